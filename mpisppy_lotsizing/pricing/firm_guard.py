"""Holds any rule's lots to what the firm lots need, on every path.

A `FirmSupply` can be carried out from wherever its stock is kept. So each period makes as much of its lots as the
stock does not already cover, and keeps that stock from customers and from other parents.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.firm_lots import FirmSupply
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lot_sizes
from mpisppy_lotsizing.pricing.state import LATER, OWED, at_hand_in, feasible_lots, net_stock


class FirmGuard:
    """Is asked period by period, in order."""

    def __init__(self, plant: Plant, supply: FirmSupply) -> None:
        self.plant, self.supply = plant, supply
        self._net_use = plant.consumed(supply.lots) - plant.receipts
        self._last = int(np.flatnonzero(plant.is_firm.any(axis=1))[-1])
        # By node of the period that was decided last: the stock that its children must keep.
        self._kept = np.zeros((1, plant.items))

    def shortage(self, states: Floats, parents: np.ndarray, wanted: Floats) -> Floats:
        """With what customers must go without. `parents` are places among the nodes that were decided last."""
        if not self._kept.any():
            return wanted
        withheld = np.minimum(self._kept[parents] - net_stock(states), states[:, OWED])
        return np.maximum(wanted, withheld * ~self.plant.may_recall)

    def lots(self, period: int, states: Floats, backlog: Floats, wanted: Floats, room: Floats) -> Floats:
        """In place of `feasible_lots`."""
        plant = self.plant
        if period > self._last:
            self._kept = np.zeros((1, plant.items))
            return feasible_lots(plant, period, states, backlog, wanted, room)
        early, due = self._needs(period, states)
        lots = np.where(plant.is_firm[period], plant.firm_lots[period], wanted)
        least = self._least_lots(period, due - at_hand_in(plant, period, states, backlog), lots)
        lots, kept = np.maximum(lots, least), None
        # A lot that is cut leaves more of its own stock spoken for, which may cut its parents' lots in turn.
        while True:
            needed = np.maximum(early, due - plant.produced(lots) * (plant.lead_time > 0))
            if kept is not None and (needed <= kept).all():
                self._kept = kept
                return lots
            kept = needed
            lots = np.minimum(lots, feasible_lots(plant, period, states, backlog, lots, room, least, kept))

    def _needs(self, period: int, states: Floats) -> tuple[Floats, Floats]:
        """(node, item): the stock to keep for the time before this period's lot arrives, and for when it does."""
        plant, stock = self.plant, self.supply.stock
        early, due, used = np.zeros((3, len(states), plant.items))
        for ahead in range(min(plant.lead_time.max() + 1, plant.periods - period)):
            if ahead:
                used += self._net_use[period + ahead] - (
                    states[:, LATER + ahead - 1] if LATER + ahead <= states.shape[1] else 0
                )
            need = np.where(plant.is_perishable, stock[period], used + stock[period + ahead])
            early = np.where(ahead < plant.lead_time, np.maximum(early, need), early)
            due = np.where(ahead == plant.lead_time, need, due)
        return early, due

    def _least_lots(self, period: int, lacking: Floats, wanted: Floats) -> Floats:
        plant, most = self.plant, self.supply.lots[period] - self.plant.firm_lots[period]
        least = np.tile(plant.firm_lots[period], (len(wanted), 1))
        lacking, output = lacking - plant.produced(least), plant.produced(most)
        for item in plant.parents_first[output[plant.parents_first] > 0]:
            ways, used = plant.operations_of[item], np.maximum(wanted, least) @ plant.consumption[:, item]
            # Stock that is there may be too old by the time that it is needed.
            share = 1.0 if plant.is_perishable[item] else ((lacking[:, item] + used) / output[item]).clip(0, 1)[:, None]
            least[:, ways] += np.minimum(
                lot_sizes.round_up_to_feasible_lot(plant, share * most[ways], ways), most[ways]
            )
        return least
