"""Brings the units that the headers name to one unit of time, one currency, and the plan's own periods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.dates import DAYS
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.measures import SECONDS, TIMES, Measure
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import SHARES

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
# In periods. Without it, 14 days could come to just over two weeks.
ROUNDING_NOISE = 1e-9


class ConvertedTables(NamedTuple):
    """Tables that give their numbers in the instance's units, and the names of those units where headers have them."""

    tables: list[InputTable]
    time_unit: str
    currency: str


@dataclass(frozen=True)
class _NumberColumn:
    """A filled column of numbers, by our name for it."""

    table: InputTable
    name: str

    @cached_property
    def measure(self) -> Measure:
        """The unit that its header names."""
        return self.table.measure(self.name)

    @property
    def title(self) -> str:
        """Its header."""
        return self.table.title(self.name)

    @cached_property
    def is_rate(self) -> bool:
        """Whether it has the units in a time, in place of the time for a unit."""
        is_named_so = key_of(self.title) in RATES or bool(self.measure.per_time)
        return self.name == "unit_time" and is_named_so and not self.measure.time

    @property
    def is_timed(self) -> bool:
        """Whether it depends on the unit in which the resources' time is counted."""
        return self.name in (*WORK_TIMES, "overtime_cost")

    @property
    def is_per_time(self) -> bool:
        """Whether its numbers are for each unit of that time."""
        return self.is_rate or self.name == "overtime_cost"

    @property
    def time(self) -> str:
        """The unit of the resources' time that its header names."""
        if self.is_per_time:
            return self.measure.per_time
        return self.measure.time

    @property
    def span(self) -> str:
        """The stretch of the calendar that its header names, where ours would be a period."""
        if self.name in DURATIONS:
            return self.measure.time
        if self.name in BY_PERIOD:
            return self.measure.per_time
        return ""

    def fail(self, cause: str) -> None:
        """Notes a mistake at its header."""
        self.table.fail(self.table.header, self.name, cause)


@dataclass(frozen=True)
class _Conversion:
    """What takes one column's cells to the instance's units."""

    column: _NumberColumn
    factor: float

    def __call__(self, value: float) -> float:
        """Returns a cell's value in those units."""
        name = self.column.name
        if self.column.is_rate and value:
            return 1 / (value * self.factor)
        if name in SHARES and self.column.measure.is_percent and value > 1:
            return value / 100
        if self.factor == 1:
            return value
        if name == "lead_time" and 0 <= value < math.inf:
            return float(math.ceil(value * self.factor - ROUNDING_NOISE))
        if name == "shelf_life" and 0 < value < math.inf:
            return float(max(math.floor(value * self.factor + ROUNDING_NOISE), 1))
        return exact(value * self.factor)


def converted(tables: Sequence[InputTable], period_days: float | None = None, time_unit: str = "") -> ConvertedTables:
    """Returns the tables with the conversions that their headers call for.

    Args:
        tables: Any tables. Those of other kinds than `CONVERTED_TABLES` come back as they are.
        period_days: The length of a period, if it is known.
        time_unit: The setting of that name.
    """
    columns = _number_columns(tables)
    base = _base_time([column for column in columns if column.is_timed], time_unit)
    conversions = [_conversion(column, base, period_days) for column in columns]
    result = []
    for table in tables:
        own = {table.columns[each.column.name]: each for each in conversions if each.column.table is table}
        result.append(replace(table, conversions=own))
    return ConvertedTables(result, base, _currency(columns))


def _number_columns(tables: Sequence[InputTable]) -> list[_NumberColumn]:
    """Returns the filled columns whose numbers may need converting."""
    convertible = [table for table in tables if table.kind in CONVERTED_TABLES]
    columns = []
    for table in sorted(convertible, key=lambda table: CONVERTED_TABLES.index(table.kind)):
        names = [name for name in table.columns if name not in (*table.spec.texts, "cv", "scrap")]
        columns += [_NumberColumn(table, name) for name in names if table.is_filled(name)]
    return columns


def _conversion(column: _NumberColumn, base: str, period_days: float | None) -> _Conversion:
    """Returns a column's conversion, and remarks on what it does. `base` is the unit of the resources' time."""
    factor = column.measure.factor
    steps = []
    if factor != 1:
        steps.append("to single units")
    if column.measure.is_percent and column.name not in SHARES:
        column.fail("is a percentage, but must be an amount: for a cost, the money for one unit")
    if column.is_timed and column.time and column.time != base:
        factor *= _time_factor(column, base)
        steps.append(f"from {column.time} to {base}")
    periods = _periods_in_span(column, period_days)
    if periods != 1:
        factor *= _span_factor(column, periods)
        steps.append(f"from {column.span}s to periods of {period_days or 0:.3g} days")
    if column.is_rate:
        steps.append("to the time for one unit")
    if steps and column.name in DURATIONS:
        steps.append(DURATIONS[column.name])
    if steps:
        column.table.remark(f"converted {column.title!r} {', '.join(steps)}.")
    _tell_unit_of_duration(column, period_days)
    return _Conversion(column, factor)


def _time_factor(column: _NumberColumn, base: str) -> float:
    """Returns what takes a column from its own unit of time to the `base`."""
    if column.time not in SECONDS or base not in SECONDS:
        column.fail(f"is in {column.time}, and the capacity in {base}; give both in one unit")
        return 1.0
    ratio = SECONDS[column.time] / SECONDS[base]
    if column.is_per_time:
        return 1 / ratio
    return ratio


def _span_factor(column: _NumberColumn, periods: float) -> float:
    """Returns what takes a column to the period, from a span that is so many `periods` long."""
    if column.name in DURATIONS:
        return periods
    return 1 / periods


def _tell_unit_of_duration(column: _NumberColumn, period_days: float | None) -> None:
    """Says in what a duration is counted, if its header is not ours and names no unit. People think of days."""
    if column.name not in DURATIONS or column.span or period_days == 1 or column.table.is_stated(column.name):
        return
    if column.title == column.name or "period" in column.title.casefold():
        return
    unit = "periods"
    if period_days:
        unit = f"periods of {period_days:.3g} days"
    text = f"{column.title!r} names no unit, so it counts {unit}. If it counts days, head it '{column.title} (days)'."
    if column.name == "shelf_life":
        column.table.warn(text)
    else:
        column.table.remark(text)


def _base_time(timed: list[_NumberColumn], setting: str) -> str:
    """Returns the capacity's unit. A time that names none is taken to be in that."""
    stated = [column for column in timed if column.time]
    of_capacity = [column.time for column in stated if column.name == "capacity"]
    if stated and not (of_capacity or setting):
        return _common_time(stated)
    base = next(iter(of_capacity), TIMES.get(setting.casefold(), setting))
    if any(column.time != base for column in stated):
        for column in timed:
            if not column.time:
                column.table.remark(f"{column.title!r} names no unit, so it is taken in {base}, like the capacity.")
    return base


def _common_time(stated: list[_NumberColumn]) -> str:
    """Returns the one unit that the columns name, for a plant whose capacity names none."""
    first = stated[0]
    advice = "name the capacity's unit, as in 'capacity (h)'"
    others = [column for column in stated if column.time != first.time]
    if others:
        others[0].fail(f"is in {others[0].time}, but {first.title!r} is in {first.time}; {advice}")
    elif first.time != "h":
        text = f"{first.title!r} is in {first.time}, so the capacity and all other times are taken to be too"
        first.table.findings.warn(f"{text}. If they are not, {advice}.")
    return first.time


def _periods_in_span(column: _NumberColumn, period_days: float | None) -> float:
    """Returns how many periods the span in a column's header is, or 1 if it names none."""
    span = column.span
    if not span:
        return 1.0
    is_work_by_the_day = column.name in WORK_TIMES and span == "day" and period_days not in (None, 1)
    if span not in DAYS or is_work_by_the_day:
        column.fail(f"is by the {span}, and a period's working time is not known; give it by the period")
        return 1.0
    if period_days is None:
        text = f"{column.title!r} is by the {span}, so a period is taken to be one {span}"
        text += ". The setting period_length changes that."
        if span in ("day", "year"):
            column.table.findings.warn(text)
        else:
            column.table.findings.remark(text)
        return 1.0
    if span == "day" and column.measure.is_working_time and period_days > 1:
        return DAYS["week"] / WORKING_DAYS_A_WEEK / period_days
    return DAYS[span] / period_days


def _currency(columns: list[_NumberColumn]) -> str:
    """Returns the currency that the headers name, or "". A second one is a mistake."""
    priced = [column for column in columns if column.measure.currency]
    if not priced:
        return ""
    first = priced[0].measure.currency
    for column in priced:
        own = column.measure.currency
        if own != first and {own, first} != {"$", "USD"}:
            column.fail(f"is in {own}, but {priced[0].title!r} is in {first}; use one currency")
    return first
