"""Short names for the array types, and two small helpers. Axes run (period or node, item or operation)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def least_by_group(values: Floats, group: Ints, groups: int, otherwise: float) -> Floats:
    """Returns the least of each group's values, from the shape (..., entry) to (..., group).

    `group` has each entry's group, and must be sorted. A group without any entry gets `otherwise`.
    """
    least = np.full((*values.shape[:-1], groups), otherwise)
    if values.size:
        begins_a_group = np.append(True, group[1:] != group[:-1])
        firsts = np.flatnonzero(begins_a_group)
        least[..., group[firsts]] = np.minimum.reduceat(values, firsts, axis=-1)
    return least


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """Returns `top` over `bottom`, and 0 wherever `bottom` is not above 0."""
    is_defined = np.asarray(bottom) > 0
    safe_bottom = np.where(is_defined, bottom, 1.0)
    return np.asarray(np.where(is_defined, top / safe_bottom, 0.0))
