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
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, run_mip
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.stopping import ShouldStop

# A neighbourhood is some periods of all items, all periods of some items, or some of both, in turn.

# Each kind frees so many setups at first. That grows while its MIP takes less than `aim_seconds`, and else shrinks.
FIRST_SETUPS = 40.0
AIM_SECONDS = 0.2
GROWTH = 1.12
SHRINKING = 0.85
# A MIP may take so many times its aim.
MOST_RATIO = 3.0
# A descent ends after so many neighbourhoods without a gain. The next aims at MIPs so many times as long.
PATIENCE = 30
AIM_GROWTH = 2.0


MIP_OPTIONS = {**NO_HEURISTICS, "mip_rel_gap": 1e-5, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
# The powers of a neighbourhood's share of the setups that give its share of the periods, and of the items.
SHAPES = ((1.0, 0.0), (0.0, 1.0), (0.5, 0.5))


class FixAndOptimize:
    """`mip` holds the `model`, with any cuts."""

    def __init__(self, model: TightModel, mip: highspy.Highs, rng: np.random.Generator) -> None:
        self.model, self.mip, self.rng = model, mip, rng
        self._sizes, self._aim = np.full(len(SHAPES), FIRST_SETUPS), AIM_SECONDS
        # The setups that it has freed so far.
        self.tried = 0

    def descend(self, cost: float, schedule: Schedule, should_stop: ShouldStop) -> Iterator[tuple[float, Schedule]]:
        """Yields each better schedule."""
        model, failures = self.model, 0
        lower, upper = model.program.lower[model.setups], model.program.upper[model.setups]
        for shape in itertools.cycle(range(len(SHAPES))):
            if failures >= PATIENCE or should_stop():
                break
            free, started = self._neighbourhood(shape), clock.now()
            set_bounds(self.mip, model.setups, *(np.where(free, limit, schedule.setups) for limit in (lower, upper)))
            columns, values = model.integers_at(schedule)
            self.mip.setSolution(len(values), columns, values)
            outcome = run_mip(self.mip, MOST_RATIO * self._aim, should_stop=should_stop)
            change = GROWTH if clock.now() - started < self._aim else SHRINKING
            self._sizes[shape] = min(self._sizes[shape] * change, free.size)
            self.tried, failures = self.tried + int(free.sum()), failures + 1
            if outcome.x is not None and outcome.cost <= cost * (1 + 1e-9):
                # An equal one is taken too, as it may open other ways on.
                is_better, cost, schedule = outcome.cost < cost * (1 - 1e-7), outcome.cost, model.schedule(outcome.x)
                if is_better:
                    failures = 0
                    yield cost, schedule
            if free.all() and outcome.is_final:
                break
        self._aim *= AIM_GROWTH

    def _neighbourhood(self, shape: int) -> Bools:
        plant, rng = self.model.plant, self.rng
        free = np.zeros((plant.periods, plant.operations), dtype=bool)
        of_periods, of_items = min(self._sizes[shape] / free.size, 1.0) ** np.array(SHAPES[shape])
        length = min(max(int(of_periods * plant.periods + rng.random()), 2), plant.periods)
        items = rng.permutation(plant.items)[: max(int(of_items * plant.items + rng.random()), 1)]
        # The ends of the horizon are in fewer windows, so those get a second chance.
        first = np.clip(rng.integers(-1, plant.periods - length + 2), 0, plant.periods - length)
        free[first : first + length] = np.isin(plant.item_of, items)
        return free
