"""plan.xlsx: the report's tables, with numbers as numbers and names as text."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from mpisppy_lotsizing.report.frames import Frames
from mpisppy_lotsizing.report.wording import remarks
from mpisppy_lotsizing.tables.cells import write_text

# A cell takes some 30 microseconds, and writing counts against the time limit.
MAX_SHEET_CELLS = 25_000
AMOUNT, SHARE, WHOLE = "#,##0.00", "0.0%", "0"
FORMATS = {"share": SHARE, "fill_rate": SHARE, "chance_full": SHARE, "iteration": WHOLE, "setups_not_agreed": WHOLE}
FORMATS |= dict.fromkeys(("target", "reached"), "#,##0.000")
BOLD, SHADED = Font(bold=True), PatternFill("solid", start_color="CFE0F1", end_color="CFE0F1")


def write_workbook(frames: Frames, path: Path) -> None:
    book = Workbook()
    book.active.title = "summary"
    notes = remarks(frames.result)

    def cut(title: str, frame: pd.DataFrame) -> pd.DataFrame:
        items = frames.result.instance.item_names
        kept = frames.costliest_items(max(MAX_SHEET_CELLS * len(items) // frame.size, 1))
        if len(kept) == len(items):
            return frame
        notes.append(
            f"The sheet {title} has the {len(kept)} of {len(items)} items whose stock and backlog cost the most. "
            "decisions.csv has every item."
        )
        return frame[frame.index.isin(kept, level=0)]

    _add_table(book, "make now", frames.make_now)
    _shade_positive(_add_table(book, "setups", frames.setups, WHOLE))
    _shade_positive(_add_table(book, "carry-overs", cut("carry-overs", frames.carry_overs), "0%"))
    _add_table(book, "mean quantities", cut("mean quantities", frames.quantities), AMOUNT)
    _add_table(book, "costs", frames.costs)
    _add_table(book, "fill rates", frames.fill_rates)
    _add_table(book, "limits", frames.limits)
    if len(frames.targets):
        _add_table(book, "targets", frames.targets)
    _add_table(book, "load", frames.load)
    _add_table(book, "stock", cut("stock", frames.stock))
    _add_table(book, "backlog", cut("backlog", frames.backlog))
    _add_table(book, "history", frames.history.set_index("iteration"))
    _fill_summary(book["summary"], frames, notes)
    book.save(path)


def _fill_summary(sheet: Any, frames: Frames, notes: list[str]) -> None:
    result, estimate = frames.result, frames.result.estimate
    rows: list[tuple[str, Any, str]] = [
        ("instance", result.instance.name, ""),
        ("expected cost (estimate)" if estimate else "expected cost", result.expected_cost, AMOUNT),
    ]
    if estimate:
        interval = f"{estimate.confidence:.0%} interval"
        rows += [(f"{interval}, from", estimate.low, AMOUNT), (f"{interval}, to", estimate.high, AMOUNT)]
    rows += [
        ("lower bound", "none proved" if result.lower_bound is None else result.lower_bound, AMOUNT),
        ("gap", result.gap, "0.00%"),
        ("fill rate", frames.overall_fill_rate, SHARE),
        ("status", str(result.status), ""),
        ("method", result.method, ""),
        ("seconds", result.seconds, "0.0"),
        ("simulated paths" if estimate else "demand paths", result.plan.tree.paths, "#,##0"),
        *(("note", note, "") for note in notes),
    ]
    _put_header(sheet, ["figure", "value"])
    for row, (name, value, number_format) in enumerate(rows, start=2):
        _put(sheet.cell(row, 1), name, "")
        _put(sheet.cell(row, 2), value, number_format)
        sheet.cell(row, 1).alignment = Alignment(vertical="top")
        sheet.cell(row, 2).alignment = Alignment(horizontal="left", wrap_text=True)
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 26, 80
    sheet.freeze_panes = "A2"


def _add_table(book: Any, title: str, frame: pd.DataFrame, by_period: str | None = None) -> Any:
    """`by_period` is the number format of a table whose columns are periods, headed by their labels as they are."""
    sheet, keys = book.create_sheet(title), frame.index.nlevels
    names = [*frame.index.names, *frame.columns]
    columns = [frame.index.get_level_values(level).tolist() for level in range(keys)]
    columns += frame.to_numpy(dtype=object).T.tolist()
    _put_header(sheet, names if by_period else [name.replace("_", " ") for name in names])
    for number, (name, values) in enumerate(zip(names, columns, strict=True), start=1):
        number_format = by_period or FORMATS.get(name, AMOUNT)
        for row, value in enumerate(values, start=2):
            _put(sheet.cell(row, number), value, number_format)
        if values and not isinstance(values[0], str):
            sheet.cell(1, number).alignment = Alignment(horizontal="right")
            values = [f"{max(filter(math.isfinite, values), default=0):,.2f}"]
        sheet.column_dimensions[get_column_letter(number)].width = min(max(map(len, [name, *values])) + 3, 56)
    sheet.freeze_panes = f"{get_column_letter(keys + 1)}2"
    return sheet


def _put_header(sheet: Any, names: Sequence[str]) -> None:
    for number, name in enumerate(names, start=1):
        cell = sheet.cell(1, number)
        write_text(cell, name)
        cell.font, cell.fill = BOLD, SHADED


def _put(cell: Any, value: Any, number_format: str) -> None:
    if isinstance(value, str):
        if value:
            write_text(cell, value)
    elif value is not None and math.isfinite(value):
        cell.value, cell.number_format = value, number_format


def _shade_positive(sheet: Any) -> None:
    """By a rule, so that the shading follows the planner's edits."""
    cells = f"B2:{get_column_letter(sheet.max_column)}{sheet.max_row}"
    sheet.conditional_formatting.add(cells, CellIsRule(operator="greaterThan", formula=["0"], fill=SHADED))
