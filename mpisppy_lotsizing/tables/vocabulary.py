"""What planners, ERP exports and forecasting tools call the columns that several tables have."""


def word_set(text: str) -> frozenset[str]:
    """Returns the words of a text."""
    return frozenset(text.split())


CODE = """
    item itemcode itemnumber itemno itemid sku skuid skucode partnumber partno partid partcode productcode productid
    productnumber productno materialnumber materialno materialcode articlenumber articleno articlecode uniqueid
    internalreference product part material article code name itemname productname partname rowlabels
"""
RESOURCE = """
    resource machine workcenter workcentre workstation productionline line resourcename resourceid machinename
    machineid workstationname workcentername workcentrename equipment station cell madeon
"""
PERIOD = """
    period ds date week month day time timestamp datetime periodstart weekstart weekstarting weekof bucket weekending
    weekend periodend weekno weeknumber calendarweek isoweek kw
"""
# Of the several dates in a record of sales, the one on which the customer asked comes first.
SALE_DATE = f"period ds date orderdate invoicedate postingdate {PERIOD}"
DUE = """
    due duedate deliverydate arrival arrivaldate receiptdate expecteddate eta dueweek deliveryweek requiredby
    requireddate reqdbydate needby needbydate expectedarrival expecteddeliverydate expectedreceiptdate scheduleddate
    scheduledate promiseddate confirmeddate requesteddate requesteddeliverydate shipdate delivdate finishdate
"""
QUANTITY = "quantity qty units amount volume"
STOCK = """
    onhand stockonhand quantityonhand qtyonhand onhandqty onhandquantity onhandinventory inventoryonhand onhandstock
    openingstock openinginventory openingbalance initialstock startingstock startinginventory beginninginventory
    currentstock currentinventory instock stock inventory stockqty stocklevel soh qoh unrestricted unrestrictedstock
    actualqty actualquantity
"""
BACKLOG = "openingbacklog backlog backorders backordered backorderqty pastdue overdue arrears"
UNIT = """
    uom unitofmeasure unitofmeasurecode unitmeasurecode unitcode um un bun oun orderunit salesunit componentunit
    baseunit baseunitofmeasure baseuom stockunit stockuom productunitofmeasure
"""
STATUS = "state orderstatus linestatus postatus documentstatus stockstatus stocktype"
FORECAST = f"forecast yhat mean prediction pointforecast forecastqty demand {QUANTITY} value"
ACTUAL = "demand actual actuals actualdemand sold unitssold qtysold quantitysold y made produced qty units sales"
ACTUAL += " amount volume"
SETUP_COST = "changeovercost costpersetup costperchangeover ordercost orderingcost costperorder fixedcost"
SETUP_TIME = "changeovertime timepersetup timeperchangeover setupduration changeoverduration"
UNIT_TIME = """
    runtime timeperunit cycletime processingtime processtime productiontime machinetime operationtime
    runrate productionrate outputrate throughput speed
"""
# These include the cost of an item's components.
ROLLED_UP_COST = ("standardcost", "stdcost")
UNIT_COST = f"costperunit productioncost variablecost purchaseprice purchasecost {' '.join(ROLLED_UP_COST)}"

# These may head units, or money.
UNITS_OR_MONEY = ("amount", "volume", "value", "sales")
# Beside a plainer name these are no rivals, and beside each other only those of one group are.
VAGUE = (("qty", "units", "stock", "inventory", "time", "overtime", "multiple"), UNITS_OR_MONEY)
# These ERP fields count days, though their names do not say so.
IN_DAYS = ("planneddeliverytime", "pldelivtime", "inhouseproductiontime", "manufacturingleadtime")
# Rows that differ in such a column are parts of one total.
PARTS = r"warehouse|location|site|plant|store|shop|region|country|channel|customer|client|order|invoice|line|document"

_OWN_SAFETY = "the plan works out its own; fill_rate and closing_stock set targets"
SAFETY_STOCK = ("safetystock", "bufferstock", "minstock", "minimumstock")
SUPPLIER = (
    "supplier",
    "vendor",
    "suppliername",
    "vendorname",
    "defaultsupplier",
    "supplierid",
    "vendorno",
    "lieferant",
)
STANDARD_COST = (*ROLLED_UP_COST, "standardprice", "valuationrate", "unitvalue")
# Columns of the items that no plan depends on.
OTHER_USES = dict.fromkeys(SUPPLIER, "only in the list to buy") | dict.fromkeys(STANDARD_COST, "only to value stock")
WHY_UNREAD = dict.fromkeys((*SAFETY_STOCK, "reorderpoint"), _OWN_SAFETY) | {
    "lotsize": "name it min_lot, max_lot or batch_size",
    "onorder": "open orders need a period, in the table receipts",
    "jobcapacity": "it counts jobs at a time, and capacity is the hours of a period",
}
