"""What a run is asked to do. It is made and checked before any rank starts."""

import math
import os
import time
from dataclasses import replace
from enum import Flag, auto
from functools import cached_property
from pathlib import Path
from typing import Any

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.budget import IMPLIED_PRICES_SHARE, MOST_IMPLIED_PRICES_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.beyond_big_m import bound_without_big_m, most_proved, most_proved_on
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.implied_prices import lacks_prices
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.lot_limits import assumed_limits
from mpisppy_lotsizing.model.tree.problem import Problem, count_text
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.sizes import MAX_LP_LOTS, fits_one_lp, lots_of
from mpisppy_lotsizing.result.folder.reuse import check_result_folder
from mpisppy_lotsizing.solving.checkpoint import UNIT_FREE, Checkpoint, read_checkpoint
from mpisppy_lotsizing.solving.earlier_run import as_priced_before, stored_policy
from mpisppy_lotsizing.solving.options import HEDGING_METHODS, Options
from mpisppy_lotsizing.solving.solvers import find_solver
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.stopping import ShouldStop, never, within

# A cell is one operation in one period. A lot is one operation at one deciding node, or one cell of one path.

MAX_CELLS = 20_000
# For a model with variables by node, and for one with variables by path.
MAX_NODE_LOTS = 60_000
MAX_PATH_LOTS = 200_000
# A search needs some thousand solves, so the reduced tree for a large tree grows with the time limit.
SEARCH_LOTS_PER_SECOND = 8.0
LEAST_SEARCH_LOTS = 1_300
MOST_SEARCH_LOTS = 4_000
MAX_DEFAULT_CORES = 8
# Below so many nodes times items, starting processes takes longer than solving.
LEAST_PARALLEL_SIZE = 100


PATH_LIMIT_TEXT = f"{MAX_PATH_LOTS:,} paths times periods times items"
MAX_LOTS = {"implicit": MAX_NODE_LOTS} | dict.fromkeys((*HEDGING_METHODS, "explicit"), MAX_PATH_LOTS)


class OwnHooks(Flag):
    """What a researcher's module under mpi-sppy's driver has replaced. Either can put rules into the scenarios."""

    NONE = 0
    CREATOR = auto()
    CALLBACK = auto()


def fits_by_path(problem: Problem, options: Options) -> bool:
    """Whether a model of every path of the tree, or of the sample that --paths asks for, is within the size limit."""
    if not options.size_limit and problem.can_be_listed:
        return True
    paths = min(options.paths or problem.paths, problem.paths)
    return paths * problem.plant.periods * problem.plant.operations <= MAX_PATH_LOTS


def fully_priced(instance: Instance, seed: int, should_stop: ShouldStop = never) -> Instance:
    """With the prices that its fill-rate targets and closing stocks imply, where it gives none."""
    if not lacks_prices(instance):
        return instance
    # Numba takes a moment to load, and most instances have no use for it here.
    from mpisppy_lotsizing.search.forecasts.service_targets import with_implied_prices

    return with_implied_prices(instance, seed, should_stop)


def refuse_too_many_cells(instance: Instance) -> None:
    if (cells := instance.periods * len(instance.operations)) > MAX_CELLS:
        counted = "items" if len(instance.operations) == len(instance.items) else "operations"
        raise InputError(f"{instance.name}: {cells:,} periods times {counted} are more than the limit of {MAX_CELLS:,}")


class Task:
    """`problem` and `checkpoint` are in the solvers' units, like all that a run works out. `users_problem` is not."""

    # Only mpi-sppy's driver sets these. Its spokes and writers want a scenario for each path, in the plant's units.
    needs_plain_scenarios = False
    solver_threads = 1
    absolute_gap = -math.inf

    def __init__(
        self,
        instance: Instance,
        options: Options,
        start: Any = None,
        *,
        own_hooks: OwnHooks = OwnHooks.NONE,
        is_talking: bool = False,
    ) -> None:
        """`start` stands in for `options.start`, and may also be a result or setups in memory.

        With any `own_hooks`, the scenarios may have rules of the user's, which are written in the user's units.
        `is_talking` lets it say that it has to compile.
        """
        self.options = options
        self.own_hooks = own_hooks
        self.has_changed_models = bool(own_hooks)
        # Those that were given and that only another method heeds.
        self.unread_flags = options.unread_flags()
        self.cells = instance.periods * len(instance.operations)
        refuse_too_many_cells(instance)
        self.users_problem = Problem(instance, options.branches, options.seed)
        if instance.firm_lots:
            refuse_impossible_firm_lots(self.users_problem.in_solver_units.plant)
        self.solver = find_solver(options.solver)
        if options.out is not None:
            check_result_folder(Path(options.out), instance, options.report)
        self.has_implied_prices, self.has_rough_prices = lacks_prices(self.users_problem.instance), False
        # What compiling the simulator has taken so far.
        self.compiling_seconds = 0.0
        if self.has_implied_prices:
            self.users_problem = Problem(self._priced_instance(is_talking), options.branches, options.seed)
        self.problem = problem = self.users_problem if own_hooks else self.users_problem.in_solver_units
        self.is_sampled = options.paths is not None and options.paths < problem.paths
        self.paths = min(options.paths or problem.paths, problem.paths)
        if options.cvar and not self.is_small_tree:
            most = MAX_LP_LOTS
            raise InputError(f"--cvar: needs the full tree, with at most {most:,} deciding nodes times items")
        start = options.start if start is None else start
        self.start = None if start is None else Start.of(start, self.users_problem.instance)
        if options.start is not None:
            from mpisppy_lotsizing.result.folder.result_folder import protect_plan

            protect_plan(options.start, options.out, options.report)
        self.checkpoint: Checkpoint | None = None
        # The folder's own plan, which a resumed run must not replace by a worse one.
        self.saved_policy: LevelPolicy | None = None
        if options.resume:
            saved = read_checkpoint(Path(options.out or ""), self.users_problem, options.risk)
            self.checkpoint = saved.converted(self.users_problem.plant, problem.plant)
            if self.uses_distribution:
                self.saved_policy = stored_policy(self.users_problem.plant, Path(options.out or ""))
        if options.rho_units is None:
            key = self.checkpoint.hedging_key if self.checkpoint and options.method == "ph" else ""
            goes_on_as_paper = key.startswith("ph:") and not key.endswith(UNIT_FREE)
            self.options = replace(options, rho_units="paper" if goes_on_as_paper else "free")

    def compile_simulator(self, *, is_talking: bool) -> None:
        # Numba takes a moment to load, and most instances have no use for it here.
        from mpisppy_lotsizing.search.forecasts.warm_up import compile_once

        self.compiling_seconds += compile_once(says_so=is_talking)

    def _priced_instance(self, is_talking: bool) -> Instance:
        """The search counts its work, so that one seed and one limit give the same prices on all but a slow machine."""
        instance, options = self.users_problem.instance, self.options
        if options.resume and (priced := as_priced_before(instance, Path(options.out or ""))):
            return priced
        if is_searched := self.users_problem.plant.fill_rate.any():
            self.compile_simulator(is_talking=is_talking)
        # A checkpoint without prices is of an earlier release, which searched for them without a limit.
        if options.resume or not is_searched:
            return fully_priced(instance, options.seed)
        with clock.using(clock.WorkClock(time.monotonic() + MOST_IMPLIED_PRICES_SHARE * options.real_seconds)):
            stop = within(IMPLIED_PRICES_SHARE * options.seconds)
            priced = fully_priced(instance, options.seed, stop)
            self.has_rough_prices = stop()
        return priced

    @property
    def uses_distribution(self) -> bool:
        """Whether the run plans for a forecast's distribution. Each of these options asks for a tree instead."""
        options = self.options
        wants_tree = options.method != "auto" or options.branches or options.paths or options.cvar
        return self.problem.has_uncertain_forecast and not (wants_tree or self.has_changed_models)

    @property
    def is_on_a_drawn_tree(self) -> bool:
        return self.problem.has_uncertain_forecast and not self.uses_distribution

    @property
    def has_void_bounds(self) -> bool:
        """A drawn tree has independent periods, so its bounds say nothing of a distribution that has not."""
        return self.is_on_a_drawn_tree and not self.problem.distribution.is_independent

    @cached_property
    def unproved_items(self) -> list[str]:
        """The names of the items whose big M is not proved to keep an optimal plan."""
        problem = self.users_problem
        peak = problem.distribution.peak_total()[0] if self.uses_distribution else problem.peak_total_demand
        is_certain = problem.paths == 1 and not self.uses_distribution
        return [
            problem.instance.items[item].name for item in assumed_limits(problem.plant, peak, is_certain=is_certain)
        ]

    def most_proved(self) -> float:
        """How far a bound of the models counts: in full, or only up to what a plan beyond big M costs at least."""
        if not self.unproved_items:
            return math.inf
        if self.has_changed_models:
            return -math.inf
        problem = self.problem
        if self.uses_distribution:
            # Any one history has a chance of 0, so only the bound without big M is left.
            return bound_without_big_m(problem.plant, DemandSource.of(problem).mean)
        if problem.stages is None:
            return most_proved_on(problem.plant, problem.tree, self.options.risk)
        least_chance = math.prod(float(stage.probability.min()) for stage in problem.stages[:-1])
        return most_proved(
            problem.plant,
            problem.mean_demand,
            problem.peak_total_demand,
            least_chance,
            self.options.risk,
            is_certain=problem.paths == 1,
        )

    @property
    def solver_gap(self) -> float:
        """The gap at which a solver may stop. Its own bound must not cut the search short where that is no proof."""
        return min(self.options.gap, Options.gap) if self.unproved_items else self.options.gap

    @property
    def is_small_tree(self) -> bool:
        """Whether the run works on the full tree, and one LP prices a schedule there."""
        return not self.is_sampled and fits_one_lp(self.problem)

    @property
    def lots(self) -> int:
        """The deciding nodes of `method_tree` times the operations."""
        return (
            self.method_tree.deciding_nodes * self.problem.plant.operations
            if self.is_sampled
            else lots_of(self.problem)
        )

    @cached_property
    def method_tree(self) -> ScenarioTree:
        """The full tree, or the sample that --paths asks for."""
        return self.problem.sample(self.paths, self.options.seed)

    @property
    def cores(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        is_worth_it = self.problem.size >= LEAST_PARALLEL_SIZE and not self.options.work_limit
        return self.options.ranks or (min(cores, MAX_DEFAULT_CORES) if is_worth_it else 1)

    @property
    def has_wide_gap(self) -> bool:
        """Whether the user would stop at a wider gap than the default, which stands for a proof."""
        return self.options.gap > Options.gap or self.absolute_gap > 0

    def wanted_gap(self, cost: float) -> float:
        """As a share of a cost in the solvers' units: the wider of the relative and the absolute gap."""
        return max(self.options.gap, self.absolute_gap / (abs(cost) * self.problem.plant.units.money or 1))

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
