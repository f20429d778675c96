"""Lower limits on the expected shortfall of sums of demands, as tables of lines.

A distribution is held as a few atoms. Wherever atoms are merged they become their mean, which by Jensen's
inequality can only lower an expected shortfall. So the limits hold exactly, with no sampling error.
"""

from collections.abc import Sequence

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints

# A sum has so many atoms, between so many standard deviations below and above its mean; one period's has fewer.
ATOMS, PERIOD_ATOMS, BELOW, ABOVE = 64, 24, 3.5, 5.0

# (sold item, periods until its demand is served): so many of its units. A row of the tables weighs demand so.
Weights = dict[tuple[int, int], float]
# Probabilities and values, each (period, atom).
Atoms = tuple[Floats, Floats]


class LossTables:
    """For a row, a first period t and a last period u: E[(demand - supply)⁺], where supply is settled before t.

    The demand is the row's weighted sum through u plus each weight's lag. What came before t counts at its mean.
    """

    def __init__(self, rows: int, periods: int) -> None:
        self.periods = periods
        self._lowest, self._width = np.zeros((rows, periods, periods)), np.ones((rows, periods, periods))
        # The last atom, which for rare demand lies far beyond its bin.
        self._highest = np.zeros_like(self._lowest)
        self._chance, self._mass = np.zeros((2, rows, periods, periods, ATOMS + 1), dtype=np.float64)

    def fill(self, row: int, weights: Weights, opening: float, chances: Floats, values: Floats) -> None:
        """`chances` and `values` are each demand's atoms (period, item, atom). `opening` is supply from the start."""
        period, means = np.arange(self.periods), (chances * values).sum(axis=2)
        each = total = np.ones((self.periods, 1)), np.zeros((self.periods, 1))
        before = np.full(self.periods, -opening)
        for item in sorted({item for item, _ in weights}):
            lags = {lag: weight for (other, lag), weight in weights.items() if other == item}
            each = _added(each, (chances[:, item], sum(lags.values()) * values[:, item]), PERIOD_ATOMS)
            before += sum(lags.values()) * (means[:, item].cumsum() - means[:, item])
            for ahead in range(1, max(lags) + 1):
                weight = sum(w for lag, w in lags.items() if lag >= ahead) * (period + ahead < self.periods)
                later = (period + ahead).clip(max=self.periods - 1)
                total = _added(total, (chances[later, item], weight[:, None] * values[later, item]), ATOMS)

        # Each sum grows backwards, a period at a time, from its last period.
        for length in range(self.periods):
            first, skip = period[: self.periods - length], min(length, 1)
            longer = total[0][skip:], total[1][skip:]
            total, lowest, width = _binned(longer, (each[0][first], each[1][first]), ATOMS)
            cell = row, first, first + length
            self._lowest[cell], self._width[cell] = lowest + before[first], width
            self._highest[cell] = total[1][:, -1] + before[first]
            for table, parts in ((self._chance, total[0]), (self._mass, total[0] * (total[1] + before[first, None]))):
                table[(*cell, slice(ATOMS))] = parts[:, ::-1].cumsum(axis=1)[:, ::-1]

    def cells(self, row: Ints | int, first: Ints, last: Ints) -> Ints:
        return (row * self.periods + first) * self.periods + last

    def line(self, cells: Ints, supply: Floats) -> tuple[Floats, Floats]:
        """(a, b) such that the shortfall is at least a - b * x for every supply x, and close to that at `supply`."""
        entry = self._entry(cells, supply)
        return self._mass.ravel()[entry], self._chance.ravel()[entry]

    def chance_short(self, cells: Ints, supply: Floats) -> Floats:
        return self._chance.ravel()[self._entry(cells, supply)]

    def mean_and_deviation(self, cells: Ints) -> tuple[Floats, Floats]:
        mean = self._mass.ravel()[cells * (ATOMS + 1)]
        return mean, (self._lowest.ravel()[cells] + ATOMS * self._width.ravel()[cells] - mean) / ABOVE

    def _entry(self, cells: Ints, supply: Floats) -> Ints:
        place = (supply - self._lowest.ravel()[cells]) / self._width.ravel()[cells] + 0.5
        return cells * (ATOMS + 1) + place.clip(0, ATOMS - (supply < self._highest.ravel()[cells])).astype(np.int64)


def summed(weights: Sequence[Weights], factors: Sequence[float], lag: int = 0) -> Weights:
    total: Weights = {}
    for each, factor in zip(weights, factors, strict=True):
        for (item, own_lag), weight in each.items():
            total[item, own_lag + lag] = total.get((item, own_lag + lag), 0.0) + factor * weight
    return total


def _added(first: Atoms, second: Atoms, count: int) -> Atoms:
    return (second[0], first[1] + second[1]) if first[0].shape[1] == 1 else _binned(first, second, count)[0]


def _binned(first: Atoms, second: Atoms, count: int) -> tuple[Atoms, Floats, Floats]:
    """The sum of two independent quantities in `count` bins, with the lowest bin's edge and the bins' width."""
    rows = len(first[0])
    chances = (first[0][:, :, None] * second[0][:, None]).reshape(rows, -1)
    values = (first[1][:, :, None] + second[1][:, None]).reshape(rows, -1)
    means = [(p * x).sum(axis=1) for p, x in (first, second)]
    variance = sum(
        (p * (x - mean[:, None]) ** 2).sum(axis=1) for (p, x), mean in zip((first, second), means, strict=True)
    )
    mean = means[0] + means[1]
    deviation = np.sqrt(variance) + 1e-9 * (1 + mean)
    lowest = np.maximum(mean - BELOW * deviation, 0.0)
    width = (mean + ABOVE * deviation - lowest) / count
    bins = ((values - lowest[:, None]) / width[:, None]).clip(0, count - 1).astype(np.int64)
    bins += count * np.arange(rows)[:, None]
    chance, mass = (
        np.bincount(bins.ravel(), w.ravel(), rows * count).astype(float).reshape(rows, -1)
        for w in (chances, chances * values)
    )
    return (chance, np.divide(mass, chance, out=np.zeros_like(mass), where=chance > 0)), lowest, width
