"""Lower limits on the expected shortfall of sums of demands, as tables of lines.

The expected shortfall, or first-order loss, of a demand D at a supply s is E[max(D - s, 0)]. For any event A,

    E[max(D - s, 0)]  >=  E[D; A] - P(A) * s,

which is a line in s. It touches the loss where A is the event D > s. The tables hold both terms for such events.

A distribution is held as a few atoms. Wherever atoms are merged they become their mean, which by Jensen's
inequality can only lower an expected shortfall. So the limits hold exactly, with no sampling error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints

# The number of atoms for a sum over several periods, and for one period's sum over items.
ATOMS = 64
PERIOD_ATOMS = 24
# Their bins reach from so many standard deviations below the mean to so many above it.
DEVIATIONS_BELOW = 3.5
DEVIATIONS_ABOVE = 5.0
# This share of the mean is added to a deviation, so that the bins of a certain demand have a width.
LEAST_DEVIATION = 1e-9

# What a row of the tables adds up: for (sold item, periods until its demand is served), so many of its units.
Weights = dict[tuple[int, int], float]


class Atoms(NamedTuple):
    """One discrete distribution for each period. Both arrays are (period, atom)."""

    chances: Floats
    values: Floats

    @classmethod
    def zero(cls, periods: int) -> "Atoms":
        """Returns the distributions that are 0 for certain."""
        return cls(np.ones((periods, 1)), np.zeros((periods, 1)))

    def of_periods(self, periods: Ints | slice) -> "Atoms":
        return Atoms(self.chances[periods], self.values[periods])

    def mean(self) -> Floats:
        return (self.chances * self.values).sum(axis=1)

    def variance(self) -> Floats:
        return (self.chances * (self.values - self.mean()[:, None]) ** 2).sum(axis=1)


class LossTables:
    """Holds the expected shortfall for each *cell*: a row, a first period t and a last period u.

    The demand is the row's weighted sum through u plus each weight's lag. The supply is settled before t, so the demand
    that came before t is known by then, and counts at its mean.
    """

    def __init__(self, rows: int, periods: int) -> None:
        self.periods = periods
        shape = (rows, periods, periods)
        # The lower edge of the first bin, and the width of each.
        self._lowest = np.zeros(shape)
        self._width = np.ones(shape)
        # The last atom, which for rare demand lies far beyond its bin.
        self._highest = np.zeros(shape)
        # P(A) and E[D; A], where A is that demand is in this bin or a higher one. The last entry is for no bin at all.
        self._tail_chance = np.zeros((*shape, ATOMS + 1))
        self._tail_mass = np.zeros((*shape, ATOMS + 1))

    def fill(self, row: int, weights: Weights, opening: float, chances: Floats, values: Floats) -> None:
        """Works out all cells of a row whose demands are independent.

        Args:
            row: The row's number.
            weights: The demands that it adds up.
            opening: The supply that is there from the start.
            chances: (period, item, atom): the probabilities of each demand's atoms.
            values: (period, item, atom): their values.
        """
        per_period, total, known = self._weighted_demand(weights, opening, chances, values)
        # The sums that end in each period grow backwards, a period at a time.
        for length in range(self.periods):
            first = np.arange(self.periods - length)
            if length > 0:
                # The sum that began in period 0 cannot grow any more.
                total = total.of_periods(slice(1, None))
            total, lowest, width = _binned_sum(total, per_period.of_periods(first), ATOMS)
            cell = (row, first, first + length)
            demand = total.values + known[first, None]
            self._lowest[cell] = lowest + known[first]
            self._width[cell] = width
            self._highest[cell] = demand[:, -1]
            self._tail_chance[row, first, first + length, :ATOMS] = tail_sums(total.chances)
            self._tail_mass[row, first, first + length, :ATOMS] = tail_sums(total.chances * demand)

    def fill_from_tails(self, row: int, opening: float, chances: Floats, masses: Floats) -> None:
        """Takes a row's cells from P(A) and E[D; A] for ever smaller events A, of which the first is certain.

        `chances` is by event, and `masses` is (t, u, event). A bin gets the first event that begins above its edge.
        """
        chances = np.append(chances, 0.0)
        masses = np.pad(masses, ((0, 0), (0, 0), (0, 1))) - opening * chances
        mean = masses[..., 0]
        # The mean demand in each event, less the next.
        values = np.diff(masses) / np.diff(chances)
        variance = (values - mean[..., None]) ** 2 @ -np.diff(chances)
        deviation = np.sqrt(variance) + LEAST_DEVIATION * (1 + np.abs(mean))

        self._lowest[row] = mean - DEVIATIONS_BELOW * deviation
        self._width[row] = (DEVIATIONS_BELOW + DEVIATIONS_ABOVE) * deviation / ATOMS
        self._highest[row] = values[..., -1]
        edges = self._lowest[row, ..., None] + self._width[row, ..., None] * np.arange(ATOMS)
        event = (values[..., None, :] < edges[..., None]).sum(axis=-1)
        event[..., 0] = 0
        self._tail_chance[row, ..., :ATOMS] = chances[event]
        self._tail_mass[row, ..., :ATOMS] = np.take_along_axis(masses, event, axis=-1)

    def cells(self, row: Ints | int, first: Ints, last: Ints) -> Ints:
        """Returns the numbers by which the other methods know these cells."""
        return (row * self.periods + first) * self.periods + last

    def line(self, cells: Ints, supply: Floats) -> tuple[Floats, Floats]:
        """Returns (a, b) such that the shortfall is at least a - b * s at any supply s, and near that at `supply`."""
        entry = self._entry(cells, supply)
        return self._tail_mass.ravel()[entry], self._tail_chance.ravel()[entry]

    def chance_short(self, cells: Ints, supply: Floats) -> Floats:
        """Returns the chance that demand passes the supply, which is the b of `line`."""
        return self._tail_chance.ravel()[self._entry(cells, supply)]

    def mean_and_deviation(self, cells: Ints) -> tuple[Floats, Floats]:
        """Returns the mean and the standard deviation of the cells' demands."""
        mean = self._tail_mass.ravel()[cells * (ATOMS + 1)]
        top_edge = self._lowest.ravel()[cells] + ATOMS * self._width.ravel()[cells]
        return mean, (top_edge - mean) / DEVIATIONS_ABOVE

    def _entry(self, cells: Ints, supply: Floats) -> Ints:
        """Returns the place in the flattened tails of the bin edge that is nearest to the supply."""
        edge = (supply - self._lowest.ravel()[cells]) / self._width.ravel()[cells] + 0.5
        # While the last atom is above the supply, its bin stays in the tail.
        last_edge = ATOMS - (supply < self._highest.ravel()[cells])
        return cells * (ATOMS + 1) + edge.clip(0, last_edge).astype(np.int64)

    def _weighted_demand(
        self, weights: Weights, opening: float, chances: Floats, values: Floats
    ) -> tuple[Atoms, Atoms, Floats]:
        """Returns the three parts of a row's demand, each by period.

        They are the demand in that period, the later demand that the lags add if it is the last, and the mean demand
        before it, less the opening supply.
        """
        period = np.arange(self.periods)
        means = (chances * values).sum(axis=2)
        per_period = Atoms.zero(self.periods)
        ahead = Atoms.zero(self.periods)
        known = np.full(self.periods, -opening)
        for item in sorted({item for item, _ in weights}):
            weight_by_lag = {lag: weight for (other, lag), weight in weights.items() if other == item}
            whole_weight = sum(weight_by_lag.values())
            per_period = _sum(per_period, Atoms(chances[:, item], whole_weight * values[:, item]), PERIOD_ATOMS)
            known += whole_weight * (means[:, item].cumsum() - means[:, item])
            for offset in range(1, max(weight_by_lag) + 1):
                reaching = sum(weight for lag, weight in weight_by_lag.items() if lag >= offset)
                weight_in_horizon = reaching * (period + offset < self.periods)
                later = (period + offset).clip(max=self.periods - 1)
                demand = Atoms(chances[later, item], weight_in_horizon[:, None] * values[later, item])
                ahead = _sum(ahead, demand, ATOMS)
        return per_period, ahead, known


def summed(weights: Sequence[Weights], factors: Sequence[float], lag: int = 0) -> Weights:
    """Returns the sum of the weights times their factors, with `lag` more periods until each demand is served."""
    total: Weights = {}
    for each, factor in zip(weights, factors, strict=True):
        for (item, own_lag), weight in each.items():
            key = (item, own_lag + lag)
            total[key] = total.get(key, 0.0) + factor * weight
    return total


def tail_sums(parts: Floats) -> Floats:
    """Returns, along the last axis, the sums from each entry to the last."""
    return parts[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _sum(first: Atoms, second: Atoms, bins: int) -> Atoms:
    """Returns the sum of two independent quantities. If the first is certain, no atoms need to be merged."""
    if first.chances.shape[1] == 1:
        return Atoms(second.chances, first.values + second.values)
    total, _, _ = _binned_sum(first, second, bins)
    return total


def _binned_sum(first: Atoms, second: Atoms, bins: int) -> tuple[Atoms, Floats, Floats]:
    """Convolves two independent quantities, and merges the atoms in each of so many bins of equal width.

    Returns the sum, and by period the lower edge of its first bin and the bins' width.
    """
    periods = len(first.chances)
    chances = (first.chances[:, :, None] * second.chances[:, None]).reshape(periods, -1)
    values = (first.values[:, :, None] + second.values[:, None]).reshape(periods, -1)

    mean = first.mean() + second.mean()
    deviation = np.sqrt(first.variance() + second.variance()) + LEAST_DEVIATION * (1 + mean)
    lowest = np.maximum(mean - DEVIATIONS_BELOW * deviation, 0.0)
    width = (mean + DEVIATIONS_ABOVE * deviation - lowest) / bins
    bin_in_period = ((values - lowest[:, None]) / width[:, None]).clip(0, bins - 1).astype(np.int64)
    bin_number = (bin_in_period + bins * np.arange(periods)[:, None]).ravel()

    def by_bin(amounts: Floats) -> Floats:
        return np.bincount(bin_number, amounts.ravel(), periods * bins).astype(float).reshape(periods, -1)

    chance = by_bin(chances)
    mass = by_bin(chances * values)
    bin_means = np.divide(mass, chance, out=np.zeros_like(mass), where=chance > 0)
    return Atoms(chance, bin_means), lowest, width
