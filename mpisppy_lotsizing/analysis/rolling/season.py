"""A stretch of periods to play through: the demand that comes, and what is known before each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.rolling.longer_horizon import with_more_periods
from mpisppy_lotsizing.analysis.rolling.remaining_demand import as_sales
from mpisppy_lotsizing.analysis.rolling.step import as_usual, resource_within
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.demand_checks import LEAST_HISTORY
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.field_types import MAX_PERIODS
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Demand, History, Instance, Item
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.seeds import Stream, generator

# How far a planner looks ahead on a forecast, unless told.
LONGEST_HORIZON = 13
# And at least so many periods past the longest chain of lead times, so that a lot can cover more than one.
PAST_THE_LEAD_TIME = 4


@dataclass(frozen=True, eq=False)
class Season:
    """The periods of a backtest.

    Attributes:
        whole: The instance from the first period that is played until a `horizon` beyond the last. It knows only what
            was known before the first.
        sold: The demand that comes, as (period, item), with NaN where a history does not know.
        horizon: How many periods each plan covers.
        source: Where that demand comes from, in words.
    """

    whole: Instance
    sold: Floats
    horizon: int
    source: str

    @classmethod
    def of(cls, instance: Instance, periods: int, horizon: int | None, seed: int) -> "Season":
        """Returns a season of so many `periods`: the last ones of the history, or else drawn from the forecast."""
        demand = instance.demand
        if demand.outcomes or demand.paths:
            raise InputError(f"{instance.name}: backtest needs a history, a forecast or samples, and no tree")
        lead_time = _longest_lead_time(instance)
        if horizon is None:
            horizon = _default_horizon(instance, lead_time)
        _check_lengths(periods, horizon, lead_time)
        if demand.history:
            return cls._replayed(instance, demand.history, periods, horizon)
        return cls._drawn(instance, periods, horizon, seed)

    @classmethod
    def _drawn(cls, instance: Instance, periods: int, horizon: int, seed: int) -> "Season":
        count = periods + horizon
        labels = (*instance.labels, *Calendar.of(instance).following(count))[:count]
        demand = _demand_between(instance.demand, 0, count, instance.periods)
        whole = _over(instance, labels, demand, is_dated=True)
        # Samples come in their own order, so the seed also says which of them is played.
        sold = DemandDistribution.of(whole).draw_unseen(generator(seed, Stream.SIMULATION_DRAWS), seed + 1)[-1]
        source = "one season drawn from the forecast"
        if count > instance.periods:
            source += ", which repeats after its last period"
        return cls(whole, sold[:periods], horizon, source)

    @classmethod
    def _replayed(cls, instance: Instance, history: History, periods: int, horizon: int) -> "Season":
        start = len(history.periods) - periods
        if start < LEAST_HISTORY:
            most = len(history.periods) - LEAST_HISTORY
            raise InputError(f"--periods: must be at most {most}, which leaves {LEAST_HISTORY} periods to fit to")
        before = History(history.periods[:start], {name: sales[:start] for name, sales in history.sales.items()})
        coming = Calendar(history.periods, length=instance.period_length or "").following(horizon)

        # The planner's forecast and new items are today's, and were not known in the periods that are replayed.
        demand = replace(instance.demand, history=before, sales_orders=None, forecast=None, cv=None)
        items = tuple(replace(item, sells_like=None, sales_ratio=None) for item in instance.items)
        whole = _over(replace(instance, items=items), (*history.periods[start:], *coming), demand, is_dated=False)

        no_sales = (0.0,) * len(history.periods)
        sold = np.array([history.sales.get(name, no_sales)[start:] for name in instance.item_names], dtype=float).T
        return cls(whole, sold, horizon, f"the sales of {history.periods[start]} to {history.periods[-1]}")

    def window(self, first: int, count: int, state: Instance | None = None) -> Instance:
        """Returns the instance that a planner sees before period `first`, for `count` periods and with no later sale.

        Its stock, open orders and setups are those of `state`, and by default those at the season's start.
        """
        whole = self.whole
        state = state or whole
        periods = slice(first, first + count)
        demand = _demand_between(whole.demand, first, count, whole.periods)
        if whole.demand.history:
            demand = replace(demand, history=self._history_before(first, whole.demand.history))
        resources = tuple(
            replace(resource_within(resource, periods), initial_setup=now.initial_setup)
            for resource, now in zip(whole.resources, state.resources, strict=True)
        )
        return replace(
            whole,
            periods=count,
            period_labels=tuple(whole.labels[periods]),
            items=self._items_at(first, count, state),
            resources=resources,
            demand=demand,
        )

    def _history_before(self, first: int, history: History) -> History:
        """Returns the season's `history` with the sales of the periods that have been played."""
        sales = {}
        for name, earlier in history.sales.items():
            played = self.sold[:first, self.whole.item_names.index(name)]
            sales[name] = (*earlier, *as_sales(played))
        return History((*history.periods, *self.whole.labels[:first]), sales)

    def _items_at(self, first: int, count: int, state: Instance) -> tuple[Item, ...]:
        """Returns the items of `state`, with the season's open orders for the periods that come into view."""
        items = []
        for item, at_start in zip(state.items, self.whole.items, strict=True):
            in_view = item.receipts or (0.0,) * state.periods
            further = (at_start.receipts or ())[first + state.periods :]
            items.append(
                replace(
                    item,
                    receipts=_filled((*in_view, *further), count),
                    # A stored backtest may have other rules for an item whose lot fitted no period of its window.
                    min_lot=at_start.min_lot,
                    batch_size=at_start.batch_size,
                    lead_time=at_start.lead_time,
                )
            )
        return tuple(items)


def _longest_lead_time(instance: Instance) -> int:
    """Returns the most periods from the release of a part's lot until the last item that it goes into arrives."""
    plant = Plant(instance)
    longest = np.array([item.lead_time for item in instance.items])
    for item in plant.parents_first:
        longest[item] += longest[plant.usage[item] > 0].max(initial=0)
    return int(longest.max())


def _default_horizon(instance: Instance, lead_time: int) -> int:
    horizon = instance.periods
    if not instance.demand.history:
        horizon = min(horizon, LONGEST_HORIZON)
    if lead_time and horizon <= lead_time + 1:
        return lead_time + PAST_THE_LEAD_TIME
    return horizon


def _check_lengths(periods: int, horizon: int, lead_time: int) -> None:
    """Refuses a number of periods or a horizon that cannot be played."""
    for flag, count, least in (("--periods", periods, 1), ("--horizon", horizon, 2)):
        if isinstance(count, bool) or not isinstance(count, int) or count < least:
            raise InputError(f"{flag}: must be a whole number from {least}, not {count!r}")
    if horizon <= lead_time:
        raise InputError(
            f"--horizon: must be above {lead_time}, the longest chain of lead times, or nothing is ordered"
        )
    if periods + horizon > MAX_PERIODS:
        raise InputError(f"--periods: with the horizon of {horizon}, the limit is {MAX_PERIODS - horizon}")


def _over(instance: Instance, labels: Sequence[str], demand: Demand, *, is_dated: bool) -> Instance:
    """Returns the instance's plant over the periods with these `labels`, with this `demand` and with nothing fixed.

    Unless it `is_dated`, the instance's own periods are other ones, and their capacities and sales orders do not hold.
    """
    count = len(labels)
    # Orders that are dated after the instance's horizon fall within the season.
    instance = with_more_periods(instance, max(count - instance.periods, 0))
    if is_dated:
        orders = instance.demand.sales_orders or {}
        demand = replace(demand, sales_orders={name: _filled(each, count) for name, each in orders.items()} or None)
        resources = tuple(resource_within(resource, slice(count)) for resource in instance.resources)
    else:
        resources = tuple(as_usual(resource, count) for resource in instance.resources)
    items = tuple(replace(item, receipts=_filled(item.receipts or (), count)) for item in instance.items)
    season = replace(
        instance,
        periods=count,
        period_labels=tuple(labels),
        resources=resources,
        items=items,
        demand=demand,
        frozen_setups=None,
        firm_lots=None,
        beyond_horizon=None,
        first_day=None,
        source=None,
        orders=None,
        last_roll=None,
        remarks=(),
    )
    return validated(season)


def _filled(quantities: Sequence[float], count: int) -> tuple[float, ...]:
    """Returns just `count` quantities: the first ones, and then zeros."""
    return (*quantities, *[0.0] * count)[:count]


def _demand_between(demand: Demand, first: int, count: int, periods: int) -> Demand:
    """Returns the demand of `count` periods from `first`. A forecast repeats after its `periods`, but orders do not."""

    def cut(series: Mapping[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
        wanted = [period % periods for period in range(first, first + count)]
        return {name: tuple(values[period] for period in wanted) for name, values in series.items()}

    if demand.forecast:
        demand = replace(demand, forecast=cut(demand.forecast))
    if isinstance(demand.cv, dict):
        demand = replace(demand, cv=cut(demand.cv))
    if demand.samples:
        demand = replace(demand, samples=tuple(cut(sample) for sample in demand.samples))
    orders = {name: _filled(quantities[first:], count) for name, quantities in (demand.sales_orders or {}).items()}
    return replace(demand, sales_orders=orders or None)
