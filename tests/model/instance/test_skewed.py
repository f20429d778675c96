import numpy as np
import pytest

from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.schema import Distribution
from mpisppy_lotsizing.pricing.forecasts.rare_demand import TailSampler

MEAN, CV, ORDERS = np.array([[0.3, 40.0, 7.0]] * 2), np.array([[4.0, 0.5, 0.0]] * 2), np.array([[0.0, 5.0, 1.0]] * 2)
FAMILIES = pytest.mark.parametrize("family", [Distribution.GAMMA, Distribution.NEGATIVE_BINOMIAL])


@FAMILIES
@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_draws_and_atoms_keep_the_mean_and_the_spread(family, correlation):
    distribution = DemandDistribution(MEAN, family, CV, correlation, orders=ORDERS)
    draws = distribution.draw(np.random.default_rng(0), 200_000)
    assert draws.mean(axis=0) == pytest.approx(MEAN + ORDERS, rel=0.03)
    assert draws.std(axis=0) == pytest.approx(MEAN * CV, rel=0.04)
    assert (draws % 1 == 0).all() == (family == Distribution.NEGATIVE_BINOMIAL)
    assert np.corrcoef(draws[:, :, 1].T)[0, 1] == pytest.approx(correlation, abs=0.08)
    chances, values = distribution.atoms()
    assert (chances * values).sum(axis=2) == pytest.approx(MEAN + ORDERS)
    shortfall = (chances * (values - 2 * MEAN[..., None]).clip(0)).sum(axis=2)
    assert shortfall == pytest.approx((draws - 2 * MEAN).clip(0).mean(axis=0), rel=0.05)
    assert (draws.sum(axis=1) <= distribution.peak_total()[0]).all()


@FAMILIES
def test_weighted_tails_are_unbiased(family):
    tails = TailSampler(DemandDistribution(MEAN, family, CV, orders=ORDERS), CV > 0)
    draws = tails.draw(np.random.default_rng(0), 200_000)
    assert draws[:, 0, 1].mean() > 47
    assert np.average(draws, axis=0, weights=tails.weights(draws)) == pytest.approx(MEAN + ORDERS, rel=0.03)
