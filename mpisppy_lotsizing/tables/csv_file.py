"""CSV files in the encodings and dialects that spreadsheets save."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

import chardet

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.files.csv_text import as_text, from_text, with_byte_order_mark
from mpisppy_lotsizing.tables.files.json_file import read_bytes
from mpisppy_lotsizing.tables.grid import (
    MAX_TABLE_BYTES,
    ROWS_ABOVE_HEADER,
    CellGrid,
    CellRow,
    check_cells,
    header_score,
    trimmed,
)

DELIMITERS = ",;\t|"
# A short table has too few accents to tell one single-byte code page from another, so only the Western one is offered.
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp932")
# The header is sought in so many characters.
SAMPLE_LENGTH = 200_000

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# DOS programs end a file with Ctrl-Z.
_END_OF_FILE = "\x1a"
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_RULE = re.compile(r"(?m)^\|?-{8,}")
_FORCED_TEXT = re.compile(r'="([^"]*)"')


def read_csv(path: Path, words: Collection[str]) -> CellGrid:
    """Returns a file's cells. The delimiter is the one that a `sep=` line names, else that which shows most `words`."""
    text, encoding = _decoded(path, read_bytes(path, MAX_TABLE_BYTES))
    declared = _SEP_LINE.match(text)
    if declared:
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _score(text[:SAMPLE_LENGTH], candidate, words))
    lines = max(text.count("\n"), text.count("\r"))
    check_cells(str(path), lines + text.count(delimiter))
    code_page = ""
    if not (text.isascii() or encoding.lower().startswith("utf")):
        code_page = encoding
    return CellGrid(str(path), _filled_rows(path, text, delimiter), delimiter, code_page)


def write_csv(path: Path, rows: Sequence[Sequence[str | float | None]]) -> None:
    """Writes the rows as UTF-8 with commas, so that a spreadsheet neither garbles nor runs them."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_written, row))
    path.write_text(with_byte_order_mark(text.getvalue()), encoding="utf-8", newline="\n")


def _written(cell: str | float | None) -> str:
    """Returns the text that stands for a cell in a file."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        return as_text(cell)
    return number_text(cell)


def _decoded(path: Path, data: bytes) -> tuple[str, str]:
    """Returns a file's text and the name of its encoding."""
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path}: this is a workbook, not a CSV file; save it as CSV or as .xlsx")
    content = data.rstrip(_END_OF_FILE.encode())
    encoding = chardet.detect(content, max_bytes=MAX_TABLE_BYTES, include_encodings=ENCODINGS)["encoding"]
    if encoding is None:
        raise InputError(f"{path}: holds something other than text; save it as CSV UTF-8")
    try:
        return data.decode(encoding).rstrip(_END_OF_FILE + "\0"), encoding
    except UnicodeDecodeError as error:
        raise InputError(f"{path}, byte {error.start}: damaged {encoding} text; save it as CSV UTF-8") from None


def _score(text: str, delimiter: str, words: Collection[str]) -> int:
    """Returns how many of the `words` the best of the first lines names, if it is split at this delimiter."""
    filled = (line for line in text.splitlines() if line.strip(DELIMITERS + " "))
    first_lines = islice(filled, ROWS_ABOVE_HEADER + 1)
    return max((header_score(line.split(delimiter), words) for line in first_lines), default=0)


def _filled_rows(path: Path, text: str, delimiter: str) -> list[CellRow]:
    """Returns the rows that hold any data."""
    # Exports repeat most of their cells, and one copy of each saves time and memory.
    value = lru_cache(maxsize=100_000)(_value)
    is_printed_list = delimiter == "|" and bool(_RULE.search(text))
    rows = []
    for number, texts in _records(path, text, delimiter):
        cells = list(map(value, texts))
        if any(cells) and not (is_printed_list and _is_ornament(cells)):
            rows.append(CellRow(number, cells))
    return rows


def _is_ornament(cells: list[str | None]) -> bool:
    """Tells whether a row of a list as SAP prints it is a rule, a page's title, or a sum, which has a star."""
    filled = [cell for cell in cells if cell]
    is_rule = all(len(cell) > 2 and not cell.strip("-+ ") for cell in filled)
    return len(cells) == 1 or filled[0].startswith("*") or is_rule


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yields each record's cells with the line on which it begins."""
    # The extra line is swallowed by a quote that is never closed, which is how one is noticed.
    reader = csv.reader(io.StringIO(text + "\n\n", newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    next_number = 1
    cells: list[str] = []
    try:
        for cells in reader:
            number = next_number
            next_number = reader.line_num + 1
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {next_number}: not CSV: {error}") from None
    if cells:
        raise InputError(f"{path}, row {number}, column {len(cells)}: a quotation mark is never closed")


def _value(text: str) -> str | None:
    """Returns what a cell says, or None if it is empty."""
    text = trimmed(text)
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    forced = _FORCED_TEXT.fullmatch(text)
    if forced:
        return forced[1] or None
    return from_text(text) or None
