"""Simulated annealing over schedules with common carry-overs, each priced on an LP."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import LP_FAILURE, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.rules.carry_over import cover
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.trees.tree_lp import DualCut
from mpisppy_lotsizing.search.trees.moves import Moves
from mpisppy_lotsizing.search.trees.screen import Screen
from mpisppy_lotsizing.stopping import ShouldStop
from mpisppy_lotsizing.work import NEIGHBOURS_WORK

# At progress p, the temperature is (heat * hot)^(1 - p) * cold^p times the cost per operation and period.

HOT = 0.25
COLD = 0.007
# Neighbours are drawn and screened so many at once.
ANNEALING_BATCH = 32
# A batch counts as so many solves, so that a round ends even when the screen rejects everything.
BATCH_EFFORT = 0.3
# Log-normal noise on the setups' prices lets other carry-overs be tried. This share of neighbours gets more.
NOISY_SHARE = 0.2
WIDE_NOISE = 0.5
NARROW_NOISE = 0.01
# Schedules whose cost, or a limit on it, is kept.
MAX_REMEMBERED = 200_000


class ScheduleLp(Protocol):
    """What the annealer needs of an LP: a tree's, or one scenario's with PH's penalties."""

    plant: Plant
    highs: Any
    setup_price: Floats
    carry_price: Floats

    def cost(self, schedule: Schedule, cutoff: float = ...) -> float: ...
    def prices(self) -> DualCut: ...
    def lots(self) -> Floats: ...


class Annealer:
    """`on_improvement` hears each schedule that beats all that this annealer has met.

    Moves begin at the cells (period, operation) that are `free`, and lead to no setup that is not `allowed`.
    """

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
        self.lp, self.plant, self.on_improvement = lp, lp.plant, on_improvement
        self.best_cost = self.cost = math.inf
        self._moves = Moves(lp.plant, seed, free)
        self._is_barred = None if allowed is None else ~allowed
        self._rng = np.random.default_rng(seed)
        self._screen = Screen(lp.setup_price.size, cuts)
        self._at_least: dict[bytes, float] = {}
        self._has_strayed = False
        self._basis: Any = None
        # Neighbours so far, with those that the screen rejected.
        self.tried = 0
        # Hears each schedule that the annealer moves to.
        self.on_move: Callable[[float, Schedule], None] = lambda *_: None

    def jump(self, schedule: Schedule, threshold: float = math.inf) -> bool:
        """Move to `schedule` if it costs less than `threshold`."""
        lp = self.lp
        if self._has_strayed:
            # The current schedule's basis is nearer to a neighbour than a rejected one's is.
            lp.highs.setBasis(self._basis)
        cost = lp.cost(schedule, threshold)
        if math.isinf(cost) and math.isinf(threshold) and math.isinf(self.cost):
            raise SolveError(LP_FAILURE)
        prices = lp.prices()
        self._screen.learn(schedule, prices)
        if len(self._at_least) > MAX_REMEMBERED:
            self._at_least.clear()
        self._at_least[schedule.key] = threshold if math.isinf(cost) else cost
        if not cost < threshold:
            self._has_strayed = math.isfinite(self.cost)
            return False
        self.cost, self.schedule, self._time_price = cost, schedule, (prices.setup - lp.setup_price).clip(0)
        self._basis, self._has_strayed = lp.highs.getBasis(), False
        self._pattern = lp.lots() > 1e-9
        self.on_move(cost, schedule)
        if cost + 1e-9 * abs(cost) < self.best_cost:
            self.best_cost, self.best = cost, schedule
            if self.on_improvement:
                self.on_improvement(cost, schedule)
        return True

    def jump_to_best(self, schedules: list[Schedule]) -> None:
        self.jump(schedules[0])
        for schedule in schedules[1:]:
            self.jump(schedule, self.cost)

    def anneal(
        self, solves: float, seconds: float, should_stop: ShouldStop, heat: float = 1.0
    ) -> tuple[float, Schedule]:
        """Cool from the current schedule over so many solves or seconds, whichever ends first.

        Returns the best cost and schedule of this round.
        """
        started, effort = clock.now(), 0.0
        best = self.cost, self.schedule
        while self._moves.cells and not should_stop():
            progress = max(effort / solves, (clock.now() - started) / max(seconds, 1e-9))
            if progress >= 1:
                break
            cooled = heat * HOT * (COLD / heat / HOT) ** progress
            temperature = cooled * abs(self.best_cost) / self._pattern.size
            effort += BATCH_EFFORT + self._step(temperature, should_stop)
            best = min(best, (self.cost, self.schedule), key=lambda pair: pair[0])
        return best

    def descend(self, solves: float, patience: int, should_stop: ShouldStop) -> None:
        """Take only improvements, until `patience` batches running have held none."""
        failures = 0
        while self._moves.cells and solves > 0 and failures < patience and not should_stop():
            before = self.best_cost
            solves -= self._step(0.0, should_stop)
            failures = 0 if self.best_cost < before else failures + 1

    def _step(self, temperature: float, should_stop: ShouldStop) -> int:
        """Try a batch of neighbours until one is accepted. Returns the number of solves."""
        plant, rng = self.plant, self._rng
        self.tried += ANNEALING_BATCH
        clock.spend(NEIGHBOURS_WORK * self._pattern.size)
        wanted = self._moves.neighbours(self._pattern, ANNEALING_BATCH)
        normal, is_noisy = rng.normal(size=wanted.shape), rng.random((ANNEALING_BATCH, 1, 1)) < NOISY_SHARE
        noise = np.exp(normal * np.where(is_noisy, WIDE_NOISE, NARROW_NOISE))
        price = self.lp.setup_price + 2 * rng.random((ANNEALING_BATCH, 1, 1)) * self._time_price
        price = price * noise
        if self._is_barred is not None:
            price += self._is_barred * (1 + price.sum())
        setups, carry_over = cover(plant, wanted, price, self.lp.carry_price)
        is_unfit = capacity.is_overloaded(plant, setups)
        if self._is_barred is not None:
            is_unfit |= (setups & self._is_barred) @ plant.made_on > 0
        # A resource whose setups do not fit keeps those that it has, so that it cannot veto the others' changes.
        is_kept = np.asarray(is_unfit.any(axis=1))[:, None, plant.resource]
        setups = np.where(is_kept, self.schedule.setups, setups)
        carry_over = np.where(is_kept, self.schedule.carry_over, carry_over)
        # Drawing the acceptance threshold first lets the screen and the LP's cut-off use it.
        thresholds = self.cost + temperature * rng.exponential(size=ANNEALING_BATCH) - 1e-9 * abs(self.cost)
        solves = 0
        for number in np.flatnonzero(self._screen.bounds(setups, carry_over) < thresholds):
            schedule = Schedule(setups[number], carry_over[number])
            if schedule.key == self.schedule.key or self._at_least.get(schedule.key, -math.inf) >= thresholds[number]:
                continue
            solves += 1
            if self.jump(schedule, thresholds[number]) or should_stop():
                break
        return solves
