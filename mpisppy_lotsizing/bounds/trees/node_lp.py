"""The tight model's LP at a node of the branch and cut, with that node's cuts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.trees.stretches import Rows, stacked
from mpisppy_lotsizing.model.linear import INFINITY, column_values, set_bounds
from mpisppy_lotsizing.model.tight import TightModel

_Basis = highspy.HighsBasisStatus
_BASIS_STATUSES = sorted(_Basis.__members__.values(), key=int)
# Gives cuts that a solution breaks.
Separator = Callable[[Floats], Rows]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """`basis` has the statuses of the columns, the model's rows and the `cuts`."""

    cuts: Rows
    basis: np.ndarray


class NodeLp:
    """`highs` holds the model's rows, and then the `cuts`."""

    def __init__(self, model: TightModel) -> None:
        self.model, self.highs = model, model.program.to_highs(relax=True)
        self.cuts: Rows = sparse.csr_array((0, model.program.columns)), np.zeros(0)
        self._own_rows, self._has_row_lower = self.highs.getNumRow(), np.isfinite(model.program.row_lower)
        self._setups = model.setups.ravel()

    def add(self, cuts: Rows) -> None:
        rows, lower = cuts
        upper = np.full(len(lower), INFINITY)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.cuts = stacked([self.cuts, cuts])

    def drop_unpriced_cuts(self) -> None:
        """After a solve. The bound holds without them, even those that are tight."""
        self._drop(np.array(self.highs.getSolution().row_dual)[self._own_rows :] == 0)

    def fix(self, fixed: Sequence[tuple[int, int]]) -> None:
        """Pairs of a setup's number and its value. All other setups are set free."""
        program = self.model.program
        limits = np.array([program.lower[self._setups], program.upper[self._setups]])
        for setup, value in fixed:
            limits[:, setup] = value
        set_bounds(self.highs, self._setups, *limits)

    def warm_start(self) -> WarmStart:
        """After a solve. It leaves out the slack cuts."""
        (rows, lower), basis = self.cuts, self._basis()
        first = len(basis) - len(lower)
        binds = basis[first:] != int(_Basis.kBasic)
        return WarmStart((rows[binds], lower[binds]), np.append(basis[:first], basis[first:][binds]))

    def load(self, start: WarmStart) -> None:
        self._drop(np.ones(len(self.cuts[1]), dtype=bool))
        self.add(start.cuts)
        basis, statuses = highspy.HighsBasis(), [_BASIS_STATUSES[code] for code in start.basis.tolist()]
        columns = self.model.program.columns
        basis.col_status, basis.row_status = statuses[:columns], statuses[columns:]
        basis.valid, basis.alien = True, False
        self.highs.setBasis(basis)

    def _drop(self, which: np.ndarray) -> None:
        self.highs.deleteRows(int(which.sum()), self._own_rows + np.flatnonzero(which))
        self.cuts = self.cuts[0][~which], self.cuts[1][~which]

    def _basis(self) -> np.ndarray:
        """Reading the statuses one by one from HiGHS takes as long as a quick solve."""
        lower = self.model.program.lower
        at_upper = [column_values(self.highs) > lower + 1e-9, ~self._has_row_lower, np.zeros(len(self.cuts[1]), bool)]
        codes = np.where(np.concatenate(at_upper), int(_Basis.kUpper), int(_Basis.kLower)).astype(np.int8)
        basic = self.highs.getBasicVariables()[1]
        codes[np.where(basic < 0, len(lower) - 1 - basic, basic)] = int(_Basis.kBasic)
        return codes
