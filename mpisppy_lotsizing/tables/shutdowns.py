"""In tables, a period with a capacity of 0 is closed. The model knows only times and overtime, so those are set."""

import math
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import Instance, LaterEntry, Resource
from mpisppy_lotsizing.instance.slips import mean_demand

# Stands for no limit on overtime, as a multiple of the capacity.
AMPLE_OVERTIME = 1000
# A token unit time lets the whole horizon's demand take at most this share of a period.
TOKEN_SHARE = 1e-3


def with_shutdowns(instance: Instance, own_overtime: set[tuple[str, int | str]]) -> Instance:
    """`own_overtime` has the resources, with the periods or later dates, for which a table gives overtime."""
    resources, later, closed = list(instance.resources), list(instance.beyond_horizon or ()), {}
    for number, resource in enumerate(resources):
        down: list[Any] = [period for period, capacity in enumerate(resource.capacity) if not capacity]
        down += [e.date for e in later if (e.table, e.name, e.value) == ("capacity", resource.name, 0)]
        if not any(resource.capacity) or not (down := [at for at in down if (resource.name, at) not in own_overtime]):
            continue
        closed[resource.name] = max(resource.capacity)
        if resource.overtime_cost:
            resources[number] = _without_overtime(resource, down)
            later += [LaterEntry("overtime_limit", resource.name, at, 0.0) for at in down if isinstance(at, str)]
    if not closed:
        return instance
    remarks = [f"With a capacity of 0, {listed(closed)} {'are' if len(closed) > 1 else 'is'} closed, also to overtime."]
    instance = replace(instance, resources=tuple(resources), beyond_horizon=tuple(later) or None)
    return _with_token_times(instance, closed).read_from(None, tuple(remarks))


def _without_overtime(resource: Resource, down: list[Any]) -> Resource:
    limits = resource.overtime_limit or (AMPLE_OVERTIME * max(resource.capacity),) * len(resource.capacity)
    series = resource.series | {"overtime_limit": tuple(0.0 if t in down else most for t, most in enumerate(limits))}
    return replace(resource, overtime_limit=limits).with_series(**series)


def _with_token_times(instance: Instance, capacities: dict[str, float]) -> Instance:
    """A lot that takes no time would fit a closed period."""
    if not (timeless := [way for way in instance.operations if way.resource in capacities and not way.unit_time]):
        return instance
    plant = Plant(instance)
    most = plant.content @ (mean_demand(instance).sum(axis=0) + plant.initial_backlog + plant.closing_stock)
    items = dict(zip(instance.item_names, instance.items, strict=True))
    for way in timeless:
        item = items[way.item.name]
        lot = max(most[instance.item_names.index(item.name)], item.smallest_lot, 1.0)
        time = 10.0 ** math.floor(math.log10(TOKEN_SHARE * capacities[way.resource or ""] / lot))
        others = tuple(replace(a, unit_time=time) if a.resource == way.resource else a for a in item.alternatives or ())
        own = time if way.resource == item.resource else item.unit_time
        items[item.name] = replace(item, unit_time=own, alternatives=others or None)
    names = listed(dict.fromkeys(way.item.name for way in timeless))
    remark = f"So that a closed period makes none of {names}, a token unit_time stands in for that of 0."
    return replace(instance, items=tuple(items.values())).read_from(None, (remark,))
