"""A table of the demand that came about."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import ORDERS, date_from
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.tables.column_remarks import tell_columns
from mpisppy_lotsizing.tables.declarations import ACTUAL_DEMAND
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.history_checks import JUMP, all_leap
from mpisppy_lotsizing.tables.history_table import check_not_money
from mpisppy_lotsizing.tables.item_series import PlacedRecord, placed_records, read_records
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.period_records import PeriodRecords

MAX_QUANTITIES = 20_000_000
# Sales may stop so many days before their period ends, as they do before a weekend.
QUIET_DAYS = 2
SHEETS = ("demand", "actual", "actuals", "actualdemand")

# The path, the period and the item.
_Index = tuple[int, int, int]


def read_demand_paths(source: Any, instance: Instance) -> Floats:
    """Demand as (path, period, item), up to the last period that has a filled cell. Items left out have demand 0.

    Args:
        source: A CSV file, a workbook or a frame, shaped like `forecast` or in long form.
        instance: The `Instance` whose items and periods it names.
    """
    demand, _ = demand_paths(source, validated(instance))
    return np.nan_to_num(demand)


def demand_paths(source: Any, instance: Instance, *, must_be_over: bool = False) -> tuple[Floats, list[str]]:
    """Returns the same as `read_demand_paths`, with NaN for an empty cell, and remarks on how the table was read.

    Args:
        source: A CSV file, a workbook or a frame.
        instance: The `Instance` whose items and periods it names.
        must_be_over: Whether the table must show that each of its periods has run to its end.
    """
    findings = Findings(instance.columns or ())
    calendar = Calendar.of(instance)
    with findings.gathered():
        records = read_records(source, SHEETS, ACTUAL_DEMAND, instance.item_names, instance, findings)
        check_not_money(records)
        lines = placed_records(records, instance.item_names, calendar)
        paths = {group: number for number, group in enumerate(dict.fromkeys(line.record.group for line in lines))}
        cells: dict[_Index, list[PlacedRecord]] = {}
        for line in lines:
            cells.setdefault((paths[line.record.group], line.period, line.position), []).append(line)
        known = KnownItems.of(instance)
        totals = {index: _total(records, own, instance.items[index[2]].name, known) for index, own in cells.items()}
        if must_be_over and lines and not (records.has_every_cell or findings.mistakes):
            _check_no_gap(records, lines, calendar)
            _check_last_day(records, lines, calendar)
        if must_be_over:
            _check_level(records, cells, totals, instance)
    tell_columns(records.table)
    return _as_array(totals, len(instance.items), records.table.source), findings.remarks


def _total(records: PeriodRecords, lines: Sequence[PlacedRecord], item: str, known: KnownItems) -> float:
    """Returns what the records of one path, period and item add up to. It is NaN for a cell that is empty."""
    filled = [line.record for line in lines if line.record.value is not None]
    if not filled and records.has_every_cell:
        return np.nan
    if not filled:
        records.cell(lines[0].record).fail("is empty")
        return np.nan
    if len(filled) < len(lines):
        records.table.warn("the rows without a quantity add nothing to the others of their period.")
    total = sum(records.quantity(record, item, known.units) for record in filled)
    # A return may be negative, but not a period's total.
    reader = Reader()
    reader.number(total, ())
    if reader.mistakes and not np.isnan(total):
        records.cell(filled[-1]).fail(reader.mistakes[0].cause)
    return total


def _as_array(totals: dict[_Index, float], items: int, source: str) -> Floats:
    """Returns the totals as (path, period, item), up to the last period that has a number."""
    periods = 1 + max((period for (_, period, _), total in totals.items() if not np.isnan(total)), default=-1)
    if not periods:
        raise InputError(f"{source}: holds no demand; write 0 for a period that had none")
    paths = 1 + max(path for path, _, _ in totals)
    if paths * periods * items > MAX_QUANTITIES:
        raise InputError(f"{source}: is past the limit of {MAX_QUANTITIES:,} paths times periods times items")
    demand = np.zeros((paths, periods, items))
    for (path, period, item), total in totals.items():
        if period < periods:
            demand[path, period, item] = total
    return demand


def _check_level(
    records: PeriodRecords, cells: dict[_Index, list[PlacedRecord]], totals: dict[_Index, float], instance: Instance
) -> None:
    """Notes sales that are about to join a history, but are in another unit than it."""
    history = instance.demand.history
    first = [index for index in totals if index[:2] == (0, 0) and totals[index] > 0]
    if history and all_leap(history.sales, {instance.items[index[2]].name: totals[index] for index in first}):
        records.cell(cells[first[0]][0].record).fail(
            f"is at least {JUMP} times the usual sales, and so is every other item's; give them in the history's unit"
        )


def _check_no_gap(records: PeriodRecords, lines: Sequence[PlacedRecord], calendar: Calendar) -> None:
    """Notes a period without rows. A roll books the lots up to the last sale, so a stray row would skip a period."""
    filled = {line.period for line in lines}
    gaps = [period for period in range(max(filled)) if period not in filled]
    if gaps:
        cause = f"has demand in period {calendar.labels[max(filled)]}, but no row for {calendar.labels[gaps[0]]}"
        records.table.fail(None, None, f"{cause}; add that period's, if only a 0")


def _check_last_day(records: PeriodRecords, lines: Sequence[PlacedRecord], calendar: Calendar) -> None:
    """Notes sales by the day that stop well before their last period ends."""
    if not calendar.spans or not any(_is_day_within(text, calendar) for text in records.periods):
        return
    last = max(line.period for line in lines)
    texts = {}
    for text in dict.fromkeys(line.record.period for line in lines if line.period == last):
        for order in ORDERS:
            day = date_from(text, order)
            if day and calendar.period_on(day) == last:
                texts[day] = text
    end = calendar.spans[last].last
    if not texts or (end - max(texts)).days <= QUIET_DAYS:
        return
    cause = f"the sales end on {max(texts)}, but period {calendar.labels[last]} runs until {end}"
    remedy = "wait with the roll"
    if last:
        remedy = "remove that period's rows"
    records.periods[texts[max(texts)]].fail(f"{cause}; {remedy} if it is not over, or else add a row with 0 for {end}")


def _is_day_within(text: str, calendar: Calendar) -> bool:
    """Tells whether a text is a date, but neither a period's label nor its first day."""
    days = set(filter(None, (date_from(text, order) for order in ORDERS)))
    return text not in calendar.labels and bool(days) and days.isdisjoint(span.first for span in calendar.spans)
