"""Importance sampling for items whose shortage is so dear that it matters at odds which plain draws never meet.

A share of the paths has one such item's demand, in one period, drawn from far up its tail. Each path is then weighed
by how much likelier it is under the true distribution than under this mixture, so that means stay unbiased.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp, xlogy

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Distribution

# A shortage is dear from `least_odds` times the cost of a unit too many.

LEAST_ODDS = 1000.0
TAIL_SHARE = 0.2
# How far up a tail lies, in standard deviations.
SHIFT = 3.5


LARGEST_LOG_RATIO = 60.0


class TailSampler:
    """For a distribution whose periods and items are independent. Demand is (path, period, item), in its units."""

    def __init__(self, distribution: DemandDistribution, cells: Bools) -> None:
        self.distribution, (self._periods, self._items) = distribution, np.nonzero(cells)
        self._forecast = distribution.forecast[cells]
        self._is_normal = distribution.family == Distribution.NORMAL
        self._orders = np.broadcast_to(distribution.orders, cells.shape)[cells]
        self._skewed = distribution.skewed and distribution.skewed.at(cells)
        if self._skewed:
            self._tail_mean = self._forecast + SHIFT * np.sqrt(self._skewed.variance)
        elif self._is_normal:
            self._deviation = (distribution.cv * distribution.forecast)[cells]
            self._tail_mean = self._forecast + SHIFT * self._deviation
        else:
            highest = max(multiple for multiple, _ in distribution.poisson_parts) * self._forecast
            self._tail_mean = highest + 1 + SHIFT * np.sqrt(highest)

    @classmethod
    def of(cls, plant: Plant, distribution: DemandDistribution) -> "TailSampler | None":
        """None where plain draws will do."""
        surplus_cost = np.tile(plant.holding_cost, (plant.periods, 1))
        surplus_cost[-1] += plant.making_cost
        cells = (plant.shortage_cost > LEAST_ODDS * surplus_cost) & (distribution.variance > 0)
        return cls(distribution, cells) if cells.any() and distribution.is_independent else None

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        demand = self.distribution.draw(rng, count)
        paths = np.flatnonzero(rng.random(count) < TAIL_SHARE)
        cell = rng.integers(len(self._forecast), size=len(paths))
        mean = self._tail_mean[cell]
        if self._skewed:
            high = self._skewed.at(cell).with_mean(mean).draw(rng, 1)[0]
        else:
            high = rng.normal(mean, self._deviation[cell]).clip(0) if self._is_normal else rng.poisson(mean)
        demand[paths, self._periods[cell], self._items[cell]] = self._orders[cell] + high
        return demand

    def weights(self, demand: Floats) -> Floats:
        """Of paths from `draw`. Their mean is 1."""
        rest = demand[:, self._periods, self._items] - self._orders
        ratio = np.exp(self._log_ratio(rest * (rest > 1e-12 * self._orders)).clip(max=LARGEST_LOG_RATIO))
        return np.asarray(1 / (1 + TAIL_SHARE * (ratio.mean(axis=1) - 1)))

    def _log_ratio(self, demand: Floats) -> Floats:
        """Of the tail's density to the true one."""
        if self._skewed:
            return self._skewed.with_mean(self._tail_mean).log_density(demand) - self._skewed.log_density(demand)
        if self._is_normal:
            score, shift = (demand - self._forecast) / self._deviation, SHIFT
            return np.where(demand > 0, shift * score - shift**2 / 2, log_ndtr(score - shift) - log_ndtr(score))
        counts = np.round(demand)
        parts = [(multiple * self._forecast, chance) for multiple, chance in self.distribution.poisson_parts]
        true = logsumexp([np.log(chance) + xlogy(counts, mean) - mean for mean, chance in parts], axis=0)
        return np.asarray(xlogy(counts, self._tail_mean) - self._tail_mean - true)
