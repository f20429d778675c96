"""A lot is 0, or it lies between the item's smallest and largest lots and is a whole number of batches.

`rounded_down`, `rounded_up` and `nearest` work on arrays by operation, where a `batch` of 0 means none. They leave the
largest lot to their callers, for whom it is one more upper limit. The simulator compiles these same three for its
batches of paths, so they may use no global name but `np`, and of that only `where`, `floor` and `maximum`. Their 1e-30
avoids a division by a batch of 0, whose result is not used.
"""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram

# A lot that misses a size by this share of itself has that size.
NOISE = 1e-8


def rounded_down(lots: Any, smallest: Any, batch: Any, noise: float) -> Any:
    """Returns the largest feasible lots that are no larger than `lots`, to within the share `noise`."""
    ample = lots * (1 + noise)
    whole = np.where(batch > 0, np.floor(ample / np.maximum(batch, 1e-30)) * batch, np.maximum(lots, smallest))
    return np.where(ample >= smallest, whole, 0.0)


def rounded_up(lots: Any, smallest: Any, batch: Any, noise: float) -> Any:
    """Returns the smallest feasible lots that are no smaller than `lots`, to within the share `noise`."""
    # The ceiling of x is written as -floor(-x).
    whole = np.where(batch > 0, 0.0 - np.floor(lots * (noise - 1) / np.maximum(batch, 1e-30)) * batch, lots)
    return np.where(lots > noise * smallest, np.maximum(whole, smallest), 0.0)


def nearest(lots: Any, smallest: Any, batch: Any) -> Any:
    """Returns the feasible lots that are nearest to `lots`."""
    whole = np.where(batch > 0, np.floor(lots / np.maximum(batch, 1e-30) + 0.5) * batch, lots)
    return np.where(lots >= 0.5 * smallest, np.maximum(whole, smallest), 0.0)


def round_down_to_feasible_lot(plant: Plant, lots: Floats, operations: Ints | int | slice = slice(None)) -> Floats:
    """Returns the largest feasible lots of `operations` that are no larger than `lots` (..., operation)."""
    lots = np.minimum(lots, plant.largest_lot[operations])
    return np.asarray(rounded_down(lots, plant.smallest_lot[operations], plant.batch_size[operations], NOISE))


def round_up_to_feasible_lot(plant: Plant, lots: Floats, operations: Ints | int | slice = slice(None)) -> Floats:
    """Returns the smallest feasible lots of `operations` that are no smaller than `lots`, or else the largest lot."""
    lots = rounded_up(lots, plant.smallest_lot[operations], plant.batch_size[operations], NOISE)
    return np.asarray(np.minimum(lots, plant.largest_lot[operations]))


def round_to_feasible_lot(plant: Plant, lots: Floats) -> Floats:
    """Returns the feasible lots that are nearest to `lots` (..., operation)."""
    return np.asarray(nearest(np.minimum(lots, plant.largest_lot), plant.smallest_lot, plant.batch_size))


def add_lot_sizes(program: LinearProgram, plant: Plant, lots: Ints, limits: Floats, opening: list[Ints]) -> Ints:
    """Adds batches and minimum lots as `algebra` has them, and returns the new integer columns.

    Args:
        program: The program to add them to.
        plant: The sizes.
        lots: The columns of Q, as (node, operation).
        limits: Big M in the same shape. Each must be a feasible lot.
        opening: Blocks of columns in that shape, which sum to 1 or more where a lot is allowed. They only tighten the
            model, so the list may be empty.
    """
    first_new_column = program.columns
    has_batches = plant.batch_size > 0
    if has_batches.any():
        batch_size = plant.batch_size[has_batches]
        batches = program.add_columns(0.0, 0.0, np.round(limits[:, has_batches] / batch_size), integer=True)
        program.add_rows(0, 0, (lots[:, has_batches], 1), (batches, -batch_size))

    has_minimum = plant.smallest_lot > plant.batch_size
    if has_minimum.any():
        is_made = program.add_columns(0.0, 0.0, limits[:, has_minimum] > 0, integer=True)
        program.add_rows(0, INFINITY, (lots[:, has_minimum], 1), (is_made, -plant.smallest_lot[has_minimum]))
        program.add_rows(-INFINITY, 0, (lots[:, has_minimum], 1), (is_made, -limits[:, has_minimum]))
        if opening:
            opening_terms = [(columns[:, has_minimum], -1) for columns in opening]
            program.add_rows(-INFINITY, 0, (is_made, 1), *opening_terms)
    return np.arange(first_new_column, program.columns)


def counts_of(plant: Plant, lots: Floats) -> Floats:
    """Returns the values that the columns of `add_lot_sizes` take at feasible `lots` (node, operation)."""
    has_batches = plant.batch_size > 0
    has_minimum = plant.smallest_lot > plant.batch_size
    batches = np.round(lots[:, has_batches] / plant.batch_size[has_batches])
    return np.append(batches, lots[:, has_minimum] > 0)
