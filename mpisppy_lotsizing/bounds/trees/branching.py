"""Best-first branch and cut on the setups, early periods first, on the warm LP.

On a tree nearly all binaries are carry-overs, but nearly all of the gap is in the setups. HiGHS spends its nodes on
both, and on dives that lift no bound. The cuts that bite depend on the setups that are fixed, so each node has its own.

The two children of a node hold all of its plans, or mirror images of them. So the least bound of the open nodes is a
bound for the whole problem. A cut holds at every node, as none uses what is fixed there, and a node whose LP fails
keeps the bound that it had.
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
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.stopping import ShouldStop

_Status = highspy.HighsModelStatus
# HiGHS's code for pricing by the steepest edge, which takes under half the iterations of Devex here.
_STEEPEST_EDGE = 2

# A rank without a node of its own waits so long before it looks for news again.
IDLE_SECONDS = 0.005
# A setup is whole within this distance of 0 or 1.
INTEGER_TOLERANCE = 1e-6
# A bound has risen if it has gained this share.
LEAST_RISE = 1e-6
# A node's first solve is put aside once it has closed this share of the gap, as the rest may never be needed.
FIRST_VISIT_GAP_SHARE = 0.3
# A node gets so many rounds of cuts, for as long as each closes this share of its gap.
MOST_NODE_CUT_ROUNDS = 3
LEAST_CUT_GAP_SHARE = 0.05
# Where the LP's setups are whole, the node's MIP gets so many seconds, and twice as many at each further visit.
LEAF_SECONDS = 5.0
# A setup's score shrinks by this factor for each period before it.
SCORE_DECAY = 0.8
# In a score, a lift counts as at least this share of the largest, plus this amount, so that a 0 cannot hide the other.
LEAST_LIFT_SHARE = 1e-6
LEAST_LIFT = 1e-12


class PseudoCosts:
    """Learns how far fixing each setup lifts the bound, for each unit that it moves, and chooses where to branch."""

    def __init__(self, model: TightModel) -> None:
        plant = model.plant
        self._costs = model.program.cost[model.setups.ravel()]
        self._earliness = np.repeat(SCORE_DECAY ** np.arange(plant.periods), plant.operations)
        # Both are (value, setup).
        self._mean_lift = np.zeros((2, len(self._costs)))
        self._trials = np.zeros((2, len(self._costs)))

    def learn(self, setup: int, value: int, lift: float) -> None:
        """Takes one more lift into the mean."""
        self._trials[value, setup] += 1
        self._mean_lift[value, setup] += (lift - self._mean_lift[value, setup]) / self._trials[value, setup]

    def has_tried(self, setup: int, value: int) -> bool:
        return bool(self._trials[value, setup])

    def best_setup(self, distances: Floats) -> int | None:
        """Returns the fractional setup whose two expected lifts have the best product, or None if all are whole.

        `distances` (value, setup) says how far each setup is from 0 and from 1.
        """
        is_fractional = distances.min(axis=0) > INTEGER_TOLERANCE
        if not is_fractional.any():
            return None
        lifts = distances * self._expected_lifts()
        lifts = np.maximum(lifts, LEAST_LIFT_SHARE * lifts.max() + LEAST_LIFT)
        scores = lifts.prod(axis=0) * self._earliness
        return int(np.where(is_fractional, scores, -1).argmax())

    def _expected_lifts(self) -> Floats:
        """Returns (value, setup). Until it has been tried, a setup is thought to do as well for its cost as others."""
        is_tried = self._trials > 0
        usual_cost = self._costs.mean() or 1.0
        lift_per_cost = (self._mean_lift.sum(axis=1) + usual_cost) / (is_tried @ self._costs + usual_cost)
        return np.where(is_tried, self._mean_lift, np.outer(lift_per_cost, self._costs))


class SetupBranching:
    """One rank's share of the branch and cut.

    Args:
        lp: The LP on which this rank solves its nodes.
        group: The ranks that share the nodes.
        separator: The source of cuts, if any are valid.
        solve_mip: A function that solves `lp` as it stands, with its integers, for at most so many seconds.
    """

    def __init__(
        self, lp: NodeLp, group: BranchingGroup, separator: Separator | None, solve_mip: Callable[[float], MipOutcome]
    ) -> None:
        model = lp.model
        self.lp = lp
        self.group = group
        self.separator = separator
        self.solve_mip = solve_mip
        self._setups = model.setups.ravel()
        self._pseudo_costs = PseudoCosts(model)
        self._symmetry = Symmetry(model) if SYMMETRY.supports(model.plant) else None
        self._branchings = 0
        set_options(lp.highs, {"presolve": "off", "simplex_dual_edge_weight_strategy": _STEEPEST_EDGE})

    def work(
        self, root: Node, cutoff: Callable[[], float], stop: ShouldStop, on_bound: Callable[[float], None]
    ) -> None:
        """Solves this rank's nodes until no open node can beat the cut-off. `on_bound` hears the bound as it rises."""
        group = self.group
        nodes = OpenNodes(root, group.rank)
        while True:
            self._read_inbox(nodes)
            cost_to_beat = cutoff()
            bound = min(nodes.bound, cost_to_beat)
            on_bound(bound)
            if nodes.least_open >= cost_to_beat and group.proved is None:
                group.send(Proved(bound))
            if group.proved is not None:
                on_bound(group.proved)
                return
            if stop():
                return
            node = nodes.next_own(cost_to_beat)
            if node is None:
                clock.wait(IDLE_SECONDS)
            else:
                group.send(self._visit(node, nodes.least_own, cost_to_beat, stop))

    def _read_inbox(self, nodes: OpenNodes) -> None:
        while self.group.inbox:
            step = self.group.inbox.popleft()
            nodes.take(step)
            if step.lift is not None:
                self._pseudo_costs.learn(*step.lift)

    def _visit(self, node: Node, next_bound: float, cutoff: float, stop: ShouldStop) -> Step:
        """Solves and cuts until the node is pruned or split, or until it has passed `next_bound` and can wait."""
        lp = self.lp
        key = node.key
        first_bound = node.bound
        lift = None
        enough = self._bound_to_stop_at(node, cutoff)
        lp.fix(node.fixed)
        if node.start is not None:
            lp.load(node.start)
        lp.highs.setOptionValue("objective_bound", enough)
        while True:
            status = run_lp(lp.highs, should_stop=stop)
            if status == _Status.kInfeasible:
                return Step(key)
            if status not in (_Status.kOptimal, _Status.kObjectiveBound):
                return Step(key, floor=node.bound)

            is_solved = status == _Status.kOptimal
            bound = max(node.bound, lp.highs.getObjectiveValue() if is_solved else enough)
            if node.moved:
                setup, value = node.fixed[-1]
                lift = (setup, value, (bound - node.bound) / node.moved)
            if bound >= cutoff:
                return Step(key, floor=bound, lift=lift)

            node = replace(node, bound=bound, visits=node.visits + 1, start=lp.warm_start(), moved=0.0)
            can_wait = bound > max(next_bound, first_bound + LEAST_RISE * abs(bound))
            if can_wait or not is_solved:
                return Step(key, [node], lift=lift)

            x = column_values(lp.highs)
            if not self._add_cuts(node, x, cutoff):
                return replace(self._split(node, x), done=key, lift=lift)
            node = replace(node, rounds=node.rounds + 1, before_cuts=bound)

    def _bound_to_stop_at(self, node: Node, cutoff: float) -> float:
        """Returns where the dual simplex may stop. A setup's first trial goes on, so that its lift is measured."""
        is_new_child = bool(node.fixed) and node.visits == 0
        if is_new_child and self._pseudo_costs.has_tried(*node.fixed[-1]) and math.isfinite(cutoff):
            return node.bound + FIRST_VISIT_GAP_SHARE * (cutoff - node.bound)
        return cutoff

    def _add_cuts(self, node: Node, x: Floats, cutoff: float) -> bool:
        """Gives the node another round of cuts, if its last one paid. Returns whether the LP has gained a cut."""
        if self.separator is None or node.rounds >= MOST_NODE_CUT_ROUNDS:
            return False
        gap = min(cutoff - node.bound, abs(node.bound))
        if node.bound - node.before_cuts <= LEAST_CUT_GAP_SHARE * gap:
            return False
        rows, lower = self.separator(x)
        self.lp.add((rows, lower))
        return len(lower) > 0

    def _split(self, node: Node, x: Floats) -> Step:
        """Branches on a fractional setup of the node's solution `x`. If there is none, HiGHS takes over the node."""
        values = x[self._setups]
        distances = np.array([values, 1 - values])
        setup = self._pseudo_costs.best_setup(distances)
        if setup is not None:
            return Step(node.key, self._children(node, setup, distances))

        outcome = self.solve_mip(LEAF_SECONDS * 2**node.mip_runs)
        bound = max(node.bound, outcome.bound)
        if outcome.is_final:
            return Step(node.key, floor=bound)
        return Step(node.key, [replace(node, bound=bound, mip_runs=node.mip_runs + 1)])

    def _children(self, node: Node, setup: int, distances: Floats) -> list[Node]:
        """Returns the child without the setup and the child with it. The group's members get them in turn."""
        members = sorted(self.group.members)
        self._branchings += 1
        # A plan that has one of the twins has a mirror image with this setup, so the child without it has no twin.
        twins = []
        if self._symmetry is not None:
            twins = self._symmetry.twins(setup, node.fixed)
        children = []
        for value, setups in ((0, [*twins, setup]), (1, [setup])):
            owner = members[(self._branchings + value) % len(members)]
            fixed = node.fixed + tuple((each, value) for each in setups)
            moved = float(distances[value, setups].sum())
            children.append(Node(node.bound, owner, fixed, start=node.start, moved=moved))
        return children
