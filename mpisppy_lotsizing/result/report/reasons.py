"""Why each lot of the first period is as large as it is.

A lot covers the periods from its arrival until the next likely lot arrives. It is split into the part for the expected
net needs of that time, the part for their uncertainty, and the rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import first_lot_limits, lot_noise
from mpisppy_lotsizing.result.report.mrp_grid import CHANCES, MrpGrid, MrpRow, gross_needs
from mpisppy_lotsizing.result.report.spread import quantiles
from mpisppy_lotsizing.result.report.wording import amount, brief_amount, percent

# What goes beyond the mean needs is for uncertainty, as far as this quantile of them reaches.
HIGH_NEEDS = np.array([0.999])
# A later lot ends this one's cover if it is made with this chance.
LIKELY = 0.5
# A sentence passes over a part that is less than this share of the lot.
LEAST_SHARE = 1e-3
_NOISE = 1e-6
COLUMNS = ("item", "arrives", "until", "for_needs", "for_uncertainty", "for_later", "chance_short", "limit", "why")


@dataclass(frozen=True)
class _Cover:
    """The periods that an item's first lot covers, from 0, and what is needed in them.

    Attributes:
        arrival: The period in which the lot arrives.
        end: The last period that it covers.
        expiry: The last period in which it can be used, or the number of periods if it keeps.
        other_supply: The expected opening stock and open orders that can be used by the `end`.
        mean_needs: The mean of what is needed by then beyond that supply.
        high_needs: Its quantile `HIGH_NEEDS`.
    """

    arrival: int
    end: int
    expiry: int
    other_supply: float
    mean_needs: float
    high_needs: float


def reasons_frame(plan: Plan, grid: MrpGrid) -> pd.DataFrame:
    """Returns a row of `COLUMNS` for each item that has a lot in the first period."""
    reasons = _Reasons(plan, grid)
    rows = [reasons.row(item) for item in np.flatnonzero(reasons.made).tolist()]
    return pd.DataFrame(rows, columns=COLUMNS).set_index("item")


class _Reasons:
    """What the explanations of all items' first lots draw on."""

    def __init__(self, plan: Plan, grid: MrpGrid) -> None:
        plant = plan.plant
        tree = plan.tree
        self.plant = plant
        self.tree = tree
        self.grid = grid
        lots = plan.quantity * (plan.quantity > lot_noise(plan))
        # By item: the good output of its first lots, and what limits them.
        self.made = plant.produced(lots[0])
        self.limits = first_lot_limits(plan)
        # By period and item.
        self.has_likely_lot = tree.expected_choice(plant.by_item(lots) > 0) >= LIKELY
        self.net_needs = gross_needs(grid) - grid[MrpRow.WASTE] - grid[MrpRow.RECEIPTS]
        # By node and item: all that customers and parents have asked for so far.
        used_by_parents = plant.consumed(lots)[tree.parent] * (tree.period > 0)[:, None]
        self.needed = tree.accumulate(tree.demand + used_by_parents) + plant.initial_backlog

    def row(self, item: int) -> dict[str, Any]:
        """Returns the item's row of the frame."""
        instance = self.plant.instance
        lot = self.made[item]
        row: dict[str, Any] = {"item": instance.item_names[item], "limit": self.limits[item]}
        if self.plant.lead_time[item] >= self.plant.periods:
            return row | {"for_later": lot, "why": f"It arrives after the last period. {self.limits[item]}"}
        cover = self._cover(item)
        for_needs, with_uncertainty = np.clip([cover.mean_needs, max(cover.mean_needs, cover.high_needs)], 0, lot)
        covered = slice(cover.arrival, cover.end + 1)
        row |= {
            "arrives": instance.labels[cover.arrival],
            "until": instance.labels[cover.end],
            "for_needs": for_needs,
            "for_uncertainty": with_uncertainty - for_needs,
            "for_later": lot - with_uncertainty,
            "chance_short": max(self.grid[kind][covered, item].max() for kind in CHANCES),
        }
        row["why"] = _explanation(row, lot, cover, self._fate_of_the_rest(item, cover, with_uncertainty))
        return row

    def _cover(self, item: int) -> _Cover:
        """Returns what the first lot covers, for an item whose lot arrives within the horizon."""
        plant = self.plant
        last_period = plant.periods - 1
        arrival = int(plant.lead_time[item])
        expiry = plant.periods
        if plant.is_perishable[item]:
            expiry = arrival + int(plant.shelf_life[item]) - 1
        periods_without_a_lot = int(np.append(self.has_likely_lot[1:, item], True).argmax())
        end = min(arrival + periods_without_a_lot, expiry, last_period)

        nodes = self.tree.level(end + 1)
        probability = self.tree.probability[nodes]
        given = plant.initial_stock[item] + plant.receipts[: end + 1, item].sum()
        usable = given - self._expired(item, end)
        closing_stock = plant.closing_stock[item] if end == last_period else 0.0
        # Sales that are lost before the lot arrives ask nothing of it.
        lost_before = self.grid[MrpRow.LOST][:arrival, item].sum()
        net_needs = self.needed[nodes, item] + closing_stock - usable - lost_before
        return _Cover(
            arrival,
            end,
            expiry,
            other_supply=float(probability @ usable),
            mean_needs=probability @ net_needs,
            high_needs=quantiles(net_needs[:, None], probability, HIGH_NEEDS).item(),
        )

    def _expired(self, item: int, end: int) -> Floats:
        """Returns by node of the period `end` how much of the opening stock and the open orders has expired unused.

        What the plan's own lots leave to spoil is no need, and does not count.
        """
        plant = self.plant
        tree = self.tree
        given = plant.initial_stock[item] + plant.receipts[:, item].cumsum()
        expired = np.zeros(tree.nodes)
        for period in range(end + 1):
            level = tree.level(period + 1)
            too_old = given[period] - plant.fresh_given[period, item]
            expired[level] = np.maximum(expired[tree.parent[level]], too_old - self.needed[level, item])
        return expired[tree.level(end + 1)]

    def _fate_of_the_rest(self, item: int, cover: _Cover, explained: float) -> str:
        """Returns in words what becomes of the part of the lot beyond the units that are `explained` already."""
        needed_by_then = self.net_needs[cover.end + 1 : cover.expiry + 1, item].cumsum() + cover.mean_needs
        reaches_the_rest = needed_by_then > explained + _NOISE * self.made[item]
        if reaches_the_rest.any():
            period = cover.end + 1 + reaches_the_rest.argmax()
            return f"made ahead for {self.plant.instance.labels[period]} and later"
        if cover.expiry < self.plant.periods:
            return "thrown away"
        return "left over"


def _explanation(row: dict[str, Any], lot: float, cover: _Cover, fate_of_the_rest: str) -> str:
    """Returns the figures of an item's `row` in a few sentences."""
    span = f"{row['arrives']} to {row['until']}"
    if cover.arrival == cover.end:
        span = f"period {row['until']}"
    sentences = [f"{amount(lot)} cover {span}: {_parts(row, lot, cover, fate_of_the_rest)}."]
    if cover.mean_needs <= 0 < cover.other_supply:
        sentences.append(
            f"The {brief_amount(cover.other_supply)} in stock or due meet the expected needs of that time."
        )
    elif cover.mean_needs > (1 + LEAST_SHARE) * lot:
        sentences.append(f"Expected needs are {brief_amount(cover.mean_needs - lot)} more.")
    if row["chance_short"]:
        sentences.append(f"The chance of running short peaks at {percent(row['chance_short'], 0)}.")
    return " ".join([*sentences, row["limit"]])


def _parts(row: dict[str, Any], lot: float, cover: _Cover, fate_of_the_rest: str) -> str:
    """Returns the list of the lot's parts, such as "80 for expected needs, 20 for uncertainty"."""
    least = LEAST_SHARE * lot
    parts = []
    if row["for_needs"] > least:
        part = f"{brief_amount(row['for_needs'])} for expected needs"
        if cover.other_supply:
            part += f" beyond the {brief_amount(cover.other_supply)} in stock or due"
        parts.append(part)
    if row["for_uncertainty"] > least:
        parts.append(f"{brief_amount(row['for_uncertainty'])} for uncertainty")
    else:
        parts.append("none for uncertainty")
    if row["for_later"] > least:
        parts.append(f"{brief_amount(row['for_later'])} {fate_of_the_rest}")
    return ", ".join(parts)
