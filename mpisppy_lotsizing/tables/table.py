"""A grid with its header found, whose mistakes are noted by file, row and column."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.grid import (
    ROWS_ABOVE_HEADER,
    Cell,
    Grid,
    Row,
    Unreadable,
    header_score,
    is_total,
    key_of,
    text_of,
)
from mpisppy_lotsizing.tables.numbers import number_from, readings

MAX_COLUMNS = 1000
MAX_LINES = 200
BLANKS = (None, "-", "–", "—")
TEXT_COLUMNS = frozenset(
    {
        "name",
        "resource",
        "initial_setup",
        "carry_over",
        "parent",
        "component",
        "item",
        "period",
        "label",
        "outcome",
        "path",
        "setting",
    }
)

Column = str | int


@dataclass(frozen=True)
class Layout:
    """A wide table has a column a period besides the named ones. `aliases` stand in for absent columns."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    is_wide: bool = False
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    @property
    def words(self) -> tuple[str, ...]:
        return (*self.columns, *self.aliases)


class Mistakes:
    """The first cause at each place: a later one there would only echo it."""

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}

    def add(self, where: str, cause: str) -> None:
        self.lines.setdefault(where, f"{where}: {cause}")

    def raise_any(self) -> None:
        lines = list(self.lines.values())
        if len(lines) > MAX_LINES:
            lines[MAX_LINES:] = [f"and {len(lines) - MAX_LINES:,} more mistakes"]
        if lines:
            raise InputError("\n".join(lines))


def find_header(grid: Grid, columns: Collection[str]) -> int | None:
    scores = [header_score(row.cells, columns) for row in grid.rows[: ROWS_ABOVE_HEADER + 1]]
    return scores.index(max(scores)) if any(scores) else None


class Table:
    """A bad cell reads as "" or NaN, so that reading can go on. Raises `InputError` if there is no header."""

    def __init__(self, grid: Grid, layout: Layout, mistakes: Mistakes) -> None:
        top = find_header(grid, layout.words)
        if top is None:
            wanted = ", ".join(layout.required) + (", then a column a period" if layout.is_wide else "")
            raise InputError(f"{grid.source}: {'has no header row' if grid.rows else 'is empty'}; it needs {wanted}")
        self.source, self.delimiter = grid.source, grid.delimiter
        self.layout, self.mistakes = layout, mistakes
        self.header = grid.rows[top]
        self.titles = [text_of(cell) for cell in self.header.cells]
        if sum(map(bool, self.titles)) > MAX_COLUMNS:
            raise InputError(f"{grid.source}: the table has more than the limit of {MAX_COLUMNS:,} columns")
        self.columns: dict[str, int] = {}
        self.neighbours: list[Table] = []
        self._name_columns()
        # A row that is filled only in extra columns is a remark.
        used = [*self.columns.values(), *(self.other_columns if layout.is_wide else ())]
        self.rows = [row for row in grid.rows[top + 1 :] if any(row[column] is not None for column in used)]
        if self.rows and self._holds_units(self.rows[0]):
            del self.rows[0]
        if self.rows and self._holds_totals(self.rows[-1]):
            del self.rows[-1]
        for row in self.rows if self.delimiter else ():
            if any(row.cells[len(self.titles) :]):
                cause = f"is past the header's {len(self.titles)} columns; quote cells that hold {self.delimiter!r}"
                self.fail(row, len(self.titles), cause)

    def _name_columns(self) -> None:
        keys = [key_of(title) for title in self.titles]
        names = {key_of(name): name for name in self.layout.columns}
        names |= {alias: name for alias, name in self.layout.aliases.items() if key_of(name) not in keys}
        for column, key in enumerate(keys):
            if key in names and self.columns.setdefault(names[key], column) != column:
                self.mistakes.add(f"{self.where(self.header)}, column {column + 1}", f"{names[key]} is repeated")
        absent = {key_of(name): name for name in self.layout.columns if name not in self.columns}
        for column, key in enumerate(keys):
            if key in names or self.layout.is_wide:
                continue
            for close in difflib.get_close_matches(key, absent, n=1, cutoff=0.75):
                cause = f"did you mean it for {self.titles[column]!r}? If that is an extra column, name it differently"
                self.fail(None, absent[close], f"is missing; {cause}")
        for name in self.layout.required:
            if name not in self.columns:
                self.fail(None, name, "is missing")

    def _holds_units(self, row: Row) -> bool:
        """A second header line, which has neither a name nor a number."""
        words = all(cell is None or (isinstance(cell, str) and not readings(cell)) for cell in row.cells)
        return words and all(self.cell(row, name) in (None, "-") for name in TEXT_COLUMNS)

    def _holds_totals(self, row: Row) -> bool:
        first = next(cell for cell in row.cells if cell is not None)
        return is_total(first) and any(self.cell(row, name) is None for name in self.layout.required)

    @cached_property
    def other_columns(self) -> list[int]:
        return [column for column in range(len(self.titles)) if column not in self.columns.values()]

    @property
    def unused_titles(self) -> list[str]:
        """Of the filled columns that are not read. A wide table's other columns are its periods."""
        filled = (column for column in self.other_columns if any(row[column] is not None for row in self.rows))
        return [] if self.layout.is_wide else [self.titles[column] for column in filled if self.titles[column]]

    def where(self, row: Row | None = None, column: Column | None = None) -> str:
        if isinstance(column, str):
            if column not in self.columns:
                return f"{self.source}, row {self.header.number}, column {column}"
            column = self.columns[column]
        text = self.source if row is None else f"{self.source}, row {row.number}"
        if column is None:
            return text
        title = " ".join(text_of(self.header[column]).split())[:60]
        return f"{text}, column {title or column + 1}"

    def fail(self, row: Row | None, column: Column | None, cause: str) -> None:
        self.mistakes.add(self.where(row, column), cause)

    def cell(self, row: Row, column: Column) -> Cell:
        if isinstance(column, int):
            return row[column]
        return row[self.columns[column]] if column in self.columns else None

    def text(self, row: Row, column: Column, *, required: bool = True) -> str:
        cell = self.cell(row, column)
        if isinstance(cell, Unreadable):
            self.fail(row, column, cell.cause)
        elif cell is None and required:
            self.fail(row, column, "is empty")
        return text_of(cell)

    def number(self, row: Row, column: Column, blank: float | None = None) -> float:
        cell = self.cell(row, column)
        if isinstance(cell, float):
            return cell
        # Accounting formats show 0 as a dash.
        if blank is not None and cell in BLANKS:
            return blank
        try:
            if text := self.text(row, column):
                return number_from(text, self.decimal_marks)
        except ValueError as error:
            self.fail(row, column, str(error))
        return math.nan

    @cached_property
    def own_marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read one way only, such as 0,5."""
        columns = [column for name, column in self.columns.items() if name not in TEXT_COLUMNS]
        columns += self.other_columns if self.layout.is_wide else []
        rows = [row for row in self.rows if key_of(self.cell(row, "setting")) != "name"]
        cells = {row[column] for row in rows for column in columns}
        found = (readings(cell) for cell in cells if isinstance(cell, str))
        return {mark for values in found if len(values) == 1 for mark in values}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """What settles 1.234: this table's other numbers, else those of the tables saved like it, else its dialect."""
        alike = (table for table in self.neighbours if table.delimiter == self.delimiter)
        marks = self.own_marks or {mark for table in alike for mark in table.own_marks}
        return marks or ({"."} if self.delimiter == "," else set())
