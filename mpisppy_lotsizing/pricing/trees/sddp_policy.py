"""A rule that decides lots and shipments from the past alone, for a given schedule."""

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
from mpisppy_lotsizing.pricing.trees.cuts import SDDP_WINDOW
from mpisppy_lotsizing.pricing.trees.sddp import Sddp
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.stopping import ShouldStop, always, never, within

DrawPaths = Callable[[np.random.Generator, int], Floats]


# Gaps are shares of the bound.

TRAINING_TOLERANCE = 5e-4
MAX_ITERATIONS = 3000
# Within this gap the bound tells schedules apart.
CLOSE_GAP = 0.1
# Cuts whose gap still exceeds this after so many iterations will not catch up.
HOPELESS_GAP = 1.0
TRIAL_ITERATIONS = 200
# With less training than this, or with hopeless cuts, the order-up-to rule is the better policy.
LEAST_ITERATIONS = 10


ENGINE = Engine("pricing by decomposition", LIMITS | ROUTINGS)


class SddpPolicy:
    """SDDP for a schedule with common carry-overs.

    Demand, plans and the bound are in the units of `plant`. The LPs work in units that suit them.
    """

    def __init__(self, plant: Plant, stages: Sequence[Stage], schedule: Schedule) -> None:
        ENGINE.require(plant)
        if not schedule.is_common:
            raise ValueError("a policy needs carry-overs that are common to all nodes")
        self.plant, self.stages, self.schedule = plant, stages, schedule
        self._plant = for_solvers(plant, np.vstack([stage.demand for stage in stages]).max(axis=0))
        self._to_own_units = plant.units.quantity / self._plant.units.quantity
        self._stages = [stage.scaled(self._to_own_units) for stage in stages]
        mean_demand = np.array([stage.mean for stage in self._stages])
        self._fallback = OrderUpTo(self._plant, schedule.setups | schedule.carry_over, mean_demand)

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "SddpPolicy":
        """Given paths are trained on as if their periods were independent, and `bound` does not hold for them."""
        if problem.stages is not None:
            return cls(problem.plant, problem.stages, schedule)
        tree = problem.tree
        levels = map(tree.level, range(1, tree.periods + 1))
        return cls(problem.plant, [Stage.merged(tree.probability[n], tree.demand[n]) for n in levels], schedule)

    @cached_property
    def sddp(self) -> Sddp:
        return Sddp(self._plant, self._stages, self.schedule, self._fallback)

    @property
    def bound(self) -> float:
        """No plan with this schedule has a lower expected cost, setups included, for demand as in `stages`."""
        return self._bound * self._plant.units.money / self.plant.units.money

    @property
    def _bound(self) -> float:
        return self.sddp.bound + float(self.schedule.setups.sum(axis=0) @ self._plant.setup_cost)

    @property
    def has_close_bound(self) -> bool:
        return self.gap_is_within(CLOSE_GAP)

    @property
    def is_trained(self) -> bool:
        return self.sddp.recent_gap(LEAST_ITERATIONS) <= HOPELESS_GAP * self._bound + 1e-6

    @property
    def node_seconds(self) -> Floats:
        """The recent time to decide a node, by period."""
        return self.sddp.node_seconds

    def gap_is_within(self, share: float) -> bool:
        return self.sddp.estimated_gap <= share * self._bound + 1e-6

    def train(
        self,
        seconds: float = math.inf,
        seed: int = 0,
        tolerance: float = TRAINING_TOLERANCE,
        should_stop: ShouldStop = never,
        *,
        explore: DrawPaths | None = None,
    ) -> bool:
        """Train further. True if it ended by itself: with the estimated gap within `tolerance`, or stalled.

        `explore` draws the paths to train along, where the policy is to meet other demand than `stages`.
        """
        sddp, stop = self.sddp, within(seconds, should_stop)
        rng = generator(seed, Stream.TRAINING, sddp.iterations, 0)
        draw = explore or self._draw_paths
        least = sddp.iterations + SDDP_WINDOW
        while sddp.iterations < least or not self.gap_is_within(tolerance):
            if stop():
                return False
            had_trial = sddp.iterations >= TRIAL_ITERATIONS
            if sddp.iterations >= MAX_ITERATIONS or (had_trial and not self.gap_is_within(HOPELESS_GAP)):
                break
            sddp.iterate(draw(rng, 1)[0] * self._to_own_units, rng, stop)
        return True

    def _draw_paths(self, rng: np.random.Generator, count: int) -> Floats:
        return np.stack([rng.choice(stage.demand, size=count, p=stage.probability) for stage in self.stages], axis=1)

    def run(self, tree: ScenarioTree, should_stop: ShouldStop = never, *, follow: Plan | None = None) -> Plan:
        """Decide every node of any tree from its past alone. Once `should_stop`, order-up-to levels finish.

        `follow` is a plan with the same setups, whose decisions hold for the histories that it has.
        """
        rule = partial(self.sddp.decide, should_stop if self.is_trained else always)
        follow = follow and follow.in_units_of(self._plant)
        plan = roll_out(self._plant, tree.scaled(self._to_own_units), self.schedule, rule, follow)
        return plan.in_units_of(self.plant)
