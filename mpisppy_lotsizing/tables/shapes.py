"""Which shape a table over periods has, and what its columns are in that shape."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.period_numbers import period_number
from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.column_contents import are_dates, distinct_cells, examples, is_date
from mpisppy_lotsizing.tables.declarations import PERIOD, SALES_TABLES, YEAR
from mpisppy_lotsizing.tables.doubts import with_unit_column
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.grid import ROWS_ABOVE_HEADER, CellGrid, CellRow, key_of, text_of
from mpisppy_lotsizing.tables.header import open_table, with_own_marks
from mpisppy_lotsizing.tables.header_words import is_label
from mpisppy_lotsizing.tables.known_items import defined_among
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.period_headers import names_a_period
from mpisppy_lotsizing.tables.quantity_column import with_quantity_column
from mpisppy_lotsizing.tables.returns import with_document_type
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import SpreadColumns, chosen_column, with_mean_and_spread, with_value_column
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec

_SIGNS_OF_A_SPREAD = ("lo", "hi", "p50", "0.5")


class Shape(Enum):
    """How a table holds a number for each name and period."""

    WIDE = "a row a name, and a column a period"
    TALL = "a row a period, and a column a name"
    LONG = "a row for each name and period"


@dataclass(frozen=True)
class ShapedTable:
    """A table over periods, as the user has it. `key` is our name for its column of items or resources."""

    table: InputTable
    shape: Shape
    key: str
    spread: SpreadColumns | None = None


def open_over_periods(
    grid: CellGrid, spec: TableSpec, names: Collection[str], settings: Settings, findings: Findings
) -> ShapedTable:
    """Returns the table over periods that a grid holds, in whichever shape that is.

    Args:
        grid: The cells.
        spec: What the table is declared to hold.
        names: The items or resources that it may name.
        settings: The instance's.
        findings: The log for its mistakes and remarks.
    """
    key = spec.name_column
    names = frozenset(names)
    name_column = column_of_names(grid, spec.long, key, names)
    if len(spec.required) == 1 and not _lists_names(grid, spec.long, name_column, names):
        top = _tall_header(grid, spec.long, names)
        if top is not None:
            return ShapedTable(_open_tall(grid, top, spec, findings), Shape.TALL, key)
    if len(spec.required) == 1 and spec.long.header_in(grid) is None:
        grid = _with_corner_named(grid, key, names)
    named = spec.long.columns_in(grid)
    found = {}
    if name_column is not None:
        found[key] = name_column
    dated = _unnamed_dates(grid, spec, named | found)
    if dated:
        found["period"] = dated[0]
    if _is_wide(grid, spec, named | found):
        return ShapedTable(open_table(grid, spec, findings, found), Shape.WIDE, key)
    table = open_table(grid, spec.long, findings, found)
    if len(dated) > 1:
        cause = f"holds dates such as {examples(distinct_cells(table.rows, dated[0]))}, and so do other columns"
        table.ask(dated[0], f"{cause}: {listed(map(table.title, dated[1:]))}; say which is the period", "period")
    _check_names(table, spec, names)
    return _with_numbers_chosen(table, key, settings)


def column_of_names(grid: CellGrid, spec: TableSpec, key: str, names: Collection[str]) -> int | None:
    """Returns the column that lists some of the `names`: one headed like the `key`, or else the only one that does."""
    titles = spec.titles_in(grid)
    rows = _rows_of_data(grid, spec)
    meanings = spec.meanings(titles)

    def listed_in(column: int) -> list[str]:
        texts = map(text_of, distinct_cells(rows, column))
        return [text for text in texts if defined_among(text, names) in names]

    for column, name in meanings.items():
        if name == key and listed_in(column):
            return column
        if name == key and spec.stated_for(titles[column]):
            return None
    others = []
    for column, title in enumerate(titles):
        if column in meanings or spec.stated_for(title) or names_a_period(title):
            continue
        # A quantity may happen to equal an item's number.
        if any(rough_number(text) is None or is_label(title) for text in listed_in(column)):
            others.append(column)
    if len(others) == 1:
        return others[0]
    return None


def _rows_of_data(grid: CellGrid, spec: TableSpec) -> Sequence[CellRow]:
    """Returns the rows below the header, or none if there is no header."""
    top = spec.header_in(grid)
    if top is None:
        return ()
    return grid.rows[top + 1 :]


def _lists_names(grid: CellGrid, long: TableSpec, column: int | None, names: Collection[str]) -> bool:
    """Tells whether the names run down this column. Under an unknown header, a single one may itself be a header."""
    if column is None:
        return False
    if column in long.meanings(long.titles_in(grid)):
        return True
    return sum(defined_among(text_of(row[column]), names) in names for row in grid.rows) > 1


def _with_corner_named(grid: CellGrid, key: str, names: Collection[str]) -> CellGrid:
    """Returns a grid with our header over its names, if they stand in its first column below a row of periods."""
    rows = list(grid.rows)
    is_named = [defined_among(text_of(row[0]), names) in names for row in rows]
    if not any(is_named):
        return grid
    for number in range(min(is_named.index(True), ROWS_ABOVE_HEADER + 1)):
        if sum(names_a_period(text_of(cell)) for cell in rows[number].cells[1:]) > 1:
            rows[number] = rows[number].with_cell(0, key)
            return replace(grid, rows=rows)
    return grid


def _tall_header(grid: CellGrid, long: TableSpec, names: Collection[str]) -> int | None:
    """Returns the position of the first row that has a name over a column, unless the first column lists names."""
    for number, row in enumerate(grid.rows[: ROWS_ABOVE_HEADER + 1]):
        titles = [text_of(cell) for cell in row.cells]
        meanings = set(long.meanings(titles).values())
        others = grid.rows
        if "period" in meanings:
            others = [other for other in grid.rows if other is not row]
        else:
            # The first column then holds the periods.
            titles = titles[1:]
        if any(as_defined(title, names) in names for title in titles):
            first_cells = [text_of(other[0]) for other in others]
            if any(as_defined(text, names) in names and period_number(text) is None for text in first_cells):
                return None
            return number
        if len(meanings) > 1:
            break
    return None


def _open_tall(grid: CellGrid, top: int, spec: TableSpec, findings: Findings) -> InputTable:
    """Returns the table with a row a period, whose header is at that position."""
    header = grid.rows[top]
    meanings = spec.long.meanings([text_of(cell) for cell in header.cells])
    column = next((column for column, name in meanings.items() if name == "period"), 0)
    rows = [header.with_cell(column, "period"), *grid.rows[top + 1 :]]
    ignored = {title: means for title, means in spec.stated.items() if means == IGNORE}
    tall = replace(spec, columns=(replace(PERIOD, aliases=""), YEAR), stated=ignored)
    return replace(open_table(replace(grid, rows=rows), tall, findings), above=grid.rows[:top])


def _unnamed_dates(grid: CellGrid, spec: TableSpec, named: dict[str, int]) -> list[int]:
    """Returns the columns of dates in a table whose header names no period, and no column of periods."""
    titles = spec.long.titles_in(grid)
    if "period" in named or any(map(names_a_period, titles)):
        return []
    rows = _rows_of_data(grid, spec.long)
    if spec.name not in SALES_TABLES and _has_a_row_a_name(rows, named):
        return []
    columns = []
    for column, title in enumerate(titles):
        if column in named.values() or spec.stated_for(title):
            continue
        cells = distinct_cells(rows, column)
        # 20270104 could be a quantity, but not under such a header.
        is_headed_so = "dat" in key_of(title) and bool(cells) and is_date(cells[0])
        if is_headed_so or are_dates(cells):
            columns.append(column)
    return columns


def _has_a_row_a_name(rows: Sequence[CellRow], named: dict[str, int]) -> bool:
    """Tells whether no two rows have the same name."""
    columns = [column for name, column in named.items() if name in ("item", "resource", "sample", "path")]
    keys = {tuple(row[column] for column in columns) for row in rows}
    return len(keys) == len(rows)


def _is_wide(grid: CellGrid, spec: TableSpec, named: dict[str, int]) -> bool:
    """Tells whether the periods head columns. A column `date` may be a remark beside those."""
    if "period" not in named:
        return True
    if spec.name_column not in named or "quantity" in named:
        return False
    titles = spec.long.titles_in(grid)
    periods = [title for title in titles if calendars([title]) or title[-1:].isdigit()]
    is_spread = any(sign in title.casefold() for title in periods for sign in _SIGNS_OF_A_SPREAD)
    return len(periods) > 1 and not is_spread and _has_a_row_a_name(_rows_of_data(grid, spec.long), named)


def _check_names(table: InputTable, spec: TableSpec, names: Collection[str]) -> None:
    """Raises `InputError` if a long table does not say whose its rows are. A plant's only name goes without saying."""
    *groups, key = spec.required
    if key not in table.columns and len(names) != 1:
        cause = f"has a row a period, but no column {key} and none headed by a known {key}; add one"
        raise InputError(f"{table.source}: {cause}{columns_advice(spec.name, 'ITS HEADER', key)}")
    for group in groups:
        if group not in table.columns:
            raise InputError(f"{table.source}: has no column {group}")


def _with_numbers_chosen(table: InputTable, key: str, settings: Settings) -> ShapedTable:
    """Returns a long table with the columns of its numbers chosen."""
    spread = None
    if table.kind == "forecast":
        table, spread = with_mean_and_spread(table, settings)
    elif table.kind in SALES_TABLES:
        chosen = chosen_column(table, settings)
        if chosen is None:
            table = with_quantity_column(with_document_type(with_unit_column(table)))
        else:
            table = with_document_type(table.with_column("quantity", chosen))
    else:
        table = with_value_column(table, "quantity", settings)
    return ShapedTable(with_own_marks(with_unit_column(table)), Shape.LONG, key, spread)
