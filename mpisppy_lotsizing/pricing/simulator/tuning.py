"""A policy's numbers, tuned by following the gradient of its simulated cost.

The method is Adam, a stochastic gradient descent. Each of its steps takes one *batch*, which is LANES demand paths.
"""

import math

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.service import late_demand
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, NUMBERS, RESERVE, WEIGHT, LevelPolicy
from mpisppy_lotsizing.pricing.simulator import stepping
from mpisppy_lotsizing.pricing.simulator.lanes import LANES, lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.stepping import HEATS, Descent, Reference, run_batches
from mpisppy_lotsizing.pricing.simulator.sweeps import LOT, OWED, ROWS, STOCK, Levels, new_sweep
from mpisppy_lotsizing.stopping import ShouldStop, never
from mpisppy_lotsizing.work import PRICING_CELL_WORK, SIMULATOR_CALL_WORK, TUNING_CELL_WORK

# The learning rates of a tuning's first and last step, as shares of the item's typical step. They are for a new policy,
# for keeping one tuned during a search, for one that has been changed, and for the finishing touch.
TUNING_FIRST_RATES = (0.25, 0.02)
TUNING_UPKEEP_RATES = (0.06, 0.015)
TUNING_RETUNING_RATES = (0.15, 0.01)
TUNING_FINAL_RATES = (0.08, 0.002)
# The weight of the latest gradient in the momentum.
TUNING_MOMENTUM = 0.15
# The step of a reserve, in typical steps, and that of a weight.
RESERVE_STEP = 0.5
WEIGHT_STEP = 0.3
# In tuning, each lot is shifted by up to this share of its batch size before it is rounded.
TUNING_BLUR = 0.15
# The most steps times cells between two looks at the limit.
MOST_WORK_AT_ONCE = 1_500_000
# There is room for the costs of so many steps of a try.
MOST_TRY_STEPS = 256

# Paths are drawn once, for about so many cells in all, within these numbers of batches.
DRAWN_CELLS = 8_000_000
FEWEST_BATCHES = 24
MOST_BATCHES = 2048
# They are drawn in parts of about so many batches times cells, which bounds the memory that drawing takes.
DRAWN_AT_ONCE = 30_000
# The row of a batch that has the paths' importance weights.
WEIGHT_ROW = -1


def draw_batches(
    source: DemandSource, rng: np.random.Generator, share_of_usual: float = 1.0, batches: int = 0
) -> np.ndarray:
    """Returns drawn demand as (batch, period, row, lane), with a row for each sold item and a last one for the weights.

    The weights have a mean of 1. There are so many `batches`, or by default a share of the usual number for a plant of
    this size, and at least one.
    """
    periods = source.plant.periods
    cells = source.mean.size
    if not batches:
        usual = np.clip(DRAWN_CELLS / (LANES * cells), FEWEST_BATCHES, MOST_BATCHES)
        batches = round(share_of_usual * usual)
    batches = max(batches, 1)
    demand = lane_array(batches, periods, int(source.is_sold.sum()) + 1)

    parts = min(math.ceil(batches * cells / DRAWN_AT_ONCE), batches)
    for part in np.array_split(demand, parts):
        paths = source.draw_weighted(rng, len(part) * LANES)
        sold = paths[:, :, source.is_sold].reshape(len(part), LANES, periods, -1)
        part[:, :, :WEIGHT_ROW] = sold.transpose(0, 2, 3, 1)
        part[:, :, WEIGHT_ROW] = source.weights(paths).reshape(len(part), 1, LANES)
    demand[:, :, WEIGHT_ROW] /= demand[:, 0, WEIGHT_ROW].mean(dtype=float)
    return demand


class Tuner:
    """Holds one policy for a section's operations as `levels`, and tunes it on the batches of `demand`.

    Its costs are means over paths, and leave out the setups. The methods that measure the policy take demand from
    `draw_batches`, with no more batches than the tuner's own.
    """

    def __init__(self, section: Section, demand: np.ndarray) -> None:
        plant = section.plant
        self.section = section
        self.network = section.network
        self.demand = demand

        cells = (plant.periods, len(section.items))
        self.levels = Levels(
            is_open=np.zeros(cells, dtype=bool),
            room=np.zeros((plant.periods, plant.resources), dtype=np.float32),
            numbers=np.zeros((*cells, NUMBERS), dtype=np.float32),
        )
        self.sweep = new_sweep(self.network, self.levels)
        self.descent = _new_descent(section)
        self.settings = np.zeros(stepping.SETTINGS)
        self.settings[stepping.BLUR] = TUNING_BLUR
        self.steps_done = 0

        self._nothing_taken = lane_array(len(demand), plant.periods, plant.resources)
        self._opening = section.at_home(np.array([plant.initial_stock, plant.initial_backlog]))[..., None]

    def take(self, policy: LevelPolicy) -> None:
        """Replaces the levels by those that a policy for the whole plant has for this section."""
        section = self.section
        self.levels.is_open[:] = policy.is_open[:, section.operations] & section.may_open
        self.levels.numbers[:] = policy.numbers[:, section.operations]
        # Nothing is kept from customers in the last period.
        self.levels.numbers[-1, :, RESERVE] *= policy.plant.may_recall[section.items]
        self.levels.room[:] = capacity.room_for_lots(policy.plant, policy.schedule.setups)

    def policy(self, schedule: Schedule) -> LevelPolicy:
        """Returns the levels as a policy for the `schedule`. The section must be the whole plant."""
        numbers = np.empty(self.levels.numbers.shape)
        numbers[:, self.section.operations] = self.numbers()
        return LevelPolicy(self.section.plant, schedule, numbers)

    def numbers(self) -> Floats:
        """Returns a copy of the numbers (period, row, NUMBERS), in double precision.

        The caps are 0 where an operation cannot run, so that opening such a cell changes nothing by itself.
        """
        numbers = self.levels.numbers.astype(float)
        numbers[..., CAP:RESERVE] *= self.levels.is_open[..., None]
        return numbers

    def tune(self, steps: int, rates: tuple[float, ...], should_stop: ShouldStop = never) -> None:
        """Takes so many steps, at a learning rate that falls geometrically from the first of `rates` to the second.

        A call into compiled code cannot be stopped, so a long tuning comes in parts.
        """
        steps = max(steps, 1)
        at_once = max(MOST_WORK_AT_ONCE // self.levels.is_open.size, 1)
        first_rate, last_rate = rates

        def rate_after(done: int) -> float:
            return float(first_rate * (last_rate / first_rate) ** (done / steps))

        self.descent.momentum[:] = 0.0
        self.settings[stepping.MOMENTUM] = TUNING_MOMENTUM
        for done in range(0, steps, at_once):
            count = min(at_once, steps - done)
            self.settings[stepping.FIRST_RATE] = rate_after(done)
            self.settings[stepping.LAST_RATE] = last_rate if count == steps else rate_after(done + count)
            self.over_horizon(stepping.TUNE, self._without_records(self.demand), self.steps_done, count)
            self.steps_done += count
            if should_stop():
                return

    def cost(self, demand: np.ndarray) -> float:
        """Returns the policy's mean cost on `demand`."""
        return self.over_horizon(stepping.PRICE, self._without_records(demand), 0, len(demand))

    def itemised_cost(self, demand: np.ndarray) -> tuple[Floats, float, np.ndarray]:
        """Returns the cost by the plant's operations, that of overtime, and the closing stock (batch, lane, item).

        The section must be the whole plant.
        """
        section = self.section
        rows = len(section.items)
        reference = self._without_records(demand)._replace(
            cost=np.zeros((1, rows)), state=lane_array(len(demand), 1, 1, rows)
        )
        whole_cost = self.over_horizon(stepping.ITEMISE, reference, 0, len(demand))
        costs = np.zeros(rows)
        costs[section.operations] = reference.cost[0]
        homes = np.flatnonzero(section.is_home)
        home_by_item = homes[np.argsort(section.items[homes])]
        closing = reference.state[:, 0, 0, home_by_item]
        return costs, whole_cost - float(costs.sum()), closing.transpose(0, 2, 1)

    def lots(self, demand: np.ndarray) -> np.ndarray:
        """Returns the lots (batch, period, row, lane) on `demand`, counted as what arrives in stock."""
        lots = lane_array(len(demand), *self.levels.is_open.shape)
        for batch in range(len(demand)):
            self.over_horizon(stepping.PRICE, self._without_records(demand), batch, 1)
            lots[batch] = self.sweep.state[:-1, LOT]
        return lots

    def service(self, demand: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """Returns, by the plant's items, the fill rate, its standard error, and the mean closing stock."""
        section = self.section
        owed = lane_array(len(demand), *self.levels.is_open.shape)
        closing = np.zeros((len(demand), section.plant.items, LANES))
        reference = self._without_records(demand)
        for batch in range(len(demand)):
            self.over_horizon(stepping.PRICE, reference, batch, 1)
            owed[batch] = self.sweep.state[1:, OWED]
            closing[batch, section.items[section.is_home]] = self.sweep.state[-1, STOCK, section.is_home]
        fill_rate, error = fill_rates(section, demand, owed)
        return fill_rate, error, (closing * demand[:, :1, WEIGHT_ROW]).mean(axis=(0, 2))

    def gradient_noise(self) -> np.ndarray:
        """Returns, by row, the usual squared gradient of its levels in the last tuning."""
        is_open = self.levels.is_open
        largest_square = self.descent.square[..., :CAP].max(axis=2)
        return (largest_square * is_open).sum(axis=0) / is_open.sum(axis=0).clip(1)

    def over_horizon(self, job: int, reference: Reference, first_batch: int, batches: int) -> float:
        """Does one of `stepping`'s jobs on so many batches, from the opening state. Returns their mean cost."""
        periods = self.section.plant.periods
        self.sweep.state[0] = 0.0
        self.sweep.state[0, [STOCK, OWED]] = self._opening
        self.sweep.worth[-1] = 0.0
        cell_work = PRICING_CELL_WORK if job in (stepping.PRICE, stepping.ITEMISE) else TUNING_CELL_WORK
        clock.spend(SIMULATOR_CALL_WORK + cell_work * batches * self.levels.is_open.size)
        arrays = (self.network, self.levels, self.sweep, reference, self.descent, self.settings)
        _, cost = run_batches(*arrays, job, first_batch, batches, 0, periods, periods)
        return cost

    def _without_records(self, demand: np.ndarray) -> Reference:
        """Returns a reference that has only the `demand`, for the jobs that compare with nothing."""
        no_states = lane_array(0, 0, ROWS, 0)
        return Reference(
            demand, self._nothing_taken, state=no_states, worth=no_states, cost=np.zeros((0, 0)), lots=np.zeros((0, 0))
        )


def fill_rates(section: Section, demand: np.ndarray, owed: np.ndarray) -> tuple[Floats, Floats]:
    """Returns by the plant's items the fill rate and its standard error, from what is `owed` after each period.

    `owed` is (batch, period, row, lane). The fill rate is 1 - E[late demand] / E[demand], and 1 without demand. Its
    error is that of a ratio estimator.
    """
    demand_row = section.network.demand_row
    is_sold = demand_row >= 0
    asked = demand[:, :, demand_row[is_sold]]
    weights = demand[:, :1, WEIGHT_ROW].astype(float)
    # These are (batch, sold item, lane).
    late = late_demand(asked, owed[:, :, is_sold]).sum(axis=1) * weights
    total = asked.sum(axis=1) * weights

    over_paths = (0, 2)
    mean_total = np.maximum(total.mean(axis=over_paths), 1e-300)
    late_share = late.mean(axis=over_paths) / mean_total
    residuals = late - late_share[:, None] * total

    fill_rate = np.ones(section.plant.items)
    error = np.zeros(section.plant.items)
    fill_rate[section.items[is_sold]] -= late_share
    error[section.items[is_sold]] = residuals.std(axis=over_paths) / mean_total / np.sqrt(len(demand) * LANES)
    return fill_rate, error


def _new_descent(section: Section) -> Descent:
    """Returns Adam's state before its first step. The reserves and weights that have no effect get a step of 0."""
    source = section.source
    plant = section.plant
    has_reserve = plant.may_reserve | (plant.is_component & plant.may_recall)
    step = np.tile(source.step[:, None], NUMBERS)
    step[:, RESERVE] *= RESERVE_STEP * (has_reserve & source.is_sold)
    step[:, WEIGHT] = WEIGHT_STEP * plant.is_component

    rows = len(section.items)
    momentum, square, rate = np.zeros((3, plant.periods, rows, NUMBERS), dtype=np.float32)
    return Descent(
        step=step[section.items].astype(np.float32),
        momentum=momentum,
        square=square,
        noise=np.zeros(rows, dtype=np.float32),
        rate=rate,
        is_moved=np.zeros((plant.periods, rows), dtype=bool),
        costs=np.zeros(MOST_TRY_STEPS),
        bars=np.zeros(len(HEATS)),
    )
