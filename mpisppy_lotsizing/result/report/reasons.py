"""Why each lot of the first period is as large as it is."""

from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import first_lot_limits, lot_noise
from mpisppy_lotsizing.result.report.grid import Grid, Row, gross_needs
from mpisppy_lotsizing.result.report.spread import quantiles
from mpisppy_lotsizing.result.report.wording import amount, percent

# What goes beyond the mean needs is for uncertainty, as far as this quantile of them reaches.
HIGH_NEEDS = np.array([0.999])
# A later lot ends this one's cover if it is made with this chance.
LIKELY = 0.5
COLUMNS = ("item", "arrives", "until", "for_needs", "for_uncertainty", "for_later", "chance_short", "limit", "why")


def reasons_frame(plan: Plan, grid: Grid) -> pd.DataFrame:
    plant, tree, labels = plan.plant, plan.tree, plan.plant.instance.labels
    lots = plan.quantity * (plan.quantity > lot_noise(plan))
    is_likely = tree.expected_choice(plant.by_item(lots) > 0) >= LIKELY
    needed = tree.accumulate(tree.demand + plant.consumed(lots)[tree.parent] * (tree.period > 0)[:, None])
    needed += plant.initial_backlog
    made, limits, rows = plant.produced(lots[0]), first_lot_limits(plan), []
    net_needs = gross_needs(grid) - grid[Row.WASTE] - grid[Row.RECEIPTS]
    for item in np.flatnonzero(made):
        arrival, whole = int(plant.lead_time[item]), made[item]
        row: dict[str, Any] = {"item": plant.instance.item_names[item], "limit": limits[item]}
        if arrival >= plant.periods:
            rows.append(row | {"for_later": whole, "why": f"It arrives after the last period. {limits[item]}"})
            continue
        expiry = arrival + int(plant.shelf_life[item]) - 1 if plant.is_perishable[item] else plant.periods
        end = min(arrival + int(np.append(is_likely[1:, item], True).argmax()), expiry, plant.periods - 1)
        level, is_last = tree.level(end + 1), end == plant.periods - 1
        # Sales that are lost before the lot arrives ask nothing of it.
        lost_before = grid[Row.LOST][:arrival, item].sum()
        given = plant.initial_stock[item] + plant.receipts[: end + 1, item].sum()
        usable = given - _expired(plan, needed, int(item), end)
        other = float(tree.probability[level] @ usable)
        net = needed[level, item] + plant.closing_stock[item] * is_last - usable - lost_before
        mean, high = tree.probability[level] @ net, quantiles(net[:, None], tree.probability[level], HIGH_NEEDS).item()
        sure, unsure = np.clip([mean, max(mean, high)], 0, whole)
        chance = max(grid[kind][arrival : end + 1, item].max() for kind in (Row.SHORT, Row.HOLDS_UP))
        row |= {"arrives": labels[arrival], "until": labels[end], "chance_short": chance}
        row |= {"for_needs": sure, "for_uncertainty": unsure - sure, "for_later": whole - unsure}
        later = net_needs[end + 1 : expiry + 1, item].cumsum() + mean > unsure + 1e-6 * whole
        if later.any():
            rest = f"made ahead for {labels[end + 1 + later.argmax()]} and later"
        elif expiry < plant.periods:
            rest = "thrown away"
        else:
            rest = "left over"
        rows.append(row | {"why": _sentence(row, whole, mean, other, rest)})
    return pd.DataFrame(rows, columns=COLUMNS).set_index("item")


def _expired(plan: Plan, needed: Floats, item: int, end: int) -> Floats:
    """By node of the period `end`: how much of the opening stock and the open orders has expired unused by then.

    `needed` (node, item) is what has been asked for so far. What the plan's own lots leave to spoil is no need.
    """
    plant = plan.plant
    tree = plan.tree
    given = plant.initial_stock[item] + plant.receipts[:, item].cumsum()
    expired = np.zeros(tree.nodes)
    for period in range(end + 1):
        level = tree.level(period + 1)
        too_old = given[period] - plant.fresh_given[period, item]
        expired[level] = np.maximum(expired[tree.parent[level]], too_old - needed[level, item])
    return expired[tree.level(end + 1)]


def _sentence(row: dict[str, Any], whole: float, net: float, other: float, rest: str) -> str:
    """`rest` says what becomes of the part that goes beyond the needs of the time that the lot covers."""

    def said(key: str, words: str) -> list[str]:
        return [f"{amount(row[key], 10)} {words}"] * bool(row[key] > 1e-3 * whole)

    parts = [
        *said("for_needs", "for expected needs" + f" beyond the {amount(other, 10)} in stock or due" * bool(other)),
        *(said("for_uncertainty", "for uncertainty") or ["none for uncertainty"]),
        *said("for_later", rest),
    ]
    span = f"period {row['until']}" if row["arrives"] == row["until"] else f"{row['arrives']} to {row['until']}"
    sentences = [f"{amount(whole)} cover {span}: {', '.join(parts)}."]
    if net <= 0 < other:
        sentences.append(f"The {amount(other, 10)} in stock or due meet the expected needs of that time.")
    elif net > 1.001 * whole:
        sentences.append(f"Expected needs are {amount(net - whole, 10)} more.")
    if chance := row["chance_short"]:
        sentences.append(f"The chance of running short peaks at {percent(chance, 0)}.")
    return " ".join([*sentences, row["limit"]])
