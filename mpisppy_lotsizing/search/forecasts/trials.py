"""Tries changed calendars for some product families against the current one, on common draws."""

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator import stepping
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.stepping import Reference, run_batches
from mpisppy_lotsizing.pricing.simulator.sweeps import LOT, ROWS, Levels
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner
from mpisppy_lotsizing.search.forecasts.relevelling import relevel, requirements_of
from mpisppy_lotsizing.work import SIMULATOR_CALL_WORK, TUNING_CELL_WORK

# A trial tunes the periods around a change for some steps, and then prices the rest of the horizon.

TRIAL_BATCHES = 16
STEPS = 48
# Periods that are tuned before and after those that moved, and simulated after that.
TUNED_BEFORE = 1
TUNED_AFTER = 1
SIMULATED_AFTER = 3
# Starting rates of the numbers that the change moved and of the others, and how a rate then changes.
MOVED_RATE = 0.5
OTHER_RATE = 0.06
TRIAL_GROWTH = 1.15
TRIAL_SHRINKING = 0.85
TRIAL_MOMENTUM = 0.6
# Each heat keeps this share of the trials.
TRIAL_KEPT = 0.6
# A lot below this share of the item's typical step counts as none.
LEAST_LOT = 0.01


class Trials:
    """`tuner.levels` is the current policy. `taken` is the time that other families use in each batch."""

    def __init__(self, section: Section, demand: np.ndarray, taken: np.ndarray, bars: np.ndarray) -> None:
        """`bars` carries over from one set of trials to the next what it takes to pass each heat."""
        self.tuner, self.operations = Tuner(section, demand), section.operations
        batches, (periods, rows) = len(demand), self.tuner.levels.is_open.shape
        state, worth = (lane_array(batches, periods + 1, ROWS, rows) for _ in range(2))
        costs, lots = np.zeros((batches, periods + 1)), np.zeros((periods, rows))
        self.reference = Reference(demand, taken, state, worth, costs, lots)
        self._descent = self.tuner.descent._replace(bars=bars)
        self._requirements = requirements_of(section)
        self._trial = Levels(*(array.copy() for array in self.tuner.levels))
        self._settings = np.zeros(stepping.SETTINGS)
        self._settings[[stepping.FIRST_RATE, stepping.LAST_RATE]] = MOVED_RATE, OTHER_RATE
        self._settings[[stepping.GROWTH, stepping.SHRINKING]] = TRIAL_GROWTH, TRIAL_SHRINKING
        self._settings[[stepping.MOMENTUM, stepping.KEPT]] = TRIAL_MOMENTUM, TRIAL_KEPT
        self._count = 0

    def begin(self, policy: LevelPolicy, noise: np.ndarray, bar_step: float) -> None:
        """`noise` is by the plant's operations."""
        self.tuner.take(policy)
        self._descent.noise[:], self._settings[stepping.BAR_STEP] = noise[self.operations], bar_step
        self._record()

    def used_cells(self) -> Bools:
        return self.reference.lots > LEAST_LOT * self._requirements.step

    def lots_by_path(self) -> np.ndarray:
        """(batch, period, row, lane)."""
        return self.reference.state[:, :-1, LOT]

    def cost_of(
        self, is_open: Bools, room: np.ndarray, first: int, last: int, *, allowed: float, pull: float, luck: float
    ) -> tuple[bool, float]:
        """What a calendar that differs from `first` to `last` adds to the cost, setups apart, and whether that is sure.

        It is not sure if the trial looked unlikely to get below `allowed`; a small `luck` lets it go on all the same.
        `is_open` is by the plant's operations, and `pull` is `relevel`'s.
        """
        tuner, trial, settings, periods = self.tuner, self._trial, self._settings, len(is_open)
        trial.is_open[:], trial.room[:] = is_open[:, self.operations], room
        moved = relevel(
            tuner.network, self._requirements, tuner.levels, trial, self.reference.lots, self._descent.is_moved, pull
        )
        start = max(min(first, moved[0]) - TUNED_BEFORE, 0)
        tuned_until = max(last, moved[1]) + 1 + TUNED_AFTER
        stop = tuned_until + SIMULATED_AFTER
        if stop >= periods - 1:
            tuned_until = stop = periods
        settings[stepping.ALLOWED], settings[stepping.LUCK] = allowed, luck
        fixed = tuner.network, trial, tuner.sweep, self.reference, self._descent, settings
        self._count += 1
        is_hopeful, cost = run_batches(*fixed, stepping.TRY, self._count, STEPS, start, tuned_until, stop)
        # Most trials are dropped at an early heat.
        steps = STEPS if is_hopeful else stepping.HEATS[1]
        clock.spend(3 * SIMULATOR_CALL_WORK + TUNING_CELL_WORK * steps * (stop - start) * len(self.operations))
        if not is_hopeful:
            return False, cost
        return True, run_batches(*fixed, stepping.CONFIRM, 0, len(self.reference.demand), start, periods, periods)[1]

    def accept(self) -> None:
        """The last calendar tried becomes the current one."""
        self.tuner.levels, self._trial = self._trial, self.tuner.levels
        self._record()

    def _record(self) -> None:
        self.tuner.over_horizon(stepping.RECORD, self.reference, 0, len(self.reference.demand))
