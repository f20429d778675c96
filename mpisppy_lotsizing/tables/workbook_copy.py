"""A copy of the user's workbook, whose cells can be changed while its formulas, formats and other sheets stay."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from copy import copy
from datetime import date, time, timedelta
from functools import partial
from typing import Any
from xml.sax.saxutils import escape

import openpyxl
from openpyxl.formula import Tokenizer
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.table import TableColumn

from mpisppy_lotsizing.storage.workbook_file import workbook_bytes
from mpisppy_lotsizing.tables.cells import write_number, write_text
from mpisppy_lotsizing.tables.workbook import sheet_parts

# The sheet, and the row and the column from 1.
Address = tuple[str, int, int]
_FORMULA_CELL = re.compile(r'<c r="([A-Z]+\d+)"([^>]*)>(<f[^>]*>[^<]*</f>)<v\s*(?:/>|></v>)')
# What openpyxl may drop, by a part of its file's name.
_FRAGILE = {
    "charts/chart": "charts",
    "media/": "pictures",
    "pivotTables/pivot": "pivot tables",
    "slicer": "slicers",
    "vbaProject": "macros",
    "ctrlProps": "form controls",
    "threadedComments": "threaded comments",
    "connections": "data connections",
    "embeddings": "embedded objects",
}


class WorkbookCopy:
    def __init__(self, content: bytes) -> None:
        self._original = zipfile.ZipFile(io.BytesIO(content))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.book = openpyxl.load_workbook(io.BytesIO(content), rich_text=True)
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        self._dropped = {found[1].lower() for w in caught if (found := re.match("(.+) extension", str(w.message)))}
        # What each formula last gave. openpyxl would save none of it.
        self.results: dict[Address, Any] = {
            (sheet.title, cell.row, cell.column): values[sheet.title].cell(cell.row, cell.column).value
            for sheet in self.book.worksheets
            for row in sheet.iter_rows()
            for cell in row
            if cell.data_type == "f"
        }
        self.changed: set[Address] = set()
        self.book.calculation.fullCalcOnLoad = False

    def cell(self, at: Address) -> Any:
        return self.book[at[0]].cell(at[1], at[2])

    def value(self, at: Address) -> Any:
        return self.results[at] if at in self.results else self.cell(at).value

    def put(self, at: Address, value: Any, like: Address | None = None) -> None:
        """A cell that already shows the value stays as it is. One without a format takes that of `like`."""
        if self.value(at) == value and (value is not None or at not in self.results):
            return
        sheet = self.book[at[0]]
        for area in [area for area in sheet.merged_cells.ranges if self.cell(at).coordinate in area]:
            sheet.unmerge_cells(area.coord)
        cell = self.cell(at)
        if like and not cell.has_style:
            cell._style = copy(self.cell(like)._style)
        if isinstance(value, str):
            number_format = cell.number_format
            write_text(cell, value)
            cell.number_format = number_format if value[:1].isalpha() else cell.number_format
        elif isinstance(value, float | int):
            write_number(cell, value)
        else:
            cell.value = value
        self.results.pop(at, None)
        self.changed.add(at)

    def put_formula(self, at: Address, formula: str, result: Any) -> None:
        self.cell(at).value, self.results[at] = formula, result
        self.changed.add(at)

    def clear(self, name: str) -> None:
        """Makes the sheet if there is none."""
        sheet = self.book[name] if name in self.book.sheetnames else self.book.create_sheet(name)
        sheet.tables.clear()
        for cell in [cell for row in sheet.iter_rows() for cell in row]:
            self.put((name, cell.row, cell.column), None)
            self.cell((name, cell.row, cell.column)).number_format = "General"

    def outdated(self) -> set[Address]:
        """The formulas that depend on a changed cell."""
        areas = {at: list(self._areas(at)) for at in self.results}
        found: set[Address] = set()
        news = self.changed - self.results.keys()
        while news:
            hit = {area for area in set().union(*areas.values()) if any(_holds(area, at) for at in news)}
            news = {at for at, its in areas.items() if at not in found and not hit.isdisjoint(its)}
            found |= news
        return found

    def _areas(self, at: Address) -> Iterator[tuple[Any, ...]]:
        """The sheet and the boundaries of each reference. One that cannot be followed could be to anything."""
        formula = self.cell(at).value
        for token in Tokenizer(str(getattr(formula, "text", formula))).items:
            if token.subtype == "RANGE":
                name = self.book.defined_names.get(token.value)
                sheet, _, area = (name.attr_text if name else token.value).rpartition("!")
                try:
                    yield sheet.strip("'").replace("''", "'") or at[0], *range_boundaries(area.replace("$", ""))
                except ValueError:
                    yield (None,) * 5

    def content(self, without_results: set[Address]) -> bytes:
        """A spreadsheet program works out the formulas `without_results` when it opens the file."""
        for sheet in {at[0] for at in self.changed}:
            for table in self.book[sheet].tables.values():
                self._fit(sheet, table)
        saved, patched = zipfile.ZipFile(io.BytesIO(workbook_bytes(self.book))), io.BytesIO()
        sheets = {part: name for name, part in sheet_parts(saved).items()}
        with zipfile.ZipFile(patched, "w", zipfile.ZIP_DEFLATED) as parts:
            for part in saved.namelist():
                data = saved.read(part)
                if part in sheets:
                    data = _FORMULA_CELL.sub(
                        partial(self._with_result, sheets[part], without_results), data.decode()
                    ).encode()
                parts.writestr(part, data)
        return patched.getvalue()

    def _with_result(self, sheet: str, left_out: set[Address], found: re.Match[str]) -> str:
        column, row, *_ = range_boundaries(found[1])
        if (sheet, row, column) in left_out:
            return found[0]
        result = self.results.get((sheet, row, column))
        result = to_excel(result, self.book.epoch) if isinstance(result, date | time | timedelta) else result
        kind = "b" if isinstance(result, bool) else "n" if isinstance(result, int | float) else "str"
        text = str(int(result)) if isinstance(result, bool) else "" if result is None else escape(str(result))
        attributes = re.sub(r' t="\w+"', "", found[2])
        return f'<c r="{found[1]}"{attributes} t="{"e" if text.startswith("#") else kind}">{found[3]}<v>{text}</v>'

    def _fit(self, sheet: str, table: Any) -> None:
        """Excel calls a file damaged if a formatted table's own list of headers differs from its cells."""
        left, top, right, bottom = range_boundaries(table.ref)
        while (sheet, top, right + 1) in self.changed and self.value((sheet, top, right + 1)) is not None:
            right += 1
        while right > left and self.value((sheet, top, right)) is None:
            right -= 1
        while not table.totalsRowCount and any((sheet, bottom + 1, c) in self.changed for c in range(left, right + 1)):
            bottom += 1
        columns = table.tableColumns[: right - left + 1]
        first_id = max(column.id for column in columns) + 1
        columns += [TableColumn(id=first_id + more, name="") for more in range(right - left + 1 - len(columns))]
        for number, column in enumerate(columns if table.headerRowCount != 0 else (), left):
            column.name = str(self.value((sheet, top, number)))
        table.tableColumns, table.ref = columns, f"{get_column_letter(left)}{top}:{get_column_letter(right)}{bottom}"
        if table.autoFilter and not table.totalsRowCount:
            table.autoFilter.ref = table.ref

    def losses(self, content: bytes) -> list[str]:
        """What the original has, and `content` lacks."""
        before, after = self._original.namelist(), zipfile.ZipFile(io.BytesIO(content)).namelist()

        def count(names: list[str], word: str) -> int:
            return sum(word in name and "_rels" not in name for name in names)

        lost = [what for word, what in _FRAGILE.items() if count(after, word) < count(before, word)]
        if "charts" not in lost and count(before, "charts/chart"):
            lost.append("some of the charts' formatting")
        drawings = (self._original.read(name) for name in before if re.search(r"drawings/drawing\d+\.xml$", name))
        return [
            *lost,
            *["shapes"] * any(re.search(rb"<(\w+:)?sp[ >]", xml) for xml in drawings),
            *sorted(self._dropped),
        ]


def _holds(area: tuple[Any, ...], at: Address) -> bool:
    sheet, left, top, right, bottom = area
    return (
        sheet in (None, at[0]) and (left or 1) <= at[2] <= (right or at[2]) and (top or 1) <= at[1] <= (bottom or at[1])
    )


def name_of(at: Address) -> str:
    return f"{at[0]}!{get_column_letter(at[2])}{at[1]}"
