"""Warns of slips: data that is legal, but almost surely not what was meant."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.distributions import TINY_MEAN, DemandDistribution, mean_demand
from mpisppy_lotsizing.model.instance.horizon_end import with_end
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import CarryOver, DemandPath, Instance, Resource
from mpisppy_lotsizing.model.instance.wording import listed

# Cutting a normal distribution off at 0 may lift an item's mean demand by so much. That takes a cv of about 1.1.
MOST_LIFT = 1.1
# A larger cv was probably meant in per cent.
MOST_LIKELY_CV = 3
# One period's forecast may be so many times any other's, if there are at least so many others.
MOST_SPIKE = 8.0
LEAST_OTHER_PERIODS = 4
# Paths are a fan if this share of them is alone within the first third of the horizon.
FAN_SHARE = 0.9
# The share by which rounding may carry a load above the capacity.
LOAD_NOISE = 1e-9


def slips(instance: Instance) -> list[str]:
    """Returns a sentence for each kind of slip that the instance has."""
    plant = Plant(with_end(instance))
    mean = mean_demand(instance)
    return [
        *_of_forecast(instance),
        *_of_paths(instance),
        *_of_cheap_lost_sales(plant, mean),
        *_of_free_backlog(plant, mean),
        *_of_overloads(plant, mean),
        *_of_resources(plant),
        *_of_items_out_of_reach(plant, mean),
        *_of_idle_items(plant, mean),
    ]


# What mean demand takes


def _total_demand(plant: Plant, mean: Floats) -> Floats:
    """Returns each item's mean demand over the horizon, with its backlog and its closing stock."""
    return mean.sum(axis=0) + plant.initial_backlog + plant.closing_stock


def net_requirements(plant: Plant, mean: Floats) -> Floats:
    """Returns by item what must be made or bought for the `mean` demand, once stock and open orders are used."""
    needed = _total_demand(plant, mean)
    needed -= plant.initial_stock + plant.receipts.sum(axis=0)
    for item in plant.parents_first:
        needed[item] = max(needed[item], 0.0)
        needed += plant.usage[:, item] * needed[item]
    return needed


def least_load(plant: Plant, mean: Floats) -> Floats:
    """Returns by resource the time that the net requirements take, with one setup for each item."""
    needed = net_requirements(plant, mean)
    # An item that can be made elsewhere need take no time on a resource.
    has_one_operation = np.bincount(plant.item_of) == 1
    is_set_up = ((needed > 0) & has_one_operation)[plant.item_of] & ~plant.initial_setup
    return np.asarray(needed @ plant.least_load + (is_set_up * plant.setup_time) @ plant.made_on)


# Slips in the demand


def _of_forecast(instance: Instance) -> Iterator[str]:
    demand = instance.demand
    if not demand.forecast or demand.history:
        return
    if demand.samples:
        yield "the plan is made for the samples, so the forecast and its cv play no part."
        return
    yield from _of_large_cvs(instance)
    for name, means in demand.forecast.items():
        *others, most = sorted(means)
        if len(others) >= LEAST_OTHER_PERIODS and others[0] > 0 and most > MOST_SPIKE * others[-1]:
            label = instance.labels[means.index(most)]
            yield f"the forecast of {name!r} is {most:g} in period {label}, and at most {others[-1]:g} elsewhere."


def _of_large_cvs(instance: Instance) -> Iterator[str]:
    """Warns of a cv so large that raising negative draws to 0 lifts the mean well above the forecast."""
    distribution = DemandDistribution.of(instance)
    drawn = (distribution.mean - distribution.orders).sum(axis=0)
    lift = drawn / np.maximum(distribution.forecast.sum(axis=0), TINY_MEAN)
    is_lifted = lift > MOST_LIFT
    if not is_lifted.any():
        return
    cv = float(np.max(distribution.cv * (distribution.forecast > 0) * is_lifted))
    advice = "demand so erratic needs the gamma distribution"
    if cv > MOST_LIKELY_CV:
        advice = f"for {cv:g} per cent, write {cv / 100:g}"
    yield (
        f"a cv of {cv:g} makes the mean demand for {_named(instance, is_lifted)} up to {lift.max():.1f} times the "
        f"forecast. The cv is a share of the forecast: {advice}."
    )


def _of_paths(instance: Instance) -> Iterator[str]:
    period = _period_of_fanning_out(instance)
    if period is not None:
        yield (
            f"the paths part by period {instance.labels[period]}, so from then on the plan knows all future "
            "demand, and its cost is too low. If they are draws from a forecaster, give them as samples."
        )


def _period_of_fanning_out(instance: Instance) -> int | None:
    """Returns the period, from 0, by which nearly every path stands alone. It is None unless that is early."""
    paths = instance.demand.paths or ()
    if len(paths) <= 2:
        return None
    early_periods = min(max(instance.periods // 3, 1), instance.periods - 1)
    # Paths are in one group while they have had the same demand.
    groups = [0] * len(paths)
    for period in range(early_periods):
        numbers: dict[object, int] = {}
        groups = [
            numbers.setdefault((group, _demand_in(path, period)), len(numbers))
            for group, path in zip(groups, paths, strict=True)
        ]
        alone = (np.bincount(groups) == 1).sum()
        if alone >= FAN_SHARE * len(paths):
            return period
    return None


def _demand_in(path: DemandPath, period: int) -> frozenset[tuple[str, float]]:
    return frozenset((name, quantities[period]) for name, quantities in path.demand.items() if quantities[period])


# Slips in the prices


def _of_cheap_lost_sales(plant: Plant, mean: Floats) -> Iterator[str]:
    instance = plant.instance
    making_cost = plant.making_cost
    # A price that is not given is NaN, and so is below nothing.
    lost_sale_cost = np.array([item.lost_sale_cost for item in instance.items], dtype=float)
    is_given_up = mean.any(axis=0) & plant.is_final[-1] & (lost_sale_cost < making_cost)
    if not is_given_up.any():
        return
    first = int(is_given_up.argmax())
    what = "demand" if plant.is_lost[is_given_up].any() else "the last periods' demand"
    yield (
        f"losing a sale costs less than making the unit, so the plan gives up {what} for "
        f"{_named(instance, is_given_up)}. {instance.items[first].name!r} costs {making_cost[first]:,.2f} to make with "
        f"its components, and its lost_sale_cost is {lost_sale_cost[first]:,.2f}. That should be the whole price, not "
        "the margin."
    )


def _of_free_backlog(plant: Plant, mean: Floats) -> Iterator[str]:
    instance = plant.instance
    waits_for_free = [item.backlog_cost == 0 and item.fill_rate is None and not item.is_lost for item in instance.items]
    is_free = mean.any(axis=0) & np.array(waits_for_free)
    if is_free.any() and plant.periods > 1:
        yield f"the backlog_cost of {_named(instance, is_free)} is 0, so nothing needs to be delivered before the end."


# Slips in the supply. A plant may have one resource more than its instance, for purchases.


def _of_overloads(plant: Plant, mean: Floats) -> Iterator[str]:
    total_time = (plant.capacity + plant.overtime_limit).sum(axis=0)
    for resource, load, time in zip(plant.instance.resources, least_load(plant, mean), total_time, strict=False):
        if load > time * (1 + LOAD_NOISE):
            yield (
                f"mean demand needs at least {load:,.1f} on {resource.name!r}, setups included, and it has {time:,.1f} "
                "over the horizon. Are its capacity and the items' times in the same unit?"
            )


def _of_resources(plant: Plant) -> Iterator[str]:
    """Warns of a spare resource that must be set up, and of one that a capacity of 0 does not close."""
    instance = plant.instance
    for resource, operations in zip(instance.resources, plant.operations_on, strict=False):
        is_spare = len(operations) > 0 and not np.isin(operations, plant.first_operation).any()
        must_set_up = resource.carry_over == CarryOver.ALWAYS and plant.periods > 1 and not resource.initial_setup
        if is_spare and must_set_up:
            yield (
                f"{resource.name!r} is only an alternative, but its carry_over is always, so it must be set up in the "
                "first period even if it makes nothing. Make it optional."
            )
    unclosed = [resource.name for resource in instance.resources if works_without_capacity(resource, instance)]
    if unclosed:
        yield (
            f"{listed(unclosed)} can make lots in a period with a capacity of 0, on overtime or because they take no "
            "time. To close it, give it an overtime_limit of 0 there, and each of its items a unit_time."
        )


def works_without_capacity(resource: Resource, instance: Instance) -> bool:
    """Tells whether a capacity of 0 fails to close a resource, other than for overtime of those periods' own."""
    is_down = [capacity == 0 for capacity in resource.capacity]
    if not any(is_down) or all(is_down):
        return False
    has_one_limit = len(set(resource.overtime_limit or ())) <= 1
    has_time_when_down = any(down and most > 0 for down, most in zip(is_down, resource.most_time, strict=True))
    if has_one_limit and has_time_when_down:
        return True
    return any(operation.resource == resource.name and not operation.unit_time for operation in instance.operations)


def _of_items_out_of_reach(plant: Plant, mean: Floats) -> Iterator[str]:
    """Warns of items that are needed, and of which no plan can make enough."""
    needed = net_requirements(plant, mean)
    most_time = (plant.capacity + plant.overtime_limit).max(axis=0)
    can_set_up = (plant.setup_time <= most_time[plant.resource]) | plant.initial_setup
    most_made = plant.produced(plant.largest_lot) * plant.periods
    faults = {
        "no period has room for a setup of {}.": ~plant.by_item(can_set_up, np.logical_or),
        "no lot of {} can arrive within the horizon. The lead_time counts periods.": plant.lead_time >= plant.periods,
        "the max_lot of {} is too small for mean demand, even with a lot in every period.": most_made < needed,
    }
    for text, has_fault in faults.items():
        matters = has_fault & (needed > 0)
        if matters.any():
            yield text.format(_named(plant.instance, matters))


def _of_idle_items(plant: Plant, mean: Floats) -> Iterator[str]:
    instance = plant.instance
    is_idle = plant.content @ _total_demand(plant, mean) == 0
    if instance.demand.history:
        # The notes on the fit say why an item of the history has no demand, and so why its parts have none.
        has_history = np.isin(instance.item_names, list(instance.demand.history.sales))
        is_idle &= plant.content @ has_history == 0
    if is_idle.any():
        yield f"nothing needs {_named(instance, is_idle)}: is a forecast or a line of the bill of materials missing?"


def _named(instance: Instance, which: Bools) -> str:
    """Returns a list in words of the items that `which` picks."""
    return listed([instance.items[item].name for item in np.flatnonzero(which)])
