"""Gamma demand, and the negative binomial counts that are Poisson around it. Both keep their mean at any cv."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, gammaincc, gammainccinv, gammaln, ndtr, xlogy

from mpisppy_lotsizing.arrays import Floats

# Quantiles are interpolated between these normal scores, as finding each one is fifty times as slow.
SCORES = np.linspace(-5.0, 5.0, 161)
# The least scale of counts, at which they are as good as Poisson.
LEAST_SCALE = 1e-6
# From this mean, counts that are steadier than Poisson's are not rounded.
LEAST_STEADY_MEAN = 10.0


@dataclass(frozen=True, eq=False)
class Skewed:
    """Arrays are of one shape. A `deviation` of 0 is certain demand. Small counts vary at least as Poisson's do."""

    mean: Floats
    deviation: Floats
    is_count: bool | np.ndarray

    @cached_property
    def is_certain(self) -> np.ndarray:
        return (self.deviation <= 0) | (self.mean <= 0)

    @cached_property
    def _is_whole(self) -> np.ndarray:
        return self.is_count & ((self.deviation**2 >= self.mean) | (self.mean < LEAST_STEADY_MEAN))

    @cached_property
    def scale(self) -> Floats:
        ratio = np.where(self.is_certain, 1.0, self.deviation**2 / np.maximum(self.mean, 1e-300))
        return np.where(self._is_whole, np.maximum(ratio - 1, LEAST_SCALE), ratio)

    @cached_property
    def shape(self) -> Floats:
        return np.where(self.is_certain, 1.0, self.mean / self.scale)

    @property
    def variance(self) -> Floats:
        return np.where(self.is_certain, 0.0, self.mean * (self.scale + self._is_whole))

    def at(self, cells: object) -> "Skewed":
        return Skewed(self.mean[cells], self.deviation[cells], self._is_whole[cells])  # type: ignore[call-overload]

    def with_mean(self, mean: Floats) -> "Skewed":
        """Of the same scale."""
        return Skewed(mean, np.sqrt(mean * (self.scale + self._is_whole)), self._is_whole)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._around(rng, rng.gamma(self.shape, self.scale, (count, *self.mean.shape)))

    def at_scores(self, rng: np.random.Generator, scores: Floats) -> Floats:
        """Draws whose gamma parts have these normal `scores`, and so nearly their correlations."""
        place = (scores.clip(SCORES[0], SCORES[-1] - 1e-9) - SCORES[0]) / (SCORES[1] - SCORES[0])
        below = place.astype(np.int64)
        entry, table = below + len(SCORES) * np.arange(self.mean.size).reshape(self.mean.shape), self._table.ravel()
        return self._around(rng, table[entry] + (place - below) * (table[entry + 1] - table[entry]))

    def _around(self, rng: np.random.Generator, rates: Floats) -> Floats:
        drawn = np.where(self._is_whole, rng.poisson(rates * self._is_whole), rates) if self._is_whole.any() else rates
        return np.where(self.is_certain, self.mean, drawn)

    @cached_property
    def _table(self) -> Floats:
        return self._gamma_quantiles(SCORES)

    def _gamma_quantiles(self, scores: Floats) -> Floats:
        return np.asarray(self.scale[..., None] * gammainccinv(self.shape[..., None], ndtr(-scores)))

    def above(self, scores: Floats) -> tuple[Floats, Floats]:
        """For edges near these normal scores, from -inf to inf: the chance of more, and the part of the mean there."""
        shape, scale, mean = (each[..., None] for each in (self.shape, self.scale, self.mean))
        edges = Skewed(self.mean, np.sqrt(self.variance), is_count=False)._gamma_quantiles(scores[1:-1])
        counts, odds, is_whole = np.floor(edges), scale / (1 + scale), self._is_whole[..., None]
        chance = np.where(is_whole, betainc(counts + 1, shape, odds), gammaincc(shape, edges / scale))
        share = np.where(counts < 1, 1.0, betainc(counts.clip(1), shape + 1, odds))
        share = np.where(is_whole, share, gammaincc(shape + 1, edges / scale))
        ends = [(0, 0)] * self.mean.ndim + [(1, 1)]
        chance, share = (np.pad(each, ends, constant_values=(1.0, 0.0)) for each in (chance, share))
        return chance, mean * np.where(self.is_certain[..., None], chance, share)

    def holds(self, demand: Floats, share: float) -> np.ndarray:
        """Whether the demand lies within the central interval that has at least this `share` of the chance."""
        shape, scale, tail = self.shape, self.scale, (1 - share) / 2
        counts, odds, beyond = np.round(demand), scale / (1 + scale), gammaincc(shape, demand / scale)
        more = np.where(self._is_whole, betainc(counts + 1, shape, odds), beyond)
        as_much = np.where(self._is_whole, np.where(counts < 1, 1.0, betainc(counts.clip(1), shape, odds)), beyond)
        return np.where(self.is_certain, np.isclose(demand, self.mean), (1 - more >= tail) & (as_much >= tail))

    def log_density(self, demand: Floats) -> Floats:
        shape, scale = self.shape, self.scale
        demand, counts = np.maximum(demand, 1e-300), np.round(demand)
        gamma = xlogy(shape - 1, demand) - demand / scale - shape * np.log(scale)
        whole = (
            gammaln(counts + shape) - gammaln(counts + 1) + counts * np.log(scale) - (counts + shape) * np.log1p(scale)
        )
        return np.asarray(np.where(self._is_whole, whole, gamma) - gammaln(shape))
