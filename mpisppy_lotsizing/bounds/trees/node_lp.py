"""The tight model's LP at a node of the branch and cut, with that node's cuts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.bounds.trees.stretches import Rows, stacked
from mpisppy_lotsizing.model.linear import INFINITY, column_values, set_bounds
from mpisppy_lotsizing.model.tight import TightModel

_BasisStatus = highspy.HighsBasisStatus
_STATUS_BY_CODE = sorted(_BasisStatus.__members__.values(), key=int)
# A nonbasic column that is further than this above its lower limit is at its upper one.
AT_LIMIT_TOLERANCE = 1e-9

# A function that returns cuts that an LP solution violates.
Separator = Callable[[Floats], Rows]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What any rank needs to take up an LP where it was left.

    Attributes:
        cuts: The cuts that were binding.
        basis: HiGHS's codes for the statuses of the columns, the model's rows and those cuts.
    """

    cuts: Rows
    basis: np.ndarray


class NodeLp:
    """One LP that moves from node to node. `highs` holds the model's rows, and after them the `cuts`."""

    def __init__(self, model: TightModel) -> None:
        self.model = model
        self.highs = model.program.to_highs(relax=True)
        self.cuts: Rows = (sparse.csr_array((0, model.program.columns)), np.zeros(0))
        self._model_rows = self.highs.getNumRow()
        self._has_row_lower = np.isfinite(model.program.row_lower)
        self._setups = model.setups.ravel()

    def add(self, cuts: Rows) -> None:
        """Appends cuts to those that the LP has."""
        rows, lower = cuts
        upper = np.full(len(lower), INFINITY)
        self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.cuts = stacked([self.cuts, cuts])

    def drop_unpriced_cuts(self) -> None:
        """Drops the cuts whose duals were 0 in the last solve. Its bound holds without them, even if they are tight."""
        duals = np.array(self.highs.getSolution().row_dual)
        self._drop_cuts(duals[self._model_rows :] == 0)

    def fix(self, fixed: Sequence[tuple[int, int]]) -> None:
        """Fixes some setups, given as pairs of a setup's number and its value, and frees all others."""
        lower = self.model.program.lower[self._setups]
        upper = self.model.program.upper[self._setups]
        for setup, value in fixed:
            lower[setup] = value
            upper[setup] = value
        set_bounds(self.highs, self._setups, lower, upper)

    def warm_start(self) -> WarmStart:
        """Returns the basis of the last solve, without the cuts that are slack."""
        rows, lower = self.cuts
        basis = self._basis()
        first_cut = len(basis) - len(lower)
        of_model = basis[:first_cut]
        of_cuts = basis[first_cut:]
        is_binding = of_cuts != int(_BasisStatus.kBasic)
        return WarmStart((rows[is_binding], lower[is_binding]), np.append(of_model, of_cuts[is_binding]))

    def load(self, start: WarmStart) -> None:
        """Replaces the LP's cuts and basis."""
        self._drop_cuts(np.ones(self._cut_count, dtype=bool))
        self.add(start.cuts)
        statuses = [_STATUS_BY_CODE[code] for code in start.basis.tolist()]
        columns = self.model.program.columns
        basis = highspy.HighsBasis()
        basis.col_status = statuses[:columns]
        basis.row_status = statuses[columns:]
        basis.valid = True
        basis.alien = False
        self.highs.setBasis(basis)

    @property
    def _cut_count(self) -> int:
        return len(self.cuts[1])

    def _drop_cuts(self, is_dropped: Bools) -> None:
        self.highs.deleteRows(int(is_dropped.sum()), self._model_rows + np.flatnonzero(is_dropped))
        rows, lower = self.cuts
        self.cuts = (rows[~is_dropped], lower[~is_dropped])

    def _basis(self) -> np.ndarray:
        """Returns the status codes of the columns and then the rows.

        They are worked out from the solution, as reading them from HiGHS one by one takes as long as a quick solve.
        """
        program = self.model.program
        column_is_at_upper = column_values(self.highs) > program.lower + AT_LIMIT_TOLERANCE
        cut_is_at_upper = np.zeros(self._cut_count, dtype=bool)
        is_at_upper = np.concatenate([column_is_at_upper, ~self._has_row_lower, cut_is_at_upper])
        codes = np.where(is_at_upper, int(_BasisStatus.kUpper), int(_BasisStatus.kLower)).astype(np.int8)
        # HiGHS lists the row r as -1 - r.
        _, basic = self.highs.getBasicVariables()
        codes[np.where(basic < 0, program.columns - 1 - basic, basic)] = int(_BasisStatus.kBasic)
        return codes
