"""The units that a plant's numbers are counted in."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Units:
    """How many of the user's units make one unit: of `quantity` by item, of `time` by resource, and of `money`.

    For a plant that plans are priced on, each is a power of two, so that no conversion rounds.

    If `are_net`, the worth of the stock at the end is netted off the other prices. See `Plant._net_off_stock_value`.
    """

    quantity: Floats
    time: Floats
    money: float
    are_net: bool = False

    @classmethod
    def users(cls, items: int, resources: int) -> "Units":
        """Returns the user's own units, for so many items and resources."""
        return cls(np.ones(items), np.ones(resources), 1.0)

    @property
    def are_users(self) -> bool:
        """Whether these are the user's own units."""
        if self.are_net:
            return False
        return bool(self.money == 1 and (self.quantity == 1).all() and (self.time == 1).all())
