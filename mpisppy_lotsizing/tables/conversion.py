"""Brings the units that the headers name to one unit of time, one currency, and the plan's own periods."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from mpisppy_lotsizing.instance.dates import DAYS
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.layout import SHARES
from mpisppy_lotsizing.tables.measures import SECONDS, TIMES, Measure
from mpisppy_lotsizing.tables.table import Table

WORK_TIMES = ("capacity", "overtime_limit", "setup_time", "unit_time")
CONVERTED_TABLES = (
    "resources",
    "items",
    "bom",
    "receipts",
    "sales_orders",
    "firm_lots",
    "stock",
    "alternatives",
    "routing",
    "stock_ages",
)
BY_PERIOD = ("capacity", "overtime_limit", "holding_cost", "backlog_cost")
# These count whole periods.
DURATIONS = {"lead_time": "rounding up", "shelf_life": "rounding down, to at least 1"}
RATES = ("runrate", "productionrate", "outputrate", "throughput", "speed")
WORKING_DAYS_A_WEEK = 5


@dataclass(frozen=True)
class _Column:
    table: Table
    name: str

    @property
    def measure(self) -> Measure:
        return self.table.measures[self.name]

    @property
    def title(self) -> str:
        return self.table.titles[self.table.columns[self.name]]

    @cached_property
    def is_rate(self) -> bool:
        """Units in a time, in place of the time for a unit."""
        is_named_so = key_of(self.title) in RATES or bool(self.measure.per_time)
        return self.name == "unit_time" and is_named_so and not self.measure.time

    @property
    def time(self) -> str:
        return self.measure.per_time if self.is_rate or self.name == "overtime_cost" else self.measure.time

    def fail(self, cause: str) -> None:
        self.table.fail(self.table.header, self.name, cause)


def convert_units(tables: Mapping[str, Table], period_days: float | None, time_unit: str) -> tuple[str, str]:
    """Sets the tables' `conversions`. Returns the unit of time and the currency, where they are named."""
    columns = list(_filled_columns(tables))
    timed = [column for column in columns if column.name in (*WORK_TIMES, "overtime_cost")]
    base = _base_time(sorted(timed, key=lambda column: column.name != "capacity"), time_unit)
    for column in columns:
        measure, factor, done = column.measure, column.measure.factor, []
        if measure.factor != 1:
            done.append("to single units")
        if measure.is_percent and column.name not in SHARES:
            column.fail("is a percentage, but must be an amount: for a cost, the money for one unit")
        if column in timed and column.time and column.time != base:
            if not {column.time, base} <= SECONDS.keys():
                column.fail(f"is in {column.time}, and the capacity in {base}; give both in one unit")
                continue
            ratio = SECONDS[column.time] / SECONDS[base]
            factor *= 1 / ratio if column.is_rate or column.name == "overtime_cost" else ratio
            done.append(f"from {column.time} to {base}")
        span = measure.time if column.name in DURATIONS else measure.per_time * (column.name in BY_PERIOD)
        if span and (periods := _periods_in(column, span, period_days)) != 1:
            factor *= periods if column.name in DURATIONS else 1 / periods
            done.append(f"from {span}s to periods of {period_days or 0:.3g} days")
        _set_conversion(column, factor)
        if done or column.is_rate:
            done += ["to the time for one unit"] * column.is_rate + [DURATIONS.get(column.name, "")] * (
                column.name in DURATIONS
            )
            column.table.remark(f"converted {column.title!r} {', '.join(done)}.")
    return base, _currency(columns)


def _filled_columns(tables: Mapping[str, Table]) -> Iterator[_Column]:
    for table in (each for kind in CONVERTED_TABLES if kind in tables for each in (tables[kind], *tables[kind].more)):
        for name in table.columns:
            if name not in (*table.layout.texts, "cv", "scrap") and any(
                table.cell(row, name) is not None for row in table.rows
            ):
                yield _Column(table, name)


def _base_time(timed: list[_Column], setting: str) -> str:
    """The capacity's unit. A time that names none is taken to be in that."""
    stated = [column for column in timed if column.time]
    capacity = next((column for column in stated if column.name == "capacity"), None)
    if capacity or setting or not stated:
        base = capacity.time if capacity else TIMES.get(setting.casefold(), setting)
        if any(column.time != base for column in stated):
            for column in (column for column in timed if not column.time):
                column.table.remark(f"{column.title!r} names no unit, so it is taken in {base}, like the capacity.")
        return base
    first, advice = stated[0], "name the capacity's unit, as in 'capacity (h)'"
    if other := next((column for column in stated if column.time != first.time), None):
        other.fail(f"is in {other.time}, but {first.title!r} is in {first.time}; {advice}")
    elif first.time != "h":
        text = f"{first.title!r} is in {first.time}, so the capacity and all other times are taken to be too"
        first.table.mistakes.remark(f"{WARNING}{text}. If they are not, {advice}.")
    return first.time


def _periods_in(column: _Column, span: str, period_days: float | None) -> float:
    """How many periods one `span` is."""
    is_work = column.name in WORK_TIMES
    if span not in DAYS or (is_work and span == "day" and period_days not in (None, 1)):
        column.fail(f"is by the {span}, and a period's working time is not known; give it by the period")
    elif period_days is None:
        text = f"{column.title!r} is by the {span}, so a period is taken to be one {span}"
        column.table.mistakes.remark(
            f"{WARNING * (span in ('day', 'year'))}{text}. The setting period_length changes that."
        )
    elif span == "day" and column.measure.is_working_time and period_days > 1:
        return DAYS["week"] / WORKING_DAYS_A_WEEK / period_days
    else:
        return DAYS[span] / period_days
    return 1.0


def _set_conversion(column: _Column, factor: float) -> None:
    def converted(value: float) -> float:
        if column.is_rate:
            return 1 / (value * factor) if value else 0.0
        if column.name in SHARES and column.measure.is_percent and value > 1:
            return value / 100
        if column.name == "lead_time" and factor != 1 and 0 <= value < math.inf:
            return float(math.ceil(value * factor - 1e-9))
        if column.name == "shelf_life" and factor != 1 and 0 < value < math.inf:
            return float(max(math.floor(value * factor + 1e-9), 1))
        return value if factor == 1 else float(f"{value * factor:.15g}")

    column.table.conversions[column.table.columns[column.name]] = converted


def _currency(columns: list[_Column]) -> str:
    priced = [column for column in columns if column.measure.currency]
    if not priced:
        return ""
    first = priced[0].measure.currency
    for column in priced:
        if column.measure.currency != first and {column.measure.currency, first} != {"$", "USD"}:
            column.fail(f"is in {column.measure.currency}, but {priced[0].title!r} is in {first}; use one currency")
    return first
