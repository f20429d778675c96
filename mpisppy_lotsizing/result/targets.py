"""Whether a plan meets its items' fill-rate targets and closing stocks, and if not, what prevents it."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.service import CLOSING_TOLERANCE, service
from mpisppy_lotsizing.result.limits import Cause, Limit, limits

FILL_RATE, CLOSING_STOCK = "fill rate", "closing stock"
# On drawn paths, a target is missed only by more than so many standard errors.
ERRORS, NOISE = 2.0, 1e-6
TOLERANCES = {FILL_RATE: NOISE, CLOSING_STOCK: CLOSING_TOLERANCE}
PRICE_TOO_LOW = "its cost of shortage, which is too low to pay for more"


@dataclass(frozen=True)
class Target:
    """`prevented_by` is empty for one that is met."""

    item: str
    kind: str
    wanted: float
    reached: float
    prevented_by: str


def targets(plan: Plan, draws: int | None) -> list[Target]:
    """`draws` is the number of paths, if they were drawn."""
    plant, tree = plan.plant, plan.tree
    if not plant.has_targets:
        return []
    served, is_last = service(plan), (tree.period == tree.periods)[:, None]
    late = (served.path_demand - served.path_on_time) / np.maximum(served.demand, 1e-300)
    late -= (tree.path_probability @ late) * (served.path_demand / np.maximum(served.demand, 1e-300) - 1)
    kinds: list[tuple[str, Floats, Floats, Floats | None]] = [
        (FILL_RATE, plant.fill_rate * (served.demand > 0), 1 - late, None),
        (
            CLOSING_STOCK,
            plant.closing_stock,
            plan.inventory[tree.deciding_nodes :],
            (plant.closing_stock - plan.inventory).clip(0) * is_last,
        ),
    ]
    found = []
    for kind, wanted, by_path, lacking in kinds:
        reached = tree.path_probability @ by_path
        error = np.sqrt(tree.path_probability @ (by_path - reached) ** 2 / draws) if draws else 0.0
        is_missed = reached + ERRORS * error < wanted * (1 - TOLERANCES[kind])
        causes = limits(plan, lacking) if is_missed.any() else []
        for item in np.flatnonzero(wanted):
            cause = _main_cause(causes[item]) if is_missed[item] else ""
            found.append(Target(plant.instance.item_names[item], kind, wanted[item], reached[item], cause))
    return found


def _main_cause(found: list[Limit]) -> str:
    return PRICE_TOO_LOW if not found or found[0].cause == Cause.QUANTITY else str(found[0])


def _miss(target: Target) -> str:
    """With as many decimals as it takes to tell the two figures apart."""
    style = "%" if target.kind == FILL_RATE else "f"
    for decimals in range(1, 16):
        wanted, reached = (f"{value:,.{decimals}{style}}" for value in (target.wanted, target.reached))
        if wanted != reached:
            break
    return f"{wanted}, at {reached}"


def target_remarks(found: list[Target], most: int = 10) -> list[str]:
    missed = [target for target in found if target.prevented_by]
    lines = [f"{t.item} misses its {t.kind} of {_miss(t)}. The limit: {t.prevented_by}." for t in missed[:most]]
    kinds = " and ".join(dict.fromkeys(target.kind for target in found))
    return [f"Targets met ({kinds}): {len(found) - len(missed)} of {len(found)}.", *lines] if found else []
