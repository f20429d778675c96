"""The extensions on the benchmark's network design, under mpi-sppy's driver."""

import re

import pytest

from support import ROOT, mpiexec

pytestmark = pytest.mark.slow

NETWORK = ROOT / "benchmarks/network_design"
BY_HAND = """
import sys
sys.path.append({folder!r})
from network_design import scenario_creator
from drawn_models import *
from mpisppy.utils import cfg_vanilla
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.hedging.ph import HedgingPH

def hub_and_spoke_dict_callback(hub, spokes, cfg):
    hub["opt_class"] = HedgingPH
    cfg_vanilla.extension_adder(hub, CostProportionalRho)
    cfg_vanilla.extension_adder(hub, MajorityVote)
"""


def printed(ranks, module, words, folder):
    program = ("-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--module-name", module, "--num-scens", 4)
    done = mpiexec(ranks, *program, *words.split(), cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def bounds_in(text):
    return [float(bound) for bound in re.findall(r"\] +\d+ [ A-Z*]* +(\d+\.\d+) ", text)]


@pytest.fixture(scope="module")
def least_cost(tmp_path_factory):
    text = printed(1, NETWORK, "--EF --EF-solver-name appsi_highs", tmp_path_factory.mktemp("network"))
    return float(re.search(r"EF objective: (\S+)", text)[1])


@pytest.mark.parametrize("is_by_hand", [False, True])
def test_no_spoke_gives_a_false_bound_under_voting(is_by_hand, least_cost, tmp_path):
    (tmp_path / "mine.py").write_text(BY_HAND.format(folder=str(NETWORK.parent)))
    module, flags = ("mine", "--default-rho 1") if is_by_hand else (NETWORK, "--consensus majority --no-guard")
    words = f"--solver-name appsi_highs --lagrangian --max-iterations 25 --rel-gap 0 {flags}"
    text = printed(2, module, words, tmp_path)
    assert ("CentredLagrangianSpoke" in text) != is_by_hand
    assert 0 < bounds_in(text)[0] <= max(bounds_in(text)) <= least_cost + 1e-3


def test_a_module_says_what_it_runs_and_prunes_its_plan(least_cost, tmp_path):
    words = "--solver-name appsi_highs --max-iterations 60 --switch-converger --rho-multiplier 10 --no-guard --prune 60"
    text = printed(2, NETWORK, words, tmp_path)
    assert text.count("CostProportionalRho: multiplier=10,") == 1
    converged, pruned = (float(cost.replace(",", "")) for cost in re.findall(r"a plan of cost ([\d,.]+)\.\n", text))
    assert least_cost - 1e-3 <= pruned <= converged
    assert "It leaves on: built[" in text


NO_SWITCHES = """
from mpisppy.tests.examples.farmer import *
from mpisppy_lotsizing import extend_module

extend_module(globals())
"""


def test_a_model_without_switches_is_said_to_have_none(tmp_path):
    (tmp_path / "farm.py").write_text(NO_SWITCHES)
    assert "do nothing, as the model has no switches" in printed(1, "farm", "--solver-name appsi_highs", tmp_path)
    program = ("-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--module-name", "farm", "--num-scens", 3)
    done = mpiexec(2, *program, "--solver-name", "appsi_highs", "--switch-converger", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith("error: --switch-converger: the model has no switches")
