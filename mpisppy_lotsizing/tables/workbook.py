"""Reading the sheets of an .xlsx workbook."""

import io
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
from openpyxl.packaging.relationship import get_dependents
from openpyxl.utils import range_boundaries
from openpyxl.xml.functions import fromstring

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.storage.json_file import read_bytes
from mpisppy_lotsizing.tables.grid import MAX_TABLE_BYTES, Cell, Grid, Row, Unreadable, check_cells, trimmed

MAX_UNPACKED_BYTES = 200_000_000
_NOT_CALCULATED = Unreadable("is a formula with no saved value; open the workbook in a spreadsheet program and save it")


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._data = read_bytes(path, MAX_TABLE_BYTES)
        with self._reading():
            self._parts = zipfile.ZipFile(io.BytesIO(self._data))
            unpacked = sum(part.file_size for part in self._parts.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
            self._formulas = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)
            self.sheets: list[str] = [sheet.title for sheet in self._formulas.worksheets]
            # With the sheets that hold only a chart.
            self.all_sheets: list[str] = self._formulas.sheetnames

    def grid(self, sheet: str) -> Grid:
        source = f"{self.path}, sheet {sheet}"
        with self._reading():
            rows = dict(_rows(self._formulas[sheet], source))
            if any(cell.data_type == "f" for cells in rows.values() for cell in cells):
                saved = dict(_rows(self._values[sheet], source))
            else:
                saved = {}
            values = {n: list(map(_value, cells, saved.get(n, cells))) for n, cells in rows.items()}
            formulas = [(n, c) for n in saved for c, cell in enumerate(rows[n]) if cell.data_type == "f"]
            # XlsxWriter stores a 0 for every formula, and asks whoever opens the file to calculate them.
            if self._is_uncalculated and not any(values[n][c] for n, c in formulas):
                for n, c in formulas:
                    values[n][c] = _NOT_CALCULATED
            for area in re.findall(
                rb'<(?:\w+:)?mergeCell ref="([A-Z0-9:]+)"', self._parts.read(sheet_parts(self._parts)[sheet])
            ):
                _unmerge(values, area.decode())
        return Grid(source, [Row(n, cells) for n, cells in values.items() if any(cell is not None for cell in cells)])

    @property
    def beyond_values(self) -> list[str]:
        """What it has that its cells' values do not show."""
        sheets = (self._parts.read(part) for part in sheet_parts(self._parts).values())
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", sheet) for sheet in sheets)
        has_drawings = any(re.search("charts/|media/|pivot", name) for name in self._parts.namelist())
        return ["formulas"] * has_formulas + ["charts or pictures"] * has_drawings

    @cached_property
    def _is_uncalculated(self) -> bool:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', self._parts.read("xl/workbook.xml")))

    @cached_property
    def _values(self) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=True)

    @contextmanager
    def _reading(self) -> Iterator[None]:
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


def sheet_parts(parts: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file within the workbook's."""
    targets = {link.id: link.target for link in get_dependents(parts, "xl/_rels/workbook.xml.rels")}
    sheets = (node for node in fromstring(parts.read("xl/workbook.xml")).iter() if node.tag.endswith("}sheet"))
    return {node.get("name"): targets[value] for node in sheets for key, value in node.items() if key.endswith("}id")}


def _unmerge(values: dict[int, list[Cell]], area: str) -> None:
    """A name holds for all the rows that it spans. A number could be for each cell, or for all together."""
    left, top, right, bottom = range_boundaries(area)
    value = Row(top, values.get(top, []))[left - 1]
    if value is None or (not isinstance(value, float) and right > left):
        return
    unclear = Unreadable(f"is merged with others in {area}, so it is not clear what each holds; unmerge and fill them")
    for number in (number for number in values if top <= number <= bottom):
        cells = values[number]
        cells += [None] * (right - len(cells))
        for column in range(left - 1 + (number == top), right):
            cells[column] = unclear if isinstance(value, float) else value


def _rows(sheet: Any, source: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) or 1
        check_cells(source, count)
        if cells:
            yield number, cells


def _value(cell: Any, saved: Any) -> Cell:
    value = saved.value
    if value is None:
        # A formula that gave "" is saved with the type "str".
        return _NOT_CALCULATED if cell.data_type == "f" and saved.data_type != "str" else None
    if saved.data_type == "e":
        return Unreadable(f"holds the spreadsheet error {value}")
    if isinstance(value, bool | date):
        return value
    if isinstance(value, int) and re.fullmatch("00+", saved.number_format):
        # The user sees the code 007, where the file holds 7.
        return str(value).zfill(len(saved.number_format))
    return float(value) if isinstance(value, int | float) else trimmed(str(value)) or None
