"""Simulated annealing over schedules with common carry-overs, each priced on an LP.

A step changes the pattern of the current schedule's lots, and gives each new pattern its cheapest setups and
carry-overs. A neighbour is accepted if it costs less than a threshold, which is the current cost plus the temperature
times an exponential draw. That is Metropolis's rule with the draw made first, so that the screen and the LP's cut-off
can reject a neighbour before its cost is known.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.covering import cover
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut
from mpisppy_lotsizing.search.trees.moves import Moves
from mpisppy_lotsizing.search.trees.screen import Screen
from mpisppy_lotsizing.stopping import ShouldStop
from mpisppy_lotsizing.work import LEAST_NEIGHBOURS_CELLS, NEIGHBOURS_WORK

# The temperature falls geometrically between these shares of the cost for each operation and period.
FIRST_TEMPERATURE = 0.25
LAST_TEMPERATURE = 0.007
# Neighbours are drawn and screened so many at once.
ANNEALING_BATCH = 32
# A batch counts as so many solves, so that a round ends even when the screen rejects everything.
SOLVES_PER_BATCH = 0.3
# Log-normal noise on the setups' prices lets other carry-overs be tried. This share of neighbours gets the wide noise.
WIDE_NOISE_SHARE = 0.2
WIDE_NOISE = 0.5
NARROW_NOISE = 0.01
# The cost of so many schedules, or a limit on it, is remembered.
MOST_REMEMBERED = 200_000
# A lot below this is none, and costs within this share of each other are equal.
LEAST_LOT = 1e-9
COST_TOLERANCE = 1e-9


class ScheduleLp(Protocol):
    """What the annealer needs of an LP: a tree's, or one scenario's with PH's penalties.

    Attributes:
        setup_price, carry_price: (period, operation): what the objective charges for a setup and for a carry-over.
    """

    plant: Plant
    highs: Any
    setup_price: Floats
    carry_price: Floats

    def cost(self, schedule: Schedule, cutoff: float = ...) -> float:
        """Solves the LP for the schedule. It may return infinity once the cost is sure to pass the cut-off."""

    def prices(self) -> DualCut:
        """Returns the Benders cut of the last solve."""

    def lots(self) -> Floats:
        """Returns the mean lots (period, operation) of the last solve."""


class Annealer:
    """A walk among schedules. It must `jump` to a first one before it can `anneal` or `descend`.

    Args:
        lp: The LP that prices the schedules.
        seed: The seed of the moves and thresholds.
        on_improvement: A function that hears each schedule that beats all that this annealer has met, with its cost.
        free: (period, operation): the cells at which a move may begin. By default it may at any.
        allowed: (period, operation): the setups that a move may lead to. By default it may to any.
        cuts: The most cuts that the screen keeps.

    Attributes:
        schedule, cost: Where the walk stands.
        best, best_cost: The best schedule that it has met.
        tried: The number of neighbours so far, with those that the screen rejected.
        on_move: A function that hears each schedule that the walk moves to, with its cost.
    """

    schedule: Schedule
    best: Schedule

    def __init__(
        self,
        lp: ScheduleLp,
        seed: int,
        on_improvement: Callable[[float, Schedule], None] | None = None,
        *,
        free: Bools | None = None,
        allowed: Bools | None = None,
        cuts: int = 2000,
    ) -> None:
        self.lp = lp
        self.plant = lp.plant
        self.on_improvement = on_improvement
        self.on_move: Callable[[float, Schedule], None] = lambda *_: None
        self.cost = math.inf
        self.best_cost = math.inf
        self.tried = 0
        self._moves = Moves(lp.plant, seed, free)
        self._is_barred = None if allowed is None else ~allowed
        self._rng = np.random.default_rng(seed)
        self._screen = Screen(lp.setup_price.size, cuts)
        # By a schedule's key: its cost, or the threshold that it failed.
        self._costs_at_least: dict[bytes, float] = {}
        # The basis of the current schedule, and whether the LP has since solved one that was rejected.
        self._basis: Any = None
        self._lp_has_strayed = False

    def jump(self, schedule: Schedule, threshold: float = math.inf) -> bool:
        """Prices the schedule, and moves to it if it costs less than `threshold`. Returns whether it did."""
        lp = self.lp
        if self._lp_has_strayed:
            # The current schedule's basis is nearer to a neighbour than a rejected one's is.
            lp.highs.setBasis(self._basis)
        cost = lp.cost(schedule, threshold)
        if math.isinf(cost) and math.isinf(threshold) and math.isinf(self.cost):
            raise SolveError(LP_FAILURE)

        prices = lp.prices()
        self._screen.learn(schedule, prices)
        if len(self._costs_at_least) > MOST_REMEMBERED:
            self._costs_at_least.clear()
        self._costs_at_least[schedule.key] = threshold if math.isinf(cost) else cost

        if cost < threshold:
            self._accept(schedule, cost, prices)
            return True
        self._lp_has_strayed = math.isfinite(self.cost)
        return False

    def jump_to_best(self, schedules: list[Schedule]) -> None:
        """Moves to the cheapest of the schedules."""
        self.jump(schedules[0])
        for schedule in schedules[1:]:
            self.jump(schedule, self.cost)

    def anneal(
        self, solves: float, seconds: float, should_stop: ShouldStop, heat: float = 1.0
    ) -> tuple[float, Schedule]:
        """Cools from the current schedule over so many solves or seconds, whichever end first.

        `heat` multiplies the first temperature. Returns the best cost and schedule of this cooling.
        """
        started = clock.now()
        solves_done = 0.0
        least_cost = self.cost
        cheapest = self.schedule
        while self._moves.cells and not should_stop():
            progress = max(solves_done / solves, (clock.now() - started) / max(seconds, 1e-9))
            if progress >= 1:
                break
            share = heat * FIRST_TEMPERATURE * (LAST_TEMPERATURE / heat / FIRST_TEMPERATURE) ** progress
            temperature = share * abs(self.best_cost) / self._pattern.size
            solves_done += SOLVES_PER_BATCH + self._step(temperature, should_stop)
            if self.cost < least_cost:
                least_cost = self.cost
                cheapest = self.schedule
        return least_cost, cheapest

    def descend(self, solves: float, patience: int, should_stop: ShouldStop) -> None:
        """Takes only improvements, for so many solves or until `patience` batches in a row have held none."""
        failures = 0
        while self._moves.cells and solves > 0 and failures < patience and not should_stop():
            before = self.best_cost
            solves -= self._step(0.0, should_stop)
            if self.best_cost < before:
                failures = 0
            else:
                failures += 1

    def _accept(self, schedule: Schedule, cost: float, prices: DualCut) -> None:
        """Makes the schedule that the LP has just solved the current one."""
        lp = self.lp
        self.schedule = schedule
        self.cost = cost
        self._setup_time_price = (prices.setup - lp.setup_price).clip(0)
        self._basis = lp.highs.getBasis()
        self._lp_has_strayed = False
        self._pattern = lp.lots() > LEAST_LOT
        self.on_move(cost, schedule)
        if cost + COST_TOLERANCE * abs(cost) < self.best_cost:
            self.best = schedule
            self.best_cost = cost
            if self.on_improvement is not None:
                self.on_improvement(cost, schedule)

    def _step(self, temperature: float, should_stop: ShouldStop) -> int:
        """Tries a batch of neighbours until one is accepted. Returns the number of solves that it took."""
        self.tried += ANNEALING_BATCH
        clock.spend(NEIGHBOURS_WORK * max(self._pattern.size, LEAST_NEIGHBOURS_CELLS))
        setups, carry_over = self._neighbours()
        allowances = temperature * self._rng.exponential(size=ANNEALING_BATCH)
        thresholds = self.cost + allowances - COST_TOLERANCE * abs(self.cost)
        solves = 0
        for number in np.flatnonzero(self._screen.bounds(setups, carry_over) < thresholds):
            schedule = Schedule(setups[number], carry_over[number])
            threshold = thresholds[number]
            if schedule.key == self.schedule.key or self._costs_at_least.get(schedule.key, -math.inf) >= threshold:
                continue
            solves += 1
            if self.jump(schedule, threshold) or should_stop():
                break
        return solves

    def _neighbours(self) -> tuple[Bools, Bools]:
        """Returns the setups and carry-overs of a batch of feasible neighbours, as (neighbour, period, operation)."""
        plant = self.plant
        patterns = self._moves.neighbours(self._pattern, ANNEALING_BATCH)
        setups, carry_over = cover(plant, patterns, self._noisy_setup_prices(), self.lp.carry_price)
        is_unfit = capacity.is_overloaded(plant, setups)
        if self._is_barred is not None:
            is_unfit |= (setups & self._is_barred) @ plant.made_on > 0
        # A resource whose setups do not fit keeps those that it has, so that it cannot veto the others' changes.
        is_kept = np.asarray(is_unfit.any(axis=1))[:, None, plant.resource]
        return np.where(is_kept, self.schedule.setups, setups), np.where(is_kept, self.schedule.carry_over, carry_over)

    def _noisy_setup_prices(self) -> Floats:
        """Draws for each neighbour the prices by which its carry-overs are chosen.

        They count from none to twice what the current LP pays for a setup's time. A barred setup outweighs all others.
        """
        rng = self._rng
        one_each = (ANNEALING_BATCH, 1, 1)
        normal = rng.normal(size=(ANNEALING_BATCH, *self._pattern.shape))
        spread = np.where(rng.random(one_each) < WIDE_NOISE_SHARE, WIDE_NOISE, NARROW_NOISE)
        time_weight = 2 * rng.random(one_each)
        prices = (self.lp.setup_price + time_weight * self._setup_time_price) * np.exp(normal * spread)
        if self._is_barred is not None:
            prices += self._is_barred * (1 + prices.sum())
        return prices
