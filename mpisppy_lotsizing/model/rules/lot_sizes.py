"""A lot is 0, or lies between the item's smallest and largest lots and is a whole number of batches.

The three roundings work on arrays by operation, and the simulator compiles the same functions for its batches of paths.
A `batch` of 0 is none. They leave the largest lot to their callers, for whom it is one more upper limit.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram

# A lot that misses a size by this share of itself has that size.
NOISE = 1e-8


def rounded_down(lots: Any, smallest: Any, batch: Any, noise: float) -> Any:
    ample = lots * (1 + noise)
    whole = np.where(batch > 0, np.floor(ample / np.maximum(batch, 1e-30)) * batch, np.maximum(lots, smallest))
    return np.where(ample >= smallest, whole, 0.0)


def rounded_up(lots: Any, smallest: Any, batch: Any, noise: float) -> Any:
    whole = np.where(batch > 0, 0.0 - np.floor(lots * (noise - 1) / np.maximum(batch, 1e-30)) * batch, lots)
    return np.where(lots > noise * smallest, np.maximum(whole, smallest), 0.0)


def nearest(lots: Any, smallest: Any, batch: Any) -> Any:
    whole = np.where(batch > 0, np.floor(lots / np.maximum(batch, 1e-30) + 0.5) * batch, lots)
    return np.where(lots >= 0.5 * smallest, np.maximum(whole, smallest), 0.0)


def round_down_to_feasible_lot(plant: Plant, lots: Floats, operations: Ints | int | slice = slice(None)) -> Floats:
    """The largest lots of `operations` that keep the rules and are no larger than `lots` (..., operation)."""
    lots = np.minimum(lots, plant.largest_lot[operations])
    return np.asarray(rounded_down(lots, plant.smallest_lot[operations], plant.batch_size[operations], NOISE))


def round_up_to_feasible_lot(plant: Plant, lots: Floats, operations: Ints | int | slice = slice(None)) -> Floats:
    """The smallest that are no smaller, or else the largest lot."""
    lots = rounded_up(lots, plant.smallest_lot[operations], plant.batch_size[operations], NOISE)
    return np.asarray(np.minimum(lots, plant.largest_lot[operations]))


def round_to_feasible_lot(plant: Plant, lots: Floats) -> Floats:
    return np.asarray(nearest(np.minimum(lots, plant.largest_lot), plant.smallest_lot, plant.batch_size))


def add_lot_sizes(program: LinearProgram, plant: Plant, lots: Ints, limits: Floats, opening: list[Ints]) -> Ints:
    """For columns `lots` (node, operation), whose `limits` are feasible. Returns the integer columns that it adds.

    The columns in `opening` sum to 1 or more where a lot is allowed. They only tighten the model.
    """
    first = program.columns
    if (batched := plant.batch_size > 0).any():
        batch = plant.batch_size[batched]
        batches = program.add_columns(0.0, 0.0, np.round(limits[:, batched] / batch), integer=True)
        program.add_rows(0, 0, (lots[:, batched], 1), (batches, -batch))
    if (has_least := plant.smallest_lot > plant.batch_size).any():
        is_made = program.add_columns(0.0, 0.0, limits[:, has_least] > 0, integer=True)
        program.add_rows(0, INFINITY, (lots[:, has_least], 1), (is_made, -plant.smallest_lot[has_least]))
        program.add_rows(-INFINITY, 0, (lots[:, has_least], 1), (is_made, -limits[:, has_least]))
        if opening:
            program.add_rows(-INFINITY, 0, (is_made, 1), *((columns[:, has_least], -1) for columns in opening))
    return np.arange(first, program.columns)


def counts_of(plant: Plant, lots: Floats) -> Floats:
    """The values of the columns of `add_lot_sizes` at feasible `lots`."""
    batched, has_least = plant.batch_size > 0, plant.smallest_lot > plant.batch_size
    return np.append(np.round(lots[:, batched] / plant.batch_size[batched]), lots[:, has_least] > 0)
