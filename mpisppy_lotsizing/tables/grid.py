"""The cells of a CSV file, a sheet or a frame, before they have a meaning."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import lru_cache

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.cells import number_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MAX_CELLS = 5_000_000
MAX_TABLE_BYTES = 50_000_000
ROWS_ABOVE_HEADER = 30

_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])\s*$")
_SUMMARY = re.compile(r"(?<![^\W\d_])((sub|grand)?totals?|sum|summe|gesamt|ytd|average|avg|cumulative)(?![^\W\d_])")


@dataclass(frozen=True)
class Unreadable:
    """A cell that is a mistake only if it is needed."""

    cause: str


Cell = str | float | bool | date | Unreadable | None


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    cells: Sequence[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else None

    def with_cell(self, column: int, cell: Cell) -> "Row":
        cells = [*self.cells, *[None] * (column + 1 - len(self.cells))]
        cells[column] = cell
        return Row(self.number, cells)


@dataclass(frozen=True)
class Grid:
    """`rows` leaves out the empty ones. `delimiter` is "" for a sheet."""

    source: str
    rows: list[Row]
    delimiter: str = ""


def trimmed(text: str) -> str:
    return text.strip() if text.isascii() else _PADDING.sub("", text)


def text_of(cell: Cell) -> str:
    """A cell as a name: the number 1001 is the code 1001."""
    if type(cell) is str:
        return cell
    if cell is None or isinstance(cell, Unreadable):
        return ""
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return number_text(cell) if isinstance(cell, float) else str(cell)


def key_of(cell: Cell) -> str:
    """What is left of a header without its case, spacing and unit: `Setup Cost (EUR)` is `setupcost`."""
    return "".join(filter(str.isalnum, _UNIT.sub("", text_of(cell)[:200]).casefold()))


def is_total(cell: Cell) -> bool:
    return key_of(cell) in ("total", "totals", "grandtotal", "subtotal", "sum")


def sums_up(title: str) -> bool:
    """Whether a column's header speaks of a total or an average, as `Total 2027` does."""
    return bool(_SUMMARY.search(title[:200].casefold()))


def header_score(cells: Sequence[Cell], columns: Collection[str]) -> int:
    """How many of `columns` a row names. A lone cell is a title."""
    keys = [key_of(cell) for cell in cells if cell]
    return len(set(keys) & _keys_of(tuple(columns))) if len(keys) > 1 else 0


@lru_cache(maxsize=64)
def _keys_of(columns: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(key_of, columns)) - {""}


def check_cells(source: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{source}: the table has more than the limit of {MAX_CELLS:,} cells")
