"""A grid whose header is understood, and whose mistakes are noted by file, row and column."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.schema import ColumnMeaning, OwnColumns
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.grid import BLANKS, Cell, CellRow, Unreadable, is_untitled, printable, text_of
from mpisppy_lotsizing.tables.measures import Measure, measure_of
from mpisppy_lotsizing.tables.numbers import number_from, readings
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec
from mpisppy_lotsizing.tables.vocabulary import IN_DAYS

# A column by our name for it, or by its position.
ColumnKey = str | int


@dataclass(frozen=True, eq=False)
class InputTable:
    """One of the user's tables. A bad cell is noted and reads as "" or NaN, so that reading can go on.

    Attributes:
        source: The file, sheet or frame, as messages name it.
        delimiter: That of its file. It is "" for a sheet.
        spec: What it is declared to hold.
        findings: The log in which its mistakes and remarks are noted.
        above: The rows above the header.
        header: The header.
        titles: The header's cells as text.
        rows: The rows of data.
        meant: Our name for each column whose title is one that we know, whether it is read or not.
        columns: The column that is read for each of our names.
        units: A second line of the header, which names units.
        also_read: The columns that are read though they have no name of ours, such as periods.
        conversions: By column: what takes a cell to the instance's units.
        own_marks: The decimal marks that its own numbers show.
        borrowed_marks: Those that the tables saved like it show.
    """

    source: str
    delimiter: str
    spec: TableSpec
    findings: Findings
    above: Sequence[CellRow]
    header: CellRow
    titles: Sequence[str]
    rows: Sequence[CellRow]
    meant: Mapping[int, str] = field(default_factory=dict)
    columns: Mapping[str, int] = field(default_factory=dict)
    units: CellRow = field(default_factory=lambda: CellRow(0, ()))
    also_read: frozenset[int] = frozenset()
    conversions: Mapping[int, Callable[[float], float]] = field(default_factory=dict)
    own_marks: frozenset[str] = frozenset()
    borrowed_marks: frozenset[str] = frozenset()

    def with_rows(self, rows: Iterable[CellRow]) -> "InputTable":
        """Returns the table with these rows in place of its own."""
        return replace(self, rows=tuple(rows))

    def with_column(self, name: str, column: int) -> "InputTable":
        """Returns the table with this column read under that name, and under no other."""
        others = {other: position for other, position in self.columns.items() if position != column}
        return replace(self, columns=others | {name: column})

    def without_column(self, name: str) -> "InputTable":
        """Returns the table with no column read under that name."""
        return replace(self, columns={other: column for other, column in self.columns.items() if other != name})

    def also_reading(self, columns: Iterable[int]) -> "InputTable":
        """Returns the table with these columns counted as read."""
        return replace(self, also_read=self.also_read.union(columns))

    @property
    def kind(self) -> str:
        """Our name for the table."""
        return self.spec.name

    @property
    def name(self) -> str:
        """The name of its sheet or file."""
        if ", sheet " in self.source:
            return self.source.rpartition(", sheet ")[2]
        return PurePath(self.source).name

    @cached_property
    def other_columns(self) -> list[int]:
        """The columns that have no name of ours, and that the user does not tell us to ignore."""
        named = set(self.columns.values())
        return [
            column
            for column, title in enumerate(self.titles)
            if column not in named and self.spec.stated_for(title) != IGNORE
        ]

    @cached_property
    def unused_columns(self) -> dict[int, str]:
        """The filled columns that are not read, each with a title of its own."""
        first = min(self.columns.values(), default=0)
        width = max((len(row.cells) for row in self.rows), default=0)
        unused: dict[int, str] = {}
        for column in sorted(set(range(width)) - {*self.columns.values(), *self.also_read}):
            title = self.title(column)
            is_index = column < first and is_untitled(title)
            if is_index or not self.is_filled(column):
                continue
            if not title or title in unused.values():
                title = f"{title} column {column + 1}".strip()
            unused[column] = title
        return unused

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        """What settles 1.234: this table's other numbers, else those of the tables saved like it, else its dialect."""
        marks = self.own_marks or self.borrowed_marks
        if not marks and self.delimiter == ",":
            return frozenset(".")
        return marks

    def title(self, column: ColumnKey) -> str:
        """Returns a column's header on one line. It is "" if the table has no such column."""
        return " ".join(text_of(self.cell(self.header, column)).split())

    def is_stated(self, column: ColumnKey) -> bool:
        """Tells whether the user has said what a column is."""
        return bool(self.spec.stated_for(self.title(column)))

    def unit_text(self, column: ColumnKey) -> str:
        """Returns the text that may name a column's unit: the user's word on it, else its header."""
        return self._unit_texts.get(column, "")

    @cached_property
    def _unit_texts(self) -> dict[ColumnKey, str]:
        """Those texts by position and by name, as they are needed for each row."""
        texts: dict[ColumnKey, str] = {}
        for column, title in enumerate(self.titles):
            stated_unit = self.spec.stated_for(title).partition("(")[2]
            if stated_unit:
                texts[column] = f"stated ({stated_unit}"
            else:
                texts[column] = f"{title} {text_of(self.units[column])}".strip()
        for name, column in self.columns.items():
            texts[name] = texts.get(column, "")
        return texts

    def measure(self, column: ColumnKey) -> Measure:
        """Returns the unit of a column's numbers."""
        measure = measure_of(self.unit_text(column))
        if not measure.time and self.spec.key_for(self.title(column)) in IN_DAYS:
            return replace(measure, time="day")
        return measure

    def is_filled(self, column: ColumnKey) -> bool:
        """Tells whether any row has something in that column."""
        return any(self.cell(row, column) is not None for row in self.rows)

    def cell(self, row: CellRow, column: ColumnKey) -> Cell:
        """Returns a cell as it is. That of a column which the table lacks is empty."""
        if isinstance(column, int):
            return row[column]
        if column in self.columns:
            return row[self.columns[column]]
        return None

    def text(self, row: CellRow, column: ColumnKey, *, required: bool = True) -> str:
        """Returns a cell as a name. An empty one is a mistake if it is `required`."""
        cell = self.cell(row, column)
        if type(cell) is str:
            return cell
        if isinstance(cell, Unreadable):
            self.fail(row, column, cell.cause)
        elif cell is None and required:
            self.fail(row, column, "is empty")
        return text_of(cell)

    def number(self, row: CellRow, column: ColumnKey, blank: float | None = None) -> float:
        """Returns a cell's number in the instance's units. An empty cell or a dash is `blank`, or else a mistake."""
        value = self.parsed(self.cell(row, column), row, column, blank)
        if isinstance(column, str):
            column = self.columns.get(column, -1)
        if column in self.conversions:
            return self.conversions[column](value)
        return value

    def amount(self, row: CellRow, column: ColumnKey, blank: float | None = None) -> float:
        """Returns a number that may be neither negative nor huge. After a mistake it is 0."""
        number = self.number(row, column, blank)
        if 0 <= number <= LARGEST_NUMBER:
            return number
        self.fail(row, column, f"must be from 0 to {LARGEST_NUMBER:g}, not {number:g}")
        return 0.0

    def parsed(self, cell: Cell, row: CellRow, column: ColumnKey, blank: float | None = None) -> float:
        """Returns the number in `cell` as it is written. A mistake is noted at that row and column."""
        if isinstance(cell, float):
            return cell
        if blank is not None and cell in BLANKS:
            return blank
        if cell is None:
            cause = "is empty"
        elif isinstance(cell, Unreadable):
            cause = cell.cause
        else:
            try:
                return number_from(text_of(cell), self.decimal_marks)
            except ValueError as error:
                cause = str(error)
        self.fail(row, column, cause)
        return math.nan

    def where(self, row: CellRow | None = None, column: ColumnKey | None = None) -> str:
        """Returns the place of a cell, a row, a column or the table, as a message names it."""
        if isinstance(column, str):
            if column not in self.columns:
                return f"{self.source}, row {self.header.number}, column {column}"
            column = self.columns[column]
        place = self.source
        if row is not None:
            place += f", row {row.number}"
        if column is not None:
            place += f", column {self.title(column)[:60] or column + 1}"
        return place

    def fail(self, row: CellRow | None, column: ColumnKey | None, cause: str) -> None:
        """Notes a mistake at that place."""
        self.findings.fail(self.where(row, column), cause)

    def ask(self, column: ColumnKey, cause: str, means: str) -> None:
        """Notes that a column needs the user's word, and offers the line which says that it `means` that."""
        answer = ColumnMeaning(self.kind, self.title(column), means)
        self.findings.ask(self.where(self.header, column), cause, answer)

    def require(self, name: str) -> None:
        """Notes that the table lacks a column."""
        self.fail(None, name, f"is missing; add it{columns_advice(self.kind, 'ITS HEADER', name)}")

    def advice(self, column: ColumnKey, *meanings: str) -> str:
        """Returns the end of a message that offers to give a column one of these meanings."""
        return columns_advice(self.kind, self.title(column), *meanings)

    def remark(self, text: str) -> None:
        """Notes how something in this table was read."""
        self.findings.remark(f"In {self.name}, {text}")

    def warn(self, text: str) -> None:
        """Notes something in this table that may well not be meant."""
        self.findings.warn(f"in {self.name}, {text}")


class CellAddress(NamedTuple):
    """A cell of a table. Without a column it is a whole row, and without a row a column or the table."""

    table: InputTable
    row: CellRow | None = None
    column: ColumnKey | None = None

    @property
    def where(self) -> str:
        """The place as a message names it."""
        return self.table.where(self.row, self.column)

    def fail(self, cause: str) -> None:
        """Notes a mistake here."""
        self.table.fail(self.row, self.column, cause)


def own_cell(cell: Cell) -> str | float:
    """Returns a cell of one of the user's own columns: a number if it can be written back as it is, else text."""
    text = printable(cell)
    if not text or text[0] not in "-0123456789":
        return text
    number = readings(text).get(".")
    if number is not None and number_text(number) == text:
        return number
    return text


def own_cells(row: CellRow, titles: Mapping[int, str]) -> OwnColumns:
    """Returns the row's filled cells in the user's own columns, by their `titles`."""
    cells = {title: own_cell(row[column]) for column, title in titles.items()}
    return {title: cell for title, cell in cells.items() if cell != ""}
