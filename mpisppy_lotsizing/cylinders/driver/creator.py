"""The scenario creator and its names. They work alone, as those of mpi-sppy's examples do."""

import math
from collections.abc import Sequence
from typing import Any

import mpisppy_lotsizing.hedging.quiet  # noqa: F401

import numpy as np
from mpisppy.utils import sputils

from mpisppy_lotsizing.model.instance.design import EXAMPLE
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.resampling import peak_total_demand, resampled_tree
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.solving.preparing import fully_priced
from mpisppy_lotsizing.solving.scenarios import Scenarios
from mpisppy_lotsizing.tables.loading import InstanceSource, load


def scenario_creator(
    name: str,
    instance: InstanceSource | None = None,
    *,
    branches: int | None = None,
    seed: int = 0,
    scenarios: Scenarios | None = None,
    **_: Any,
) -> Any:
    """Builds the Pyomo model of one path of the tree, with its probability and its non-anticipativity nodes.

    Args:
        name: One of the names that `scenario_names_creator` gives: path0, path1, ...
        instance: Anything that `load` takes. The default is the built-in example.
        branches: For an instance without a tree, the outcomes a period that are drawn from its forecast.
        seed: The seed of that draw.
        scenarios: The driver's `kw_creator` gives these, which take the place of the three arguments above.
    """
    if scenarios is None:
        problem = _problem(instance, branches, seed)
        scenarios = Scenarios(problem.plant, problem.tree)
    return scenarios.create(name)


def scenario_names_creator(
    num_scens: int | None,
    start: int | None = None,
    instance: InstanceSource | None = None,
    *,
    branches: int | None = None,
    seed: int = 0,
) -> list[str]:
    """Names so many scenarios, from the number `start` on.

    If `num_scens` is None, it names all the rest of the instance's tree. The other arguments are `scenario_creator`'s.
    """
    first = start or 0
    if num_scens is None:
        num_scens = _problem(instance, branches, seed).paths - first
    return [f"path{number}" for number in range(first, first + num_scens)]


def sample_tree_scen_creator(
    sname: str,
    stage: int,
    sample_branching_factors: Sequence[int],
    seed: int,
    given_scenario: Any = None,
    instance: InstanceSource | None = None,
    **_: Any,
) -> Any:
    """Builds one path of a sample tree, as mpi-sppy's multi-stage confidence intervals need it.

    Args:
        sname: A name that ends in a number. Any run of as many numbers as the tree has paths covers them all.
        stage: The first period whose demand is drawn. The periods before it have the demand of `given_scenario`.
        sample_branching_factors: The outcomes to draw in each period from `stage` on.
        seed: The seed of the tree's draws.
        given_scenario: A scenario of another sample tree. It is None for stage 1.
        instance: Anything that `load` takes. The default is the built-in example.
    """
    problem = _problem(instance, branches=None, seed=0)
    past = np.empty((0, problem.plant.items))
    if given_scenario is not None:
        past = given_scenario.demand_tree.demand[1:stage]
    rng = generator(int(seed), Stream.SAMPLE_TREE)
    scenarios = Scenarios(problem.plant, resampled_tree(problem, past, sample_branching_factors, rng))
    # Decisions pass from one sample tree to another, so all need the same big M.
    scenarios.limits = lot_limits(problem.plant, peak_total_demand(problem))
    path = sputils.extract_num(sname) % math.prod(sample_branching_factors)
    return scenarios.create(scenarios.names[path])


def _problem(instance: InstanceSource | None, branches: int | None, seed: int) -> Problem:
    loaded = load(EXAMPLE if instance is None else instance)
    return Problem(fully_priced(loaded, seed, wants_tree=True), branches, seed)
