"""From a table over periods, wide, tall or long, to the same records. Nothing after this step knows the shape."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.column_contents import distinct_cells
from mpisppy_lotsizing.tables.declarations import SALES_TABLES
from mpisppy_lotsizing.tables.doubts import raise_doubts
from mpisppy_lotsizing.tables.findings import columns_advice
from mpisppy_lotsizing.tables.grid import CellRow, Unreadable, is_untitled, sums_up, text_of
from mpisppy_lotsizing.tables.header import MAX_COLUMNS
from mpisppy_lotsizing.tables.long_form import long_records, period_texts
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.period_headers import period_columns, totals_among
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import Shape, ShapedTable
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

# More repeated names than this have one cause, and get one line.
MOST_REPEATS = 2
_THOUSANDS = re.compile(r"\bthousands\b|'000|\b(in|x) ?1[.,]?000s?\b|\b000s\b", re.IGNORECASE)
_OF_QUANTITIES = ("forecast", "samples", *SALES_TABLES)


def records_of(
    shaped: ShapedTable, names: Collection[str], labels: Collection[str], settings: Settings
) -> PeriodRecords:
    """Returns a table's records, without its totals.

    Args:
        shaped: The table.
        names: The items or resources that it may name. None of them is taken for a total.
        labels: The periods that are known already. None of them is either.
        settings: The instance's.
    """
    names = frozenset(names)
    if shaped.shape == Shape.WIDE:
        records = _wide_records(shaped.table, shaped.key, names, labels)
    elif shaped.shape == Shape.TALL:
        records = _tall_records(shaped.table, shaped.key, names)
    else:
        records = long_records(shaped, names, settings)
    records = _without_totals(records, names, labels)
    if records.table.kind in _OF_QUANTITIES:
        return replace(records, scale=_scale(records.table))
    return records


def _wide_records(table: InputTable, key: str, names: Collection[str], labels: Collection[str]) -> PeriodRecords:
    """Returns the records of a table with a row a name and a column a period."""
    columns, strays = period_columns(table, labels)
    table = table.also_reading(columns)
    raise_doubts(table, columns=[column for column in strays if column in table.unused_columns])
    periods = _different_periods((table.titles[column], CellAddress(table, table.header, column)) for column in columns)
    titled = [(table.titles[column], column) for column in columns if periods[table.titles[column]].column == column]
    records = []
    own_rows: dict[str, CellRow] = {}
    for (group, name), row in _named_rows(table, key, names).items():
        own_rows.setdefault(name, row)
        if name in names or not sums_up(name):
            _check_length(table, row, columns)
        records += [PeriodRecord(name, title, row[column], row, column, group) for title, column in titled]
    cells = {name: CellAddress(table, row, key) for name, row in own_rows.items()}
    return PeriodRecords(table, records, periods, cells, has_every_cell=True, own_rows=own_rows)


def _named_rows(table: InputTable, key: str, names: Collection[str]) -> dict[tuple[str, str], CellRow]:
    """Returns the rows of a wide table by their group and name. A second row for those is a mistake."""
    group_column = next((name for name in ("sample", "path") if name in table.columns), None)
    rows: dict[tuple[str, str], CellRow] = {}
    repeats = []
    for row in table.rows:
        name = as_defined(table.text(row, key), names)
        if not name:
            continue
        group = ""
        if group_column:
            group = table.text(row, group_column)
        first = rows.setdefault((group, name), row)
        if first is not row and (name in names or not sums_up(name)):
            repeats.append((row, f"{name!r} is repeated from row {first.number}"))
    if len(repeats) > MOST_REPEATS:
        row, cause = repeats[0]
        remedy = f"keep one row for each {key}. If each row is one period, head that column period"
        advice = columns_advice(table.kind, "ITS HEADER", "period")
        repeats = [(row, f"{cause}, and so are {len(repeats) - 1:,} more rows; {remedy}{advice}")]
    for row, cause in repeats:
        table.fail(row, key, cause)
    return rows


def _check_length(table: InputTable, row: CellRow, columns: Sequence[int]) -> None:
    """Notes a line that stops short. Unlike one with an empty cell, it may have lost a cell anywhere."""
    if not table.delimiter or not columns or columns[-1] < len(row.cells):
        return
    lacking = [column for column in columns if column >= len(row.cells)]
    table.fail(row, lacking[0], f"the row ends after {len(columns) - len(lacking)} of {len(columns)} periods")


def _tall_records(table: InputTable, key: str, names: Collection[str]) -> PeriodRecords:
    """Returns the records of a table with a row a period and a column a name."""
    columns = [column for column in table.other_columns if _holds_a_name(table, column, names)]
    table = table.also_reading(columns)
    table.remark(f"each row is a period, and each column one {key}.")
    dated = zip(period_texts(table, required=True), table.rows, strict=True)
    periods = _different_periods((text, CellAddress(table, row, "period")) for text, row in dated if text)
    records = []
    cells: dict[str, CellAddress] = {}
    for column in columns:
        name = as_defined(table.titles[column], names)
        if name in cells:
            table.fail(table.header, column, f"{name!r} is repeated")
            continue
        cells[name] = CellAddress(table, table.header, column)
        for text, (_, row, _) in periods.items():
            assert row is not None
            if table.delimiter and column >= len(row.cells):
                table.fail(row, column, "the row ends before this column")
            records.append(PeriodRecord(name, text, row[column], row, column))
    return PeriodRecords(table, records, periods, cells, has_every_cell=True)


def _holds_a_name(table: InputTable, column: int, names: Collection[str]) -> bool:
    """Tells whether a column of a tall table is that of a name, and no remark or index."""
    title = table.titles[column]
    if is_untitled(title):
        return False
    cells = distinct_cells(table.rows, column)
    return title in names or any(isinstance(cell, Unreadable) or rough_number(cell) is not None for cell in cells)


def _different_periods(cells: Iterable[tuple[str, CellAddress]]) -> dict[str, CellAddress]:
    """Returns the first cell of each period. A second one is a mistake."""
    periods: dict[str, CellAddress] = {}
    for text, cell in cells:
        if periods.setdefault(text, cell) is not cell:
            cell.fail(f"period {text} is repeated; keep one, or give each its year")
    return periods


def _without_totals(records: PeriodRecords, names: Collection[str], labels: Collection[str]) -> PeriodRecords:
    """Returns the records but for the names and the periods that sum up others."""
    table = records.table
    summing = [name for name in records.names if name not in names and sums_up(name)]
    records = records.without_names(summing)
    totals = {text for text in records.periods if sums_up(text)}
    # More periods than that are the times of order lines.
    if len(records.periods) <= MAX_COLUMNS:
        others = [text for text in records.periods if text not in totals]
        totals |= totals_among(others, cache(lambda text: _numbers_in(records, text)))
    periods = [text for text in records.periods if text in totals and text not in labels]
    for left_out in (summing, periods):
        if left_out:
            table.remark(f"what stands under {listed(left_out, 20)} is taken for a total, and left out.")
    return records.without_periods(set(periods))


def _numbers_in(records: PeriodRecords, period: str) -> Floats:
    """Returns each name's number in one period, roughly."""
    totals = dict.fromkeys(records.names, 0.0)
    for record in records.records:
        if record.period == period:
            totals[record.name] += rough_number(record.value) or 0.0
    return np.array(list(totals.values()))


def captions(table: InputTable) -> list[str]:
    """Returns the texts that describe all of a table's numbers: those above its header, and that over its names."""
    texts = [text_of(cell) for row in table.above for cell in row.cells]
    return list(filter(None, [*texts, table.title("item")]))


def _scale(table: InputTable) -> float:
    """Returns 1000 if the header of the table's numbers, or a caption, says that they are in thousands."""
    factor = table.measure("quantity").factor
    if factor != 1:
        table.remark(f"converted {table.title('quantity')!r} to single units.")
        return factor
    for caption in captions(table):
        if _THOUSANDS.search(caption):
            table.remark(f"converted from thousands, as {caption[:60]!r} says.")
            return 1000.0
    return 1.0
