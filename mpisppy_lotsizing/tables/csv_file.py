"""CSV files in the encodings and dialects that spreadsheets save."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.storage.csv_text import as_text, from_text, marked
from mpisppy_lotsizing.storage.json_file import read_bytes
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.grid import (
    MAX_TABLE_BYTES,
    ROWS_ABOVE_HEADER,
    Grid,
    Row,
    check_cells,
    header_score,
    trimmed,
)

DELIMITERS = ",;\t|"
# UTF-32 comes first, as its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEP_LINE = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
# What Cyrillic, Greek, Central European, DOS or Mac text turns into when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"\ufffd|[À-ÿ]{4}|Ã[¡-¿]|[¡-¿‚ƒ„†‡ˆ‰‹›](?<![®°´·«»µºª„¡¿£])[a-z]|[a-z][ŠŽŸŒ]")
_FORCED_TEXT = re.compile(r'="([^"]*)"')


def read_csv(path: Path, columns: Collection[str]) -> Grid:
    """The delimiter is the one that a `sep=` line names, else the one that shows most of `columns`."""
    text = _decoded(path, read_bytes(path, MAX_TABLE_BYTES))
    if declared := _SEP_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _score(text[:200_000], candidate, columns))
    check_cells(str(path), max(text.count("\n"), text.count("\r")) + text.count(delimiter))
    # Exports repeat most of their cells, and one copy of each saves time and memory.
    rows, value = [], lru_cache(maxsize=100_000)(_value)
    is_printed_list = delimiter == "|" and bool(re.search(r"(?m)^\|?-{8,}", text))
    for number, cells in _records(path, text, delimiter):
        values = list(map(value, cells))
        if any(values) and not (is_printed_list and _is_ornament(values)):
            rows.append(Row(number, values))
    return Grid(str(path), rows, delimiter)


def _is_ornament(cells: list[str | None]) -> bool:
    """In a list as SAP prints it: a rule, a page's title, or a sum, which is marked by a star."""
    filled = [cell for cell in cells if cell]
    return len(cells) == 1 or filled[0].startswith("*") or all(len(c) > 2 and not c.strip("-+ ") for c in filled)


def write_csv(path: Path, rows: Sequence[Sequence[str | float | None]]) -> None:
    cells = [
        [as_text(cell) if isinstance(cell, str) else "" if cell is None else number_text(cell) for cell in row]
        for row in rows
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells)
    path.write_text(marked(text.getvalue()), encoding="utf-8", newline="\n")


def _decoded(path: Path, data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook, not a CSV file; save it as CSV or as .xlsx")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    if not encoding and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}, byte {error.start}: damaged {encoding} text; save it as CSV UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        if odd := _NOT_WESTERN.search(text):
            row = text.count("\n", 0, odd.start()) + 1
            raise InputError(
                f"{path}, row {row}: the encoding is neither UTF-8 nor Western Windows, in which it would read "
                f"{odd[0]!r}; save the file as CSV UTF-8"
            ) from None
    # DOS programs end a file with Ctrl-Z.
    return text.rstrip("\x1a\x00")


def _score(text: str, delimiter: str, columns: Collection[str]) -> int:
    lines = islice((line for line in text.splitlines() if line.strip(DELIMITERS + " ")), ROWS_ABOVE_HEADER + 1)
    return max((header_score(line.split(delimiter), columns) for line in lines), default=0)


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # The extra line is swallowed by a quote that is never closed, which is how one is noticed.
    reader = csv.reader(io.StringIO(text + "\n\n", newline=""), delimiter=delimiter, skipinitialspace=True)
    start, number, cells = 1, 1, list[str]()
    try:
        for cells in reader:
            number, start = start, reader.line_num + 1
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: not CSV: {error}") from None
    if cells:
        raise InputError(f"{path}, row {number}, column {len(cells)}: a quotation mark is never closed")


def _value(cell: str) -> str | None:
    cell = trimmed(cell)
    # Exports write ="007" to keep a spreadsheet from dropping the zeros.
    forced = _FORCED_TEXT.fullmatch(cell)
    return (forced[1] if forced else from_text(cell)) or None
