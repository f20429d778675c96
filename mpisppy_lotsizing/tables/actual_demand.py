"""A table of the demand that came about."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.dates import ORDERS, date_from
from mpisppy_lotsizing.instance.reader import Reader
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.tables.demand_tables import scale_of
from mpisppy_lotsizing.tables.item_series import Entry, as_stated, entries, series_table
from mpisppy_lotsizing.tables.layout import Field
from mpisppy_lotsizing.tables.layouts import STATUS, UNIT, YEAR, by_period
from mpisppy_lotsizing.tables.period_columns import placed_rows
from mpisppy_lotsizing.tables.quantity_units import ItemUnits
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.table import Mistakes, Table
from mpisppy_lotsizing.tables.vocabulary import ACTUAL

MAX_QUANTITIES = 20_000_000
# Sales may stop so many days before their period ends, as they do before a weekend.
QUIET_DAYS = 2
SHEETS = ("demand", "actual", "actuals", "actualdemand")
LONG = by_period("demand", Field("quantity", aliases=ACTUAL), Field("path", is_text=True), STATUS, UNIT, YEAR)


def read_demand_paths(source: Any, instance: Instance) -> Floats:
    """Demand as (path, period, item), up to the last period that has a filled cell. Items left out have demand 0.

    Args:
        source: A CSV file, a workbook or a frame, shaped like `forecast` or in long form.
        instance: The `Instance` whose items and periods it names.
    """
    return np.nan_to_num(demand_paths(source, validated(instance), Mistakes()))


def demand_paths(source: Any, instance: Instance, mistakes: Mistakes, *, must_be_over: bool = False) -> Floats:
    """As `read_demand_paths`. An empty cell is NaN, and `mistakes` gets the remarks on how the table was read.

    With `must_be_over`, the table must show that each of its periods has run to its end.
    """
    layout = as_stated(LONG, instance)
    table = series_table(read_grid(source, SHEETS, layout), layout, mistakes)
    reader, units = Reader(), ItemUnits((item.name, item.unit) for item in instance.items)
    scale = scale_of(table) * (table.measures["quantity"].factor if "quantity" in table.measures else 1.0)
    quantities: dict[tuple[int, int, int], float] = {}
    last: dict[tuple[int, int, int], Entry] = {}
    paths, empty = dict[str, int](), list[tuple[int, int, int]]()
    for entry in entries(table, instance, may_stop_early=True, adds_up=True):
        path = paths.setdefault(entry.path, len(paths))
        if table.layout.is_wide and table.cell(entry.row, entry.column) is None:
            empty.append((path, entry.period, entry.item))
        else:
            quantity = table.number(entry.row, entry.column, 0.0 if table.layout.is_wide else None)
            cell = path, entry.period, entry.item
            quantity *= scale * units.factor(table, entry.row, instance.items[entry.item].name)
            quantities[cell], last[cell] = quantities.get(cell, 0.0) + quantity, entry
    # A return may be negative, but not a period's total.
    for cell, total in quantities.items():
        reader.number(total, ())
        if reader.mistakes:
            table.fail(last[cell].row, last[cell].column, reader.mistakes.pop().cause)
    if must_be_over and quantities and not mistakes.lines:
        _check_whole_periods(table, Calendar.of(instance), {period for _, period, _ in quantities})
    mistakes.raise_any()
    table.tell_columns()
    if not quantities:
        raise InputError(f"{table.source}: holds no demand; write 0 for a period that had none")
    shape = (len(paths), 1 + max(period for _, period, _ in quantities), len(instance.items))
    if np.prod(shape) > MAX_QUANTITIES:
        raise InputError(f"{table.source}: is past the limit of {MAX_QUANTITIES:,} paths times periods times items")
    demand = np.zeros(shape)
    for index in (index for index in empty if index[1] < shape[1]):
        demand[index] = np.nan
    for index, quantity in quantities.items():
        demand[index] = quantity
    return demand


def _check_whole_periods(table: Table, calendar: Calendar, filled: set[int]) -> None:
    """A roll books the lots of every period up to the last that has a sale, so a stray row would skip a period."""
    last = max(filled)
    if not table.layout.is_wide and (gaps := [period for period in range(last) if period not in filled]):
        cause = f"has demand in period {calendar.labels[last]}, but no row for {calendar.labels[gaps[0]]}"
        table.fail(None, None, f"{cause}; add that period's, if only a 0")
    if table.layout.is_wide or not calendar.spans:
        return
    placed = [(row, at) for row, at in placed_rows(table, calendar) if at]
    texts = {table.text(row, "period") for row, _ in placed}
    is_by_day = any(text not in calendar.labels and _is_day_within(text, calendar) for text in texts)
    days = []
    for row, at in placed:
        readings = {date_from(table.text(row, "period"), order) for order in ORDERS}
        days += [(day, row) for day in readings if day and at.period == last == calendar.period_on(day)]
    if not (is_by_day and days):
        return
    day, row = max(days, key=lambda pair: pair[0])
    end = calendar.spans[last].last
    if (end - day).days <= QUIET_DAYS:
        return
    cause = f"the sales end on {day}, but period {calendar.labels[last]} runs until {end}"
    remedy = "remove that period's rows" if last else "wait with the roll"
    table.fail(row, "period", f"{cause}; {remedy} if it is not over, or else add a row with 0 for {end}")


def _is_day_within(text: str, calendar: Calendar) -> bool:
    """Whether it is a date, and not the one that a period begins with."""
    days = {day for order in ORDERS if (day := date_from(text, order))}
    return bool(days) and days.isdisjoint(span.first for span in calendar.spans)
