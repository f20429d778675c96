"""A rule that decides lots and shipments from the past alone, for a given schedule."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.order_up_to import OrderUpTo
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.stage_chain import WINDOW, EchelonCurves, Sddp, StageChain
from mpisppy_lotsizing.pricing.stopping import ShouldStop, always, never, within
from mpisppy_lotsizing.tree.problem import Problem
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree, Stage

DrawPaths = Callable[[np.random.Generator, int], Floats]

TOLERANCE = 5e-4
MAX_ITERATIONS = 3000
# Cuts get so many iterations, or a third of the time, to bring their gap below CURVES_GAP of the bound.
TRIAL_ITERATIONS = 200
CURVES_GAP = 0.1
# Cuts whose gap still exceeds the bound itself after their trial will not catch up.
HOPELESS_GAP = 1.0
SWEEPS, PATHS_A_SWEEP = 20, 40
# With less training than this, or with cuts that far off, the order-up-to rule is the better policy.
LEAST_ITERATIONS, LEAST_SWEEPS = 10, 2
# Keeps training's draws apart from every other use of a seed.
TRAINING_STREAM = 1


class Policy:
    """SDDP for a schedule with common carry-overs, with echelon curves for when the cuts learn too slowly."""

    def __init__(self, plant: Plant, stages: Sequence[Stage], schedule: Schedule) -> None:
        if not schedule.is_common:
            raise ValueError("a policy needs carry-overs that are common to all nodes")
        self.plant, self.stages, self.schedule = plant, stages, schedule
        mean_demand = np.array([stage.mean for stage in stages])
        self._fallback = OrderUpTo(plant, schedule.setups | schedule.carry_over, mean_demand)
        self._sweeps = 0

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Policy":
        """Given paths are trained on as if their periods were independent, and `bound` does not hold for them."""
        if problem.stages is not None:
            return cls(problem.plant, problem.stages, schedule)
        tree = problem.tree
        levels = map(tree.level, range(1, tree.periods + 1))
        return cls(problem.plant, [Stage.merged(tree.probability[n], tree.demand[n]) for n in levels], schedule)

    @cached_property
    def sddp(self) -> Sddp:
        return Sddp(self.plant, self.stages, self.schedule, self._fallback)

    @cached_property
    def _curves(self) -> EchelonCurves:
        return EchelonCurves(self.plant, self.stages, self.schedule, self._fallback)

    @property
    def bound(self) -> float:
        """No plan with this schedule has a lower expected cost, setups included, for demand as in `stages`."""
        return self.sddp.bound + float(self.schedule.setups.sum(axis=0) @ self.plant.setup_cost)

    @property
    def has_close_bound(self) -> bool:
        return self._gap_is_within(CURVES_GAP)

    @property
    def uses_curves(self) -> bool:
        return self._sweeps >= LEAST_SWEEPS and not self.has_close_bound

    @property
    def is_trained(self) -> bool:
        return self.uses_curves or self.sddp.recent_gap(LEAST_ITERATIONS) <= HOPELESS_GAP * self.bound + 1e-6

    @property
    def node_seconds(self) -> Floats:
        """The recent time to decide a node, by period."""
        return self._chain.node_seconds

    @property
    def _chain(self) -> StageChain[Any]:
        return self._curves if self.uses_curves else self.sddp

    def _gap_is_within(self, share: float) -> bool:
        return self.sddp.estimated_gap <= share * self.bound + 1e-6

    def train(
        self,
        seconds: float = math.inf,
        seed: int = 0,
        tolerance: float = TOLERANCE,
        should_stop: ShouldStop = never,
        *,
        explore: DrawPaths | None = None,
    ) -> bool:
        """Train further. True if it ended by itself: with the estimated gap within `tolerance`, or stalled.

        `explore` draws the paths to train along, where the policy is to meet other demand than `stages`.
        """
        sddp, stop, trial_is_over = self.sddp, within(seconds, should_stop), within(seconds / 3)
        rng = np.random.default_rng([seed, TRAINING_STREAM, sddp.iterations, self._sweeps])
        draw = explore or self._draw_paths
        least = sddp.iterations + WINDOW
        while sddp.iterations < least or not self._gap_is_within(tolerance):
            if stop():
                return False
            had_trial = sddp.iterations >= TRIAL_ITERATIONS
            if (had_trial or trial_is_over()) and self._sweeps < SWEEPS and not self.has_close_bound:
                self._curves.sweep(draw(rng, PATHS_A_SWEEP), stop)
                self._sweeps += not stop()
            elif sddp.iterations >= MAX_ITERATIONS or (had_trial and not self._gap_is_within(HOPELESS_GAP)):
                break
            else:
                sddp.iterate(draw(rng, 1)[0], rng, stop)
        return True

    def _draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        return np.stack([rng.choice(stage.demand, size=count, p=stage.probability) for stage in self.stages], axis=1)

    def run(self, tree: ScenarioTree, should_stop: ShouldStop = never, *, follow: Plan | None = None) -> Plan:
        """Decide every node of any tree from its past alone. Once `should_stop`, order-up-to levels finish.

        `follow` is a plan with the same setups, whose decisions hold for the histories that it has.
        """
        rule = partial(self._chain.decide, should_stop if self.is_trained else always)
        return roll_out(self.plant, tree, self.schedule, rule, follow)
