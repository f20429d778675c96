"""Big M: lot sizes that some optimal plan keeps to, on every path of the whole tree."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times

# A capacity for more than so many times an item's whole use stands for no limit. As big M it would let a solver make
# a lot on a setup of 1e-6, which it takes for 0.
UNLIMITED_RATIO = 20


def lot_limits(plant: Plant, peak_total_demand: Floats) -> Floats:
    """(period, item). The limits hold whatever the setups, so they also serve for pricing given ones."""
    limits = _physical_limits(plant)
    demand = peak_total_demand + plant.initial_backlog
    may_absorb = _surplus_may_pay(plant)
    absorbable = _absorbable(plant, demand)
    totals = np.zeros(plant.items)
    for item in plant.parents_first:
        parents = np.flatnonzero(plant.usage[item])
        usage = plant.usage[item, parents]
        total = max(demand[item] + usage @ totals[parents] - plant.initial_stock[item], 0.0)
        if may_absorb[item]:
            useful = total + absorbable[item]
            is_unlimited = limits[:, item] > UNLIMITED_RATIO * useful
            limits[is_unlimited, item] = useful
            totals[item] = min(limits[:, item].sum(), useful if is_unlimited.all() else np.inf)
            continue
        # A lot is of use only to customers, and to parents made once it has arrived.
        later_use = np.cumsum((limits[:, parents] @ usage)[::-1])[::-1] + demand[item] + plant.recallable[item]
        later_use = lead_times.by_making(later_use[:, None], lead_times.periods_of(plant, item))[:, 0]
        limits[:, item] = np.minimum(limits[:, item], np.minimum(later_use, total))
        totals[item] = min(total, limits[:, item].sum())
    return limits


def _physical_limits(plant: Plant) -> Floats:
    """What capacity and the supply of components allow."""
    limits = capacity.largest_lots(plant)
    for item in plant.parents_first[::-1]:
        arrived = lead_times.by_arrival(np.cumsum(limits[:, [item]], axis=0), lead_times.periods_of(plant, item))[:, 0]
        supply = plant.initial_stock[item] + plant.recallable[item] + arrived
        for parent in np.flatnonzero(plant.usage[item]):
            limits[:, parent] = np.minimum(limits[:, parent], supply / plant.usage[item, parent])
    return limits


def _surplus_may_pay(plant: Plant) -> Bools:
    """Whether making a unit that nobody wants can be cheaper than holding its components."""
    remaining = np.array([[1], [plant.periods]])
    saved = remaining * (plant.holding_cost @ plant.usage)
    spent = plant.unit_cost + lead_times.periods_on_hand(plant, remaining) * plant.holding_cost
    return np.asarray((saved > spent * (1 + 1e-12)).any(axis=0))


def _absorbable(plant: Plant, demand: Floats) -> Floats:
    """Units of each item that would use up everything held or made for demand anywhere below it."""
    existing = plant.initial_stock + plant.recallable + plant.content @ demand
    absorbable = np.zeros(plant.items)
    for item in plant.parents_first[::-1]:
        components = np.flatnonzero(plant.usage[:, item])
        absorbable[item] = np.sum((existing + absorbable)[components] / plant.usage[components, item])
    return absorbable
