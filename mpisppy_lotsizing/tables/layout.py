"""What a table is declared to hold, and which of a header's titles name those columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

from mpisppy_lotsizing.tables.grid import ROWS_ABOVE_HEADER, Grid, header_score, key_of, text_of
from mpisppy_lotsizing.tables.measures import keys_of, measure_of

IGNORE = "ignore"
SHARES = ("fill_rate", "yield", "scrap")
_TIMED = ("lead_time", "shelf_life", "setup_time", "unit_time", "capacity", "overtime_limit", "period")


class Role(Enum):
    REQUIRED = "required"
    OPTIONAL = "optional"
    # Exports have these. They change how the other columns are read, and are never written.
    APPLIED = "applied"


@dataclass(frozen=True)
class Field:
    """`aliases` are the column's other names, without case, spacing and unit. The earlier is the plainer."""

    name: str
    help: str = ""
    aliases: str = ""
    role: Role = Role.OPTIONAL
    is_text: bool = False


@dataclass(frozen=True)
class Layout:
    """A wide table has a column a period besides its `fields`.

    `suspects` has a pattern for the headers that would change a number, with the column that they may be.
    `stated` is the user's own word on headers, by `header_key`.
    """

    name: str
    about: str
    fields: tuple[Field, ...]
    is_wide: bool = False
    other_names: str = ""
    suspects: Mapping[str, str] = field(default_factory=dict)
    stated: Mapping[str, str] = field(default_factory=dict)

    def _having(self, role: Role) -> tuple[str, ...]:
        return tuple(each.name for each in self.fields if each.role == role)

    @cached_property
    def required(self) -> tuple[str, ...]:
        return self._having(Role.REQUIRED)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those that are written."""
        return (*self.required, *self._having(Role.OPTIONAL))

    @cached_property
    def texts(self) -> frozenset[str]:
        return frozenset(each.name for each in self.fields if each.is_text)

    @cached_property
    def names(self) -> dict[str, str]:
        """The column that each key names."""
        names = {key_of(each.name): each.name for each in self.fields}
        for each in self.fields:
            names |= {alias: each.name for alias in each.aliases.split() if alias not in names}
        return names

    @property
    def words(self) -> tuple[str, ...]:
        """What its header may hold."""
        return (*self.names, *self.stated)

    def saying(self, stated: Mapping[str, str]) -> "Layout":
        return replace(self, stated=stated) if stated else self

    def without_need_of(self, *names: str) -> "Layout":
        fields = (replace(each, role=Role.OPTIONAL) if each.name in names else each for each in self.fields)
        return replace(self, fields=tuple(fields))

    def stated_for(self, title: str) -> str:
        return self.stated.get(header_key(title), "")

    def key_for(self, title: str) -> str:
        """The key by which the title names a column, if it does."""
        if stated := self.stated_for(title):
            return key_of(stated) if key_of(stated) in self.names else ""
        keys = (key_of(title),) if self.is_wide else keys_of(title)
        return next((key for key in keys if key in self.names and _suits(self.names[key], title, key)), "")

    def meanings(self, titles: Sequence[str]) -> dict[int, str]:
        """The columns whose titles name one of ours: first by the user's word, and then the plainest name first."""
        place = {key: number for number, key in enumerate(self.names)}
        found = [(not self.stated_for(t), place[key], c, key) for c, t in enumerate(titles) if (key := self.key_for(t))]
        return {column: self.names[key] for *_, column, key in sorted(found)}

    def header_in(self, grid: Grid) -> tuple[int | None, list[str]]:
        """Its place among the rows, and its titles."""
        top = find_header(grid, self.words)
        return top, [] if top is None else [text_of(cell) for cell in grid.rows[top].cells]

    def columns_in(self, grid: Grid) -> dict[str, int]:
        return {name: column for column, name in reversed(self.meanings(self.header_in(grid)[1]).items())}


def header_key(title: str) -> str:
    return " ".join(title.casefold().split())


def find_header(grid: Grid, columns: Collection[str]) -> int | None:
    scores = [header_score(row.cells, columns) for row in grid.rows[: ROWS_ABOVE_HEADER + 1]]
    return scores.index(max(scores)) if any(scores) else None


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
