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
