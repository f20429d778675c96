"""Reads actual demand, from a table or an array."""

from os import PathLike
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.tables.actual_demand import demand_paths


def demand_seen(source: Any, instance: Instance) -> Floats:
    """Returns demand (path, period, item), for the first periods or for all. An array may leave out the path axis."""
    demand, _ = _with_gaps(source, instance)
    return np.nan_to_num(demand)


def one_path(source: Any, instance: Instance) -> tuple[Floats, list[str]]:
    """Returns the demand (period, item) of the periods that are over, with NaN for an empty cell, and remarks on it."""
    seen, remarks = _with_gaps(source, instance, must_be_over=True)
    if len(seen) > 1:
        raise InputError(f"--demand: has {len(seen):,} paths, but re-planning needs the one that came about")
    return seen[0], remarks


def padded(demand: Floats, periods: int) -> Floats:
    """Extends demand (path, period, item) to so many periods with zeros. No earlier decision can depend on those."""
    return np.pad(demand, ((0, 0), (0, periods - demand.shape[1]), (0, 0)))


def _with_gaps(source: Any, instance: Instance, *, must_be_over: bool = False) -> tuple[Floats, list[str]]:
    """Returns the demand with NaN for an empty cell, and remarks on how it was read."""
    remarks: list[str] = []
    is_table = isinstance(source, str | PathLike) or hasattr(source, "columns")
    if is_table:
        demand, remarks = demand_paths(source, instance, must_be_over=must_be_over)
    else:
        demand = _as_array(source, instance)
    _refuse_unpriced_demand(demand, instance)
    return demand, remarks


def _as_array(source: Any, instance: Instance) -> Floats:
    try:
        demand = np.array(source, dtype=float, ndmin=3)
    except (TypeError, ValueError):
        raise InputError("demand: must be a table, a frame or an array of numbers") from None
    items = len(instance.items)
    if demand.ndim != 3 or not demand.size or demand.shape[1] > instance.periods or demand.shape[2] != items:
        raise InputError(
            f"demand: needs up to {instance.periods} periods by {items} items, but has the shape {np.shape(source)}"
        )
    if not ((demand >= 0) & (demand <= LARGEST_NUMBER)).all():
        raise InputError(f"demand: every quantity must be from 0 to {LARGEST_NUMBER:g}")
    return demand


def _refuse_unpriced_demand(demand: Floats, instance: Instance) -> None:
    """An item that the instance does not sell may have no price for a shortage, and then cannot have demand here."""
    sold = instance.sold_items
    for item, total in zip(instance.items, np.nansum(demand, axis=(0, 1)), strict=True):
        if total and item.name not in sold and item.lacking_prices:
            needed = " and a ".join(item.lacking_prices)
            raise InputError(f"demand: {item.name!r} has demand here, so it needs a {needed}")
