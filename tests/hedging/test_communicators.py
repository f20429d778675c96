"""A tree may have more nodes than MPI has communicators."""

import pytest

from support import mpiexec

pytestmark = pytest.mark.slow

# 3,280 inner nodes, where MPICH has 2,046 communicators.
PROGRAM = """
import itertools
import mpisppy_lotsizing.hedging.quiet
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.ph import HedgingPH

BRANCHES = [3] * 7 + [1]
DEPTH = len(BRANCHES)
paths = list(itertools.product(*map(range, BRANCHES)))
def node(steps):
    return "_".join(["ROOT", *map(str, steps)])
def create(name):
    model = pyo.ConcreteModel(name)
    model.x = pyo.Var(range(DEPTH), initialize=int(name))
    model.cost = pyo.Objective(expr=model.x[0])
    steps = paths[int(name)]
    nodes = [ScenarioNode(node(steps[:t]), 1 / 3 if t else 1, t + 1, 0, [model.x[t]], model) for t in range(DEPTH)]
    internals.attach_nodes(model, nodes, 1 / len(paths))
    return model

names = [node(steps) for t in range(DEPTH + 1) for steps in itertools.product(*map(range, BRANCHES[:t]))]
options = dict(solver_name="highs", PHIterLimit=0, defaultPHrho=1, convthresh=0, verbose=False, display_progress=False)
ph = HedgingPH(options, list(map(str, range(len(paths)))), create, all_nodenames=names)
ph.Compute_Xbar()
for name, model in ph.local_scenarios.items():
    widths = [3 ** (DEPTH - 1 - t) for t in range(DEPTH)]
    means = [int(name) // width * width + (width - 1) / 2 for width in widths]
    assert abs(internals.read(model, "xbars") - means).max() < 1e-6
# In one piece, as the ranks write to the same pipe.
print(f"averaged with {len(ph.own_communicators)} communicators")
"""


def test_more_nodes_than_mpi_has_communicators_are_averaged_across_ranks(tmp_path):
    done = mpiexec(2, "-m", "mpi4py", "-c", PROGRAM, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("averaged with 0 communicators") == 2
