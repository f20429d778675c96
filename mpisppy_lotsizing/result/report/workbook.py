"""plan.xlsx: the sheets to hand out, and behind them, hidden so that they do not print, the report's other tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from mpisppy_lotsizing.result.report import wording
from mpisppy_lotsizing.result.report.edits import add_record
from mpisppy_lotsizing.result.report.frames import Frames
from mpisppy_lotsizing.result.report.grid import CHANCES, Row
from mpisppy_lotsizing.result.report.sheets import (
    AMOUNT,
    BOLD,
    QUANTITY,
    SHADED,
    SHARE,
    WHOLE,
    WIDEST_COLUMN,
    add_table,
    fit_row,
    lay_out,
    put,
    put_header,
    shade_positive,
)
from mpisppy_lotsizing.tables.files.workbook_file import workbook_bytes

# A cell takes some 30 microseconds, and writing counts against the time limit.
MAX_SHEET_CELLS = 25_000
MAX_GRID_CELLS, MAX_PEGGING_CELLS = 50_000, 6_000
PRINTED_RULE_PERIODS = 2
NOTE_WIDTH = 110
_FAINT, _RIGHT = Font(name="Calibri", size=9, color="566370"), Alignment(horizontal="right")


def write_workbook(frames: Frames, path: Path) -> None:
    book, result, instance = Workbook(), frames.result, frames.result.instance
    book.active.title = "summary"
    notes = [*result.input_notes.warnings, *wording.remarks(result)]
    money, time = (f" ({unit})" * bool(unit) for unit in (instance.currency, instance.time_unit))
    first, attention = frames.attention.index, frames.attention
    item_of = {operation.name: operation.item.name for operation in instance.operations}

    def cut(title: str, frame: pd.DataFrame, most: int | None = None) -> pd.DataFrame:
        items = instance.item_names
        kept = frames.costliest_items(max((most or MAX_SHEET_CELLS) * len(items) // frame.size, 1))
        if len(kept) == len(items):
            return frame
        notes.append(
            f"The sheet {title} has the {len(kept)} of {len(items)} items whose stock and backlog cost the most. "
            "decisions.csv has every item."
        )
        return frame[frame.index.isin(frames.operations_of(kept), level=0)]

    def described(frame: pd.DataFrame) -> pd.DataFrame:
        about = frames.descriptions.reindex(frame.index.get_level_values("item").map(item_of)).set_axis(frame.index)
        return pd.concat([about, frame], axis=1)

    if (attention["state"] != "").any():
        add_table(book, "late or overloaded", described(attention[attention["state"] != ""]))
    now = frames.make_now.loc[frames.operations_of(first)]
    why = (
        frames.reasons["why"]
        .reindex(now.index.map(item_of))
        .fillna("")
        .set_axis(now.index)
        .where(now["quantity"] > 0, "")
    )
    add_table(book, "make now", described(now.assign(why=why)), units={"time": time})
    if len(work := frames.to_make):
        work = work.assign(quantity=work["quantity"].where(work["quantity"] > 0))
        _page_for_each(add_table(book, "work list", described(work), units={"time": time}), work)
    if len(frames.to_buy):
        _page_for_each(add_table(book, "to buy", described(frames.to_buy), units={"value": money}), frames.to_buy)
    if len(frames.to_reschedule):
        add_table(book, "to reschedule", described(frames.to_reschedule), units={"saving": money})
        notes.append(wording.RESCHEDULING)
    notes += wording.unexamined(frames.unexamined_orders)
    _add_schedule(book, frames)
    _add_grids(book, frames, cut("grids", frames.shown_grids(), MAX_GRID_CELLS))
    if len(frames.orders):
        orders = described(frames.orders).rename_axis(["release", "item"])
        add_table(book, "orders", orders, units={"value": money})
    rates = frames.fill_rates
    add_table(book, "fill rates", rates.loc[rates["fill_rate"].sort_values(kind="stable").index])
    _print_rows(book["fill rates"], int((rates["demand"] > 0).sum()))
    if len(write_offs := frames.write_offs):
        add_table(book, "lost and thrown away", write_offs.where(write_offs > 0), QUANTITY)
    if len(frames.targets):
        add_table(book, "targets", frames.targets)
    if frames.stock_value["mean"].any():
        add_table(book, "stock value", frames.stock_value[["mean", "p5", "p95"]], units={"mean": money})

    shown = len(book.sheetnames)
    if len(pegging := frames.pegging):
        if pegging.size > MAX_PEGGING_CELLS:
            pegging = pegging.head(MAX_PEGGING_CELLS // pegging.shape[1])
            notes.append(f"The sheet pegging has the earliest {len(pegging):,} rows. frames.pegging has them all.")
        add_table(book, "pegging", pegging)
    if len(needs := frames.requirements):
        needs = needs.loc[first[first.isin(needs.index)]]
        sheet = add_table(book, "requirements", described(needs.where(needs > 0)), QUANTITY)
        sheet.print_title_cols = f"A:{get_column_letter(1 + frames.descriptions.shape[1])}"
    if result.policy and len(frames.lots):
        _add_rule(book, frames, notes)
    shade_positive(add_table(book, "setups", frames.setups, WHOLE))
    shade_positive(add_table(book, "carry-overs", cut("carry-overs", frames.carry_overs), "0%"))
    add_table(book, "mean quantities", cut("mean quantities", frames.quantities), AMOUNT)
    add_table(book, "costs", frames.costs)
    add_table(book, "limits", frames.limits)
    add_table(book, "load", frames.load)
    add_table(book, "stock", cut("stock", frames.stock))
    add_table(book, "backlog", cut("backlog", frames.backlog))
    add_table(book, "history", frames.history.set_index("iteration"))
    for sheet in book.worksheets[shown:]:
        sheet.sheet_state = "hidden"
    _fill_summary(book["summary"], frames, notes, book.sheetnames[shown:])
    add_record(book, result)
    path.write_bytes(workbook_bytes(book))


def _page_for_each(sheet: Any, frame: pd.DataFrame) -> None:
    """Each machine or supplier gets a page of its own."""
    owners = frame.index.get_level_values(0)
    for row in np.flatnonzero(owners[1:] != owners[:-1]):
        sheet.row_breaks.append(Break(id=int(row) + 2))


def _add_grids(book: Any, frames: Frames, grids: pd.DataFrame) -> None:
    sheet, instance, plant = book.create_sheet("grids"), frames.result.instance, frames.result.plan.plant
    put_header(sheet, ["item", "row", "opening", *instance.labels])
    number_of, openings = (
        instance.item_names.index,
        {Row.STOCK: plant.initial_stock, Row.BACKLOG: plant.initial_backlog},
    )
    for line, ((name, row), values) in enumerate(zip(grids.index, grids.to_numpy().tolist(), strict=True), start=2):
        number_format, is_marked = SHARE if row in CHANCES else QUANTITY, row in (Row.STOCK, *CHANCES)
        cells = [name, row, openings[row][number_of(name)] if row in openings else 0.0, *values]
        for column, value in enumerate(cells, start=1):
            if value or (is_marked and column > 3):
                put(sheet.cell(line, column), value, number_format)
        if line == 2 or name != grids.index[line - 3][0]:
            sheet.cell(line, 1).font, sheet.cell(line, 1).fill = BOLD, SHADED
    for cell in sheet[1][2:]:
        cell.alignment = Alignment(horizontal="right", wrap_text=True)
    widths = [min(max(map(len, instance.item_names)) + 3, WIDEST_COLUMN), 30]
    lay_out(sheet, [*widths, *[max(min(max(map(len, instance.labels)), 12) + 2, 10)] * (instance.periods + 1)], 2)


def _add_schedule(book: Any, frames: Frames) -> None:
    """Two rows an operation: its lots, and their ranges under them. Its description and unit stand under its name."""
    sheet, instance = book.create_sheet("schedule"), frames.result.instance
    put_header(sheet, ["item", "resource", *instance.labels])
    about, setups, widths = {way.name: way for way in instance.operations}, frames.setups, [8, 10, 6]
    for number, name in enumerate(frames.operations_of(frames.attention.index)):
        item, row = about[name].item, 2 + 2 * number
        text = " ".join(filter(None, [item.description, item.unit and f"({item.unit})"]))
        lines = [[item.name, about[name].resource or "purchased"], [text, frames.attention.at[item.name, "state"]]]
        for set_up, (lot, low, high) in zip(setups.loc[name].tolist(), frames.ranges_of(name), strict=True):
            lines[0].append(lot if lot or set_up else None)
            lines[1].append(wording.lot_range(low, high))
            if set_up:
                sheet.cell(row, len(lines[0])).fill = SHADED
        for column, (upper, lower) in enumerate(zip(*lines, strict=True), start=1):
            if upper is not None:
                put(sheet.cell(row, column), upper, QUANTITY)
            if lower:
                put(cell := sheet.cell(row + 1, column), lower, "")
                cell.font = _FAINT
                if column > 2:
                    cell.alignment = _RIGHT
            shown = upper if isinstance(upper, str) else wording.amount(upper or 0)
            widths[min(column - 1, 2)] = max(widths[min(column - 1, 2)], len(shown), round(0.85 * len(lower)))
        sheet.cell(row, 1).font = BOLD
    for cell in sheet[1][2:]:
        cell.alignment = Alignment(horizontal="right", wrap_text=True)
    period_width = max(widths[2], min(max(map(len, instance.labels)), 12)) + 2
    lay_out(sheet, [*(min(width + 3, WIDEST_COLUMN) for width in widths[:2]), *[period_width] * instance.periods], 2)


def _add_rule(book: Any, frames: Frames, notes: list[str]) -> None:
    lots = frames.lots[
        ["position", "up_to", "at_most", "urgent_up_to", "urgent_at_most", "weight", "quantity", "low", "high"]
    ]
    if lots.size > MAX_SHEET_CELLS:
        lots = lots.head(MAX_SHEET_CELLS // lots.shape[1])
        notes.append(f"The sheet rule has the first {len(lots):,} lots. policy.json has them all.")
    printed = lots.index.get_level_values("period").isin(frames.result.instance.labels[:PRINTED_RULE_PERIODS])
    _print_rows(add_table(book, "rule", lots), int(printed.sum()))


def _print_rows(sheet: Any, count: int) -> None:
    sheet.print_area = f"A1:{get_column_letter(sheet.max_column)}{count + 1}"


def _fill_summary(sheet: Any, frames: Frames, notes: list[str], hidden: list[str]) -> None:
    result, estimate = frames.result, frames.result.estimate
    rows: list[tuple[str, Any, str]] = [
        ("instance", result.instance.name, ""),
        *[("currency", result.instance.currency, "")] * bool(result.instance.currency),
        ("expected cost (estimate)" if estimate else "expected cost", result.expected_cost, AMOUNT),
    ]
    if estimate:
        interval = f"{estimate.confidence:.0%} interval"
        rows += [(f"{interval}, from", estimate.low, AMOUNT), (f"{interval}, to", estimate.high, AMOUNT)]
    rows += [(f"of which {kind.replace('_', ' ')}", cost, AMOUNT) for kind, cost in result.cost_by_kind.items()]
    rows += [
        ("lower bound", "none proved" if result.lower_bound is None else result.lower_bound, AMOUNT),
        ("gap", result.gap, "0.00%"),
        ("fill rate", frames.overall_fill_rate, SHARE),
        ("status", str(result.status), ""),
        ("method", result.method, ""),
        ("seconds", result.seconds, "0.0"),
        ("simulated paths" if estimate else "demand paths", result.plan.tree.paths, "#,##0"),
        *(("note", note, "") for note in notes),
        ("schedule", f"{wording.RANGE} A shaded lot has a setup or an order.", ""),
        ("grids", wording.GRID, ""),
        ("editing", wording.EDITING, ""),
        *[("rule", f"{wording.RULE} Only the first two periods are printed.", "")] * bool(result.policy),
        *(("input", note, "") for note in result.input_notes.reading),
        (
            "more sheets",
            f"Right-click a tab to show these, which are hidden so that they do not print: {', '.join(hidden)}.",
            "",
        ),
    ]
    put_header(sheet, ["figure", "value"])
    for row, (name, value, number_format) in enumerate(rows, start=2):
        put(sheet.cell(row, 1), name, "")
        put(sheet.cell(row, 2), value, number_format)
        sheet.cell(row, 1).alignment = Alignment(vertical="top")
        sheet.cell(row, 2).alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        fit_row(sheet, row, value, NOTE_WIDTH)
    lay_out(sheet, [26, NOTE_WIDTH], 0)
