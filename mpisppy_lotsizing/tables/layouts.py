"""The tables of an instance, and what their columns mean."""

from mpisppy_lotsizing.instance.parsing import ITEM_KEYS, REQUIRED_ITEM_KEYS
from mpisppy_lotsizing.tables.table import Layout

REQUIRED_TABLES = ("items", "resources")
DEMAND_TABLES = ("forecast", "outcomes", "paths")
SETTINGS = ("name", "distribution", "cv", "component_backlog")

_CV_ALIASES = {"coefficientofvariation": "cv"}
_BY_ITEM_AND_PERIOD = Layout(("item",), ("cv",), is_wide=True, aliases={"name": "item", **_CV_ALIASES})
LAYOUTS = {
    "items": Layout(
        REQUIRED_ITEM_KEYS,
        (*(key for key in ITEM_KEYS if key not in REQUIRED_ITEM_KEYS), "cv"),
        aliases={"item": "name", **_CV_ALIASES},
    ),
    "resources": Layout(("name",), ("capacity", "initial_setup"), aliases={"resource": "name"}),
    "bom": Layout(("parent", "component", "quantity")),
    "capacity": Layout(("resource",), is_wide=True, aliases={"name": "resource"}),
    "forecast": _BY_ITEM_AND_PERIOD,
    "cv": _BY_ITEM_AND_PERIOD,
    "outcomes": Layout(("period", "outcome", "probability", "item", "quantity")),
    "paths": Layout(("path", "probability", "period", "item", "quantity")),
    "periods": Layout(("period", "label")),
    "settings": Layout(("setting", "value")),
}

HELP = {
    "items": {
        "name": "Any text, different for each item.",
        "resource": "The machine or line that makes it: a name in the resources sheet.",
        "lead_time": "0 if a lot can be used in the period it is made, 1 if only in the next. Empty is 0.",
        "initial_inventory": "Units in stock before the first period. Empty is 0.",
        "setup_cost": "Cost of one setup. Empty is 0.",
        "setup_time": "Capacity that one setup takes. Empty is 0.",
        "unit_time": "Capacity that one unit takes. Empty is 0.",
        "unit_cost": "Cost of making one unit. Empty is 0.",
        "holding_cost": "Cost of a unit in stock at the end of a period.",
        "backlog_cost": "Cost of a unit of demand that is late at the end of a period.",
        "lost_sale_cost": "Cost of a unit of demand that is still unmet after the last period.",
    },
    "resources": {
        "name": "Any text, different for each machine or line.",
        "capacity": "Time available in a period, in the unit of setup_time and unit_time.",
        "initial_setup": "The item it is set up for before the first period. May be empty.",
    },
    "bom": {
        "parent": "The item that is made. The sheet may be left out if no item goes into another.",
        "component": "An item that goes into it.",
        "quantity": "Units of the component in one parent.",
    },
    "capacity": {
        "resource": "A resource whose capacity varies, then its capacity in each period of the forecast. "
        "It replaces the figure in the resources sheet. The sheet may be left out.",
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
    "settings": {
        "setting": "name, distribution, cv or component_backlog. Each may be left out.",
        "value": "distribution: normal, poisson or lumpy. cv: for normal, the standard deviation as a share of "
        "the forecast, wherever an item has none of its own. component_backlog: no_recall or cumulative.",
    },
}
