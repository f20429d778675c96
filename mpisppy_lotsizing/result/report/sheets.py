"""Sheets that print as a planner would hand them round, with numbers as numbers and names as text."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from mpisppy_lotsizing.tables.cells import write_text

AMOUNT, SHARE, WHOLE = "#,##0.00", "0.0%", "0"
# Whole units from 100 up.
QUANTITY = "[>=100]#,##0;[<=-100]-#,##0;0.0"
FORMATS = {
    "share": SHARE,
    "fill_rate": SHARE,
    "sequence": WHOLE,
    "chance_full": SHARE,
    "iteration": WHOLE,
    "setups_not_agreed": WHOLE,
}
FORMATS |= dict.fromkeys(("target", "reached"), "#,##0.000")
FORMATS |= dict.fromkeys(("quantity", "low", "high", "opening_stock", "mean_demand", "demand", "on_time"), QUANTITY)
FORMATS |= dict.fromkeys(("late", "lost", "position", "up_to", "at_most", "urgent_up_to", "urgent_at_most"), QUANTITY)
BOLD, SHADED = Font(name="Calibri", size=11, bold=True), PatternFill("solid", start_color="CFE0F1", end_color="CFE0F1")
# In characters: a column's most, and what fits across a page at a size that can still be read.
WIDEST_COLUMN, PAGE_WIDTH = 48, 190
_WRAPPED = Alignment(wrap_text=True)


def add_table(
    book: Any, title: str, frame: pd.DataFrame, by_period: str | None = None, units: dict[str, str] | None = None
) -> Any:
    """`by_period` is the number format of a table whose columns are periods, headed by their labels as they are.

    `units` are added to those headers.
    """
    sheet, keys = book.create_sheet(title), frame.index.nlevels
    names = [*frame.index.names, *frame.columns]
    columns = [frame.index.get_level_values(level).tolist() for level in range(keys)]
    columns += frame.to_numpy(dtype=object).T.tolist()
    heads = names if by_period else [name.replace("_", " ") + (units or {}).get(name, "") for name in names]
    put_header(sheet, heads)
    widths = []
    for number, (name, head, values) in enumerate(zip(names, heads, columns, strict=True), start=1):
        number_format, widest = by_period or FORMATS.get(name, AMOUNT), WIDEST_COLUMN * (2 if name == "why" else 1)
        for row, value in enumerate(values, start=2):
            put(sheet.cell(row, number), value, number_format)
            if isinstance(value, str) and len(value) > widest - 3:
                sheet.cell(row, number).alignment = _WRAPPED
                fit_row(sheet, row, value, widest)
        if values and not isinstance(values[0], str):
            sheet.cell(1, number).alignment = Alignment(horizontal="right", wrap_text=True)
            values = [f"{max(filter(math.isfinite, values), default=0):,.1f}"]
        widths.append(min(max(map(len, [*head.split(), *values, "x" * min(len(head), 8)])) + 3, widest))
    lay_out(sheet, widths, keys)
    return sheet


def lay_out(sheet: Any, widths: Sequence[float], keys: int) -> None:
    """The header and the first `keys` columns stay in view, on the screen and on every page."""
    for number, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    lines = (math.ceil(len(str(cell.value)) / max(width - 2, 1)) for cell, width in zip(sheet[1], widths, strict=False))
    sheet.row_dimensions[1].height = 15 * min(max(lines), 4) + 2
    sheet.freeze_panes = f"{get_column_letter(keys + 1)}2"
    sheet.print_title_rows, sheet.print_title_cols = "1:1", f"A:{get_column_letter(max(keys, 1))}"
    setup, margins, fixed = sheet.page_setup, sheet.page_margins, sum(widths[:keys])
    setup.orientation, setup.paperSize, sheet.sheet_properties.pageSetUpPr.fitToPage = "landscape", 9, True
    setup.fitToHeight, setup.fitToWidth = 0, max(math.ceil((sum(widths) - fixed) / max(PAGE_WIDTH - fixed, 60)), 1)
    margins.left = margins.right = 0.4
    margins.top, margins.bottom, margins.header, margins.footer = 0.7, 0.6, 0.3, 0.3
    sheet.print_options.gridLines = True
    sheet.oddHeader.left.text, sheet.oddFooter.right.text = "&B&A", "page &P of &N"


def fit_row(sheet: Any, row: int, value: Any, width: int) -> None:
    """Not every spreadsheet program makes room for wrapped text by itself."""
    if isinstance(value, str) and (lines := math.ceil(len(value) / (0.85 * width))) > 1:
        held = sheet.row_dimensions[row]
        held.height = max(held.height or 0, min(15 * lines + 2, 400))


def put_header(sheet: Any, names: Sequence[str]) -> None:
    for number, name in enumerate(names, start=1):
        cell = sheet.cell(1, number)
        write_text(cell, name)
        cell.font, cell.fill, cell.alignment = BOLD, SHADED, _WRAPPED


def put(cell: Any, value: Any, number_format: str) -> None:
    if isinstance(value, str):
        if value:
            write_text(cell, value)
    elif value is not None and math.isfinite(value):
        cell.value, cell.number_format = value, number_format


def shade_positive(sheet: Any) -> None:
    """By a rule, so that the shading follows the planner's edits."""
    cells = f"B2:{get_column_letter(sheet.max_column)}{sheet.max_row}"
    sheet.conditional_formatting.add(cells, CellIsRule(operator="greaterThan", formula=["0"], fill=SHADED))
