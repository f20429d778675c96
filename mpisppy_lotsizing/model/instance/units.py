"""The units that a plant's numbers are counted in."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats


@dataclass(frozen=True, eq=False)
class Units:
    """One unit is so many of the user's: of `quantity` by item, of `time` by resource, and of `money`.

    For a plant that plans are priced on, each is a power of two, so that no conversion rounds.
    """

    quantity: Floats
    time: Floats
    money: float

    @classmethod
    def users(cls, items: int, resources: int) -> "Units":
        return cls(np.ones(items), np.ones(resources), 1.0)

    @property
    def are_users(self) -> bool:
        return bool(self.money == 1 and (self.quantity == 1).all() and (self.time == 1).all())
