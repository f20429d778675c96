"""SDDP as a `Policy`: it is trained for a given schedule, and then decides lots and shipments from the past alone."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.features import LIMITS, ROUTINGS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, Stage
from mpisppy_lotsizing.pricing.order_up_to import OrderUpTo
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.trees.sddp import AVERAGING_WINDOW, Sddp
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, always, never, within

ENGINE = Engine("pricing by decomposition", LIMITS | ROUTINGS)

# Draws so many demand paths, as (path, period, item).
DrawPaths = Callable[[np.random.Generator, int], Floats]

# Training ends at this gap, or after so many iterations. Gaps are shares of the bound.
TRAINING_TOLERANCE = 5e-4
MAX_ITERATIONS = 3000
# Within this gap the bound tells schedules apart.
CLOSE_GAP = 0.1
# Cuts whose gap still exceeds this after so many iterations will not catch up.
HOPELESS_GAP = 1.0
TRIAL_ITERATIONS = 200
# With less training than this, or with hopeless cuts, the order-up-to rule is the better policy.
LEAST_ITERATIONS = 10
# A gap of this amount counts as closed, even where the bound is 0.
NEGLIGIBLE_COST = 1e-6


class SddpPolicy:
    """The SDDP policy for a schedule with common carry-overs, and for demand that is independent between `stages`.

    Demand, plans and the bound are in the units of `plant`. The LPs work in units that suit them.
    """

    def __init__(self, plant: Plant, stages: Sequence[Stage], schedule: Schedule) -> None:
        ENGINE.require(plant)
        if not schedule.is_common:
            raise ValueError("a policy needs carry-overs that are common to all nodes")
        self.plant = plant
        self.stages = stages
        self.schedule = schedule

        peak_demand = np.vstack([stage.demand for stage in stages]).max(axis=0)
        self._lp_plant = for_solvers(plant, peak_demand)
        self._to_lp_units = plant.units.quantity / self._lp_plant.units.quantity
        self._lp_stages = [stage.scaled(self._to_lp_units) for stage in stages]
        mean_demand = np.array([stage.mean for stage in self._lp_stages])
        self._fallback = OrderUpTo(self._lp_plant, schedule.setups | schedule.carry_over, mean_demand)

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "SddpPolicy":
        """Returns an untrained policy for the problem's demand.

        Given paths are trained on as if their periods were independent, and `bound` does not hold for them.
        """
        if problem.stages is not None:
            return cls(problem.plant, problem.stages, schedule)
        tree = problem.tree
        levels = [tree.level(period) for period in range(1, tree.periods + 1)]
        stages = [Stage.merged(tree.probability[nodes], tree.demand[nodes]) for nodes in levels]
        return cls(problem.plant, stages, schedule)

    @cached_property
    def sddp(self) -> Sddp:
        """The LPs and their cuts, which are built when they are first needed."""
        return Sddp(self._lp_plant, self._lp_stages, self.schedule, self._fallback)

    @property
    def bound(self) -> float:
        """No plan with this schedule has a lower expected cost, setups included, for demand as in `stages`."""
        return self._bound_in_lp_units * self._lp_plant.units.money / self.plant.units.money

    @property
    def _bound_in_lp_units(self) -> float:
        return self.sddp.bound + float(self.schedule.setups.sum(axis=0) @ self._lp_plant.setup_cost)

    @property
    def has_close_bound(self) -> bool:
        """Whether the bound is near enough to the cost to compare schedules by."""
        return self.gap_is_within(CLOSE_GAP)

    @property
    def is_trained(self) -> bool:
        """Whether the cuts are good enough to decide by, in place of the order-up-to rule."""
        return self.sddp.recent_gap(LEAST_ITERATIONS) <= HOPELESS_GAP * self._bound_in_lp_units + NEGLIGIBLE_COST

    @property
    def node_seconds(self) -> Floats:
        """The recent time to decide a node, by period."""
        return self.sddp.node_seconds

    def gap_is_within(self, share: float) -> bool:
        """Returns whether the policy's cost seems to lie no more than this share above the bound."""
        return self.sddp.estimated_gap <= share * self._bound_in_lp_units + NEGLIGIBLE_COST

    def train(
        self,
        seconds: float = math.inf,
        seed: int = 0,
        tolerance: float = TRAINING_TOLERANCE,
        should_stop: ShouldStop = never,
        *,
        explore: DrawPaths | None = None,
    ) -> bool:
        """Trains further. Returns whether that ended by itself: with the estimated gap within `tolerance`, or stalled.

        `explore` draws the paths to train along, where the policy is to meet other demand than that of `stages`.
        """
        sddp = self.sddp
        stop = within(seconds, should_stop)
        rng = generator(seed, Stream.TRAINING, sddp.iterations, 0)
        draw = explore or self._draw_paths
        # The gap is judged by this training's paths alone.
        least_iterations = sddp.iterations + AVERAGING_WINDOW
        while sddp.iterations < least_iterations or not self.gap_is_within(tolerance):
            if stop():
                return False
            if self._has_stalled():
                break
            path = draw(rng, 1)[0]
            sddp.iterate(path * self._to_lp_units, rng, stop)
        return True

    def _has_stalled(self) -> bool:
        if self.sddp.iterations >= MAX_ITERATIONS:
            return True
        return self.sddp.iterations >= TRIAL_ITERATIONS and not self.gap_is_within(HOPELESS_GAP)

    def _draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        return np.stack([rng.choice(stage.demand, size=count, p=stage.probability) for stage in self.stages], axis=1)

    def run(self, tree: ScenarioTree, should_stop: ShouldStop = never, *, follow: Plan | None = None) -> Plan:
        """Returns a plan for any tree, with each node decided from its past alone.

        Once `should_stop`, the order-up-to rule decides the rest. `follow` is a plan with the same setups, whose
        decisions hold for the histories that it has.
        """
        stop_solving = should_stop if self.is_trained else always
        rule = partial(self.sddp.decide, stop_solving)
        if follow is not None:
            follow = follow.in_units_of(self._lp_plant)
        plan = roll_out(self._lp_plant, tree.scaled(self._to_lp_units), self.schedule, rule, follow)
        return plan.in_units_of(self.plant)
