"""In each period, a resource's setup times and unit times fit its capacity, or are paid for as overtime.

In the notation of `algebra`: Σ_i (t[i] Y[i,t] + p[i] Q[i,t]) ≤ C[k,t] + overtime, with the overtime within its limit.
"""

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats, Ints, least_by_group
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import ABSENT, INFINITY, LinearProgram

# Setups may pass the capacity by this share of it, which is room for the rounding in a sum of setup times.
CAPACITY_TOLERANCE = 1e-11
# Less overtime than this share of the capacity is a solver's rounding.
OVERTIME_NOISE = 1e-9


def setup_load(plant: Plant, setups: np.ndarray) -> Floats:
    """Returns the time (..., resource) that the `setups` (..., operation) take."""
    return (setups * plant.setup_time) @ plant.made_on


def lot_load(plant: Plant, lots: Floats) -> Floats:
    """Returns the time (..., resource) that the `lots` (..., operation) take."""
    return lots @ plant.load


def room_for_lots(plant: Plant, setups: Bools) -> Floats:
    """Returns the regular time (period, resource) that feasible setups leave. It is negative if they take overtime."""
    # Adding 0.0 turns -0.0 into 0.0.
    return np.maximum(plant.room_after(setups), -plant.overtime_limit) + 0.0


def overtime(plant: Plant, period: Ints, setups: Bools, lots: Floats) -> Floats:
    """Returns the overtime (node, resource) of nodes that each make `lots` (node, operation) in their `period`."""
    excess = lot_load(plant, lots) - plant.room_after(setups)[period]
    is_overtime = (excess > OVERTIME_NOISE * plant.capacity[period]) & (plant.overtime_limit[period] > 0)
    return np.where(is_overtime, excess, 0.0)


def is_overloaded(plant: Plant, setups: Bools) -> Bools:
    """Returns where (..., period, resource) the `setups` (..., period, operation) take more time than there is."""
    return setup_load(plant, setups) > _most_time(plant)


def setups_fit(plant: Plant, batch: Bools) -> Bools:
    """Returns whether all setups fit, for each pattern of a batch (pattern, period, operation)."""
    return np.asarray(~is_overloaded(plant, batch).any(axis=(1, 2)))


def fits_alone(plant: Plant) -> Bools:
    """Returns whether a setup (period, operation) fits if it is the resource's only one."""
    return plant.setup_time <= _most_time(plant)[:, plant.resource]


def _most_time(plant: Plant) -> Floats:
    """Returns the time (period, resource) that setups may take, with all overtime and the tolerance."""
    return (plant.capacity + plant.overtime_limit) * (1 + CAPACITY_TOLERANCE)


def setups_that_fit(plant: Plant, setups: Bools, preference: Floats) -> Bools:
    """Returns a copy of `setups` without the least preferred, where not all fit. Both are (period, operation)."""
    setups = setups.copy()
    for period, resource in np.argwhere(is_overloaded(plant, setups)):
        operations = plant.operations_on[resource]
        most_preferred_first = operations[np.argsort(-preference[period, operations], kind="stable")]
        room = _most_time(plant)[period, resource]
        for operation in most_preferred_first:
            if plant.setup_time[operation] > room:
                setups[period, operation] = False
            elif setups[period, operation]:
                room -= plant.setup_time[operation]
    return setups


def largest_lots(plant: Plant, *, after_setup: bool = False) -> Floats:
    """Returns the lot (period, operation) that fills one of its resources, with overtime.

    It is infinite for an operation that takes no time. With `after_setup`, the operation's own setup comes first.
    """
    operations, resources = np.nonzero(plant.load)
    room = (plant.capacity + plant.overtime_limit)[:, resources]
    if after_setup:
        room = room - plant.setup_time[operations] * plant.made_on[operations, resources]
    lots = room.clip(0) / plant.load[operations, resources]
    return least_by_group(lots, operations, plant.operations, np.inf)


def lots_that_fit(plant: Plant, wanted: Floats, room: Floats) -> Floats:
    """Returns the `wanted` lots (node, operation), cut down evenly to the `room` on each resource."""
    load = lot_load(plant, wanted)
    share = np.divide(room, load, out=np.ones_like(load), where=load > room)
    operations, resources = np.nonzero(plant.load)
    return wanted * least_by_group(share[:, resources], operations, plant.operations, 1.0)


def capacity_faults(plant: Plant, setups: Bools) -> list[str]:
    """Returns a message for each period and resource in which the `setups` (period, operation) do not fit."""
    instance = plant.instance
    load = setup_load(plant, setups)
    faults = []
    for period, resource in np.argwhere(is_overloaded(plant, setups)):
        fault = (
            f"the setups on {instance.resources[resource].name!r} in period {instance.labels[period]} "
            f"take {load[period, resource]:g}, more than its capacity of {plant.capacity[period, resource]:g}"
        )
        if plant.overtime_limit[period, resource]:
            fault += f" and its overtime of {plant.overtime_limit[period, resource]:g}"
        faults.append(fault)
    return faults


def add_setups(program: LinearProgram, plant: Plant, cost: ArrayLike) -> Ints:
    """Adds and returns the binary columns of Y (period, operation). Those that are frozen or never fit are fixed."""
    upper = plant.with_frozen(fits_alone(plant))
    lower = plant.with_frozen(np.zeros_like(upper))
    return program.add_columns(cost, lower, upper, integer=True)


def add_capacity_rows(program: LinearProgram, plant: Plant, lots: Ints, room: Floats) -> Ints:
    """Adds and returns rows (..., resource) that keep the time of the columns `lots` (..., operation) within `room`."""
    rows = program.add_rows(-INFINITY, room)
    operations, resources = np.nonzero(plant.load)
    program.entries.add(rows[..., resources], lots[..., operations], plant.load[operations, resources])
    return rows


def add_setup_times(program: LinearProgram, plant: Plant, rows: Ints, setups: Ints) -> None:
    """Adds the time of the columns `setups` (..., operation) to the capacity `rows` (..., resource)."""
    program.entries.add(rows[..., plant.resource], setups, plant.setup_time)


def add_overtime(
    program: LinearProgram, plant: Plant, rows: Ints, period: Ints | int, weight: ArrayLike, limits: Floats | None
) -> Ints:
    """Adds columns that widen the capacity `rows` of `period`, at `weight` times the price of overtime.

    With finite `limits` (period, operation) on the lots, every column has a finite limit too.
    Returns the columns in the shape of `rows`, with `ABSENT` where there is no overtime.
    """
    most = plant.overtime_limit
    if limits is not None and np.isfinite(limits).all():
        greatest_load = lot_load(plant, limits) + plant.setup_time @ plant.made_on
        most = np.minimum(most, greatest_load)
    has_overtime = most[period] > 0
    cost = weight * plant.overtime_cost[period]
    columns = np.full(rows.shape, ABSENT)
    columns[has_overtime] = program.add_columns(cost[has_overtime], 0.0, most[period][has_overtime])
    program.entries.add(rows, columns, -1)
    return columns
