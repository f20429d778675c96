"""Bought parts and materials, whose orders follow the plant's lots and are left out of the calendar search.

A lot can rarely move unless the orders for all that goes into it move too, and a search that changes a few cells at a
time does not find that. So it takes such a *supply* to be on call, from the first period in which a new order could
arrive. Each supply's orders are then planned for the lots that the search has found, by Wagner and Whitin's recursion.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.shelf_life import unavoidable_waste
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import PASSES, LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_lots, with_components
from mpisppy_lotsizing.pricing.order_up_to import netted_lots
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner

# So many times a supply's need over the whole horizon is on call. Far more would drown its stock in single precision.
AMPLE = 10.0
# The orders are planned to cover what parents use on this share of the paths, of so many batches.
COVERED_SHARE = 0.95
USE_BATCHES = 8
# In typical steps: how far an order's first levels lie above that use, and its caps above the order.
MARGIN = 0.5
HEADROOM = 2.0


class Supplies:
    """The items that are only bought, only go into others, and can be had in any amount.

    Attributes:
        is_supply: By item, whether it is one.
        is_order: By operation, whether it buys one.
        other_usage: The bill of materials without them.
    """

    def __init__(self, source: DemandSource) -> None:
        plant = source.plant
        self.source = source
        self.plant = plant
        is_free_purchase = plant.is_purchased & np.isinf(plant.largest_lot) & ~plant.is_firm.any(axis=0)
        has_one_way = np.bincount(plant.item_of) == 1
        is_raw = plant.is_component & ~plant.usage.any(axis=0)
        has_own_needs = source.is_sold | (plant.closing_stock > 0)
        self.is_supply = is_free_purchase[plant.first_operation] & has_one_way & is_raw & ~has_own_needs
        self.is_order = self.is_supply[plant.item_of]
        self.other_usage = plant.usage * ~self.is_supply[:, None]

    def __bool__(self) -> bool:
        return bool(self.is_supply.any())

    # What the search sees.

    def on_call_in(self, section: Section) -> Section:
        """Returns the section with each supply on call, once an order that is not ruled out could have arrived."""
        plant = self.plant
        source = self.source
        may_order = ~plant.is_frozen | plant.frozen_setups
        orders_so_far = may_order[:, plant.first_operation].cumsum(axis=0)
        could_have_arrived = lead_times.by_arrival(orders_so_far, plant.lead_time) > 0
        for_smallest_lots = plant.content @ plant.produced(plant.smallest_lot * ~self.is_order)
        need = source.echelon_mean.sum(axis=0) + plant.periods * source.step + for_smallest_lots
        return section.with_on_call(self.is_supply, AMPLE * need * could_have_arrived * self.is_supply)

    def setup_cost(self) -> Floats:
        """Returns by operation the cost of its setup, with its share of the orders that its lots call for."""
        if not self:
            return self.plant.setup_cost
        setup_cost, _ = with_components(self.source, self.is_supply)
        return setup_cost * ~self.is_order

    def orders_for(self, operations: Ints) -> Ints:
        """Returns the operations that buy what these operations use."""
        is_used = self.plant.consumption[operations].any(axis=0) & self.is_supply
        return self.plant.first_operation[is_used]

    # The orders.

    def with_orders(self, policy: LevelPolicy, on_call: Tuner, surcharge: Floats) -> LevelPolicy:
        """Returns the policy with new orders for its lots, as a tuner with the supplies `on_call` simulates those.

        An order counts as dearer by the `surcharge` (period, operation). The orders' levels are a first guess.
        """
        plant = self.plant
        source = self.source
        on_call.take(policy)
        by_row = on_call.lots(on_call.demand[:USE_BATCHES]).transpose(0, 3, 1, 2)
        # These are (path, period, operation).
        lots = np.zeros((by_row.shape[0] * by_row.shape[1], *policy.is_open.shape))
        lots[..., on_call.section.operations] = by_row.reshape(lots.shape)
        lots /= plant.yields

        used_so_far = np.quantile(plant.consumed(lots).cumsum(axis=1), COVERED_SHARE, axis=0)
        used = np.diff(used_so_far, axis=0, prepend=0.0)
        expired = unavoidable_waste(plant, used)
        is_ordered, orders = self._orders_covering(used + expired, surcharge)

        setups = np.where(self.is_order, is_ordered, policy.schedule.setups)
        schedule = Schedule(setups, policy.schedule.carry_over)
        mean_lots = np.where(self.is_order, orders, lots.mean(axis=0))
        outflow = np.where(self.is_supply, expired, source.outflow)
        steps = np.tile(source.step[:, None], PASSES)
        ordering = LevelPolicy.around(plant, schedule, mean_lots, outflow, MARGIN * steps, HEADROOM * steps)
        return LevelPolicy(plant, schedule, np.where(self.is_order[:, None], ordering.numbers, policy.numbers))

    def _orders_covering(self, outflow: Floats, surcharge: Floats) -> tuple[Bools, Floats]:
        """Returns when to order and how much (period, operation), for what leaves the supplies' stocks."""
        plant = self.plant
        wanted = cycle_lots(self.source, np.flatnonzero(self.is_supply), outflow, plant.setup_cost + surcharge) > 0

        # An order that frozen setups rule out comes in the first period after them.
        is_ruled_out = wanted & plant.is_frozen & ~plant.frozen_setups
        is_first_free = (~plant.is_frozen).cumsum(axis=0) == 1
        wanted |= is_first_free & is_ruled_out.any(axis=0)

        # A minimum lot may leave nothing for the next order. One that costs nothing may come in any period.
        is_free = (plant.setup_cost == 0) & lead_times.arrives_in_time(plant)
        orders = netted_lots(plant, plant.with_frozen(wanted | is_free) & self.is_order, outflow)
        return plant.with_frozen((orders > 0) | is_free), orders
