"""The cheapest setups and common carry-overs that let given lots be made."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant


def cover(plant: Plant, wanted: Bools, price: Floats) -> tuple[Bools, Bools]:
    """For a batch of patterns (pattern, period, item): setups and carry-overs with Y + Z >= wanted.

    `price` is what a setup counts for, in a shape that broadcasts against `wanted`.
    """
    setups, carry_over = np.zeros_like(wanted), np.zeros_like(wanted)
    price = np.broadcast_to(price, wanted.shape)
    for items in filter(len, plant.items_on):
        setups[:, :, items], carry_over[:, :, items] = _cover_resource(
            wanted[:, :, items], price[:, :, items], plant.initial_setup[items]
        )
    return setups, carry_over


def _cover_resource(wanted: Bools, price: Floats, initial: Bools) -> tuple[Bools, Bools]:
    """Dynamic programming over the item carried into each period. The extra last state carries none."""
    patterns, periods, count = wanted.shape
    wanted = np.concatenate([wanted, np.zeros((patterns, periods, 1), dtype=bool)], axis=2)
    price = np.concatenate([price, np.full((patterns, periods, 1), np.inf)], axis=2)
    saved = np.where(wanted, price, 0.0)
    added = np.where(wanted, 0.0, price)
    has_others = wanted.sum(axis=2, keepdims=True) > wanted
    # To carry an item both in and out, it is set up again if anything else was made in between.
    staying = np.where(has_others, price, 0.0)
    staying[:, :, -1] = np.inf
    states = np.arange(count + 1)
    is_same = np.eye(count + 1, dtype=bool)

    cost = np.tile(np.where(np.append(initial, not initial.any()), 0.0, np.inf), (patterns, 1))
    came_from = []
    for period in range(periods - 1):
        step = np.where(is_same, staying[:, period, None], added[:, period, None])
        total = (cost - saved[:, period])[:, :, None] + step
        came_from.append(total.argmin(axis=1))
        cost = total.min(axis=1)
    carried = [(cost - saved[:, -1]).argmin(axis=1)]
    for choices in reversed(came_from):
        carried.append(choices[np.arange(patterns), carried[-1]])

    carry_over = np.column_stack(carried[::-1])[:, :, None] == states
    setups = wanted & ~carry_over
    setups[:, :-1] |= carry_over[:, 1:] & (~carry_over | has_others)[:, :-1]
    return setups[:, :, :-1], carry_over[:, :, :-1]
