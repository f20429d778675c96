"""What firm lots need: setups, time and components. Demand can wait, so one small MIP without any settles that."""

from dataclasses import dataclass
from functools import lru_cache

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import LP_FAILURE, InputError, SolveError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import INFINITY, LinearProgram, column_values, set_bounds
from mpisppy_lotsizing.model.rules import capacity, carry_over, lead_times, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule

# Beside a setup that changes, and beside holding a unit for a period.
CARRY_OVER_CHANGE, MAKING = 0.1, 0.1
# A fault is blamed on a component if it can be, else on time, and last on a setup that is not allowed.
LACKING_PART, LACKING_TIME, LACKING_SETUP = 1.0, 1e3, 1e6
# As a share of what is needed.
NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class FirmSupply:
    """The latest `lots` (period, operation) that make the firm ones possible under `schedule`, with those themselves.

    `stock` (period, item) must be left at each period's end for that.
    """

    schedule: Schedule
    lots: Floats
    stock: Floats


def firm_supply(plant: Plant, schedule: Schedule, made: Floats | None = None) -> FirmSupply:
    """Under the common `schedule` if it allows the firm lots, and else under one that is near it.

    `made` has the lots of the first periods, if those are decided already.
    """
    return _supply(
        plant, schedule.setups.tobytes(), schedule.carry_over.tobytes(), b"" if made is None else made.tobytes()
    )


def allowing_firm_lots(plant: Plant, schedule: Schedule) -> Schedule:
    """The common `schedule` itself if it does."""
    if not plant.firm_lots.any():
        return schedule
    allowing = firm_supply(plant, schedule).schedule
    return schedule if allowing.key == schedule.key else allowing


def has_room_for_firm_lots(plant: Plant, is_open: Bools, room: np.ndarray) -> bool:
    """A quick test of a calendar, which leaves the components out."""
    lacking = capacity.lot_load(plant, plant.firm_lots) - room - plant.overtime_limit
    return bool(is_open[plant.firm_lots > 0].all() and (lacking <= NOISE * plant.capacity).all())


def refuse_impossible_firm_lots(plant: Plant, setups: Bools | None = None) -> None:
    """Under any setups, or under the given ones."""
    if plant.firm_lots.any() and (faults := _Model(plant).faults(setups)):
        raise InputError("\n".join(f"{plant.instance.name}: {fault}" for fault in faults))


@lru_cache(maxsize=64)
def _supply(plant: Plant, setups: bytes, carried: bytes, made: bytes) -> FirmSupply:
    wanted = Schedule(*(np.frombuffer(each, dtype=bool).reshape(plant.periods, -1) for each in (setups, carried)))
    decided = np.frombuffer(made).reshape(-1, plant.operations)
    if supply := _Model(plant, decided).supply(wanted):
        return supply
    refuse_impossible_firm_lots(plant)
    if faults := _Model(plant, decided).faults(None):
        # Under the cumulative rule, a plan may count on taking back what it has shipped on its tree.
        raise InputError(f"{plant.instance.name}: on other demand than that of the plan's tree, {faults[0]}")
    raise SolveError(LP_FAILURE)


class _Model:
    """Stock may be given away, as customers and other parents take whatever the firm lots do not need."""

    def __init__(self, plant: Plant, made: Floats | None = None) -> None:
        self.plant, self.program = plant, (program := LinearProgram())
        periods, is_given, given = np.arange(plant.periods), plant.is_firm.copy(), plant.firm_lots.copy()
        if made is not None:
            is_given[: len(made)], given[: len(made)] = True, made
        self.given, self.used = given, plant.consumed(given)
        self.size = np.where((needed := plant.content @ self.used.sum(axis=0)) > 0, needed, 1.0)
        # Others may take all the stock there is, so the lots must be able to do without it.
        most = (
            plant.content @ (self.used.sum(axis=0) + plant.produced(plant.smallest_lot) * plant.periods * (needed > 0))
        )[plant.item_of] / plant.yields
        limits = np.where(
            is_given, given, lot_sizes.round_up_to_feasible_lot(plant, most) * (needed > 0)[plant.item_of]
        )
        self.lots = program.add_columns(0.0, given, limits)
        self.stock = program.add_columns(0.0, 0.0, np.tile(np.where(needed > 0, INFINITY, 0.0), (plant.periods, 1)))
        fits = plant.with_frozen(capacity.fits_alone(plant))
        self.setups = program.add_columns(0.0, plant.with_frozen(0 * fits), fits, integer=True)
        self.carried = carry_over.add_carry_overs(program, plant, self.setups, periods, periods - 1)
        opening = [self.setups, self.carried]
        self.setup_rows = program.add_rows(-INFINITY, 0, (self.lots, 1), *((each, -limits) for each in opening))
        lot_sizes.add_lot_sizes(program, plant, self.lots, limits, [])
        self.time_rows = capacity.add_capacity_rows(program, plant, self.lots, plant.capacity + plant.overtime_limit)
        capacity.add_setup_times(program, plant, self.time_rows, self.setups)

        at_first = np.outer(periods == 0, plant.initial_stock + plant.recallable)
        self.stock_rows = program.add_rows(-INFINITY, plant.receipts + at_first, (self.stock, 1))
        program.entries.add(self.stock_rows[1:], self.stock[:-1], -1)
        ways, components = np.nonzero(plant.consumption)
        program.entries.add(self.stock_rows[:, components], self.lots[:, ways], plant.consumption[ways, components])
        fresh_rows = program.add_rows(-INFINITY, plant.fresh_given, (self.stock, 1))
        lead_times.add_arrivals(program, plant, self.stock_rows, self.lots)
        for age in range(plant.shelf_life.max() - 1):
            lead_times.add_arrivals(
                program, plant, np.where(age < plant.shelf_life - 1, fresh_rows, -1), self.lots, age
            )

    def supply(self, wanted: Schedule) -> FirmSupply | None:
        if (x := self._latest(wanted)) is None:
            program = self.program
            program.cost[:] = 0.0
            program.cost[self.setups] = 1 - 2.0 * wanted.setups
            program.cost[self.carried] = CARRY_OVER_CHANGE * (1 - 2.0 * wanted.carry_over)
            program.offset = wanted.setups.sum() + CARRY_OVER_CHANGE * wanted.carry_over.sum()
            if (x := self._solved(gap=0.3)) is None:
                return None
            wanted = Schedule(x[self.setups] > 0.5, x[self.carried] > 0.5)
            x = x if (latest := self._latest(wanted)) is None else latest
        plant = self.plant
        lots = lot_sizes.round_to_feasible_lot(plant, x[self.lots].clip(0)) * (wanted.setups | wanted.carry_over)
        lots = np.where(plant.is_firm, plant.firm_lots, lots)
        net, stock = plant.consumed(lots) - lead_times.arrivals(plant, lots), np.zeros(self.stock.shape)
        for period in reversed(range(plant.periods - 1)):
            stock[period] = (stock[period + 1] + net[period + 1]).clip(0)
        return FirmSupply(wanted, lots, stock)

    def _latest(self, schedule: Schedule) -> Floats | None:
        program, holding = self.program, self.size.max() / self.size
        program.cost[:], program.offset = 0.0, 0.0
        program.cost[self.stock], program.cost[self.lots] = holding, MAKING * holding[self.plant.item_of]
        return self._solved(schedule.setups, schedule.carry_over)

    def faults(self, setups: Bools | None) -> list[str]:
        plant, program, instance = self.plant, self.program, self.plant.instance
        if self._solved(setups) is not None:
            return []
        load = capacity.lot_load(plant, self.given)
        time = load + capacity.setup_load(plant, self.given > 0)
        lacking = []
        for rows, needed, price in (
            (self.stock_rows, self.used, LACKING_PART),
            (self.time_rows, time, LACKING_TIME),
            (self.setup_rows, self.given, LACKING_SETUP),
        ):
            lacking.append(program.add_columns(price / np.where(needed > 0, needed, 1.0), 0.0, needed))
            program.entries.add(rows, lacking[-1], -1)
        if (x := self._solved(setups, gap=1e-6)) is None:
            raise SolveError(LP_FAILURE)
        parts, hours, lots = (x[columns] * (x[columns] > NOISE * program.upper[columns]) for columns in lacking)

        def firm(period: int, takes: np.ndarray) -> str:
            ways = np.flatnonzero(self.given[period] * takes)
            names = [f"{self.given[period, o] * plant.lot_unit[o]:g} {instance.operation_names[o]!r}" for o in ways]
            more = f" and {len(names) - 5} more" * (len(names) > 5)
            lots = f"the firm lot{'s' * (len(names) > 1)} of {', '.join(names[:5])}{more}"
            return f"{lots} in period {instance.labels[period]}"

        unit, clock = plant.units.quantity, plant.units.time
        return [
            *(
                f"{firm(t, plant.consumption[:, i])} cannot be made: {parts[t, i] * unit[i]:g} of the "
                f"{self.used[t, i] * unit[i]:g} {instance.item_names[i]!r} needed cannot be there by then"
                for t, i in np.argwhere(parts)
            ),
            *(
                f"{firm(t, plant.load[:, k] + plant.made_on[:, k])} cannot be made: {instance.resources[k].name!r} "
                f"lacks {hours[t, k] * clock[k]:g} of the time needed, with the setups"
                for t, k in np.argwhere(hours)
            ),
            *(
                f"{firm(t, np.arange(plant.operations) == o)} cannot be made: it has no setup, and none is carried over"
                for t, o in np.argwhere(lots)
            ),
        ]

    def _solved(self, setups: Bools | None = None, carried: Bools | None = None, gap: float = 0.02) -> Floats | None:
        highs = self.program.to_highs(mip_rel_gap=gap, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-7)
        for columns, values in ((self.setups, setups), (self.carried, carried)):
            if values is not None:
                set_bounds(highs, columns, values, values)
        highs.run()
        return column_values(highs) if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
