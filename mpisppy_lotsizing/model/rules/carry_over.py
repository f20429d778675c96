"""From the second period, a resource carries exactly one operation in (`always`), at most one (`optional`), or none.

That is one that it set up in the period before or, if it set up nothing then, the one that it already had. `algebra`
has the paper's rows for this. Setups are (period, operation) here, and so are *common* carry-overs, which are the same
at all nodes of a period. `covering` finds the cheapest setups and carry-overs that allow given lots.
"""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram


def lacking_first_setup(plant: Plant, setups: Bools) -> list[int]:
    """Returns the resources that must carry a setup into the second period, and would have none."""
    if plant.periods == 1:
        return []
    has_setup = plant.initial_setup | setups[0]
    return [
        resource
        for resource, operations in enumerate(plant.operations_on)
        if plant.must_carry[resource] and len(operations) > 0 and not has_setup[operations].any()
    ]


def keeps_its_setup(plant: Plant, setups: Bools) -> Bools:
    """Returns by operation whether its resource has none of one period's `setups`, and so can only keep what it had."""
    return (setups @ plant.made_on == 0)[plant.resource]


def ever_carried(plant: Plant, setups: Bools) -> Bools:
    """Returns a quick superset (period, operation) of the lots that some pattern of carry-overs allows."""
    has_been_set_up = np.logical_or.accumulate(setups | plant.initial_setup)
    return has_been_set_up & plant.may_carry[plant.resource]


def carriable(plant: Plant, setups: Bools) -> Bools:
    """Returns whether some pattern of carry-overs carries the operation into the period, as (period, operation)."""
    allowed = [plant.initial_setup]
    for setups_before in setups[:-1]:
        allowed.append(np.where(keeps_its_setup(plant, setups_before), allowed[-1], setups_before))
    return np.array(allowed) & plant.may_carry[plant.resource]


def is_feasible(plant: Plant, setups: Bools, carry_over: Bools) -> bool:
    """Returns whether common carry-overs keep the rules under these setups."""
    keeps = [keeps_its_setup(plant, in_period) for in_period in setups]
    may_go_out = np.where(keeps, carry_over, setups)
    may_come_in = np.vstack([plant.initial_setup, may_go_out[:-1]]) & plant.may_carry[plant.resource]
    if (carry_over & ~may_come_in).any():
        return False
    count = carry_over @ plant.made_on
    must_have_one = plant.must_carry & (may_come_in @ plant.made_on > 0)
    return bool(((must_have_one <= count) & (count <= 1)).all())


def best_carry_overs(plant: Plant, setups: Bools, worth: Floats) -> Bools:
    """Returns the common carry-overs for feasible `setups` that collect the most `worth` (period, operation).

    A carry-over is worth nothing in a period in which its operation is set up anyway.
    """
    carry_over = np.zeros_like(setups)
    carry_over[0] = plant.initial_setup
    gain = worth * ~setups
    for operations, may_carry in zip(plant.operations_on, plant.may_carry, strict=True):
        if not may_carry or len(operations) == 0:
            continue
        # A choice that is made in a period with setups lasts through the next such period.
        periods_with_setups = np.flatnonzero(setups[:, operations].any(axis=1)).tolist()
        starts = [0, *(period + 1 for period in periods_with_setups)]
        stops = [*starts[1:], plant.periods]
        for start, stop in zip(starts, stops, strict=True):
            available = setups[start - 1] if start > 0 else plant.initial_setup
            candidates = operations[available[operations]]
            if len(candidates):
                best = candidates[np.argmax(gain[start:stop, candidates].sum(axis=0))]
                carry_over[start:stop, best] = True
    return carry_over


def carrying_instead(plant: Plant, setups: Bools, carry_over: Bools, period: int, operation: int) -> Bools:
    """Returns the common `carry_over` with the operation's setup in `period` carried on, and most else as before."""
    worth = carry_over.astype(float)
    # This outweighs all the old carry-overs of the resource together.
    worth[period + 1, operation] = 2 * plant.periods
    return best_carry_overs(plant, setups, worth)


def add_common_carry_overs(program: LinearProgram, plant: Plant, setups: Ints) -> Ints:
    """Does as `add_carry_overs` on a single path, and so returns columns (period, operation)."""
    periods = np.arange(plant.periods)
    return add_carry_overs(program, plant, setups, periods, periods - 1)


def add_carry_overs(program: LinearProgram, plant: Plant, setups: Ints, period: Ints, above: Ints) -> Ints:
    """Adds and returns the binary columns of Z (node, operation), tied to the columns `setups` (period, operation).

    The nodes each decide a `period` and follow the node `above`. The paper's rows let a third of a setup be carried
    through the whole horizon. Here, after Suerie and Stadtler (2003), a setup is *kept* through a period only if the
    resource is *idle* in it, which means that it sets up nothing. For the items i of a resource k:

        Σ_i Z[i,t] = 1                          or ≤ 1, where the carry-over is optional
        idle[k,t] + Y[i,t] ≤ 1
        Σ_i kept[i,t] = idle[k,t]
        kept[i,t] ≤ Z[i,t]
        Z[i,t] ≤ Y[i,t−1] + kept[i,t−1]
    """
    is_first = (period == 0)[:, None]
    lower = is_first & plant.initial_setup
    upper = np.where(is_first, plant.initial_setup, plant.may_carry[plant.resource])
    carried = program.add_columns(0.0, lower, upper, integer=True)

    is_used = plant.made_on.any(axis=0)
    least_carried = np.tile(is_used & plant.must_carry, (len(period) - 1, 1))
    count_rows = program.add_rows(least_carried, is_used)
    program.entries.add(count_rows[:, plant.resource], carried[1:], 1)

    # Nothing is carried out of the last period, whose nodes come last.
    earlier_nodes = int(np.sum(period < plant.periods - 1))
    kept = program.add_columns(np.zeros((earlier_nodes, plant.operations)), 0, 1)
    idle = program.add_columns(np.zeros((plant.periods - 1, plant.resources)), 0, 1)
    program.add_rows(-INFINITY, 1, (idle[:, plant.resource], 1), (setups[:-1], 1))
    idle_rows = program.add_rows(0, 0, (idle[period[:earlier_nodes]], -1))
    program.entries.add(idle_rows[:, plant.resource], kept, 1)
    program.add_rows(-INFINITY, 0, (kept, 1), (carried[:earlier_nodes], -1))
    program.add_rows(-INFINITY, 0, (carried[1:], 1), (setups[period[1:] - 1], -1), (kept[above[1:]], -1))
    return carried
