"""Follows each lot up to the products that it serves. Stock is used first in, first out, on the grid's means."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.result.report.mrp_grid import MrpGrid, MrpRow, gross_needs

# What stands in place of a product for the part of a lot that ends in none.
UNSOLD = "(left in stock or thrown away)"
# A smaller share of a lot is not listed.
LEAST_SHARE = 1e-6


class _Pegs(NamedTuple):
    """The `products` that an item can end in, and the `shares` (period, product) of each of its lots that do."""

    products: Ints
    shares: Floats


def pegging_frame(plan: Plan, grid: MrpGrid) -> pd.DataFrame:
    """Returns a row for each lot and each product that it ends in, by period and item, the largest share first."""
    plant = plan.plant
    made = grid[MrpRow.LOTS] * plant.yields[plant.first_operation]
    # The number -1 picks `UNSOLD`.
    names = np.array([*plant.instance.item_names, UNSOLD], dtype=object)
    parts = []
    for item, pegs in _pegs_by_item(plan, grid, made).items():
        ends = np.append(pegs.products, -1)
        unsold = 1 - pegs.shares.sum(axis=1)
        shares = np.column_stack([pegs.shares, unsold]) * (made[:, [item]] > 0)
        period, end = np.nonzero(shares > LEAST_SHARE)
        share = shares[period, end]
        parts.append((period, np.full(len(period), item), ends[end], share * made[period, item], share))
    period, items, product, quantity, share = map(np.concatenate, zip(*parts, strict=True))
    columns = {
        "period": np.array(plant.instance.labels)[period],
        "item": names[items],
        "product": names[product],
        "quantity": quantity,
        "share": share,
    }
    order = np.lexsort((-share, items, period))
    return pd.DataFrame(columns).iloc[order].set_index(["period", "item"])


def _pegs_by_item(plan: Plan, grid: MrpGrid, made: Floats) -> dict[int, _Pegs]:
    """Returns what each item's lots end in. `made` (period, item) is the good output of the lots started then.

    Parents come first, as a component ends in whatever the lots that use it end in.
    """
    plant = plan.plant
    sold = grid[MrpRow.FORECAST] + grid[MrpRow.ORDERS] - grid[MrpRow.LOST]
    needs = gross_needs(grid)
    sold[0] += plant.initial_backlog
    needs[0] += plant.initial_backlog
    supplied = plant.initial_stock + (grid[MrpRow.RECEIPTS] + grid[MrpRow.ARRIVING]).cumsum(axis=0)

    pegs: dict[int, _Pegs] = {}
    for item in plant.parents_first:
        products = np.flatnonzero((plant.content[item] > 0) & sold.any(axis=0))
        # By period and product: the units of the item that are used then, and end in that product.
        uses = np.outer(sold[:, item], products == item)
        for parent in np.flatnonzero(plant.usage[item]).tolist():
            columns = np.searchsorted(products, pegs[parent].products)
            uses[:, columns] += plant.usage[item, parent] * made[:, [parent]] * pegs[parent].shares
        arriving = grid[MrpRow.ARRIVING][:, item]
        taken = _taken_first_in_first_out(supplied[:, item], arriving, needs[:, item])
        shares_by_arrival = _shares(taken @ _shares(uses, needs[:, item]), arriving)
        pegs[item] = _Pegs(products, lead_times.by_making(shares_by_arrival, plant.lead_time[item]))
    return pegs


def _taken_first_in_first_out(supplied: Floats, arriving: Floats, needs: Floats) -> Floats:
    """Returns as (period of arrival, period of use) how much of the one's lots the other takes.

    `supplied` is all that has come in so far. On that running count of units each lot is an interval, and so are each
    period's needs. What is taken is their overlap.
    """
    needed = needs.cumsum()
    overlap_ends = np.minimum(supplied[:, None], needed)
    overlap_starts = np.maximum((supplied - arriving)[:, None], needed - needs)
    return (overlap_ends - overlap_starts).clip(0)


def _shares(parts: Floats, wholes: Floats) -> Floats:
    """Returns each row of `parts` over its whole, with 0 where that is 0."""
    return parts / np.where(wholes > 0, wholes, np.inf)[:, None]
