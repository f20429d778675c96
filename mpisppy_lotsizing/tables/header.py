"""From a grid to an `InputTable`: finds the header, names the columns, and drops the rows that are no data."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.grid import CellGrid, CellRow, is_total, key_of, text_of
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.statuses import is_known_status
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec
from mpisppy_lotsizing.tables.vocabulary import WHY_UNREAD

MAX_COLUMNS = 1000
# A header that is so like the name of an absent column is taken for a slip.
SLIP_LIKENESS = 0.75
# A slip in one of these loses nothing that the plan needs.
_MERELY_SHOWN = ("description", "unit", "made_on", "order", "customer")
# Too many ordinary headers look like these: field, last cost, net demand, account.
_NEVER_GUESSED = (*_MERELY_SHOWN, "yield", "waste_cost", "unmet_demand", "shelf_life", "amount")
# These tables may say where a customer lives.
_WITH_ADDRESSES = ("history", "demand", "forecast", "sales_orders")


def open_table(
    grid: CellGrid, spec: TableSpec, findings: Findings, found: Mapping[str, int] | None = None
) -> InputTable:
    """Returns the table that a grid holds, or raises `InputError` if it has no header.

    Args:
        grid: The cells.
        spec: What the table is declared to hold.
        findings: The log for its mistakes and remarks.
        found: The columns that are known by what they hold, whatever their headers say.
    """
    table = _headed(grid, spec, findings)
    if grid.code_page:
        table.remark(f"the text is read as {grid.code_page}. If its names look wrong, save it as CSV UTF-8.")
    table = replace(table, meant=_meanings(table))
    table = replace(table, columns=_named_columns(table, found or {}))
    _note_slips(table)
    for name in spec.required:
        if name not in table.columns:
            table.require(name)
    table = _with_rows_of_data(table)
    _note_overlong_rows(table)
    return with_own_marks(table)


def with_own_marks(table: InputTable) -> InputTable:
    """Returns the table with the decimal marks of those of its numbers that can be read one way only, such as 0,5."""
    columns = {column for name, column in table.columns.items() if name not in table.spec.texts}
    columns.update(table.also_read)
    if table.spec.runs_over_periods:
        columns.update(table.other_columns)
    rows = table.rows
    if "setting" in table.columns:
        rows = [row for row in rows if key_of(table.cell(row, "setting")) != "name"]
    marks: set[str] = set()
    for cell in {row[column] for row in rows for column in columns}:
        if isinstance(cell, str) and len(readings(cell)) == 1:
            marks.update(readings(cell))
    return replace(table, own_marks=frozenset(marks))


def with_borrowed_marks(table: InputTable, neighbours: Iterable[InputTable]) -> InputTable:
    """Returns the table with the decimal marks of the `neighbours` that were saved like it."""
    alike = [other.own_marks for other in neighbours if other.delimiter == table.delimiter]
    return replace(table, borrowed_marks=frozenset().union(*alike))


def _headed(grid: CellGrid, spec: TableSpec, findings: Findings) -> InputTable:
    """Returns the grid parted at its header, with no column named yet."""
    if not grid.rows:
        raise InputError(f"{grid.source}: is empty; it needs {spec.needs()}")
    top = spec.header_in(grid)
    if top is None:
        advice = columns_advice(spec.name, "HEADER", spec.written[0])
        raise InputError(f"{grid.source}: has no header row; it needs {spec.needs()}{advice}")
    header = grid.rows[top]
    titles = [text_of(cell) for cell in header.cells]
    if sum(map(bool, titles)) > MAX_COLUMNS:
        raise InputError(f"{grid.source}: the table has more than the limit of {MAX_COLUMNS:,} columns")
    return InputTable(
        grid.source, grid.delimiter, spec, findings, grid.rows[:top], header, titles, grid.rows[top + 1 :]
    )


def _meanings(table: InputTable) -> dict[int, str]:
    """Returns our name for each column whose title we know, the plainest first."""
    meanings = table.spec.meanings(table.titles)
    return {column: name for column, name in meanings.items() if not _is_part_of_an_address(table, column)}


def _is_part_of_an_address(table: InputTable, column: int) -> bool:
    """Tells whether a column `State` holds places, and not statuses."""
    if table.kind not in _WITH_ADDRESSES or key_of(table.titles[column]) != "state" or table.is_stated(column):
        return False
    cells = {row[column] for row in table.rows}
    # OK is also Oklahoma.
    return not any(is_known_status(cell) for cell in cells if cell != "OK")


def _named_columns(table: InputTable, found: Mapping[str, int]) -> dict[str, int]:
    """Returns the column for each name: by the user's word, else by contents, by our own name, or by another."""
    stated = [(name, column) for column, name in sorted(table.meant.items()) if table.is_stated(column)]
    columns = {**found, **_claimed(table, stated)}
    ours = {key_of(name): name for name in table.spec.written}
    literal = []
    for column, title in enumerate(table.titles):
        name = ours.get(key_of(title))
        is_free = not table.is_stated(column) and column not in columns.values()
        if name and name not in columns and is_free and table.meant.get(column, name) == name:
            literal.append((name, column))
    columns |= _claimed(table, literal)
    for column, name in table.meant.items():
        if column not in columns.values():
            columns.setdefault(name, column)
    return columns


def _claimed(table: InputTable, claims: Iterable[tuple[str, int]]) -> dict[str, int]:
    """Returns the first column that claims each name. A second one is a mistake."""
    columns: dict[str, int] = {}
    for name, column in claims:
        if columns.setdefault(name, column) != column:
            table.findings.fail(f"{table.where(table.header)}, column {column + 1}", f"{name} is repeated")
    return columns


def _note_slips(table: InputTable) -> None:
    """Notes each unknown header that is nearly the name of a column which the table lacks."""
    if table.spec.runs_over_periods:
        return
    ours = {key_of(name): name for name in table.spec.written}
    absent = {key: name for key, name in ours.items() if name not in (*table.columns, *_NEVER_GUESSED)}
    for column in table.other_columns:
        title = table.titles[column]
        if key_of(title) in (*ours, *WHY_UNREAD) or column in table.meant or table.is_stated(column):
            continue
        for close in difflib.get_close_matches(key_of(title), absent, n=1, cutoff=SLIP_LIKENESS):
            advice = table.advice(column, absent[close], IGNORE)
            table.fail(None, absent[close], f"is missing; did you mean it for {title!r}? Rename that{advice}")


def _with_rows_of_data(table: InputTable) -> InputTable:
    """Returns the table without remarks, repeated headers, a line of units and a last row of totals."""
    used = list(table.columns.values())
    rows = table.rows
    if table.spec.runs_over_periods:
        used += table.other_columns
    else:
        rows = [row for row in rows if row.cells != table.header.cells]
    # A row that is filled only in extra columns is a remark.
    rows = [row for row in rows if _is_filled_in(row, used)]
    if rows and _holds_units(table, rows[0]):
        table = replace(table, units=rows[0])
        rows = rows[1:]
    if rows and _holds_totals(table, rows[-1]):
        table.remark(f"row {rows[-1].number} is taken for a total, and left out.")
        rows = rows[:-1]
    return table.with_rows(rows)


def _is_filled_in(row: CellRow, columns: Iterable[int]) -> bool:
    """Tells whether the row has anything in one of these columns."""
    return any(row[column] is not None for column in columns)


def _holds_units(table: InputTable, row: CellRow) -> bool:
    """Tells whether a row is a second line of the header, which has neither a name nor a number."""
    has_only_words = all(cell is None or (isinstance(cell, str) and not readings(cell)) for cell in row.cells)
    return has_only_words and all(table.cell(row, name) in (None, "-") for name in table.spec.texts)


def _holds_totals(table: InputTable, row: CellRow) -> bool:
    """Tells whether a row begins with "total", and lacks something that a row of data has."""
    first = next(cell for cell in row.cells if cell is not None)
    needed = list(table.spec.required or table.spec.written)
    if "item" in table.columns:
        needed.append("item")
    return is_total(first) and any(table.cell(row, name) is None for name in needed)


def _note_overlong_rows(table: InputTable) -> None:
    """Notes the rows of a file that have more cells than its header, as a delimiter within a cell causes."""
    if not table.delimiter:
        return
    width = len(table.titles)
    for row in table.rows:
        if len(row.cells) > width and any(row.cells[width:]):
            table.fail(row, width, f"is past the header's {width} columns; quote cells that hold {table.delimiter!r}")
