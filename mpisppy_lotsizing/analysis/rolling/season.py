"""A stretch of periods to play through: the demand that comes, and what is known before each period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.rolling.new_forecast import with_labels
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.demand_parsing import LEAST_HISTORY
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Demand, History, Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.seeds import Stream, generator

# How far a planner looks ahead on a forecast, unless told.
LONGEST_HORIZON = 13
# And at least so many periods past the longest chain of lead times, so that a lot can cover more than one.
PAST_THE_LEAD_TIME = 4


@dataclass(frozen=True, eq=False)
class Season:
    """`whole` reaches a `horizon` beyond the periods that are played, and knows what was known before the first.

    `sold` is (period, item), with NaN where a history does not know.
    """

    whole: Instance
    sold: Floats
    horizon: int
    source: str

    @classmethod
    def of(cls, instance: Instance, periods: int, horizon: int | None, seed: int) -> "Season":
        demand = instance.demand
        if demand.outcomes or demand.paths:
            raise InputError(f"{instance.name}: backtest needs a history, a forecast or samples, and no tree")
        lead_time = _longest_lead_time(instance)
        if horizon is None:
            horizon = instance.periods if demand.history else min(instance.periods, LONGEST_HORIZON)
            if lead_time and horizon <= lead_time + 1:
                horizon = lead_time + PAST_THE_LEAD_TIME
        for flag, count, least in (("--periods", periods, 1), ("--horizon", horizon, 2)):
            if isinstance(count, bool) or not isinstance(count, int) or count < least:
                raise InputError(f"{flag}: must be a whole number from {least}, not {count!r}")
        if horizon <= lead_time:
            raise InputError(
                f"--horizon: must be above {lead_time}, the longest chain of lead times, or nothing is ordered"
            )
        if periods + horizon > MAX_PERIODS:
            raise InputError(f"--periods: with the horizon of {horizon}, the limit is {MAX_PERIODS - horizon}")
        if demand.history:
            return cls._replayed(instance, demand.history, periods, horizon)
        labels = (*instance.labels, *Calendar.of(instance).following(periods + horizon))[: periods + horizon]
        whole = _over(instance, labels, _demand_between(demand, 0, len(labels), instance.periods), is_dated=True)
        sold = DemandDistribution.of(whole).draw_unseen(generator(seed, Stream.SIMULATION_DRAWS), seed + 1)[-1]
        repeats = ", which repeats after its last period" * (len(labels) > instance.periods)
        return cls(whole, sold[:periods], horizon, f"one season drawn from the forecast{repeats}")

    @classmethod
    def _replayed(cls, instance: Instance, history: History, periods: int, horizon: int) -> "Season":
        if (start := len(history.periods) - periods) < LEAST_HISTORY:
            most = len(history.periods) - LEAST_HISTORY
            raise InputError(f"--periods: must be at most {most}, which leaves {LEAST_HISTORY} periods to fit to")
        before = History(history.periods[:start], {name: sales[:start] for name, sales in history.sales.items()})
        coming = Calendar(history.periods, length=instance.period_length or "").following(horizon)
        # The planner's forecast and new items are today's, and were not known in the periods that are replayed.
        demand = replace(instance.demand, history=before, sales_orders=None, forecast=None, cv=None)
        items = tuple(replace(item, sells_like=None, sales_ratio=None) for item in instance.items)
        instance = replace(instance, items=items)
        whole = _over(instance, (*history.periods[start:], *coming), demand, is_dated=False)
        none = (0.0,) * len(history.periods)
        sold = np.array([history.sales.get(name, none)[start:] for name in instance.item_names], dtype=float).T
        return cls(whole, sold, horizon, f"the sales of {history.periods[start]} to {history.periods[-1]}")

    def window(self, first: int, count: int, state: Instance | None = None) -> Instance:
        """So many periods from the `first`, for a plant that stands as in `state`, with no later sale in it."""
        whole, state, span = self.whole, state or self.whole, slice(first, first + count)
        demand = _demand_between(whole.demand, first, count, whole.periods)
        if history := whole.demand.history:
            known = {name: self.sold[:first, whole.item_names.index(name)].tolist() for name in history.sales}
            sales = {name: (*history.sales[name], *(None if np.isnan(q) else q for q in known[name])) for name in known}
            demand = replace(demand, history=History((*history.periods, *whole.labels[:first]), sales))
        items = []
        for item, own in zip(state.items, whole.items, strict=True):
            receipts = (*(item.receipts or (0.0,) * state.periods), *(own.receipts or ())[first + state.periods :])
            # A stored backtest may have other rules for an item whose lot fitted no period of its window.
            rules: dict[str, Any] = {key: getattr(own, key) for key in ("min_lot", "batch_size", "lead_time")}
            items.append(replace(item, receipts=_filled(receipts, count), **rules))
        resources = [
            replace(own.with_series(**{k: v[span] for k, v in own.series.items()}), initial_setup=now.initial_setup)
            for own, now in zip(whole.resources, state.resources, strict=True)
        ]
        changes: dict[str, Any] = {"items": tuple(items), "resources": tuple(resources), "demand": demand}
        return replace(whole, periods=count, period_labels=tuple(whole.labels[span]), **changes)


def _longest_lead_time(instance: Instance) -> int:
    """From the release of a part's lot until the last item that it goes into arrives."""
    plant = Plant(instance)
    longest = np.array([item.lead_time for item in instance.items])
    for item in plant.parents_first:
        longest[item] += longest[plant.usage[item] > 0].max(initial=0)
    return int(longest.max())


def _over(instance: Instance, labels: Sequence[str], demand: Demand, *, is_dated: bool) -> Instance:
    """Unless it `is_dated`, the instance's own periods are other ones, and their capacities do not hold."""
    count = len(labels)
    # Orders that are dated after the instance's horizon fall within the season.
    more = Calendar.of(instance).following(max(count - instance.periods, 0))
    instance = with_labels(instance, [*instance.labels, *more])
    if is_dated:
        orders = instance.demand.sales_orders or {}
        demand = replace(demand, sales_orders={name: _filled(each, count) for name, each in orders.items()} or None)
    resources = tuple(
        resource.with_series(
            **{
                key: (*series * is_dated, *[resource.usual_of(key)] * count)[:count]
                for key, series in resource.series.items()
            }
        )
        for resource in instance.resources
    )
    items = tuple(replace(item, receipts=_filled(item.receipts or (), count)) for item in instance.items)
    cleared: dict[str, Any] = dict.fromkeys(("frozen_setups", "firm_lots", "beyond_horizon", "first_day", "source"))
    cleared |= dict.fromkeys(("orders", "last_roll"))
    longer = replace(instance, periods=count, period_labels=tuple(labels), resources=resources, items=items, **cleared)
    return validated(replace(longer, demand=demand, remarks=()))


def _filled(quantities: Sequence[float], count: int) -> tuple[float, ...]:
    return (*quantities, *[0.0] * count)[:count]


def _demand_between(demand: Demand, first: int, count: int, periods: int) -> Demand:
    def cut(series: dict[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
        return {name: tuple(values[(first + t) % periods] for t in range(count)) for name, values in series.items()}

    return replace(
        demand,
        forecast=demand.forecast and cut(demand.forecast),
        cv=cut(demand.cv) if isinstance(demand.cv, dict) else demand.cv,
        samples=demand.samples and tuple(map(cut, demand.samples)),
        sales_orders={name: _filled(q[first:], count) for name, q in (demand.sales_orders or {}).items()} or None,
    )
