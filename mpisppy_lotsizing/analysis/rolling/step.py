"""The step from one period's instance to the next. It reads no file and solves nothing."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.policies import DEPENDENT_PERIODS
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.consistency import why_no_lot_fits
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.instance.schema import Demand, DemandPath, History, Instance, Item, PastForecasts
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.instance.stock_ages import youngest
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times


def with_lots_under_way(following: Instance) -> Instance:
    """What arrives in the first period is an open order like any other, and no part of a count of the stock."""
    items = []
    for item in following.items:
        first, *later = item.receipts or (0.0,) * following.periods
        items.append(replace(item, in_progress=0.0, receipts=(first + item.in_progress, *later)))
    return replace(following, items=tuple(items))


def with_record_of(demand: Demand, planned: Instance, instance: Instance, sold: Floats) -> Demand:
    """The periods that are over join any record of past forecasts, with the forecast that they were `planned` for."""
    record = demand.past_forecasts
    if not record:
        return demand
    seen = np.nan_to_num(sold)
    labels = [
        label if label not in record.periods else f"{label} ({len(record.periods) + 1})"
        for label in instance.labels[: len(seen)]
    ]
    forecast = {name: means[: len(seen)] for name, means in (planned.demand.forecast or {}).items()}
    actual = {
        name: tuple(demand)
        for name, demand in zip(instance.item_names, seen.T.tolist(), strict=True)
        if name in forecast
    }

    before = (None,) * len(record.periods)
    after = (None,) * len(seen)

    def longer(series: Mapping[str, tuple[float | None, ...]], more: Mapping[str, tuple[float, ...]]) -> dict[str, Any]:
        return {name: (*series.get(name, before), *more.get(name, after)) for name in {**series, **actual}}

    periods = (*record.periods, *labels)
    record = PastForecasts(periods, longer(record.forecast, forecast), longer(record.actual, actual))
    return replace(demand, past_forecasts=record)


def remaining_instance(instance: Instance, path: Plan, done: int, demand: Demand) -> Instance:
    """The plant of a backtest after so many periods. `path` is the instance's own, on the demand that came."""
    plant = path.plant
    largest = np.maximum(path.tree.demand.max(axis=0), plant.produced(path.quantity).max(axis=0))
    unit = for_solvers(plant, largest).units.quantity
    shipped = plant.recallable + plant.initial_backlog + path.tree.demand[: done + 1].sum(axis=0) - path.backlog[done]
    made = plant.produced(path.quantity) * (np.arange(plant.periods) < done)[:, None]
    arrivals = lead_times.by_arrival(made, plant.lead_time)
    receipts = plant.receipts + arrivals * (np.arange(plant.periods) > done)[:, None]
    arrived = plant.receipts + arrivals
    state = {
        "initial_inventory": path.inventory[done],
        "initial_backlog": path.backlog[done],
        "in_progress": arrivals[done],
        "delivered": tidy(shipped / unit * plant.is_component * plant.may_recall) * unit,
    }
    items = [
        replace(
            item,
            receipts=tuple(receipts[done:, number].tolist()) if receipts[done:, number].any() else None,
            stock_ages=_ages(item, arrived[:done, number], path.inventory[done, number]),
            **{key: values[number].item() for key, values in state.items()},
        )
        for number, item in enumerate(instance.items)
    ]
    held = {way.resource: way.item.name for way in compress(instance.operations, path.carry_over[done])}
    resources = [
        replace(
            resource.with_series(**{key: series[done:] for key, series in resource.series.items()}),
            initial_setup=held.get(resource.name),
        )
        for resource in instance.resources
    ]
    return replace(later_periods(instance, done), resources=tuple(resources), items=tuple(items), demand=demand)


def later_periods(instance: Instance, done: int) -> Instance:
    """With the name and the calendar of the periods after the `done` ones. Its other data are not yet cut to them."""
    calendar = Calendar.of(instance)
    rest = Calendar(calendar.labels[done:], calendar.first_day and calendar.spans[done].first, calendar.length)
    # Fewer labels may no longer show a period's length, or whether the day or the month comes first.
    is_misread = rest.spans != calendar.spans[done:]
    return replace(
        instance,
        name=f"{instance.name.removesuffix(f' from {instance.labels[0]}')} from {instance.labels[done]}",
        periods=instance.periods - done,
        period_labels=tuple(instance.labels[done:]),
        first_day=str(calendar.spans[done].first) if instance.first_day or is_misread else None,
        period_length=(calendar.unit or None) if is_misread else instance.period_length,
        frozen_setups=None,
        firm_lots=None,
    )


def _ages(item: Item, arrived: Floats, stock: float) -> tuple[float, ...] | None:
    """Those of the `stock` that is left after the periods in which so much has `arrived`."""
    if not item.shelf_life:
        return None
    old = item.stock_ages or ()
    first = arrived[0] + item.initial_inventory - sum(old) + item.in_progress
    return youngest([*arrived[:0:-1].tolist(), first, *old][: item.shelf_life - 1], stock)


def without_unfit_lots(instance: Instance) -> tuple[Instance, list[str]]:
    """An item whose smallest lot fits no period, as in a shutdown, gets firm lots of 0. Its rules stay as they are."""
    resources = {resource.name: resource for resource in instance.resources}
    firm = dict(instance.firm_lots or {})
    notes = []
    for item in instance.items:
        if cause := why_no_lot_fits(item, resources):
            firm |= {operation.name: (0.0,) * instance.periods for operation in item.operations}
            notes.append(
                f"No more {item.name} can be made until {instance.labels[-1]}: {cause}. Its lots are firm at 0."
            )
    return replace(instance, firm_lots=firm or None), notes


def is_kept_from_being_made(instance: Instance, name: str) -> bool:
    """Whether the firm lots of the operation are those of `without_unfit_lots`, and not the planner's."""
    if set((instance.firm_lots or {}).get(name, ())) != {0}:
        return False
    item = instance.operations[instance.operation_names.index(name)].item
    return bool(why_no_lot_fits(item, {resource.name: resource for resource in instance.resources}))


def _longer_history(history: History, instance: Instance, sold: Floats) -> History:
    before, sales = (None,) * len(history.periods), {}
    for name, more in zip(instance.item_names, sold.T, strict=True):
        if name in history.sales or (more > 0).any():
            sales[name] = (*history.sales.get(name, before), *(None if np.isnan(q) else float(q) for q in more))
    labels = instance.labels[: len(sold)]
    if set(labels) & set(history.periods):
        labels = Calendar(history.periods).following(len(sold))
    return History((*history.periods, *labels), sales)


def remaining_demand(instance: Instance, sold: Floats) -> tuple[Demand, list[str]]:
    """`sold` is (period, item). NaN is 0, which a history notes as not known."""
    demand, seen, done = instance.demand, np.nan_to_num(sold), len(sold)
    demand = replace(demand, history=demand.history and _longer_history(demand.history, instance, sold))
    ordered = by_period_and_item(instance, demand.sales_orders or {})[:done]

    def rest(series: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        return {name: values[done:] for name, values in series.items() if any(values[done:])}

    def begins_as_seen(path: DemandPath) -> bool:
        start = [path.demand.get(name, (0.0,) * done)[:done] for name in instance.item_names]
        return path.probability > 0 and np.allclose(np.maximum(np.array(start).T, ordered), seen, rtol=1e-9, atol=0)

    forecast = None if demand.forecast is None else rest(demand.forecast)
    cv = {name: values[done:] for name, values in demand.cv.items()} if isinstance(demand.cv, dict) else demand.cv
    demand = replace(demand, forecast=forecast, cv=cv, outcomes=demand.outcomes and demand.outcomes[done:])
    demand = replace(demand, samples=demand.samples and tuple(map(rest, demand.samples)))
    demand = replace(demand, sales_orders=rest(demand.sales_orders or {}) or None)
    if demand.paths is None:
        return demand, []
    matching = list(filter(begins_as_seen, demand.paths))
    kept = matching or demand.paths
    total = sum(path.probability for path in kept)
    paths = tuple(DemandPath(path.probability / total, rest(path.demand)) for path in kept)
    unmatched = ["No path begins with this demand, so the remaining instance keeps the rest of every path."]
    return replace(demand, paths=paths), [*([] if matching else unmatched), DEPENDENT_PERIODS]
