"""Follows each lot up to the products that it serves. Stock is used first in, first out, on the grid's means."""

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.result.report.grid import Grid, Row, gross_needs

# In place of a product.
UNSOLD = "(left in stock or thrown away)"
# As a share of the lot.
LEAST_SHARE = 1e-6


def pegging_frame(plan: Plan, grid: Grid) -> pd.DataFrame:
    plant, names = plan.plant, np.array([*plan.plant.instance.item_names, UNSOLD], dtype=object)
    sold, needs = grid[Row.FORECAST] + grid[Row.ORDERS] - grid[Row.LOST], gross_needs(grid)
    sold[0], needs[0] = sold[0] + plant.initial_backlog, needs[0] + plant.initial_backlog
    made = grid[Row.LOTS] * plant.yields[plant.first_operation]
    supplied = plant.initial_stock + (grid[Row.RECEIPTS] + grid[Row.ARRIVING]).cumsum(axis=0)
    # By item: what its lots end in, and the share (period, that) of each.
    ends: dict[int, tuple[np.ndarray, Floats]] = {}
    parts = []
    for item in plant.parents_first:
        products = np.flatnonzero((plant.content[item] > 0) & sold.any(axis=0))
        uses = np.outer(sold[:, item], products == item)
        for parent in np.flatnonzero(plant.usage[item]).tolist():
            theirs, shares = ends[parent]
            uses[:, np.searchsorted(products, theirs)] += plant.usage[item, parent] * made[:, [parent]] * shares
        taken = _overlaps(supplied[:, item], grid[Row.ARRIVING][:, item], needs[:, item])
        shares = lead_times.by_making(
            _share(taken @ _share(uses, needs[:, item]), grid[Row.ARRIVING][:, item]), plant.lead_time[item]
        )
        ends[item] = products, shares
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)]) * (made[:, [item]] > 0)
        period, end = np.nonzero(shares > LEAST_SHARE)
        share = shares[period, end]
        parts.append(
            (period, np.full(len(period), item), np.append(products, -1)[end], share * made[period, item], share)
        )
    period, items, product, quantity, share = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((-share, items, period))
    columns = {"period": np.array(plant.instance.labels)[period], "item": names[items], "product": names[product]}
    return pd.DataFrame(columns | {"quantity": quantity, "share": share}).iloc[order].set_index(["period", "item"])


def _overlaps(supplied: Floats, arriving: Floats, needs: Floats) -> Floats:
    """(period of arrival, period of use): how much of the one's lots the other takes."""
    needed = needs.cumsum()
    return (np.minimum(supplied[:, None], needed) - np.maximum((supplied - arriving)[:, None], needed - needs)).clip(0)


def _share(parts: Floats, wholes: Floats) -> Floats:
    return parts / np.where(wholes > 0, wholes, np.inf)[:, None]
