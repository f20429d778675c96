"""What needs a decision now: orders at risk, shortages that no later plan can prevent, and changed setups."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.customer_orders import OBSTACLES, OrderOutlook
from mpisppy_lotsizing.result.limits import LastLots
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.mrp_grid import MrpGrid, MrpRow
from mpisppy_lotsizing.result.report.schedule import RISKY_CHANCE

ORDER_COLUMNS = ("order", "customer", "item", "due", "quantity", "chance_on_time", "sure_by", "held_up_by")
SHORTAGE_COLUMNS = ("item", "period", "chance", "effect", "cause")
_EFFECTS = {MrpRow.SHORT: "runs short", MrpRow.HOLDS_UP: "holds up a product"}


class PeriodChanges(NamedTuple):
    """The operations whose setup or order in one period is new, and those whose is gone."""

    period: str
    added: list[str]
    dropped: list[str]


def orders_frame(result: ResultRecord) -> pd.DataFrame:
    """Returns the rows of orders.csv. What is not known is NaN or an empty text."""
    spans = Calendar.of(result.instance).spans
    period_ends = [str(span.last) for span in spans] or result.instance.labels
    rows = []
    for outlook in result.order_outlooks:
        order = outlook.order
        chance = np.nan if outlook.chance is None else outlook.chance
        names = (order.number or "", order.customer or "", order.item)
        rows.append((*names, order.due, order.quantity, chance, _sure_by(outlook, period_ends), outlook.obstacle))
    return pd.DataFrame(rows, columns=ORDER_COLUMNS)


def _sure_by(outlook: OrderOutlook, period_ends: list[str]) -> str:
    """Returns the order's own date if that is safe, else the end of the first period that is, or else nothing."""
    if outlook.safe_period is None:
        return ""
    if outlook.is_at_risk:
        return period_ends[outlook.safe_period]
    return outlook.order.due


def at_risk(result: ResultRecord) -> list[int]:
    """Returns the positions of the orders at risk: the earliest first, and of one period the least likely."""
    outlooks = result.order_outlooks
    positions = [number for number, outlook in enumerate(outlooks) if outlook.is_at_risk]
    return sorted(positions, key=lambda number: (outlooks[number].period, outlooks[number].chance))


def shortages_frame(plan: Plan, grid: MrpGrid) -> pd.DataFrame:
    """Returns the items that are likely to lack before a lot of the second period could arrive, the earliest first.

    Each has the first such period, with its chance. Only today's lots and the open orders can help by then.
    """
    rows = sorted(_early_shortages(plan, grid), key=lambda row: (row[1], -row[2]))
    labels = plan.plant.instance.labels
    named = [(item, labels[period], *rest) for item, period, *rest in rows]
    return pd.DataFrame(named, columns=SHORTAGE_COLUMNS).set_index("item")


def _early_shortages(plan: Plan, grid: MrpGrid) -> Iterator[tuple[str, int, float, str, str]]:
    """Yields the `SHORTAGE_COLUMNS` of each such item, with the period as a number."""
    plant = plan.plant
    chances = np.maximum(grid[MrpRow.SHORT], grid[MrpRow.HOLDS_UP])
    is_early = np.arange(plant.periods)[:, None] <= plant.lead_time
    is_likely = is_early & (chances >= RISKY_CHANCE)
    if not is_likely.any():
        return
    last_lots = LastLots(plan)
    for item in np.flatnonzero(is_likely.any(axis=0)).tolist():
        period = int(is_likely[:, item].argmax())
        row = max(_EFFECTS, key=lambda each: grid[each][period, item])
        if period < plant.lead_time[item]:
            cause = _first_arrival(plan, item)
        else:
            limit = last_lots.first_lot_limit(item)
            cause = OBSTACLES[limit.cause].format(name=limit.name)
        yield plant.instance.item_names[item], period, float(chances[period, item]), _EFFECTS[row], cause


def _first_arrival(plan: Plan, item: int) -> str:
    """Says when a lot that is started now would arrive."""
    lead_time = plan.plant.lead_time[item]
    if lead_time >= plan.plant.periods:
        return "no new lot can arrive within the horizon"
    return f"no new lot can arrive before period {plan.plant.instance.labels[lead_time]}"


def changes_by_period(result: ResultRecord) -> list[PeriodChanges]:
    """Returns the periods whose setups differ from those of the plan that the run started from, in their order."""
    changes = result.details.get("changes_from_start")
    if not changes:
        return []
    added = _by_period(changes["added"])
    dropped = _by_period(changes["dropped"])
    changed = [label for label in result.instance.labels if label in added or label in dropped]
    return [PeriodChanges(label, added[label], dropped[label]) for label in changed]


def _by_period(setups: list[list[str]]) -> dict[str, list[str]]:
    operations = defaultdict(list)
    for operation, period in setups:
        operations[period].append(operation)
    return operations


def all_clear(result: ResultRecord) -> str:
    """Returns the line for a plan that has none of the three."""
    findings = ["no item is likely to run short before more can arrive"]
    if result.order_outlooks:
        findings.insert(0, "no customer's order is at risk")
    if "changes_from_start" in result.details:
        findings.append("the setups and orders are those of the last plan")
    return f"Nothing needs a decision: {'; '.join(findings)}."
