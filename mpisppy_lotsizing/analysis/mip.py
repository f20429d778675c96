"""The small MIPs behind the baselines and the values."""

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.budget import KEPT_SETUPS_SHARE
from mpisppy_lotsizing.model.beyond_big_m import most_proved_on
from mpisppy_lotsizing.model.linear import set_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.priced_plan import checked_bound
from mpisppy_lotsizing.stopping import countdown

GAP = 1e-6


def solve_mip(model: TightModel, seconds: float, setups: Bools | None = None) -> MipOutcome:
    """With `setups`, they are fixed. The bound is never below 0, as no cost is."""
    highs = model.program.to_highs(mip_rel_gap=GAP)
    if setups is not None:
        set_bounds(highs, model.setups, setups, setups)
    outcome = run_mip(highs, seconds)
    bound = min(outcome.bound, most_proved_on(model.plant, model.tree))
    return MipOutcome(outcome.x, outcome.cost, max(checked_bound(bound, outcome.cost), 0.0))


def solve_or_keep(model: TightModel, setups: Bools, seconds: float) -> MipOutcome:
    """No worse than feasible `setups`: a large model's own first plans are very poor.

    They are not passed as a start, as HiGHS then improves on them more slowly than it finds better ones alone.
    """
    left = countdown(seconds)
    kept = solve_mip(model, KEPT_SETUPS_SHARE * seconds, setups)
    free = solve_mip(model, left())
    if free.cost <= kept.cost:
        return free
    return MipOutcome(kept.x, kept.cost, max(checked_bound(free.bound, kept.cost), 0.0))
