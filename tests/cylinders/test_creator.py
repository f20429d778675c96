"""The scenario creator with nothing else set up, and the models that are written for other solvers."""

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils
from mpisppy.utils.config import Config

import lotsizing
from mpisppy_lotsizing import InputError, Problem, load
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.model.tree.resampling import resampled_tree
from support import bicycles, newsvendor, optimum, optimum_of_file, random_instance, saved, seeds


def test_without_an_instance_they_are_the_examples():
    assert lotsizing.scenario_names_creator(None) == [f"path{number}" for number in range(16)]
    assert lotsizing.scenario_names_creator(2, start=3) == ["path3", "path4"]
    model = lotsizing.scenario_creator("path15")
    assert [node.name for node in internals.nodes(model)] == ["ROOT", "ROOT_1", "ROOT_1_1", "ROOT_1_1_1"]
    assert internals.probability(model) == 1 / 16
    assert len(model.Items) == len(load().items)


def test_a_name_that_the_tree_lacks_is_refused():
    with pytest.raises(InputError, match="no scenario 'path16'; the names run from path0 to path15"):
        lotsizing.scenario_creator("path16")


def test_mpi_sppys_extensive_form_of_a_file_has_its_optimum(tmp_path):
    cfg = Config()
    lotsizing.inparser_adder(cfg)
    cfg.instance = str(saved(bicycles(), tmp_path))
    names = lotsizing.scenario_names_creator(None, instance=cfg.instance)
    whole = sputils.create_EF(names, lotsizing.scenario_creator, lotsizing.kw_creator(cfg), suppress_warnings=True)
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    assert whole.EF_Obj() == pytest.approx(optimum(bicycles()))


def test_a_sample_tree_follows_the_given_scenario_and_then_branches():
    given = lotsizing.scenario_creator("path5", instance=bicycles())
    models = [
        lotsizing.sample_tree_scen_creator(name, 2, [3, 2], 7, given_scenario=given, instance=bicycles())
        for name in lotsizing.scenario_names_creator(6, start=7)
    ]
    assert sorted(internals.nodes(model)[-1].name for model in models) == sorted([f"ROOT_0_{k}" for k in range(3)] * 2)
    assert sum(map(internals.probability, models)) == pytest.approx(1)
    for model in models:
        assert model.demand_tree.demand[1].tolist() == given.demand_tree.demand[1].tolist()


@pytest.mark.parametrize("instance", [bicycles(), random_instance(7, paths=True), newsvendor(2)])
def test_a_sample_tree_has_the_instances_mean_demand(instance):
    problem = Problem(instance, branches=1 if instance.demand.forecast and not instance.demand.outcomes else None)
    branching = [4000] + [1] * (instance.periods - 1)
    tree = resampled_tree(problem, np.empty((0, len(instance.items))), branching, np.random.default_rng(0))
    np.testing.assert_allclose(tree.expectation(tree.demand), problem.mean_demand, rtol=0.06, atol=0.3)


def test_a_sample_of_given_paths_holds_only_those_paths():
    problem = Problem(random_instance(7, paths=True))
    given = problem.tree.demand[problem.tree.path_nodes[:, 1:]].tolist()
    past = np.array(given[-1][:1])
    tree = resampled_tree(problem, past, [3] * (problem.plant.periods - 1), np.random.default_rng(0))
    assert all(path in given for path in tree.demand[tree.path_nodes[:, 1:]].tolist())


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("seed", seeds(6, 6))
def test_the_implicit_model_as_a_file_has_the_optimum(seed, suffix, tmp_path):
    instance = random_instance(seed)
    assert main(["convert", str(saved(instance, tmp_path)), str(tmp_path / f"model.{suffix}")]) == 0
    assert optimum_of_file(tmp_path / f"model.{suffix}") == pytest.approx(optimum(instance), rel=1e-5, abs=1e-4)
