"""The tables that a planner hands out: lots, purchase orders, the rule behind them, and what needs attention."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, PASSES, WEIGHT, LevelPolicy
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
# The columns of `spread` that make up a lot's range.
_RANGE = [STATISTICS.index(name) for name in ("mean", "p5", "p95")]


def lot_ranges(plan: Plan) -> Floats:
    """Returns as (period, operation, 3) the expected lot, and its 5% and 95% quantiles."""
    tree = plan.tree
    lots = np.where(plan.quantity > lot_noise(plan), plan.quantity, 0.0)
    levels = map(tree.level, range(tree.periods))
    return np.array([spread(lots[level], tree.probability[level])[:, _RANGE] for level in levels])


def lots_frame(result: ResultRecord, ranges: Floats) -> pd.DataFrame:
    """Returns a row for each period and operation with a lot or a setup. `ranges` are the plan's `lot_ranges`."""
    plan = result.plan
    plant = plan.plant
    instance = result.instance
    periods, operations = np.argwhere((ranges[..., 0] > 0) | plan.setups).T
    labels = np.array([*instance.labels, "after the last period"])
    arrival = periods + plant.lead_time[plant.item_of[operations]]
    new_setup = np.where(plant.is_purchased[operations], "order", "new")
    quantity, low, high = ranges[periods, operations].T
    columns = {
        "period": labels[periods],
        "item": np.array(instance.operation_names)[operations],
        "setup": np.where(plan.setups[periods, operations], new_setup, "carried over"),
        "quantity": quantity,
        "low": low,
        "high": high,
        "arrives": labels[arrival.clip(max=instance.periods)],
    }
    if result.policy:
        columns |= _rule_columns(plan, result.policy, periods, operations)
    return pd.DataFrame(columns).set_index(["period", "item"])


def _rule_columns(plan: Plan, policy: LevelPolicy, periods: Ints, operations: Ints) -> dict[str, Floats]:
    """Returns for each lot the item's expected position, and the rule's numbers. `wording.RULE` explains them."""
    plant = plan.plant
    items = plant.item_of[operations]
    own = _own_positions(plan)
    built_into_others = own @ plant.content.T - own
    weight = policy.numbers[periods, plant.first_operation[items], WEIGHT]
    numbers = policy.numbers[periods, operations]
    # The rule's first pass is the urgent one.
    last_pass = PASSES - 1
    return {
        "position": own[periods, items] + weight * built_into_others[periods, items],
        "weight": np.where(plant.is_component[items], weight, np.nan),
        "up_to": numbers[:, LEVEL + last_pass],
        "at_most": numbers[:, CAP + last_pass],
        "urgent_up_to": numbers[:, LEVEL],
        "urgent_at_most": numbers[:, CAP],
    }


def _own_positions(plan: Plan) -> Floats:
    """Returns by period and item the expected stock, lots under way and open orders at its start, less the backlog."""
    plant = plan.plant
    lots = plan.tree.expected_choice(plan.quantity)
    leaving = plan.tree.expectation(plan.tree.demand + plan.written_off)
    change = plant.produced(lots) - plant.consumed(lots) - leaving
    opening = plant.initial_stock + lead_times.open_orders_after(plant)[0] - plant.initial_backlog
    return opening + change.cumsum(axis=0) - change


def requirements(plan: Plan) -> Floats:
    """Returns by period and item the expected use by parents' lots, plus the item's own demand."""
    lots = plan.tree.expected_choice(plan.quantity)
    return plan.plant.consumed(lots) + plan.tree.expectation(plan.tree.demand)


class _Flag(NamedTuple):
    """A reason to look at an item. Of two with one `state`, that with the lower `rank` is the more urgent."""

    state: str
    rank: float
    reason: str


def attention_frame(
    result: ResultRecord, fill_rates: pd.DataFrame, chance_short: Floats, chance_full: Floats, is_made: Bools
) -> pd.DataFrame:
    """Returns a row for every item: the late ones, then those at risk, those on an overloaded resource, and the rest.

    `fill_rates` has the further column `meets_target`, as on drawn paths a rate just below its target meets it.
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
            gravest = flags[0]
            order = (STATES.index(gravest.state), gravest.rank)
            reasons = "; ".join(flag.reason for flag in flags)
            flagged.append((order, (item.name, gravest.state, reasons)))
        else:
            others.append((item.name, "", ""))
    rows = [row for _, row in sorted(flagged, key=itemgetter(0))]
    return pd.DataFrame([*rows, *others], columns=["item", "state", "reason"]).set_index("item")


def _lateness(item: Item, served: Any) -> Iterator[_Flag]:
    """Flags an item that is already late, or whose fill rate is low. `served` is its row of the fill rates."""
    rate = served.fill_rate if served.demand > 0 else 0.0
    if item.initial_backlog > 0:
        yield _Flag(LATE, rate, f"{amount(item.initial_backlog)} already late")
    if served.demand > 0 and rate < (item.fill_rate or LEAST_FILL_RATE) and not served.meets_target:
        yield _Flag(LATE, rate, f"{percent(rate)} on time; limit: {served.limited_by}")


def _risk(chances: Floats, labels: list[str]) -> Iterator[_Flag]:
    """Flags an item whose `chances` of running short, by period, are high in one."""
    period = int(chances.argmax())
    chance = chances[period]
    if chance >= RISKY_CHANCE:
        yield _Flag(AT_RISK, -chance, f"{percent(chance, 0)} chance of running short in {labels[period]}")


def _overloads(plant: Plant, item: int, chance_full: Floats, is_made: Bools) -> Iterator[_Flag]:
    """Flags an item for each resource that is likely to be full in a period in which the item uses it."""
    operations = plant.operations_of[item]
    is_used = is_made[:, operations] @ (plant.made_on[operations] + plant.load[operations]) > 0
    for number, resource in enumerate(plant.instance.resources):
        periods = np.flatnonzero(is_used[:, number] & (chance_full[:, number] >= OVERLOADED_CHANCE))
        if not len(periods):
            continue
        reason = f"{resource.name} is full in {plant.instance.labels[periods[0]]}"
        if len(periods) > 1:
            reason += f" and {len(periods) - 1} more"
        yield _Flag(OVERLOADED, periods[0], reason)
