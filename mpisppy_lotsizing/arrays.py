"""Short names for the array types. Axes run (period or node, item or operation)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def least_by_group(values: Floats, group: Ints, groups: int, otherwise: float) -> Floats:
    """From (..., entry) to (..., group), where the entries are sorted by `group`. One without any gets `otherwise`."""
    least = np.full((*values.shape[:-1], groups), otherwise)
    if values.size:
        firsts = np.flatnonzero(np.append(True, group[1:] != group[:-1]))
        least[..., group[firsts]] = np.minimum.reduceat(values, firsts, axis=-1)
    return least


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """Returns `top` over `bottom`, and 0 wherever `bottom` is not above 0."""
    is_defined = np.asarray(bottom) > 0
    return np.asarray(np.where(is_defined, top / np.where(is_defined, bottom, 1.0), 0.0))
