"""In each period, a resource's setup times and unit times fit its capacity, or are paid for as overtime."""

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats, Ints, least_by_group
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram

# As a share of the capacity: room for the rounding in a sum of setup times.
CAPACITY_TOLERANCE = 1e-11
# Less overtime than this share of the capacity is a solver's rounding.
OVERTIME_NOISE = 1e-9


def setup_load(plant: Plant, setups: np.ndarray) -> Floats:
    """From (..., operation) to (..., resource)."""
    return (setups * plant.setup_time) @ plant.made_on


def lot_load(plant: Plant, lots: Floats) -> Floats:
    """From (..., operation) to (..., resource)."""
    return lots @ plant.load


def room_for_lots(plant: Plant, setups: Bools) -> Floats:
    """(period, resource): the regular time that feasible setups leave. It is negative where they take overtime."""
    return np.maximum(plant.room_after(setups), -plant.overtime_limit) + 0.0


def overtime(plant: Plant, period: Ints, setups: Bools, lots: Floats) -> Floats:
    """(node, resource), for nodes that make `lots` (node, operation) in `period`."""
    excess = lot_load(plant, lots) - plant.room_after(setups)[period]
    return np.where(excess > OVERTIME_NOISE * plant.capacity[period], excess, 0.0) * (plant.overtime_limit[period] > 0)


def _most_time(plant: Plant) -> Floats:
    return (plant.capacity + plant.overtime_limit) * (1 + CAPACITY_TOLERANCE)


def is_overloaded(plant: Plant, setups: Bools) -> Bools:
    """From (..., period, operation) to (..., period, resource)."""
    return setup_load(plant, setups) > _most_time(plant)


def setups_fit(plant: Plant, batch: Bools) -> Bools:
    """For each of a batch (pattern, period, operation)."""
    return np.asarray(~is_overloaded(plant, batch).any(axis=(1, 2)))


def fits_alone(plant: Plant) -> Bools:
    """(period, operation): whether the setup fits if it is the resource's only one."""
    return plant.setup_time <= _most_time(plant)[:, plant.resource]


def setups_that_fit(plant: Plant, setups: Bools, preference: Floats) -> Bools:
    """`setups` without the least preferred, where not all fit."""
    setups = setups.copy()
    for period, resource in np.argwhere(is_overloaded(plant, setups)):
        operations, room = plant.operations_on[resource], _most_time(plant)[period, resource]
        for operation in operations[np.argsort(-preference[period, operations], kind="stable")]:
            setups[period, operation] &= plant.setup_time[operation] <= room
            room -= plant.setup_time[operation] * setups[period, operation]
    return setups


def largest_lots(plant: Plant, *, after_setup: bool = False) -> Floats:
    """(period, operation): the lot that fills one of its resources; infinite for one that takes no time."""
    operations, resources = np.nonzero(plant.load)
    setup_time = plant.setup_time[operations] * plant.made_on[operations, resources] * after_setup
    room = ((plant.capacity + plant.overtime_limit)[:, resources] - setup_time).clip(0)
    return least_by_group(room / plant.load[operations, resources], operations, plant.operations, np.inf)


def lots_that_fit(plant: Plant, wanted: Floats, room: Floats) -> Floats:
    """`wanted` (node, operation), cut down evenly to the `room` on each resource."""
    load = lot_load(plant, wanted)
    share = np.divide(room, load, out=np.ones_like(load), where=load > room)
    operations, resources = np.nonzero(plant.load)
    return wanted * least_by_group(share[:, resources], operations, plant.operations, 1.0)


def add_capacity_rows(program: LinearProgram, plant: Plant, lots: Ints, room: Floats) -> Ints:
    """Rows (..., resource) that keep the columns `lots` (..., operation) within `room`."""
    rows = program.add_rows(-INFINITY, room)
    operations, resources = np.nonzero(plant.load)
    program.entries.add(rows[..., resources], lots[..., operations], plant.load[operations, resources])
    return rows


def add_overtime(
    program: LinearProgram, plant: Plant, rows: Ints, period: Ints | int, weight: ArrayLike, limits: Floats | None
) -> Ints:
    """Columns that widen the capacity `rows` of `period`, at `weight` times their price; -1 where there is none.

    With finite `limits` (period, operation) on the lots, every column has a finite limit.
    """
    most = plant.overtime_limit
    if limits is not None and np.isfinite(limits).all():
        most = np.minimum(most, lot_load(plant, limits) + plant.setup_time @ plant.made_on)
    columns, has_any = np.full(rows.shape, -1), most[period] > 0
    columns[has_any] = program.add_columns((weight * plant.overtime_cost[period])[has_any], 0.0, most[period][has_any])
    program.entries.add(rows, columns, -1)
    return columns


def add_setup_times(program: LinearProgram, plant: Plant, rows: Ints, setups: Ints) -> None:
    """Where the setups are columns too, and not taken out of the room."""
    program.entries.add(rows[..., plant.resource], setups, plant.setup_time)


def capacity_faults(plant: Plant, setups: Bools) -> list[str]:
    resources, labels, load = plant.instance.resources, plant.instance.labels, setup_load(plant, setups)
    return [
        f"the setups on {resources[k].name!r} in period {labels[t]} take {load[t, k]:g}, "
        f"more than its capacity of {plant.capacity[t, k]:g}"
        + f" and its overtime of {plant.overtime_limit[t, k]:g}"
        * bool(plant.overtime_limit[t, k])
        for t, k in np.argwhere(is_overloaded(plant, setups))
    ]
