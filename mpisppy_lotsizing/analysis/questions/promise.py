"""`promise`: tries a new order in the period that is asked for, and finds the earliest period that is safe."""

from numbers import Real
from typing import Any

from scipy.special import betaincinv

from mpisppy_lotsizing.analysis.given_plan import load_plan, place_of
from mpisppy_lotsizing.analysis.plan_changes import differs_in_first_lots, setup_changes
from mpisppy_lotsizing.analysis.questions.new_order import Attempt, NewOrder, new_order
from mpisppy_lotsizing.analysis.questions.offer import Offer, Promise
from mpisppy_lotsizing.analysis.questions.what_if import name_among, period_named
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.plan import STOCK_LEFT, Plan
from mpisppy_lotsizing.result.folder.result_folder import unread_edits
from mpisppy_lotsizing.result.report.wording import amount
from mpisppy_lotsizing.result.result import result_given_as

DEFAULT_CHANCE = 0.95
# An order keeps others waiting if it makes more units late than these shares of itself, and of its item's demand.
HARMLESS_SHARE_OF_ORDER = 0.05
HARMLESS_SHARE_OF_DEMAND = 0.001

HOW_IT_IS_SERVED = (
    "The order comes on top of the forecast. It is served after older backlog and the period's other orders, and "
    "before the rest of its demand. The chance holds if the plan is changed as shown; enter the order and solve."
)


@own_threads()
def promise(
    plan: Any, item: str, quantity: float, date: Any, *, chance: float = DEFAULT_CHANCE, seed: int = 0
) -> Promise:
    """Tells whether a new order, on top of the forecast, can be delivered on time, from when, and at what cost.

    Args:
        plan: A `Result` or its folder.
        item: The name of what is ordered.
        quantity: How much of it.
        date: When it is due: a date, or a period's label or number.
        chance: The chance of being on time that the earliest date must reach.
        seed: The seed of every random draw.
    """
    _check_order(quantity, chance)
    result = result_given_as(plan)
    if result is None:
        raise InputError(f"{place_of(plan, 'plan')}: must be a whole result, or its folder")
    instance = result.instance
    item = name_among(item, instance.item_names, "item")
    number = instance.item_names.index(item)
    # A date from pandas comes with a time of day.
    due = period_named(instance, str(date).removesuffix(" 00:00:00"))
    order = new_order(load_plan(result, instance, seed=seed), number, quantity, chance)

    tree = result.plan.tree
    total_demand = float(tree.probability @ tree.demand[:, number])
    harmless = max(HARMLESS_SHARE_OF_ORDER * quantity, HARMLESS_SHARE_OF_DEMAND * total_demand)
    earliest, without_delays = _earliest_periods(order, harmless)
    offers: dict[int | None, Offer] = {}
    for period in {due, earliest, without_delays}:
        if period is not None:
            offers[period] = _offer(order, order.due_in(period))
    return Promise(
        item,
        quantity,
        wanted=chance,
        making_cost=quantity * float(result.plan.plant.making_cost[number]),
        asked=offers[due],
        earliest=offers.get(earliest),
        without_delays=offers.get(without_delays),
        notes=(HOW_IT_IS_SERVED, *unread_edits(plan)),
    )


def _check_order(quantity: Any, chance: float) -> None:
    is_number = isinstance(quantity, Real) and not isinstance(quantity, bool)
    if not is_number or not 0 < float(quantity) <= LARGEST_NUMBER:
        raise InputError(f"the quantity must be a number above 0, and at most {LARGEST_NUMBER:g}, not {quantity!r}")
    if not 0 < chance < 1:
        raise InputError(f"--chance: must lie between 0 and 1, such as 0.95, not {chance:g}")


def _earliest_periods(order: NewOrder, harmless: float) -> tuple[int | None, int | None]:
    """Returns the first period that reaches the wanted chance, and the first that also makes few other units late.

    A later date can be the harder one, as when stock runs down or expires, so the periods are tried in turn.
    """
    earliest = None
    for period in range(order.plant.periods):
        attempt = order.due_in(period)
        if attempt.chance < order.wanted:
            continue
        if earliest is None:
            earliest = period
        if attempt.others_late <= harmless:
            return earliest, period
    return earliest, None


def _offer(order: NewOrder, attempt: Attempt) -> Offer:
    """Sets the plan with the order against that without it, in the user's units."""
    before = order.before
    plan = attempt.plan
    users_plant = Plant(before.plant.instance)
    old = before.in_units_of(users_plant)
    new = plan.in_units_of(users_plant)
    by_kind = {kind: cost - old.cost_by_kind[kind] for kind, cost in new.cost_by_kind.items()}
    stock_used_up = old.uncredited_stock - new.uncredited_stock
    by_kind[STOCK_LEFT] = by_kind.get(STOCK_LEFT, 0.0) + order.paths.mean(stock_used_up)
    extra_cost = sum(by_kind.values())
    rise = order.paths.interval(new.path_costs - old.path_costs + stock_used_up)
    return Offer(
        period=plan.plant.instance.labels[attempt.due],
        chance=attempt.chance,
        chance_interval=_chance_interval(attempt.chance, order.paths.draws),
        extra_cost=extra_cost,
        cost_interval=(rise.low, rise.high) if rise else (extra_cost, extra_cost),
        cost_by_kind=by_kind,
        others_late=attempt.others_late,
        changes=(*_first_lot_changes(plan, before), *setup_changes(plan, before.setups)),
        policy=attempt.policy,
    )


def _chance_interval(chance: float, draws: int | None) -> tuple[float, float]:
    """Returns Jeffreys's 95% interval, which has a width also where every draw was on time.

    Its ends are quantiles of Beta(hits + 1/2, misses + 1/2).
    """
    if draws is None:
        return chance, chance
    hits = chance * draws
    misses = max(draws - hits, 0)
    low, high = betaincinv(hits + 0.5, misses + 0.5, [0.025, 0.975]).tolist()
    return min(low, chance), max(high, chance)


def _first_lot_changes(plan: Plan, before: Plan) -> list[str]:
    plant = plan.plant
    changes = []
    for operation in differs_in_first_lots(plan, before.quantity[0]).nonzero()[0]:
        new = amount(plan.quantity[0, operation] * plant.lot_unit[operation])
        old = amount(before.quantity[0, operation] * plant.lot_unit[operation])
        changes.append(f"start {new} {plant.instance.operation_names[operation]!r} now, not {old}")
    return changes
