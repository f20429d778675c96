"""An instance with a new forecast, which may reach further than its horizon."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpisppy_lotsizing.analysis.rolling.longer_horizon import with_labels
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.distributions import DEFAULT_CV
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.period_numbers import numbered
from mpisppy_lotsizing.model.instance.schema import Demand, Instance
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.weekly_tables import NewForecast

# One period may be so many days longer or shorter than the others, as months are.
DAYS_OF_SLACK = 3


@dataclass(frozen=True)
class _Overlay:
    """How a new forecast lies over a horizon of so many `periods`, of which the first `done` are over.

    Its own first period is number `first` there, and it is used in the `fresh` periods.
    """

    periods: int
    done: int
    first: int
    fresh: range

    def merged(self, new: Sequence[Any] | None, old: Sequence[Any] = ()) -> tuple[Any, ...]:
        """Returns a figure for each period: the `new` one where that is used, else the `old` one, and else 0."""
        figures = list(old[: self.periods]) + [0.0] * (self.periods - len(old))
        if new:
            for period in self.fresh:
                figures[period] = new[period - self.first]
        return tuple(figures)


def with_forecast(instance: Instance, new: NewForecast, done: int) -> tuple[Instance, list[str]]:
    """Returns the instance with the new forecast, and with any further periods that this has, and remarks.

    The first `done` periods are over, and keep their forecast.
    """
    first = _first_period(instance, new.labels, done)
    labels = instance.labels + Calendar.of(instance).spelt_alike(new.labels)[instance.periods - first :]
    if len(labels) == done:
        raise InputError(f"--forecast: has no period after {labels[-1]}, and the demand seen ends there")
    overlay = _Overlay(len(labels), done, first, fresh=range(max(first, done), first + len(new.labels)))
    notes = _checked(instance, new, overlay)
    demand, on_spread = _merged_demand(instance, new, overlay)
    return with_labels(replace(instance, demand=demand), labels), notes + on_spread


def _first_period(instance: Instance, labels: list[str], done: int) -> int:
    """Returns where the new forecast's first period stands among the instance's. It is negative for an earlier one."""
    old = instance.labels
    if labels[:1] == old[:1] and labels == numbered(len(labels)):
        raise InputError(f"--forecast: its period 1 could be the old or the new first; number it from {done + 1}")
    calendar = Calendar.of(instance)
    found: Mapping[str, int | str]
    if calendar.spans and calendars(labels):
        found = calendar.within(labels)
    else:
        found = {label: old.index(label) for label in labels if label in old}

    # Each period that both have says where the forecast begins. All must agree, and none may be missing.
    firsts = [period - labels.index(label) for label, period in found.items() if isinstance(period, int)]
    if not firsts and _follows(calendar, labels[0]):
        return len(old)
    if len(set(firsts)) == 1:
        overlap = range(max(firsts[0], 0), min(firsts[0] + len(labels), len(old)))
        if len(firsts) == len(overlap):
            return firsts[0]
    span = f"{labels[0]} to {labels[-1]}, do not continue the instance's, {old[0]} to {old[-1]}"
    raise InputError(f"--forecast: its periods, {span}; head them alike, beginning with the next one to plan")


def _follows(calendar: Calendar, label: str) -> bool:
    """Returns whether the label can be that of the period right after the calendar's last."""
    spans = replace(calendar, labels=(*calendar.labels, label)).named
    if spans:
        days = (spans[-1].first - spans[-2].first).days
        return days > 0 and abs(days - (calendar.days or days)) <= DAYS_OF_SLACK
    last_numbers = re.findall(r"\d+", calendar.labels[-1])
    numbers = re.findall(r"\d+", label)
    if not (last_numbers and numbers):
        return True
    # Numbers go on by one, or start again.
    return int(numbers[-1]) in (int(last_numbers[-1]) + 1, 1)


def _checked(instance: Instance, new: NewForecast, overlay: _Overlay) -> list[str]:
    """Refuses a forecast that would leave some demand unknown. Returns remarks on what it keeps and replaces."""
    old = instance.demand
    must_cover_all = new.samples or old.samples or old.forecast is None
    if must_cover_all and overlay.fresh != range(overlay.done, overlay.periods):
        first_label = instance.labels[min(overlay.done, instance.periods - 1)]
        raise InputError(f"--forecast: must cover every period from {first_label} on")

    notes = []
    absent = _absent_items(instance, new, overlay.done)
    if absent:
        if must_cover_all or not old.forecast or overlay.periods > instance.periods:
            raise InputError(
                f"--forecast: has no row for {listed(absent)}, whose demand would then be unknown; add their "
                "forecast, or a row of zeros for an item that is no longer sold"
            )
        notes.append(f"The new forecast has no row for {listed(absent)}, whose old forecast stands.")
    if old.outcomes or old.paths:
        notes.append("The new forecast takes the place of the instance's tree.")
    if old.history:
        notes.append(f"{WARNING}the samples take the place of the history, which the next instance lacks.")
    return notes


def _absent_items(instance: Instance, new: NewForecast, done: int) -> list[str]:
    """Returns the items that the new forecast lacks, though demand for them was still expected."""
    old = replace(instance.demand, sales_orders=None)
    if old.forecast:
        # Where the whole horizon is over, its last period shows what is still sold.
        start = min(done, instance.periods - 1)
        old = replace(old, forecast={name: means for name, means in old.forecast.items() if any(means[start:])})
    items = tuple(replace(item, initial_backlog=0.0) for item in instance.items)
    expected = replace(instance, items=items, demand=old).sold_items
    given = set(new.means).union(*new.samples)
    return [name for name in instance.item_names if name in expected and name not in given]


def _merged_demand(instance: Instance, new: NewForecast, overlay: _Overlay) -> tuple[Demand, list[str]]:
    """Returns the instance's demand with the new samples, or with the new means and cv, and remarks on the cv."""
    old = instance.demand
    if new.samples:
        samples = tuple({name: overlay.merged(values) for name, values in sample.items()} for sample in new.samples)
        return Demand(samples=samples, sales_orders=old.sales_orders), []

    old_means = old.forecast or {}
    names = {**old_means, **new.means}
    forecast = {name: overlay.merged(new.means.get(name), old_means.get(name, ())) for name in names}
    demand = replace(old, forecast=forecast, outcomes=None, paths=None, samples=None)
    if not new.cv and not isinstance(old.cv, dict):
        return demand, []
    if old.distribution and not old.distribution.has_cv:
        return demand, [f"The new forecast's spread is not used, as {old.distribution} demand has its own."]

    cv = {name: _merged_cv(instance, new, overlay, name) for name in forecast}
    notes = []
    if isinstance(old.cv, dict) and not old.past_forecasts:
        without_cv = [name for name in forecast if name not in old.cv and name not in new.cv]
        notes = [f"{WARNING}{name!r} has no cv, so {DEFAULT_CV:g} is assumed." for name in without_cv]
    return replace(demand, cv=cv), notes


def _merged_cv(instance: Instance, new: NewForecast, overlay: _Overlay, name: str) -> tuple[float | None, ...]:
    """Returns an item's cv by period: the new one where that is given, and else the old one for as far ahead."""
    # Firm orders and widening intervals go by how far ahead a period is.
    by_distance = _usual_cv(instance, name)
    given = overlay.merged(new.cv.get(name), [None] * overlay.periods)
    cv = []
    for period, value in enumerate(given):
        distance = min(max(period - overlay.done, 0), len(by_distance) - 1)
        cv.append(by_distance[distance] if value is None else value)
    return tuple(cv)


def _usual_cv(instance: Instance, name: str) -> tuple[float | None, ...]:
    """Returns an item's old cv by period, or one for all periods. None stands for that of the past forecasts."""
    demand = instance.demand
    if isinstance(demand.cv, dict) and name in demand.cv:
        means = (demand.forecast or {}).get(name, (1.0,) * instance.periods)
        pairs = list(zip(demand.cv[name], means, strict=True))
        # The cv of a period without demand says nothing.
        last = next(cv for cv, mean in reversed(pairs) if mean)
        return tuple(cv if mean else last for cv, mean in pairs)
    if demand.past_forecasts:
        return (None,)
    if isinstance(demand.cv, float):
        return (demand.cv,)
    return (DEFAULT_CV,)
