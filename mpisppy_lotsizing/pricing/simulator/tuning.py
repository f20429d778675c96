"""A policy's numbers, tuned by following the gradient of its simulated cost."""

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

# A step of Adam takes one batch. A rate is a share of the item's typical step, and falls from first to last.

TUNING_FIRST_RATES = (0.25, 0.02)
TUNING_UPKEEP_RATES = (0.06, 0.015)
TUNING_RETUNING_RATES = (0.15, 0.01)
TUNING_FINAL_RATES = (0.08, 0.002)
TUNING_MOMENTUM = 0.15
# Of a reserve, in typical steps, and of a weight.
RESERVE_STEP = 0.5
WEIGHT_STEP = 0.3
# The simulator's, in batches.
TUNING_BLUR = 0.15
# Paths are drawn once, for about so many cells in all, within these numbers of batches.
DRAWN_CELLS = 8_000_000
BATCHES_RANGE = (24, 2048)
# Steps times cells between two looks at the limit.
MOST_WORK_AT_ONCE = 1_500_000
MOST_TRY_STEPS = 256


def draw_batches(
    source: DemandSource, rng: np.random.Generator, share_of_usual: float = 1.0, batches: int = 0
) -> np.ndarray:
    """(batch, period, row, lane). There is a row for each sold item, and a last one with the path's weight."""
    plant, (fewest, most) = source.plant, BATCHES_RANGE
    batches = batches or round(share_of_usual * np.clip(DRAWN_CELLS / (LANES * source.mean.size), fewest, most))
    demand = lane_array(max(batches, 1), plant.periods, int(source.is_sold.sum()) + 1)
    for part in np.array_split(demand, -(-len(demand) * source.mean.size // 30_000) if len(demand) > 1 else 1):
        if len(part):
            paths = source.draw_weighted(rng, len(part) * LANES)
            part[:, :, -1] = source.weights(paths).reshape(len(part), 1, LANES)
            part[:, :, :-1] = (
                paths[:, :, source.is_sold].reshape(len(part), LANES, plant.periods, -1).transpose(0, 2, 3, 1)
            )
    demand[:, :, -1] /= demand[:, 0, -1].mean(dtype=float)
    return demand


class Tuner:
    """Holds one policy for a section's operations as `levels`. Its costs leave out the setups."""

    def __init__(self, section: Section, demand: np.ndarray) -> None:
        self.section, self.network, self.demand = section, section.network, demand
        source, plant, items = section.source, section.plant, section.items
        shape = (plant.periods, len(items))
        self.levels = Levels(
            np.zeros(shape, dtype=bool),
            np.zeros((plant.periods, plant.resources), dtype=np.float32),
            np.zeros((*shape, NUMBERS), dtype=np.float32),
        )
        self.sweep = new_sweep(self.network, self.levels)
        has_reserve = plant.may_reserve | (plant.is_component & plant.may_recall)
        step = np.tile(source.step[:, None], NUMBERS)
        step[:, RESERVE] *= RESERVE_STEP * (has_reserve & source.is_sold)
        step[:, WEIGHT] = WEIGHT_STEP * plant.is_component
        momentum, square, rate = np.zeros((3, *self.levels.numbers.shape), dtype=np.float32)
        self.descent = Descent(
            step[items].astype(np.float32),
            momentum,
            square,
            np.zeros(len(items), dtype=np.float32),
            rate,
            np.zeros(shape, dtype=bool),
            np.zeros(MOST_TRY_STEPS),
            np.zeros(len(HEATS)),
        )
        self.settings = np.zeros(stepping.SETTINGS)
        self.settings[stepping.BLUR] = TUNING_BLUR
        self._nothing_taken = lane_array(len(demand), plant.periods, plant.resources)
        self._opening = section.at_home(np.array([plant.initial_stock, plant.initial_backlog]))[..., None]
        self.steps_done = 0

    def take(self, policy: LevelPolicy) -> None:
        section = self.section
        self.levels.is_open[:] = policy.is_open[:, section.operations]
        self.levels.numbers[:] = policy.numbers[:, section.operations]
        # Nothing is kept from customers in the last period.
        self.levels.numbers[-1, :, RESERVE] *= policy.plant.may_recall[section.items]
        self.levels.room[:] = capacity.room_for_lots(policy.plant, policy.schedule.setups)

    def policy(self, schedule: Schedule) -> LevelPolicy:
        """For a section that is the whole plant."""
        numbers = np.empty(self.levels.numbers.shape)
        numbers[:, self.section.operations] = self.numbers()
        return LevelPolicy(self.section.plant, schedule, numbers)

    def numbers(self) -> Floats:
        """With no cap where an operation cannot run, so that opening such a cell changes nothing by itself."""
        numbers = self.levels.numbers.astype(float)
        numbers[..., CAP:RESERVE] *= self.levels.is_open[..., None]
        return numbers

    def tune(self, steps: int, rates: tuple[float, ...], should_stop: ShouldStop = never) -> None:
        """A call into compiled code cannot be stopped, so a long tuning comes in parts."""
        self.descent.momentum[:] = 0.0
        steps, at_once = max(steps, 1), max(MOST_WORK_AT_ONCE // self.levels.is_open.size, 1)
        for first in range(0, steps, at_once):
            count = min(at_once, steps - first)
            falling = (rates[0] * (rates[1] / rates[0]) ** (done / steps) for done in (first, first + count))
            ends = rates if count == steps else falling
            self.settings[[stepping.FIRST_RATE, stepping.LAST_RATE, stepping.MOMENTUM]] = *ends, TUNING_MOMENTUM
            self.over_horizon(stepping.TUNE, self._unrecorded(self.demand), self.steps_done, count)
            self.steps_done += count
            if should_stop():
                return

    def cost(self, demand: np.ndarray) -> float:
        """On no more batches than the tuner's own."""
        return self.over_horizon(stepping.PRICE, self._unrecorded(demand), 0, len(demand))

    def itemised_cost(self, demand: np.ndarray) -> tuple[Floats, float, np.ndarray]:
        """By the plant's operations; that of overtime; and the closing stock, as (batch, lane, item)."""
        section, rows = self.section, len(self.section.items)
        reference = self._unrecorded(demand)._replace(
            cost=np.zeros((1, rows)), state=lane_array(len(demand), 1, 1, rows)
        )
        whole = self.over_horizon(stepping.ITEMISE, reference, 0, len(demand))
        costs, homes = np.zeros(rows), np.flatnonzero(section.is_home)
        costs[section.operations] = reference.cost[0]
        closing = reference.state[:, 0, 0, homes[np.argsort(section.items[homes])]]
        return costs, whole - float(costs.sum()), closing.transpose(0, 2, 1)

    def lots(self, demand: np.ndarray) -> np.ndarray:
        """(batch, period, row, lane), as what arrives in stock."""
        lots = lane_array(len(demand), *self.levels.is_open.shape)
        for batch in range(len(demand)):
            self.over_horizon(stepping.PRICE, self._unrecorded(demand), batch, 1)
            lots[batch] = self.sweep.state[:-1, LOT]
        return lots

    def service(self, demand: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """By the plant's items: the fill rate, which is 1 without demand; its standard error; the closing stock."""
        rows, items, is_home = self.network.demand_row, self.section.items, self.section.is_home
        late, total, closing = np.zeros((3, len(demand), self.section.plant.items, LANES))
        for batch, paths in enumerate(demand):
            self.over_horizon(stepping.PRICE, self._unrecorded(demand), batch, 1)
            asked = paths[:, rows[rows >= 0]]
            late[batch, items[rows >= 0]] = late_demand(asked, self.sweep.state[1:, OWED, rows >= 0]).sum(axis=0)
            total[batch, items[rows >= 0]] = asked.sum(axis=0)
            closing[batch, items[is_home]] = self.sweep.state[-1, STOCK, is_home]
        late, total, closing = (values * demand[:, :1, -1] for values in (late, total, closing))
        mean = np.maximum(total.mean(axis=(0, 2)), 1e-300)
        missed = late.mean(axis=(0, 2)) / mean
        error = (late - missed[:, None] * total).std(axis=(0, 2)) / mean / np.sqrt(len(demand) * LANES)
        return 1 - missed, error, closing.mean(axis=(0, 2))

    def gradient_noise(self) -> np.ndarray:
        """By row: the usual squared gradient of its levels in the last tuning."""
        is_open = self.levels.is_open
        return (self.descent.square[..., :CAP].max(axis=2) * is_open).sum(axis=0) / is_open.sum(axis=0).clip(1)

    def over_horizon(self, job: int, reference: Reference, first_batch: int, batches: int) -> float:
        plant = self.section.plant
        self.sweep.state[0] = self.sweep.worth[-1] = 0.0
        self.sweep.state[0, [STOCK, OWED]] = self._opening
        fixed = self.network, self.levels, self.sweep, reference, self.descent, self.settings
        rate = PRICING_CELL_WORK if job in (stepping.PRICE, stepping.ITEMISE) else TUNING_CELL_WORK
        clock.spend(SIMULATOR_CALL_WORK + rate * batches * self.levels.is_open.size)
        return run_batches(*fixed, job, first_batch, batches, 0, plant.periods, plant.periods)[1]

    def _unrecorded(self, demand: np.ndarray) -> Reference:
        empty = lane_array(0, 0, ROWS, 0)
        return Reference(demand, self._nothing_taken, empty, empty, np.zeros((0, 0)), np.zeros((0, 0)))
