"""A first guess at the order-up-to levels after a change of setups, from the mean lots before it.

It is requirements planning on mean demand, parents first, under both calendars. Each new lot takes its levels from the
old lot that served the same periods, shifted by the difference in what has been made.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LEVEL, NUMBERS, PASSES, WEIGHT
from mpisppy_lotsizing.pricing.simulator.compiling import compiled
from mpisppy_lotsizing.pricing.simulator.network import LARGEST, SMALLEST, Network, Section
from mpisppy_lotsizing.pricing.simulator.sweeps import Levels
from mpisppy_lotsizing.pricing.state import POSITION, opening_state

# The rows of `Requirements.totals`, each by period. OLD and NEW are the item's cumulative requirements under each
# calendar. LOT is its old lot, and MADE the sum of those so far. WAS_OPEN and IS_OPEN count its operations that are
# open in each calendar, and CHANGED those that differ. FIGURES is the number of rows.
OLD, NEW, MADE, LOT, WAS_OPEN, IS_OPEN, CHANGED, FIGURES = range(8)
# As shares of the item's typical step: a lot below the first is none, and a change below the second is no move.
LEAST_LOT = 0.01
LEAST_MOVE = 1e-3


class Requirements(NamedTuple):
    """What `relevel` knows of demand, by the rows of a network.

    Attributes:
        net_demand: (period, row): mean external demand, net of the opening stock and open orders.
        used_up: (period, row): what separates all that has been made from the echelon position in that period.
        step: By row, the item's typical step.
        needs: Scratch space for the requirements (OLD or NEW, period, row).
        totals: Scratch space for one item's figures.
    """

    net_demand: np.ndarray
    used_up: np.ndarray
    step: np.ndarray
    needs: np.ndarray
    totals: np.ndarray


def requirements_of(section: Section) -> Requirements:
    """Returns the requirements of a section of the plant."""
    source = section.source
    plant = section.plant
    items = section.items
    echelon_demand = source.echelon_mean[:, items]
    demand_before = echelon_demand.cumsum(axis=0) - echelon_demand
    echelon_opening = plant.content[items] @ opening_state(plant)[POSITION]
    return Requirements(
        net_demand=np.ascontiguousarray(lead_times.net_demand(plant, source.mean)[:, items]),
        used_up=np.ascontiguousarray(demand_before - echelon_opening),
        step=source.step[items],
        needs=np.zeros((2, *echelon_demand.shape)),
        totals=np.zeros((FIGURES, plant.periods)),
    )


@compiled
def relevel(
    network: Network, given: Requirements, old: Levels, new: Levels, lots: np.ndarray, is_moved: np.ndarray, pull: float
) -> tuple[int, int]:
    """Fills in the levels for a changed calendar. Returns the first and the last period whose numbers moved.

    Args:
        network: The section of the plant.
        given: Its requirements.
        old: The current calendar and its levels.
        new: The changed calendar, whose `numbers` are written.
        lots: (period, row): the mean lots under `old`.
        is_moved: (period, row): it is set to whether the numbers moved.
        pull: If it is negative, each lot covers the requirements until the next, with the margin that the old lot had
            then. Otherwise lots keep their size, a dropped one passes to the next, and an added one takes this share of
            the next.
    """
    net_demand, used_up, step, needs, totals = given
    periods, items = lots.shape
    first, last = periods, -1
    for t in range(periods):
        for i in range(items):
            needs[OLD, t, i] = needs[NEW, t, i] = net_demand[t, i]
            for n in range(NUMBERS):
                new.numbers[t, i, n] = old.numbers[t, i, n]

    for i in network.parents_first:
        lead_time, is_same = network.lead_time[i], True
        first_way, last_way = network.first_way[i], network.first_way[i + 1]
        # Add up the item's figures. A lot must meet the requirements of a lead time later.
        old_need = new_need = made = 0.0
        for t in range(-lead_time, periods):
            if t + lead_time < periods:
                old_need, new_need = old_need + needs[OLD, t + lead_time, i], new_need + needs[NEW, t + lead_time, i]
            if t >= 0:
                totals[LOT, t] = totals[WAS_OPEN, t] = totals[IS_OPEN, t] = totals[CHANGED, t] = 0.0
                for w in range(first_way, last_way):
                    way = network.ways[w]
                    totals[LOT, t] += lots[t, way]
                    totals[WAS_OPEN, t] += old.is_open[t, way]
                    totals[IS_OPEN, t] += new.is_open[t, way]
                    totals[CHANGED, t] += old.is_open[t, way] != new.is_open[t, way]
                made += totals[LOT, t]
                totals[OLD, t], totals[NEW, t], totals[MADE, t] = old_need, new_need, made
                is_same &= not totals[CHANGED, t] and old_need == new_need

        # Go through the new calendar's lots. From here on, `made` is their sum so far.
        made = 0.0
        for t in range(periods):
            lot, has_moved = totals[LOT, t] if is_same else 0.0, totals[CHANGED, t] > 0
            if totals[IS_OPEN, t] and not is_same:
                # The new lot lasts through `end`. The old lot in the period `model` served that period, and lasted
                # through `old_end`. If there was none, `model` is -1.
                end = t
                while end + 1 < periods and not totals[IS_OPEN, end + 1]:
                    end += 1
                model = old_end = end
                while model >= 0 and not totals[WAS_OPEN, model]:
                    model -= 1
                while old_end + 1 < periods and not totals[WAS_OPEN, old_end + 1]:
                    old_end += 1
                # The `target` is what is to have been made through this lot.
                need, rise = totals[NEW, end], totals[NEW, end] - totals[OLD, end]
                if pull < 0:
                    target = need + (totals[MADE, end] - totals[OLD, old_end] if model >= 0 else step[i])
                else:
                    model = t if totals[WAS_OPEN, t] else model
                    target = totals[MADE, t if totals[WAS_OPEN, t] else end]
                    if not totals[WAS_OPEN, t] and end + 1 < periods and target - made < LEAST_LOT * step[i]:
                        target += pull * totals[LOT, end + 1]
                    target = max(target, min(need, target + rise)) if rise > 0 else target + rise
                lot = min(max(target - made, 0.0), network.rules[LARGEST, i] * totals[IS_OPEN, t])
                if lot > 0 and model != t:
                    lot = max(lot, network.rules[SMALLEST, i])
                made += lot
                # The levels and caps are the old lot's, shifted. Without one, they are a step from the new lot.
                for turn in range(PASSES):
                    level, cap, shift = made - used_up[t, i] - (PASSES - 1 - turn) * step[i], lot + step[i], 0.0
                    if model >= 0:
                        shift = made - totals[MADE, model] - used_up[t, i] + used_up[model, i]
                        level, cap = -np.inf, cap if model != t and turn == PASSES - 1 else 0.0
                    # Where the operations change, each may make the whole lot. Else each keeps its part of it.
                    for w in range(first_way, last_way if model >= 0 else first_way):
                        way = network.ways[w]
                        if old.is_open[model, way]:
                            level = max(level, old.numbers[model, way, LEVEL + turn] + shift)
                            cap = max(cap, old.numbers[model, way, CAP + turn] + lot - lots[model, way])
                    for w in range(first_way, last_way):
                        way = network.ways[w]
                        if model == t and not has_moved:
                            level = old.numbers[t, way, LEVEL + turn] + shift
                            cap = max(old.numbers[t, way, CAP + turn] + lot - totals[LOT, t], 0.0)
                        new.numbers[t, way, LEVEL + turn], new.numbers[t, way, CAP + turn] = level, cap
                new.numbers[t, i, WEIGHT] = old.numbers[model, i, WEIGHT] if model >= 0 else 1.0
                change = abs(made - totals[MADE, t]) + abs(lot - totals[LOT, t])
                has_moved |= model != t or change > LEAST_MOVE * step[i]
            for w in range(first_way, last_way):
                is_moved[t, network.ways[w]] = has_moved
            if has_moved:
                first, last = min(first, t), max(last, t)
            # The lots are requirements for the item's components.
            for a in range(network.first_input[i], network.first_input[i + 1]):
                if network.input[a] < items:
                    needs[OLD, t, network.input[a]] += network.amount[a] * totals[LOT, t]
                    needs[NEW, t, network.input[a]] += network.amount[a] * lot
    return first, last
