"""The tables that a planner hands out: lots, purchase orders, the rule behind them, and what needs attention."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, PASSES, WEIGHT
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.spread import STATISTICS, spread
from mpisppy_lotsizing.result.report.wording import amount, percent

# An item without a target of its own is late below this fill rate.
LEAST_FILL_RATE = 0.95
# A resource is overloaded in a period in which it has no time left on this share of the paths.
OVERLOADED_CHANCE = 0.5
# An item is at risk if it runs short with this chance in one of so many first periods, which later plans can hardly
# change. Its fill rate over the whole horizon does not show that.
RISKY_CHANCE = 0.25
NEAR_PERIODS = 4
LATE = "late"
AT_RISK = "at risk"
OVERLOADED = "overloaded"
# In the order in which they head the report.
STATES = (LATE, AT_RISK, OVERLOADED)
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


class _Flag(NamedTuple):
    """A reason to look at an item. Of two with one `state`, that with the lower `rank` is the more urgent."""

    state: str
    rank: float
    reason: str


def attention_frame(
    result: ResultRecord, fill_rates: pd.DataFrame, chance_short: Floats, chance_full: Floats, is_made: Bools
) -> pd.DataFrame:
    """Every item: the late ones, then those at risk, those on an overloaded resource, and the rest.

    `chance_short` is (period, item), `chance_full` (period, resource), and `is_made` (period, operation).
    """
    instance = result.instance
    flagged = []
    others = []
    for number, (item, served) in enumerate(zip(instance.items, fill_rates.itertuples(), strict=True)):
        flags = [
            *_lateness(item, served),
            *_risk(chance_short[:NEAR_PERIODS, number], instance.labels),
            *_overloads(result.plan.plant, number, chance_full, is_made),
        ]
        if flags:
            order = (STATES.index(flags[0].state), flags[0].rank)
            flagged.append((order, (item.name, flags[0].state, "; ".join(flag.reason for flag in flags))))
        else:
            others.append((item.name, "", ""))
    rows = [row for _, row in sorted(flagged, key=itemgetter(0))]
    return pd.DataFrame([*rows, *others], columns=["item", "state", "reason"]).set_index("item")


def _lateness(item: Item, served: Any) -> Iterator[_Flag]:
    """`served` is the item's row of the fill rates."""
    rate = served.fill_rate if served.demand > 0 else 0.0
    if item.initial_backlog > 0:
        yield _Flag(LATE, rate, f"{amount(item.initial_backlog)} already late")
    if served.demand > 0 and rate < (item.fill_rate or LEAST_FILL_RATE):
        yield _Flag(LATE, rate, f"{percent(rate)} on time; limit: {served.limited_by}")


def _risk(chances: Floats, labels: list[str]) -> Iterator[_Flag]:
    worst = int(chances.argmax())
    if chances[worst] >= RISKY_CHANCE:
        yield _Flag(
            AT_RISK, -chances[worst], f"{percent(chances[worst], 0)} chance of running short in {labels[worst]}"
        )


def _overloads(plant: Plant, item: int, chance_full: Floats, is_made: Bools) -> Iterator[_Flag]:
    ways = plant.operations_of[item]
    is_used = is_made[:, ways] @ (plant.made_on[ways] + plant.load[ways]) > 0
    for number, resource in enumerate(plant.instance.resources):
        periods = np.flatnonzero(is_used[:, number] & (chance_full[:, number] >= OVERLOADED_CHANCE))
        if len(periods):
            more = f" and {len(periods) - 1} more" if len(periods) > 1 else ""
            yield _Flag(OVERLOADED, periods[0], f"{resource.name} is full in {plant.instance.labels[periods[0]]}{more}")
