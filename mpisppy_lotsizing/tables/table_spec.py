"""What a table is declared to hold, and which of a header's titles name those columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

from mpisppy_lotsizing.tables.grid import ROWS_ABOVE_HEADER, CellGrid, header_score, key_of, squeezed, text_of
from mpisppy_lotsizing.tables.measures import keys_of, measure_of

# What the table `columns` says of a column or a table that is not to be read.
IGNORE = "ignore"
SHARES = ("fill_rate", "yield", "scrap", "efficiency")
_TIMED = ("lead_time", "shelf_life", "setup_time", "unit_time", "capacity", "overtime_limit", "period")


class ColumnRole(Enum):
    """Whether a table must have a column."""

    REQUIRED = "required"
    OPTIONAL = "optional"
    # Exports have these. They change how the other columns are read, and are never written.
    APPLIED = "applied"


@dataclass(frozen=True)
class ColumnSpec:
    """A declared column. `aliases` are its other names, without case, spacing and unit. The earlier is the plainer."""

    name: str
    help: str = ""
    aliases: str = ""
    role: ColumnRole = ColumnRole.OPTIONAL
    is_text: bool = False


@dataclass(frozen=True)
class TableSpec:
    """A declared table.

    Attributes:
        name: Our name for it.
        about: What the manual and the template say of it.
        columns: Its columns. A table over periods has a column a period besides these.
        other_names: The other names of its sheet or file, without case and spacing.
        long_columns: For a table over periods: its columns when it has a row for each name and period.
        asks_about_numbers: Whether a column of numbers that is not read needs the user's word.
        suspects: Patterns of other headers that would change a number, each with the column that it may be.
        stated: The user's own word on headers, by `header_key`.
    """

    name: str
    about: str
    columns: tuple[ColumnSpec, ...]
    other_names: str = ""
    long_columns: tuple[ColumnSpec, ...] = ()
    asks_about_numbers: bool = False
    suspects: Mapping[str, str] = field(default_factory=dict)
    stated: Mapping[str, str] = field(default_factory=dict)

    @property
    def runs_over_periods(self) -> bool:
        """Whether the table has a number for each name and period."""
        return bool(self.long_columns)

    @property
    def name_column(self) -> str:
        """Our name for the column of items or resources in a table over periods."""
        return self.required[-1]

    @cached_property
    def long(self) -> "TableSpec":
        """A table over periods in its long shape. Any other table is its own."""
        return replace(self, columns=self.long_columns or self.columns, long_columns=())

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The columns that it must have."""
        return tuple(column.name for column in self.columns if column.role == ColumnRole.REQUIRED)

    @cached_property
    def written(self) -> tuple[str, ...]:
        """The columns that saving writes, the required ones first."""
        optional = [column.name for column in self.columns if column.role == ColumnRole.OPTIONAL]
        return (*self.required, *optional)

    @cached_property
    def texts(self) -> frozenset[str]:
        """The columns that hold no numbers."""
        return frozenset(column.name for column in self.columns if column.is_text)

    @cached_property
    def names(self) -> dict[str, str]:
        """The column that each key names, the plainest keys first."""
        names = {key_of(column.name): column.name for column in self.columns}
        for column in self.columns:
            for alias in column.aliases.split():
                names.setdefault(alias, column.name)
        return names

    @property
    def words(self) -> tuple[str, ...]:
        """What its header may hold."""
        return (*self.names, *self.stated)

    def words_in_any_shape(self, names: Collection[str] = ()) -> tuple[str, ...]:
        """Returns what its header may hold. In a table over periods, that includes the items' or resources' `names`."""
        if self.runs_over_periods:
            return (*self.long.words, *names)
        return self.words

    def needs(self, quote: str = "") -> str:
        """Returns the columns that it must have, as part of a sentence, each between two of `quote`."""
        text = ", ".join(quote + name + quote for name in self.required or self.written)
        if self.runs_over_periods:
            text += ", then a column a period"
        return text

    def saying(self, stated: Mapping[str, str]) -> "TableSpec":
        """Returns it with the user's word on its headers."""
        return replace(self, stated=stated)

    def without_need_of(self, *names: str) -> "TableSpec":
        """Returns it with these columns optional."""
        columns = []
        for column in self.columns:
            if column.name in names:
                columns.append(replace(column, role=ColumnRole.OPTIONAL))
            else:
                columns.append(column)
        return replace(self, columns=tuple(columns))

    def stated_for(self, title: str) -> str:
        """Returns what the user says that a header means, or ""."""
        return self.stated.get(header_key(title), "")

    def key_for(self, title: str) -> str:
        """Returns the key by which the title names a column, or ""."""
        stated = self.stated_for(title)
        if stated:
            keys = [key_of(stated)]
        elif self.runs_over_periods:
            # A period's label must not pass for a column by the loss of a word.
            keys = [key for key in [key_of(title)] if self._suits(key, title)]
        else:
            keys = [key for key in keys_of(title) if self._suits(key, title)]
        return next((key for key in keys if key in self.names), "")

    def meanings(self, titles: Sequence[str]) -> dict[int, str]:
        """Returns the columns whose titles name one of ours: first by the user's word, and then the plainest first."""
        plainness = {key: rank for rank, key in enumerate(self.names)}
        ranked = []
        for column, title in enumerate(titles):
            key = self.key_for(title)
            if key:
                is_guessed = not self.stated_for(title)
                ranked.append((is_guessed, plainness[key], column, self.names[key]))
        return {column: name for _, _, column, name in sorted(ranked)}

    def header_in(self, grid: CellGrid) -> int | None:
        """Returns the position of the row that names most of its columns, if any row names one."""
        scores = [header_score(row.cells, self.words) for row in grid.rows[: ROWS_ABOVE_HEADER + 1]]
        if not any(scores):
            return None
        return scores.index(max(scores))

    def titles_in(self, grid: CellGrid) -> list[str]:
        """Returns the titles in the grid's header, or none if it has no header."""
        top = self.header_in(grid)
        if top is None:
            return []
        return [text_of(cell) for cell in grid.rows[top].cells]

    def columns_in(self, grid: CellGrid) -> dict[str, int]:
        """Returns the likeliest column for each of ours that the grid's header names."""
        columns: dict[str, int] = {}
        for column, name in self.meanings(self.titles_in(grid)).items():
            columns.setdefault(name, column)
        return columns

    def _suits(self, key: str, title: str) -> bool:
        """Tells whether the title's unit suits the key's column: `Stock (days)` is no quantity in stock."""
        if key not in self.names:
            return False
        if key == squeezed(title):
            return True
        name = self.names[key]
        measure = measure_of(title)
        if name.endswith("_cost"):
            return not measure.time
        if measure.time and name not in _TIMED:
            return False
        if measure.is_percent and name not in (*SHARES, "cv"):
            return False
        return not measure.currency


def header_key(title: str) -> str:
    """Returns a header as the table `columns` is searched for it: without case and extra spaces."""
    return " ".join(title.casefold().split())
