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


@dataclass(frozen=True, eq=False)
class Skewed:
    """Arrays are of one shape. A `deviation` of 0 is certain demand. Other counts vary at least as Poisson's do."""

    mean: Floats
    deviation: Floats
    is_count: bool

    @cached_property
    def is_certain(self) -> np.ndarray:
        return (self.deviation <= 0) | (self.mean <= 0)

    @cached_property
    def scale(self) -> Floats:
        ratio = np.where(self.is_certain, 1.0, self.deviation**2 / np.maximum(self.mean, 1e-300))
        return np.maximum(ratio - 1, LEAST_SCALE) if self.is_count else ratio

    @cached_property
    def shape(self) -> Floats:
        return np.where(self.is_certain, 1.0, self.mean / self.scale)

    @property
    def variance(self) -> Floats:
        return np.where(self.is_certain, 0.0, self.mean * (self.scale + self.is_count))

    def at(self, cells: object) -> "Skewed":
        return Skewed(self.mean[cells], self.deviation[cells], self.is_count)  # type: ignore[call-overload]

    def with_mean(self, mean: Floats) -> "Skewed":
        """Of the same scale."""
        return Skewed(mean, np.sqrt(mean * (self.scale + self.is_count)), self.is_count)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._around(rng, rng.gamma(self.shape, self.scale, (count, *self.mean.shape)))

    def at_scores(self, rng: np.random.Generator, scores: Floats) -> Floats:
        """Draws whose gamma parts have these normal `scores`, and so nearly their correlations."""
        place = (scores.clip(SCORES[0], SCORES[-1] - 1e-9) - SCORES[0]) / (SCORES[1] - SCORES[0])
        below = place.astype(np.int64)
        entry, table = below + len(SCORES) * np.arange(self.mean.size).reshape(self.mean.shape), self._table.ravel()
        return self._around(rng, table[entry] + (place - below) * (table[entry + 1] - table[entry]))

    def _around(self, rng: np.random.Generator, rates: Floats) -> Floats:
        return np.where(self.is_certain, self.mean, rng.poisson(rates) if self.is_count else rates)

    @cached_property
    def _table(self) -> Floats:
        return self._gamma_quantiles(SCORES)

    def _gamma_quantiles(self, scores: Floats) -> Floats:
        return np.asarray(self.scale[..., None] * gammainccinv(self.shape[..., None], ndtr(-scores)))

    def above(self, scores: Floats) -> tuple[Floats, Floats]:
        """For edges near these normal scores, from -inf to inf: the chance of more, and the part of the mean there."""
        shape, scale, mean = (each[..., None] for each in (self.shape, self.scale, self.mean))
        if self.is_count:
            alike = Skewed(self.mean, np.sqrt(self.variance), is_count=False)
            edges, odds = np.floor(alike._gamma_quantiles(scores[1:-1])), scale / (1 + scale)
            chance = betainc(edges + 1, shape, odds)
            share = np.where(edges < 1, 1.0, betainc(edges.clip(1), shape + 1, odds))
        else:
            edges = self._gamma_quantiles(scores[1:-1]) / scale
            chance, share = gammaincc(shape, edges), gammaincc(shape + 1, edges)
        ends = [(0, 0)] * self.mean.ndim + [(1, 1)]
        chance, share = (np.pad(each, ends, constant_values=(1.0, 0.0)) for each in (chance, share))
        return chance, mean * np.where(self.is_certain[..., None], chance, share)

    def log_density(self, demand: Floats) -> Floats:
        shape, scale = self.shape, self.scale
        if not self.is_count:
            demand = np.maximum(demand, 1e-300)
            return np.asarray(xlogy(shape - 1, demand) - demand / scale - gammaln(shape) - shape * np.log(scale))
        counts = np.round(demand)
        ways = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
        return np.asarray(ways + counts * np.log(scale) - (counts + shape) * np.log1p(scale))
