"""The tables that a planner hands out: lots, purchase orders, the rule behind them, and what needs attention."""

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.policy.levels import CAP, LEVEL, PASSES, WEIGHT
from mpisppy_lotsizing.report.spread import STATISTICS, spread
from mpisppy_lotsizing.report.wording import amount, percent
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.record import ResultRecord

# An item without a target of its own is late below this fill rate.
LEAST_FILL_RATE = 0.95
# A resource is overloaded in a period in which it has no time left on this share of the paths.
OVERLOADED_CHANCE = 0.5
_RANGE = [STATISTICS.index(name) for name in ("mean", "p5", "p95")]


def lot_ranges(plan: Plan) -> Floats:
    """(period, operation, 3): the expected lot, and the 5% and 95% quantiles."""
    tree, lots = plan.tree, np.where(plan.quantity > lot_noise(plan), plan.quantity, 0.0)
    levels = map(tree.level, range(tree.periods))
    return np.array([spread(lots[level], tree.probability[level])[:, _RANGE] for level in levels])


def lots_frame(result: ResultRecord, ranges: Floats) -> pd.DataFrame:
    plan, plant, instance = result.plan, result.plan.plant, result.instance
    periods, ways = np.argwhere((ranges[..., 0] > 0) | plan.setups).T
    items = plant.item_of[ways]
    labels, arrival = np.array([*instance.labels, "after the last period"]), periods + plant.lead_time[items]
    setup = np.where(plant.is_purchased[ways], "order", "new")
    columns = {
        "period": labels[periods],
        "item": np.array(instance.operation_names)[ways],
        "setup": np.where(plan.setups[periods, ways], setup, "carried over"),
        **dict(zip(("quantity", "low", "high"), ranges[periods, ways].T, strict=True)),
        "arrives": labels[arrival.clip(max=instance.periods)],
    }
    if result.policy:
        numbers, own = result.policy.numbers[periods, ways], _own_positions(plan)
        built_in = (own @ plant.content.T - own)[periods, items]
        weight = result.policy.numbers[periods, plant.first_operation[items], WEIGHT]
        columns["position"] = own[periods, items] + weight * built_in
        columns["weight"] = np.where(plant.is_component[items], weight, np.nan)
        columns |= {"up_to": numbers[:, LEVEL + PASSES - 1], "at_most": numbers[:, CAP + PASSES - 1]}
        columns |= {"urgent_up_to": numbers[:, LEVEL], "urgent_at_most": numbers[:, CAP]}
    return pd.DataFrame(columns).set_index(["period", "item"])


def _own_positions(plan: Plan) -> Floats:
    """(period, item): the expected stock, lots under way and open orders at the period's start, less backlog."""
    plant, lots = plan.plant, plan.tree.expected_choice(plan.quantity)
    change = plant.produced(lots) - plant.consumed(lots) - plan.tree.expectation(plan.tree.demand + plan.written_off)
    opening = plant.initial_stock + lead_times.open_orders_after(plant)[0] - plant.initial_backlog
    return opening + change.cumsum(axis=0) - change


def requirements(plan: Plan) -> Floats:
    """(period, item): the expected use by parents' lots, with the item's own demand."""
    return plan.plant.consumed(plan.tree.expected_choice(plan.quantity)) + plan.tree.expectation(plan.tree.demand)


def attention_frame(
    result: ResultRecord, fill_rates: pd.DataFrame, chance_full: Floats, is_made: Bools
) -> pd.DataFrame:
    """Every item: the late ones, the worst first; then those on an overloaded resource; then the rest.

    `chance_full` is (period, resource), and `is_made` (period, operation).
    """
    instance, plant = result.instance, result.plan.plant
    rows = []
    for number, (item, served) in enumerate(zip(instance.items, fill_rates.itertuples(), strict=True)):
        is_late = served.demand > 0 and served.fill_rate < (item.fill_rate or LEAST_FILL_RATE)
        reasons = [f"{amount(item.initial_backlog)} already late"] * (item.initial_backlog > 0)
        if is_late:
            reasons.append(f"{percent(served.fill_rate)} on time; limit: {served.limited_by}")
        state, rank = "late" * bool(reasons), (0, served.fill_rate if served.demand > 0 else 0.0)
        ways = plant.operations_of[number]
        is_used = (is_made[:, ways] @ (plant.made_on[ways] + plant.load[ways]) > 0)[:, : len(instance.resources)]
        for resource, is_full in zip(instance.resources, (is_used & (chance_full >= OVERLOADED_CHANCE)).T, strict=True):
            if len(periods := np.flatnonzero(is_full)):
                more = f" and {len(periods) - 1} more" * (len(periods) > 1)
                reasons.append(f"{resource.name} is full in {instance.labels[periods[0]]}{more}")
                state, rank = state or "overloaded", rank if state else (1, periods[0])
        rows.append((rank if state else (2, 0), item.name, state, "; ".join(reasons)))
    rows.sort(key=lambda row: row[0])
    return pd.DataFrame([row[1:] for row in rows], columns=["item", "state", "reason"]).set_index("item")
