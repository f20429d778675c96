"""A table over periods in any of three shapes, as the one with a column a period.

The others have a row for each name and period (long), or a row a period and a column a name (tall).
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.dates import calendars
from mpisppy_lotsizing.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.instance.period_numbers import period_number
from mpisppy_lotsizing.instance.reader import as_defined, listed
from mpisppy_lotsizing.tables import vocabulary
from mpisppy_lotsizing.tables.doubts import settle_doubts
from mpisppy_lotsizing.tables.grid import Cell, Grid, Row, check_cells, text_of
from mpisppy_lotsizing.tables.known_items import exact
from mpisppy_lotsizing.tables.layout import IGNORE, Field, Layout, Role
from mpisppy_lotsizing.tables.layouts import PERIOD, STATUS, YEAR
from mpisppy_lotsizing.tables.long_form import grouped_rows
from mpisppy_lotsizing.tables.measures import measure_of
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import Spread, value_column
from mpisppy_lotsizing.tables.table import MAX_COLUMNS, Column, Mistakes, Table

Place = tuple[Row | None, Column | None]
# The table in which a long forecast's spread is handed on.
SPREAD = "spread"
_VALUES = {"cv": "cv", "history": vocabulary.ACTUAL}


class Reshaped(Table):
    """Its mistakes are noted at the cells of the `original`."""

    def __init__(self, original: Table, layout: Layout, lines: list[list[tuple[Cell, Place]]]) -> None:
        self._original, self._places = original, [[place for _, place in line] for line in lines]
        rows = [Row(number, [cell for cell, _ in line]) for number, line in enumerate(lines)]
        super().__init__(Grid(original.source, rows, original.delimiter), layout, original.mistakes)

    @property
    def original(self) -> Table:
        return self._original

    def where(self, row: Row | None = None, column: Column | None = None) -> str:
        number = self.columns.get(column, 0) if isinstance(column, str) else column
        if row is None or (row is self.header and number is None):
            return self.source
        return self.original.where(*self._places[row.number][number or 0])

    def tell_columns(self) -> None:
        self.original.tell_columns()
        if titles := self.unused_titles:
            self.mistakes.remark(f"Unused rows of {self.name}: {listed(titles, 20)}.")


def long_layout(wide: Layout) -> Layout:
    own = wide.name.replace("_", "")
    names = f"{own} hours" if "resource" in wide.required else _VALUES.get(own, vocabulary.FORECAST)
    kept = [
        each
        for each in wide.fields
        if each.role == Role.REQUIRED or (own in ("forecast", "history") and each.name in ("cv", "unit"))
    ]
    fields = (PERIOD, *(replace(each, role=Role.OPTIONAL) for each in kept), Field("quantity", aliases=names), YEAR)
    return replace(wide, fields=(*fields, *[STATUS] * (own in ("forecast", "history"))), is_wide=False)


def words_of(layout: Layout, names: Sequence[str] = ()) -> tuple[str, ...]:
    """What its header may hold."""
    return (*long_layout(layout).words, *names) if layout.is_wide else layout.words


def wide_tables(
    grid: Grid, wide: Layout, names: Sequence[str], settings: Settings, mistakes: Mistakes
) -> dict[str, Table]:
    """The table under its name, and any spread of a forecast under SPREAD. `names` are its items or resources."""
    kind, long, known = wide.name, long_layout(wide), set(names)
    key = wide.required[-1]
    (top, titles), named = long.header_in(grid), long.columns_in(grid)
    rows = [] if top is None else grid.rows[top + 1 :]
    lists_names = key in named and any(as_defined(text_of(row[named[key]]), known) in known for row in rows)
    if not lists_names and len(wide.required) == 1 and (tall := _tall_header(grid, known, long)) is not None:
        return {kind: _from_tall(replace(grid, rows=grid.rows[tall:]), wide, long, known, mistakes)}
    if "period" not in named or (key in named and _heads_periods(titles, rows, named)):
        return {kind: Table(grid, wide, mistakes)}
    table = Table(grid, long, mistakes)
    if key not in table.columns and len(names) != 1:
        raise InputError(f"{grid.source}: has a row a period, but no column {key} and none headed by a known {key}")
    if absent := [name for name in wide.required[:-1] if name not in table.columns]:
        raise InputError(f"{grid.source}: has no column {absent[0]}")
    # A history's days are added up once its calendar is known.
    return {kind: table} if kind == "history" and key in table.columns else _from_long(table, wide, names, settings)


def _tall_header(grid: Grid, known: Collection[str], long: Layout) -> int | None:
    """The first row that has a known name over a column, unless the first column lists such names."""
    named = [row for row in grid.rows if as_defined(text_of(row[0]), known) in known]
    for number, row in enumerate(grid.rows[:31]):
        titles = [text_of(cell) for cell in row.cells]
        is_headed = "period" in long.meanings(titles).values()
        first_is_name = any(
            period_number(text_of(each[0])) is None for each in named if each is not row or not is_headed
        )
        if any(as_defined(title, known) in known for title in titles[not is_headed :]):
            return None if first_is_name else number
        if len(set(long.meanings(titles).values())) > 1:
            break
    return None


def _heads_periods(titles: list[str], rows: list[Row], named: dict[str, int]) -> bool:
    """Whether a column `date` is a remark beside the periods' own columns."""
    periods = [title for title in titles if calendars([title]) or title.rstrip("0123456789") != title]
    keys = [
        tuple(row[column] for name, column in named.items() if name in ("item", "resource", "sample")) for row in rows
    ]
    is_spread = any(word in title.casefold() for title in periods for word in ("lo", "hi", "p50", "0.5"))
    return len(periods) > 1 and len(set(keys)) == len(keys) and "quantity" not in named and not is_spread


def _from_tall(grid: Grid, wide: Layout, long: Layout, known: Collection[str], mistakes: Mistakes) -> Table:
    titles = [text_of(cell) for cell in grid.rows[0].cells]
    at = next((column for column, name in long.meanings(titles).items() if name == "period"), 0)
    header = Row(grid.rows[0].number, ["period" if column == at else cell for column, cell in enumerate(titles)])
    table = Table(
        replace(grid, rows=[header, *grid.rows[1:]]),
        replace(
            wide, fields=(replace(PERIOD, aliases=""),), stated={k: v for k, v in wide.stated.items() if v == IGNORE}
        ),
        mistakes,
    )
    _check_periods(table, len(table.rows))
    lines: list[list[tuple[Cell, Place]]] = [[(wide.required[0], (header, at))]]
    lines[0] += [(table.text(row, at), (row, at)) for row in table.rows]
    for column in (
        column for column in table.other_columns if titles[column] and not titles[column].startswith("Unnamed: ")
    ):
        if titles[column] not in known and all(_is_remark(row[column]) for row in table.rows):
            continue
        table.also_read.add(column)
        for row in (row for row in table.rows if table.delimiter and column >= len(row.cells)):
            table.fail(row, column, "the row ends before this column")
        lines.append([(titles[column], (header, column)), *((row[column], (row, column)) for row in table.rows)])
    table.remark(f"each row is a period, and each column one {wide.required[0]}.")
    return Reshaped(table, wide, lines)


def _is_remark(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not readings(cell))


def _from_long(table: Table, wide: Layout, names: Sequence[str], settings: Settings) -> dict[str, Table]:
    kind, keys = wide.name, wide.required
    labels, groups = grouped_rows(table, wide, names, settings)
    _check_periods(table, len(labels))
    check_cells(table.source, len(labels) * len(groups))
    if kind == "forecast" and (partial := [key[-1] for key, rows in groups.items() if len(rows) < len(labels)]):
        table.remark(f"{listed(partial)} lack a row for some periods, whose forecast is taken as 0.")

    def reshaped(value: Callable[[list[Row]], Cell], column: Column | None, shown: Sequence[str] = keys) -> Table:
        lines: list[list[tuple[Cell, Place]]] = [[(name, (table.header, name)) for name in shown]]
        lines[0] += [(label, (row, "period")) for label, row in labels.items()]
        for key, rows in groups.items():
            first = next(iter(rows.values()))[0]
            cells = [*key, *(table.cell(first, name) for name in shown[len(key) :])]
            lines.append([(cell, (first, name)) for cell, name in zip(cells, shown, strict=True)])
            lines[-1] += [
                (value(rows[at]), (rows[at][0], column)) if at in rows else (None, (first, None)) for at in labels
            ]
        return Reshaped(table, replace(wide, stated={}), lines)

    if not groups:
        return {kind: table}
    if kind != "forecast":
        column = value_column(table, "quantity", settings, set())
        settle_doubts(table)
        return {kind: reshaped(lambda rows: None if column is None else rows[0][column], column)}
    spread = Spread.of(table, settings)
    settle_doubts(table)
    factor = 1.0 if spread.mean is None else measure_of(table.titles[spread.mean]).factor
    if factor != 1:
        table.remark(f"converted {table.titles[spread.mean or 0]!r} to single units.")
    figures = {row.number: spread.of_row(row) for each in groups.values() for rows in each.values() for row in rows}

    def total(rows: list[Row]) -> float:
        if len(rows) > 1 and any(figures[row.number][1] or table.cell(row, "cv") for row in rows):
            table.fail(rows[1], None, f"adds to row {rows[0].number}, but spreads do not add up; give one row a period")
        means = [figures[row.number][0] for row in rows]
        return means[0] if len(means) == 1 == factor else exact(sum(means) * factor)

    for each in groups.values() if "unit" in table.columns else ():
        first, *others = (row for rows in each.values() for row in rows)
        for row in (row for row in others if table.cell(row, "unit") != table.cell(first, "unit")):
            table.fail(row, "unit", f"differs from row {first.number}; give an item's forecast in one unit")
    means = reshaped(total, spread.mean, (*keys, *["unit"] * ("unit" in table.columns)))
    if "cv" in table.columns:
        return {kind: means, SPREAD: reshaped(lambda rows: table.cell(rows[0], "cv"), "cv")}
    spreads = reshaped(lambda rows: figures[rows[0].number][1], spread.deviation)
    spreads.is_fitted = True
    return {kind: means, SPREAD: spreads}


def _check_periods(table: Table, count: int) -> None:
    if count >= MAX_COLUMNS:
        raise InputError(f"{table.source}: has {count:,} periods, and the limit is {MAX_PERIODS}")
