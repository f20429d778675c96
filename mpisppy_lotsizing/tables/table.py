"""A grid with its header found, whose mistakes are noted by file, row and column."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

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
from mpisppy_lotsizing.tables.measures import keys_of, measure_of
from mpisppy_lotsizing.tables.numbers import number_from, readings
from mpisppy_lotsizing.tables.vocabulary import WHY_UNREAD

MAX_COLUMNS = 1000
MAX_LINES = 200
BLANKS = (None, "-", "–", "—")
TEXT_COLUMNS = frozenset(
    {
        "name",
        "resource",
        "initial_setup",
        "carry_over",
        "unmet_demand",
        "parent",
        "component",
        "item",
        "period",
        "label",
        "outcome",
        "path",
        "setting",
        "description",
        "unit",
        "sample",
        "made_on",
    }
)
SHARES = ("fill_rate", "yield")
_TIMED = ("lead_time", "shelf_life", "setup_time", "unit_time", "capacity", "overtime_limit")
# A slip in one of these loses nothing that the plan needs.
_MERELY_SHOWN = ("description", "unit", "made_on")
# Too many ordinary headers look like these: field, last cost, net demand.
_NEVER_GUESSED = (*_MERELY_SHOWN, "yield", "waste_cost", "unmet_demand", "shelf_life")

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


def find_header(grid: Grid, columns: Collection[str]) -> int | None:
    scores = [header_score(row.cells, columns) for row in grid.rows[: ROWS_ABOVE_HEADER + 1]]
    return scores.index(max(scores)) if any(scores) else None


def meanings(titles: Sequence[str], layout: Layout) -> dict[int, str]:
    """The columns whose titles name one of the layout's in any way, the plainest name first."""
    names = {key_of(name): name for name in layout.columns} | {**layout.aliases}
    place = {key: number for number, key in enumerate(names)}
    found = []
    for column, title in enumerate(titles):
        keys = (key_of(title),) if layout.is_wide else keys_of(title)
        if key := next((key for key in keys if key in names and _suits(names[key], title, key)), None):
            found.append((place[key], column, names[key]))
    return {column: name for _, column, name in sorted(found)}


def _suits(name: str, title: str, key: str) -> bool:
    """`Stock (days)` and `Stock EUR` are no quantities in stock."""
    measure = measure_of(title)
    if key == "".join(filter(str.isalnum, title.casefold())):
        return True
    if name.endswith("_cost"):
        return not measure.time
    return not (
        measure.currency
        or (measure.time and name not in _TIMED)
        or (measure.is_percent and name not in (*SHARES, "cv"))
    )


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
        # By column: what takes a cell to the instance's units.
        self.conversions: dict[int, Callable[[float], float]] = {}
        # Columns that were read though the layout does not name them, and titles of periods that are left out.
        self.also_read: set[int] = set()
        self.passed_periods: set[str] = set()
        self._name_columns()
        # A row that is filled only in extra columns is a remark.
        used = [*self.columns.values(), *(self.other_columns if layout.is_wide else ())]
        self.rows = [row for row in grid.rows[top + 1 :] if any(row[column] is not None for column in used)]
        units = self.rows.pop(0) if self.rows and self._holds_units(self.rows[0]) else Row(0, [])
        self.measures = {name: measure_of(f"{self.titles[c]} {text_of(units[c])}") for name, c in self.columns.items()}
        if self.rows and self._holds_totals(self.rows[-1]):
            self.remark(f"row {self.rows.pop().number} is taken for a total, and left out.")
        for row in self.rows if self.delimiter else ():
            if any(row.cells[len(self.titles) :]):
                cause = f"is past the header's {len(self.titles)} columns; quote cells that hold {self.delimiter!r}"
                self.fail(row, len(self.titles), cause)

    def _name_columns(self) -> None:
        own = {key_of(name): name for name in self.layout.columns}
        for column, title in enumerate(self.titles):
            name = own.get(key_of(title))
            if name and self.columns.setdefault(name, column) != column:
                self.mistakes.add(f"{self.where(self.header)}, column {column + 1}", f"{name} is repeated")
        meant = meanings(self.titles, self.layout)
        for column, name in meant.items():
            if column not in self.columns.values():
                self.columns.setdefault(name, column)
        absent = {key: name for key, name in own.items() if name not in (*self.columns, *_NEVER_GUESSED)}
        for column, title in enumerate(self.titles):
            if key_of(title) in own or column in meant or self.layout.is_wide:
                continue
            for close in difflib.get_close_matches(key_of(title), absent, n=1, cutoff=0.75):
                cause = f"did you mean it for {title!r}? If that is an extra column, name it differently"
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

    def remark(self, text: str) -> None:
        self.mistakes.remark(f"In {self.name}, {text}")

    def tell_columns(self) -> None:
        """Remarks on the columns that were read under another name, and on those not read. For after the reading."""
        renamed = [(self.titles[c], name) for name, c in sorted(self.columns.items(), key=lambda pair: pair[1])]
        if renamed := [(title, name) for title, name in renamed if key_of(title) != key_of(name)]:
            self.remark(f"read {', '.join(f'{title!r} as {name}' for title, name in renamed)}.")
        if titles := self.unused_titles:
            reasons = [WHY_UNREAD.get(key_of(title)) for title in titles]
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
