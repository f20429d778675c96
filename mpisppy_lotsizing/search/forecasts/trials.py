"""Tries changed calendars for some product families against the current one, on common draws.

A change is only as good as its levels. So a trial guesses them, tunes the periods around the change for some steps, and
then prices the rest of the horizon. The tuning is a race in *heats*: after each, a trial goes on only if it is among
the more hopeful of the recent ones.
"""

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator import stepping
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.stepping import Reference, run_batches
from mpisppy_lotsizing.pricing.simulator.sweeps import LOT, OWED, ROWS, Levels
from mpisppy_lotsizing.pricing.simulator.tuning import Tuner, fill_rates
from mpisppy_lotsizing.search.forecasts.relevelling import relevel, requirements_of
from mpisppy_lotsizing.work import SIMULATOR_CALL_WORK, TUNING_CELL_WORK

# Trials are made on so many batches of paths, and one that passes all heats is tuned for so many steps.
TRIAL_BATCHES = 16
TRIAL_STEPS = 48
# So many periods are tuned before and after those that moved, and so many more are simulated after that.
PERIODS_TUNED_BEFORE = 1
PERIODS_TUNED_AFTER = 1
PERIODS_SIMULATED_AFTER = 3
# The first rates of the numbers that the change moved and of the others, and the factors by which a rate then adapts.
MOVED_RATE = 0.5
OTHER_RATE = 0.06
RATE_GROWTH = 1.15
RATE_SHRINKING = 0.85
TRIAL_MOMENTUM = 0.6
# Each heat keeps this share of the trials.
SHARE_KEPT = 0.6
# A mean lot below this share of the item's typical step counts as none.
LEAST_LOT = 0.01
# The `pull` with which `relevel` has each lot cover the requirements until the next.
COVERING = -1.0


class Trials:
    """Trials on one section of the plant. Call `begin`, then `cost_of` for each change, and `accept` to keep it.

    Args:
        section: The product families that may change.
        demand: The batches of paths.
        taken: (batch, period, resource, lane): the time that the other families use.
        bars: What it takes to pass each heat. It is updated in place, and so carries over to the next set of trials.

    Attributes:
        tuner: Its levels are the current policy's.
        operations: The plant's operation in each of the section's rows.
        reference: How the current policy fares on each path.
    """

    def __init__(self, section: Section, demand: np.ndarray, taken: np.ndarray, bars: np.ndarray) -> None:
        self.tuner = Tuner(section, demand)
        self.operations = section.operations
        batches = len(demand)
        periods, rows = self.tuner.levels.is_open.shape
        self.reference = Reference(
            demand=demand,
            taken=taken,
            state=lane_array(batches, periods + 1, ROWS, rows),
            worth=lane_array(batches, periods + 1, ROWS, rows),
            cost=np.zeros((batches, periods + 1)),
            lots=np.zeros((periods, rows)),
        )
        self._descent = self.tuner.descent._replace(bars=bars)
        self._requirements = requirements_of(section)
        self._trial = Levels(*(array.copy() for array in self.tuner.levels))
        self._settings = _trial_settings()
        self._trials_done = 0

    def begin(self, policy: LevelPolicy, noise: np.ndarray, bar_step: float) -> None:
        """Makes the policy the current one.

        `noise` is the usual squared gradient for each of the plant's operations, and `bar_step` is the least cost by
        which a heat's bar adapts.
        """
        self.tuner.take(policy)
        self._descent.noise[:] = noise[self.operations]
        self._settings[stepping.BAR_STEP] = bar_step
        self._record()

    def used_cells(self) -> Bools:
        """Returns (period, row): where the current policy makes a lot worth the name."""
        return self.reference.lots > LEAST_LOT * self._requirements.step

    def lots_by_path(self) -> np.ndarray:
        """Returns the current policy's lots, as (batch, period, row, lane)."""
        return self.reference.state[:, :-1, LOT]

    def cost_of(
        self, is_open: Bools, room: np.ndarray, first: int, last: int, *, allowed: float, pull: float, luck: float
    ) -> tuple[bool, float]:
        """Tries a changed calendar.

        Args:
            is_open: (period, operation): where the whole plant may have a lot.
            room: (period, resource): the time that its setups leave.
            first: The first period in which it differs from the current calendar.
            last: The last such period.
            allowed: The added cost below which the change would be accepted.
            pull: How the first levels are guessed. See `relevel`.
            luck: A factor on how far the trial is from `allowed`. A small one lets it pass a heat all the same.

        Returns:
            Whether the trial passed all heats, and what the change adds to the cost apart from its setups. The cost of
            a trial that dropped out is only a rough guess.
        """
        tuner = self.tuner
        trial = self._trial
        periods = len(is_open)
        trial.is_open[:] = is_open[:, self.operations] & tuner.section.may_open
        trial.room[:] = room
        first_moved, last_moved = relevel(
            tuner.network, self._requirements, tuner.levels, trial, self.reference.lots, self._descent.is_moved, pull
        )
        start, tuned_until, stop = _window(min(first, first_moved), max(last, last_moved), periods)

        self._settings[stepping.ALLOWED] = allowed
        self._settings[stepping.LUCK] = luck
        self._trials_done += 1
        simulator = (tuner.network, trial, tuner.sweep, self.reference, self._descent, self._settings)
        # Each trial begins at another batch.
        has_passed, cost = run_batches(
            *simulator, stepping.TRY, self._trials_done, TRIAL_STEPS, start, tuned_until, stop
        )
        # A trial that drops out mostly does so early. Its work counts as if that was at the second heat.
        steps = TRIAL_STEPS if has_passed else stepping.HEATS[1]
        clock.spend(3 * SIMULATOR_CALL_WORK + TUNING_CELL_WORK * steps * (stop - start) * len(self.operations))
        if not has_passed:
            return False, cost
        _, cost = run_batches(*simulator, stepping.CONFIRM, 0, len(self.reference.demand), start, periods, periods)
        return True, cost

    def accept(self) -> None:
        """Makes the last calendar that was tried the current one."""
        self.tuner.levels, self._trial = self._trial, self.tuner.levels
        self._record()

    def undo(self) -> None:
        """Takes back the last `accept`. No other calendar may have been tried since."""
        self.accept()

    def fill_rates(self) -> Floats:
        """Returns the current policy's fill rates by the plant's items. They are 1 outside the section."""
        fill_rate, _ = fill_rates(self.tuner.section, self.reference.demand, self.reference.state[:, 1:, OWED])
        return fill_rate

    def _record(self) -> None:
        self.tuner.over_horizon(stepping.RECORD, self.reference, 0, len(self.reference.demand))


def _trial_settings() -> np.ndarray:
    settings = np.zeros(stepping.SETTINGS)
    settings[stepping.FIRST_RATE] = MOVED_RATE
    settings[stepping.LAST_RATE] = OTHER_RATE
    settings[stepping.GROWTH] = RATE_GROWTH
    settings[stepping.SHRINKING] = RATE_SHRINKING
    settings[stepping.MOMENTUM] = TRIAL_MOMENTUM
    settings[stepping.KEPT] = SHARE_KEPT
    return settings


def _window(first_moved: int, last_moved: int, periods: int) -> tuple[int, int, int]:
    """Returns the period in which a trial starts, the first that it does not tune, and the first that it leaves out."""
    start = max(first_moved - PERIODS_TUNED_BEFORE, 0)
    tuned_until = last_moved + 1 + PERIODS_TUNED_AFTER
    stop = tuned_until + PERIODS_SIMULATED_AFTER
    if stop >= periods - 1:
        return start, periods, periods
    return start, tuned_until, stop
