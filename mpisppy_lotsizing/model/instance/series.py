"""An instance's numbers by item and period, as arrays."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.schema import Instance


def by_period_and_item(instance: Instance, series: Mapping[str, Sequence[float | None]], absent: float = 0.0) -> Floats:
    """Returns the `series` as (period, item). An item without one is `absent` throughout, and None becomes NaN."""
    none = (absent,) * instance.periods
    return np.array([series.get(name, none) for name in instance.item_names], dtype=float).T


def sales_orders_of(instance: Instance) -> Floats:
    """Returns the customers' orders as (period, item), in the user's units. No demand is below them."""
    return by_period_and_item(instance, instance.demand.sales_orders or {})
