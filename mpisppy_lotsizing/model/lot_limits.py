"""Big M: lot sizes that some optimal plan keeps to, on every path of the whole tree.

Take the optimal plan that makes least. It has no unit beyond every possible use, unless making that unit is cheaper
than holding its components. Such a *surplus* unit holds something that was there anyway, or it could go with all that
was made for it. docs/research/bounds.md has the argument, and the case in which it is incomplete. The limits are
then only assumed, and `beyond_big_m` says how far a bound still holds.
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
# Two costs that differ by less than this share are equal.
COST_TOLERANCE = 1e-12


def lot_limits(plant: Plant, peak_total_demand: Floats) -> Floats:
    """Returns big M as (period, operation), given each item's largest demand over the horizon on any path.

    The limits hold whatever the setups, so they also serve for pricing given ones.
    """
    return _BigM(plant, peak_total_demand).limits


def assumed_limits(plant: Plant, peak_total_demand: Floats, *, is_certain: bool) -> dict[int, float]:
    """Returns the items whose limit is not proved to keep an optimal plan, each with what may surely be started.

    For these a component may be made only to be used up with another, to fill a batch, or to replace what has expired.
    All that can repeat. `is_certain` says that demand is known, which rules out the first.
    """
    may_repeat = _surplus_may_repeat(plant, is_certain=is_certain)
    if not may_repeat.any():
        return {}
    big_m = _BigM(plant, peak_total_demand)
    is_assumed = big_m.is_capped & may_repeat[plant.item_of]
    surely_allowed = np.where(is_assumed, big_m.limits - plant.smallest_lot, np.inf)
    least = plant.by_item(surely_allowed.min(axis=0), np.minimum)
    return {int(item): float(least[item]) for item in np.flatnonzero(np.isfinite(least))}


def physical_limits(plant: Plant) -> Floats:
    """Returns the lots (period, operation) that capacity and the supply of components allow, which may be infinite."""
    limits = np.minimum(capacity.largest_lots(plant), plant.largest_lot)
    for item in reversed(plant.parents_first):
        operations = plant.operations_of[item]
        made = np.cumsum(limits[:, operations] @ plant.yields[operations])
        arrived = lead_times.by_arrival(made[:, None], lead_times.lead_time_of(plant, item))[:, 0]
        supply = plant.initial_stock[item] + plant.recallable[item] + plant.receipts[:, item].cumsum() + arrived
        users = np.flatnonzero(plant.consumption[:, item])
        limits[:, users] = np.minimum(limits[:, users], supply[:, None] / plant.consumption[users, item])
    return limits


class _BigM:
    """Lowers the physical limits item by item, with parents first, since their limits bound a component's use.

    Attributes:
        limits: Big M, as (period, operation).
        is_capped: Where a surplus is limited by what it could use up, and not by capacity or components.
    """

    def __init__(self, plant: Plant, peak_total_demand: Floats) -> None:
        self._plant = plant
        external_demand = peak_total_demand + plant.initial_backlog + plant.closing_stock
        self._demand = external_demand + plant.consumed(plant.firm_lots).sum(axis=0)
        self._may_repeat = _surplus_may_repeat(plant, is_certain=False)
        self.limits = physical_limits(plant)
        self.is_capped = np.zeros(self.limits.shape, dtype=bool)

        self._limit_all_items()
        feasible = lot_sizes.round_down_to_feasible_lot(plant, self.limits)
        self.limits = np.where(plant.is_firm, plant.firm_lots, feasible)
        self.is_capped &= ~plant.is_firm

    def _limit_all_items(self) -> None:
        plant = self._plant
        expires = shelf_life.can_expire(plant)
        lasting_stock = plant.initial_stock * ~expires
        surplus_may_pay = _surplus_may_pay(plant)
        largest_surplus = _largest_surplus(plant, self._demand)
        # The most that is made of each item over the horizon.
        most_made = np.zeros(plant.items)
        for item in plant.parents_first:
            parents = np.flatnonzero(plant.usage[item])
            for_parents = plant.usage[item, parents] @ most_made[parents]
            total = max(self._demand[item] + for_parents - lasting_stock[item], 0.0)
            if surplus_may_pay[item]:
                total = self._limit_with_surplus(item, total + largest_surplus[item])
            else:
                self._limit_to_later_use(item, total)
            if expires[item]:
                # What has expired is made again.
                total = np.inf

            # The last lot that is needed at all may overshoot by as much as the smallest one.
            first = plant.first_operation[item]
            overshoot = plant.yields[first] * plant.smallest_lot[first]
            all_lots = plant.yields[first] * self.limits[:, plant.operations_of[item]].sum()
            most_made[item] = min(total + overshoot, all_lots)

    def _limit_to_later_use(self, item: int, total: float) -> None:
        """Limits the lots of an item without a surplus to what customers, and parents made after them, could use."""
        plant = self._plant
        parents = np.flatnonzero(plant.usage[item])
        used = plant.produced(self.limits)[:, parents] @ plant.usage[item, parents]
        used_from_then_on = np.cumsum(used[::-1])[::-1, None]
        use_by_arrival = used_from_then_on + self._demand[item] + plant.recallable[item]
        later_use = lead_times.by_making(use_by_arrival, lead_times.lead_time_of(plant, item))
        enough = self._lot_that_covers(item, np.minimum(later_use, total))
        operations = plant.operations_of[item]
        self.limits[:, operations] = np.minimum(self.limits[:, operations], enough)

    def _limit_with_surplus(self, item: int, total: float) -> float:
        """Limits the item's lots to its `total` of need and surplus, but only where the physical limit is too loose.

        Returns the most that is then made over the horizon, which is infinite if any physical limit stands.
        """
        plant = self._plant
        operations = plant.operations_of[item]
        physical = self.limits[:, operations]
        ratio = UNLIMITED_RATIO_WITHOUT_PROOF if self._may_repeat[item] else UNLIMITED_RATIO
        loosest_kept = ratio * total / plant.yields[operations[0]]
        is_too_loose = physical > loosest_kept
        if self._may_repeat[item]:
            total *= ASSUMED_RATIO
        enough = self._lot_that_covers(item, total)
        self.is_capped[:, operations] = is_too_loose & (physical > enough)
        self.limits[:, operations] = np.where(is_too_loose, np.minimum(physical, enough), physical)
        return total if is_too_loose.all() else np.inf

    def _lot_that_covers(self, item: int, use: Floats | float) -> Floats:
        """Returns the smallest feasible lot of the item that yields `use` units."""
        plant = self._plant
        operation = int(plant.first_operation[item])
        return lot_sizes.round_up_to_feasible_lot(plant, np.asarray(use / plant.yields[operation]), operation)


def _surplus_may_pay(plant: Plant) -> Bools:
    """Returns by item whether making a unit that nobody wants can be cheaper than holding or wasting its components."""
    if plant.stock_value.any():
        # The credit may pay for the unit in full.
        return np.asarray(plant.usage.any(axis=0))
    periods_left = np.arange(1, plant.periods + 1)[:, None]
    saved = periods_left * (plant.holding_cost @ plant.usage) + plant.waste_cost @ plant.usage
    holding = lead_times.periods_on_hand(plant, periods_left) * plant.holding_cost
    wasting = np.where(plant.is_perishable, plant.waste_cost, np.inf)
    spent = plant.least_per_unit(plant.unit_cost) + np.minimum(holding, wasting)
    return np.asarray((saved > spent * (1 + COST_TOLERANCE)).any(axis=0))


def _surplus_may_repeat(plant: Plant, *, is_certain: bool) -> Bools:
    """Returns by item whether using up leftovers can leave new ones, among the items that the bill links it to."""
    leaves_leftovers = plant.is_perishable | (plant.smallest_lot[plant.first_operation] > 0)
    if not is_certain:
        leaves_leftovers |= _has_joint_surplus(plant)
    if not leaves_leftovers.any():
        return leaves_leftovers
    _, family = connected_components(plant.usage > 0, directed=False)
    return np.isin(family, family[leaves_leftovers])


def _has_joint_surplus(plant: Plant) -> Bools:
    """Returns by item whether a surplus may pay and takes several components, so that one may be made for another."""
    has_several_components = np.count_nonzero(plant.usage, axis=0) > 1
    return np.asarray(_surplus_may_pay(plant) & has_several_components)


def _largest_surplus(plant: Plant, demand: Floats) -> Floats:
    """Returns the units of each item that would use up everything that is held or made for demand anywhere below it."""
    times_made = plant.periods if shelf_life.can_expire(plant).any() else 1
    existing = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0)
    existing += plant.content @ (demand + plant.produced(plant.smallest_lot)) * times_made
    existing += plant.produced(plant.firm_lots).sum(axis=0)

    # What is made to use up another component on one path may be left over on another, for another parent.
    joint_surplus = _units_that_use_up(plant, existing) * _has_joint_surplus(plant)
    made_for_surplus = (plant.content - np.eye(plant.items)) @ joint_surplus
    has_several_parents = np.count_nonzero(plant.usage, axis=1) > 1
    return _units_that_use_up(plant, existing + made_for_surplus * has_several_parents)


def _units_that_use_up(plant: Plant, existing: Floats) -> Floats:
    """Returns the units of each item that would use up the `existing` units of its components on all levels."""
    units = np.zeros(plant.items)
    for item in reversed(plant.parents_first):
        components = np.flatnonzero(plant.usage[:, item])
        units[item] = np.sum((existing + units)[components] / plant.usage[components, item])
    return units
