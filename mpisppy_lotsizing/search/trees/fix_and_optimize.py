"""Fix-and-optimize, after Helber and Sahling (2010): free a few setups, keep the rest, and solve that small MIP.

It moves lots between machines and periods together, which the annealer's small steps cannot on a full plant.
"""

import itertools
from collections.abc import Iterator

import highspy
import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.linear import set_bounds
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, MipOutcome, run_mip
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.stopping import ShouldStop

MIP_OPTIONS = {**NO_HEURISTICS, "mip_rel_gap": 1e-5, "mip_allow_restart": False, "mip_pscost_minreliable": 0}

# A neighbourhood is some periods of all items, all periods of some items, or some of both, in turn. Its share of the
# setups, raised to these powers, gives its share of the periods and its share of the items.
SHAPES = ((1.0, 0.0), (0.0, 1.0), (0.5, 0.5))
LEAST_PERIODS = 2
# Each shape frees so many setups at first. That grows while its MIP takes less than the target, and else shrinks.
FIRST_FREE_SETUPS = 40.0
SIZE_GROWTH = 1.12
SIZE_SHRINKING = 0.85
# The target for one MIP's time in the first descent, and the factor by which it grows for each further one.
FIRST_TARGET_SECONDS = 0.2
TARGET_GROWTH = 2.0
# A MIP is stopped after so many times the target.
MOST_OVERRUN = 3.0
# A descent ends after so many neighbourhoods in a row without a gain.
PATIENCE = 30
# A cost counts as equal up to the first share above another, and as a gain from the second share below it.
COST_TOLERANCE = 1e-9
LEAST_GAIN = 1e-7


class FixAndOptimize:
    """Descends by small MIPs, whose size it adapts to the time that they take.

    Args:
        model: The tight model.
        mip: HiGHS with that model, and with any cuts. The bounds of its setups are overwritten.
        rng: The source of the neighbourhoods.

    Attributes:
        tried: The number of setups that it has freed so far.
    """

    def __init__(self, model: TightModel, mip: highspy.Highs, rng: np.random.Generator) -> None:
        self.model = model
        self.mip = mip
        self.rng = rng
        self.tried = 0
        self._sizes = np.full(len(SHAPES), FIRST_FREE_SETUPS)
        self._target_seconds = FIRST_TARGET_SECONDS

    def descend(self, cost: float, schedule: Schedule, should_stop: ShouldStop) -> Iterator[tuple[float, Schedule]]:
        """Starts from a schedule of that cost, and yields each better one with its cost."""
        failures = 0
        for shape in itertools.cycle(range(len(SHAPES))):
            if failures >= PATIENCE or should_stop():
                break
            is_free = self._neighbourhood(shape)
            started = clock.now()
            outcome = self._solve(schedule, is_free, should_stop)
            factor = SIZE_GROWTH if clock.now() - started < self._target_seconds else SIZE_SHRINKING
            self._sizes[shape] = min(self._sizes[shape] * factor, is_free.size)
            self.tried += int(is_free.sum())

            failures += 1
            # A schedule of equal cost is taken too, as it may open other ways on.
            if outcome.x is not None and outcome.cost <= cost * (1 + COST_TOLERANCE):
                is_gain = outcome.cost < cost * (1 - LEAST_GAIN)
                cost = outcome.cost
                schedule = self.model.schedule(outcome.x)
                if is_gain:
                    failures = 0
                    yield cost, schedule
            if is_free.all() and outcome.is_final:
                break
        self._target_seconds *= TARGET_GROWTH

    def _solve(self, schedule: Schedule, is_free: Bools, should_stop: ShouldStop) -> MipOutcome:
        """Solves the MIP from the schedule, with all setups fixed at it but the free ones."""
        model = self.model
        lower = np.where(is_free, model.program.lower[model.setups], schedule.setups)
        upper = np.where(is_free, model.program.upper[model.setups], schedule.setups)
        set_bounds(self.mip, model.setups, lower, upper)
        columns, values = model.integers_at(schedule)
        self.mip.setSolution(len(values), columns, values)
        return run_mip(self.mip, MOST_OVERRUN * self._target_seconds, should_stop=should_stop)

    def _neighbourhood(self, shape: int) -> Bools:
        """Draws a window of periods and a set of items. Returns their setups, as a mask (period, operation)."""
        plant = self.model.plant
        rng = self.rng
        is_free = np.zeros((plant.periods, plant.operations), dtype=bool)
        share = min(self._sizes[shape] / is_free.size, 1.0)
        share_of_periods, share_of_items = share ** np.array(SHAPES[shape])

        # Adding a uniform draw rounds the numbers up or down at random.
        length = int(share_of_periods * plant.periods + rng.random())
        length = min(max(length, LEAST_PERIODS), plant.periods)
        shuffled_items = rng.permutation(plant.items)
        item_count = max(int(share_of_items * plant.items + rng.random()), 1)
        # The ends of the horizon are in fewer windows, so those get a second chance.
        last_start = plant.periods - length
        start = np.clip(rng.integers(-1, last_start + 2), 0, last_start)
        is_free[start : start + length] = np.isin(plant.item_of, shuffled_items[:item_count])
        return is_free
