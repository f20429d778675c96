"""`rules.carry_over.cover` for a few periods of one resource, compiled for the calendar search."""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.simulator.compiling import inner

NEVER = 1e30
COST, PRICE = range(2)


class Calendar(NamedTuple):
    """A schedule. `carried` (period, resource) is the operation carried in, or -1; it has a row past the horizon."""

    setups: np.ndarray
    is_open: np.ndarray
    carried: np.ndarray
    room: np.ndarray

    @classmethod
    def of(cls, plant: Plant, schedule: Schedule) -> "Calendar":
        carried = np.full((plant.periods + 1, plant.resources), -1)
        periods, operations = np.nonzero(schedule.carry_over)
        carried[periods, plant.resource[operations]] = operations
        setups, carry_over = np.array([schedule.setups, schedule.carry_over], order="C")
        return cls(setups, setups | carry_over, carried, np.ascontiguousarray(plant.room_after(setups)))

    def schedule(self, plant: Plant) -> Schedule:
        return Schedule(self.setups.copy(), self.carried[:-1, plant.resource] == np.arange(plant.operations))


class Machines(NamedTuple):
    """Resource k makes `operations[first[k]:first[k + 1]]`."""

    first: np.ndarray
    operations: np.ndarray
    setup_cost: np.ndarray
    setup_time: np.ndarray
    capacity: np.ndarray
    overtime_limit: np.ndarray
    must_carry: np.ndarray
    may_carry: np.ndarray
    # Scratch.
    table: np.ndarray
    came_from: np.ndarray

    @classmethod
    def of(cls, plant: Plant) -> "Machines":
        return cls(
            np.cumsum([0, *map(len, plant.operations_on)]),
            np.concatenate(plant.operations_on),
            plant.setup_cost,
            plant.setup_time,
            np.ascontiguousarray(plant.capacity),
            np.ascontiguousarray(plant.overtime_limit),
            plant.must_carry,
            plant.may_carry,
            np.zeros((2, plant.operations)),
            np.zeros((plant.periods, plant.operations + 1), dtype=np.int64),
        )


@inner
def scrambled(chance: float) -> float:
    """Another number from 0 to 1, where a choice needs more random numbers than it was given."""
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
    """Writes into `new` the cheapest setups that allow `wanted`, between what `old` carries into `start` and `stop`.

    `noise`, if above 0, blurs the prices. The cell numbered `favoured` is carried over if it can be. Ties go to
    `old`, by less than `tiny`. Returns whether the setups fit.
    """
    table, came_from, periods = machines.table, machines.came_from, len(wanted)
    offset, count = machines.first[resource], machines.first[resource + 1] - machines.first[resource]
    for j in range(count):
        table[COST, j] = 0.0 if machines.operations[offset + j] == old.carried[start, resource] else NEVER
    # Carrying nothing is operation -1.
    must_carry, empty_cost = machines.must_carry[resource], 0.0 if old.carried[start, resource] < 0 else NEVER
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
            price += 0.0 if must_carry or t == periods - 1 else 0.2 * tiny
            # To carry an operation both in and out, it is set up again, or nothing at all is set up.
            staying = table[COST, j] + (price if needed > wanted[t, operation] else 0.0)
            changing = (second_cost if j == best else best_cost) + (0.0 if wanted[t, operation] else price)
            came_from[t, j] = j if staying <= changing else second if j == best else best
            table[COST, j] = min(staying, changing) - 0.1 * tiny * (old.carried[t + 1, resource] == operation)
            if favoured == (t + 1) * wanted.shape[1] + operation:
                table[COST, j] -= 10 * table[PRICE, j]

    j = 0
    for other in range(count):
        is_due = machines.operations[offset + other] == old.carried[stop, resource]
        if is_due if stop < periods else table[COST, other] < table[COST, j]:
            j = other
    if stop < periods and old.carried[stop, resource] < 0:
        j = -1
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
