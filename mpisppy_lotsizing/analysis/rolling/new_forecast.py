"""An instance with a new forecast, which may reach further than its horizon."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.distributions import DEFAULT_CV
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.period_numbers import numbered
from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.instance.schema import Demand, Instance, LaterEntry, Resource
from mpisppy_lotsizing.tables.weekly_tables import NewForecast


def with_forecast(instance: Instance, new: NewForecast, done: int) -> tuple[Instance, list[str]]:
    """Its first `done` periods are over, and keep their forecast."""
    first = _first_period(instance, new.labels, done)
    labels = instance.labels + Calendar.of(instance).spelt_alike(new.labels)[instance.periods - first :]
    if len(labels) == done:
        raise InputError(f"--forecast: has no period after {labels[-1]}, and the demand seen ends there")
    demand, notes = _demand(instance, new, first, done, len(labels))
    longer = replace(instance, periods=len(labels), period_labels=tuple(labels), demand=demand)
    return _with_later_entries(longer, instance.periods), notes


def with_more_periods(instance: Instance, count: int) -> Instance:
    """With so many more periods. Its demand is not lengthened, but for the orders."""
    return with_labels(instance, [*instance.labels, *Calendar.of(instance).following(count)])


def with_labels(instance: Instance, labels: list[str]) -> Instance:
    """As `with_more_periods`, for periods whose labels are given, from the first."""
    return _with_later_entries(replace(instance, periods=len(labels), period_labels=tuple(labels)), instance.periods)


def _first_period(instance: Instance, labels: list[str], done: int) -> int:
    """Where the new forecast's first period stands among the instance's. It is negative for an earlier one."""
    old = instance.labels
    if labels[:1] == old[:1] and labels == numbered(len(labels)):
        raise InputError(f"--forecast: its period 1 could be the old or the new first; number it from {done + 1}")
    calendar = Calendar.of(instance)
    found: Mapping[str, int | str] = (
        calendar.within(labels)
        if calendar.spans and calendars(labels)
        else {label: old.index(label) for label in labels if label in old}
    )
    shifts = [period - labels.index(label) for label, period in found.items() if isinstance(period, int)]
    if not shifts and _follows(calendar, labels[0]):
        return len(old)
    common = range(max(shifts[0], 0), min(shifts[0] + len(labels), len(old))) if shifts else ()
    if len(set(shifts)) != 1 or len(shifts) != len(common):
        span = f"{labels[0]} to {labels[-1]}, do not continue the instance's, {old[0]} to {old[-1]}"
        raise InputError(f"--forecast: its periods, {span}; head them alike, beginning with the next one to plan")
    return shifts[0]


def _follows(calendar: Calendar, label: str) -> bool:
    old = calendar.labels
    days = replace(calendar, labels=(*old, label)).named
    if days and (step := (days[-1].first - days[-2].first).days) > 0:
        return abs(step - (calendar.days or step)) <= 3
    last, following = (re.findall(r"\d+", text) for text in (old[-1], label))
    return not days and (not (last and following) or int(following[-1]) in (int(last[-1]) + 1, 1))


def _demand(instance: Instance, new: NewForecast, first: int, done: int, periods: int) -> tuple[Demand, list[str]]:
    old, notes = instance.demand, list[str]()
    fresh = range(max(first, done), first + len(new.labels))
    if (new.samples or old.forecast is None or old.samples) and fresh != range(done, periods):
        raise InputError(
            f"--forecast: must cover every period from {instance.labels[min(done, instance.periods - 1)]} on"
        )

    def merged(values: list[Any] | None, before: list[Any]) -> tuple[Any, ...]:
        before = before + [0.0] * (periods - len(before))
        return tuple(values[t - first] if values and t in fresh else before[t] for t in range(periods))

    if absent := _absent_items(instance, new, done):
        if periods > instance.periods or new.samples or not old.forecast or old.samples:
            raise InputError(
                f"--forecast: has no row for {listed(absent)}, whose demand would then be unknown; add their "
                "forecast, or a row of zeros for an item that is no longer sold"
            )
        notes.append(f"The new forecast has no row for {listed(absent)}, whose old forecast stands.")
    if old.outcomes or old.paths:
        notes.append("The new forecast takes the place of the instance's tree.")
    if old.history:
        notes.append(f"{WARNING}the samples take the place of the history, which the next instance lacks.")
    if new.samples:
        samples = tuple({name: merged(q, []) for name, q in each.items()} for each in new.samples)
        return Demand(samples=samples, sales_orders=old.sales_orders), notes
    before = {name: list(means) for name, means in (old.forecast or {}).items()}
    forecast = {name: merged(new.means.get(name), before.get(name, [])) for name in {**before, **new.means}}
    demand = replace(old, forecast=forecast, outcomes=None, paths=None, samples=None)
    if not (new.cv or isinstance(old.cv, dict)):
        return demand, notes
    if old.distribution and not old.distribution.has_cv:
        return demand, [*notes, f"The new forecast's spread is not used, as {old.distribution} demand has its own."]
    cv = {}
    for name in forecast:
        usual = _usual_cv(instance, name)
        if isinstance(old.cv, dict) and name not in old.cv and not (old.past_forecasts or name in new.cv):
            notes.append(f"{WARNING}{name!r} has no cv, so {DEFAULT_CV:g} is assumed.")
        # Firm orders and widening intervals go by how far ahead a period is.
        ahead = [usual[min(max(t - done, 0), len(usual) - 1)] for t in range(periods)]
        own = merged(new.cv.get(name), [None] * periods)
        cv[name] = tuple(value if value is not None else other for value, other in zip(own, ahead, strict=True))
    return replace(demand, cv=cv), notes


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


def _usual_cv(instance: Instance, name: str) -> tuple[float | None, ...]:
    demand = instance.demand
    if isinstance(demand.cv, dict) and name in demand.cv:
        # The cv of a period without demand says nothing.
        means = (demand.forecast or {}).get(name, (1.0,) * instance.periods)
        last = next(cv for cv, mean in zip(demand.cv[name][::-1], means[::-1], strict=True) if mean)
        return tuple(cv if mean else last for cv, mean in zip(demand.cv[name], means, strict=True))
    return (None if demand.past_forecasts else demand.cv if isinstance(demand.cv, float) else DEFAULT_CV,)


def _with_later_entries(instance: Instance, known: int) -> Instance:
    """Lengthens the resources' numbers and the open orders from so many periods, with what is dated in the new ones."""
    more, dated, later = instance.periods - known, dict[tuple[str, str], list[tuple[int, float]]](), list[LaterEntry]()
    calendar = Calendar.of(instance)
    placed = calendar.place({entry.date for entry in instance.beyond_horizon or ()})
    for entry in instance.beyond_horizon or ():
        if isinstance(at := placed[entry.date], str):
            raise InputError(f"{instance.name}: {entry.table} of {entry.name!r}: {at}")
        if at.period < instance.periods:
            dated.setdefault((entry.table, entry.name), []).append((max(at.period, known), entry.value))
        else:
            later.append(entry)

    def longer(kind: str, name: str, quantities: tuple[float, ...] | None) -> tuple[float, ...] | None:
        orders = [*(quantities or [0.0] * known), *[0.0] * more]
        for period, quantity in dated.get((kind, name), ()):
            orders[period] += quantity
        return tuple(orders) if any(orders) else None

    def lengthened(resource: Resource, key: str) -> tuple[float, ...]:
        given = dict(dated.get((key, resource.name), ()))
        return (*getattr(resource, key), *(given.get(known + t, resource.usual_of(key)) for t in range(more)))

    resources = tuple(r.with_series(**{key: lengthened(r, key) for key in r.series}) for r in instance.resources)
    items = tuple(replace(item, receipts=longer("receipts", item.name, item.receipts)) for item in instance.items)
    old = instance.demand.sales_orders or {}
    orders = {name: each for name in instance.item_names if (each := longer("sales_orders", name, old.get(name)))}
    demand = replace(instance.demand, sales_orders=orders or None)
    firm = {name: [*lots, *[None] * more] for name, lots in (instance.firm_lots or {}).items()}
    for (kind, name), entries in dated.items():
        for period, quantity in entries if kind == "firm_lots" else ():
            lots = firm.setdefault(name, [None] * instance.periods)
            lots[period] = (lots[period] or 0.0) + quantity
    instance = replace(instance, firm_lots={name: tuple(lots) for name, lots in firm.items()} or None)
    return replace(instance, resources=resources, items=items, demand=demand, beyond_horizon=tuple(later) or None)
