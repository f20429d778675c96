"""Best-first branching on the setups, early periods first, on the warm LP.

On a tree nearly all binaries are carry-overs, but nearly all of the gap is in the setups. HiGHS spends its nodes on
both, and on dives that lift no bound.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.open_nodes import Crew, Node, OpenNodes, Step
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_bounds, set_options
from mpisppy_lotsizing.model.mip import MipOutcome
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.parameters import Parameters, share
from mpisppy_lotsizing.pricing.stopping import ShouldStop

_Status = highspy.HighsModelStatus
_Basis = highspy.HighsBasisStatus
_BASIS_STATUSES = sorted(_Basis.__members__.values(), key=int)
NAP_SECONDS = 0.005
INTEGER_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class BranchingParameters(Parameters):
    """A setup's score is the product of the two lifts that it promises, times `decay` for each period before it."""

    decay: float = share(0.8)
    # A node's LP is put aside once it has closed this share of the gap, as it may never be needed.
    patience: float = share(0.3)
    # Where the LP's setups are whole, the node's MIP gets so many seconds, and twice as many at each visit.
    leaf_seconds: float = 5.0


BRANCHING_ON_SETUPS = BranchingParameters()


class SetupBranching:
    """`highs` holds the model's LP. `solve_mip(seconds)` solves it with its integers, at its bounds."""

    def __init__(
        self, model: TightModel, highs: highspy.Highs, crew: Crew, solve_mip: Callable[[float], MipOutcome]
    ) -> None:
        self.highs, self.crew, self.solve_mip, self.setups = highs, crew, solve_mip, model.setups.ravel()
        self._limits = np.array([model.program.lower[self.setups], model.program.upper[self.setups]])
        self._weight = np.repeat(BRANCHING_ON_SETUPS.decay ** np.arange(model.plant.periods), model.plant.items)
        self._costs = model.program.cost[self.setups]
        # By value and setup.
        self._lifts, self._trials = np.zeros((2, *self._limits.shape))
        self._turn = 0
        self._lower, self._has_row_lower = model.program.lower, np.isfinite(highs.getLp().row_lower_)
        set_options(highs, {"presolve": "off", "simplex_dual_edge_weight_strategy": 1})

    def work(
        self, root: Node, cutoff: Callable[[], float], stop: ShouldStop, on_bound: Callable[[float], None]
    ) -> None:
        """Until no open node can beat the cut-off."""
        nodes = OpenNodes(root, self.crew.rank)
        while True:
            while self.crew.inbox:
                nodes.take(step := self.crew.inbox.popleft())
                self._learn(step)
            on_bound(min(nodes.bound, below := cutoff()))
            if nodes.least_open >= below and self.crew.proved is None:
                self.crew.send(float(min(nodes.bound, below)))
            if self.crew.proved is not None:
                on_bound(self.crew.proved)
                return
            if stop():
                return
            if node := nodes.next_own(below):
                self.crew.send(self._solved(node, below, stop))
            else:
                time.sleep(NAP_SECONDS)

    def _solved(self, node: Node, cutoff: float, stop: ShouldStop) -> Step:
        highs, limits = self.highs, self._limits.copy()
        for setup, value in node.fixed:
            limits[:, setup] = value
        set_bounds(highs, self.setups, *limits)
        if node.basis is not None:
            _set_basis(highs, node.basis)
        is_known = node.fixed and self._trials[node.fixed[-1][::-1]] and not node.visits and math.isfinite(cutoff)
        enough = node.bound + BRANCHING_ON_SETUPS.patience * (cutoff - node.bound) if is_known else cutoff
        highs.setOptionValue("objective_bound", enough)
        status = run_lp(highs, should_stop=stop)
        if status == _Status.kInfeasible:
            return Step(node.key)
        if status not in (_Status.kOptimal, _Status.kObjectiveBound):
            return Step(node.key, floor=node.bound)
        bound = max(node.bound, highs.getObjectiveValue() if status == _Status.kOptimal else enough)
        lift = (*node.fixed[-1], (bound - node.bound) / node.moved) if node.moved else None
        if bound >= cutoff:
            return Step(node.key, floor=bound, lift=lift)
        again = replace(node, bound=bound, visits=node.visits + 1, basis=self._basis(), moved=0.0)
        if status == _Status.kObjectiveBound:
            return Step(node.key, [again], lift=lift)
        if children := self._children(again, column_values(highs)[self.setups]):
            return Step(node.key, children, lift=lift)
        outcome = self.solve_mip(BRANCHING_ON_SETUPS.leaf_seconds * 2**node.visits)
        bound = max(bound, outcome.bound)
        return Step(node.key, floor=bound) if outcome.is_final else Step(node.key, [replace(again, bound=bound)])

    def _basis(self) -> np.ndarray:
        """The columns' and the rows' statuses. Reading them one by one from HiGHS takes as long as a quick solve."""
        is_upper = np.append(column_values(self.highs) > self._lower + 1e-9, ~self._has_row_lower)
        codes = np.where(is_upper, int(_Basis.kUpper), int(_Basis.kLower)).astype(np.int8)
        basic = self.highs.getBasicVariables()[1]
        codes[np.where(basic < 0, len(self._lower) - 1 - basic, basic)] = int(_Basis.kBasic)
        return codes

    def _children(self, node: Node, values: Floats) -> list[Node]:
        """None where the setups are whole. The crew's members get them in turn."""
        moves = np.array([values, 1 - values])
        is_fractional = moves.min(axis=0) > INTEGER_TOLERANCE
        if not is_fractional.any():
            return []
        promised = moves * self._expected_lifts()
        scores = np.maximum(promised, 1e-6 * promised.max() + 1e-12).prod(axis=0) * self._weight
        setup, members = int(np.where(is_fractional, scores, -1).argmax()), sorted(self.crew.members)
        self._turn += 1
        return [
            replace(
                node,
                owner=members[(self._turn + value) % len(members)],
                fixed=(*node.fixed, (setup, value)),
                visits=0,
                moved=float(moves[value, setup]),
            )
            for value in (0, 1)
        ]

    def _expected_lifts(self) -> Floats:
        """Until it has been tried, a setup is thought to do as well for its cost as the others have."""
        is_tried = self._trials > 0
        usual = self._costs.mean() or 1.0
        ratio = (self._lifts.sum(axis=1) + usual) / (is_tried @ self._costs + usual)
        return np.where(is_tried, self._lifts, np.outer(ratio, self._costs))

    def _learn(self, step: Step) -> None:
        if step.lift:
            setup, value, lift = step.lift
            self._trials[value, setup] += 1
            self._lifts[value, setup] += (lift - self._lifts[value, setup]) / self._trials[value, setup]


def _set_basis(highs: highspy.Highs, codes: np.ndarray) -> None:
    basis, statuses = highspy.HighsBasis(), [_BASIS_STATUSES[code] for code in codes.tolist()]
    basis.col_status, basis.row_status = statuses[: highs.getNumCol()], statuses[highs.getNumCol() :]
    basis.valid, basis.alien = True, False
    highs.setBasis(basis)
