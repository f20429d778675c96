"""A changed instance from a few words, such as `demand +10%` or `capacity Saw +8 in 2027-W24`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of
from mpisppy_lotsizing.model.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.model.instance.reader import LARGEST_NUMBER, as_defined, suggestion
from mpisppy_lotsizing.model.instance.schema import Instance, LaterEntry
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.instance.validation import validated

FORMS = "demand [ITEM] +10%, capacity [RESOURCE] +8 or -25%, late ITEM 2, or own safety stocks"
OWN_SAFETY = "own safety stocks"
_CHANGE = re.compile(
    r"(?P<kind>demand|capacity|late)(?: (?P<name>.+))? (?P<amount>[+-]?\d+(?:\.\d+)?)(?P<percent> ?%)?"
)
_WHEN = re.compile(r" in (?P<only>.+)|(?: from (?P<first>.+?))?(?: to (?P<last>.+))?")
_AND = re.compile(r" and (?=(?:demand|capacity|late) )")


def changed_by(instance: Instance, words: str) -> Instance:
    """Several changes may be joined by `and`. Each may end with `in PERIOD`, or with `from PERIOD` and `to PERIOD`."""
    try:
        for part in _AND.split(words.strip()):
            instance = _changed(instance, _parsed(part))
        return validated(replace(instance, source=None))
    except InputError as error:
        raise InputError(f"--what-if {words!r}: {error}") from None


def period_named(instance: Instance, text: str) -> int:
    period = Calendar.of(instance).within([text])[text]
    if isinstance(period, str):
        raise InputError(period)
    return period


def name_among(text: str, names: Sequence[str], kind: str) -> str:
    if (name := as_defined(text, names)) not in names:
        raise InputError(f"unknown {kind} {text!r}{suggestion(text, names)}")
    return name


def _parsed(words: str) -> dict[str, str]:
    # A period may be a bare number too, so the amount is the last one before any `in`, `from` or `to`.
    cuts = [found.start() for found in re.finditer(r"(?<=[\d%]) (in|from|to) ", words)]
    for cut in (*cuts, len(words)):
        if (head := _CHANGE.fullmatch(words[:cut])) and (tail := _WHEN.fullmatch(words[cut:])):
            return head.groupdict() | tail.groupdict()
    raise InputError(f"is none of these forms: {FORMS}")


def _changed(instance: Instance, said: dict[str, str]) -> Instance:
    first, last = (said["only"] or said[key] for key in ("first", "last"))
    periods = np.arange(instance.periods)
    start, end = period_named(instance, first) if first else 0, period_named(instance, last) if last else periods[-1]
    if start > end:
        raise InputError(f"period {first} comes after {last}")
    kind, amount, when = said["kind"], float(said["amount"]), (periods >= start) & (periods <= end)
    names = [resource.name for resource in instance.resources] if kind == "capacity" else instance.item_names
    chosen = [name_among(said["name"], names, "resource" if kind == "capacity" else "item")] if said["name"] else names
    if kind == "late":
        if not said["name"] or said["percent"] or amount < 1 or amount % 1:
            raise InputError("needs an item and a whole number of periods, such as late Steel 2")
        return _with_late_orders(instance, chosen[0], int(amount), when)
    if said["amount"][0] not in "+-" or (kind == "demand" and not said["percent"]):
        raise InputError(f"needs a change with its sign, such as +10% or -10%{', or +8' * (kind == 'capacity')}")
    if said["percent"] and amount < -100:
        raise InputError("nothing can fall by more than 100%")
    factor = 1 + when * amount / 100 * bool(said["percent"])
    if kind == "demand":
        return _with_demand(instance, chosen, factor)
    return _with_capacity(instance, chosen, factor, when * amount * (not said["percent"]), reopens=bool(said["only"]))


def _with_demand(instance: Instance, names: Sequence[str], factor: Floats) -> Instance:
    """Customers' orders stay as they are."""
    demand = instance.demand
    if not instance.sold_items & set(names):
        raise InputError("there is no such demand to change")

    def scaled(series: Mapping[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        return {name: tuple((factor * each).tolist()) if name in names else each for name, each in series.items()}

    if demand.history:
        return _with_fitted_demand(instance, names, factor)
    outcomes = demand.outcomes and tuple(
        tuple(replace(each, demand={n: q * by if n in names else q for n, q in each.demand.items()}) for each in stage)
        for by, stage in zip(factor.tolist(), demand.outcomes, strict=True)
    )
    paths = demand.paths and tuple(replace(path, demand=scaled(path.demand)) for path in demand.paths)
    forecast, samples = (
        demand.forecast and scaled(demand.forecast),
        demand.samples and tuple(map(scaled, demand.samples)),
    )
    return replace(instance, demand=replace(demand, forecast=forecast, samples=samples, outcomes=outcomes, paths=paths))


def _with_fitted_demand(instance: Instance, names: Sequence[str], factor: Floats) -> Instance:
    """The past stays as it was. The changed means become a forecast beside it, with the cv that was fitted."""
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
    instance: Instance, names: Sequence[str], factor: Floats, more: Floats, *, reopens: bool
) -> Instance:
    """A shutdown stays one unless it is named alone. A period that loses all its time has no overtime either."""
    resources = []
    for resource in instance.resources:
        if resource.name in names:
            old = np.array(resource.capacity)
            new = (old * factor + more * ((old > 0) | reopens)).clip(0)
            resource = replace(resource, capacity=tuple(new.tolist()))
            if resource.overtime_cost and (is_closed := (new == 0) & (old > 0)).any():
                limits = np.array(resource.overtime_limit or LARGEST_NUMBER) * ~is_closed
                resource = replace(resource, overtime_limit=tuple(limits.tolist()))
        resources.append(resource)
    if tuple(resources) == instance.resources:
        raise InputError("that changes no capacity; to open a period that is shut down, name it with `in`")
    return replace(instance, resources=tuple(resources))


def _with_late_orders(instance: Instance, name: str, delay: int, when: Bools) -> Instance:
    """An order that moves past the last period is still to come, and so stays among those beyond the horizon."""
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
