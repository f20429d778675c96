"""Reading the sheets of an .xlsx workbook."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.xml.functions import fromstring

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.files.json_file import read_bytes
from mpisppy_lotsizing.tables.grid import MAX_TABLE_BYTES, Cell, CellGrid, CellRow, Unreadable, check_cells, trimmed

MAX_UNPACKED_BYTES = 200_000_000

_NOT_CALCULATED = Unreadable("is a formula with no saved value; open the workbook in a spreadsheet program and save it")
_MERGED_AREA = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z0-9:]+)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_DRAWING = re.compile("charts/|media/|pivot")

# A sheet's cells, by the number of their row.
_Lines = dict[int, list[Cell]]


class Workbook:
    """An .xlsx file. `sheets` are those with cells, and `all_sheets` also those that hold only a chart."""

    def __init__(self, path: Path) -> None:
        """Opens the file, or raises `InputError`."""
        self.path = path
        self._data = read_bytes(path, MAX_TABLE_BYTES)
        with self._reading():
            self._parts = zipfile.ZipFile(io.BytesIO(self._data))
            unpacked = sum(part.file_size for part in self._parts.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
            self._formulas = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)
            self.sheets: list[str] = [sheet.title for sheet in self._formulas.worksheets]
            self.all_sheets: list[str] = self._formulas.sheetnames

    def grid(self, sheet: str) -> CellGrid:
        """Returns a sheet's cells, with each formula's saved value."""
        source = f"{self.path}, sheet {sheet}"
        with self._reading():
            lines = self._lines(sheet, source)
            for area in _MERGED_AREA.findall(self._parts.read(self._part_of[sheet])):
                lines.update(_unmerged(lines, area.decode()))
        rows = [CellRow(number, cells) for number, cells in lines.items() if any(cell is not None for cell in cells)]
        return CellGrid(source, rows)

    @property
    def beyond_values(self) -> list[str]:
        """What the workbook has that its cells' values do not show."""
        found = []
        if any(_FORMULA.search(self._parts.read(part)) for part in self._part_of.values()):
            found.append("formulas")
        if any(map(_DRAWING.search, self._parts.namelist())):
            found.append("charts or pictures")
        return found

    def _lines(self, sheet: str, source: str) -> _Lines:
        """Returns the values in a sheet."""
        typed = dict(_rows(self._formulas[sheet], source))
        formulas = []
        for number, cells in typed.items():
            formulas += [(number, column) for column, cell in enumerate(cells) if cell.data_type == "f"]
        saved = {}
        if formulas:
            saved = dict(_rows(self._values[sheet], source))
        lines = {number: list(map(_value, cells, saved.get(number, cells))) for number, cells in typed.items()}
        # XlsxWriter stores a 0 for every formula, and asks whoever opens the file to calculate them.
        if self._is_uncalculated and not any(lines[number][column] for number, column in formulas):
            for number, column in formulas:
                lines[number][column] = _NOT_CALCULATED
        return lines

    @cached_property
    def _part_of(self) -> dict[str, str]:
        """Each sheet's file within the workbook's."""
        targets = {}
        for link in fromstring(self._parts.read("xl/_rels/workbook.xml.rels")):
            # A target is relative to the folder xl, unless it begins with a slash.
            targets[link.get("Id")] = posixpath.normpath(posixpath.join("/xl", link.get("Target"))).lstrip("/")
        parts = {}
        for node in fromstring(self._parts.read("xl/workbook.xml")).iter():
            links = [value for key, value in node.items() if key.endswith("}id")]
            if links and node.tag.endswith("}sheet"):
                parts[node.get("name")] = targets[links[0]]
        return parts

    @cached_property
    def _is_uncalculated(self) -> bool:
        """Whether the file asks for its formulas to be calculated when it is opened."""
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', self._parts.read("xl/workbook.xml")))

    @cached_property
    def _values(self) -> Any:
        """The workbook with saved values in place of its formulas."""
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=True)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turns whatever goes wrong in openpyxl into an `InputError`."""
        try:
            with warnings.catch_warnings():
                # They are about styles and extensions, which hold no data.
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged file makes openpyxl raise almost anything.
            cause = " ".join(str(error).split())
            raise InputError(
                f"{self.path}: not a readable .xlsx workbook ({cause}); save it again as .xlsx, without a password"
            ) from None


def _unmerged(lines: _Lines, area: str) -> _Lines:
    """Returns the lines of a merged area, with its cells filled.

    A name holds for all the rows that it spans. A number could be for each cell, or for all together.
    """
    left, top, right, bottom = range_boundaries(area)
    value = CellRow(top, lines.get(top, []))[left - 1]
    filling = value
    if isinstance(value, float):
        filling = Unreadable(
            f"is merged with others in {area}, so it is not clear what each holds; unmerge and fill them"
        )
    elif value is None or right > left:
        return {}
    filled = {}
    for number, cells in lines.items():
        if top <= number <= bottom:
            filled[number] = cells + [None] * (right - len(cells))
            filled[number][left - 1 : right] = [filling] * (right - left + 1)
    filled[top][left - 1] = value
    return filled


def _rows(sheet: Any, source: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Yields openpyxl's cells of each row that has any, with the row's number."""
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) or 1
        check_cells(source, count)
        if cells:
            yield number, cells


def _value(typed: Any, saved: Any) -> Cell:
    """Returns what a cell shows, from openpyxl's cell as it was typed and as it was saved."""
    value = saved.value
    if value is None:
        # A formula that gave "" is saved with the type "str".
        if typed.data_type == "f" and saved.data_type != "str":
            return _NOT_CALCULATED
        return None
    if saved.data_type == "e":
        return Unreadable(f"holds the spreadsheet error {value}")
    if isinstance(value, bool | date):
        return value
    if isinstance(value, int) and re.fullmatch("00+", saved.number_format):
        # The user sees the code 007, where the file holds 7.
        return str(value).zfill(len(saved.number_format))
    if isinstance(value, int | float):
        return float(value)
    return trimmed(str(value)) or None
