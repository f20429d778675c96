"""The later cost as a sum of one convex curve an item, in its echelon position.

Cuts need ever more samples as items are added; these curves do not. They are fitted to the next
stage's duals and bound nothing.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, set_bounds, set_row_bounds
from mpisppy_lotsizing.parameters import Parameters
from mpisppy_lotsizing.pricing.stage_lp import StageLp
from mpisppy_lotsizing.pricing.state import POSITION, net_stock


@dataclass(frozen=True, kw_only=True)
class CurveParameters(Parameters):
    """A curve is linear between breaks at the quantiles of the positions that were met."""

    pieces: int = 16
    # A fit uses so many of the latest batches: older ones describe a policy that has since changed.
    batches_kept: int = 10


CURVES = CurveParameters()


class EchelonLp(StageLp):
    """A stage before the last. Until the first `fit` it sees no later cost."""

    def _add_future(self, program: LinearProgram) -> None:
        items = self.plant.items
        lower = np.zeros((CURVES.pieces, items))
        lower[0] = -INFINITY
        self._pieces = program.add_columns(0.0, lower)
        self._echelon_rows = program.add_rows(np.zeros(items), 0)
        program.entries.add(self._echelon_rows[:, None], self._position, self.plant.content)
        program.entries.add(self._echelon_rows, self._pieces, -1)
        self._batches: deque[tuple[Floats, Floats]] = deque(maxlen=CURVES.batches_kept)

    def fit(self, states: Floats, slopes: Floats, following: StageLp) -> None:
        """Learn from the `slopes` of the `following` stage's value at `states`, both (sample, row, item)."""
        # At the top, this would add half a second to the start of every run.
        from scipy.optimize import isotonic_regression

        plant = self.plant
        # This LP's shortfall has paid for the backlog that cannot be avoided.
        slope = slopes[:, POSITION] + self.backlog_price(self.period) * following.keeps * (net_stock(states) < 0)
        self._batches.append((states[:, POSITION] @ plant.content.T, slope - slope @ plant.usage))
        echelon, slope = map(np.concatenate, zip(*self._batches, strict=True))
        demand = self.stage.demand @ plant.content.T
        reach = np.maximum(echelon.std(axis=0), demand.mean(axis=0) / 4)
        before = echelon + demand[np.arange(len(echelon)) % len(demand)]
        breaks = np.quantile(before, np.linspace(0, 1, CURVES.pieces - 1), axis=0)
        breaks += np.linspace(-0.5, 0.5, CURVES.pieces - 1)[:, None] * reach
        middles = np.vstack([breaks[0], (breaks[1:] + breaks[:-1]) / 2, breaks[-1]])
        prices = np.empty_like(middles)
        for item in range(plant.items):
            order = np.lexsort((-slope[:, item], echelon[:, item]))
            rising = isotonic_regression(slope[order, item]).x
            after = middles[:, [item]] - demand[:, item]
            prices[:, item] = np.interp(after, echelon[order, item], rising) @ self.stage.probability
        # Nothing is known to be gained beyond the last break, and the LP must stay bounded.
        prices[-1] = prices[-1].clip(0)
        set_row_bounds(self.highs, self._echelon_rows, breaks[0], breaks[0])
        set_bounds(self.highs, self._pieces[0], -INFINITY, 0.0)
        set_bounds(self.highs, self._pieces[1:], 0.0, np.diff(breaks, axis=0, append=INFINITY))
        self.highs.changeColsCost(prices.size, self._pieces.ravel(), prices.ravel())
