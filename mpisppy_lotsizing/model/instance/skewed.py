"""Gamma demand, and the negative binomial counts that are Poisson around it. Both keep their mean at any cv."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, gammaincc, gammainccinv, gammaln, ndtr, xlogy

from mpisppy_lotsizing.arrays import Floats

# Quantiles are interpolated between these normal scores, as finding each one is fifty times as slow.
SCORES = np.linspace(-5.0, 5.0, 161)
# A score is kept so far below the last, so that it has a neighbour on either side.
SCORE_MARGIN = 1e-9
# The least scale of counts, at which they are as good as Poisson.
LEAST_SCALE = 1e-6
# From this mean, counts that are steadier than Poisson's are not rounded.
LEAST_STEADY_MEAN = 10.0
# This stands in for 0 in a division or a logarithm.
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Skewed:
    """Gamma or negative binomial demand in each cell of an array, by its mean and its standard deviation.

    The arrays are of one shape. A `deviation` of 0 is certain demand. A count is Poisson around a gamma rate, so small
    counts vary at least as Poisson's do.
    """

    mean: Floats
    deviation: Floats
    is_count: bool | np.ndarray

    @cached_property
    def is_certain(self) -> np.ndarray:
        return (self.deviation <= 0) | (self.mean <= 0)

    @cached_property
    def _is_whole(self) -> np.ndarray:
        """Where demand is negative binomial. Elsewhere it is gamma."""
        return self.is_count & ((self.deviation**2 >= self.mean) | (self.mean < LEAST_STEADY_MEAN))

    @cached_property
    def scale(self) -> Floats:
        """The gamma's scale: the variance over the mean, less the 1 that a Poisson count adds to that."""
        ratio = np.where(self.is_certain, 1.0, self.deviation**2 / np.maximum(self.mean, TINY))
        return np.where(self._is_whole, np.maximum(ratio - 1, LEAST_SCALE), ratio)

    @cached_property
    def shape(self) -> Floats:
        """The gamma's shape parameter."""
        return np.where(self.is_certain, 1.0, self.mean / self.scale)

    @property
    def variance(self) -> Floats:
        return np.where(self.is_certain, 0.0, self.mean * (self.scale + self._is_whole))

    def at(self, cells: object) -> "Skewed":
        """Returns the distributions of some cells, which any NumPy index may pick."""
        return Skewed(self.mean[cells], self.deviation[cells], self._is_whole[cells])  # type: ignore[call-overload]

    def with_mean(self, mean: Floats) -> "Skewed":
        """Returns the distributions of the same scale around another mean."""
        return Skewed(mean, np.sqrt(mean * (self.scale + self._is_whole)), self._is_whole)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns `count` independent draws of every cell, as (draw, ...)."""
        rates = rng.gamma(self.shape, self.scale, (count, *self.mean.shape))
        return self._demand_around(rng, rates)

    def at_scores(self, rng: np.random.Generator, scores: Floats) -> Floats:
        """Returns draws whose gamma parts have these normal `scores` (draw, ...), and so nearly their correlations."""
        within = scores.clip(SCORES[0], SCORES[-1] - SCORE_MARGIN)
        position = (within - SCORES[0]) / (SCORES[1] - SCORES[0])
        below = position.astype(np.int64)
        cell = np.arange(self.mean.size).reshape(self.mean.shape)
        entry = below + len(SCORES) * cell
        quantiles = self._quantile_table.ravel()
        rates = quantiles[entry] + (position - below) * (quantiles[entry + 1] - quantiles[entry])
        return self._demand_around(rng, rates)

    def _demand_around(self, rng: np.random.Generator, rates: Floats) -> Floats:
        """Returns the demand for draws of the gamma: a Poisson count around them where it is whole."""
        drawn = rates
        if self._is_whole.any():
            drawn = np.where(self._is_whole, rng.poisson(rates * self._is_whole), rates)
        return np.where(self.is_certain, self.mean, drawn)

    @cached_property
    def _quantile_table(self) -> Floats:
        return self._gamma_quantiles(SCORES)

    def _gamma_quantiles(self, scores: Floats) -> Floats:
        """Returns the gamma's quantiles at these normal scores, as (..., score)."""
        return np.asarray(self.scale[..., None] * gammainccinv(self.shape[..., None], ndtr(-scores)))

    def above(self, scores: Floats) -> tuple[Floats, Floats]:
        """Returns the chance of demand above some edges, and the part of the mean that lies there, as (..., edge).

        The edges lie near the normal `scores`, which run from -inf to inf. The share of the mean above an edge is the
        chance above it with a shape that is larger by 1, and for counts with an edge that is lower by 1.
        """
        shape = self.shape[..., None]
        scale = self.scale[..., None]
        is_whole = self._is_whole[..., None]
        like_gamma = Skewed(self.mean, np.sqrt(self.variance), is_count=False)
        edges = like_gamma._gamma_quantiles(scores[1:-1])
        counts = np.floor(edges)
        chance = np.where(is_whole, _at_least(counts + 1, shape, scale), gammaincc(shape, edges / scale))
        share = np.where(is_whole, _at_least(counts, shape + 1, scale), gammaincc(shape + 1, edges / scale))
        chance = _with_infinite_edges(chance)
        share = _with_infinite_edges(share)
        return chance, self.mean[..., None] * np.where(self.is_certain[..., None], chance, share)

    def holds(self, demand: Floats, share: float) -> np.ndarray:
        """Tells by cell whether the demand lies in the central interval with at least this `share` of the chance."""
        tail = (1 - share) / 2
        counts = np.round(demand)
        gamma_above = gammaincc(self.shape, demand / self.scale)
        more = np.where(self._is_whole, _at_least(counts + 1, self.shape, self.scale), gamma_above)
        as_much = np.where(self._is_whole, _at_least(counts, self.shape, self.scale), gamma_above)
        is_central = (1 - more >= tail) & (as_much >= tail)
        return np.where(self.is_certain, np.isclose(demand, self.mean), is_central)

    def log_density(self, demand: Floats) -> Floats:
        """Returns by cell the logarithm of the demand's density, or of its probability where it is a count."""
        shape = self.shape
        scale = self.scale
        counts = np.round(demand)
        amounts = np.maximum(demand, TINY)
        gamma = xlogy(shape - 1, amounts) - amounts / scale - shape * np.log(scale)
        log_ways = gammaln(counts + shape) - gammaln(counts + 1)
        whole = log_ways + counts * np.log(scale) - (counts + shape) * np.log1p(scale)
        return np.asarray(np.where(self._is_whole, whole, gamma) - gammaln(shape))


def _at_least(counts: Floats, shape: Floats, scale: Floats) -> Floats:
    """Returns the chance that a negative binomial count is at least `counts`."""
    return np.where(counts < 1, 1.0, betainc(counts.clip(1), shape, scale / (1 + scale)))


def _with_infinite_edges(shares: Floats) -> Floats:
    """Returns the shares above some edges (..., edge) with those above -inf and inf, which are 1 and 0."""
    widths = [(0, 0)] * (shares.ndim - 1) + [(1, 1)]
    return np.pad(shares, widths, constant_values=(1.0, 0.0))
