"""The ages of a perishable item's stock, once some of it has gone."""

from collections.abc import Sequence

import numpy as np

# As a share of the stock.
AGE_NOISE = 1e-9


def youngest(ages: Sequence[float], stock: float) -> tuple[float, ...] | None:
    """So much `stock` from amounts by age. The oldest goes first, and any more than there was is of the least age."""
    if not ages:
        return None
    kept = np.minimum(np.cumsum(ages), stock)
    amounts = np.diff(kept + (stock - kept[-1]), prepend=0.0)
    return tuple(np.trim_zeros(amounts * (amounts > AGE_NOISE * stock), "b").tolist()) or None
