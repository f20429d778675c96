"""An instance's demand once some periods are over: they leave its outlook, and join its history or its record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.policies import DEPENDENT_PERIODS
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.schema import Demand, DemandPath, History, Instance, PastForecasts
from mpisppy_lotsizing.model.instance.series import sales_orders_of

# A path begins with the demand that came if they differ by no more than this share.
SAME_DEMAND_SHARE = 1e-9
NO_PATH_MATCHES = "No path begins with this demand, so the remaining instance keeps the rest of every path."


def remaining_demand(instance: Instance, sold: Floats) -> tuple[Demand, list[str]]:
    """Returns the demand of the periods after those of `sold` (period, item), and remarks on it.

    NaN in `sold` counts as 0, but a history notes it as not known.
    """
    done = len(sold)
    demand = instance.demand
    demand = replace(demand, sales_orders=_after(demand.sales_orders or {}, done) or None)
    if demand.history:
        demand = replace(demand, history=_longer_history(demand.history, instance, sold))
    if demand.forecast is not None:
        demand = replace(demand, forecast=_after(demand.forecast, done))
    if isinstance(demand.cv, dict):
        demand = replace(demand, cv={name: values[done:] for name, values in demand.cv.items()})
    if demand.outcomes:
        demand = replace(demand, outcomes=demand.outcomes[done:])
    if demand.samples:
        demand = replace(demand, samples=tuple(_after(sample, done) for sample in demand.samples))
    if demand.paths is None:
        return demand, []
    paths, remarks = _remaining_paths(demand.paths, instance, np.nan_to_num(sold))
    return replace(demand, paths=paths), remarks


def _after(series: Mapping[str, tuple[float, ...]], done: int) -> dict[str, tuple[float, ...]]:
    """Returns each item's figures after the `done` periods, without the items that have only zeros left."""
    return {name: values[done:] for name, values in series.items() if any(values[done:])}


def _remaining_paths(
    paths: tuple[DemandPath, ...], instance: Instance, seen: Floats
) -> tuple[tuple[DemandPath, ...], list[str]]:
    """Returns the rest of the paths that begin with the demand `seen`, or of all if none does, and remarks."""
    done = len(seen)
    ordered = sales_orders_of(instance)[:done]

    def begins_as_seen(path: DemandPath) -> bool:
        start = np.array([path.demand.get(name, (0.0,) * done)[:done] for name in instance.item_names]).T
        return np.allclose(np.maximum(start, ordered), seen, rtol=SAME_DEMAND_SHARE, atol=0)

    kept = [path for path in paths if path.probability > 0 and begins_as_seen(path)]
    remarks = [DEPENDENT_PERIODS]
    if not kept:
        kept = list(paths)
        remarks.insert(0, NO_PATH_MATCHES)
    total = sum(path.probability for path in kept)
    return tuple(DemandPath(path.probability / total, _after(path.demand, done)) for path in kept), remarks


def _longer_history(history: History, instance: Instance, sold: Floats) -> History:
    """Returns the history with the periods of `sold`. An item that is new to it joins once it has sold something."""
    unknown = (None,) * len(history.periods)
    sales = {}
    for name, more in zip(instance.item_names, sold.T, strict=True):
        if name in history.sales or (more > 0).any():
            sales[name] = (*history.sales.get(name, unknown), *as_sales(more))
    labels = instance.labels[: len(sold)]
    if set(labels) & set(history.periods):
        labels = Calendar(history.periods).following(len(sold))
    return History((*history.periods, *labels), sales)


def as_sales(sold: Floats) -> list[float | None]:
    """Returns an item's sales by period as a history has them, with None in place of NaN."""
    return [None if np.isnan(quantity) else float(quantity) for quantity in sold]


def with_record_of(demand: Demand, planned: Instance, instance: Instance, sold: Floats) -> Demand:
    """Returns `demand` with the periods of `sold` added to its record of past forecasts, if it has one.

    Each is entered with the forecast of the `planned` instance. `sold` is by the periods and items of `instance`.
    """
    record = demand.past_forecasts
    if not record:
        return demand
    done = len(sold)
    labels = []
    for label in instance.labels[:done]:
        # Labels without a year come round again.
        labels.append(f"{label} ({len(record.periods) + 1})" if label in record.periods else label)
    forecast = {name: means[:done] for name, means in (planned.demand.forecast or {}).items()}
    sold_by_item = zip(instance.item_names, np.nan_to_num(sold).T.tolist(), strict=True)
    actual = {name: tuple(quantities) for name, quantities in sold_by_item if name in forecast}

    unknown_before = (None,) * len(record.periods)
    unknown_now = (None,) * done

    def longer(series: Mapping[str, tuple[float | None, ...]], more: Mapping[str, tuple[float, ...]]) -> dict[str, Any]:
        names = {**series, **actual}
        return {name: (*series.get(name, unknown_before), *more.get(name, unknown_now)) for name in names}

    periods = (*record.periods, *labels)
    record = PastForecasts(periods, longer(record.forecast, forecast), longer(record.actual, actual))
    return replace(demand, past_forecasts=record)
