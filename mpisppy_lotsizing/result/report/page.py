"""report.html and demand.html. Each is one file, with no script and nothing to fetch.

The markup is in the Jinja templates beside this file. The functions here gather the values that they show.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report import svg_charts, this_week, wording
from mpisppy_lotsizing.result.report.demand_view import demand_views
from mpisppy_lotsizing.result.report.frames import Frames
from mpisppy_lotsizing.result.report.mrp_grid import CHANCES, MrpRow
from mpisppy_lotsizing.result.summary import cost_title, kind_title, remarks_on_the_search, shortened
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks, unit_values

# What the page shows at most, so that it stays quick to write and to open.
MAX_LISTED_ITEMS = 200
MAX_CALENDAR_CELLS = 20_000
MAX_CHARTED_ITEMS = 48
MAX_CHARTED_RESOURCES = 24
MAX_PEGGED_PRODUCTS = 8
MAX_FLAGGED_ITEMS = 12
MAX_DECISIONS = 8
# The page opens with the changes of so many periods, and lists the later ones at the back.
NEAR_CHANGES = 2
# So many periods fit across a printed page; a longer table goes on in another block.
CALENDAR_WIDTH = 18
SCHEDULE_WIDTH = 9
GRID_WIDTH = 13
# The page gives the rule for so many periods, and the workbook for all.
RULE_PERIODS = 2
# A chance is kept so far from 0 and 1 where it must not read as "never" or "always".
_LEAST_CHANCE = 1e-6
# The classes in report.css of the grid's rows that stand out.
_GRID_STYLES = {MrpRow.STOCK: "sum", MrpRow.LOTS: "lots"}

# Values for a template, by the names that it uses.
Context = dict[str, Any]


class _Mark(NamedTuple):
    """A cell of the setup calendar, with its class in report.css."""

    style: str
    text: str


@dataclass
class _ItemSection:
    """What the page shows of one item.

    Attributes:
        item: The item.
        rows: Its MRP grid. Each row has its title, its class in report.css, and its cells as HTML.
        parents: The items that it goes into.
        components: Those that it is made of.
        pegged_in: The period of its first lot.
        pegged: For a component, each product that this lot ends in, with its share.
    """

    item: Item
    rows: list[tuple[str, str, list[str]]] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    components: list[str] = field(default_factory=list)
    pegged_in: str | None = None
    pegged: list[tuple[str, float]] = field(default_factory=list)


def page(frames: Frames) -> str:
    """Returns report.html."""
    instance = frames.result.instance
    # So many items fit in a table that has a column for each period.
    most_items = min(MAX_LISTED_ITEMS, max(MAX_CALENDAR_CELLS // instance.periods, 1))
    template = environment().get_template("report.html")
    return template.render(
        **_headline(frames),
        **_decisions(frames),
        **_first_period(frames),
        **_horizon(frames, most_items),
        **_service(frames),
        **_charts(frames),
        about={operation.name: operation for operation in instance.operations},
        most_listed=MAX_LISTED_ITEMS,
        wording=wording,
    )


def demand_page(problem: Problem, notes: InputNotes) -> str:
    """Returns demand.html: each item's past sales, forecast and interval. It needs no plan."""
    instance = problem.instance
    template = environment().get_template("demand.html")
    return template.render(
        instance=instance,
        items={item.name: item for item in instance.items},
        notes=notes,
        views=demand_views(problem),
        blocks=_blocks(instance.periods, GRID_WIDTH),
    )


def notebook_view(result: ResultRecord) -> str:
    """Returns the headline and the calendar, in markup that leaves the notebook's own styles alone."""
    frames = Frames(result)
    listed = frames.costliest_items(MAX_CHARTED_ITEMS)
    template = environment().get_template("notebook.html")
    return template.render(_headline(frames), calendar=_calendar(frames, listed), listed_items=len(listed))


@cache
def environment() -> Environment:
    """Returns the Jinja environment of all pages. It escapes every value, and an unknown name is an error."""
    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount,
        anchor=_anchor,
        percent=wording.percent,
        chance_on_time=wording.chance_on_time,
        kind_title=kind_title,
        shortened=shortened,
        money="{:,.2f}".format,
        grouped="{:,}".format,
        exact="{:,.12g}".format,
        counted=_counted,
    )
    return environment


def _anchor(item: str) -> str:
    """Returns the id of an item's section."""
    return "item-" + quote(item, safe="")


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _headline(frames: Frames) -> Context:
    """Returns the values for the figures and remarks at the top."""
    result = frames.result
    return {
        "result": result,
        "instance": result.instance,
        "labels": result.instance.labels,
        "paths": result.plan.tree.paths,
        "meaning": wording.STATUS_MEANING.get(result.status, ""),
        "remarks": wording.remarks(result),
        "search_remarks": remarks_on_the_search(result),
        "cost_title": cost_title(result).capitalize(),
        "notes": result.input_notes,
        "fill_rate": frames.overall_fill_rate,
        "has_orders": bool(result.plan.plant.is_purchased.any()),
    }


def _decisions(frames: Frames) -> Context:
    """Returns the values for the customers' orders, the early shortages, and the changes since the last plan."""
    result = frames.result
    changes = this_week.changes_by_period(result)
    near_periods = result.instance.labels[:NEAR_CHANGES]
    hurried: dict[str, list[Any]] = {}
    for move in frames.to_reschedule.itertuples():
        if move.action == "hurry":
            hurried.setdefault(move.Index[1], []).append(move)
    return {
        "customer_orders": list(frames.customer_orders.itertuples()),
        "orders_at_risk": list(frames.orders_at_risk.itertuples()),
        "shortages": list(frames.early_shortages.itertuples()),
        "hurried": hurried,
        "changes": changes,
        "near_changes": [change for change in changes if change.period in near_periods],
        "all_clear": this_week.all_clear(result),
        "most_decisions": MAX_DECISIONS,
    }


def _first_period(frames: Frames) -> Context:
    """Returns the values for what needs attention, and for what to make, to buy and to reschedule now."""
    attention = frames.attention
    now = frames.make_now.loc[frames.operations_of(attention.index)]
    active = now[(now["quantity"] > 0) | now["setup"].isin(("new", "order"))]
    return {
        "states": attention["state"].to_dict(),
        "flagged": list(attention[attention["state"] != ""].itertuples()),
        "most_flagged": MAX_FLAGGED_ITEMS,
        "now": list(active.head(MAX_LISTED_ITEMS).itertuples()),
        "active_items": len(active),
        "reasons": frames.reasons["why"].to_dict(),
        "to_make": list(frames.to_make.itertuples()),
        "to_buy": list(frames.to_buy.itertuples()),
        "to_reschedule": list(frames.to_reschedule.itertuples()),
        "unexamined": wording.unexamined(frames.unexamined_orders),
    }


def _horizon(frames: Frames, most_items: int) -> Context:
    """Returns the values for the schedule, the orders, the rule, the items' sections and the setup calendar."""
    instance = frames.result.instance
    most_urgent = frames.attention.index[:most_items]
    costliest = frames.costliest_items(most_items)
    rules = []
    if frames.result.policy:
        is_early = frames.lots.index.get_level_values("period").isin(instance.labels[:RULE_PERIODS])
        rules = list(frames.lots[is_early].itertuples())
    return {
        "schedule": {name: _schedule_row(frames, name) for name in frames.operations_of(most_urgent)},
        "schedule_blocks": _blocks(instance.periods, SCHEDULE_WIDTH),
        "shown_items": len(most_urgent),
        "orders": list(frames.orders.itertuples()),
        "rules": rules,
        "grids": _item_sections(frames),
        "grid_blocks": _blocks(instance.periods, GRID_WIDTH),
        "demand_views": demand_views(Problem(instance)),
        "most_pegged": MAX_PEGGED_PRODUCTS,
        "calendar": _calendar(frames, costliest),
        "blocks": _blocks(instance.periods, CALENDAR_WIDTH),
        "listed_items": len(costliest),
    }


def _service(frames: Frames) -> Context:
    """Returns the values for the fill rates and their limits, the write-offs and the targets."""
    demanded = frames.fill_rates[frames.fill_rates["demand"] > 0].sort_values("fill_rate", kind="stable")
    limits_by_item: dict[str, list[Any]] = {}
    for limit in frames.limits.itertuples():
        limits_by_item.setdefault(limit.Index, []).append(limit)
    missed_first = frames.targets.sort_values("prevented_by", ascending=False, kind="stable")
    return {
        "fill_rates": list(demanded.head(MAX_LISTED_ITEMS).itertuples()),
        "demanded_items": len(demanded),
        "limits": limits_by_item,
        "write_offs": list(zip(frames.write_offs.index, frames.write_offs.to_numpy().tolist(), strict=True)),
        "targets": list(missed_first.itertuples()),
    }


def _charts(frames: Frames) -> Context:
    """Returns the values for the sections with charts: costs, loads, stocks, and the run's progress."""
    return {
        "costs": list(frames.costs.itertuples()),
        "cost_chart": svg_charts.cost_chart(frames.path_costs),
        "loads": [_load(frames, name) for name in frames.busiest_resources(MAX_CHARTED_RESOURCES)],
        "fans": {
            name: svg_charts.fan_chart(frames.stock.loc[name], frames.backlog.loc[name])
            for name in frames.costliest_items(MAX_CHARTED_ITEMS)
        },
        "stock_value": _stock_value(frames),
        "progress": svg_charts.progress_chart(frames.history, {"best_bound": "bound", "best_cost": "stock"}),
        "agreement": svg_charts.progress_chart(frames.history, {"setups_not_agreed": "stock"}, counts=True),
    }


def _blocks(periods: int, most: int) -> list[slice]:
    """Returns the periods in as few blocks of at most `most` as can be, and of about equal width."""
    count = math.ceil(periods / most)
    width = math.ceil(periods / count)
    return [slice(start, start + width) for start in range(0, periods, width)]


def _schedule_row(frames: Frames, operation: str) -> list[tuple[str, str, str]]:
    """Returns for each period a class in report.css, the operation's lot and its range."""
    cells = []
    setups = frames.setups.loc[operation].tolist()
    for is_set_up, (lot, low, high) in zip(setups, frames.ranges_of(operation), strict=True):
        lot_range = wording.lot_range(low, high)
        if is_set_up:
            cells.append(("new", wording.amount(lot), lot_range))
        elif lot:
            cells.append(("kept", wording.amount(lot), lot_range))
        else:
            cells.append(("", "", lot_range))
    return cells


def _calendar(frames: Frames, items: list[str]) -> dict[str, list[tuple[str, list[_Mark]]]]:
    """Returns by resource each operation of the `items`, with a mark for each period."""
    names = frames.operations_of(items)
    resources = frames.make_now.loc[names, "resource"]
    all_setups = frames.setups.loc[names].to_numpy().tolist()
    all_chances = frames.carry_overs.loc[names].to_numpy().tolist()
    purchased = {item.name for item in frames.result.instance.items if item.resource is None}
    calendar: dict[str, list[tuple[str, list[_Mark]]]] = {}
    for name, resource, setups, chances in zip(names, resources, all_setups, all_chances, strict=True):
        marks = [_mark(setup, chance, name in purchased) for setup, chance in zip(setups, chances, strict=True)]
        calendar.setdefault(resource, []).append((name, marks))
    return calendar


def _mark(is_set_up: int, chance_carried: float, is_purchased: bool) -> _Mark:
    if is_set_up:
        return _Mark("setup", "O" if is_purchased else "S")
    if chance_carried == 1:
        return _Mark("carried", "→")
    if chance_carried > 0:
        shown = min(max(chance_carried, _LEAST_CHANCE), 1 - _LEAST_CHANCE)
        return _Mark("sometimes", wording.percent(shown, 0))
    return _Mark("idle", "")


def _item_sections(frames: Frames) -> dict[str, _ItemSection]:
    """Returns each item's section, by its name."""
    instance = frames.result.instance
    sections = {item.name: _ItemSection(item) for item in instance.items}
    grids = frames.shown_grids()
    for (name, row), values in zip(grids.index, grids.to_numpy().tolist(), strict=True):
        sections[name].rows.append((row, _GRID_STYLES.get(row, ""), _grid_cells(row, values)))
    for line in instance.bom:
        sections[line.component].parents.append(line.parent)
        sections[line.parent].components.append(line.component)
    for (period, name), product, share in frames.pegging[["product", "share"]].itertuples():
        section = sections[name]
        if not section.pegged_in:
            section.pegged_in = period
        if section.pegged_in == period and section.parents:
            section.pegged.append((product, share))
    return sections


def _grid_cells(row: str, values: list[float]) -> list[str]:
    """Returns a row of an MRP grid as HTML. Of the amounts, only the stock shows its zeros."""
    if row in CHANCES:
        return [wording.percent(value, 0).replace("<", "&lt;") for value in values]
    return [wording.brief_amount(value) if value or row == MrpRow.STOCK else "" for value in values]


def _load(frames: Frames, resource: str) -> Context:
    """Returns a resource's chart, the share of its time that is used, its overtime, and how often it can be full."""
    load = frames.load.loc[resource]
    capacity = load["capacity"].sum()
    can_be_full = (load["chance_full"] > 0) & (load["capacity"] > 0)
    return {
        "name": resource,
        "chart": svg_charts.load_chart(load),
        "used": load["mean"].sum() / capacity if capacity else None,
        "overtime": load["mean_overtime"].sum() if "mean_overtime" in load else 0.0,
        "full": int(can_be_full.sum()),
    }


def _stock_value(frames: Frames) -> Context | None:
    """Returns the value of all stock by period, at the opening, and of the user's safety stocks; None if it is 0."""
    value = frames.stock_value
    if not value["mean"].any():
        return None
    plant = frames.result.plan.plant
    safety_stocks = own_safety_stocks(plant.instance)
    return {
        "chart": svg_charts.fan_chart(value, backlog=0 * value),
        "rows": list(value.itertuples()),
        "opening": plant.initial_stock @ unit_values(plant),
        "safety": None if safety_stocks is None else safety_stocks @ unit_values(plant),
    }
