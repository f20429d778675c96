"""Big M: lot sizes that some optimal plan keeps to, on every path of the whole tree.

Take the optimal plan that makes least. It has no unit beyond every possible use, unless making that unit is cheaper
than holding its components. Such a *surplus* unit holds something that was there anyway, or it could go with all
that was made for it. docs/bounds.md has the argument, and the case in which it is incomplete. The limits
are then only assumed, and `beyond_big_m` says how far a bound still holds.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes, shelf_life

# A capacity for more than so many times an item's whole use stands for no limit. As big M it would let a solver make
# a lot on a setup of 1e-6, which it takes for 0.
UNLIMITED_RATIO = 20
# Where nothing but capacity proves a limit, a far looser one is still worth having.
UNLIMITED_RATIO_WITHOUT_PROOF = 1000
# Without even that, the limit is so many times the use. A plan beyond it is then mostly too dear to matter.
ASSUMED_RATIO = 100


def lot_limits(plant: Plant, peak_total_demand: Floats) -> Floats:
    """(period, operation). The limits hold whatever the setups, so they also serve for pricing given ones."""
    return _limits(plant, peak_total_demand)[0]


def assumed_limits(plant: Plant, peak_total_demand: Floats, *, is_certain: bool) -> dict[int, float]:
    """The items whose limit is not proved to keep an optimal plan, each with what may surely be started on a path.

    A component may then be made only to be used up with another, to fill a batch, or to replace what has expired.
    All that can repeat.
    """
    may_repeat = _surplus_may_repeat(plant, is_certain=is_certain)
    if not may_repeat.any():
        return {}
    limits, is_capped = _limits(plant, peak_total_demand)
    is_capped &= may_repeat[plant.item_of]
    least = plant.by_item(np.where(is_capped, limits - plant.smallest_lot, np.inf).min(axis=0), np.minimum)
    return {int(item): float(least[item]) for item in np.flatnonzero(np.isfinite(least))}


def _limits(plant: Plant, peak_total_demand: Floats) -> tuple[Floats, Bools]:
    """Also where a surplus is limited by what it could use up, and not by capacity or components."""
    limits = physical_limits(plant)
    may_repeat = _surplus_may_repeat(plant, is_certain=False)
    ratio = np.where(may_repeat, UNLIMITED_RATIO_WITHOUT_PROOF, UNLIMITED_RATIO)
    demand = peak_total_demand + plant.initial_backlog + plant.closing_stock
    demand = demand + plant.consumed(plant.firm_lots).sum(axis=0)
    expires = shelf_life.can_expire(plant)
    lasting_stock = plant.initial_stock * ~expires
    may_absorb = _surplus_may_pay(plant)
    absorbable = _absorbable(plant, demand)
    totals, is_capped = np.zeros(plant.items), np.zeros(limits.shape, dtype=bool)
    for item in plant.parents_first:
        parents, ways = np.flatnonzero(plant.usage[item]), plant.operations_of[item]
        usage, share, own = plant.usage[item, parents], plant.yields[ways[0]], limits[:, ways]
        total = max(demand[item] + usage @ totals[parents] - lasting_stock[item], 0.0)
        if may_absorb[item]:
            total += absorbable[item]
            ample = ratio[item] * total / share
            if may_repeat[item]:
                total *= ASSUMED_RATIO
            enough = _covering(plant, total, ways[0])
            is_capped[:, ways] = own > np.maximum(ample, enough)
            limits[:, ways] = np.where(own > ample, np.minimum(own, enough), own)
            total = total if (own > ample).all() else np.inf
        else:
            # A lot is of use only to customers, and to parents made once it has arrived.
            used = plant.produced(limits)[:, parents] @ usage
            later_use = np.cumsum(used[::-1])[::-1, None] + demand[item] + plant.recallable[item]
            later_use = lead_times.by_making(later_use, lead_times.periods_of(plant, item))
            limits[:, ways] = np.minimum(own, _covering(plant, np.minimum(later_use, total), ways[0]))
        # What has expired is made again.
        total = np.inf if expires[item] else total
        # The last lot that is needed at all may overshoot by as much as the smallest one.
        totals[item] = min(total + share * plant.smallest_lot[ways[0]], share * limits[:, ways].sum())
    limits = lot_sizes.round_down_to_feasible_lot(plant, limits)
    return np.where(plant.is_firm, plant.firm_lots, limits), is_capped & ~plant.is_firm


def _covering(plant: Plant, use: Floats | float, operation: int) -> Floats:
    return lot_sizes.round_up_to_feasible_lot(plant, np.asarray(use / plant.yields[operation]), operation)


def physical_limits(plant: Plant) -> Floats:
    """(period, operation): what capacity and the supply of components allow, which may be infinite."""
    limits = np.minimum(capacity.largest_lots(plant), plant.largest_lot)
    for item in plant.parents_first[::-1]:
        ways = plant.operations_of[item]
        made = np.cumsum(limits[:, ways] @ plant.yields[ways])
        arrived = lead_times.by_arrival(made[:, None], lead_times.periods_of(plant, item))[:, 0]
        supply = plant.initial_stock[item] + plant.recallable[item] + plant.receipts[:, item].cumsum() + arrived
        parents = np.flatnonzero(plant.consumption[:, item])
        limits[:, parents] = np.minimum(limits[:, parents], supply[:, None] / plant.consumption[parents, item])
    return limits


def _surplus_may_pay(plant: Plant) -> Bools:
    """Whether making a unit that nobody wants can be cheaper than holding its components, or throwing them away."""
    remaining = np.arange(1, plant.periods + 1)[:, None]
    saved = remaining * (plant.holding_cost @ plant.usage) + plant.waste_cost @ plant.usage
    keeping = lead_times.periods_on_hand(plant, remaining) * plant.holding_cost
    keeping = np.minimum(keeping, np.where(plant.is_perishable, plant.waste_cost, np.inf))
    spent = plant.least_per_unit(plant.unit_cost) + keeping
    return np.asarray((saved > spent * (1 + 1e-12)).any(axis=0))


def _surplus_may_repeat(plant: Plant, *, is_certain: bool) -> Bools:
    """By item: whether using up leftovers can leave new ones, anywhere among the items that the bill links it to."""
    leaves_leftovers = plant.is_perishable | (plant.smallest_lot[plant.first_operation] > 0)
    if not is_certain:
        leaves_leftovers |= _has_joint_surplus(plant)
    if not leaves_leftovers.any():
        return leaves_leftovers
    _, family = connected_components(plant.usage > 0, directed=False)
    return np.isin(family, family[leaves_leftovers])


def _has_joint_surplus(plant: Plant) -> Bools:
    return np.asarray(_surplus_may_pay(plant) & (np.count_nonzero(plant.usage, axis=0) > 1))


def _absorbable(plant: Plant, demand: Floats) -> Floats:
    """Units of each item that would use up everything held or made for demand anywhere below it."""
    times_made = plant.periods if shelf_life.can_expire(plant).any() else 1
    existing = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0)
    existing += plant.content @ (demand + plant.produced(plant.smallest_lot)) * times_made
    existing += plant.produced(plant.firm_lots).sum(axis=0)
    # What is made to use up another component on one path may be left over on another, for another parent.
    is_shared = np.count_nonzero(plant.usage, axis=1) > 1
    helping = (plant.content - np.eye(plant.items)) @ (_using_up(plant, existing) * _has_joint_surplus(plant))
    return _using_up(plant, existing + helping * is_shared)


def _using_up(plant: Plant, existing: Floats) -> Floats:
    absorbable = np.zeros(plant.items)
    for item in plant.parents_first[::-1]:
        components = np.flatnonzero(plant.usage[:, item])
        absorbable[item] = np.sum((existing + absorbable)[components] / plant.usage[components, item])
    return absorbable
