"""From the second period, a resource carries exactly one operation in (`always`), at most one (`optional`), or none.

That is one that it set up in the period before or, if it set up nothing then, the one that it already had.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram
from mpisppy_lotsizing.model.rules import capacity

# Keeps a free setup from being chosen for nothing.
LEAST_PRICE = 1e-9
# Where it has the choice, a resource would rather set up in the period of the lot than in the one before.
EMPTY_SETUP_SHARE = 1e-6


def must_set_up_first(plant: Plant, resource: int) -> bool:
    operations = plant.operations_on[resource]
    must_carry = plant.periods > 1 and bool(plant.must_carry[resource])
    return must_carry and len(operations) > 0 and not plant.initial_setup[operations].any()


def lacking_first_setup(plant: Plant, setups: Bools) -> list[int]:
    """The resources that would have nothing to carry into the second period."""
    return [
        k
        for k, operations in enumerate(plant.operations_on)
        if must_set_up_first(plant, k) and not setups[0, operations].any()
    ]


def keeps_its_setup(plant: Plant, setups: Bools) -> Bools:
    """From one period's setups, by operation: whether the resource must carry out what it carried in."""
    return (setups @ plant.made_on == 0)[plant.resource]


def ever_carried(plant: Plant, setups: Bools) -> Bools:
    """(period, operation): no pattern of carry-overs allows a lot outside these."""
    return np.logical_or.accumulate(setups | plant.initial_setup) & plant.may_carry[plant.resource]


def carriable(plant: Plant, setups: Bools) -> Bools:
    """(period, operation): whether some pattern of carry-overs carries the operation into the period."""
    allowed = [plant.initial_setup]
    for made in setups[:-1]:
        allowed.append(np.where(keeps_its_setup(plant, made), allowed[-1], made))
    return np.array(allowed) & plant.may_carry[plant.resource]


def is_feasible(plant: Plant, setups: Bools, carry_over: Bools) -> bool:
    """For common carry-overs."""
    following = np.where([keeps_its_setup(plant, made) for made in setups], carry_over, setups)
    allowed = np.vstack([plant.initial_setup, following[:-1]]) & plant.may_carry[plant.resource]
    count, could = carry_over @ plant.made_on, allowed @ plant.made_on > 0
    return not (carry_over & ~allowed).any() and bool(((could * plant.must_carry <= count) & (count <= 1)).all())


def carrying_instead(plant: Plant, setups: Bools, carry_over: Bools, period: int, operation: int) -> Bools:
    """The common `carry_over` with the operation's setup in `period` carried on, and as much else as before."""
    preference = carry_over.astype(float)
    preference[period + 1, operation] = 2 * plant.periods
    return best_carry_overs(plant, setups, preference)


def best_carry_overs(plant: Plant, setups: Bools, worth: Floats) -> Bools:
    """The common carry-overs for feasible `setups` that collect the most `worth` (period, operation)."""
    carry_over = np.zeros_like(setups)
    carry_over[0] = plant.initial_setup
    gain = worth * ~setups
    for operations in filter(len, itertools.compress(plant.operations_on, plant.may_carry)):
        # A choice made in a period with setups lasts through the next such period.
        choices = np.flatnonzero(setups[:, operations].any(axis=1)).tolist()
        starts = [0, *(period + 1 for period in choices)]
        for start, stop in zip(starts, [*starts[1:], plant.periods], strict=True):
            candidates = operations[setups[start - 1, operations] if start else plant.initial_setup[operations]]
            if len(candidates):
                carry_over[start:stop, candidates[np.argmax(gain[start:stop, candidates].sum(axis=0))]] = True
    return carry_over


def cover(plant: Plant, wanted: Bools, price: Floats, carry_price: ArrayLike = 0.0) -> tuple[Bools, Bools]:
    """For a batch of patterns (pattern, period, operation): setups and carry-overs with Y + Z >= wanted.

    The prices broadcast against `wanted`. They may be negative, as PH's weights make them.
    All resources go through one dynamic program, over the operation that each carries into each period.
    """
    if not (fits := capacity.fits_alone(plant)).all():
        # Where a setup does not fit at all, only a carry-over can allow the lot.
        price = price + ~fits * (1 + 2 * plant.periods * (np.abs(price).max() + np.abs(carry_price).max()))
    if plant.is_frozen.any():
        # There, a wanted lot can only be a reason to carry a setup over. The prices keep other setups out.
        is_barred = plant.is_frozen & ~plant.frozen_setups
        carry_price = carry_price - np.abs(price) * (wanted & is_barred)
        dear = 1 + 2 * (np.abs(price) + np.abs(carry_price)).sum(axis=(1, 2)).max()
        price = np.where(plant.is_frozen, is_barred * dear, price)
        setups, carry_over = _cover(plant, plant.with_frozen(wanted), price, carry_price)
        return plant.with_frozen(setups), carry_over
    return _cover(plant, wanted, price, carry_price)


def _cover(plant: Plant, wanted: Bools, price: Floats, carry_price: ArrayLike) -> tuple[Bools, Bools]:
    """Arrays here are (period, slot, resource, pattern): NumPy is slow to reduce over a short last axis."""
    slots = plant.slots.T
    patterns, periods, _ = wanted.shape

    def by_slot(values: ArrayLike, padding: float) -> np.ndarray:
        spread = np.full((periods, plant.operations + 1, patterns), padding)
        spread[:, :-1].transpose(2, 0, 1)[...] = values
        return spread[:, slots]

    needed, prices, carrying = by_slot(wanted, False), by_slot(price + LEAST_PRICE, np.inf), by_slot(carry_price, 0.0)
    pays = prices < 0
    dear = np.maximum(prices, 0.0)
    entering = carrying - np.where(needed, dear, 0.0)
    leaving = np.where(needed, 0.0, dear)
    # To carry an operation both in and out, it is set up again, or nothing at all is set up.
    has_others = needed.sum(axis=1, keepdims=True) > needed
    idling = np.where(has_others | np.isinf(prices), np.inf, 0.0)
    idling -= np.minimum(prices, 0.0).sum(axis=1, keepdims=True)
    staying = np.minimum(dear, idling)
    # The last slot stands for carrying nothing.
    must, may = (flags[plant.resource[slots[0]]] for flags in (plant.must_carry, plant.may_carry))
    if not must.all():
        leaving[:, :, ~must] *= 1 + EMPTY_SETUP_SHARE
        leaving[:, :, ~may] = np.inf
        leaving[:, -1, ~must] = staying[:, -1, ~must] = 0.0

    each = np.arange(len(slots))
    is_initial = np.append(plant.initial_setup, False)[slots]
    is_initial[-1] = ~is_initial.any(axis=0)
    # The least cost of each period, with each slot carried into it.
    entering[0, ~is_initial] = np.inf
    is_same = (each[:, None] == each)[:, :, None, None]
    for period in range(periods - 1):
        step = np.where(is_same, staying[period], leaving[period])
        entering[period + 1] += (entering[period, :, None] + step).min(axis=0)
    carry_over = np.empty_like(needed)
    each = each[:, None, None]
    carried = carry_over[-1] = each == entering[-1].argmin(axis=0)
    for period in reversed(range(periods - 1)):
        moving = np.where(carried, leaving[period], 0.0).sum(axis=0)
        total = entering[period] + np.where(carried, staying[period], moving)
        carried = carry_over[period] = each == total.argmin(axis=0)

    setups = (needed & ~carry_over) | pays
    is_idle = (carry_over[:-1] & carry_over[1:] & (idling < dear)[:-1]).any(axis=1, keepdims=True)
    setups[:-1] = (setups[:-1] | carry_over[1:]) & ~is_idle
    position = np.argsort(np.where(slots < 0, plant.operations, slots), axis=None)[: plant.operations]
    setups, carry_over = (
        a.reshape(periods, -1, patterns)[:, position].transpose(2, 0, 1) for a in (setups, carry_over)
    )
    return np.ascontiguousarray(setups), np.ascontiguousarray(carry_over)


def add_carry_overs(program: LinearProgram, plant: Plant, setups: Ints, period: Ints, above: Ints) -> Ints:
    """Columns (node, operation) for nodes that decide `period` and follow `above`, tied to the columns `setups`.

    The paper's rows let a third of a setup be carried through the whole horizon. Here, after Suerie and Stadtler
    (2003), a setup is *kept* through a period only if the resource sets up nothing in it.
    """
    is_first = (period == 0)[:, None]
    most = np.where(is_first, plant.initial_setup, plant.may_carry[plant.resource])
    carried = program.add_columns(0.0, is_first & plant.initial_setup, most, True)
    is_used = plant.made_on.any(axis=0)
    one_each = program.add_rows(np.tile(is_used & plant.must_carry, (len(period) - 1, 1)), is_used)
    program.entries.add(one_each[:, plant.resource], carried[1:], 1)

    inner = int(np.sum(period < plant.periods - 1))
    kept = program.add_columns(np.zeros((inner, plant.operations)), 0, 1)
    idle = program.add_columns(np.zeros((plant.periods - 1, plant.resources)), 0, 1)
    program.add_rows(-INFINITY, 1, (idle[:, plant.resource], 1), (setups[:-1], 1))
    is_idle = program.add_rows(0, 0, (idle[period[:inner]], -1))
    program.entries.add(is_idle[:, plant.resource], kept, 1)
    program.add_rows(-INFINITY, 0, (kept, 1), (carried[:inner], -1))
    program.add_rows(-INFINITY, 0, (carried[1:], 1), (setups[period[1:] - 1], -1), (kept[above[1:]], -1))
    return carried
