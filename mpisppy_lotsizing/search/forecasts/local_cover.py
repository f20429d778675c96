"""The cheapest setups and carry-overs for a few periods of one resource, compiled for the calendar search.

This is `model.rules.covering.cover` for just the periods around a change: a dynamic program whose state is the
operation that the resource carries from one period into the next.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.simulator.compiling import inner

# The cost of a state that cannot be reached.
NEVER = 1e30
# The rows of `Machines.table`: the least cost of carrying each operation, and the price of its setup in this period.
COST, PRICE = range(2)
# Ties are broken by these shares of `tiny`: against carrying what need not be carried, and for the old carry-over.
NEEDLESS_CARRY_OVER = 0.2
OLD_CARRY_OVER = 0.1
# The favoured carry-over earns so many times the price of its setup.
FAVOUR = 10


class Calendar(NamedTuple):
    """A schedule in the form that compiled code changes in place.

    Attributes:
        setups: (period, operation).
        is_open: (period, operation): whether it is set up or carried in, and so may have a lot.
        carried: (period, resource): the operation that is carried in, or -1. It has a row past the horizon.
        room: (period, resource): the time that the setups leave.
    """

    setups: np.ndarray
    is_open: np.ndarray
    carried: np.ndarray
    room: np.ndarray

    @classmethod
    def of(cls, plant: Plant, schedule: Schedule) -> "Calendar":
        """Returns a copy of the schedule. Its arrays are all in C order, so that one compiled version serves."""
        carried = np.full((plant.periods + 1, plant.resources), -1)
        periods, operations = np.nonzero(schedule.carry_over)
        carried[periods, plant.resource[operations]] = operations
        setups = np.array(schedule.setups, order="C")
        is_open = np.ascontiguousarray(setups | schedule.carry_over)
        return cls(setups, is_open, carried, np.ascontiguousarray(plant.room_after(setups)))

    def schedule(self, plant: Plant) -> Schedule:
        """Returns a copy of the calendar as it stands."""
        carry_over = self.carried[:-1, plant.resource] == np.arange(plant.operations)
        return Schedule(self.setups.copy(), carry_over)


class Machines(NamedTuple):
    """The plant's resources, for compiled code. Resource k makes `operations[first[k]:first[k + 1]]`.

    The last two fields are scratch space for `cover_stretch`, and the others are the plant's.
    """

    first: np.ndarray
    operations: np.ndarray
    setup_cost: np.ndarray
    setup_time: np.ndarray
    capacity: np.ndarray
    overtime_limit: np.ndarray
    must_carry: np.ndarray
    may_carry: np.ndarray
    table: np.ndarray
    came_from: np.ndarray

    @classmethod
    def of(cls, plant: Plant) -> "Machines":
        return cls(
            first=np.cumsum([0, *map(len, plant.operations_on)]),
            operations=np.concatenate(plant.operations_on),
            setup_cost=plant.setup_cost,
            setup_time=plant.setup_time,
            capacity=np.ascontiguousarray(plant.capacity),
            overtime_limit=np.ascontiguousarray(plant.overtime_limit),
            must_carry=plant.must_carry,
            may_carry=plant.may_carry,
            table=np.zeros((2, plant.operations)),
            came_from=np.zeros((plant.periods, plant.operations + 1), dtype=np.int64),
        )


@inner
def scrambled(chance: float) -> float:
    """Returns another number from 0 to 1, for a choice that needs more random numbers than it was given."""
    return (chance * 97.31 + 0.377) % 1.0


@inner
def cover_stretch(
    machines: Machines,
    wanted: np.ndarray,
    old: Calendar,
    new: Calendar,
    resource: int,
    start: int,
    stop: int,
    tiny: float,
    noise: float,
    favoured: int,
) -> bool:
    """Writes into `new` the cheapest setups that allow the `wanted` lots, and returns whether they fit the capacity.

    Args:
        machines: The resources.
        wanted: (period, operation): the cells that must be open.
        old: The calendar whose carry-overs into `start` and into `stop` stay as they are.
        new: The calendar to write to.
        resource: The resource to cover.
        start: The first period to cover.
        stop: The period after the last.
        tiny: A cost too small to matter, by which ties go to `old`.
        noise: A random number that blurs the prices, or 0 for none.
        favoured: A cell, as `period * operations + operation`, that is carried in if it can be, or -1 for none.
    """
    table, came_from, periods = machines.table, machines.came_from, len(wanted)
    offset, count = machines.first[resource], machines.first[resource + 1] - machines.first[resource]
    for j in range(count):
        table[COST, j] = 0.0 if machines.operations[offset + j] == old.carried[start, resource] else NEVER
    # The index j counts the resource's own operations. To carry nothing is j = -1, at `empty_cost`.
    must_carry, empty_cost = machines.must_carry[resource], 0.0 if old.carried[start, resource] < 0 else NEVER
    # Forwards: the least cost of carrying each operation out of each period.
    for t in range(start, stop if machines.may_carry[resource] else start):
        # The two cheapest operations to have carried in. One that is wanted saves its setup.
        needed, best, second = 0, -1, -1
        best_cost, second_cost = empty_cost, NEVER
        for j in range(count):
            operation = machines.operations[offset + j]
            noise = scrambled(noise) if noise > 0 else 0.0
            table[PRICE, j] = (machines.setup_cost[operation] + tiny) * (0.5 + noise if noise > 0 else 1.0)
            if wanted[t, operation]:
                needed += 1
                table[COST, j] -= table[PRICE, j]
            if table[COST, j] < best_cost:
                second, second_cost, best, best_cost = best, best_cost, j, table[COST, j]
            elif table[COST, j] < second_cost:
                second, second_cost = j, table[COST, j]
        came_from[t, -1], empty_cost = best, NEVER if must_carry else best_cost
        for j in range(count):
            operation, price = machines.operations[offset + j], table[PRICE, j] if t < periods - 1 else 0.0
            price += 0.0 if must_carry or t == periods - 1 else NEEDLESS_CARRY_OVER * tiny
            # To carry an operation both in and out, it is set up again, or nothing at all is set up.
            staying = table[COST, j] + (price if needed > wanted[t, operation] else 0.0)
            changing = (second_cost if j == best else best_cost) + (0.0 if wanted[t, operation] else price)
            came_from[t, j] = j if staying <= changing else second if j == best else best
            was_carried = old.carried[t + 1, resource] == operation
            table[COST, j] = min(staying, changing) - OLD_CARRY_OVER * tiny * was_carried
            if favoured == (t + 1) * wanted.shape[1] + operation:
                table[COST, j] -= FAVOUR * table[PRICE, j]

    # The last state is what `old` carries into `stop`. At the horizon it is the cheapest.
    j = 0
    for other in range(count):
        is_due = machines.operations[offset + other] == old.carried[stop, resource]
        if is_due if stop < periods else table[COST, other] < table[COST, j]:
            j = other
    if stop < periods and old.carried[stop, resource] < 0:
        j = -1
    # Backwards: each period's carry-over, and the setups that it leaves to be made.
    for t in range(stop - 1, start - 1, -1):
        leaving = machines.operations[offset + j] if j >= 0 and t < periods - 1 and machines.may_carry[resource] else -1
        j = came_from[t, j] if machines.may_carry[resource] else -1
        entering = new.carried[t, resource] = machines.operations[offset + j] if j >= 0 else -1
        has_setups, room = False, machines.capacity[t, resource]
        for other in range(count):
            operation = machines.operations[offset + other]
            new.setups[t, operation] = operation != entering and (wanted[t, operation] or operation == leaving)
            has_setups |= new.setups[t, operation]
        for other in range(count):
            operation = machines.operations[offset + other]
            new.setups[t, operation] |= has_setups and operation == entering == leaving
            new.is_open[t, operation] = new.setups[t, operation] or operation == entering
            room -= machines.setup_time[operation] * new.setups[t, operation]
        new.room[t, resource] = room
        if room < -machines.overtime_limit[t, resource]:
            return False
    return True
