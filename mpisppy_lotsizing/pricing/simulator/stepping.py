"""The one compiled entry to the simulator: batch after batch, to price, to tune, or to try a change.

It is one function because each caller of the sweeps would take as long to compile as they do.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.pricing.forecasts.levels import CAP, NUMBERS, RESERVE
from mpisppy_lotsizing.pricing.simulator.compiling import compiled
from mpisppy_lotsizing.pricing.simulator.lanes import LANES, by_lane, every_lane, most, total
from mpisppy_lotsizing.pricing.simulator.network import (
    CLOSING,
    LACK_COST,
    LARGEST,
    ORDER_PRICE,
    SURPLUS_COST,
    USABLE,
    WASTE_COST,
    Network,
)
from mpisppy_lotsizing.pricing.simulator.sweeps import (
    CHANCE,
    EXPIRED,
    LOT,
    OWED,
    ROWS,
    STOCK,
    Levels,
    Sweep,
    backward,
    forward,
)

# The jobs:
# - PRICE only sweeps forwards.
# - TUNE follows the gradient.
# - RECORD keeps each sweep as the reference.
# - TRY tunes a few periods after a change to the calendar, and costs them against the reference.
# - CONFIRM prices against the reference. It and TRY give up when there is no hope.
# - ITEMISE prices, adds each row's cost without overtime to the reference's `cost`, and puts its closing stock in
#   the reference's `state`.
PRICE, TUNE, RECORD, TRY, CONFIRM, ITEMISE = range(6)

# Where each of a call's settings stands:
# - FIRST_RATE and LAST_RATE are the learning rates at the ends of a TUNE. A TRY starts at the first for the cells that
#   the change moved, and at the last for the others.
# - MOMENTUM is the weight of the latest gradient in the momentum.
# - ALLOWED is how much dearer than the reference a change may be, and LUCK scales a try's excess over that.
# - BAR_STEP is the least step of a heat's bar, and KEPT is the share of the tries that should pass a heat.
# - GROWTH and SHRINKING multiply a number's rate in a try, as its gradient keeps its direction or turns.
# - BLUR is that of `forward`, in a TUNE.
FIRST_RATE, LAST_RATE, MOMENTUM, ALLOWED, LUCK, BAR_STEP, KEPT, GROWTH, SHRINKING, BLUR, SETTINGS = range(11)

# After these steps a try goes on only if it is among the most hopeful of the recent ones.
HEATS = (1, 10, 22)
# A heat's bar moves by this share of itself, besides BAR_STEP.
BAR_SHARE = 0.09
# After so many batches, CONFIRM gives up on a change that is too dear by so many standard errors.
LEAST_CONFIRMING_BATCHES = 4
HOPELESS_ERRORS = 2

# In a TUNE, the mean squared gradient keeps this share of itself, and takes this share of the latest square.
SQUARE_KEPT = 0.98
SQUARE_TAKEN = 0.02
# It is at least this share of the latest square, so that a sudden large gradient cannot cause a leap.
LEAST_SQUARE_SHARE = 0.1
# In a try, which is short, it takes this share of the latest square.
TRY_SQUARE_TAKEN = 0.3
# Sums that die away would end as denormal numbers, on which processors crawl. They are stopped at these sizes.
LEAST_SQUARE = 1e-20
LEAST_MOMENTUM = 1e-15


class Reference(NamedTuple):
    """Batches of demand, and how the current policy fared on each."""

    # As from `draw_batches`.
    demand: np.ndarray
    # (batch, period, resource, lane): the time that other product families use.
    taken: np.ndarray
    # By batch, those of its `Sweep`.
    state: np.ndarray
    worth: np.ndarray
    # (batch, period): the mean cost before that period.
    cost: np.ndarray
    # (period, row): the mean lots over all batches.
    lots: np.ndarray


class Descent(NamedTuple):
    """Adam's state. An array is (period, row, number) unless it says otherwise."""

    # (row, number): the length of a step at a rate of 1. A number whose step is 0 stays as it is.
    step: np.ndarray
    # The running means of the gradient and of its square.
    momentum: np.ndarray
    square: np.ndarray
    # The rest is for a try. By row: the usual squared gradient.
    noise: np.ndarray
    # Each number's own learning rate.
    rate: np.ndarray
    # (period, row): the cells that the change moved.
    is_moved: np.ndarray
    # By step: its cost.
    costs: np.ndarray
    # By heat: the most excess cost that passes it.
    bars: np.ndarray


@compiled
def run_batches(
    network: Network,
    levels: Levels,
    sweep: Sweep,
    reference: Reference,
    descent: Descent,
    settings: np.ndarray,
    job: int,
    first_batch: int,
    batches: int,
    start: int,
    tuned_until: int,
    stop: int,
) -> tuple[bool, float]:
    """Does a job on so many of the reference's batches, from `first_batch` on and round again if need be.

    It sweeps the periods from `start` until `stop`, and tunes those until `tuned_until`. Below, `t` is a period, `i` a
    row of the network, and `n` one of a cell's numbers.

    Returns:
        Whether it ran to the end, and the mean cost. For TRY and CONFIRM, that is the cost above the reference's.
    """
    state, worth = by_lane(sweep.state), by_lane(sweep.worth)
    known_state, known_worth = by_lane(reference.state), by_lane(reference.worth)
    step, momentum, square, noise, rate, is_moved, costs, bars = descent
    is_open, _, numbers = levels
    lead_time, (periods, items) = network.lead_time, is_open.shape
    is_relative = job in (TRY, CONFIRM)
    summed = squared = 0.0
    for done in range(1, batches + 1):
        batch = (first_batch + done - 1) % len(reference.demand)
        # A sweep over some of the periods takes its two ends from the reference.
        for i in range(items if is_relative else 0):
            for row in range(LOT):
                state[start, row, i] = known_state[batch, start, row, i]
                worth[stop, row, i] = known_worth[batch, stop, row, i]
            for lag in range(lead_time[i] + network.shelf_life[i]):
                if start - 1 - lag >= 0:
                    state[start - 1 - lag, LOT, i] = known_state[batch, start - 1 - lag, LOT, i]
                if stop + lag < periods:
                    for row in range(LOT, ROWS):
                        worth[stop + lag, row, i] = known_worth[batch, stop + lag, row, i]

        # The sweeps.
        demand, taken, blur = reference.demand, reference.taken, settings[BLUR] * (job == TUNE)
        cost, top, listed = forward(network, levels, sweep, demand, taken, batch, start, stop, blur)
        for i in range(items if job == ITEMISE else 0):
            spent = network.shortage_cost[-1, i] * most(network.rules[CLOSING, i] - state[periods, STOCK, i], 0.0)
            spent += network.rules[SURPLUS_COST, i] * most(state[periods, STOCK, i] - network.rules[USABLE, i], 0.0)
            for t in range(periods):
                spent += network.unit_cost[i] * state[t, LOT, i] + network.holding_cost[i] * state[t + 1, STOCK, i]
                spent += network.shortage_cost[t, i] * state[t + 1, OWED, i]
                spent += network.orders[ORDER_PRICE, t, i] * by_lane(sweep.late_orders)[t, i]
                spent += network.rules[WASTE_COST, i] * state[t, EXPIRED, i]
                spent += network.orders[LACK_COST, t, i] * most(0.0 - state[t + 1, STOCK, i], 0.0)
            reference.cost[0, i] += total(spent * by_lane(sweep.scratch)[CHANCE, 0]) / LANES / batches
            known_state[batch, 0, 0, i] = state[periods, STOCK, i]
        if job != PRICE and job != CONFIRM and job != ITEMISE:
            backward(network, levels, sweep, start, stop, top, listed)

        if is_relative:
            # What a change leaves behind at `stop` is valued as the reference would value it.
            left = every_lane(0.0)
            for i in range(items if stop < periods else 0):
                for row in range(LOT):
                    left += worth[stop, row, i] * (state[stop, row, i] - known_state[batch, stop, row, i])
                for made in range(max(stop - lead_time[i], start), min(stop, periods - lead_time[i])):
                    more = state[made, LOT, i] - known_state[batch, made, LOT, i]
                    left += worth[made + lead_time[i], LOT, network.home[i]] * more
                lasts = lead_time[i] + network.shelf_life[i] - 1
                for made in range(max(stop - lasts, start), stop if network.shelf_life[i] else 0):
                    more = state[made, LOT, i] - known_state[batch, made, LOT, i]
                    for kept in range(max(made + lead_time[i], stop), min(made + lasts, periods)):
                        left += worth[kept, EXPIRED, network.home[i]] * more
            cost += total(left) / LANES - reference.cost[batch, stop] + reference.cost[batch, start]
        summed, squared = summed + cost, squared + cost * cost

        # What each job does with the batch.
        if job == CONFIRM and done >= LEAST_CONFIRMING_BATCHES:
            mean = summed / done
            if mean - settings[ALLOWED] > HOPELESS_ERRORS * np.sqrt(
                max(squared / done - mean * mean, 0.0) / (done - 1)
            ):
                return False, mean
        if job == RECORD:
            for t in range(periods + 1):
                for row in range(ROWS):
                    for i in range(items):
                        known_state[batch, t, row, i] = state[t, row, i]
                        known_worth[batch, t, row, i] = worth[t, row, i]
            for t in range(periods):
                reference.cost[batch, t + 1] = reference.cost[batch, t] + total(by_lane(sweep.cost)[t]) / LANES
                for i in range(items):
                    reference.lots[t, i] += (total(state[t, LOT, i]) / LANES - reference.lots[t, i]) / done
        if job == TRY:
            costs[done - 1] = cost
            for heat in range(len(HEATS)):
                if done == HEATS[heat]:
                    count, lately = max(done // 3, 1), 0.0
                    for back in range(count):
                        lately += costs[done - 1 - back] / count
                    # The first steps often overshoot, which says nothing against the change.
                    lately = min(lately, (costs[0] + lately) / 2)
                    excess, bar = (lately - settings[ALLOWED]) * settings[LUCK], bars[heat]
                    # The bar tracks the quantile of the excess that lets the share KEPT pass.
                    bars[heat] += (BAR_SHARE * abs(bar) + settings[BAR_STEP]) * (settings[KEPT] - (excess <= bar))
                    if excess > max(bar, 0.0):
                        return False, lately
        if job != TUNE and job != TRY:
            continue

        # A step of Adam. A closed cell has no levels or caps to tune, and a try tunes nothing else.
        progress = (done - 1) / batches
        if job == TUNE:
            pace = settings[FIRST_RATE] * (settings[LAST_RATE] / settings[FIRST_RATE]) ** progress
        else:
            pace = min(2 * (1 - progress), 1.0)
        for t in range(start, tuned_until):
            for i in range(items):
                first = 0 if is_open[t, i] else RESERVE
                has_position = is_open[t, i] or network.first_way[i + 1] > network.first_way[i] + 1
                last = RESERVE if job == TRY else NUMBERS if has_position else RESERVE + 1
                for n in range(first, last):
                    slope, length = sweep.gradient[t, i, n], pace * step[i, n]
                    if job == TUNE:
                        mean_square = SQUARE_KEPT * square[t, i, n] + SQUARE_TAKEN * slope * slope
                        square[t, i, n] = max(mean_square, LEAST_SQUARE_SHARE * slope * slope)
                    else:
                        if done == 1:
                            momentum[t, i, n], square[t, i, n] = 0.0, noise[i]
                            rate[t, i, n] = settings[FIRST_RATE if is_moved[t, i] else LAST_RATE]
                        # A number that keeps its direction speeds up, and one that turns slows down.
                        trend = slope * momentum[t, i, n]
                        if trend:
                            rate[t, i, n] = min(rate[t, i, n] * settings[GROWTH if trend > 0 else SHRINKING], 1.0)
                        length *= rate[t, i, n]
                        square[t, i, n] += TRY_SQUARE_TAKEN * (slope * slope + noise[i] / 2 - square[t, i, n])
                    momentum[t, i, n] += settings[MOMENTUM] * (slope - momentum[t, i, n])
                    square[t, i, n] = max(square[t, i, n], LEAST_SQUARE)
                    if abs(momentum[t, i, n]) < LEAST_MOMENTUM:
                        momentum[t, i, n] = 0.0
                    moved = numbers[t, i, n] - length * momentum[t, i, n] / np.sqrt(square[t, i, n])
                    moved = min(moved, network.rules[LARGEST, i]) if CAP <= n < RESERVE else moved
                    numbers[t, i, n] = moved if n < CAP else max(moved, 0.0)
    return True, summed / batches
