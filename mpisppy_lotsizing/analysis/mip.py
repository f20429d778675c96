"""Solves the small MIPs behind the baselines and the values of information."""

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import KEPT_SETUPS_SHARE
from mpisppy_lotsizing.model.beyond_big_m import most_proved_on
from mpisppy_lotsizing.model.linear import set_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.priced_plan import checked_bound
from mpisppy_lotsizing.stopping import countdown

# The relative gap at which a model counts as solved.
OPTIMALITY_GAP = 1e-6


def solve_mip(model: TightModel, seconds: float, setups: Bools | None = None) -> MipOutcome:
    """Solves the model, with the `setups` fixed if they are given. The bound is never below 0, as no cost is."""
    highs = model.program.to_highs(mip_rel_gap=OPTIMALITY_GAP)
    if setups is not None:
        set_bounds(highs, model.setups, setups, setups)
    outcome = run_mip(highs, seconds)
    bound = min(outcome.bound, most_proved_on(model.plant, model.tree))
    return _with_bound(outcome, bound)


def solve_or_keep(model: TightModel, setups: Bools, seconds: float) -> MipOutcome:
    """Solves the model, but keeps the feasible `setups` unless it does better: a large model's first plans are poor.

    They are not passed as a start, as HiGHS then improves on them more slowly than it finds better ones alone.
    """
    left = countdown(seconds)
    kept = solve_mip(model, KEPT_SETUPS_SHARE * seconds, setups)
    free = solve_mip(model, left())
    if free.cost <= kept.cost:
        return free
    return _with_bound(kept, free.bound)


def _with_bound(outcome: MipOutcome, bound: float) -> MipOutcome:
    return MipOutcome(outcome.x, outcome.cost, max(checked_bound(bound, outcome.cost), 0.0))
