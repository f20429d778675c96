"""The tables of an instance, and what their columns mean."""

from mpisppy_lotsizing.instance.parsing import ITEM_KEYS, NESTED_KEYS, RESOURCE_KEYS
from mpisppy_lotsizing.instance.schema import OPERATION_KEYS, RESOURCE_SERIES
from mpisppy_lotsizing.tables import vocabulary
from mpisppy_lotsizing.tables.table import Layout

REQUIRED_TABLES = ("items", "resources")
DEMAND_TABLES = ("forecast", "outcomes", "paths", "samples")
DEMAND_SETTINGS = ("distribution", "cv", "period_correlation", "item_correlation")
# These say how to read the tables, and are not kept.
READING_SETTINGS = ("period_length", "first_period", "forecast_column", "interval")
SETTINGS = ("name", *DEMAND_SETTINGS, "component_backlog", "currency", "time_unit", *READING_SETTINGS)
# What an item has several of has a table of its own, and so has each of a resource's numbers that differs by period.
ITEM_COLUMNS = tuple(key for key in ITEM_KEYS if key not in NESTED_KEYS)
RESOURCE_COLUMNS = tuple(key for key in RESOURCE_KEYS if key != "own_columns")

# The resource may be empty, but a plant whose column for it went unrecognised must not pass for purchased.
_NEEDED_OF_ITEMS = ("name", "resource", "holding_cost")
_BY_ITEM_AND_PERIOD = Layout(("item",), ("cv",), is_wide=True, aliases=vocabulary.BY_ITEM_ALIASES)
ITEM_ALIASES = {alias: name for alias, name in vocabulary.BY_ITEM_ALIASES.items() if name == "item"}
LONG_ALIASES = ITEM_ALIASES | vocabulary.PERIOD_ALIASES
LAYOUTS = {
    "items": Layout(
        _NEEDED_OF_ITEMS,
        (*(key for key in ITEM_COLUMNS if key not in _NEEDED_OF_ITEMS), "cv"),
        aliases=vocabulary.ITEM_ALIASES,
    ),
    "resources": Layout(("name",), RESOURCE_COLUMNS[1:], aliases=vocabulary.RESOURCE_ALIASES),
    "bom": Layout(("parent", "component", "quantity"), aliases=vocabulary.BOM_ALIASES),
    **dict.fromkeys(RESOURCE_SERIES, Layout(("resource",), is_wide=True, aliases=vocabulary.BY_RESOURCE_ALIASES)),
    "receipts": Layout(("item", "period", "quantity"), aliases=vocabulary.RECEIPT_ALIASES),
    "alternatives": Layout(("item", "resource"), OPERATION_KEYS, aliases=vocabulary.OPERATION_ALIASES),
    "routing": Layout(("item", "resource", "unit_time"), ("setup_time",), aliases=vocabulary.ROUTING_ALIASES),
    "stock_ages": Layout(("item", "age", "quantity"), aliases=ITEM_ALIASES),
    "stock": Layout(("item", "initial_inventory"), ("initial_backlog",), aliases=vocabulary.STOCK_ALIASES),
    "forecast": _BY_ITEM_AND_PERIOD,
    "cv": _BY_ITEM_AND_PERIOD,
    "past_forecasts": Layout(
        ("item", "period", "actual"), ("forecast", "made_on"), aliases=LONG_ALIASES | vocabulary.PAST_ALIASES
    ),
    "samples": Layout(("sample", "item"), is_wide=True, aliases=vocabulary.SAMPLE_ALIASES | ITEM_ALIASES),
    "outcomes": Layout(("period", "outcome", "probability", "item", "quantity")),
    "paths": Layout(("path", "probability", "period", "item", "quantity")),
    "frozen_setups": Layout(("item",), is_wide=True, aliases=ITEM_ALIASES),
    "periods": Layout(("period", "label")),
    "settings": Layout(("setting", "value"), aliases=vocabulary.SETTING_ALIASES),
}

HELP = {
    "items": {
        "name": "Any text, different for each item.",
        "resource": "The machine or line that makes it: a name in the resources sheet. Empty if purchased.",
        "lead_time": "Whole periods from making or ordering a lot until it can be used. Empty is 0: the same period.",
        "initial_inventory": "Units in stock before the first period. Empty is 0.",
        "setup_cost": "Cost of one setup, or of one purchase order. Empty is 0.",
        "setup_time": "Capacity that one setup takes. Empty is 0.",
        "unit_time": "Capacity that one unit takes. Empty is 0.",
        "unit_cost": "Cost of making or buying one unit. Empty is 0.",
        "holding_cost": "Cost of a unit in stock at the end of a period.",
        "backlog_cost": "Cost of a unit of demand that is late at the end of a period. May be empty "
        "for an item that is not sold, or that has a fill_rate.",
        "lost_sale_cost": "Cost of a unit of demand that is still unmet after the last period. "
        "May be empty like backlog_cost.",
        "min_lot": "A lot is 0 or at least this. Empty is no minimum.",
        "max_lot": "The most that can be made or ordered in one period. Empty is no maximum.",
        "batch_size": "A lot is a whole number of batches of this size. 1 gives whole units. Empty is any quantity.",
        "closing_stock": "Units to have in stock after the last period's demand. Empty is 0.",
        "fill_rate": "The share of demand to serve on time, such as 0.98. Empty leaves that to the costs.",
        "yield": "The share of a lot that arrives in stock, such as 0.95. Empty is 1.",
        "unmet_demand": "lost: demand that is not served in its period is gone, at the lost_sale_cost. "
        "backlog, or empty: it waits.",
        "shelf_life": "Periods in which a unit can be used, the one of its arrival included. Empty is for ever.",
        "waste_cost": "Cost of throwing away a unit of an item with a shelf_life. Empty is 0.",
        "description": "Any text. The schedule shows it beside the name.",
        "unit": "What the item is counted in, such as kg. It is shown, and converts nothing.",
    },
    "resources": {
        "name": "Any text, different for each machine or line.",
        "capacity": "Time available in a period, in the unit of setup_time and unit_time.",
        "initial_setup": "The item it is set up for before the first period. May be empty.",
        "carry_over": "optional: the last setup of a period may serve the next. never: it may not. always, or empty: "
        "one must be carried into every period from the second, which can force a setup that makes nothing.",
        "overtime_cost": "Cost of a unit of time beyond the capacity. Empty is no overtime.",
        "overtime_limit": "The most overtime in a period. Empty is no limit. For a limit or a cost that varies, add "
        "a sheet overtime_limit or overtime_cost, laid out like the capacity sheet.",
    },
    "receipts": {
        "item": "An item with an open order: a lot that is already under way. The sheet may be left out.",
        "period": "The period in which it arrives, named as in the forecast.",
        "quantity": "Units that arrive. Rows for the same item and period add up.",
    },
    "alternatives": {
        "item": "Add this sheet, with the columns item and resource, for other machines that can make an item. "
        "Columns setup_cost, setup_time, unit_time and unit_cost are for what differs there.",
    },
    "routing": {
        "item": "Add this sheet, with the columns item, resource and unit_time, for further resources that a lot "
        "takes time on, such as an oven.",
    },
    "stock_ages": {
        "item": "Add this sheet, with the columns item, age and quantity, for opening stock that is not new. "
        "Age 1 arrived in the period before the first.",
    },
    "bom": {
        "parent": "The item that is made. The sheet may be left out if no item goes into another.",
        "component": "An item that goes into it.",
        "quantity": "Units of the component in one parent.",
    },
    "capacity": {
        "resource": "A resource whose capacity varies, then its capacity under the periods of the forecast. "
        "Periods that are empty or left out keep the figure in the resources sheet. The sheet may be left out.",
    },
    "forecast": {
        "item": "An item that is sold, then its mean demand in each period. Head the periods with numbers, "
        "dates or any labels; add or delete columns to change the horizon. Empty is 0.",
        "cv": "Add this column, here or in the items sheet, to give each item its own uncertainty: the standard "
        "deviation as a share of the forecast. 0 is a firm order. Empty is the cv in the settings sheet.",
    },
    "cv": {
        "item": "Add this sheet, laid out like the forecast, for a cv that differs by period, such as 0 for the weeks "
        "whose orders are firm. Empty is the item's own cv, else the one in the settings sheet.",
    },
    "past_forecasts": {
        "item": "Add this sheet, with the columns item, period, forecast and actual, to have each item's bias and "
        "spread, and the correlations, estimated from your own record.",
    },
    "settings": {
        "setting": "name, distribution, cv, currency, time_unit or component_backlog. Each may be left out.",
        "value": "distribution: normal, poisson or lumpy. cv: for normal, the standard deviation as a share of "
        "the forecast, wherever an item has none of its own. component_backlog: no_recall or cumulative.",
    },
}
