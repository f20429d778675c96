"""What firm lots need: setups, time and components.

A *firm* lot is one that the user has fixed. Demand can always wait, so firm lots are the only thing that can make an
instance infeasible once its setups fit. One small MIP without any demand settles whether they can be made, and how.
"""

from dataclasses import dataclass
from functools import lru_cache

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.errors import LP_FAILURE, InputError, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import ABSENT, INFINITY, LinearProgram, column_values, set_bounds
from mpisppy_lotsizing.model.rules import capacity, carry_over, lead_times, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule

# In the search for the nearest schedule, a changed carry-over weighs so much beside a changed setup.
CARRY_OVER_CHANGE_WEIGHT = 0.1
# In the search for the latest lots, making a unit weighs so much beside holding it for a period.
MAKING_WEIGHT = 0.1
# A fault is blamed on a component if it can be, else on time, and last on a setup that is not allowed.
LACKING_COMPONENT_PRICE = 1.0
LACKING_TIME_PRICE = 1e3
LACKING_SETUP_PRICE = 1e6
# To lack less than this share of what is needed is rounding.
LACK_TOLERANCE = 1e-7
# The relative gaps to which the MIP is solved. A schedule need only be near, but a message must be exact.
DEFAULT_GAP = 0.02
NEAREST_SCHEDULE_GAP = 0.3
FAULT_GAP = 1e-6
# A message names at most so many lots.
MOST_LOTS_NAMED = 5


@dataclass(frozen=True, eq=False)
class FirmSupply:
    """How the firm lots are supplied.

    Attributes:
        schedule: A common schedule that allows them.
        lots: The firm lots and the latest lots of components that make them possible, as (period, operation).
        stock: What must be left for them at the end of each period, as (period, item).
    """

    schedule: Schedule
    lots: Floats
    stock: Floats


def firm_supply(plant: Plant, schedule: Schedule, made: Floats | None = None) -> FirmSupply:
    """Returns the supply under the common `schedule` if that allows the firm lots, and else under one that is near it.

    `made` has the lots (period, operation) of the first periods, if those are decided already.
    """
    made_bytes = b"" if made is None else made.tobytes()
    return _cached_supply(plant, schedule.setups.tobytes(), schedule.carry_over.tobytes(), made_bytes)


def allowing_firm_lots(plant: Plant, schedule: Schedule) -> Schedule:
    """Returns the common `schedule` itself if it allows the firm lots, and else a near one that does."""
    if not plant.firm_lots.any():
        return schedule
    allowing = firm_supply(plant, schedule).schedule
    return schedule if allowing.key == schedule.key else allowing


def has_room_for_firm_lots(plant: Plant, is_open: Bools, room: np.ndarray) -> bool:
    """Returns whether each firm lot has a setup and time. It is a quick test, which leaves the components out.

    `is_open` (period, operation) says where a lot is allowed, and `room` (period, resource) is what the setups leave.
    """
    lacking_time = capacity.lot_load(plant, plant.firm_lots) - room - plant.overtime_limit
    return bool(is_open[plant.firm_lots > 0].all() and (lacking_time <= LACK_TOLERANCE * plant.capacity).all())


def refuse_impossible_firm_lots(plant: Plant, setups: Bools | None = None) -> None:
    """Raises `InputError` with the reasons if the firm lots cannot be made under `setups`, or by default under any."""
    if not plant.firm_lots.any():
        return
    faults = _FirmLotModel(plant).faults(setups)
    if faults:
        raise InputError("\n".join(f"{plant.instance.name}: {fault}" for fault in faults))


@lru_cache(maxsize=64)
def _cached_supply(plant: Plant, setups: bytes, carried: bytes, made: bytes) -> FirmSupply:
    """Does the work of `firm_supply`. The arrays come as bytes, which can be a cache's key."""
    wanted = Schedule(
        np.frombuffer(setups, dtype=bool).reshape(plant.periods, -1),
        np.frombuffer(carried, dtype=bool).reshape(plant.periods, -1),
    )
    decided = np.frombuffer(made).reshape(-1, plant.operations)
    supply = _FirmLotModel(plant, decided).supply(wanted)
    if supply:
        return supply
    refuse_impossible_firm_lots(plant)
    faults = _FirmLotModel(plant, decided).faults(None)
    if faults:
        # Under the cumulative rule, a plan may count on taking back what it has shipped on its tree.
        raise InputError(f"{plant.instance.name}: on other demand than that of the plan's tree, {faults[0]}")
    raise SolveError(LP_FAILURE)


class _FirmLotModel:
    """The plant's MIP on one path without demand, in which the *given* lots are fixed: the firm ones, and those `made`.

    Stock may be given away, as customers and other parents take whatever the given lots do not need. Columns and rows
    are blocks by period. `supply` and `faults` change the program, so a model serves for one call.
    """

    def __init__(self, plant: Plant, made: Floats | None = None) -> None:
        self.plant = plant
        self.program = LinearProgram()
        is_given = plant.is_firm.copy()
        self.given = plant.firm_lots.copy()
        if made is not None:
            is_given[: len(made)] = True
            self.given[: len(made)] = made
        # What the given lots take directly (period, item), and what they need of each item over all levels.
        self.used = plant.consumed(self.given)
        self.needed = plant.content @ self.used.sum(axis=0)

        program = self.program
        limits = np.where(is_given, self.given, self._largest_supplying_lots())
        self.lots = program.add_columns(0.0, self.given, limits)
        most_stock = np.where(self.needed > 0, INFINITY, 0.0)
        self.stock = program.add_columns(0.0, 0.0, np.tile(most_stock, (plant.periods, 1)))
        self.setups = capacity.add_setups(program, plant, 0.0)
        self.carried = carry_over.add_common_carry_overs(program, plant, self.setups)

        self.setup_rows = program.add_rows(
            -INFINITY, 0, (self.lots, 1), (self.setups, -limits), (self.carried, -limits)
        )
        lot_sizes.add_lot_sizes(program, plant, self.lots, limits, [])
        self.time_rows = capacity.add_capacity_rows(program, plant, self.lots, plant.capacity + plant.overtime_limit)
        capacity.add_setup_times(program, plant, self.time_rows, self.setups)
        self.stock_rows = self._add_stock_rows()
        self._add_shelf_life()

    def supply(self, wanted: Schedule) -> FirmSupply | None:
        """Returns the supply under `wanted` or a schedule near it, and None if no schedule allows the given lots."""
        x = self._latest_lots(wanted)
        if x is not None:
            return self._supply_at(x, wanted)
        x = self._nearest_schedule(wanted)
        if x is None:
            return None
        nearest = Schedule(x[self.setups] > 0.5, x[self.carried] > 0.5)
        latest = self._latest_lots(nearest)
        return self._supply_at(x if latest is None else latest, nearest)

    def faults(self, setups: Bools | None) -> list[str]:
        """Returns why the given lots cannot be made under `setups`, or under any if that is None. It may be empty."""
        if self._solve(setups) is not None:
            return []
        time = capacity.lot_load(self.plant, self.given) + capacity.setup_load(self.plant, self.given > 0)
        lacking_components = self._add_slack(self.stock_rows, self.used, LACKING_COMPONENT_PRICE)
        lacking_time = self._add_slack(self.time_rows, time, LACKING_TIME_PRICE)
        lacking_setups = self._add_slack(self.setup_rows, self.given, LACKING_SETUP_PRICE)
        x = self._solve(setups, gap=FAULT_GAP)
        if x is None:
            raise SolveError(LP_FAILURE)
        lack = np.where(x > LACK_TOLERANCE * self.program.upper, x, 0.0)
        return [
            *self._component_faults(lack[lacking_components]),
            *self._time_faults(lack[lacking_time]),
            *self._setup_faults(lack[lacking_setups]),
        ]

    def _largest_supplying_lots(self) -> Floats:
        """Returns a limit on each operation's lots. Others may take all the stock, so the lots must do without it."""
        plant = self.plant
        is_needed = self.needed > 0
        overshoot = plant.produced(plant.smallest_lot) * plant.periods * is_needed
        most_by_item = plant.content @ (self.used.sum(axis=0) + overshoot)
        most = most_by_item[plant.item_of] / plant.yields
        return lot_sizes.round_up_to_feasible_lot(plant, most) * is_needed[plant.item_of]

    def _add_stock_rows(self) -> Ints:
        """Adds I[i,t] ≤ I[i,t−1] + Q[i,t−L[i]] + receipts[i,t] − Σ_j R[i,j] Q[j,t], and returns the rows."""
        plant = self.plant
        entries = self.program.entries
        opening_stock = np.outer(np.arange(plant.periods) == 0, plant.initial_stock + plant.recallable)
        rows = self.program.add_rows(-INFINITY, plant.receipts + opening_stock, (self.stock, 1))
        entries.add(rows[1:], self.stock[:-1], -1)
        users, components = np.nonzero(plant.consumption)
        entries.add(rows[:, components], self.lots[:, users], plant.consumption[users, components])
        lead_times.add_arrivals(self.program, plant, rows, self.lots)
        return rows

    def _add_shelf_life(self) -> None:
        plant = self.plant
        rows = self.program.add_rows(-INFINITY, plant.fresh_given, (self.stock, 1))
        for age in range(plant.shelf_life.max() - 1):
            is_fresh = age < plant.shelf_life - 1
            lead_times.add_arrivals(self.program, plant, np.where(is_fresh, rows, ABSENT), self.lots, age)

    def _latest_lots(self, schedule: Schedule) -> Floats | None:
        """Solves for the lots that hold least stock under the schedule, with each item counted in its own need."""
        program = self.program
        size = np.where(self.needed > 0, self.needed, 1.0)
        holding = size.max() / size
        program.cost[:] = 0.0
        program.cost[self.stock] = holding
        program.cost[self.lots] = MAKING_WEIGHT * holding[self.plant.item_of]
        program.offset = 0.0
        return self._solve(schedule.setups, schedule.carry_over)

    def _nearest_schedule(self, wanted: Schedule) -> Floats | None:
        """Solves for few changes to `wanted`. For binary y and w, |y − w| = (1 − 2 w) y + w."""
        program = self.program
        program.cost[:] = 0.0
        program.cost[self.setups] = 1 - 2.0 * wanted.setups
        program.cost[self.carried] = CARRY_OVER_CHANGE_WEIGHT * (1 - 2.0 * wanted.carry_over)
        program.offset = wanted.setups.sum() + CARRY_OVER_CHANGE_WEIGHT * wanted.carry_over.sum()
        return self._solve(gap=NEAREST_SCHEDULE_GAP)

    def _solve(
        self, setups: Bools | None = None, carried: Bools | None = None, gap: float = DEFAULT_GAP
    ) -> Floats | None:
        """Returns a solution with any `setups` and carry-overs that are given, or None if there is none."""
        highs = self.program.to_highs(mip_rel_gap=gap, mip_abs_gap=0.0, mip_feasibility_tolerance=LACK_TOLERANCE)
        if setups is not None:
            set_bounds(highs, self.setups, setups, setups)
        if carried is not None:
            set_bounds(highs, self.carried, carried, carried)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return column_values(highs)

    def _supply_at(self, x: Floats, schedule: Schedule) -> FirmSupply:
        plant = self.plant
        is_open = schedule.setups | schedule.carry_over
        lots = lot_sizes.round_to_feasible_lot(plant, x[self.lots].clip(0)) * is_open
        lots = np.where(plant.is_firm, plant.firm_lots, lots)
        taken_from_stock = plant.consumed(lots) - lead_times.arrivals(plant, lots)
        stock = np.zeros(self.stock.shape)
        for period in reversed(range(plant.periods - 1)):
            stock[period] = (stock[period + 1] + taken_from_stock[period + 1]).clip(0)
        return FirmSupply(schedule, lots, stock)

    def _add_slack(self, rows: Ints, needed: Floats, price: float) -> Ints:
        """Returns new columns that let each of the `rows` lack up to what is `needed`, at `price` for all of it."""
        slack = self.program.add_columns(price / np.where(needed > 0, needed, 1.0), 0.0, needed)
        self.program.entries.add(rows, slack, -1)
        return slack

    def _component_faults(self, lacking: Floats) -> list[str]:
        """Returns a message for each amount (period, item) that is `lacking`, in the user's units."""
        plant = self.plant
        faults = []
        for period, item in np.argwhere(lacking):
            unit = plant.units.quantity[item]
            faults.append(
                f"{self._lots_text(period, plant.consumption[:, item])} cannot be made: "
                f"{lacking[period, item] * unit:g} of the {self.used[period, item] * unit:g} "
                f"{plant.instance.item_names[item]!r} needed cannot be there by then"
            )
        return faults

    def _time_faults(self, lacking: Floats) -> list[str]:
        """Returns a message for each time (period, resource) that is `lacking`, in the user's units."""
        plant = self.plant
        faults = []
        for period, resource in np.argwhere(lacking):
            lots = self._lots_text(period, plant.load[:, resource] + plant.made_on[:, resource])
            name = plant.instance.resources[resource].name
            time = lacking[period, resource] * plant.units.time[resource]
            faults.append(f"{lots} cannot be made: {name!r} lacks {time:g} of the time needed, with the setups")
        return faults

    def _setup_faults(self, lacking: Floats) -> list[str]:
        """Returns a message for each lot (period, operation) that is `lacking` a setup."""
        faults = []
        for period, operation in np.argwhere(lacking):
            lot = self._lots_text(period, np.arange(self.plant.operations) == operation)
            faults.append(f"{lot} cannot be made: it has no setup, and none is carried over")
        return faults

    def _lots_text(self, period: int, is_involved: np.ndarray) -> str:
        """Names the period's given lots of the operations whose entry of `is_involved` is not 0."""
        instance = self.plant.instance
        sizes = self.given[period] * self.plant.lot_unit
        operations = np.flatnonzero(self.given[period] * is_involved)
        names = [f"{sizes[operation]:g} {instance.operation_names[operation]!r}" for operation in operations]
        listed = ", ".join(names[:MOST_LOTS_NAMED])
        if len(names) > MOST_LOTS_NAMED:
            listed += f" and {len(names) - MOST_LOTS_NAMED} more"
        noun = "lots" if len(names) > 1 else "lot"
        return f"the firm {noun} of {listed} in period {instance.labels[period]}"
