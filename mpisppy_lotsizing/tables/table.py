"""A grid with its header found, whose mistakes are noted by file, row and column."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import OwnColumns
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.grid import (
    Cell,
    Grid,
    Row,
    Unreadable,
    is_total,
    key_of,
    text_of,
)
from mpisppy_lotsizing.tables.layout import IGNORE, Layout, header_key
from mpisppy_lotsizing.tables.measures import Measure, measure_of
from mpisppy_lotsizing.tables.numbers import number_from, readings
from mpisppy_lotsizing.tables.vocabulary import IN_DAYS, OTHER_USES, WHY_UNREAD

MAX_COLUMNS = 1000
MAX_LINES = 200
BLANKS = (None, "-", "–", "—")
# A slip in one of these loses nothing that the plan needs.
_MERELY_SHOWN = ("description", "unit", "made_on", "order", "customer")
# Too many ordinary headers look like these: field, last cost, net demand.
_NEVER_GUESSED = (*_MERELY_SHOWN, "yield", "waste_cost", "unmet_demand", "shelf_life")

# A table that has the second needs no column for the first.
STAND_INS = {"initial_inventory": "counted", "quantity": "open_quantity"}

Column = str | int


class Mistakes:
    """The first cause at each place: a later one there would only echo it. `remarks` tell how the rest was read."""

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}
        self.remarks: list[str] = []

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def add(self, where: str, cause: str) -> None:
        self.lines.setdefault(where, f"{where}: {cause}")

    def raise_any(self) -> None:
        lines = list(self.lines.values())
        if len(lines) > MAX_LINES:
            lines[MAX_LINES:] = [f"and {len(lines) - MAX_LINES:,} more mistakes"]
        if lines:
            error = InputError("\n".join(lines))
            error.remarks = tuple(self.remarks)
            raise error


def columns_advice(layout: Layout, header: str, *meanings: str) -> str:
    """The lines of the table `columns` that would settle what a header is."""
    header = " ".join(header.split())
    quoted = '"' + header.replace('"', '""') + '"' if "," in header or '"' in header else header
    lines = " or ".join(f"`{layout.name},{quoted},{means}`" for means in meanings if means)
    return f", or add the line {lines} to the table columns"


class Table:
    """A bad cell reads as "" or NaN, so that reading can go on. Raises `InputError` if there is no header."""

    # Whether its numbers were worked out from the user's, as a cv is from an interval.
    is_fitted = False

    def __init__(self, grid: Grid, layout: Layout, mistakes: Mistakes) -> None:
        top, self.titles = layout.header_in(grid)
        if top is None:
            wanted = ", ".join(layout.required or layout.columns) + (
                ", then a column a period" if layout.is_wide else ""
            )
            cause = f"has no header row; it needs {wanted}{columns_advice(layout, 'HEADER', layout.columns[0])}"
            raise InputError(f"{grid.source}: {cause if grid.rows else f'is empty; it needs {wanted}'}")
        self.source, self.delimiter = grid.source, grid.delimiter
        self.layout, self.mistakes = layout, mistakes
        self.header = grid.rows[top]
        self.above = grid.rows[:top]
        if sum(map(bool, self.titles)) > MAX_COLUMNS:
            raise InputError(f"{grid.source}: the table has more than the limit of {MAX_COLUMNS:,} columns")
        self.columns: dict[str, int] = {}
        self.neighbours: list[Table] = []
        # Further tables of the same kind.
        self.more: list[Table] = []
        # By column: what takes a cell to the instance's units.
        self.conversions: dict[int, Callable[[float], float]] = {}
        # Columns that were read though the layout does not name them, and titles of periods that are left out.
        self.also_read: set[int] = set()
        self.passed_periods: set[str] = set()
        self._name_columns()
        # A row that is filled only in extra columns is a remark.
        used = [*self.columns.values(), *(self.other_columns if layout.is_wide else ())]
        rows = (row for row in grid.rows[top + 1 :] if row.cells != self.header.cells or layout.is_wide)
        self.rows = [row for row in rows if any(row[column] is not None for column in used)]
        units = self.rows.pop(0) if self.rows and self._holds_units(self.rows[0]) else Row(0, [])
        self.measures = {name: self._measure(column, text_of(units[column])) for name, column in self.columns.items()}
        if self.rows and self._holds_totals(self.rows[-1]):
            self.remark(f"row {self.rows.pop().number} is taken for a total, and left out.")
        for row in self.rows if self.delimiter else ():
            if any(row.cells[len(self.titles) :]):
                cause = f"is past the header's {len(self.titles)} columns; quote cells that hold {self.delimiter!r}"
                self.fail(row, len(self.titles), cause)

    def _measure(self, column: int, below: str) -> Measure:
        title = self.titles[column]
        stated = self.layout.stated_for(title).partition("(")[2]
        measure = measure_of(f"x {stated}" if stated else f"{title} {below}")
        return replace(measure, time="day") if self.layout.key_for(title) in IN_DAYS and not measure.time else measure

    def _name_columns(self) -> None:
        layout = self.layout
        own, meant = {key_of(name): name for name in layout.columns}, layout.meanings(self.titles)
        stated = {column for column, title in enumerate(self.titles) if layout.stated_for(title)}
        for column in sorted(stated & meant.keys()):
            self._claim(meant[column], column)
        settled = set(self.columns)
        for column, title in enumerate(self.titles):
            if (name := own.get(key_of(title))) and column not in stated and name not in settled:
                self._claim(name, column)
        for column, name in meant.items():
            if column not in self.columns.values():
                self.columns.setdefault(name, column)
        absent = {key: name for key, name in own.items() if name not in (*self.columns, *_NEVER_GUESSED)}
        for column, title in enumerate(self.titles):
            if key_of(title) in (*own, *WHY_UNREAD) or column in meant or column in stated or layout.is_wide:
                continue
            for close in difflib.get_close_matches(key_of(title), absent, n=1, cutoff=0.75):
                advice = columns_advice(layout, title, absent[close], IGNORE)
                self.fail(None, absent[close], f"is missing; did you mean it for {title!r}? Rename that{advice}")
        for name in layout.required:
            if name not in self.columns and STAND_INS.get(name) not in self.columns:
                self.require(name)

    def _claim(self, name: str, column: int) -> None:
        if self.columns.setdefault(name, column) != column:
            self.mistakes.add(f"{self.where(self.header)}, column {column + 1}", f"{name} is repeated")

    def require(self, name: str) -> None:
        self.fail(None, name, f"is missing; add it{columns_advice(self.layout, 'ITS HEADER', name)}")

    def _holds_units(self, row: Row) -> bool:
        """A second header line, which has neither a name nor a number."""
        words = all(cell is None or (isinstance(cell, str) and not readings(cell)) for cell in row.cells)
        return words and all(self.cell(row, name) in (None, "-") for name in self.layout.texts)

    def _holds_totals(self, row: Row) -> bool:
        first = next(cell for cell in row.cells if cell is not None)
        return is_total(first) and any(
            self.cell(row, name) is None for name in self.layout.required or self.layout.columns
        )

    @cached_property
    def other_columns(self) -> list[int]:
        return [
            column
            for column, title in enumerate(self.titles)
            if column not in self.columns.values() and self.layout.stated_for(title) != IGNORE
        ]

    @property
    def unused_columns(self) -> dict[int, str]:
        """The filled columns that have not been read, each with a title of its own."""
        unused: dict[int, str] = {}
        first, width = min(self.columns.values(), default=0), max((len(row.cells) for row in self.rows), default=0)
        for column in sorted(set(range(width)) - {*self.columns.values(), *self.also_read}):
            title = " ".join(text_of(self.header[column]).split())
            is_index = column < first and (not title or title.startswith("Unnamed: "))
            if not is_index and any(row[column] is not None for row in self.rows):
                unused[column] = (
                    title if title and title not in unused.values() else f"{title} column {column + 1}".strip()
                )
        return unused

    @property
    def unused_titles(self) -> list[str]:
        return list(self.unused_columns.values())

    @property
    def name(self) -> str:
        """The sheet's or the file's."""
        return self.source.rpartition(", sheet ")[2] if ", sheet " in self.source else PurePath(self.source).name

    @property
    def original(self) -> "Table":
        """The table as the user has it."""
        return self

    def remark(self, text: str) -> None:
        self.mistakes.remark(f"In {self.name}, {text}")

    def tell_columns(self) -> None:
        """Remarks on the columns that were read under another name, and on those not read. For after the reading."""
        renamed = [(self.titles[c], name) for name, c in sorted(self.columns.items(), key=lambda pair: pair[1])]
        if renamed := [(title, name) for title, name in renamed if key_of(title) != key_of(name)]:
            self.remark(f"read {', '.join(f'{title!r} as {name}' for title, name in renamed)}.")
        if absent := self.layout.stated.keys() - map(header_key, self.titles):
            self.remark(f"there is no column {listed(sorted(absent))}, of which the table columns speaks.")
        if titles := self.unused_titles:
            known = WHY_UNREAD | (OTHER_USES if self.layout.name == "items" else {})
            reasons = [known.get(key_of(title)) for title in titles]
            named = [repr(title) + f" ({why})" * bool(why) for title, why in zip(titles, reasons, strict=True)]
            self.mistakes.remark(f"Unused columns of {self.name}: {', '.join(named)}.")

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
        value = self._as_written(row, column, blank)
        convert = self.conversions.get(self.columns.get(column, -1) if isinstance(column, str) else column)
        return convert(value) if convert else value

    def _as_written(self, row: Row, column: Column, blank: float | None) -> float:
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
        columns = [column for name, column in self.columns.items() if name not in self.layout.texts]
        columns += self.other_columns if self.layout.is_wide else []
        is_settings = "setting" in self.columns
        rows = [row for row in self.rows if not is_settings or key_of(self.cell(row, "setting")) != "name"]
        cells = {row[column] for row in rows for column in columns}
        found = (readings(cell) for cell in cells if isinstance(cell, str))
        return {mark for values in found if len(values) == 1 for mark in values}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """What settles 1.234: this table's other numbers, else those of the tables saved like it, else its dialect."""
        alike = (table for table in self.neighbours if table.delimiter == self.delimiter)
        marks = self.own_marks or {mark for table in alike for mark in table.own_marks}
        return marks or ({"."} if self.delimiter == "," else set())


def printable(cell: Cell) -> str:
    """The cell's text on one line, without the control characters that no sheet can hold."""
    return " ".join("".join(char if char.isprintable() else " " for char in text_of(cell)).split())


def own_cells(row: Row, titles: Mapping[int, str]) -> OwnColumns:
    cells: OwnColumns = {}
    for column, title in titles.items():
        text = printable(row[column])
        number = readings(text).get(".")
        if text:
            cells[title] = number if number is not None and number_text(number) == text else text
    return cells
