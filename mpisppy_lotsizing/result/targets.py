"""Whether a plan meets its items' fill-rate targets and closing stocks, and if not, what prevents it."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.service import CLOSING_TOLERANCE, Service, service
from mpisppy_lotsizing.result.limits import Cause, Limit, limits

# The kinds of target.
FILL_RATE = "fill rate"
CLOSING_STOCK = "closing stock"
# By kind: the share of a target by which a plan may fall short and still meet it.
TOLERANCES = {FILL_RATE: 1e-6, CLOSING_STOCK: CLOSING_TOLERANCE}
# On drawn paths, a target is missed only by more than so many standard errors.
STANDARD_ERRORS = 2.0
PRICE_TOO_LOW = "its cost of shortage, which is too low to pay for more"
MOST_MISSES_NAMED = 10
_MOST_DECIMALS = 15
_TINY = 1e-300


@dataclass(frozen=True)
class Target:
    """One target of an item, with what the plan reaches. `prevented_by` is empty if the target is met."""

    item: str
    kind: str
    wanted: float
    reached: float
    prevented_by: str


def targets(plan: Plan, draws: int | None) -> list[Target]:
    """Returns the fill-rate targets and then the closing stocks. `draws` is the number of paths, if they were drawn."""
    plant = plan.plant
    tree = plan.tree
    if not plant.has_targets:
        return []
    served = service(plan)
    wanted_rates = plant.fill_rate * (served.demand > 0)
    closing_stocks = plan.inventory[tree.deciding_nodes :]
    is_last = (tree.period == tree.periods)[:, None]
    lacking_at_the_end = (plant.closing_stock - plan.inventory).clip(0) * is_last
    return [
        *_judged(plan, draws, FILL_RATE, wanted_rates, _fill_rates_by_path(plan, served)),
        *_judged(plan, draws, CLOSING_STOCK, plant.closing_stock, closing_stocks, lacking_at_the_end),
    ]


def _fill_rates_by_path(plan: Plan, served: Service) -> Floats:
    """Returns values (path, item) whose mean is the fill rate, and whose spread gives its standard error.

    The late share is a ratio of two means, R = mean(late) / mean(demand). By the delta method a path counts with
    late / mean(demand) - R × (demand / mean(demand) - 1).
    """
    mean_demand = np.maximum(served.demand, _TINY)
    late = (served.path_demand - served.path_on_time) / mean_demand
    late_share = plan.tree.path_probability @ late
    late -= late_share * (served.path_demand / mean_demand - 1)
    return 1 - late


def _judged(
    plan: Plan, draws: int | None, kind: str, wanted: Floats, by_path: Floats, lacking: Floats | None = None
) -> list[Target]:
    """Returns the targets of one kind. `wanted` is by item, with 0 for none, and `by_path` is (path, item).

    A miss is charged to the limits of the units `lacking` (node, item), which by default are the late ones.
    """
    probability = plan.tree.path_probability
    reached = probability @ by_path
    error = np.zeros_like(reached)
    if draws:
        error = np.sqrt(probability @ (by_path - reached) ** 2 / draws)
    is_missed = reached + STANDARD_ERRORS * error < wanted * (1 - TOLERANCES[kind])
    causes = limits(plan, lacking) if is_missed.any() else []
    found = []
    for item in np.flatnonzero(wanted):
        cause = _main_cause(causes[item]) if is_missed[item] else ""
        found.append(Target(plan.plant.instance.item_names[item], kind, wanted[item], reached[item], cause))
    return found


def _main_cause(item_limits: list[Limit]) -> str:
    """Returns the largest of an item's limits in words. If the plan could simply make more, it is the price."""
    if not item_limits or item_limits[0].cause == Cause.QUANTITY:
        return PRICE_TOO_LOW
    return str(item_limits[0])


def target_remarks(found: list[Target]) -> list[str]:
    """Returns a line that counts the targets that are met, and a line for each of the first that are missed."""
    if not found:
        return []
    missed = [target for target in found if target.prevented_by]
    kinds = " and ".join(dict.fromkeys(target.kind for target in found))
    count = f"Targets met ({kinds}): {len(found) - len(missed)} of {len(found)}."
    return [count, *map(_miss, missed[:MOST_MISSES_NAMED])]


def _miss(target: Target) -> str:
    """Returns the remark on a missed target, with as many decimals as it takes to tell the two figures apart."""
    style = "%" if target.kind == FILL_RATE else "f"
    for decimals in range(1, _MOST_DECIMALS + 1):
        wanted = f"{target.wanted:,.{decimals}{style}}"
        reached = f"{target.reached:,.{decimals}{style}}"
        if wanted != reached:
            break
    return f"{target.item} misses its {target.kind} of {wanted}, at {reached}. The limit: {target.prevented_by}."
