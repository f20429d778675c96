"""The Lagrangian bound is valid for any weights, and its ascent raises it."""

import numpy as np
import pytest

from mpisppy_lotsizing import generate
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import centred, expectation
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.solving.scenarios import Scenarios
from support import bicycles, optimum, random_instance, seeds


def optimiser(instance):
    problem = Problem(instance)
    scenarios = Scenarios(problem.plant, problem.tree)
    settings = {"solver_name": "appsi_highs", "PHIterLimit": 0, "defaultPHrho": 1.0, "convthresh": 0}
    settings |= {"verbose": False, "display_progress": False}
    return HedgingPH(settings, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names)


def test_weights_with_a_mean_overshoot_the_optimum_until_they_are_centred():
    lagrangian = LagrangianBound(optimiser(bicycles()))
    weights = {name: np.full(lagrangian.opt.nonant_length, 3.0) for name in lagrangian.opt.local_scenarios}
    assert lagrangian.value(weights) > optimum(bicycles())
    assert lagrangian.bound(weights) == pytest.approx(lagrangian.start())
    assert lagrangian.best <= optimum(bicycles())


@pytest.mark.parametrize("seed", seeds(12, 2))
def test_any_weights_give_a_valid_bound(seed):
    instance, rng = random_instance(seed), np.random.default_rng(seed)
    opt = optimiser(instance)
    weights = {name: rng.normal(1, 1, opt.nonant_length) for name in opt.local_scenarios}
    level = centred(opt, weights)
    np.testing.assert_allclose(expectation(opt, lambda model: level[model.name]), 0, atol=1e-9)
    assert LagrangianBound(opt).bound(weights) <= optimum(instance) + 1e-5


def test_the_ascent_goes_on_rising_though_every_offer_overshoots():
    instance = generate("general-spares-u50-short-b2-flat", periods=2)
    lagrangian = LagrangianBound(optimiser(instance))
    rng = np.random.default_rng(0)
    bounds = [lagrangian.start()]
    for _ in range(24):
        lagrangian.offer(
            {name: rng.normal(0, 1e4, lagrangian.opt.nonant_length) for name in lagrangian.opt.local_scenarios}
        )
        bounds.append(lagrangian.improve())
    assert bounds[0] < bounds[12] < bounds[24] <= optimum(instance)
    assert optimum(instance) - bounds[24] < 0.5 * (optimum(instance) - bounds[0])


def test_better_weights_on_offer_are_taken():
    first = LagrangianBound(optimiser(bicycles()))
    first.start()
    offers = []
    for _ in range(10):
        before = first.best
        if first.improve() > before:
            offers.append({name: internals.read(model, "W") for name, model in first.opt.local_scenarios.items()})
    second = LagrangianBound(optimiser(bicycles()))
    second.start()
    second.offer(offers[-1])
    assert second.improve() == pytest.approx(first.best, rel=1e-4)


@pytest.mark.parametrize("seed", seeds(12, 2))
def test_the_ascent_never_passes_the_optimum(seed):
    instance = random_instance(seed)
    lagrangian = LagrangianBound(optimiser(instance))
    lagrangian.start()
    assert max(lagrangian.improve() for _ in range(8)) <= optimum(instance) * (1 + 1e-7) + 1e-5
