"""The cheapest setups and common carry-overs that let given lots be made."""

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant

# Keeps a free setup from being chosen for nothing.
LEAST_PRICE = 1e-9


def cover(plant: Plant, wanted: Bools, price: Floats, carry_price: ArrayLike = 0.0) -> tuple[Bools, Bools]:
    """For a batch of patterns (pattern, period, item): setups and carry-overs with Y + Z >= wanted.

    The prices broadcast against `wanted`. They may be negative, as PH's weights make them.
    All resources go through one dynamic program, over the item that each carries into each period.
    """
    slots = plant.slots
    patterns, periods, _ = wanted.shape

    def by_slot(values: ArrayLike, padding: float) -> np.ndarray:
        """(period, pattern and resource, slot)."""
        spread = np.full((patterns, periods, plant.items + 1), padding)
        spread[:, :, :-1] = values
        return spread[:, :, slots].swapaxes(0, 1).reshape(periods, -1, slots.shape[1])

    needed, prices, carrying = by_slot(wanted, False), by_slot(price + LEAST_PRICE, np.inf), by_slot(carry_price, 0.0)
    pays = prices < 0
    dear = prices.clip(0)
    entering = carrying - np.where(needed, dear, 0.0)
    leaving = np.where(needed, 0.0, dear)
    # To carry an item both in and out, it is set up again, or nothing at all is set up.
    has_others = needed.sum(axis=2, keepdims=True) > needed
    idling = np.where(has_others | np.isinf(prices), np.inf, 0.0)
    idling -= prices.clip(max=0).sum(axis=2, keepdims=True)
    staying = np.minimum(dear, idling)

    is_same = np.eye(slots.shape[1], dtype=bool)
    is_initial = np.append(plant.initial_setup, False)[slots]
    is_initial[:, -1] = ~is_initial.any(axis=1)
    cost = np.tile(np.where(is_initial, 0.0, np.inf), (patterns, 1))
    came_from = []
    for period in range(periods - 1):
        step = np.where(is_same, staying[period, :, None], leaving[period, :, None])
        total = (cost + entering[period])[:, :, None] + step
        came_from.append(total.argmin(axis=1))
        cost = total.min(axis=1)
    carried = [(cost + entering[-1]).argmin(axis=1)]
    rows = np.arange(len(cost))
    for choices in reversed(came_from):
        carried.append(choices[rows, carried[-1]])

    carry_over = np.array(carried[::-1])[:, :, None] == np.arange(slots.shape[1])
    setups = (needed & ~carry_over) | pays
    is_idle = (carry_over[:-1] & carry_over[1:] & (idling < dear)[:-1]).any(axis=2, keepdims=True)
    setups[:-1] = (setups[:-1] | carry_over[1:]) & ~is_idle
    position = np.argsort(np.where(slots < 0, plant.items, slots), axis=None)[: plant.items]
    setups, carry_over = (a.reshape(periods, patterns, -1).swapaxes(0, 1)[:, :, position] for a in (setups, carry_over))
    return setups, carry_over
