"""A changed instance from a few words, such as `demand +10%` or `capacity Saw +8 in 2027-W24`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER, MAX_PERIODS
from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of
from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.model.instance.schema import Instance, LaterEntry, Outcome, Resource
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.instance.wording import suggestion

# What can be said, as the help and the messages put it.
FORMS = "demand [ITEM] +10%, capacity [RESOURCE] +8 or -25%, late ITEM 2, or own safety stocks"
# This one changes no instance, but asks for another policy.
OWN_SAFETY = "own safety stocks"

# A change is what happens, and then when.
_WHAT = re.compile(r"(?P<kind>demand|capacity|late)(?: (?P<name>.+))? (?P<amount>[+-]?\d+(?:\.\d+)?)(?P<percent> ?%)?")
_WHEN = re.compile(r" in (?P<only>.+)|(?: from (?P<first>.+?))?(?: to (?P<last>.+))?")
_START_OF_WHEN = re.compile(r"(?<=[\d%]) (in|from|to) ")
_AND = re.compile(r" and (?=(?:demand|capacity|late) )")


@dataclass(frozen=True)
class _Change:
    """One change as it was said.

    Attributes:
        kind: One of demand, capacity and late.
        name: The item or the resource, or None for all.
        amount: By how much, or by how many periods.
        has_sign: Whether the amount began with + or -.
        is_percent: Whether it is a percentage.
        first: The first period that it holds for, or None for the start.
        last: The last one, or None for the end.
        names_one_period: Whether the period was given with `in`.
    """

    kind: str
    name: str | None
    amount: float
    has_sign: bool
    is_percent: bool
    first: str | None
    last: str | None
    names_one_period: bool


def changed_by(instance: Instance, words: str) -> Instance:
    """Returns the instance with the changes in `words`.

    Several may be joined by `and`. Each may end with `in PERIOD`, or with `from PERIOD` and `to PERIOD`.
    """
    try:
        for part in _AND.split(words.strip()):
            instance = _changed(instance, _parsed(part))
        return validated(replace(instance, source=None))
    except InputError as error:
        raise InputError(f"--what-if {words!r}: {error}") from None


def period_named(instance: Instance, text: str) -> int:
    """Returns the period, counted from 0, that a date, a label or a number stands for."""
    period_or_fault = Calendar.of(instance).within([text])[text]
    if isinstance(period_or_fault, str):
        raise InputError(period_or_fault)
    return period_or_fault


def name_among(text: str, names: Sequence[str], kind: str) -> str:
    """Returns the one of the `names` that `text` stands for. `kind` says in a refusal what they are names of."""
    name = as_defined(text, names)
    if name not in names:
        raise InputError(f"unknown {kind} {text!r}{suggestion(text, names)}")
    return name


def _parsed(words: str) -> _Change:
    # A period may be a bare number too, so the amount is the last one before any `in`, `from` or `to`.
    cuts = [found.start() for found in _START_OF_WHEN.finditer(words)]
    for cut in (*cuts, len(words)):
        what = _WHAT.fullmatch(words[:cut])
        when = _WHEN.fullmatch(words[cut:])
        if what and when:
            return _Change(
                kind=what["kind"],
                name=what["name"],
                amount=float(what["amount"]),
                has_sign=what["amount"][0] in "+-",
                is_percent=bool(what["percent"]),
                first=when["only"] or when["first"],
                last=when["only"] or when["last"],
                names_one_period=bool(when["only"]),
            )
    raise InputError(f"is none of these forms: {FORMS}")


def _changed(instance: Instance, change: _Change) -> Instance:
    when = _periods_of(instance, change)
    names = _names_of(instance, change)
    _check_amount(change)
    if change.kind == "late":
        return _with_late_orders(instance, names[0], int(change.amount), when)

    factor = np.ones(instance.periods)
    added = np.zeros(instance.periods)
    if change.is_percent:
        factor[when] += change.amount / 100
    else:
        added[when] = change.amount
    if change.kind == "demand":
        return _with_demand(instance, names, factor)
    return _with_capacity(instance, names, factor, added, reopens=change.names_one_period)


def _periods_of(instance: Instance, change: _Change) -> Bools:
    """Marks the periods that the change holds for."""
    first = period_named(instance, change.first) if change.first else 0
    last = period_named(instance, change.last) if change.last else instance.periods - 1
    if first > last:
        raise InputError(f"period {change.first} comes after {change.last}")
    periods = np.arange(instance.periods)
    return (first <= periods) & (periods <= last)


def _names_of(instance: Instance, change: _Change) -> list[str]:
    """Returns the items or the resources that the change holds for."""
    if change.kind == "capacity":
        kind = "resource"
        names = [resource.name for resource in instance.resources]
    else:
        kind = "item"
        names = instance.item_names
    return [name_among(change.name, names, kind)] if change.name else names


def _check_amount(change: _Change) -> None:
    if change.kind == "late":
        if not change.name or change.is_percent or change.amount < 1 or change.amount % 1:
            raise InputError("needs an item and a whole number of periods, such as late Steel 2")
    elif change.kind == "demand" and not (change.has_sign and change.is_percent):
        raise InputError("needs a change with its sign, such as +10% or -10%")
    elif not change.has_sign:
        raise InputError("needs a change with its sign, such as +10% or -10%, or +8")
    elif change.is_percent and change.amount < -100:
        raise InputError("nothing can fall by more than 100%")


def _with_demand(instance: Instance, names: Sequence[str], factor: Floats) -> Instance:
    """Multiplies the items' demand by each period's `factor`, in every form it has. Customers' orders stay."""
    demand = instance.demand
    if not instance.sold_items & set(names):
        raise InputError("there is no such demand to change")
    if demand.history:
        return _with_fitted_demand(instance, names, factor)

    def scaled_series(series: Mapping[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        changed = {name: tuple((factor * values).tolist()) for name, values in series.items() if name in names}
        return {**series, **changed}

    def scaled_outcome(outcome: Outcome, period: int) -> Outcome:
        changed = {name: value * float(factor[period]) for name, value in outcome.demand.items() if name in names}
        return replace(outcome, demand={**outcome.demand, **changed})

    if demand.forecast:
        demand = replace(demand, forecast=scaled_series(demand.forecast))
    if demand.samples:
        demand = replace(demand, samples=tuple(scaled_series(sample) for sample in demand.samples))
    if demand.paths:
        demand = replace(demand, paths=tuple(replace(path, demand=scaled_series(path.demand)) for path in demand.paths))
    if demand.outcomes:
        stages = []
        for period, outcomes in enumerate(demand.outcomes):
            stages.append(tuple(scaled_outcome(outcome, period) for outcome in outcomes))
        demand = replace(demand, outcomes=tuple(stages))
    return replace(instance, demand=demand)


def _with_fitted_demand(instance: Instance, names: Sequence[str], factor: Floats) -> Instance:
    """Changes demand that comes from a history. That stays, and the new means become a forecast with the fitted cv."""
    fit = fit_of(instance)
    is_changed = np.outer(factor != 1, np.isin(instance.item_names, names)) & (fit.mean > 0)
    is_filled = is_changed | ~np.isnan(by_period_and_item(instance, instance.demand.forecast or {}, np.nan))
    means = np.where(is_changed, fit.mean * factor[:, None], fit.mean)

    def filled_cells(values: Floats) -> dict[str, tuple[float | None, ...]]:
        cells = values.astype(object)
        cells[~is_filled] = None
        return {instance.items[item].name: tuple(cells[:, item]) for item in np.flatnonzero(is_filled.any(axis=0))}

    demand = replace(instance.demand, forecast=filled_cells(means))
    if DemandDistribution.of(instance).family.has_cv:
        demand = replace(demand, cv=filled_cells(fit.cv))
    return replace(instance, demand=demand)


def _with_capacity(
    instance: Instance, names: Sequence[str], factor: Floats, added: Floats, *, reopens: bool
) -> Instance:
    """Multiplies the resources' capacity by each period's `factor`, and adds to it. Only `reopens` ends a shutdown."""
    resources = []
    for resource in instance.resources:
        if resource.name in names:
            old = np.array(resource.capacity)
            may_grow = (old > 0) | reopens
            resources.append(_with_time(resource, (old * factor + added * may_grow).clip(0)))
        else:
            resources.append(resource)
    if tuple(resources) == instance.resources:
        raise InputError("that changes no capacity; to open a period that is shut down, name it with `in`")
    return replace(instance, resources=tuple(resources))


def _with_time(resource: Resource, capacity: Floats) -> Resource:
    """Returns the resource with that capacity. A period that loses all its time has no overtime either."""
    is_shut_down = (capacity == 0) & (np.array(resource.capacity) > 0)
    resource = replace(resource, capacity=tuple(capacity.tolist()))
    if not (resource.overtime_cost and is_shut_down.any()):
        return resource
    limits = np.array(resource.overtime_limit or LARGEST_NUMBER) * ~is_shut_down
    return replace(resource, overtime_limit=tuple(limits.tolist()))


def _with_late_orders(instance: Instance, name: str, delay: int, when: Bools) -> Instance:
    """Delays the item's open orders that are due `when`.

    An order that moves past the last period is still to come, and so stays among those beyond the horizon.
    """
    items = list(instance.items)
    number = instance.item_names.index(name)
    periods = instance.periods
    receipts = np.array(items[number].receipts or (0.0,) * periods)
    receipts[0] += items[number].in_progress
    if not receipts.any():
        raise InputError(f"{name!r} has no open order")
    if not receipts[when].any():
        raise InputError(f"{name!r} has no open order that is due then")
    # Any longer delay takes every order past the last period too.
    delay = min(delay, MAX_PERIODS)
    moved = np.pad(receipts * ~when, (0, delay)) + np.pad(receipts * when, (delay, 0))
    items[number] = replace(items[number], receipts=tuple(moved[:periods].tolist()), in_progress=0.0)
    later = list(instance.beyond_horizon or ())
    for label, quantity in zip(Calendar.of(instance).following(delay), moved[periods:].tolist(), strict=True):
        if quantity:
            later.append(LaterEntry("receipts", name, label, quantity))
    return replace(instance, items=tuple(items), beyond_horizon=tuple(later) or None)
