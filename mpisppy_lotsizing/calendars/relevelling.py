"""Initial policy parameters after a change of setups, from the mean lots before it."""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.policy.levels import CAP, LEVEL, NUMBERS, PASSES, WEIGHT
from mpisppy_lotsizing.pricing.state import POSITION, opening_state
from mpisppy_lotsizing.simulator.compiling import compiled
from mpisppy_lotsizing.simulator.network import LARGEST, SMALLEST, Network, Section
from mpisppy_lotsizing.simulator.sweeps import Levels

OLD, NEW, MADE = range(3)


class Requirements(NamedTuple):
    """By a network's items. An echelon position is all that has been made, less `used_up` (period, item)."""

    net_demand: np.ndarray
    used_up: np.ndarray
    step: np.ndarray
    # Scratch: requirements by period under each calendar, and one item's running totals.
    needs: np.ndarray
    totals: np.ndarray


def requirements_of(section: Section) -> Requirements:
    source, plant, items = section.source, section.plant, section.items
    opening, echelon = opening_state(plant)[POSITION], source.echelon_mean[:, items]
    return Requirements(
        np.ascontiguousarray(lead_times.net_demand(plant, source.mean)[:, items]),
        np.ascontiguousarray(echelon.cumsum(axis=0) - echelon - plant.content[items] @ opening),
        source.step[items],
        np.zeros((2, *echelon.shape)),
        np.zeros((3, plant.periods)),
    )


@compiled
def relevel(
    network: Network, given: Requirements, old: Levels, new: Levels, lots: np.ndarray, is_moved: np.ndarray, pull: float
) -> tuple[int, int]:
    """Fills `new.numbers` and `is_moved`. Returns the first and the last period that moved.

    With a negative `pull`, each lot covers the requirements until the next, with the margin that the old lot had
    then. Otherwise lots keep their size, a dropped one passes to the next, and an added one takes that share of it.
    """
    net_demand, used_up, step, needs, totals = given
    periods, items = lots.shape
    first, last = periods, -1
    for t in range(periods):
        for i in range(items):
            needs[OLD, t, i] = needs[NEW, t, i] = net_demand[t, i]
            is_moved[t, i] = False
            for n in range(NUMBERS):
                new.numbers[t, i, n] = old.numbers[t, i, n]

    for i in network.parents_first:
        lead_time, is_same = network.lead_time[i], True
        old_need = new_need = made = 0.0
        for t in range(-lead_time, periods):
            if t + lead_time < periods:
                old_need, new_need = old_need + needs[OLD, t + lead_time, i], new_need + needs[NEW, t + lead_time, i]
            if t >= 0:
                made += lots[t, i]
                totals[OLD, t], totals[NEW, t], totals[MADE, t] = old_need, new_need, made
                is_same &= old.is_open[t, i] == new.is_open[t, i] and old_need == new_need

        made = 0.0
        for t in range(periods):
            lot = lots[t, i] if is_same else 0.0
            is_moved[t, i] = old.is_open[t, i] != new.is_open[t, i]
            if new.is_open[t, i] and not is_same:
                # The new lot lasts through `end`. The old lot `model` served that period, and lasted through `old_end`.
                end = t
                while end + 1 < periods and not new.is_open[end + 1, i]:
                    end += 1
                model = old_end = end
                while model >= 0 and not old.is_open[model, i]:
                    model -= 1
                while old_end + 1 < periods and not old.is_open[old_end + 1, i]:
                    old_end += 1
                need, rise = totals[NEW, end], totals[NEW, end] - totals[OLD, end]
                if pull < 0:
                    target = need + (totals[MADE, end] - totals[OLD, old_end] if model >= 0 else step[i])
                else:
                    model = t if old.is_open[t, i] else model
                    target = totals[MADE, t if old.is_open[t, i] else end]
                    if not old.is_open[t, i] and end + 1 < periods and target - made < 0.01 * step[i]:
                        target += pull * lots[end + 1, i]
                    target = max(target, min(need, target + rise)) if rise > 0 else target + rise
                lot = min(max(target - made, 0.0), network.rules[LARGEST, i])
                if lot > 0 and model != t:
                    lot = max(lot, network.rules[SMALLEST, i])
                made += lot
                for turn in range(PASSES):
                    level, cap = made - used_up[t, i] - (PASSES - 1 - turn) * step[i], lot + step[i]
                    if model >= 0:
                        shift = made - totals[MADE, model] - used_up[t, i] + used_up[model, i]
                        level = old.numbers[model, i, LEVEL + turn] + shift
                        floor = cap if model != t and turn == PASSES - 1 else 0.0
                        cap = max(old.numbers[model, i, CAP + turn] + lot - lots[model, i], floor)
                    new.numbers[t, i, LEVEL + turn], new.numbers[t, i, CAP + turn] = level, cap
                new.numbers[t, i, WEIGHT] = old.numbers[model, i, WEIGHT] if model >= 0 else 1.0
                is_moved[t, i] |= model != t or abs(made - totals[MADE, t]) + abs(lot - lots[t, i]) > 1e-3 * step[i]
            if is_moved[t, i]:
                first, last = min(first, t), max(last, t)
            for a in range(network.first_input[i], network.first_input[i + 1]):
                if network.input[a] < items:
                    needs[OLD, t, network.input[a]] += network.amount[a] * lots[t, i]
                    needs[NEW, t, network.input[a]] += network.amount[a] * lot
    return first, last
