"""Holds any rule's lots to what the firm lots need, on every path.

A `FirmSupply` can be carried out from wherever its stock is kept. So each period makes as much of the supply's lots as
the stock does not already cover, and keeps that stock from customers and from other parents.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.firm_lots import FirmSupply
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lot_sizes
from mpisppy_lotsizing.pricing.state import LATER, OWED, at_hand_in, feasible_lots, net_stock


class FirmGuard:
    """Corrects the shipments and lots of one roll-out. It must be asked period by period, in order."""

    def __init__(self, plant: Plant, supply: FirmSupply) -> None:
        self.plant = plant
        self.supply = supply
        # (period, item): what the supply's lots use, less the open orders that arrive.
        self._net_use = plant.consumed(supply.lots) - plant.receipts
        self._last_firm_period = int(np.flatnonzero(plant.is_firm.any(axis=1))[-1])
        # By node of the period that was decided last: the stock that its children must keep.
        self._kept = np.zeros((1, plant.items))

    def shortage(self, states: Floats, parents: np.ndarray, wanted: Floats) -> Floats:
        """Returns the `wanted` shortage (node, item), raised by what customers must go without for the firm lots.

        `parents` has the place of each node's parent among the nodes that were decided last.
        """
        if not self._kept.any():
            return wanted
        withheld = np.minimum(self._kept[parents] - net_stock(states), states[:, OWED])
        return np.maximum(wanted, withheld * ~self.plant.may_recall)

    def lots(self, period: int, states: Floats, backlog: Floats, wanted: Floats, room: Floats) -> Floats:
        """Returns feasible lots as `feasible_lots` does, which also make the firm lots and provide for later ones."""
        plant = self.plant
        if period > self._last_firm_period:
            self._kept = np.zeros((1, plant.items))
            return feasible_lots(plant, period, states, backlog, wanted, room)

        needed_before, needed_on_arrival = self._needs(period, states)
        lots = np.where(plant.is_firm[period], plant.firm_lots[period], wanted)
        lacking = needed_on_arrival - at_hand_in(plant, period, states, backlog)
        least = self._least_lots(period, lacking, lots)
        lots = np.maximum(lots, least)

        # A lot that is cut leaves more of its own stock spoken for, which may cut its parents' lots in turn.
        kept = None
        while True:
            arriving_later = plant.produced(lots) * (plant.lead_time > 0)
            needed = np.maximum(needed_before, needed_on_arrival - arriving_later)
            if kept is not None and (needed <= kept).all():
                self._kept = kept
                return lots
            kept = needed
            lots = np.minimum(lots, feasible_lots(plant, period, states, backlog, lots, room, least, kept))

    def _needs(self, period: int, states: Floats) -> tuple[Floats, Floats]:
        """Returns the stock (node, item) to keep for the time before this period's lot arrives, and for its arrival."""
        plant = self.plant
        stock = self.supply.stock
        needed_before, needed_on_arrival, used = np.zeros((3, len(states), plant.items))
        for ahead in range(min(plant.lead_time.max() + 1, plant.periods - period)):
            if ahead:
                net_use = self._net_use[period + ahead]
                arriving_row = LATER + ahead - 1
                if arriving_row < states.shape[1]:
                    net_use = net_use - states[:, arriving_row]
                used += net_use
            need = np.where(plant.is_perishable, stock[period], used + stock[period + ahead])
            needed_before = np.where(ahead < plant.lead_time, np.maximum(needed_before, need), needed_before)
            needed_on_arrival = np.where(ahead == plant.lead_time, need, needed_on_arrival)
        return needed_before, needed_on_arrival

    def _least_lots(self, period: int, lacking: Floats, wanted: Floats) -> Floats:
        """Returns (node, operation): the firm lots, and enough of the supply's other lots to make up what is `lacking`.

        What the `wanted` lots of its parents use of an item counts as lacking too.
        """
        plant = self.plant
        least = np.tile(plant.firm_lots[period], (len(wanted), 1))
        lacking = lacking - plant.produced(least)
        most = self.supply.lots[period] - plant.firm_lots[period]
        most_output = plant.produced(most)
        for item in plant.parents_first[most_output[plant.parents_first] > 0]:
            operations = plant.operations_of[item]
            if plant.is_perishable[item]:
                # Stock that is there may be too old by the time that it is needed.
                needed = most[operations]
            else:
                used = np.maximum(wanted, least) @ plant.consumption[:, item]
                share = ((lacking[:, item] + used) / most_output[item]).clip(0, 1)
                needed = share[:, None] * most[operations]
            rounded = lot_sizes.round_up_to_feasible_lot(plant, needed, operations)
            least[:, operations] += np.minimum(rounded, most[operations])
        return least
