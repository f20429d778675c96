"""The records of a long table, which has a row for each name and period, day or order line."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from mpisppy_lotsizing.model.instance.dates import DAYS, calendars, span_readings
from mpisppy_lotsizing.model.instance.period_numbers import CYCLES, count_of, period_number, unit_in
from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.tables.declarations import SALES_TABLES
from mpisppy_lotsizing.tables.doubts import raise_doubts
from mpisppy_lotsizing.tables.findings import columns_lines
from mpisppy_lotsizing.tables.grid import CellRow, key_of
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.periods import in_time_order, wraps_round
from mpisppy_lotsizing.tables.returns import check_document_types, rows_to_subtract
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import ShapedTable
from mpisppy_lotsizing.tables.spreads import SpreadColumns
from mpisppy_lotsizing.tables.statuses import HAPPENED, filled_down, kept_by_status
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE
from mpisppy_lotsizing.tables.vocabulary import PARTS

# Dates that are closer than this share of a period are its days.
DAYS_WITHIN = 0.8
# A period may begin or end with so many days that have no row, as over a weekend.
QUIET_DAYS = 2


def long_records(shaped: ShapedTable, names: Collection[str], settings: Settings) -> PeriodRecords:
    """Returns the records of a long table. `names` are the items or resources that it may name."""
    raise_doubts(shaped.table)
    table = _counting_rows(shaped.table)
    records = _a_record_a_row(table, shaped.key, names)
    if table.kind in SALES_TABLES:
        # Whether their rows add up depends on the periods, which are not known yet.
        return _gathered(table, shaped.key, _with_returns_negative(table, records))
    records = without_repeats(table, records, adds_up=table.kind == "forecast")
    if shaped.spread is None:
        return _in_order(_gathered(table, shaped.key, records))
    label_of = _periods_of_days(table, [record.period for record in records], settings)
    records = [record._replace(period=label_of.get(record.period, record.period)) for record in records]
    means, cv = _means_and_cv(table, records, shaped.spread)
    return _in_order(replace(_gathered(table, shaped.key, means), cv=cv))


def period_texts(table: InputTable, *, required: bool = False) -> list[str]:
    """Returns each row's period. A week's or a month's number is joined to the year beside it."""
    texts = [table.text(row, "period", required=required) for row in table.rows]
    if "year" not in table.columns:
        return texts
    unit = period_unit(table)
    return [_with_year(table, row, text, unit) for row, text in zip(table.rows, texts, strict=True)]


def period_unit(table: InputTable) -> str:
    """Returns what the bare numbers in a table's column of periods count, if its header says so."""
    title = table.title("period")
    return unit_in(f"{table.spec.stated_for(title)} {title}")


def _with_year(table: InputTable, row: CellRow, text: str, unit: str) -> str:
    """Returns a week's or a month's number with its row's year, and any other period as it is."""
    count = count_of(text)
    if not count or (count.unit or unit) not in CYCLES:
        return text
    year = table.text(row, "year")
    if not year:
        return text
    if (count.unit or unit) == "week":
        return f"{year}-W{count.number:02}"
    return f"{year}-{count.number:02}"


def _counting_rows(table: InputTable) -> InputTable:
    """Returns the table without the rows that are cancelled or the like."""
    if table.kind not in SALES_TABLES:
        return kept_by_status(table)
    return kept_by_status(filled_down(table, "status", "period", "document_type"), HAPPENED)


def _a_record_a_row(table: InputTable, key: str, names: Collection[str]) -> list[PeriodRecord]:
    """Returns the record of each row that has a name and a period."""
    group_column = next((name for name in ("sample", "path") if name in table.columns), None)
    column = table.columns.get("quantity", "quantity")
    records = []
    for row, period in zip(table.rows, period_texts(table), strict=True):
        value = table.cell(row, column)
        if key in table.columns:
            # An invoice may have lines of mere text.
            name = as_defined(table.text(row, key, required=value is not None), names)
        else:
            name = next(iter(names))
        group = ""
        if group_column:
            group = table.text(row, group_column)
        if name and period:
            records.append(PeriodRecord(name, period, value, row, column, group))
        elif name in names:
            table.fail(row, "period", "is empty")
    return records


def _with_returns_negative(table: InputTable, records: list[PeriodRecord]) -> list[PeriodRecord]:
    """Returns the records with those of credit notes below 0, as a table with signs has them."""
    check_document_types(table)
    returns = rows_to_subtract(table)
    signed = []
    for record in records:
        if record.row.number in returns:
            signed.append(record._replace(value=-table.number(record.row, record.column)))
        else:
            signed.append(record)
    return signed


def _gathered(table: InputTable, key: str, records: Sequence[PeriodRecord]) -> PeriodRecords:
    """Returns the records with their periods and names, in the order in which those first appear."""
    periods = {}
    names = {}
    for record in records:
        if record.period not in periods:
            periods[record.period] = CellAddress(table, record.row, "period")
        if record.name not in names:
            names[record.name] = CellAddress(table, record.row, key)
    return PeriodRecords(table, records, periods, names, has_every_cell=False, period_unit=period_unit(table))


def without_repeats(
    table: InputTable, records: Iterable[PeriodRecord], *, adds_up: bool, labels: Mapping[str, str] | None = None
) -> list[PeriodRecord]:
    """Returns the records but for those that repeat a name and a period, which are mistakes.

    Args:
        table: Their table.
        records: Those of a long table.
        adds_up: Whether rows add up if some column, such as a warehouse, tells them apart as parts of a total.
        labels: The period that each spelling stands for, if they may differ.
    """
    others: dict[int, str] = {}
    if adds_up:
        others = table.unused_columns
    parts = [column for column, title in others.items() if re.search(PARTS, key_of(title)) or table.is_stated(column)]
    if "document_type" in table.columns:
        parts.append(table.columns["document_type"])
    kept: dict[tuple[object, ...], PeriodRecord] = {}
    for record in records:
        period = (labels or {}).get(record.period, record.period)
        first = kept.setdefault((record.group, record.name, period, *[record.row[part] for part in parts]), record)
        if first is record:
            continue
        cause = f"{record.name!r} in period {period} is repeated from row {first.row.number}"
        apart = [title for column, title in others.items() if record.row[column] != first.row[column]]
        if apart:
            line = columns_lines(table.kind, apart[0], IGNORE)
            cause += f"; keep one, or to add them up add the line {line} to the table columns"
        table.fail(record.row, "period", cause)
    return list(kept.values())


def _periods_of_days(table: InputTable, texts: Iterable[str], settings: Settings) -> dict[str, str]:
    """Returns the label of each day's week or month, if the rows are by day and the periods are to be longer."""
    length = settings.period_length
    if length not in ("week", "month"):
        return {}
    distinct = list(dict.fromkeys(texts))
    readings = set(span_readings(distinct).values())
    if len(readings) != 1 or not all(span.is_day for span in min(readings)):
        return {}
    days = [span.first for span in min(readings)]
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    if not steps or min(steps) > DAYS_WITHIN * DAYS[length]:
        return {}
    starts = [period_start(day, length, settings.first_day) for day in days]
    table.remark(f"the days are added up by {length}.")
    days_lacking_first = (min(days) - min(starts)).days
    days_lacking_last = DAYS[length] - 1 - (max(days) - max(starts)).days
    if days_lacking_first > QUIET_DAYS or days_lacking_last > QUIET_DAYS + 1:
        table.findings.warn(f"{table.name} has only some days of its first or its last {length}.")
    return {text: period_label(start, length) for text, start in zip(distinct, starts, strict=True)}


def period_start(day: date, length: str, first_day: date | None) -> date:
    """Returns the first day of a day's week, month, quarter or year. Weeks begin like `first_day`, or on Monday."""
    if length != "week":
        months = round(DAYS[length] / DAYS["month"])
        return date(day.year, day.month - (day.month - 1) % months, 1)
    if first_day:
        return day - timedelta((day - first_day).days % 7)
    return day - timedelta(day.weekday())


def period_label(start: date, length: str) -> str:
    """Returns the label of a period that is made up of days."""
    if length == "month":
        return f"{start:%Y-%m}"
    return str(start)


def _means_and_cv(
    table: InputTable, records: Sequence[PeriodRecord], spread: SpreadColumns
) -> tuple[list[PeriodRecord], list[PeriodRecord]]:
    """Returns a forecast's records of means, and those of the cv that its rows give or imply."""
    means = []
    cv = []
    first_rows: dict[tuple[str, str], CellRow] = {}
    for record in records:
        mean, implied = spread.mean_and_cv(table, record.row)
        means.append(record._replace(value=mean))
        if table.cell(record.row, "cv") is not None:
            cv.append(record._replace(value=table.cell(record.row, "cv"), column="cv"))
        elif implied is not None and "cv" not in table.columns:
            cv.append(record._replace(value=implied, column=spread.columns[-1]))
    with_a_spread = {(record.name, record.period) for record in cv if record.value}
    for record in records:
        first = first_rows.setdefault((record.name, record.period), record.row)
        if first is not record.row and (record.name, record.period) in with_a_spread:
            table.fail(
                record.row, None, f"adds to row {first.number}, but spreads do not add up; give one row a period"
            )
    return means, cv


def _in_order(records: PeriodRecords) -> PeriodRecords:
    """Returns the records with their periods as the name that has them all lists them. Bare numbers are sorted."""
    order = list(records.periods)
    pairs = dict.fromkeys((record.group, record.name, record.period) for record in records.records)
    for owner, count in Counter(pair[:2] for pair in pairs).most_common(1):
        if count == len(order):
            order = [pair[2] for pair in pairs if pair[:2] == owner]
    if all(map(period_number, order)) and not wraps_round(order) and not calendars(order):
        if wraps_round(in_time_order(order)):
            order = in_time_order(order)
        else:
            order.sort(key=lambda label: period_number(label) or 0)
    return replace(records, periods={label: records.periods[label] for label in order})
