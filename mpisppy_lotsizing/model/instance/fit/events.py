"""What events such as promotions do to sales.

An event multiplies an item's sales by exp(effect × amount). Each item's effects come from a regression of its log
sales on its events, around a level that moves slowly. They are drawn towards the effect on all items together, the
more so the less its own past tells: a random-effects model, fitted by empirical Bayes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mpisppy_lotsizing.arrays import Floats, Ints, ratio

# The level is smoothed over about so many periods on each side.
LEVEL_WIDTH = 6.0
ROUNDS = 5
# Before any sale is seen, a usual amount is thought to move log sales by about this much. Its side effects are less.
MAIN_EFFECT = 2.0
SIDE_EFFECT = 0.2
# A side effect is kept only if all items together show it by so many standard errors.
LEAST_STANDARD_ERRORS = 3.0
# Items are thought to differ by this much in their effects, with the weight of so many items.
DIFFERENCE = 0.2
DIFFERENCE_WEIGHT = 2.0
# The variance of log sales, with the weight of one period. It keeps a perfect fit from being believed without end.
USUAL_VARIANCE = 0.05
# Sales are shifted before their logarithm is taken: by so many typical sales for an item that mostly sells nothing,
# and by so many units if they are counts. Small counts would otherwise make effects look larger than they are.
SHIFT_FOR_ZEROS = 3.0
SHIFT_FOR_COUNTS = 10.0
# No effect is carried further than to this multiple of the largest amount that the past has seen.
FURTHEST_AMOUNT = 1.5
# No events together move sales by more than this factor, up or down.
LARGEST_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class EventEffects:
    """`uplift` is the factor on each period's sales, past and coming.

    `usual_factors` has, for each event that the past has seen, its factor on a typical item at a usual amount.
    """

    uplift: Floats
    usual_factors: dict[str, float]


@dataclass(frozen=True, eq=False)
class _Cause:
    """One column of the regression, whose `values` are (period, item).

    An event's effect on its own item and period has the name of the `event`. A side effect has none.
    """

    values: Floats
    event: str = ""


def event_effects(sales: Floats, amounts: Mapping[str, Floats], periods: int) -> EventEffects:
    """Learns the effects from `sales`. `amounts` has each event's amount in so many `periods`, past and coming."""
    uplift = np.ones((periods, sales.shape[1]))
    causes = [cause for event in amounts for cause in _causes(event, amounts[event], sales)]
    if not causes:
        return EventEffects(uplift, {})
    pool = _Pool(sales, causes)
    shown = pool.causes_shown()
    if len(shown) < len(causes):
        pool = _Pool(sales, shown)
    for item, regression in pool.regressions.items():
        uplift[:, item] = regression.uplift()
    return EventEffects(uplift, pool.usual_factors())


def limits_of(amounts: Floats, sales: Floats) -> tuple[float, float]:
    """Returns the lowest and the highest amount whose effect can be told. Both are 0 for an event without a past."""
    seen = amounts[: len(sales)][~np.isnan(sales)]
    return FURTHEST_AMOUNT * seen.min(initial=0.0), FURTHEST_AMOUNT * seen.max(initial=0.0)


def _causes(event: str, amounts: Floats, sales: Floats) -> list[_Cause]:
    """Returns the ways in which an event may move sales, with a usual amount as 1. One without a past has none."""
    seen = amounts[: len(sales)][~np.isnan(sales)]
    if not seen.any():
        return []
    scaled = amounts.clip(*limits_of(amounts, sales)) / np.abs(seen[seen != 0]).mean()
    causes = [_Cause(scaled, event)]

    # Customers who have stocked up buy less in the next period.
    before = np.zeros_like(scaled)
    before[1:] = scaled[:-1]
    causes.append(_Cause(before))

    # Other items' promotions take sales from this one, or bring it customers.
    if np.ptp(scaled, axis=1).any():
        of_others = (scaled.sum(axis=1, keepdims=True) - scaled) / (scaled.shape[1] - 1)
        past = of_others[: len(sales)]
        causes.append(_Cause(of_others.clip(past.min(axis=0), past.max(axis=0))))
    return causes


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What one item's sales say of its effects: the normal equations, `matrix` @ effects = `vector`.

    For any effects, the item's log level is `slow_sales` less `slow_causes` @ effects.
    """

    matrix: Floats
    vector: Floats
    slow_causes: Floats
    slow_sales: Floats


class _Regression:
    """One item's log sales on the causes that touch it, whose numbers among all causes are `columns`."""

    def __init__(self, sales: Floats, values: Floats, columns: Ints) -> None:
        self.columns = columns
        self.effects = np.zeros(len(columns))
        self._values = values
        self._is_known = ~np.isnan(sales)
        self._sales = np.nan_to_num(sales)
        known = sales[self._is_known]
        self._shift = 1.0
        self._log_level = np.zeros(len(sales))
        if known.any():
            self._shift = SHIFT_FOR_ZEROS * np.median(known[known > 0]) * np.mean(known == 0)
            self._shift += SHIFT_FOR_COUNTS * np.all(known % 1 == 0)
            self._log_level += np.log(known.mean())
        else:
            # An item that has never sold says nothing, and takes the typical effects.
            self._is_known[:] = False

    def uplift(self) -> Floats:
        limit = np.log(LARGEST_FACTOR)
        return np.asarray(np.exp(np.clip(self._values @ self.effects, -limit, limit)))

    def evidence(self) -> _Evidence:
        """Returns the regression's next step of iteratively reweighted least squares."""
        values = self._values[: len(self._sales)]
        log_mean = self._log_level + values @ self.effects
        mean = np.exp(log_mean)
        weights = self._is_known * mean / (mean + self._shift)
        residuals = np.log(np.where(self._is_known, (self._sales + self._shift) / (mean + self._shift), 1.0))
        table = np.column_stack([values, log_mean + ratio(residuals, weights)])

        # The level takes what moves slowly, so the effects are learnt from what is left (Frisch and Waugh).
        slow = ratio(_smoothed(table * weights[:, None]), _smoothed(weights)[:, None])
        causes = (table - slow)[:, :-1]
        response = (table - slow)[:, -1]
        matrix = causes.T @ (weights[:, None] * causes)
        vector = causes.T @ (weights * response)

        own_best = np.linalg.solve(matrix + 1e-6 * np.eye(len(vector)), vector)
        squares = weights @ (response - causes @ own_best) ** 2
        variance = (squares + USUAL_VARIANCE) / max(self._is_known.sum() - len(vector), 1)
        return _Evidence(matrix / variance, vector / variance, slow[:, :-1], slow[:, -1])

    def move_to(self, effects: Floats, evidence: _Evidence) -> None:
        self.effects = effects
        self._log_level = evidence.slow_sales - evidence.slow_causes @ effects


def _smoothed(series: Floats) -> Floats:
    return np.asarray(gaussian_filter1d(series, LEVEL_WIDTH, axis=0, mode="constant"))


class _Pool:
    """The fitted `regressions` of all items that the causes touch, and the effects on a typical one."""

    def __init__(self, sales: Floats, causes: list[_Cause]) -> None:
        self._causes = causes
        self._effects = np.zeros(len(causes))
        # Of the items' effects around the typical ones.
        self._variances = np.full(len(causes), DIFFERENCE**2)
        self.regressions: dict[int, _Regression] = {}
        is_touched = np.array([cause.values.any(axis=0) for cause in causes])
        for item in np.flatnonzero(is_touched.any(axis=0)).tolist():
            columns = np.flatnonzero(is_touched[:, item])
            values = np.column_stack([causes[column].values[:, item] for column in columns])
            self.regressions[item] = _Regression(sales[:, item], values, columns)
        for _ in range(ROUNDS):
            evidence = {regression: regression.evidence() for regression in self.regressions.values()}
            self._fit_typical_effects(evidence)
            self._fit_items(evidence)
        self._evidence = evidence

    def causes_shown(self) -> list[_Cause]:
        """Returns the main causes, and the side effects that stand out of the noise of all items together."""
        matrix = np.eye(len(self._causes)) / MAIN_EFFECT**2
        vector = np.zeros(len(self._causes))
        for regression, own in self._evidence.items():
            matrix[np.ix_(regression.columns, regression.columns)] += own.matrix
            vector[regression.columns] += own.vector
        covariance = np.linalg.inv(matrix)
        is_clear = np.abs(covariance @ vector) > LEAST_STANDARD_ERRORS * np.sqrt(np.diag(covariance))
        return [cause for cause, clear in zip(self._causes, is_clear, strict=True) if cause.event or clear]

    def usual_factors(self) -> dict[str, float]:
        factors = np.exp(self._effects).tolist()
        return {cause.event: factor for cause, factor in zip(self._causes, factors, strict=True) if cause.event}

    def _covariance(self, regression: _Regression, evidence: _Evidence) -> Floats:
        """Returns how uncertain an item's effects are, once the typical ones are known."""
        return np.asarray(np.linalg.inv(evidence.matrix + np.diag(1 / self._variances[regression.columns])))

    def _fit_typical_effects(self, evidence: Mapping[_Regression, _Evidence]) -> None:
        """Adds up the items' equations, each weakened by how far an item may differ from the typical one."""
        sizes = np.array([MAIN_EFFECT if cause.event else SIDE_EFFECT for cause in self._causes])
        matrix = np.diag(1 / sizes**2)
        vector = np.zeros(len(sizes))
        for regression, own in evidence.items():
            columns = regression.columns
            weakened = self._covariance(regression, own) / self._variances[columns, None]
            matrix[np.ix_(columns, columns)] += weakened @ own.matrix
            vector[columns] += weakened @ own.vector
        self._effects = np.linalg.solve(matrix, vector)

    def _fit_items(self, evidence: Mapping[_Regression, _Evidence]) -> None:
        """Draws each item's effects towards the typical ones, and then measures how far they still differ."""
        squares = np.full(len(self._causes), DIFFERENCE_WEIGHT * DIFFERENCE**2)
        counts = np.full(len(self._causes), DIFFERENCE_WEIGHT)
        for regression, own in evidence.items():
            columns = regression.columns
            typical = self._effects[columns]
            covariance = self._covariance(regression, own)
            regression.move_to(covariance @ (own.vector + typical / self._variances[columns]), own)
            # An item counts as far as its own past has told anything (MacKay's update).
            squares[columns] += (regression.effects - typical) ** 2
            counts[columns] += 1 - np.diag(covariance) / self._variances[columns]
        self._variances = squares / counts
