"""Data that is legal, but almost surely not what was meant."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.instance.schema import CarryOver, Instance, Resource
from mpisppy_lotsizing.model.instance.series import by_period_and_item

# Cutting a normal distribution off at 0 may lift an item's mean demand by so much. That takes a cv of about 1.1.
MOST_LIFT = 1.1
# One period's forecast may be so many times any other's.
MOST_SPIKE = 8.0
# Paths are a fan if this share of them is alone within the first third of the horizon.
FAN_SHARE = 0.9


def slips(instance: Instance) -> list[str]:
    """A sentence for each kind that the instance has."""
    plant, mean = Plant(instance), mean_demand(instance)
    return [*_of_demand(instance), *_of_prices(plant, mean), *_of_supply(plant, mean)]


def mean_demand(instance: Instance) -> Floats:
    """(period, item): of the instance's own tree if it has one, else of its distribution."""
    demand, number = instance.demand, {name: item for item, name in enumerate(instance.item_names)}
    if demand.outcomes is None and demand.paths is None:
        return DemandDistribution.of(instance).mean
    mean = np.zeros((instance.periods, len(number)))
    for period, outcomes in enumerate(demand.outcomes or ()):
        for outcome in outcomes:
            mean[period, [number[name] for name in outcome.demand]] += outcome.probability * np.array(
                [*outcome.demand.values()]
            )
    for path in demand.paths or ():
        for name, quantities in path.demand.items():
            mean[:, number[name]] += path.probability * np.array(quantities)
    return np.maximum(mean, by_period_and_item(instance, demand.sales_orders or {}))


def net_requirements(plant: Plant, mean: Floats) -> Floats:
    """By item: what must be made or bought over the horizon for mean demand, once stock and open orders are used."""
    needed = mean.sum(axis=0) + plant.initial_backlog + plant.closing_stock
    needed -= plant.initial_stock + plant.receipts.sum(axis=0)
    for item in plant.parents_first:
        needed[item] = max(needed[item], 0.0)
        needed += plant.usage[:, item] * needed[item]
    return needed


def least_load(plant: Plant, mean: Floats) -> Floats:
    """By resource: the time that the net requirements take, with one setup for each item."""
    needed = net_requirements(plant, mean)
    # An item that can be made elsewhere need take no time on a resource.
    is_set_up = ((needed > 0) & (np.bincount(plant.item_of) == 1))[plant.item_of] & ~plant.initial_setup
    return np.asarray(needed @ plant.least_load + (is_set_up * plant.setup_time) @ plant.made_on)


def _of_demand(instance: Instance) -> Iterator[str]:
    demand, names = instance.demand, np.array(instance.item_names)
    if demand.samples and demand.forecast:
        yield "the plan is made for the samples, so the forecast and its cv play no part."
    elif demand.forecast and not demand.history:
        distribution = DemandDistribution.of(instance)
        lift = (distribution.mean - distribution.orders).sum(axis=0) / np.maximum(
            distribution.forecast.sum(axis=0), 1e-300
        )
        if (is_lifted := lift > MOST_LIFT).any():
            cv = float(np.max(distribution.cv * (distribution.forecast > 0) * is_lifted))
            advice = (
                f"for {cv:g} per cent, write {cv / 100:g}"
                if cv > 3
                else "demand so erratic needs the gamma distribution"
            )
            yield (
                f"a cv of {cv:g} makes the mean demand for {listed(names[is_lifted])} up to {lift.max():.1f} times the "
                f"forecast. The cv is a share of the forecast: {advice}."
            )
        for name, means in demand.forecast.items():
            *others, most = sorted(means)
            if len(others) >= 4 and others[0] > 0 and most > MOST_SPIKE * others[-1]:
                label = instance.labels[means.index(most)]
                yield f"the forecast of {name!r} is {most:g} in period {label}, and at most {others[-1]:g} elsewhere."
    if demand.paths and (period := _fans_out(instance)):
        yield (
            f"the paths part by period {instance.labels[period - 1]}, so from then on the plan knows all future "
            "demand, and its cost is too low. If they are draws from a forecaster, give them as samples."
        )


def _fans_out(instance: Instance) -> int:
    """The period by which nearly every path stands alone, if that is early; else 0."""
    paths = instance.demand.paths or ()
    group = np.zeros(len(paths), dtype=int)
    for period in range(1, min(max(instance.periods // 3, 1) + 1, instance.periods)):
        number: dict[object, int] = {}
        seen = (frozenset((name, q[period - 1]) for name, q in path.demand.items() if q[period - 1]) for path in paths)
        group = np.array([number.setdefault(key, len(number)) for key in zip(group.tolist(), seen, strict=True)])
        if len(paths) > 2 and (np.bincount(group) == 1).sum() >= FAN_SHARE * len(paths):
            return period
    return 0


def _of_prices(plant: Plant, mean: Floats) -> Iterator[str]:
    items, is_sold, making = plant.instance.items, mean.any(axis=0), plant.making_cost
    lost = np.array([item.lost_sale_cost for item in items], dtype=float)
    if (is_dear := is_sold & (lost < making)).any():
        first = int(is_dear.argmax())
        given_up = "demand" if plant.is_lost[is_dear].any() else "the last periods' demand"
        yield (
            f"losing a sale costs less than making the unit, so the plan gives up {given_up} for "
            f"{_named(plant, is_dear)}. {items[first].name!r} costs {making[first]:,.2f} to make with its components, "
            f"and its lost_sale_cost is {lost[first]:,.2f}. That should be the whole price, not the margin."
        )
    is_free = is_sold & np.array(
        [item.backlog_cost == 0 and item.fill_rate is None and not item.is_lost for item in items]
    )
    if is_free.any() and plant.periods > 1:
        yield f"the backlog_cost of {_named(plant, is_free)} is 0, so nothing needs to be delivered before the end."


def _of_supply(plant: Plant, mean: Floats) -> Iterator[str]:
    instance, needed = plant.instance, net_requirements(plant, mean)
    most_time = plant.capacity + plant.overtime_limit
    for resource, load, time in zip(instance.resources, least_load(plant, mean), most_time.sum(axis=0), strict=False):
        if load > time * (1 + 1e-9):
            yield (
                f"mean demand needs at least {load:,.1f} on {resource.name!r}, setups included, and it has {time:,.1f} "
                "over the horizon. Are its capacity and the items' times in the same unit?"
            )
    for resource, ways in zip(instance.resources, plant.operations_on, strict=False):
        is_spare = len(ways) > 0 and not np.isin(ways, plant.first_operation).any() and not resource.initial_setup
        if is_spare and resource.carry_over == CarryOver.ALWAYS and plant.periods > 1:
            yield (
                f"{resource.name!r} is only an alternative, but its carry_over is always, so it must be set up in the "
                "first period even if it makes nothing. Make it optional."
            )
    if idle := [resource.name for resource in instance.resources if works_without_capacity(resource, instance)]:
        yield (
            f"{listed(idle)} can make lots in a period with a capacity of 0, on overtime or because they take no time. "
            "To close it, give it an overtime_limit of 0 there, and each of its items a unit_time."
        )
    can_set_up = (plant.setup_time <= most_time.max(axis=0)[plant.resource]) | plant.initial_setup
    most_made = plant.produced(plant.largest_lot) * plant.periods
    faults = {
        "no period has room for a setup of {}.": ~plant.by_item(can_set_up, np.logical_or),
        "no lot of {} can arrive within the horizon. The lead_time counts periods.": plant.lead_time >= plant.periods,
        "the max_lot of {} is too small for mean demand, even with a lot in every period.": most_made < needed,
    }
    for text, is_so in faults.items():
        if (is_so & (needed > 0)).any():
            yield text.format(_named(plant, is_so & (needed > 0)))
    is_idle = plant.content @ (mean.sum(axis=0) + plant.initial_backlog + plant.closing_stock) == 0
    if instance.demand.history:
        # The notes on the fit say why an item of the history has no demand, and so why its parts have none.
        is_idle &= plant.content @ np.isin(instance.item_names, list(instance.demand.history.sales)) == 0
    if is_idle.any():
        yield f"nothing needs {_named(plant, is_idle)}: is a forecast or a line of the bill of materials missing?"


def works_without_capacity(resource: Resource, instance: Instance) -> bool:
    """Whether a capacity of 0 fails to close it, other than for overtime that those periods have of their own."""
    is_down = [capacity == 0 for capacity in resource.capacity]
    if not any(is_down) or all(is_down):
        return False
    is_steady = len(set(resource.overtime_limit or ())) <= 1
    has_overtime = is_steady and any(down and most > 0 for down, most in zip(is_down, resource.most_time, strict=True))
    return has_overtime or any(way.resource == resource.name and not way.unit_time for way in instance.operations)


def _named(plant: Plant, which: Bools) -> str:
    return listed([plant.instance.items[item].name for item in np.flatnonzero(which)])
