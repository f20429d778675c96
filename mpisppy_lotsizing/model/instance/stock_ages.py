"""The ages of a perishable item's stock, once some of it has gone."""

from collections.abc import Sequence

import numpy as np

# An amount below this share of the stock is only rounding.
AGE_NOISE = 1e-9


def youngest(ages: Sequence[float], stock: float) -> tuple[float, ...] | None:
    """Returns the amounts by age, youngest first, once the stock has become `stock`. None stands for no amounts.

    The oldest goes first, and any more than there was is of the least age.
    """
    if not ages:
        return None
    up_to_age = np.minimum(np.cumsum(ages), stock)
    added = stock - up_to_age[-1]
    amounts = np.diff(up_to_age + added, prepend=0.0)
    amounts *= amounts > AGE_NOISE * stock
    return tuple(np.trim_zeros(amounts, "b").tolist()) or None
