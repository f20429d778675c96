"""`promise`"""

from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from scipy.special import betaincinv

from mpisppy_lotsizing.analysis.given_plan import load_plan
from mpisppy_lotsizing.analysis.questions.new_order import Attempt, NewOrder
from mpisppy_lotsizing.analysis.questions.what_if import name_among, period_named
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.reader import LARGEST_NUMBER
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.pricing.sampling import mean_interval
from mpisppy_lotsizing.result.folder.result_folder import unread_edits
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.report.wording import amount, percent
from mpisppy_lotsizing.result.result import result_given_as
from mpisppy_lotsizing.result.summary import MOST_CHANGES, text_table, wrapped

DEFAULT_CHANCE = 0.95
# An order keeps others waiting if it makes more units late than these shares of itself, and of its item's demand.
HARMLESS_SHARE, HARMLESS_FILL_RATE = 0.05, 0.001


@dataclass(frozen=True, eq=False)
class Offer:
    """The order, due in `period`, with the plan changed for it. Intervals are at 95%, and have no width on a tree.

    `extra_cost` is the rise in the plan's expected cost, with the stock that is left at the end credited. `changes` are
    the first period's lots and the setups that differ. `policy` is None on a small tree.
    """

    period: str
    chance: float
    chance_interval: tuple[float, float]
    extra_cost: float
    cost_interval: tuple[float, float]
    cost_by_kind: dict[str, float]
    others_late: float
    changes: tuple[str, ...]
    policy: Policy | None


@dataclass(frozen=True, eq=False)
class Promise:
    """`earliest` is the first period that reaches the `wanted` chance, and None if no period of the plan does.

    `without_delays` is the first that also makes hardly any other demand late.
    """

    item: str
    quantity: float
    wanted: float
    making_cost: float
    asked: Offer
    earliest: Offer | None
    without_delays: Offer | None
    notes: tuple[str, ...]

    def summary(self) -> str:
        asked, earliest, wanted = (
            self.asked,
            self.earliest,
            percent(self.wanted, 0 if self.wanted * 100 % 1 < 1e-9 else 1),
        )
        lines = [
            f"{amount(self.quantity)} {self.item!r} in period {asked.period}: "
            f"on time with a chance of {percent(asked.chance)}."
        ]
        lines.append(
            f"The earliest period with {wanted} is {earliest.period}."
            if earliest
            else f"No period of the plan reaches {wanted}."
        )
        if earliest and (calm := self.without_delays) is not earliest:
            later = f"In {calm.period} it does not." if calm else "So does every later one that reaches it."
            lines.append(f"That date keeps other customers waiting. {later}")
        offers = list(dict.fromkeys(filter(None, (asked, earliest, self.without_delays))))
        rows = [
            ["due in period", *(offer.period for offer in offers)],
            ["chance on time", *(percent(offer.chance) for offer in offers)],
        ]
        rows.append(["  95% interval", *(" to ".join(map(percent, offer.chance_interval)) for offer in offers)])
        rows.append(["extra cost", *(f"{offer.extra_cost:z,.0f}" for offer in offers)])
        rows.append(["  95% interval", *("{:z,.0f} to {:z,.0f}".format(*offer.cost_interval) for offer in offers)])
        rows += [
            [f"  {kind.replace('_', ' ')}", *(f"{offer.cost_by_kind[kind]:z,.0f}" for offer in offers)]
            for kind in asked.cost_by_kind
            if any(round(offer.cost_by_kind[kind]) for offer in offers)
        ]
        rows.append(["beyond making the units", *(f"{offer.extra_cost - self.making_cost:z,.0f}" for offer in offers)])
        rows.append(["more units late for others", *(f"{offer.others_late:z,.1f}" for offer in offers)])
        is_exact = asked.chance_interval[0] == asked.chance_interval[1]
        changes = [
            f"For {offer.period}: {'; '.join(offer.changes[:MOST_CHANGES]) or 'no first lot and no setup changes'}"
            + f"; and {len(offer.changes) - MOST_CHANGES} more" * (len(offer.changes) > MOST_CHANGES)
            + "."
            for offer in offers
        ]
        table = text_table([row for row in rows if not (is_exact and "interval" in row[0])])
        return "\n".join([*map(wrapped, lines), table, *map(wrapped, [*changes, *self.notes])])


@own_threads()
def promise(
    plan: Any, item: str, quantity: float, date: Any, *, chance: float = DEFAULT_CHANCE, seed: int = 0
) -> Promise:
    """Whether a new order can be delivered on time, from when, and at what cost. It comes on top of the forecast.

    Args:
        plan: A `Result` or its folder.
        item: The name of what is ordered.
        quantity: How much of it.
        date: When it is due: a date, or a period's label or number.
        chance: The chance of being on time that the earliest date must reach.
        seed: The seed of every random draw.
    """
    if isinstance(quantity, bool) or not isinstance(quantity, Real) or not 0 < float(quantity) <= LARGEST_NUMBER:
        raise InputError(f"the quantity must be a number above 0, and at most {LARGEST_NUMBER:g}, not {quantity!r}")
    if not 0 < chance < 1:
        raise InputError(f"--chance: must lie between 0 and 1, such as 0.95, not {chance:g}")
    if (result := result_given_as(plan)) is None:
        raise InputError(
            f"{plan if isinstance(plan, str | PathLike) else 'plan'}: must be a whole result, or its folder"
        )
    instance = result.instance
    item = name_among(item, instance.item_names, "item")
    number, due = instance.item_names.index(item), period_named(instance, str(date).removesuffix(" 00:00:00"))
    order = NewOrder(load_plan(result, instance, seed=seed), number, quantity, chance)

    demand = float(result.plan.tree.probability @ result.plan.tree.demand[:, number])
    harmless = max(HARMLESS_SHARE * quantity, HARMLESS_FILL_RATE * demand)

    def is_met(period: int) -> bool:
        return order.due_in(period).chance >= chance

    def is_harmless(period: int) -> bool:
        return is_met(period) and order.due_in(period).others_late <= harmless

    # A later date can be the harder one, as when stock runs down or expires, so the periods are tried in turn.
    earliest = next(filter(is_met, range(instance.periods)), None)
    without_delays = next(filter(is_harmless, range(instance.periods)), None)
    offers: dict[int | None, Offer] = {
        period: _offer(order, order.due_in(period)) for period in {due, earliest, without_delays} if period is not None
    }
    notes = (
        "The order comes on top of the forecast. It is served after older backlog and the period's other orders, and "
        "before the rest of its demand. The chance holds if the plan is changed as shown; enter the order and solve.",
        *unread_edits(plan),
    )
    making = quantity * float(result.plan.plant.making_cost[number])
    return Promise(item, quantity, chance, making, offers[due], offers.get(earliest), offers.get(without_delays), notes)


def _offer(order: NewOrder, attempt: Attempt) -> Offer:
    before, plan, draws = order.before, attempt.plan, order.draws
    plant, tree, instance, money = plan.plant, plan.tree, plan.plant.instance, plan.plant.units.money
    by_kind = {kind: money * (cost - before.cost_by_kind[kind]) for kind, cost in plan.cost_by_kind.items()}
    by_kind["stock_left"] = money * float(tree.path_probability @ (before.stock_left - plan.stock_left))
    cost, chances = sum(by_kind.values()), (attempt.chance, attempt.chance)
    costs = (cost, cost)
    if draws:
        rise = money * (plan.path_costs - plan.stock_left - before.path_costs + before.stock_left)
        interval, hits = mean_interval(rise, tree.path_probability, draws), attempt.chance * draws
        # Jeffreys's interval, which has a width also where every draw was on time.
        low, high = betaincinv(hits + 0.5, max(draws - hits, 0) + 0.5, [0.025, 0.975]).tolist()
        costs, chances = (interval.low, interval.high), (min(low, attempt.chance), max(high, attempt.chance))
    names, labels = instance.operation_names, instance.labels
    old, new = (each.quantity[0] * plant.lot_unit for each in (before, plan))
    changes = [
        f"start {amount(new[way])} {names[way]!r} now, not {amount(old[way])}"
        for way in np.flatnonzero(np.abs(plan.quantity[0] - before.quantity[0]) > 100 * lot_noise(plan))
    ]
    changes += [
        f"{'add' if plan.setups[t, way] else 'drop'} a lot of {names[way]!r} in {labels[t]}"
        for t, way in np.argwhere(plan.setups != before.setups)
    ]
    return Offer(
        labels[attempt.due],
        attempt.chance,
        chances,
        cost,
        costs,
        by_kind,
        attempt.others_late,
        tuple(changes),
        attempt.policy,
    )
