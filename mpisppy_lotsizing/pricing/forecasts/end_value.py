"""The setups that the stock at the horizon's end puts off, in a plant that goes on.

The cost credits a unit for not having to be made later. It also puts off the next setup, until the stock lasts longer
than an economic lot; beyond that it only waits. This is the ending inventory valuation of Fisher, Ramdas and Zheng
(2001), above a safety stock.
"""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource


@dataclass(frozen=True, eq=False)
class EndValue:
    """The terms of the valuation, each by item.

    Attributes:
        waiting: The cost of holding a unit while one other is used: the holding cost over the rate of demand.
        economic_lot: The economic order quantity, sqrt(2 × setup cost / waiting).
        safety_stock: The stock that puts off no setup.
    """

    waiting: Floats
    economic_lot: Floats
    safety_stock: Floats

    @classmethod
    def of(cls, source: DemandSource, safety_stock: Floats) -> "EndValue":
        """Returns the terms if demand goes on as in the horizon's second half.

        An item that expires, or has a closing stock, gets no value.
        """
        plant = source.plant
        rate = source.echelon_mean[plant.periods // 2 :].mean(axis=0)
        goes_on = (rate > 0) & ~plant.is_perishable & (plant.closing_stock == 0) & (plant.holding_cost > 0)
        waiting = np.divide(plant.holding_cost, rate, out=np.zeros(plant.items), where=goes_on)
        setup_cost = plant.by_item(plant.setup_cost, np.minimum)
        squared_lot = np.divide(2 * setup_cost, waiting, out=np.zeros(plant.items), where=goes_on)
        return cls(waiting, np.sqrt(squared_lot), safety_stock)

    def at(self, stock: Floats) -> Floats:
        """Returns the worth of a closing `stock` (..., item), in the same shape."""
        above = stock - self.safety_stock
        return self.waiting * (self.economic_lot * above - above.clip(0) ** 2 / 2)
