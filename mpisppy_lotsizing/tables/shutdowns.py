"""In tables, a period with a capacity of 0 is closed. The model knows only times and overtime, so those are set."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance, Item, LaterEntry, Resource
from mpisppy_lotsizing.model.instance.wording import listed

# Stands for no limit on overtime, as a multiple of the capacity.
AMPLE_OVERTIME = 1000
# A token unit time lets the whole horizon's demand take at most this share of a period.
TOKEN_SHARE = 1e-3

# A period of the horizon by its position, or a later one by its date.
Time = int | str


def with_shutdowns(instance: Instance, own_overtime: Collection[tuple[str, Time]]) -> Instance:
    """Returns the instance with its periods without capacity closed, but for those with overtime of their own."""
    resources = list(instance.resources)
    later = list(instance.beyond_horizon or ())
    closed = {}
    for number, resource in enumerate(instance.resources):
        down = [
            time for time in _times_without_capacity(instance, resource) if (resource.name, time) not in own_overtime
        ]
        if not down or not any(resource.capacity):
            continue
        closed[resource.name] = max(resource.capacity)
        if resource.overtime_cost:
            resources[number] = _without_overtime(resource, down)
            later += [LaterEntry("overtime_limit", resource.name, time, 0.0) for time in down if isinstance(time, str)]
    if not closed:
        return instance
    verb = "is"
    if len(closed) > 1:
        verb = "are"
    remark = f"With a capacity of 0, {listed(closed)} {verb} closed, also to overtime."
    instance = replace(instance, resources=tuple(resources), beyond_horizon=tuple(later) or None)
    return _with_token_times(instance, closed).read_from(None, (remark,))


def _times_without_capacity(instance: Instance, resource: Resource) -> list[Time]:
    """Returns the periods, and the later dates, in which a resource has a capacity of 0."""
    times: list[Time] = [period for period, capacity in enumerate(resource.capacity) if not capacity]
    for entry in instance.beyond_horizon or ():
        if entry.table == "capacity" and entry.name == resource.name and not entry.value:
            times.append(entry.date)
    return times


def _without_overtime(resource: Resource, down: Collection[Time]) -> Resource:
    """Returns a resource with no overtime in those periods."""
    usual = resource.overtime_limit or (AMPLE_OVERTIME * max(resource.capacity),) * len(resource.capacity)
    limits = list(usual)
    for time in down:
        if isinstance(time, int):
            limits[time] = 0.0
    return replace(resource, overtime_limit=usual).with_series(**resource.series | {"overtime_limit": tuple(limits)})


def _with_token_times(instance: Instance, capacities: Mapping[str, float]) -> Instance:
    """Returns the instance with a little time for each lot that takes none, and so would fit a closed period."""
    timeless = [way for way in instance.operations if way.resource in capacities and not way.unit_time]
    if not timeless:
        return instance
    plant = Plant(instance)
    most = plant.content @ (mean_demand(instance).sum(axis=0) + plant.initial_backlog + plant.closing_stock)
    items = list(instance.items)
    for way in timeless:
        assert way.resource is not None
        number = instance.item_names.index(way.item.name)
        lot = max(most[number], way.item.smallest_lot, 1.0)
        time = 10.0 ** math.floor(math.log10(TOKEN_SHARE * capacities[way.resource] / lot))
        items[number] = _with_unit_time(items[number], way.resource, time)
    names = listed(dict.fromkeys(way.item.name for way in timeless))
    remark = f"So that a closed period makes none of {names}, a token unit_time stands in for that of 0."
    return replace(instance, items=tuple(items)).read_from(None, (remark,))


def _with_unit_time(item: Item, resource: str, time: float) -> Item:
    """Returns an item that takes this time for a unit on one of its resources."""
    if resource == item.resource:
        return replace(item, unit_time=time)
    alternatives = list(item.alternatives or ())
    for number, other in enumerate(alternatives):
        if other.resource == resource:
            alternatives[number] = replace(other, unit_time=time)
    return replace(item, alternatives=tuple(alternatives))
