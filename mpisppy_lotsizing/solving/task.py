"""What a run is asked to do. `preparing.prepare_task` makes and checks it before any rank starts."""

import math
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from functools import cached_property

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.lot_limits import assumed_limits
from mpisppy_lotsizing.model.planned_demand import PlannedDemand
from mpisppy_lotsizing.model.tree.problem import Problem, count_text
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.parallel.cores import usable_cores
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.sizes import fits_one_lp, lots_of
from mpisppy_lotsizing.result.record import relative_gap
from mpisppy_lotsizing.solving.checkpoint import Checkpoint
from mpisppy_lotsizing.solving.options import HEDGING_METHODS, Options
from mpisppy_lotsizing.solving.solvers import Solver
from mpisppy_lotsizing.solving.start import Start

# A cell is one operation in one period.
MAX_CELLS = 20_000
# A lot is one operation at one deciding node, in a model with variables by node.
MAX_NODE_LOTS = 60_000
# In a model with variables by path, it is one cell of one path.
MAX_PATH_LOTS = 200_000
PATH_LIMIT_TEXT = f"{MAX_PATH_LOTS:,} paths times periods times items"
MAX_LOTS = {"implicit": MAX_NODE_LOTS} | dict.fromkeys((*HEDGING_METHODS, "explicit"), MAX_PATH_LOTS)

MAX_DEFAULT_CORES = 8
# Below so many nodes times items, starting processes takes longer than solving.
LEAST_PARALLEL_SIZE = 100


class OwnHooks(Flag):
    """What a researcher's module under mpi-sppy's driver has replaced. Either can put rules into the scenarios."""

    NONE = 0
    CREATOR = auto()
    CALLBACK = auto()


def fits_by_path(problem: Problem, options: Options) -> bool:
    """Tells whether a model of every path of the tree, or of the sample that --paths asks for, is within the limit."""
    if not options.size_limit and problem.can_be_listed:
        return True
    paths = min(options.paths or problem.paths, problem.paths)
    return paths * problem.plant.periods * problem.plant.operations <= MAX_PATH_LOTS


def refuse_too_many_cells(instance: Instance) -> None:
    cells = instance.periods * len(instance.operations)
    if cells > MAX_CELLS:
        counted = "items" if len(instance.operations) == len(instance.items) else "operations"
        raise InputError(f"{instance.name}: {cells:,} periods times {counted} are more than the limit of {MAX_CELLS:,}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """A problem with its checked options. Every rank gets a copy.

    Attributes:
        options: As the user gave them, with `rho_units` settled.
        users_problem: In the user's units, with any prices that its targets imply.
        demand: The tree or the distribution to plan for. Its problem is in the solvers' units, as is all that a run
            works out.
        solver: For PH's subproblems and the compact models.
        unread_flags: Those that were given and have no effect.
        start: A plan to start from.
        checkpoint: What a resumed run takes up, in the solvers' units.
        saved_policy: The folder's own plan, which a resumed run must not replace by a worse one.
        implied_prices: By item, the keys of the prices of a shortage that come from a target.
        has_rough_prices: Whether the search for those prices was cut short.
        compiling_seconds: What compiling the simulator has taken so far.
        own_hooks: The hooks that a researcher's module has replaced. With any, the solvers' units are the user's.
        needs_plain_scenarios: Whether mpi-sppy's spokes or writers want a scenario for each path, in the plant's units.
        solver_threads: As mpi-sppy's flags ask for them.
        absolute_gap: Likewise.
    """

    options: Options
    users_problem: Problem
    demand: PlannedDemand
    solver: Solver
    unread_flags: tuple[str, ...] = ()
    start: Start | None = None
    checkpoint: Checkpoint | None = None
    saved_policy: LevelPolicy | None = None
    implied_prices: dict[str, list[str]] = field(default_factory=dict)
    has_rough_prices: bool = False
    compiling_seconds: float = 0.0
    own_hooks: OwnHooks = OwnHooks.NONE
    needs_plain_scenarios: bool = False
    solver_threads: int = 1
    absolute_gap: float = -math.inf

    @property
    def problem(self) -> Problem:
        """The problem in the solvers' units."""
        return self.demand.problem

    @property
    def has_changed_models(self) -> bool:
        """Whether the scenario models may have rules of the user's own."""
        return bool(self.own_hooks)

    # Its size.

    @cached_property
    def cells(self) -> int:
        return self.problem.plant.periods * self.problem.plant.operations

    @cached_property
    def paths(self) -> int:
        """The paths of `method_tree`."""
        return min(self.options.paths or self.problem.paths, self.problem.paths)

    @cached_property
    def is_sampled(self) -> bool:
        return self.paths < self.problem.paths

    @cached_property
    def method_tree(self) -> ScenarioTree:
        """The full tree, or the sample that --paths asks for."""
        return self.problem.sample(self.paths, self.options.seed)

    @property
    def is_small_tree(self) -> bool:
        """Whether the run works on the full tree, and one LP prices a schedule there."""
        return not self.is_sampled and fits_one_lp(self.problem)

    @property
    def lots(self) -> int:
        """The deciding nodes of `method_tree` times the operations."""
        if self.is_sampled:
            return self.method_tree.deciding_nodes * self.problem.plant.operations
        return lots_of(self.problem)

    @property
    def cores(self) -> int:
        """How many the run uses: as the user says, and else all that it may, if they are worth starting."""
        if self.options.ranks:
            return self.options.ranks
        if self.problem.size < LEAST_PARALLEL_SIZE or self.options.work_limit:
            return 1
        return min(usable_cores(), MAX_DEFAULT_CORES)

    def refuse_if_too_large(self, *, by_path: bool) -> None:
        """For a method that builds a model of all of `method_tree`, with variables by path or by node."""
        if by_path:
            fits = fits_by_path(self.problem, self.options)
            limit = PATH_LIMIT_TEXT
        else:
            is_lifted = not self.options.size_limit and self.problem.can_be_listed
            fits = is_lifted or (self.paths <= MAX_NODE_LOTS and self.lots <= MAX_NODE_LOTS)
            limit = f"{MAX_NODE_LOTS:,} deciding nodes times items"
        if fits:
            return
        advice = "sample fewer with --paths, or use auto without it"
        if self.has_changed_models:
            advice = "a module that replaces a hook needs a model of every path"
        raise InputError(
            f"{self.problem.instance.name}: a tree of {count_text(self.paths)} paths is too large for the method "
            f"{self.options.method} (the limit is {limit}); {advice}"
        )

    # What counts as proved, and when to stop.

    @cached_property
    def unproved_items(self) -> list[str]:
        """The names of the items whose big M is not proved to keep an optimal plan."""
        demand = replace(self.demand, problem=self.users_problem)
        items = assumed_limits(self.users_problem.plant, demand.peak_total, is_certain=demand.is_certain)
        return [self.users_problem.instance.items[item].name for item in items]

    def most_proved(self) -> float:
        """Returns how far a bound of the models counts: in full, or up to what a plan beyond big M costs at least."""
        if not self.unproved_items:
            return math.inf
        if self.has_changed_models:
            return -math.inf
        return self.demand.most_proved(self.options.risk)

    @property
    def solver_gap(self) -> float:
        """The gap at which a solver may stop. Its own bound must not cut the search short where that is no proof."""
        if self.unproved_items:
            return min(self.options.gap, Options.gap)
        return self.options.gap

    @property
    def has_wide_gap(self) -> bool:
        """Whether the user would stop at a wider gap than the default, which stands for a proof."""
        return self.options.gap > Options.gap or self.absolute_gap > 0

    def gap_of(self, cost: float, bound: float) -> float:
        """Returns the gap that the user would see for a `cost` and a `bound` in the solvers' units."""
        return relative_gap(cost + self.demand.fixed_cost, bound + self.demand.fixed_cost)

    def wanted_gap(self, cost: float) -> float:
        """Returns the wider of the relative and the absolute gap, as a share of a `cost` in the solvers' units."""
        money = abs(self.demand.in_users_money(cost))
        return max(self.options.gap, self.absolute_gap / (money or 1))
