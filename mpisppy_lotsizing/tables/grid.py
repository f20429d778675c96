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
# Of a longer header only so much is looked at, which bounds the time that patterns take.
LONGEST_TITLE = 200
# Accounting formats show 0 as a dash.
BLANKS = (None, "-", "–", "—")

_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])\s*$")
_SUMMARY = re.compile(r"(?<![^\W\d_])((sub|grand)?totals?|sum|summe|gesamt|ytd|average|avg|cumulative)(?![^\W\d_])")
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum")


@dataclass(frozen=True)
class Unreadable:
    """A cell that is a mistake only if it is needed."""

    cause: str


Cell = str | float | bool | date | Unreadable | None


@dataclass(frozen=True, slots=True)
class CellRow:
    """One line of cells, with the number that the user sees beside it."""

    number: int
    cells: Sequence[Cell]

    def __getitem__(self, column: int) -> Cell:
        """Returns the cell in that column, which is empty if the row ends before it."""
        if column < len(self.cells):
            return self.cells[column]
        return None

    def with_cell(self, column: int, cell: Cell) -> "CellRow":
        """Returns a copy that has this cell in that column."""
        cells = [self[each] for each in range(max(len(self.cells), column + 1))]
        cells[column] = cell
        return CellRow(self.number, cells)


@dataclass(frozen=True)
class CellGrid:
    """The rows of one file, sheet or frame, without the empty ones.

    `delimiter` is "" for a sheet. `code_page` names the encoding of a file that was not in Unicode.
    """

    source: str
    rows: Sequence[CellRow]
    delimiter: str = ""
    code_page: str = ""


def trimmed(text: str) -> str:
    """Returns the text without the spaces around it, invisible ones included."""
    if text.isascii():
        return text.strip()
    return _PADDING.sub("", text)


def text_of(cell: Cell) -> str:
    """Returns a cell as a name: the number 1001 is the code 1001, and midnight is no part of a date."""
    if type(cell) is str:
        return cell
    if cell is None or isinstance(cell, Unreadable):
        return ""
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, float):
        return number_text(cell)
    return str(cell)


def printable(cell: Cell) -> str:
    """Returns the cell's text on one line, without the control characters that no sheet can hold."""
    text = text_of(cell)
    if not text.isprintable():
        unprintable = {ord(char): " " for char in text if not char.isprintable()}
        text = text.translate(unprintable)
    return " ".join(text.split())


def squeezed(text: str) -> str:
    """Returns the letters and digits of a text, in lower case."""
    return "".join(filter(str.isalnum, text.casefold()))


def without_brackets(title: str) -> str:
    """Returns a header without what stands in brackets at its end."""
    return _UNIT.sub("", title[:LONGEST_TITLE])


def key_of(cell: Cell) -> str:
    """Returns what is left of a header without its case, spacing and unit: `Setup Cost (EUR)` is `setupcost`."""
    return squeezed(without_brackets(text_of(cell)))


def has_digit(text: str) -> bool:
    """Tells whether any of the text's characters is a digit."""
    return any(map(str.isdigit, text))


def is_untitled(title: str) -> bool:
    """Tells whether a column has no header, or only the one that pandas makes up."""
    return not title or title.startswith("Unnamed: ")


def is_total(cell: Cell) -> bool:
    """Tells whether a cell says "total", and nothing else."""
    return key_of(cell) in _TOTALS


def sums_up(title: str) -> bool:
    """Tells whether a header or a name speaks of a total or an average, as `Total 2027` does."""
    return bool(_SUMMARY.search(title[:LONGEST_TITLE].casefold()))


def header_score(cells: Sequence[Cell], words: Collection[str]) -> int:
    """Returns how many of the `words` a row names. A lone cell is a title, and scores nothing."""
    keys = [key_of(cell) for cell in cells if cell]
    if len(keys) < 2:
        return 0
    return len(set(keys) & _keys_of(tuple(words)))


@lru_cache(maxsize=64)
def _keys_of(words: tuple[str, ...]) -> frozenset[str]:
    """Returns the words' keys."""
    return frozenset(map(key_of, words)) - {""}


def check_cells(source: str, count: int) -> None:
    """Raises `InputError` if so many cells are more than a table may have."""
    if count > MAX_CELLS:
        raise InputError(f"{source}: the table has more than the limit of {MAX_CELLS:,} cells")
