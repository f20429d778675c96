"""plan.xlsx: the sheets to hand out, and behind them, hidden so that they do not print, the report's other tables."""

from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from mpisppy_lotsizing.report import wording
from mpisppy_lotsizing.report.frames import Frames
from mpisppy_lotsizing.report.sheets import (
    AMOUNT,
    BOLD,
    FORMATS as FORMATS,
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
from mpisppy_lotsizing.storage.workbook_file import workbook_bytes

# A cell takes some 30 microseconds, and writing counts against the time limit.
MAX_SHEET_CELLS = 25_000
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

    def cut(title: str, frame: pd.DataFrame) -> pd.DataFrame:
        items = instance.item_names
        kept = frames.costliest_items(max(MAX_SHEET_CELLS * len(items) // frame.size, 1))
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
    add_table(book, "make now", described(frames.make_now.loc[frames.operations_of(first)]), units={"time": time})
    _add_schedule(book, frames)
    if len(frames.orders):
        orders = described(frames.orders).rename_axis(["release", "item"])
        add_table(book, "orders", orders, units={"value": money})
    if result.policy and len(frames.lots):
        _add_rule(book, frames, notes)
    if len(needs := frames.requirements):
        needs = needs.loc[first[first.isin(needs.index)]]
        sheet = add_table(book, "requirements", described(needs.where(needs > 0)), QUANTITY)
        sheet.print_title_cols = f"A:{get_column_letter(1 + frames.descriptions.shape[1])}"
    rates = frames.fill_rates
    add_table(book, "fill rates", rates.loc[rates["fill_rate"].sort_values(kind="stable").index])
    _print_rows(book["fill rates"], int((rates["demand"] > 0).sum()))
    if len(write_offs := frames.write_offs):
        add_table(book, "lost and thrown away", write_offs.where(write_offs > 0), QUANTITY)
    if len(frames.targets):
        add_table(book, "targets", frames.targets)

    shown = len(book.sheetnames)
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
    path.write_bytes(workbook_bytes(book))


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
