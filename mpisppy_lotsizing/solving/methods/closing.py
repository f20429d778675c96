"""A second try at a proof on a small tree: HiGHS on the implicit model, with the best plan as its cut-off.

Our branching lifts a bound sooner, but HiGHS can be the first to close a small gap.
"""

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import BuildStopped
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, SOLVER_GAP_SHARE, run_mip
from mpisppy_lotsizing.solving.methods.implicit import implicit_model
from mpisppy_lotsizing.solving.run import Run


def close_the_gap(run: Run) -> None:
    """Solves the implicit model until the run stops, and posts each bound and each cheaper plan that HiGHS finds."""
    from mpisppy_lotsizing.model.compiled import CompiledModel

    state = run.state
    gap = SOLVER_GAP_SHARE * run.task.solver_gap
    try:
        model, binaries = implicit_model(run.plant, run.problem.tree, state.should_stop)
        compiled = CompiledModel(model, should_stop=state.should_stop)
    except BuildStopped:
        return
    columns = compiled.columns_of(binaries.variables)

    def offer_if_cheaper(cost: float, solution: Floats) -> None:
        if cost < state.cost:
            run.plans.offer_solution(binaries.schedule(solution[columns]))

    outcome = run_mip(
        compiled.program.to_highs(relax=False, mip_rel_gap=gap, **NO_HEURISTICS),
        state.seconds_left(),
        cutoff=state.cost * (1 - gap),
        should_stop=state.should_stop,
        on_bound=state.post_bound,
        on_solution=offer_if_cheaper,
    )
    if outcome.x is not None:
        offer_if_cheaper(outcome.cost, outcome.x)
    state.post_bound(outcome.bound)
