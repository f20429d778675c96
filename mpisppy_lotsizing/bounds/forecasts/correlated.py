"""Lines below an expected shortfall, for demands that go together.

A lot may follow all demand that came before it. But for an event A that is independent of that past,

    E[max(D - supply, 0)]  >=  E[D; A] - P(A) * E[supply].

Each demand rises with a normal score, and the scores are sums of independent *innovations*. So A is taken to be that Z
passes a threshold, where Z is the sum of the innovations from the lot's period on that moves D most. For each demand
within D, its part of E[D; A] then depends only on the correlation of its score with Z. Rogers and Shi (1995) bound the
price of an Asian option in this way.

That part is never overstated. Demand is put at its mean in each slice of its score, within which it can only go
together with A, and the correlation is rounded down. Where that is negative, demand is put at the slice below.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import ndtr, owens_t

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.losses import Weights, tail_sums
from mpisppy_lotsizing.model.instance.distributions import SLICE_EDGES, DemandDistribution

# The thresholds for Z. None is 0, for which Owen's formula would need a case of its own.
THRESHOLDS = np.arange(-3.06, 4.5, 0.125)
# The correlations that are tabled are the sines of so many even steps on either side of 0.
ANGLE_STEPS = 128
CORRELATIONS = np.sin(np.arange(1 - ANGLE_STEPS, ANGLE_STEPS) * np.pi / 2 / ANGLE_STEPS)


class CorrelatedTails:
    """Works out P(A) and E[D; A] for weighted sums of a distribution's demands, each divided by its item's `unit`.

    Attributes:
        chances: P(A) for each threshold. The first is for the certain event.
    """

    def __init__(self, distribution: DemandDistribution, unit: Floats) -> None:
        slice_chances, slice_means = distribution.slices_by_score()
        self.chances = np.append(1.0, ndtr(-THRESHOLDS))
        self._periods = len(slice_means)
        self._slice_means = slice_means / unit[:, None]
        mean = (slice_chances * self._slice_means).sum(axis=2, keepdims=True)
        self._deviation = np.sqrt((slice_chances * (self._slice_means - mean) ** 2).sum(axis=2))
        self._loadings = distribution.score_loadings()
        self._item_correlation = distribution.possible_item_correlation

    def masses(self, weights: Weights) -> Floats:
        """Returns E[D; A] as (first period t, last period u, threshold).

        D is the weighted sum from the horizon's start through u plus each weight's lag. A is independent of all demand
        before t.
        """
        periods = self._periods
        items = sorted({item for item, _ in weights})
        counted = self._counted(weights, items)

        # These are (u, item, period of the innovation): its weight in Z, and its covariance with Z.
        in_sum = np.einsum("uiv,vi,ivs->uis", counted, self._deviation[:, items], self._loadings[items])
        of_all_items = in_sum.sum(axis=1, keepdims=True)
        covariance = (1 - self._item_correlation) * in_sum + self._item_correlation * of_all_items
        # (u, t): the standard deviation of Z, which has the innovations from t on.
        spread = np.sqrt(tail_sums((in_sum * covariance).sum(axis=1)).clip(0))

        masses = np.zeros((periods, periods, len(self.chances)))
        for place, item in enumerate(items):
            # (u, period of the demand, t).
            with_z = tail_sums(self._loadings[item] * covariance[:, place, None])
            correlation = np.divide(with_z, spread[:, None], out=np.zeros_like(with_z), where=spread[:, None] > 0)
            masses += self._masses_of(item, counted[:, place], correlation)
        return masses

    def _counted(self, weights: Weights, items: list[int]) -> Floats:
        """Returns (u, item, period): how many times the demand of one of the `items` counts in the sum through u."""
        period = np.arange(self._periods)
        counted = np.zeros((self._periods, len(items), self._periods))
        for (item, lag), weight in weights.items():
            counted[:, items.index(item)] += weight * (period <= period[:, None] + lag)
        return counted

    def _masses_of(self, item: int, counted: Floats, correlation: Floats) -> Floats:
        """Returns an item's part of `masses`, from how it is `counted` (u, period) and its `correlation` with Z."""
        periods = self._periods
        last, period, first = np.nonzero(counted[..., None] * np.tri(periods)[:, None])
        tabled = _tabled_below(correlation[last, period, first])
        columns, column = np.unique(tabled, return_inverse=True)

        # (period, column, threshold): E[demand; A] at each tabled correlation that occurs.
        means = self._slice_means[:, item]
        below = np.pad(means[:, :-1], ((0, 0), (1, 0)))
        parts = np.tensordot(means, _chances_in_slices()[columns], axes=(1, 1))
        is_negative = CORRELATIONS[columns] < 0
        parts[:, is_negative, 1:] = np.tensordot(below, _chances_in_slices()[columns[is_negative], :, 1:], axes=(1, 1))

        entries = (counted[last, period], (first * periods + last, period * len(columns) + column))
        summing = sparse.csr_array(entries, shape=(periods * periods, periods * len(columns)))
        return np.asarray(summing @ parts.reshape(-1, len(self.chances))).reshape(periods, periods, -1)


def _tabled_below(correlations: Floats) -> Ints:
    """Returns the place of the nearest of the `CORRELATIONS` that is not larger, or else of the first.

    The first lies within 0.0001 of -1, and the slice below makes up for far more than that.
    """
    return (np.searchsorted(CORRELATIONS, correlations, side="right") - 1).clip(0)


@cache
def _chances_in_slices() -> Floats:
    """Returns (correlation, slice, threshold): the chance that a score is in the slice and Z above the threshold."""
    correlation = CORRELATIONS[:, None, None]
    edges = SLICE_EDGES[1:-1, None]
    rest = np.sqrt(1 - correlation**2)
    # Owen's (1956) formula for the chance that two normal scores pass their limits.
    both_above = (ndtr(-edges) + ndtr(-THRESHOLDS)) / 2 - (edges * THRESHOLDS < 0) / 2
    both_above = both_above - owens_t(edges, (THRESHOLDS - correlation * edges) / (edges * rest))
    both_above = both_above - owens_t(THRESHOLDS, (edges - correlation * THRESHOLDS) / (THRESHOLDS * rest))

    above = np.zeros((len(CORRELATIONS), len(SLICE_EDGES), 1 + len(THRESHOLDS)))
    above[:, :, 0] = ndtr(-SLICE_EDGES)
    above[:, 0, 1:] = ndtr(-THRESHOLDS)
    above[:, 1:-1, 1:] = both_above
    return -np.diff(above, axis=1)
