"""What planners, ERP exports and forecasting tools call our tables and columns.

Names are compared without case, spacing and unit. Where a table has two for one column, the earlier here is read.
"""


def _aliases(**names: str) -> dict[str, str]:
    return {alias: name for name, aliases in names.items() for alias in aliases.split()}


_CODE = """
    item itemcode itemnumber itemno itemid sku skuid skucode partnumber partno partid partcode productcode productid
    productnumber productno materialnumber materialno materialcode articlenumber articleno articlecode uniqueid
    product part material article code name itemname productname partname
"""
_RESOURCE = """
    resource machine workcenter workcentre workstation productionline line resourcename resourceid machinename
    machineid equipment station cell madeon
"""
_PERIOD = "period ds date week month day time timestamp datetime periodstart weekstart weekstarting weekof bucket"
_QUANTITY = "quantity qty units amount volume"
_STOCK = """
    onhand stockonhand quantityonhand qtyonhand onhandqty onhandquantity onhandinventory inventoryonhand onhandstock
    openingstock openinginventory openingbalance initialstock startingstock startinginventory beginninginventory
    currentstock currentinventory instock stock inventory stockqty stocklevel soh qoh unrestricted unrestrictedstock
"""
_BACKLOG = "openingbacklog backlog backorders backordered backorderqty pastdue"
_CV = "coefficientofvariation"

ITEM_ALIASES = _aliases(
    name=_CODE,
    resource=_RESOURCE,
    description="desc itemdescription productdescription materialdescription partdescription designation",
    unit="uom unitofmeasure baseunit baseunitofmeasure baseuom stockunit",
    lead_time="lead lt replenishmentleadtime procurementleadtime supplierleadtime deliverytime planneddeliverytime",
    initial_inventory=_STOCK,
    initial_backlog=_BACKLOG,
    setup_cost="changeovercost costpersetup costperchangeover ordercost orderingcost costperorder fixedcost",
    setup_time="changeovertime timepersetup timeperchangeover setupduration changeoverduration",
    unit_time="""
        runtime timeperunit cycletime processingtime processtime productiontime machinetime
        runrate productionrate outputrate throughput speed
    """,
    unit_cost="costperunit productioncost variablecost purchaseprice purchasecost standardcost stdcost",
    holding_cost="carryingcost inventorycost inventoryholdingcost inventorycarryingcost storagecost stockholdingcost",
    backlog_cost="backordercost backorderpenalty backlogpenalty latecost latenesscost latepenalty shortagecost",
    lost_sale_cost="lostsalescost lostsalepenalty lostsalespenalty costoflostsale costperlostsale stockoutcost",
    min_lot="""
        minimumlot minlotsize minimumlotsize lotsizemin lotmin moq minorderqty minorderquantity minimumorderquantity
        minimumorder minorder minbatch minimumbatch minbatchsize minimumbatchsize minqty minrun
    """,
    max_lot="""
        maximumlot maxlotsize maximumlotsize lotsizemax lotmax maxorderqty maxorderquantity maximumorderquantity
        maxbatch maximumbatch maxbatchsize maximumbatchsize
    """,
    batch_size="ordermultiple lotmultiple lotsizemultiple multiple roundingvalue batchqty batchquantity",
    closing_stock="endingstock endinginventory closinginventory finalstock finalinventory",
    fill_rate="targetfillrate fillratetarget servicelevel targetservicelevel serviceleveltarget",
    cv=_CV,
)
OPERATION_ALIASES = _aliases(item=_CODE, resource=f"alternativeresource alternativemachine {_RESOURCE}") | {
    alias: name
    for alias, name in ITEM_ALIASES.items()
    if name in ("setup_cost", "setup_time", "unit_time", "unit_cost")
}
ROUTING_ALIASES = {alias: name for alias, name in OPERATION_ALIASES.items() if not name.endswith("_cost")}
RESOURCE_ALIASES = _aliases(
    name=_RESOURCE,
    capacity="availablecapacity availabletime timeavailable hoursavailable workingtime regulartime capacitytime time",
    initial_setup="currentsetup currentitem currentproduct setupfor setupstate",
    overtime_cost="overtimerate overtimeprice",
    overtime_limit="maxovertime maximumovertime overtimemax overtime",
)
BOM_ALIASES = _aliases(
    parent="parentitem parentpart parentsku parentcode parentpartnumber assembly finishedgood product item material",
    component="componentitem componentpart componentcode componentsku child childitem childpart ingredient part",
    quantity=f"qtyper quantityper qtyperparent quantityperparent usage componentquantity componentqty {_QUANTITY}",
)
RECEIPT_ALIASES = _aliases(
    item=_CODE,
    period=f"due duedate deliverydate arrival arrivaldate receiptdate expecteddate eta dueweek {_PERIOD}",
    quantity=f"openqty openquantity orderqty orderquantity {_QUANTITY}",
)
STOCK_ALIASES = _aliases(item=_CODE, initial_inventory=f"{_STOCK} count counted {_QUANTITY}", initial_backlog=_BACKLOG)
BY_ITEM_ALIASES = _aliases(item=_CODE, cv=_CV)
BY_RESOURCE_ALIASES = _aliases(resource=f"name {_RESOURCE}")
PERIOD_ALIASES = _aliases(period=_PERIOD)
FORECAST_ALIASES = _aliases(
    quantity=f"forecast yhat mean prediction pointforecast forecastqty demand {_QUANTITY} value"
)
ACTUAL_ALIASES = _aliases(quantity=f"demand actual actuals actualdemand sales sold y made produced {_QUANTITY}")
SAMPLE_ALIASES = _aliases(sample="sampleid path draw scenario simulation trajectory")
PAST_ALIASES = _aliases(
    forecast="yhat forecasted forecastqty prediction predicted mean",
    actual="actuals actualdemand actualsales actualqty sales sold demand y",
    made_on="cutoff origin forecastdate forecastorigin",
)
SETTING_ALIASES = _aliases(setting="parameter key option")

TABLE_ALIASES = _aliases(
    items="products parts skus materials articles itemmaster materialmaster productmaster itemlist",
    resources="machines workcenters workcentres lines productionlines workstations equipment",
    bom="billofmaterials billofmaterial billsofmaterials billsofmaterial boms recipes productstructure",
    receipts="openorders scheduledreceipts purchaseorders openpurchaseorders openpos onorder",
    forecast="forecasts demandforecast salesforecast demandplan",
    capacity="capacities",
    routing="routings",
    samples="samplepaths",
    past_forecasts="forecasthistory",
)
# These could be anything, so such a table is read only if it has the right columns and nothing else gives the same.
POSSIBLE_TABLES = _aliases(
    forecast="demand",
    stock="stock inventory onhand stockonhand openingstock",
    past_forecasts="history saleshistory demandhistory",
    settings="parameters",
)

_OWN_SAFETY = "the plan works out its own; fill_rate and closing_stock set targets"
WHY_UNREAD = dict.fromkeys(("safetystock", "minstock", "minimumstock", "reorderpoint", "bufferstock"), _OWN_SAFETY) | {
    "lotsize": "name it min_lot, max_lot or batch_size",
    "onorder": "open orders need a period, in the table receipts",
}
