"""The bounds under a demand distribution, against costs that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from mpisppy_lotsizing import Problem, instance_from_dict, solve
from mpisppy_lotsizing.analysis.mip import solve_mip
from mpisppy_lotsizing.bounds.forecasts.correlated import CorrelatedTails
from mpisppy_lotsizing.bounds.forecasts.cycle_bound import CycleBound
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables
from mpisppy_lotsizing.bounds.forecasts.rounds import forecast_bounds
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.stopping import never
from support import newsvendor, optimum, random_instance, seeds


def bounds(instance):
    source = DemandSource.of(Problem(instance))
    rounds = forecast_bounds(source, DemandDistribution.of(instance), 1e6, never)
    return [done.bound * source.plant.units.money for done in rounds]


@pytest.mark.parametrize("distribution", list(Distribution))
def test_a_distributions_moments_and_atoms_are_those_of_its_draws(distribution):
    distribution = DemandDistribution(
        np.array([[0.0, 0.3, 4.0, 900.0]]), distribution, np.array([[0.2, 0.0, 1.5, 0.3]])
    )
    draws = distribution.draw(np.random.default_rng(0), 400_000)
    chances, values = distribution.atoms()
    assert distribution.mean == pytest.approx(draws.mean(axis=0), rel=0.01)
    assert distribution.variance == pytest.approx(draws.var(axis=0), rel=0.03, abs=1e-9)
    assert chances.sum(axis=2) == pytest.approx(1)
    assert (chances * values).sum(axis=2) == pytest.approx(distribution.mean)
    assert ((chances * values**2).sum(axis=2) <= distribution.variance + distribution.mean**2 + 1e-9).all()


def test_the_tables_lie_just_below_the_true_shortfall():
    distribution = DemandDistribution(np.array([[3.0, 8.0], [5.0, 1.0], [9.0, 2.0], [4.0, 6.0]]), Distribution.POISSON)
    tables = LossTables(1, 4)
    tables.fill(0, {(0, 0): 1.0, (1, 1): 1.0}, 2.0, *distribution.atoms())
    # From period 1 through period 2: item 0 until then, and item 1 a period further. Period 0 counts at its mean.
    counts, supplies = np.arange(200), np.linspace(0, 60, 121)
    chances = stats.poisson.pmf(counts, 5 + 9 + 1 + 2 + 6)
    exact = (counts + 3 + 8 - 2 - supplies[:, None]).clip(0) @ chances
    height, slope = tables.line(tables.cells(0, np.ones(121, dtype=int), 2), supplies)
    assert (height[:, None] - slope[:, None] * supplies <= exact + 1e-9).all()
    assert height - slope * supplies == pytest.approx(exact, abs=0.04)


def test_the_bound_of_a_newsvendor_is_its_cost():
    best = 3 * 20 * 20 * stats.norm.pdf(stats.norm.ppf(0.95))
    assert 0.99 * best < max(bounds(newsvendor(3))) <= best


class TwoPoints(DemandDistribution):
    """Each period's first item has one of two demands, so the tree is the distribution and its optimum is known."""

    def atoms(self):
        values = np.repeat(self.forecast[..., None], 2, axis=2)
        values[:, 0] *= [0.25, 1.75]
        return np.full(values.shape, 0.5), values


@pytest.mark.parametrize("seed", seeds(40, 15))
def test_no_round_passes_the_optimum_for_common_carry_overs(seed):
    data, rng = random_instance(seed).to_dict(), np.random.default_rng(seed)
    names = [item["name"] for item in data["items"]]
    distribution = TwoPoints(rng.integers(1, 12, (data["periods"], len(names))) * 1.0, Distribution.NORMAL)
    outcomes = [
        [{"probability": 0.5, "demand": dict(zip(names, demand.tolist(), strict=True))} for demand in period.T]
        for period in distribution.atoms()[1]
    ]
    problem = Problem(instance_from_dict(data | {"demand": {"outcomes": outcomes}})).in_solver_units
    best = solve_mip(TightModel(problem.plant, problem.tree, common=True), 100).cost
    found = [done.bound for done in CycleBound(DemandSource.of(problem), distribution).rounds(never)]
    assert found and max(found) <= best * (1 + 1e-6) + 1e-6


def test_firm_orders_alone_are_solved_exactly():
    data = newsvendor(3).to_dict()
    data["demand"]["cv"] = {"A": 0}
    result = solve(instance_from_dict(data), ranks=1)
    assert (result.estimate, result.status, result.policy) == (None, "optimal", None)
    assert result.expected_cost == pytest.approx(optimum(instance_from_dict(data)))


def correlated(family, **correlations):
    forecast = np.array([[30.0, 80.0, 0.0], [50.0, 10.0, 0.0], [90.0, 20.0, 0.0], [40.0, 60.0, 0.0]])
    return DemandDistribution(forecast, family, np.tile([0.5, 0.9, 0.3], (4, 1)), orders=5.0, **correlations)


@pytest.mark.parametrize("family", [Distribution.NORMAL, Distribution.GAMMA, Distribution.NEGATIVE_BINOMIAL])
@pytest.mark.parametrize(
    "correlations",
    [
        {"period_correlation": 0.6, "item_correlation": 0.4},
        {"period_correlation": -0.7, "item_correlation": -0.8},
        {"persistence": np.array([0.5, 0.1, 0.0]), "item_correlation": 0.2},
    ],
)
def test_correlated_tables_lie_below_the_shortfall_of_a_supply_that_knows_the_past(family, correlations):
    """The supply for periods 1 and 2 is set from period 0's demand, by the best line that the draws show."""
    distribution = correlated(family, **correlations)
    tails = CorrelatedTails(distribution, np.ones(3))
    tables = LossTables(1, 4)
    tables.fill_from_tails(0, 2.0, tails.chances, tails.masses({(0, 0): 1.0, (1, 1): 0.5, (2, 0): 1.0}))

    paths = distribution.draw(np.random.default_rng(0), 200_000)
    demand = paths[:, :3, 0].sum(axis=1) + 0.5 * paths[:, :, 1].sum(axis=1) + paths[:, :3, 2].sum(axis=1) - 2.0
    past = np.column_stack([np.ones(len(paths)), paths[:, 0, :2]])
    foreseen = past @ np.linalg.lstsq(past, demand, rcond=None)[0]
    spread = (demand - foreseen).std()
    margins = spread * np.array([-1.0, 0.0, 1.0])
    shortfalls = np.array([(demand - foreseen - margin).clip(0).mean() for margin in margins])

    supplies = demand.mean() + margins
    height, slope = tables.line(tables.cells(0, np.ones(3, dtype=int), 2), supplies)
    limits = height - slope * supplies
    assert (limits <= shortfalls + 0.005 * spread).all()
    if correlations["item_correlation"] > 0:
        assert limits == pytest.approx(shortfalls, abs=0.04 * spread)


def test_a_correlated_newsvendor_is_bounded_by_what_the_past_does_not_tell():
    """From the second period on, a correlation of 0.6 leaves 80% of the spread."""
    data = newsvendor(3).to_dict()
    data["demand"]["period_correlation"] = 0.6
    best = (1 + 0.8 + 0.8) * 20 * 20 * stats.norm.pdf(stats.norm.ppf(0.95))
    assert 0.97 * best < max(bounds(instance_from_dict(data))) <= best


def test_items_cannot_share_one_carry_over_for_ever():
    """A third of the machine's setup, kept by each of three items, would let each have a lot every third period."""
    prices = {"setup_cost": 100, "holding_cost": 1, "backlog_cost": 20, "lost_sale_cost": 100, "resource": "M"}
    data = {"periods": 9, "resources": [{"name": "M", "capacity": 1}]}
    data["items"] = [{"name": name, **prices} for name in "ABC"]
    known = instance_from_dict(data | {"demand": {"forecast": dict.fromkeys("ABC", 10), "cv": 0}})
    nearly_known = instance_from_dict(data | {"demand": {"forecast": dict.fromkeys("ABC", 10), "cv": 0.001}})
    assert 0.85 * optimum(known) < max(bounds(nearly_known)) < optimum(known) + 5
