"""A table over periods in any of three shapes, as the one with a column a period.

The others have a row for each name and period (long), or a row a period and a column a name (tall).
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.instance.reader import as_defined, listed
from mpisppy_lotsizing.tables import vocabulary
from mpisppy_lotsizing.tables.dates import calendars
from mpisppy_lotsizing.tables.grid import Cell, Grid, Row, check_cells, sums_up, text_of
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.periods import period_number, wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import Spread, value_column
from mpisppy_lotsizing.tables.table import MAX_COLUMNS, Column, Layout, Mistakes, Table, find_header, meanings

Place = tuple[Row | None, Column | None]
# The table in which a long forecast's spread is handed on.
SPREAD = "spread"


class Reshaped(Table):
    """Its mistakes are noted at the cells of the `original`."""

    def __init__(self, original: Table, layout: Layout, lines: list[list[tuple[Cell, Place]]]) -> None:
        self.original, self._places = original, [[place for _, place in line] for line in lines]
        rows = [Row(number, [cell for cell, _ in line]) for number, line in enumerate(lines)]
        super().__init__(Grid(original.source, rows, original.delimiter), layout, original.mistakes)

    def where(self, row: Row | None = None, column: Column | None = None) -> str:
        number = self.columns.get(column, 0) if isinstance(column, str) else column
        if row is None or (row is self.header and number is None):
            return self.source
        return self.original.where(*self._places[row.number][number or 0])

    def tell_columns(self) -> None:
        self.original.tell_columns()
        if titles := self.unused_titles:
            self.mistakes.remark(f"Unused rows of {self.name}: {listed(titles, 20)}.")


def long_layout(kind: str) -> Layout:
    wide = LAYOUTS[kind]
    values = {kind.replace("_", ""): "quantity", "hours": "quantity"} if "resource" in wide.required else {}
    values |= {"cv": "quantity"} if kind == "cv" else {} if values else vocabulary.FORECAST_ALIASES
    optional = (*wide.required, "quantity", *wide.optional * (kind == "forecast"))
    return Layout(("period",), optional, aliases={**wide.aliases, **vocabulary.PERIOD_ALIASES, **values})


def words_of(kind: str, names: Sequence[str] = ()) -> tuple[str, ...]:
    """What its header may hold."""
    return (*long_layout(kind).words, *names) if LAYOUTS[kind].is_wide else LAYOUTS[kind].words


def wide_tables(
    grid: Grid, kind: str, names: Sequence[str], settings: Settings, mistakes: Mistakes
) -> dict[str, Table]:
    """The table under its `kind`, and any spread of a forecast under SPREAD. `names` are its items or resources."""
    wide, long, known = LAYOUTS[kind], long_layout(kind), set(names)
    key = wide.required[-1]
    top = find_header(grid, long.words)
    titles = [] if top is None else [text_of(cell) for cell in grid.rows[top].cells]
    named = {name: column for column, name in reversed(meanings(titles, long).items())}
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
    return _from_long(table, kind, names, settings)


def _tall_header(grid: Grid, known: Collection[str], long: Layout) -> int | None:
    """The first row that has a known name over a column, unless the first column lists such names."""
    named = [row for row in grid.rows if as_defined(text_of(row[0]), known) in known]
    for number, row in enumerate(grid.rows[:31]):
        titles = [text_of(cell) for cell in row.cells]
        is_headed = "period" in meanings(titles, long).values()
        first_is_name = any(
            period_number(text_of(each[0])) is None for each in named if each is not row or not is_headed
        )
        if any(as_defined(title, known) in known for title in titles[not is_headed :]):
            return None if first_is_name else number
        if len(set(meanings(titles, long).values())) > 1:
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
    at = next((column for column, name in meanings(titles, long).items() if name == "period"), 0)
    header = Row(grid.rows[0].number, ["period" if column == at else cell for column, cell in enumerate(titles)])
    table = Table(replace(grid, rows=[header, *grid.rows[1:]]), Layout(("period",), is_wide=True), mistakes)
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


def _from_long(table: Table, kind: str, names: Sequence[str], settings: Settings) -> dict[str, Table]:
    wide, keys = LAYOUTS[kind], LAYOUTS[kind].required
    labels: dict[str, Row] = {}
    groups: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in table.rows:
        key = tuple(table.text(row, name) if name in table.columns else names[0] for name in keys)
        if sums_up(key[-1]) and key[-1] not in names:
            table.remark(f"the rows of {key[-1]!r} are taken for totals, and left out.")
        elif (label := table.text(row, "period")) and all(key):
            labels.setdefault(label, row)
            if (first := groups.setdefault(key, {}).setdefault(label, row)) is not row:
                table.fail(row, "period", f"{key[-1]!r} in period {label} is repeated from row {first.number}")
    _check_periods(table, len(labels))
    check_cells(table.source, len(labels) * len(groups))
    order = _in_order(table, labels, groups, is_horizon="resource" not in keys and kind != "cv")
    if kind == "forecast" and (partial := [key[-1] for key, rows in groups.items() if len(rows) < len(order)]):
        table.remark(f"{listed(partial)} lack a row for some periods, whose forecast is taken as 0.")

    def reshaped(value: Callable[[Row], Cell], column: Column | None) -> Table:
        lines: list[list[tuple[Cell, Place]]] = [[(name, (table.header, name)) for name in keys]]
        lines[0] += [(label, (labels[label], "period")) for label in order]
        for key, rows in groups.items():
            first = next(iter(rows.values()))
            lines.append([(part, (first, name)) for part, name in zip(key, keys, strict=True)])
            lines[-1] += [
                (value(rows[at]), (rows[at], column)) if at in rows else (None, (first, None)) for at in order
            ]
        return Reshaped(table, wide, lines)

    if not groups:
        return {kind: table}
    if kind != "forecast":
        column = value_column(table, "quantity", settings, set())
        return {kind: reshaped(lambda row: None if column is None else row[column], column)}
    spread = Spread.of(table, settings)
    figures = {row.number: spread.of_row(row) for rows in groups.values() for row in rows.values()}
    means = reshaped(lambda row: figures[row.number][0], spread.mean)
    if "cv" in table.columns:
        return {kind: means, SPREAD: reshaped(lambda row: table.cell(row, "cv"), "cv")}
    return {kind: means, SPREAD: reshaped(lambda row: figures[row.number][1], spread.deviation)}


def _in_order(
    table: Table, labels: dict[str, Row], groups: dict[tuple[str, ...], dict[str, Row]], *, is_horizon: bool
) -> list[str]:
    """As the name with the most periods has them, where it has all. Numbers are sorted, and may have no gap."""
    fullest = max(groups.values(), key=len, default={})
    order = list(fullest if len(fullest) == len(labels) else labels)
    numbers = [period_number(label) for label in order]
    if None in numbers or wraps_round(order) or calendars(order):
        return order
    ranked = sorted(zip(filter(None, numbers), order, strict=False)) if all(numbers) else []
    for (number, _), (following, label) in pairwise(ranked) if is_horizon else ():
        if following > number + 1:
            table.fail(labels[label], "period", f"there is no row for period {number + 1}; give one, if only with 0")
    return [label for _, label in ranked] or order


def _check_periods(table: Table, count: int) -> None:
    if count >= MAX_COLUMNS:
        raise InputError(f"{table.source}: has {count:,} periods, and the limit is {MAX_PERIODS}")
