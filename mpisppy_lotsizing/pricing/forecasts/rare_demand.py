"""Importance sampling for items whose shortage is so dear that it matters at odds which plain draws never meet.

A share of the paths has one such item's demand, in one period, drawn from far up its tail. Each path is then weighed
by how much likelier it is under the true distribution than under this mixture, so that means stay unbiased.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp, xlogy

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Distribution

# A shortage is dear if it costs more than so many times what a unit too many costs.
DEAR_SHORTAGE_RATIO = 1000.0
# The share of the paths that have a draw from a tail.
TAIL_SHARE = 0.2
# How far above the forecast such a draw's mean lies, in standard deviations.
TAIL_DEVIATIONS = 3.5
# The logarithm of a ratio of densities is cut off here, before it can overflow.
LARGEST_LOG_RATIO = 60.0
# Demand that exceeds the booked orders by no more than this share of them is those orders, but for rounding.
ORDERS_NOISE = 1e-12


class TailSampler:
    """Draws from the mixture, for a distribution whose periods and items are independent.

    `cells` (period, item) marks where a shortage is dear, and the sampler's own arrays are by such cell. Demand is
    (path, period, item), in the distribution's units.
    """

    def __init__(self, distribution: DemandDistribution, cells: Bools) -> None:
        self.distribution = distribution
        self._periods, self._items = np.nonzero(cells)
        self._forecast = distribution.forecast[cells]
        self._orders = np.broadcast_to(distribution.orders, cells.shape)[cells]
        self._is_normal = distribution.family == Distribution.NORMAL
        self._skewed = distribution.skewed.at(cells) if distribution.skewed else None
        if self._skewed:
            self._tail_mean = self._forecast + TAIL_DEVIATIONS * np.sqrt(self._skewed.variance)
        elif self._is_normal:
            self._deviation = (distribution.cv * distribution.forecast)[cells]
            self._tail_mean = self._forecast + TAIL_DEVIATIONS * self._deviation
        else:
            highest_mean = max(multiple for multiple, _ in distribution.poisson_parts) * self._forecast
            self._tail_mean = highest_mean + 1 + TAIL_DEVIATIONS * np.sqrt(highest_mean)

    @classmethod
    def of(cls, plant: Plant, distribution: DemandDistribution) -> "TailSampler | None":
        """Returns a sampler for the plant's dear shortages, or None if it has none or demand is not independent."""
        surplus_cost = np.tile(plant.holding_cost, (plant.periods, 1))
        surplus_cost[-1] += plant.making_cost
        cells = (plant.shortage_cost > DEAR_SHORTAGE_RATIO * surplus_cost) & (distribution.variance > 0)
        if cells.any() and distribution.is_independent:
            return cls(distribution, cells)
        return None

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns so many paths of the mixture."""
        demand = self.distribution.draw(rng, count)
        paths = np.flatnonzero(rng.random(count) < TAIL_SHARE)
        cells = rng.integers(len(self._forecast), size=len(paths))
        demand[paths, self._periods[cells], self._items[cells]] = self._orders[cells] + self._draw_tails(rng, cells)
        return demand

    def weights(self, demand: Floats) -> Floats:
        """Returns the weight of each path from `draw`. Their expected value is 1.

        It is 1 / (1 - s + s r), where s is TAIL_SHARE, and r is the mean over the cells of the tail's density divided
        by the true one.
        """
        unbooked = demand[:, self._periods, self._items] - self._orders
        unbooked = unbooked * (unbooked > ORDERS_NOISE * self._orders)
        ratio = np.exp(self._log_ratio(unbooked).clip(max=LARGEST_LOG_RATIO))
        return np.asarray(1 / (1 + TAIL_SHARE * (ratio.mean(axis=1) - 1)))

    def _draw_tails(self, rng: np.random.Generator, cells: Ints) -> np.ndarray:
        """Returns one draw from the tail of each of these cells, without its booked orders."""
        mean = self._tail_mean[cells]
        if self._skewed:
            return self._skewed.at(cells).with_mean(mean).draw(rng, 1)[0]
        if self._is_normal:
            return rng.normal(mean, self._deviation[cells]).clip(0)
        return rng.poisson(mean)

    def _log_ratio(self, demand: Floats) -> Floats:
        """Returns the logarithm of the tail's density over the true one, at `demand` (path, cell)."""
        if self._skewed:
            return self._skewed.with_mean(self._tail_mean).log_density(demand) - self._skewed.log_density(demand)
        if self._is_normal:
            score = (demand - self._forecast) / self._deviation
            above_zero = TAIL_DEVIATIONS * score - TAIL_DEVIATIONS**2 / 2
            # Negative draws become 0, so there it is a ratio of probabilities.
            at_zero = log_ndtr(score - TAIL_DEVIATIONS) - log_ndtr(score)
            return np.where(demand > 0, above_zero, at_zero)
        # Demand is a mixture of Poisson distributions. The factorials cancel.
        counts = np.round(demand)
        parts = [(multiple * self._forecast, chance) for multiple, chance in self.distribution.poisson_parts]
        log_true = logsumexp([np.log(chance) + xlogy(counts, mean) - mean for mean, chance in parts], axis=0)
        log_tail = xlogy(counts, self._tail_mean) - self._tail_mean
        return np.asarray(log_tail - log_true)
