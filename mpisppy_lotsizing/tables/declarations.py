"""The one description of each table. The reading, the template's help and docs/planning/tables.md follow from it."""

from dataclasses import replace

from mpisppy_lotsizing.model.instance.parsing import ITEM_KEYS, NESTED_KEYS
from mpisppy_lotsizing.model.instance.schema import TEXT_SETTINGS
from mpisppy_lotsizing.tables import vocabulary as words
from mpisppy_lotsizing.tables.table_spec import ColumnRole, ColumnSpec, TableSpec

REQUIRED_TABLES = ("items", "resources")
DEMAND_TABLES = ("forecast", "outcomes", "paths", "samples", "history")
ORDER_TABLES = ("receipts", "sales_orders", "firm_lots")
DEMAND_SETTINGS = ("distribution", "cv", "period_correlation", "item_correlation")
# These say how to read the tables, and are not kept.
READING_SETTINGS = (
    "horizon",
    "first_period",
    "forecast_column",
    "interval",
    "zero_capacity",
    "empty_sales",
    "check_history",
    "tables_format",
)
# Saved tables state it. From this one on, saving answers the questions that reading would ask.
TABLES_FORMAT = 2
SETTINGS = ("name", *DEMAND_SETTINGS, "component_backlog", "end_of_horizon", *TEXT_SETTINGS, *READING_SETTINGS)
# What an item has several of has a table of its own, and so has each of a resource's numbers that differs by period.
ITEM_COLUMNS = tuple(key for key in ITEM_KEYS if key not in NESTED_KEYS)
RESOURCE_COLUMNS = ("name", "capacity", "initial_setup", "carry_over", "overtime_cost", "overtime_limit")


def _key(name: str, help: str = "", aliases: str = "") -> ColumnSpec:
    """Declares a required column of text."""
    return ColumnSpec(name, help, aliases, ColumnRole.REQUIRED, is_text=True)


def _amount(name: str, help: str = "", aliases: str = "") -> ColumnSpec:
    """Declares a required column of numbers."""
    return ColumnSpec(name, help, aliases, ColumnRole.REQUIRED)


def _text(name: str, help: str = "", aliases: str = "") -> ColumnSpec:
    """Declares an optional column of text."""
    return ColumnSpec(name, help, aliases, is_text=True)


def _applied(name: str, help: str, aliases: str = "", *, is_text: bool = False) -> ColumnSpec:
    """Declares a column of exports that changes how the others are read."""
    return ColumnSpec(name, help, aliases, ColumnRole.APPLIED, is_text)


ITEM = _key("item", "A name in the items table.", words.CODE)
PERIOD = _key("period", "Its label, a date in it, or its number.", words.PERIOD)
YEAR = _applied("year", "The year of a week's or a month's number.", "isoyear calendaryear", is_text=True)
UNIT = _applied("unit", "The row's unit, which is converted to the item's.", words.UNIT, is_text=True)
STATUS = _applied("status", "Rows that are cancelled or the like are left out.", words.STATUS, is_text=True)
_CV = ColumnSpec(
    "cv", "The item's own uncertainty: the standard deviation as a share of the forecast.", "coefficientofvariation"
)
_BACKLOG = ColumnSpec("initial_backlog", "Units that are owed to customers before the first period.", words.BACKLOG)
_OPERATION = (
    ColumnSpec("setup_cost", "Cost of one setup, or of one purchase order. Empty is 0.", words.SETUP_COST),
    ColumnSpec("setup_time", "Capacity that one setup takes. Empty is 0.", words.SETUP_TIME),
    ColumnSpec("unit_time", "Capacity that one unit takes. Empty is 0.", words.UNIT_TIME),
    ColumnSpec("unit_cost", "Cost of making or buying one unit. Empty is 0.", words.UNIT_COST),
)
_BASE = _applied("base_quantity", "How many of the item the row's figure is for.", "baseqty batchsize per perqty")
_IN_FORCE = (
    STATUS,
    _applied("active", "Rows with 0 or no are left out.", "isactive enabled", is_text=True),
    _applied("default", "Of an item's several versions, the one with 1 or yes is read.", "isdefault", is_text=True),
    _applied(
        "valid_from",
        "Rows that are not in force are left out. A change within the horizon is refused.",
        "startdate effectivefrom effectivedate fromdate startingdate",
        is_text=True,
    ),
    _applied(
        "valid_to",
        "Likewise. Empty is for ever.",
        "enddate effectiveto validuntil todate endingdate obsoletedate",
        is_text=True,
    ),
)
_ORDER_LINE = (
    ITEM,
    _key("period", "When it is due: a date, or a period's label or number.", f"{words.DUE} {words.PERIOD}"),
    _amount(
        "quantity", "Units. Rows add up.", f"orderqty orderquantity orderedqty ordered qtyordered {words.QUANTITY}"
    ),
    _applied(
        "open_quantity",
        "What is still to come. It replaces the quantity.",
        "openqty remainingqty remainingquantity outstandingqty outstandingquantity pendingqty qtytoreceive "
        "qtytodeliver stilltobedelivered",
    ),
    _applied(
        "received",
        "What has been delivered. It is taken off the quantity.",
        "receivedqty receivedquantity qtyreceived quantityreceived delivered deliveredqty deliveredquantity "
        "qtydelivered shipped shippedqty quantityshipped producedqty",
    ),
    STATUS,
    UNIT,
    YEAR,
)
_CUSTOMER = _text("customer", "Who has ordered.", "customername customerid customerno client soldto soldtoparty")
_VOIDING = {r"cancel|delet|closed|complete|storn|status|void|reject": "status"}
_SAMPLE = _key("sample", "The path's name.", "sampleid path draw scenario simulation trajectory")
_PATH = _text("path")
_DOCUMENT_TYPE = _applied(
    "document_type", "Credit notes and returns are taken off the sales. It is found by what it holds.", is_text=True
)


def _long(value_names: str, *more: ColumnSpec, period: ColumnSpec = PERIOD) -> tuple[ColumnSpec, ...]:
    """Declares the columns of a table over periods in its long shape. `value_names` may head its numbers."""
    # The one name of a plant that has no other may go without saying.
    optional = [replace(column, role=ColumnRole.OPTIONAL) for column in more]
    return (period, *optional, ColumnSpec("quantity", aliases=value_names), YEAR)


def _long_sales(*more: ColumnSpec) -> tuple[ColumnSpec, ...]:
    """Declares the columns of a record of sales that has a row for each period, day or order line."""
    period = replace(PERIOD, aliases=words.SALE_DATE)
    return (*_long(words.ACTUAL, ITEM, UNIT, *more, period=period), STATUS, _DOCUMENT_TYPE)


_ITEMS = TableSpec(
    "items",
    "All that is made or bought. A second row for an item, on another resource, is a further step of its routing.",
    (
        _key("name", "Any text, different for each item.", words.CODE),
        # It may be empty, but a plant whose column for it went unrecognised must not pass for purchased.
        _key(
            "resource",
            "The machine or line that makes it: a name in the resources table. Empty if purchased. A plant without "
            "resources needs no such column.",
            words.RESOURCE,
        ),
        _amount(
            "holding_cost",
            "Cost of a unit in stock at the end of a period.",
            "carryingcost inventorycost inventoryholdingcost inventorycarryingcost storagecost stockholdingcost",
        ),
        ColumnSpec(
            "lead_time",
            "Whole periods from making or ordering a lot until it can be used. Empty is 0.",
            "lead lt replenishmentleadtime procurementleadtime supplierleadtime deliverytime "
            + " ".join(words.IN_DAYS),
        ),
        ColumnSpec("initial_inventory", "Units in stock before the first period. Empty is 0.", words.STOCK),
        *_OPERATION,
        ColumnSpec(
            "backlog_cost",
            "Cost of a unit of demand that is late at the end of a period. May be empty for an item that is not "
            "sold, or that has a fill_rate.",
            "backordercost backorderpenalty backlogpenalty latecost latenesscost latepenalty shortagecost",
        ),
        ColumnSpec(
            "lost_sale_cost",
            "Cost of a unit of demand that is never met. May be empty like backlog_cost.",
            "lostsalescost lostsalepenalty lostsalespenalty costoflostsale costperlostsale stockoutcost",
        ),
        _BACKLOG,
        ColumnSpec("in_progress", "Units that arrive in the first period, as replan writes them."),
        ColumnSpec("delivered", "Units that the cumulative rule may take back, as replan writes them."),
        ColumnSpec(
            "min_lot",
            "A lot is 0 or at least this. Empty is no minimum.",
            "minimumlot minlotsize minimumlotsize lotsizemin lotmin moq minorderqty minorderquantity "
            "minimumorderquantity minimumorderqty minimumorder minorder minbatch minimumbatch minbatchsize "
            "minimumbatchsize minqty minrun",
        ),
        ColumnSpec(
            "max_lot",
            "The most that can be made or ordered in one period. Empty or 0 is no maximum.",
            "maximumlot maxlotsize maximumlotsize lotsizemax lotmax maxorderqty maxorderquantity "
            "maximumorderquantity maximumorderqty maxbatch maximumbatch maxbatchsize maximumbatchsize",
        ),
        ColumnSpec(
            "batch_size",
            "A lot is a whole number of batches of this size. 1 gives whole units. Empty is any quantity.",
            "ordermultiple lotmultiple lotsizemultiple multiple roundingvalue batchqty batchquantity",
        ),
        ColumnSpec(
            "closing_stock",
            "Units to have in stock after the last period's demand. Empty is 0.",
            "endingstock endinginventory closinginventory finalstock finalinventory",
        ),
        ColumnSpec(
            "fill_rate",
            "The share of demand to serve on time, such as 0.98. Empty leaves that to the costs.",
            "targetfillrate fillratetarget servicelevel targetservicelevel serviceleveltarget",
        ),
        ColumnSpec("yield", "The share of a lot that arrives in stock, such as 0.95. Empty is 1."),
        _text(
            "unmet_demand",
            "lost: demand that is not served in its period is gone, at the lost_sale_cost. backlog, or empty: it "
            "waits.",
        ),
        ColumnSpec(
            "shelf_life", "Periods in which a unit can be used, the one of its arrival included. Empty is for ever."
        ),
        ColumnSpec("waste_cost", "Cost of throwing away a unit of an item with a shelf_life. Empty is 0."),
        _text(
            "description",
            "Any text. The schedule shows it beside the name.",
            "desc itemdescription productdescription materialdescription partdescription designation",
        ),
        _text(
            "unit",
            "What the item is counted in, such as kg. Other tables' units are converted to it.",
            "baseunit baseunitofmeasure baseuom stockunit stockuom uom unitofmeasure bun defaultunitofmeasure",
        ),
        _text("sells_like", "For a new item: the item whose sales stand in until it has a history of its own."),
        ColumnSpec("sales_ratio", "How much it sells for each unit of that item. Empty is 1."),
        _text("changes_on", "The day of the next change to its bill or routing, as saved tables hold it."),
        _CV,
    ),
    other_names="products parts skus materials articles itemmaster materialmaster productmaster itemlist",
    suspects={
        r"leadtime|deliv\w*time|daysto": "lead_time",
        r"moq|min\w*(order|lot|batch|purchase)": "min_lot",
        r"max\w*(order|lot|batch)": "max_lot",
        r"multiple|rounding|fixedlot": "batch_size",
        r"scrap|yield": "yield",
        r"shelflife|expir": "shelf_life",
        r"priceunit|base(qty|quantity)|phantom|grprocessing": "",
    },
)
_RESOURCES = TableSpec(
    "resources",
    "The machines and lines. A plant that only buys needs none.",
    (
        _key("name", "Any text, different for each machine or line.", words.RESOURCE),
        ColumnSpec(
            "capacity",
            "Time available in a period, in the unit of setup_time and unit_time.",
            "availablecapacity availabletime timeavailable hoursavailable workingtime regulartime capacitytime time",
        ),
        _text(
            "initial_setup",
            "The item it is set up for before the first period. May be empty.",
            "currentsetup currentitem currentproduct setupfor setupstate",
        ),
        _text(
            "carry_over",
            "optional: the last setup of a period may serve the next. never: it may not. always, or empty: one "
            "must be carried into every period from the second, which can force a setup that makes nothing.",
        ),
        ColumnSpec(
            "overtime_cost",
            "Cost of a unit of time beyond the capacity. Empty is no overtime.",
            "overtimerate overtimeprice",
        ),
        ColumnSpec(
            "overtime_limit",
            "The most overtime in a period. Empty is no limit.",
            "maxovertime maximumovertime overtimemax overtime",
        ),
    ),
    other_names="machines workcenters workcentres lines productionlines workstations equipment",
    suspects={r"efficien|utili[sz]ation|oee|(number|no)of(machines|units|individ)|machinecount": ""},
)
_BOM = TableSpec(
    "bom",
    "What goes into what. Two lines for one part add up, and an empty parent is the one above.",
    (
        _key(
            "parent",
            "The item that is made.",
            "parentitem parentpart parentsku parentcode parentpartnumber assembly productassemblyid finishedgood "
            "product item material",
        ),
        _key(
            "component",
            "An item that goes into it.",
            "componentitem componentpart componentcode componentsku componentid componentnumber bomlinescomponent "
            "child childitem childpart ingredient part partnumber partno itemcode itemnumber itemno",
        ),
        _amount(
            "quantity",
            "Units of the component in one parent.",
            f"qtyper quantityper qtyperparent quantityperparent perassemblyqty usage {words.QUANTITY}",
        ),
        _applied(
            "line_quantity",
            "The component's quantity, where a plain Quantity is the parent's.",
            "componentquantity componentqty compqty bomlinesquantity qtyitems quantityitems",
        ),
        _BASE,
        _applied(
            "scrap", "The share that is needed on top: 10% makes 3 into 3.3.", "componentscrap scraprate scrapfactor"
        ),
        _applied("efficiency", "The share of the component that is not lost: 0.8 makes 4 into 5."),
        _applied(
            "per_lot",
            "A line with 1 or yes is needed once a lot, whatever its size. That cannot be planned, and is refused.",
            "qtyfrozen",
            is_text=True,
        ),
        # The component's own unit comes before the parent's.
        replace(UNIT, aliases=f"uomitems bomlinesproductunitofmeasure componentunit {words.UNIT}"),
        _applied(
            "level",
            "In an indented bill, a row's parent is the last row of a lower level.",
            "lvl bomlevel explosionlevel",
            is_text=True,
        ),
        _applied(
            "version",
            "Of a parent's several bills, the first is read.",
            "alternative alternativebom altbom bomversion",
            is_text=True,
        ),
        _applied(
            "bill_type", "The parts of a kit or phantom go straight into whatever uses it.", "bomtype", is_text=True
        ),
        _applied("phantom", "Likewise, for a component that has 1 or yes.", "isphantom phantomitem", is_text=True),
        *_IN_FORCE,
    ),
    other_names="billofmaterials billofmaterial billsofmaterials billsofmaterial boms recipes productstructure",
    asks_about_numbers=True,
    suspects={r"altern|substitut|variant|version": "version", r"valid|effectiv|expir": "valid_to", r"delet": ""},
)
_RESOURCE = _key("resource", "A name in the resources table.", f"name {words.RESOURCE}")


def _by_resource(key: str, other_names: str = "") -> TableSpec:
    """Declares the table of one of a resource's numbers that differ by period."""
    return TableSpec(
        key,
        f"A resource's {key} in the periods that are filled. Others keep its usual one.",
        (_RESOURCE,),
        other_names=other_names,
        long_columns=_long(f"{key.replace('_', '')} hours", _RESOURCE),
    )


_ALL = (
    _ITEMS,
    _RESOURCES,
    _BOM,
    _by_resource("capacity", other_names="capacities"),
    _by_resource("overtime_cost"),
    _by_resource("overtime_limit"),
    TableSpec(
        "receipts",
        "Open orders: lots that are already under way. Overdue ones arrive in the first period.",
        (
            *_ORDER_LINE,
            _text(
                "order",
                "Its number, which it keeps until it is delivered.",
                "po ponumber pono purchaseorder purchaseorderno purchaseordernumber purchasingdocument orderno "
                "ordernumber orderid orderreference workorder productionorder",
            ),
        ),
        other_names="openorders scheduledreceipts purchaseorders openpurchaseorders openpos onorder purchaseorderlines",
        asks_about_numbers=True,
        suspects=_VOIDING | {r"customer|soldto|salesorder": ""},
    ),
    TableSpec(
        "sales_orders",
        "Customers' orders. They are certain, and consume their period's forecast. Overdue ones are backlog.",
        (
            *_ORDER_LINE,
            _text(
                "order",
                "Its number.",
                "salesorder so sonumber orderno ordernumber orderid orderreference salesdocument",
            ),
            _CUSTOMER,
        ),
        other_names="customerorders opensalesorders salesorderlines orderbook",
        asks_about_numbers=True,
        suspects=_VOIDING,
    ),
    TableSpec(
        "firm_lots",
        "Lots that no plan may change. Name another machine's as `item @ resource`.",
        (
            ITEM,
            _key(
                "period",
                "When it is started or ordered: a date, or a period's label or number.",
                f"start startdate {words.PERIOD}",
            ),
            _amount(
                "quantity", "Units that are started. Rows add up, and 0 forbids a lot.", f"lot lotsize {words.QUANTITY}"
            ),
            STATUS,
            UNIT,
            YEAR,
        ),
        other_names="firmplannedorders fixedlots",
        asks_about_numbers=True,
        suspects=_VOIDING | {r"machine|resource|workcent": ""},
    ),
    TableSpec(
        "alternatives",
        "Other machines that can make an item. An empty cell is as in the items table.",
        (
            ITEM,
            _key("resource", "The other machine.", f"alternativeresource alternativemachine {words.RESOURCE}"),
            *(replace(each, help="") for each in _OPERATION),
        ),
    ),
    TableSpec(
        "routing",
        "The resources that a lot takes time on. Only one of them may have a setup time.",
        (
            ITEM,
            _key("resource", "Steps on one resource add up.", words.RESOURCE),
            _amount("unit_time", "Capacity that one unit takes there.", words.UNIT_TIME),
            _OPERATION[1],
            _applied(
                "step",
                "Rows with one step are alternatives.",
                "operation operationno operationnumber op opno sequence seq",
                is_text=True,
            ),
            _applied(
                "version",
                "Each further version is an alternative, and has one step.",
                "alternative alternativerouting groupcounter",
                is_text=True,
            ),
            _BASE,
            *_IN_FORCE,
        ),
        other_names="routings",
        suspects={r"scrap|yield|efficien|base|altern|valid": ""},
    ),
    TableSpec(
        "stock_ages",
        "Opening stock that is not new. Of more than the stock, the oldest units are left out.",
        (ITEM, _amount("age", "1 arrived in the period before the first."), _amount("quantity", "Units.")),
    ),
    TableSpec(
        "stock",
        "Opening stock, in place of that column among the items. An item's rows add up.",
        (
            ITEM,
            _amount("initial_inventory", "Units in stock.", f"{words.STOCK} {words.QUANTITY}"),
            _BACKLOG,
            _applied(
                "counted",
                "Where filled, it replaces the stock on the books.",
                "count countedqty countedquantity physicalcount",
            ),
            _applied(
                "as_of",
                "Of several snapshots, the last before the first period is read.",
                "date snapshotdate asofdate stockdate",
                is_text=True,
            ),
            STATUS,
            UNIT,
        ),
        asks_about_numbers=True,
    ),
    TableSpec(
        "forecast",
        "Mean demand of each item that is sold. Empty is 0, and its periods are the plan's. Beside a history, a filled "
        "cell replaces the fitted mean, and an empty one leaves it.",
        (ITEM, _CV, replace(_BACKLOG, role=ColumnRole.APPLIED), UNIT),
        other_names="forecasts demandforecast salesforecast demandplan",
        long_columns=(*_long(words.FORECAST, ITEM, _CV, UNIT), STATUS),
    ),
    TableSpec(
        "cv",
        "A cv that differs by period, such as 0 where orders are firm.",
        (ITEM, _CV),
        long_columns=_long("cv", ITEM),
    ),
    TableSpec(
        "past_forecasts",
        "Your own record, from which each item's bias and spread, and the correlations, are estimated.",
        (
            ITEM,
            PERIOD,
            _amount(
                "actual", "The demand that came.", "actuals actualdemand actualsales actualqty sales sold demand y"
            ),
            ColumnSpec("forecast", "What had been forecast.", "yhat forecasted forecastqty prediction predicted mean"),
            _text(
                "made_on",
                "Of several forecasts for a period, the last made counts.",
                "cutoff origin forecastdate forecastorigin",
            ),
        ),
        other_names="forecasthistory",
    ),
    TableSpec(
        "history",
        "Past sales, from which demand is forecast. They may also have a row for each item and period, day or order "
        "line, and then an absent row is 0. In a table that also holds zeros, an empty cell is not known.",
        (ITEM, UNIT),
        long_columns=_long_sales(),
        asks_about_numbers=True,
        suspects=_VOIDING,
    ),
    TableSpec(
        "events",
        "Promotions and the like, beside a history. Past rows teach what an event does to sales, and coming ones "
        "apply it.",
        (
            _text("item", "A name in the items table. Empty for all items.", words.CODE),
            _key("period", "Its label, or a date in it. It may be past, coming or later.", words.PERIOD),
            _key("event", "Any name. Rows with one name are of one kind.", "eventname eventtype promotion campaign"),
            ColumnSpec(
                "amount",
                "Its size, such as the discount. Empty is 1, and it may be negative. For the event one-off, it is the "
                "units that were sold once.",
            ),
            YEAR,
            STATUS,
        ),
        asks_about_numbers=True,
        suspects={r"^(end|until|to$|todate|validto)": ""},
    ),
    TableSpec(
        "samples",
        "Equally likely paths of demand, in place of a forecast.",
        (_SAMPLE, ITEM),
        other_names="samplepaths",
        long_columns=_long(words.FORECAST, _SAMPLE, ITEM),
    ),
    TableSpec(
        "outcomes",
        "A tree of independent periods. The probability is needed in one row of each outcome.",
        (_key("period"), _key("outcome"), _amount("probability"), _key("item"), _amount("quantity")),
    ),
    TableSpec(
        "paths",
        "A tree, path by path. The probability is needed in one row of each path.",
        (_key("path"), _amount("probability"), _key("period"), _key("item"), _amount("quantity")),
    ),
    TableSpec(
        "frozen_setups",
        "1 forces a setup and 0 forbids it. Empty cells and other items are free.",
        (ITEM,),
        long_columns=_long(words.FORECAST, ITEM),
    ),
    TableSpec(
        "periods", "The periods 1 to T, where the forecast's headers cannot list them.", (_key("period"), _key("label"))
    ),
    TableSpec(
        "settings",
        "Each may be left out.",
        (
            _key("setting", f"One of {', '.join(SETTINGS)}.", "parameter key option"),
            _amount(
                "value",
                "distribution: normal, gamma, negative_binomial, poisson or lumpy. cv: the standard deviation as a "
                "share of the forecast, wherever an item has none of its own.",
            ),
        ),
    ),
    TableSpec(
        "columns",
        "Your own word on what a column or a table is. It overrules every guess.",
        (
            _key("table", "Our name for the table, or that of your sheet or file."),
            _key("header", "The column's header, or the name of an item to ignore. Empty for the table as a whole."),
            _key("means", "Our name for the column or the table, or ignore. A unit may follow: lead_time (days)."),
        ),
    ),
)
TABLE_SPECS = {spec.name: spec for spec in _ALL}
TABLE_ALIASES = {alias: spec.name for spec in _ALL for alias in spec.other_names.split()}
# These could be anything, so such a table is read only if it has the right columns.
POSSIBLE_TABLES = {
    "demand": "forecast",
    "parameters": "settings",
    "columns": "columns",
    **dict.fromkeys(("stock", "inventory", "onhand", "stockonhand", "openingstock", "stockbalance"), "stock"),
    **dict.fromkeys(("history", "saleshistory", "demandhistory", "sales", "pastsales"), "history"),
    **dict.fromkeys(("events", "event", "promotions", "promos", "campaigns"), "events"),
}

# These are no part of an instance, and are read against one.
ACTUAL_DEMAND = TableSpec(
    "demand", "", (ITEM, _PATH, UNIT), long_columns=_long_sales(_PATH), asks_about_numbers=True, suspects=_VOIDING
)
LOTS_MADE = replace(ACTUAL_DEMAND, name="made")
SETUPS = TableSpec("setups", "", (ITEM,), long_columns=_long("setup setups", ITEM))
WEEKLY_SPECS = {spec.name: spec for spec in (ACTUAL_DEMAND, LOTS_MADE)}
# The tables that say what was sold or made, often line by line.
SALES_TABLES = ("history", *WEEKLY_SPECS)


def reference() -> str:
    """Returns the part of docs/planning/tables.md that describes each table."""
    lines = []
    for spec in _ALL:
        lines += [f"### {spec.name}", "", f"{spec.about} It needs {spec.needs(quote='`')}.", ""]
        described = [column for column in spec.columns if column.help and column not in (ITEM, _RESOURCE)]
        if described:
            lines += ["| column | meaning |", "| --- | --- |"]
            lines += [f"| `{column.name}` | {column.help} |" for column in described]
            lines.append("")
    return "\n".join(lines)
