"""report.html and demand.html. Each is one file, with no script and nothing to fetch."""

import math
from functools import cache
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report import svg_charts, wording
from mpisppy_lotsizing.result.report.demand_view import demand_views
from mpisppy_lotsizing.result.report.frames import Frames
from mpisppy_lotsizing.result.report.grid import CHANCES, Row
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks, unit_values

MAX_LISTED_ITEMS = 200
MAX_CALENDAR_CELLS = 20_000
MAX_CHARTED_ITEMS = 48
MAX_CHARTED_RESOURCES = 24
# So many periods fit across a printed page; a longer calendar goes on in another block.
CALENDAR_WIDTH, SCHEDULE_WIDTH, GRID_WIDTH = 18, 9, 13
MAX_PEGGED_PRODUCTS = 8
MAX_FLAGGED_ITEMS = 12
# The page gives the rule for so many periods, and the workbook for all.
RULE_PERIODS = 2


def page(frames: Frames) -> str:
    result = frames.result
    instance = result.instance
    most = min(MAX_LISTED_ITEMS, max(MAX_CALENDAR_CELLS // instance.periods, 1))
    listed, attention = frames.costliest_items(most), frames.attention
    now = frames.make_now.loc[frames.operations_of(attention.index)]
    active = now[(now["quantity"] > 0) | now["setup"].isin(("new", "order"))]
    lots = frames.lots[frames.lots.index.get_level_values("period").isin(instance.labels[:RULE_PERIODS])]
    demanded = frames.fill_rates[frames.fill_rates["demand"] > 0].sort_values("fill_rate", kind="stable")
    limits: dict[str, list[Any]] = {}
    for limit in frames.limits.itertuples():
        limits.setdefault(limit.Index, []).append(limit)
    template = environment().get_template("report.html")
    return template.render(
        _headline(frames),
        now=list(active.head(MAX_LISTED_ITEMS).itertuples()),
        active_items=len(active),
        shown_items=min(most, len(attention)),
        about={operation.name: operation for operation in instance.operations},
        states=attention["state"].to_dict(),
        flagged=list(attention[attention["state"] != ""].itertuples()),
        most_flagged=MAX_FLAGGED_ITEMS,
        schedule={name: _schedule_row(frames, name) for name in frames.operations_of(attention.index[:most])},
        schedule_blocks=_blocks(instance.periods, SCHEDULE_WIDTH),
        orders=list(frames.orders.itertuples()),
        rules=list(lots.itertuples()) if result.policy else [],
        grids=_grids(frames),
        demand_views=demand_views(Problem(instance)),
        grid_blocks=_blocks(instance.periods, GRID_WIDTH),
        reasons=frames.reasons["why"].to_dict(),
        to_make=list(frames.to_make.itertuples()),
        to_buy=list(frames.to_buy.itertuples()),
        to_reschedule=list(frames.to_reschedule.itertuples()),
        unexamined=wording.unexamined(frames.unexamined_orders),
        stock_value=_stock_value(frames),
        wording=wording,
        most_pegged=MAX_PEGGED_PRODUCTS,
        listed_items=len(listed),
        calendar=_calendar(frames, listed),
        blocks=_blocks(instance.periods, CALENDAR_WIDTH),
        costs=list(frames.costs.itertuples()),
        cost_chart=svg_charts.cost_chart(frames.path_costs),
        loads=[_load(frames, name) for name in frames.busiest_resources(MAX_CHARTED_RESOURCES)],
        fans={
            name: svg_charts.fan_chart(frames.stock.loc[name], frames.backlog.loc[name])
            for name in frames.costliest_items(MAX_CHARTED_ITEMS)
        },
        fill_rates=list(demanded.head(MAX_LISTED_ITEMS).itertuples()),
        demanded_items=len(demanded),
        limits=limits,
        write_offs=list(zip(frames.write_offs.index, frames.write_offs.to_numpy().tolist(), strict=True)),
        targets=list(frames.targets.sort_values("prevented_by", ascending=False, kind="stable").itertuples()),
        most_listed=MAX_LISTED_ITEMS,
        progress=svg_charts.progress_chart(frames.history, {"best_bound": "bound", "best_cost": "stock"}),
        agreement=svg_charts.progress_chart(frames.history, {"setups_not_agreed": "stock"}, counts=True),
    )


def demand_page(problem: Problem, notes: InputNotes) -> str:
    """Returns demand.html: each item's past sales, forecast and interval. It needs no plan."""
    instance = problem.instance
    return (
        environment()
        .get_template("demand.html")
        .render(
            instance=instance,
            items={item.name: item for item in instance.items},
            notes=notes,
            views=demand_views(problem),
            blocks=_blocks(instance.periods, GRID_WIDTH),
        )
    )


def notebook_view(result: ResultRecord) -> str:
    """The headline and the calendar, in markup that leaves the notebook's own styles alone."""
    frames = Frames(result)
    listed = frames.costliest_items(MAX_CHARTED_ITEMS)
    template = environment().get_template("notebook.html")
    return template.render(_headline(frames), calendar=_calendar(frames, listed), listed_items=len(listed))


def _headline(frames: Frames) -> dict[str, Any]:
    result = frames.result
    return {
        "result": result,
        "instance": result.instance,
        "labels": result.instance.labels,
        "paths": result.plan.tree.paths,
        "meaning": wording.STATUS_MEANING.get(result.status, ""),
        "remarks": wording.remarks(result),
        "notes": result.input_notes,
        "fill_rate": frames.overall_fill_rate,
        "has_orders": bool(result.plan.plant.is_purchased.any()),
    }


def _calendar(frames: Frames, items: list[str]) -> dict[str, list[tuple[str, list[tuple[str, str]]]]]:
    """By resource, each operation of the `items`, with a (CSS class, text) for each period."""
    names = frames.operations_of(items)
    calendar: dict[str, list[tuple[str, list[tuple[str, str]]]]] = {}
    setups, shares = (frame.loc[names].to_numpy().tolist() for frame in (frames.setups, frames.carry_overs))
    bought = {item.name for item in frames.result.instance.items if item.resource is None}
    resources = frames.make_now.loc[names, "resource"]
    for name, resource, set_up, carried in zip(names, resources, setups, shares, strict=True):
        calendar.setdefault(resource, []).append(
            (name, [_mark(*cell, name in bought) for cell in zip(set_up, carried, strict=True)])
        )
    return calendar


def _grids(frames: Frames) -> dict[str, dict[str, Any]]:
    """By item: its rows as text, its parents and components, and what its first lot ends in."""
    instance, grids = frames.result.instance, frames.shown_grids()
    found: dict[str, dict[str, Any]] = {
        item.name: {"item": item, "rows": [], "parents": [], "components": [], "pegged": [], "pegged_in": None}
        for item in instance.items
    }
    for (name, row), values in zip(grids.index, grids.to_numpy().tolist(), strict=True):
        if row in CHANCES:
            cells = [wording.percent(value, 0).replace("<", "&lt;") for value in values]
        else:
            cells = [wording.amount(value, 10) if value or row == Row.STOCK else "" for value in values]
        found[name]["rows"].append((row, {Row.STOCK: "sum", Row.LOTS: "lots"}.get(row, ""), cells))
    for line in instance.bom:
        found[line.component]["parents"].append(line.parent)
        found[line.parent]["components"].append(line.component)
    for (period, name), product, share in frames.pegging[["product", "share"]].itertuples():
        grid = found[name]
        grid["pegged_in"] = grid["pegged_in"] or period
        if grid["pegged_in"] == period and grid["parents"]:
            grid["pegged"].append((product, share))
    return found


def _stock_value(frames: Frames) -> dict[str, Any] | None:
    value, plant = frames.stock_value, frames.result.plan.plant
    if not value["mean"].any():
        return None
    safety = own_safety_stocks(plant.instance)
    return {
        "chart": svg_charts.fan_chart(value, 0 * value),
        "rows": list(value.itertuples()),
        "opening": plant.initial_stock @ unit_values(plant),
        "safety": safety is not None and safety @ unit_values(plant),
    }


def _schedule_row(frames: Frames, item: str) -> list[tuple[str, str, str]]:
    """For each period: a CSS class, the lot and its range."""
    return [
        (
            "new" if set_up else "kept" if lot else "",
            wording.amount(lot) if lot or set_up else "",
            wording.lot_range(low, high),
        )
        for set_up, (lot, low, high) in zip(frames.setups.loc[item].tolist(), frames.ranges_of(item), strict=True)
    ]


def _mark(set_up: int, carried: float, is_purchased: bool) -> tuple[str, str]:
    if set_up:
        return "setup", "O" if is_purchased else "S"
    if carried == 1:
        return "carried", "→"
    if carried > 0:
        return "sometimes", wording.percent(min(max(carried, 1e-6), 1 - 1e-6), 0)
    return "idle", ""


def _blocks(periods: int, most: int) -> list[slice]:
    width = math.ceil(periods / math.ceil(periods / most))
    return [slice(start, start + width) for start in range(0, periods, width)]


def _load(frames: Frames, resource: str) -> dict[str, Any]:
    load = frames.load.loc[resource]
    capacity = load["capacity"].sum()
    return {
        "name": resource,
        "chart": svg_charts.load_chart(load),
        "used": load["mean"].sum() / capacity if capacity else None,
        "overtime": load["mean_overtime"].sum() if "mean_overtime" in load else 0.0,
        "full": int(((load["chance_full"] > 0) & (load["capacity"] > 0)).sum()),
    }


@cache
def environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount,
        anchor=lambda name: "item-" + quote(name, safe=""),
        percent=wording.percent,
        shortened=wording.shortened,
        money="{:,.2f}".format,
        grouped="{:,}".format,
        exact="{:,.12g}".format,
        counted=lambda count, noun: f"{count:,} {noun}{'' if count == 1 else 's'}",
    )
    return environment
