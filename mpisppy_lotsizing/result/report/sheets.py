"""Sheets that print as a planner would hand them round, with numbers as numbers and names as text."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins

from mpisppy_lotsizing.tables.cells import write_text

# Excel's number formats. A quantity is in whole units from 100 up.
AMOUNT = "#,##0.00"
SHARE = "0.0%"
WHOLE = "0"
QUANTITY = "[>=100]#,##0;[<=-100]-#,##0;0.0"
# The format of each column that is no `AMOUNT`.
FORMATS = {
    **dict.fromkeys(("share", "fill_rate", "chance_full", "chance_on_time"), SHARE),
    **dict.fromkeys(("sequence", "iteration", "setups_not_agreed"), WHOLE),
    **dict.fromkeys(("target", "reached"), "#,##0.000"),
    **dict.fromkeys(("quantity", "low", "high", "opening_stock", "mean_demand", "demand", "on_time"), QUANTITY),
    **dict.fromkeys(("late", "lost", "position", "up_to", "at_most", "urgent_up_to", "urgent_at_most"), QUANTITY),
}
BOLD = Font(name="Calibri", size=11, bold=True)
SHADED = PatternFill("solid", start_color="CFE0F1", end_color="CFE0F1")
HEADER_OF_NUMBERS = Alignment(horizontal="right", wrap_text=True)
_WRAPPED = Alignment(wrap_text=True)

# Widths are in characters. A column is as wide as its text plus the padding, within a limit.
WIDEST_COLUMN = 48
PADDING = 3
# A header of up to so many characters stays on one line.
_SHORT_HEADER = 8
# What fits across a page at a size that can still be read, and the least of it that is left beside the key columns.
PAGE_WIDTH = 190
_LEAST_ROOM_BESIDE_KEYS = 60
# Wrapped text fills about this share of each line.
_LINE_FILL = 0.85
# Heights are in points.
_LINE_HEIGHT = 15
_ROW_MARGIN = 2
_HIGHEST_ROW = 400
_MOST_HEADER_LINES = 4
# Excel's code for the paper size.
_A4 = 9


def add_table(
    book: Any, title: str, frame: pd.DataFrame, by_period: str | None = None, units: dict[str, str] | None = None
) -> Any:
    """Adds a sheet with the frame, its index in the first columns, and returns the sheet.

    Args:
        book: An openpyxl workbook.
        title: The sheet's name.
        frame: The table.
        by_period: The number format of a table whose columns are periods. Their labels head them as they are.
        units: Text to add to the header, by the column's name.
    """
    sheet = book.create_sheet(title)
    keys = frame.index.nlevels
    names = [*frame.index.names, *frame.columns]
    columns = [frame.index.get_level_values(level).tolist() for level in range(keys)]
    columns += frame.to_numpy(dtype=object).T.tolist()
    headers = names
    if not by_period:
        headers = [name.replace("_", " ") + (units or {}).get(name, "") for name in names]
    put_header(sheet, headers)

    widths = []
    for number, (name, header, values) in enumerate(zip(names, headers, columns, strict=True), start=1):
        # The reasons for the lots are several sentences each.
        widest = 2 * WIDEST_COLUMN if name == "why" else WIDEST_COLUMN
        _put_column(sheet, number, values, by_period or FORMATS.get(name, AMOUNT), widest)
        widths.append(min(_text_width(header, values) + PADDING, widest))
    lay_out(sheet, widths, keys)
    return sheet


def _put_column(sheet: Any, column: int, values: list[Any], number_format: str, widest: int) -> None:
    """Fills a column below its header, and wraps the texts that are too long for it."""
    for row, value in enumerate(values, start=2):
        cell = sheet.cell(row, column)
        put(cell, value, number_format)
        if isinstance(value, str) and len(value) > widest - PADDING:
            cell.alignment = _WRAPPED
            fit_row(sheet, row, value, widest)
    if _are_numbers(values):
        sheet.cell(1, column).alignment = HEADER_OF_NUMBERS


def _are_numbers(values: list[Any]) -> bool:
    return bool(values) and not isinstance(values[0], str)


def _text_width(header: str, values: list[Any]) -> int:
    """Returns the characters that a column needs. A long header may be broken between its words."""
    texts = values
    if _are_numbers(values):
        largest = max(filter(math.isfinite, values), default=0)
        texts = [f"{largest:,.1f}"]
    return max(map(len, [header[:_SHORT_HEADER], *header.split(), *texts]))


def lay_out(sheet: Any, widths: Sequence[float], keys: int) -> None:
    """Sets the columns' widths. The header and the first `keys` columns stay in view, on screen and on every page."""
    for number, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    header_lines = max(
        math.ceil(len(str(cell.value)) / max(width - 2, 1)) for cell, width in zip(sheet[1], widths, strict=False)
    )
    sheet.row_dimensions[1].height = _row_height(min(header_lines, _MOST_HEADER_LINES))
    sheet.freeze_panes = f"{get_column_letter(keys + 1)}2"
    _set_up_pages(sheet, widths, keys)


def _set_up_pages(sheet: Any, widths: Sequence[float], keys: int) -> None:
    """Makes the sheet print on as many pages abreast as it needs, each with its name and its number."""
    sheet.print_title_rows = "1:1"
    sheet.print_title_cols = f"A:{get_column_letter(max(keys, 1))}"
    key_width = sum(widths[:keys])
    room = max(PAGE_WIDTH - key_width, _LEAST_ROOM_BESIDE_KEYS)
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.paperSize = _A4
    sheet.page_setup.fitToWidth = max(math.ceil((sum(widths) - key_width) / room), 1)
    # 0 allows any number of pages.
    sheet.page_setup.fitToHeight = 0
    sheet.page_margins = PageMargins(left=0.4, right=0.4, top=0.7, bottom=0.6, header=0.3, footer=0.3)
    sheet.print_options.gridLines = True
    # Excel's codes: &B is bold, &A the sheet's name, &P the page, and &N the number of pages.
    sheet.oddHeader.left.text = "&B&A"
    sheet.oddFooter.right.text = "page &P of &N"


def fit_row(sheet: Any, row: int, value: Any, width: int) -> None:
    """Makes a row high enough for a text that is wrapped to `width`. Not every spreadsheet program does so itself."""
    if not isinstance(value, str):
        return
    lines = math.ceil(len(value) / (_LINE_FILL * width))
    if lines > 1:
        dimensions = sheet.row_dimensions[row]
        dimensions.height = max(dimensions.height or 0, min(_row_height(lines), _HIGHEST_ROW))


def _row_height(lines: int) -> int:
    return _LINE_HEIGHT * lines + _ROW_MARGIN


def put_header(sheet: Any, names: Sequence[str]) -> None:
    """Writes the first row, in bold on a shade."""
    for number, name in enumerate(names, start=1):
        cell = sheet.cell(1, number)
        write_text(cell, name)
        cell.font = BOLD
        cell.fill = SHADED
        cell.alignment = _WRAPPED


def put(cell: Any, value: Any, number_format: str) -> None:
    """Writes a text or a number. An empty text, None, NaN and infinity leave the cell empty."""
    if isinstance(value, str):
        if value:
            write_text(cell, value)
    elif value is not None and math.isfinite(value):
        cell.value = value
        cell.number_format = number_format


def shade_positive(sheet: Any) -> None:
    """Shades the table's cells that are above 0. It is a rule, so that the shading follows a planner's edits."""
    cells = f"B2:{get_column_letter(sheet.max_column)}{sheet.max_row}"
    sheet.conditional_formatting.add(cells, CellIsRule(operator="greaterThan", formula=["0"], fill=SHADED))


def print_only(sheet: Any, rows: int) -> None:
    """Limits what is printed to the header and so many rows."""
    sheet.print_area = f"A1:{get_column_letter(sheet.max_column)}{rows + 1}"
