"""Best-first branch and cut on the setups, early periods first, on the warm LP.

On a tree nearly all binaries are carry-overs, but nearly all of the gap is in the setups. HiGHS spends its nodes on
both, and on dives that lift no bound. The cuts that bite depend on the setups that are fixed, so each node has its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import highspy
import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.bounds.trees.node_lp import NodeLp, Separator
from mpisppy_lotsizing.bounds.trees.open_nodes import BranchingGroup, Node, OpenNodes, Proved, Step
from mpisppy_lotsizing.bounds.trees.symmetry import ENGINE as SYMMETRY, Symmetry
from mpisppy_lotsizing.model.linear import column_values, run_lp, set_options
from mpisppy_lotsizing.model.mip import MipOutcome
from mpisppy_lotsizing.stopping import ShouldStop

_Status = highspy.HighsModelStatus
NAP_SECONDS = 0.005
TOLERANCE = 1e-6


# A setup's score is the product of the two lifts that it promises, times `decay` for each period before it.

DECAY = 0.8
# A node's LP is put aside once it has closed this share of the gap, as it may never be needed.
PATIENCE = 0.3
# A node gets so many rounds of cuts, for as long as each closes this share of its gap.
MAX_ROUNDS = 3
LEAST_LIFT = 0.05
# Where the LP's setups are whole, the node's MIP gets so many seconds, and twice as many at each visit.
LEAF_SECONDS = 5.0


class SetupBranching:
    """`solve_mip(seconds)` solves the `lp` as it stands, with its integers."""

    def __init__(
        self, lp: NodeLp, group: BranchingGroup, separator: Separator | None, solve_mip: Callable[[float], MipOutcome]
    ) -> None:
        model = lp.model
        self.lp, self.group, self.separator, self.solve_mip = lp, group, separator, solve_mip
        self.setups = model.setups.ravel()
        self._weight = np.repeat(DECAY ** np.arange(model.plant.periods), model.plant.operations)
        self._costs = model.program.cost[self.setups]
        # By value and setup.
        self._lifts, self._trials = np.zeros((2, 2, len(self.setups)))
        self._turn = 0
        self._symmetry = Symmetry(model) if SYMMETRY.supports(model.plant) else None
        set_options(lp.highs, {"presolve": "off", "simplex_dual_edge_weight_strategy": 1})

    def work(
        self, root: Node, cutoff: Callable[[], float], stop: ShouldStop, on_bound: Callable[[float], None]
    ) -> None:
        """Until no open node can beat the cut-off."""
        nodes = OpenNodes(root, self.group.rank)
        while True:
            while self.group.inbox:
                nodes.take(step := self.group.inbox.popleft())
                self._learn(step)
            on_bound(min(nodes.bound, below := cutoff()))
            if nodes.least_open >= below and self.group.proved is None:
                self.group.send(Proved(min(nodes.bound, below)))
            if self.group.proved is not None:
                on_bound(self.group.proved)
                return
            if stop():
                return
            if node := nodes.next_own(below):
                self.group.send(self._solved(node, nodes.least_own, below, stop))
            else:
                clock.wait(NAP_SECONDS)

    def _solved(self, node: Node, rival: float, cutoff: float, stop: ShouldStop) -> Step:
        """Solve and cut until the node is to be split, or until it has passed the `rival` bound and can wait."""
        lp, key, lift, first_bound = self.lp, node.key, None, node.bound
        lp.fix(node.fixed)
        if node.start:
            lp.load(node.start)
        is_known = node.fixed and self._trials[node.fixed[-1][::-1]] and not node.visits and math.isfinite(cutoff)
        enough = node.bound + PATIENCE * (cutoff - node.bound) if is_known else cutoff
        lp.highs.setOptionValue("objective_bound", enough)
        while True:
            status = run_lp(lp.highs, should_stop=stop)
            if status == _Status.kInfeasible:
                return Step(key)
            if status not in (_Status.kOptimal, _Status.kObjectiveBound):
                return Step(key, floor=node.bound)
            bound = max(node.bound, lp.highs.getObjectiveValue() if status == _Status.kOptimal else enough)
            if node.moved:
                lift = (*node.fixed[-1], (bound - node.bound) / node.moved)
            if bound >= cutoff:
                return Step(key, floor=bound, lift=lift)
            node = replace(node, bound=bound, visits=node.visits + 1, start=lp.warm_start(), moved=0.0)
            if status == _Status.kObjectiveBound or bound > max(rival, first_bound + TOLERANCE * abs(bound)):
                return Step(key, [node], lift=lift)
            x = column_values(lp.highs)
            if not self._cut(node, x, cutoff):
                return replace(self._split(node, x), done=key, lift=lift)
            node = replace(node, rounds=node.rounds + 1, before_cuts=bound)

    def _cut(self, node: Node, x: Floats, cutoff: float) -> bool:
        gap = min(cutoff - node.bound, abs(node.bound))
        if node.rounds >= MAX_ROUNDS or not self.separator:
            return False
        if node.bound - node.before_cuts <= LEAST_LIFT * gap:
            return False
        cuts = self.separator(x)
        self.lp.add(cuts)
        return len(cuts[1]) > 0

    def _split(self, node: Node, x: Floats) -> Step:
        if children := self._children(node, x[self.setups]):
            return Step(node.key, children)
        outcome = self.solve_mip(LEAF_SECONDS * 2**node.mip_runs)
        again = replace(node, bound=max(node.bound, outcome.bound), mip_runs=node.mip_runs + 1)
        return Step(node.key, floor=again.bound) if outcome.is_final else Step(node.key, [again])

    def _children(self, node: Node, values: Floats) -> list[Node]:
        """None where the setups are whole. The group's members get them in turn."""
        moves = np.array([values, 1 - values])
        is_fractional = moves.min(axis=0) > TOLERANCE
        if not is_fractional.any():
            return []
        promised = moves * self._expected_lifts()
        scores = np.maximum(promised, 1e-6 * promised.max() + 1e-12).prod(axis=0) * self._weight
        setup, members = int(np.where(is_fractional, scores, -1).argmax()), sorted(self.group.members)
        self._turn += 1
        # A plan that has one of the twins has a mirror image with this setup, so the child without it has none.
        moved = [*(self._symmetry.twins(setup, node.fixed) if self._symmetry else ()), setup], [setup]
        return [
            Node(
                node.bound,
                members[(self._turn + value) % len(members)],
                (*node.fixed, *((each, value) for each in moved[value])),
                start=node.start,
                moved=float(moves[value, moved[value]].sum()),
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
