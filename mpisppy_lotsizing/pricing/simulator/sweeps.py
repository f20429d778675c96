"""`LevelPolicy` on a batch of paths, compiled, with the gradient of the cost in the policy's numbers.

The forward sweep notes on a tape what it asked for and what was scarce. The backward sweep reads the tape from its
end, and hands back what one more unit of each quantity would have cost.

Rounding a lot has no gradient, so the backward sweep takes it as if it had not happened. That is right on average
wherever positions are spread over a batch or more.

Each sweep is one long function, for the sake of speed, with a comment at the head of each step. The backward sweep has
the same steps in reverse. In both, `t` is a period, `i` a row of the `Network`, `k` a resource, `s` an input, `a` a
place in the network's `input` and `amount`, `w` a place in its `ways`, and `turn` a pass. `items` is the number of
rows. `top` is the first free entry of the tape, and `listed` that of `scarce`.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.rules import lot_sizes
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, PASSES, RESERVE, WEIGHT
from mpisppy_lotsizing.pricing.simulator.compiling import inner, on_lanes
from mpisppy_lotsizing.pricing.simulator.lanes import (
    LANES,
    by_lane,
    every_lane,
    in_any_lane,
    lane_array,
    least,
    most,
    total,
    where,
)
from mpisppy_lotsizing.pricing.simulator.network import (
    BATCH,
    CLOSING,
    DUE,
    FIRM,
    FRESH_GIVEN,
    IS_LOST,
    IS_PULLED,
    LACK_COST,
    LARGEST,
    LIMIT,
    MAY_RECALL,
    MOST,
    ON_CALL,
    OPEN,
    ORDER_PRICE,
    ORDERED,
    OWED_BEFORE,
    PRICE,
    SMALLEST,
    SURPLUS_COST,
    USABLE,
    WASTE_COST,
    Network,
)

# The rows of a period's state: three at its start, its lot, and what expires in it. OWED also has what was just lost.
# In `worth`, LOT is for a lot that arrives then, and EXPIRED for a unit more that may be kept beyond the period.
STOCK, OWED, UNDER_WAY, LOT, EXPIRED, ROWS = range(6)
# Rows of scratch, by input: what is at hand, the position, what a wave needs, the share of that which it gets, and what
# is built into parents. The backward sweep keeps in each the worth of what the forward sweep kept there. It has the
# worth of a lot in MADE, and within a wave that of what a row wanted in BUILT_IN.
AT_HAND, POSITION, NEEDED, SHARE, BUILT_IN, MADE = range(6)
# Further rows: all that customers have asked for, what is taken back from them, and in column 0 the paths' weights.
ASKED, RECALLED, CHANCE, SCRATCH_ROWS = range(6, 10)
# A level or cap that binds on no path has no gradient. This share of what it would have draws it back into use.
PULL = 1e-3
# The last pass.
LAST = PASSES - 1
# The share of a lot that single precision may lose.
NOISE = 4e-6
# In the solvers' units: what single precision may leave of a stock that is used up.
LACK_NOISE = 1e-2
# Stock below this share of its reserve has not reached it.
NEARLY_ALL = 0.9999
# The number of patterns with which lots are blurred.
DITHERS = 16

nearest = on_lanes(lot_sizes.nearest)
rounded_down = on_lanes(lot_sizes.rounded_down)
rounded_up = on_lanes(lot_sizes.rounded_up)


class Levels(NamedTuple):
    """A `LevelPolicy` by a network's rows."""

    # (period, row): whether a lot may be made.
    is_open: np.ndarray
    # (period, resource): the time that the setups leave.
    room: np.ndarray
    # (period, row, NUMBERS).
    numbers: np.ndarray


class Sweep(NamedTuple):
    """One batch's way through the horizon. All but `gradient`, `scarce` and `is_scarce` have a last axis of lanes."""

    # (period, STOCK and so on, row), with one more period for the horizon's end.
    state: np.ndarray
    # In the same shape: what one more unit of each would add to the cost.
    worth: np.ndarray
    # By period.
    cost: np.ndarray
    # In the shape of the policy's numbers.
    gradient: np.ndarray
    # (AT_HAND and so on, input), for the current period.
    scratch: np.ndarray
    # A stack of the values that the backward sweep needs.
    tape: np.ndarray
    # A stack too. For each wave: the inputs that ran short, their count, and where the wave starts on the tape.
    scarce: np.ndarray
    # By input: whether it is listed for the current wave.
    is_scarce: np.ndarray
    # By pattern: a vector that is spread evenly from -1 to 1.
    dither: np.ndarray
    # (period, row): what is late of the customers' orders, where that has a price.
    late_orders: np.ndarray


def new_sweep(network: Network, levels: Levels) -> Sweep:
    """Returns the memory for the sweeps, which allocate none themselves."""
    periods, rows = levels.is_open.shape
    inputs = len(network.lead_time) + levels.room.shape[1]
    uses = len(network.input)

    # An odd multiplier permutes the lanes.
    multipliers = np.arange(1, 2 * DITHERS, 2)
    ranks = (np.arange(LANES) * multipliers[:, None]) % LANES
    dither = lane_array(DITHERS)
    dither[:] = ranks / (LANES - 1) * 2 - 1

    # The most that `forward` puts on each stack in a period.
    tape_per_period = inputs + rows + 3 * len(network.pulled) + PASSES * (3 * rows + 2 * uses)
    scarce_per_period = PASSES * (uses + 2 * len(network.first_of_wave))
    return Sweep(
        state=lane_array(periods + 1, ROWS, rows),
        worth=lane_array(periods + 1, ROWS, rows),
        cost=lane_array(periods),
        gradient=np.zeros_like(levels.numbers),
        scratch=lane_array(SCRATCH_ROWS, inputs),
        tape=lane_array(periods * tape_per_period),
        scarce=np.zeros(periods * scarce_per_period + inputs, np.int64),
        is_scarce=np.zeros(inputs, dtype=bool),
        dither=dither,
        late_orders=lane_array(periods, rows),
    )


@inner
def forward(
    network: Network,
    levels: Levels,
    sweep: Sweep,
    demand: np.ndarray,
    taken: np.ndarray,
    batch: int,
    start: int,
    stop: int,
    blur: float,
) -> tuple[float, int, int]:
    """Runs the policy on one batch of `demand`, from the state at period `start` until period `stop`.

    Returns the mean cost of those periods, and how much of `tape` and of `scarce` is used.

    `taken` (batch, period, resource) is the time that other product families use. `blur` shifts each path's lots by
    up to that share of the batch size before they are rounded, so that tuning does not end right at an edge.
    """
    lead_time, first_of_wave, first_input, source, amount = network[:5]
    home, first_way, ways = network.home, network.first_way, network.ways
    rules, orders, overtime = network.rules, network.orders, network.overtime
    is_open, room, numbers = levels
    scarce, is_scarce = sweep.scarce, sweep.is_scarce
    state, scratch, tape = by_lane(sweep.state), by_lane(sweep.scratch), by_lane(sweep.tape)
    items = len(lead_time)
    cost, top, listed = 0.0, 0, 0
    chance = scratch[CHANCE, 0] = by_lane(demand)[batch, 0, demand.shape[2] - 1]
    # Parents may take back at most what customers have had, which goes back to before `start`.
    for i in range(items):
        if rules[MAY_RECALL, i]:
            scratch[ASKED, i] = rules[OWED_BEFORE, i]
            for t in range(start):
                scratch[ASKED, i] += by_lane(demand)[batch, t, network.demand_row[i]]
    for t in range(start, stop):
        # What is at hand, and each item's position.
        for i in range(items):
            scratch[BUILT_IN, i] = state[t, LOT, i] = 0.0
        for i in network.parents_first:
            own = state[t, STOCK, i]
            scratch[AT_HAND, i] = own
            if lead_time[i]:
                arrives = every_lane(0.0)
                for w in range(first_way[i], first_way[i + 1] if lead_time[i] <= t else 0):
                    arrives += state[t - lead_time[i], LOT, ways[w]]
                scratch[AT_HAND, i] = own + arrives
                state[t + 1, UNDER_WAY, i] = state[t, UNDER_WAY, i] - arrives
                own += state[t, UNDER_WAY, i]
            if orders[OPEN, t, i]:
                scratch[AT_HAND, i] += orders[DUE, t, i]
                own += orders[OPEN, t, i]
            if orders[ON_CALL, t, i]:
                scratch[AT_HAND, i] += orders[ON_CALL, t, i]
            if network.demand_row[i] >= 0 and not rules[IS_LOST, i]:
                own -= state[t, OWED, i]
            if rules[MAY_RECALL, i]:
                tape[top] = scratch[ASKED, i] - state[t, OWED, i]
                scratch[RECALLED, i] = least(most(tape[top], 0.0), numbers[t, i, RESERVE])
                scratch[AT_HAND, i] += scratch[RECALLED, i]
                top += 1
            built_in = scratch[BUILT_IN, i]
            for a in range(first_input[i], first_input[i + 1]):
                if source[a] < items:
                    scratch[BUILT_IN, source[a]] += amount[a] * (own + built_in)
            if is_open[t, i] or first_way[i + 1] > first_way[i] + 1:
                scratch[POSITION, i] = own + numbers[t, i, WEIGHT] * built_in
                tape[top] = built_in
                top += 1
        for k in range(room.shape[1]):
            scratch[AT_HAND, items + k] = room[t, k] - by_lane(taken)[batch, t, k]

        # Firm lots come first.
        for i in range(items):
            if orders[FIRM, t, i]:
                state[t, LOT, i] = orders[FIRM, t, i]
                if not lead_time[i]:
                    scratch[AT_HAND, home[i]] += state[t, LOT, i]
                for a in range(first_input[i], first_input[i + 1]):
                    scratch[AT_HAND, source[a]] -= amount[a] * state[t, LOT, i]

        for turn in range(PASSES):
            for wave in range(len(first_of_wave) - 1):
                # What the wave's items ask for. Each has three entries on the tape: that, its gap, and its share.
                first_listed, first_entry = listed, top
                for i in range(first_of_wave[wave], first_of_wave[wave + 1]):
                    if is_open[t, i]:
                        gap = numbers[t, i, LEVEL + turn] - scratch[POSITION, home[i]]
                        for w in range(first_way[i] + 1, first_way[i + 1]):
                            gap -= state[t, LOT, ways[w]]
                        target = least(gap, min(numbers[t, i, CAP + turn], orders[MOST, t, i]))
                        wanted = most(target - state[t, LOT, i], 0.0)
                        if rules[SMALLEST, i]:
                            smallest, size = every_lane(rules[SMALLEST, i]), every_lane(rules[BATCH, i])
                            shift = blur * by_lane(sweep.dither)[(batch + 5 * t + 3 * np.int64(i)) % DITHERS]
                            target = nearest(target + shift * where(target < smallest, smallest, size), smallest, size)
                            # A trace keeps the gradient alive where the lot is rounded away.
                            rounded = most(least(target, orders[MOST, t, i]) - state[t, LOT, i], 1e-12)
                            wanted = where(wanted > 0.0, rounded, 0.0)
                        tape[top], tape[top + 1] = wanted, gap
                        top += 3
                        for a in range(first_input[i], first_input[i + 1]):
                            s = source[a]
                            if is_scarce[s]:
                                scratch[NEEDED, s] += amount[a] * wanted
                            else:
                                scratch[NEEDED, s], is_scarce[s], scarce[listed] = amount[a] * wanted, True, s
                                listed += 1
                # Of the inputs asked for, those that run short on some path stay listed.
                count = 0
                for j in range(first_listed, listed):
                    s = scarce[j]
                    extra = overtime[LIMIT, t, s - items] if s >= items else np.float32(0)
                    needed, at_hand = scratch[NEEDED, s], most(scratch[AT_HAND, s] + extra * (turn == 0), 0.0)
                    is_scarce[s] = in_any_lane(needed > at_hand)
                    if is_scarce[s]:
                        inverse = 1.0 / most(needed, 1e-20)
                        scratch[SHARE, s] = tape[top] = where(needed > at_hand, at_hand * inverse, 1.0)
                        tape[top + 1] = where(at_hand > 0.0, inverse, 0.0) if extra else inverse
                        scarce[first_listed + count] = s
                        top, count = top + 2, count + 1
                # The lots. Each gets the share of its scarcest input, and is rounded again if that cuts it.
                entry = first_entry
                for i in range(first_of_wave[wave], first_of_wave[wave + 1]):
                    if is_open[t, i]:
                        share = every_lane(1.0)
                        for a in range(first_input[i], first_input[i + 1]):
                            if is_scarce[source[a]]:
                                share = least(share, scratch[SHARE, source[a]])
                        more, tape[entry + 2] = tape[entry] * share, share
                        if rules[SMALLEST, i]:
                            lot, ample, is_cut = state[t, LOT, i], tape[entry], False
                            for a in range(first_input[i], first_input[i + 1]):
                                s = source[a]
                                if is_scarce[s]:
                                    extra = overtime[LIMIT, t, s - items] if s >= items and turn == 0 else np.float32(0)
                                    ample, is_cut = least(ample, (scratch[AT_HAND, s] + extra) / amount[a]), True
                            if is_cut:
                                smallest, size = every_lane(rules[SMALLEST, i]), every_lane(rules[BATCH, i])
                                fair = most(nearest(lot + more, smallest, size), smallest)
                                more = most(rounded_down(least(fair, lot + ample), smallest, size, NOISE) - lot, 0.0)
                        entry += 3
                        state[t, LOT, i] += more
                        if not lead_time[i]:
                            scratch[AT_HAND, home[i]] += more
                        for a in range(first_input[i], first_input[i + 1]):
                            scratch[AT_HAND, source[a]] -= amount[a] * more
                listed = first_listed + count
                for j in range(first_listed, listed):
                    is_scarce[scarce[j]] = False
                scarce[listed], scarce[listed + 1] = count, first_entry
                listed += 2

        # Pulled components give back what neither their parents nor their last pass asked for.
        for i in network.pulled:
            if is_open[t, i]:
                gap, lot = numbers[t, i, LEVEL + LAST] - scratch[POSITION, home[i]], state[t, LOT, i]
                for w in range(first_way[i] + 1, first_way[i + 1]):
                    gap -= state[t, LOT, ways[w]]
                kept = most(least(gap, numbers[t, i, CAP + LAST]), orders[FIRM, t, i])
                used = lot - scratch[AT_HAND, home[i]]
                tape[top], tape[top + 1] = gap, kept - used
                if rules[SMALLEST, i]:
                    smallest, size = every_lane(rules[SMALLEST, i]), every_lane(rules[BATCH, i])
                    kept, used = nearest(kept, smallest, size), rounded_up(used - NOISE * lot, smallest, size, NOISE)
                cut = most(lot - most(kept, used), 0.0)
                tape[top + 2] = cut
                top += 3
                state[t, LOT, i] = lot - cut
                scratch[AT_HAND, home[i]] -= cut
                for a in range(first_input[i], first_input[i + 1]):
                    scratch[AT_HAND, source[a]] += amount[a] * cut

        # Overtime, demand and expiry, and the period's cost.
        spent = every_lane(0.0)
        for k in range(room.shape[1]):
            if overtime[LIMIT, t, k]:
                tape[top] = scratch[AT_HAND, items + k]
                spent -= overtime[PRICE, t, k] * least(tape[top], 0.0)
                top += 1
        for i in range(items):
            if is_open[t, i]:
                spent += network.unit_cost[i] * state[t, LOT, i]
                if lead_time[i]:
                    state[t + 1, UNDER_WAY, home[i]] += state[t, LOT, i]
            if home[i] != i:
                continue
            stock = scratch[AT_HAND, i]
            if orders[ON_CALL, t, i]:
                # What parents took beyond the stock was bought for them.
                stock -= orders[ON_CALL, t, i]
                spent -= network.unit_cost[i] * least(stock, 0.0)
                stock = most(stock, 0.0)
            if network.demand_row[i] >= 0:
                asked, reserve = by_lane(demand)[batch, t, network.demand_row[i]], numbers[t, i, RESERVE]
                owed = asked if rules[IS_LOST, i] else state[t, OWED, i] + asked
                if rules[MAY_RECALL, i]:
                    owed, reserve = owed + scratch[RECALLED, i], np.float32(0)
                    scratch[ASKED, i] += asked
                shipped = least(most(stock - reserve, 0.0), owed)
                stock -= shipped
                state[t + 1, OWED, i] = owed - shipped
                spent += network.shortage_cost[t, i] * (owed - shipped)
                if orders[ORDER_PRICE, t, i]:
                    # The rest of the period's demand waits first.
                    late_orders = most(owed - shipped - (asked - orders[ORDERED, t, i]), 0.0)
                    by_lane(sweep.late_orders)[t, i] = late_orders
                    spent += orders[ORDER_PRICE, t, i] * late_orders
            if network.shelf_life[i]:
                fresh, newest = every_lane(orders[FRESH_GIVEN, t, i]), t - lead_time[i]
                for made in range(max(newest - network.shelf_life[i] + 2, 0), newest + 1):
                    for w in range(first_way[i], first_way[i + 1]):
                        fresh += state[made, LOT, ways[w]]
                expired = state[t, EXPIRED, i] = most(stock - fresh, 0.0)
                stock -= expired
                spent += rules[WASTE_COST, i] * expired
            state[t + 1, STOCK, i] = stock
            spent += network.holding_cost[i] * stock
            if orders[LACK_COST, t, i]:
                spent -= orders[LACK_COST, t, i] * least(stock, 0.0)
            if t == len(room) - 1:
                spent += network.shortage_cost[t, i] * most(rules[CLOSING, i] - most(stock, 0.0), 0.0)
                spent += rules[SURPLUS_COST, i] * most(stock - rules[USABLE, i], 0.0)
        spent *= chance
        by_lane(sweep.cost)[t] = spent
        cost += total(spent) / LANES
    return cost, top, listed


@inner
def backward(network: Network, levels: Levels, sweep: Sweep, start: int, stop: int, top: int, listed: int) -> None:
    """Fills in `gradient` and `worth` for the periods that `forward` has just swept, from the `worth` at `stop`.

    The gradient is that of the cost summed over the batch. `top` and `listed` are what `forward` returned.
    """
    lead_time, first_of_wave, first_input, source, amount = network[:5]
    home, first_way, ways = network.home, network.first_way, network.ways
    is_open, room, numbers = levels
    scarce, is_scarce, gradient = sweep.scarce, sweep.is_scarce, sweep.gradient
    state, worth = by_lane(sweep.state), by_lane(sweep.worth)
    scratch, tape = by_lane(sweep.scratch), by_lane(sweep.tape)
    items, chance = len(lead_time), scratch[CHANCE, 0]
    for t in range(stop - 1, start - 1, -1):
        # Overtime, demand and expiry, and the period's cost.
        for i in range(items):
            stock = worth[t + 1, STOCK, i] + chance * network.holding_cost[i]
            if network.orders[LACK_COST, t, i]:
                stock -= where(state[t + 1, STOCK, i] < -LACK_NOISE, chance * network.orders[LACK_COST, t, i], 0.0)
            if t == len(room) - 1 and network.rules[CLOSING, i]:
                is_short = state[t + 1, STOCK, i] < network.rules[CLOSING, i]
                stock -= where(is_short, chance * network.shortage_cost[t, i], 0.0)
            if t == len(room) - 1 and network.rules[SURPLUS_COST, i]:
                is_surplus = state[t + 1, STOCK, i] > network.rules[USABLE, i]
                stock += where(is_surplus, chance * network.rules[SURPLUS_COST, i], 0.0)
            if network.shelf_life[i]:
                has_expired = state[t, EXPIRED, i] > 0.0
                thrown_away = where(has_expired, chance * network.rules[WASTE_COST, i], stock)
                worth[t, EXPIRED, i], stock = stock - thrown_away, thrown_away
            if network.demand_row[i] >= 0:
                owed = worth[t + 1, OWED, i] + chance * network.shortage_cost[t, i]
                if network.orders[ORDER_PRICE, t, i]:
                    has_late_orders = by_lane(sweep.late_orders)[t, i] > 0.0
                    owed += where(has_late_orders, chance * network.orders[ORDER_PRICE, t, i], 0.0)
                is_late = state[t + 1, OWED, i] > 0.0
                worth[t, OWED, i] = where(is_late, owed, 0.0 - stock)
                reserve = numbers[t, i, RESERVE] * (1 - network.rules[MAY_RECALL, i])
                is_kept = state[t + 1, STOCK, i] < (NEARLY_ALL * reserve if reserve > 0 else -np.inf)
                withheld = where(is_late, where(is_kept, 0.0, stock + owed), 0.0)
                gradient[t, i, RESERVE] = total(withheld)
                stock -= withheld
            if network.orders[ON_CALL, t, i]:
                was_enough = state[t + 1, STOCK, i] + state[t, EXPIRED, i] > 0.0
                stock = where(was_enough, stock, chance * -network.unit_cost[i])
            scratch[AT_HAND, i], scratch[POSITION, i] = stock, 0.0
            if is_open[t, i]:
                made = chance * network.unit_cost[i]
                if lead_time[i]:
                    made += worth[t + 1, UNDER_WAY, home[i]]
                    if t + lead_time[i] < len(room):
                        made += worth[t + lead_time[i], LOT, home[i]]
                for kept in range(t + lead_time[i], min(t + lead_time[i] + network.shelf_life[i] - 1, len(room))):
                    made += worth[kept, EXPIRED, home[i]]
                scratch[MADE, i] = made
        for k in range(room.shape[1] - 1, -1, -1):
            scratch[AT_HAND, items + k] = 0.0
            if network.overtime[LIMIT, t, k]:
                top -= 1
                scratch[AT_HAND, items + k] = where(tape[top] < 0.0, chance * -network.overtime[PRICE, t, k], 0.0)

        # What pulled components gave back.
        for j in range(len(network.pulled) - 1, -1, -1):
            i = network.pulled[j]
            if is_open[t, i]:
                top -= 3
                keeping = scratch[MADE, i] + scratch[AT_HAND, home[i]]
                for a in range(first_input[i], first_input[i + 1]):
                    keeping -= amount[a] * scratch[AT_HAND, source[a]]
                keeping = where(tape[top + 2] > 0.0, keeping, 0.0)
                by_target = where(tape[top + 1] > 0.0, keeping, 0.0)
                scratch[AT_HAND, home[i]] -= keeping - by_target
                scratch[MADE, i] -= by_target
                by_target = where(tape[top] > 0.0, by_target, 0.0)
                level_binds, missed = tape[top] < numbers[t, i, CAP + LAST], PULL * least(keeping - by_target, 0.0)
                gradient[t, i, LEVEL + LAST] = total(where(level_binds, by_target + missed, 0.0))
                gradient[t, i, CAP + LAST] = total(where(level_binds, 0.0, by_target + missed))
                by_level = where(level_binds, by_target, 0.0)
                scratch[POSITION, home[i]] -= by_level
                for w in range(first_way[i] + 1, first_way[i + 1]):
                    scratch[MADE, ways[w]] -= by_level

        for turn in range(PASSES - 1, -1, -1):
            for wave in range(len(first_of_wave) - 2, -1, -1):
                count, first_entry = scarce[listed - 2], scarce[listed - 1]
                listed, top = listed - 2 - count, top - 2 * count
                for j in range(count):
                    s = scarce[listed + j]
                    is_scarce[s], scratch[SHARE, s], scratch[NEEDED, s] = True, tape[top + 2 * j], 0.0
                # The lots. A share's worth goes to the first input that set it.
                entry = first_entry
                for i in range(first_of_wave[wave], first_of_wave[wave + 1]):
                    if is_open[t, i]:
                        more = scratch[MADE, i] if lead_time[i] else scratch[MADE, i] + scratch[AT_HAND, home[i]]
                        for a in range(first_input[i], first_input[i + 1]):
                            more -= amount[a] * scratch[AT_HAND, source[a]]
                        share = tape[entry + 2]
                        rest = where(share < 1.0, more * tape[entry], 0.0)
                        for a in range(first_input[i], first_input[i + 1]):
                            if is_scarce[source[a]]:
                                part = where(scratch[SHARE, source[a]] <= share, rest, 0.0)
                                scratch[NEEDED, source[a]] += part
                                rest -= part
                        scratch[BUILT_IN, i] = more * share
                        entry += 3
                for j in range(count):
                    s = scarce[listed + j]
                    at_hand = scratch[NEEDED, s] * tape[top + 2 * j + 1]
                    scratch[AT_HAND, s] += at_hand
                    scratch[NEEDED, s] = at_hand * scratch[SHARE, s]
                # What the items asked for.
                entry = first_entry
                for i in range(first_of_wave[wave], first_of_wave[wave + 1]):
                    if is_open[t, i]:
                        wanted = scratch[BUILT_IN, i]
                        for a in range(first_input[i], first_input[i + 1]):
                            if is_scarce[source[a]]:
                                wanted -= amount[a] * scratch[NEEDED, source[a]]
                        asked = where(tape[entry] > 0.0, wanted, 0.0)
                        level_binds = tape[entry + 1] < min(numbers[t, i, CAP + turn], network.rules[LARGEST, i])
                        if turn != LAST or not network.rules[IS_PULLED, i]:
                            gradient[t, i, LEVEL + turn] = gradient[t, i, CAP + turn] = 0.0
                        by_level, missed = where(level_binds, asked, 0.0), least(wanted - asked, 0.0)
                        by_cap, missed_by_level = asked - by_level, where(level_binds, missed, 0.0)
                        gradient[t, i, LEVEL + turn] += total(by_level + PULL * (missed_by_level + most(by_cap, 0.0)))
                        pull = missed - missed_by_level + most(by_level, 0.0)
                        gradient[t, i, CAP + turn] += total(by_cap + PULL * pull)
                        scratch[MADE, i] -= asked
                        scratch[POSITION, home[i]] -= by_level
                        for w in range(first_way[i] + 1, first_way[i + 1]):
                            scratch[MADE, ways[w]] -= by_level
                        entry += 3
                for j in range(count):
                    is_scarce[scarce[listed + j]] = False
                top = first_entry

        # What was at hand, and each item's position.
        for j in range(len(network.parents_first) - 1, -1, -1):
            i = network.parents_first[j]
            echelon, position = every_lane(0.0), scratch[POSITION, i]
            for a in range(first_input[i], first_input[i + 1]):
                if source[a] < items:
                    echelon += amount[a] * scratch[BUILT_IN, source[a]]
            scratch[BUILT_IN, i] = echelon + numbers[t, i, WEIGHT] * position
            if is_open[t, i] or first_way[i + 1] > first_way[i] + 1:
                top -= 1
                gradient[t, i, WEIGHT] = total(position * tape[top])
            if network.rules[MAY_RECALL, i]:
                top -= 1
                recalled = scratch[AT_HAND, i] + worth[t, OWED, i]
                by_reserve = where(tape[top] > numbers[t, i, RESERVE], recalled, 0.0)
                gradient[t, i, RESERVE] = total(by_reserve)
                worth[t, OWED, i] -= recalled - by_reserve
            own = echelon + position
            worth[t, STOCK, i] = scratch[AT_HAND, i] + own
            if network.rules[IS_LOST, i]:
                worth[t, OWED, i] = 0.0
            elif network.demand_row[i] >= 0:
                worth[t, OWED, i] -= own
            if lead_time[i]:
                worth[t, UNDER_WAY, i] = worth[t + 1, UNDER_WAY, i] + own
                worth[t, LOT, i] = scratch[AT_HAND, i] - worth[t + 1, UNDER_WAY, i]
