import pytest

from mpisppy_lotsizing import Problem, Result, Status
from mpisppy_lotsizing.analysis.mip import solve_mip
from mpisppy_lotsizing.model.tight import TightModel


@pytest.fixture(scope="session")
def optimal():
    """From an instance to its optimal result."""

    def solve(instance, **options):
        problem = Problem(instance, **options)
        model = TightModel(problem.plant, problem.tree)
        solved = solve_mip(model, 100)
        schedule = model.schedule(solved.x)
        plan = model.flow.plan(solved.x, schedule.setups, schedule.carry_over)
        return Result(plan, "implicit", Status.OPTIMAL, solved.bound, 0.0, options=options)

    return solve
