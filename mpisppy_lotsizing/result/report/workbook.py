"""plan.xlsx: the sheets to hand out, and behind them, hidden so that they do not print, the report's other tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from mpisppy_lotsizing.model.instance.schema import Operation
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report import this_week, wording
from mpisppy_lotsizing.result.report.edits import add_record
from mpisppy_lotsizing.result.report.frames import PURCHASED, Frames
from mpisppy_lotsizing.result.report.mrp_grid import CHANCES, MrpRow
from mpisppy_lotsizing.result.report.sheets import (
    AMOUNT,
    BOLD,
    HEADER_OF_NUMBERS,
    PADDING,
    QUANTITY,
    SHADED,
    SHARE,
    WHOLE,
    WIDEST_COLUMN,
    add_table,
    fit_row,
    lay_out,
    print_only,
    put,
    put_header,
    shade_positive,
)
from mpisppy_lotsizing.result.summary import cost_title, kind_title, remarks_on_the_search
from mpisppy_lotsizing.tables.files.workbook_file import workbook_bytes

# Long sheets are cut to so many cells. A cell takes some 30 microseconds, and writing counts against the time limit.
MAX_SHEET_CELLS = 25_000
MAX_GRID_CELLS = 50_000
MAX_PEGGING_CELLS = 6_000
PRINTED_RULE_PERIODS = 2
# The summary names so many orders at risk, so many shortages, and the changes of so many periods.
MOST_DECISIONS = 10
RULE_COLUMNS = ["position", "up_to", "at_most", "urgent_up_to", "urgent_at_most", "weight", "quantity", "low", "high"]

# Widths, in characters.
FIGURE_WIDTH = 34
NOTE_WIDTH = 110
_GRID_TITLE_WIDTH = 30
_LEAST_GRID_PERIOD_WIDTH = 10
_PERIOD_PADDING = 2
# The least text widths of the schedule's columns for the item, for the resource and for a period.
_LEAST_SCHEDULE_WIDTHS = (8, 10, 6)
# The schedule's second rows are in a smaller font, whose characters have this share of the usual width.
_FAINT = Font(name="Calibri", size=9, color="566370")
_FAINT_WIDTH = 0.85
_RIGHT = Alignment(horizontal="right")


def write_workbook(frames: Frames, path: Path) -> None:
    """Writes plan.xlsx, with the record from which `edits` can later tell what has been changed in it."""
    book = Workbook()
    book.active.title = "summary"
    sheets = _PlanSheets(book, frames)
    sheets.add_first_period()
    sheets.add_horizon()
    sheets.add_service()
    shown = len(book.sheetnames)
    sheets.add_background()
    for sheet in book.worksheets[shown:]:
        sheet.sheet_state = "hidden"
    _fill_summary(book["summary"], frames, sheets.notes, hidden=book.sheetnames[shown:])
    add_record(book, frames.result)
    path.write_bytes(workbook_bytes(book))


class _PlanSheets:
    """Adds a result's sheets to a workbook, and gathers the `notes` for its summary. Most are left out if empty."""

    def __init__(self, book: Any, frames: Frames) -> None:
        result = frames.result
        self.book = book
        self.frames = frames
        self.notes = [*result.input_notes.warnings, *wording.remarks(result)]
        self._money = _in_brackets(result.instance.currency)
        self._time = _in_brackets(result.instance.time_unit)
        self._item_of = {operation.name: operation.item.name for operation in result.instance.operations}

    def add_first_period(self) -> None:
        """Adds what needs attention, and what to make, to buy and to reschedule now."""
        frames = self.frames
        if len(frames.customer_orders):
            add_table(self.book, "customer orders", frames.customer_orders)
        flagged = frames.attention[frames.attention["state"] != ""]
        if len(flagged):
            self._add_described("late or overloaded", flagged)

        now = frames.make_now.loc[frames.operations_of(frames.attention.index)]
        reasons = frames.reasons["why"].reindex(now.index.map(self._item_of)).fillna("").set_axis(now.index)
        self._add_described("make now", now.assign(why=reasons.where(now["quantity"] > 0, "")), time=self._time)

        work = frames.to_make
        if len(work):
            work = work.assign(quantity=work["quantity"].where(work["quantity"] > 0))
            _page_for_each(self._add_described("work list", work, time=self._time), work)
        if len(frames.to_buy):
            _page_for_each(self._add_described("to buy", frames.to_buy, value=self._money), frames.to_buy)
        if len(frames.to_reschedule):
            self._add_described("to reschedule", frames.to_reschedule, saving=self._money)
            self.notes.append(wording.rescheduling(frames.result))
        self.notes += wording.unexamined(frames.unexamined_orders)

    def add_horizon(self) -> None:
        """Adds the schedule, the MRP grids and the purchase orders of all periods."""
        frames = self.frames
        _add_schedule(self.book, frames)
        _add_grids(self.book, frames, self._cut("grids", frames.shown_grids(), MAX_GRID_CELLS))
        if len(frames.orders):
            orders = self._described(frames.orders).rename_axis(["release", "item"])
            add_table(self.book, "orders", orders, units={"value": self._money})

    def add_service(self) -> None:
        """Adds how well demand is served, and the stock that this takes."""
        frames = self.frames
        rates = frames.fill_rates
        worst_first = rates["fill_rate"].sort_values(kind="stable").index
        sheet = add_table(self.book, "fill rates", rates.loc[worst_first])
        print_only(sheet, int((rates["demand"] > 0).sum()))
        if len(frames.write_offs):
            add_table(self.book, "lost and thrown away", frames.write_offs.where(frames.write_offs > 0), QUANTITY)
        if len(frames.targets):
            add_table(self.book, "targets", frames.targets)
        if frames.stock_value["mean"].any():
            add_table(self.book, "stock value", frames.stock_value[["mean", "p5", "p95"]], units={"mean": self._money})

    def add_background(self) -> None:
        """Adds the report's other tables, which are for looking things up."""
        book = self.book
        frames = self.frames
        if len(frames.pegging):
            self._add_pegging()
        if len(frames.requirements):
            self._add_requirements()
        if frames.result.policy and len(frames.lots):
            self._add_rule()
        shade_positive(add_table(book, "setups", frames.setups, WHOLE))
        shade_positive(self._add_cut("carry-overs", frames.carry_overs, "0%"))
        self._add_cut("mean quantities", frames.quantities, AMOUNT)
        add_table(book, "costs", frames.costs.rename(index=kind_title))
        add_table(book, "limits", frames.limits)
        add_table(book, "load", frames.load)
        self._add_cut("stock", frames.stock)
        self._add_cut("backlog", frames.backlog)
        add_table(book, "history", frames.history.set_index("iteration"))

    def _add_pegging(self) -> None:
        pegging = self.frames.pegging
        if pegging.size > MAX_PEGGING_CELLS:
            pegging = pegging.head(MAX_PEGGING_CELLS // pegging.shape[1])
            self.notes.append(f"The sheet pegging has the earliest {len(pegging):,} rows. frames.pegging has them all.")
        add_table(self.book, "pegging", pegging)

    def _add_requirements(self) -> None:
        needs = self.frames.requirements
        by_urgency = self.frames.attention.index
        needs = needs.loc[by_urgency[by_urgency.isin(needs.index)]]
        sheet = add_table(self.book, "requirements", self._described(needs.where(needs > 0)), QUANTITY)
        sheet.print_title_cols = f"A:{get_column_letter(1 + self.frames.descriptions.shape[1])}"

    def _add_rule(self) -> None:
        lots = self.frames.lots[RULE_COLUMNS]
        if lots.size > MAX_SHEET_CELLS:
            lots = lots.head(MAX_SHEET_CELLS // lots.shape[1])
            self.notes.append(f"The sheet rule has the first {len(lots):,} lots. policy.json has them all.")
        printed_periods = self.frames.result.instance.labels[:PRINTED_RULE_PERIODS]
        is_printed = lots.index.get_level_values("period").isin(printed_periods)
        print_only(add_table(self.book, "rule", lots), int(is_printed.sum()))

    def _add_described(self, title: str, frame: pd.DataFrame, **units: str) -> Any:
        """Adds and returns a sheet with the items' descriptions. `units` go into the headers of those columns."""
        return add_table(self.book, title, self._described(frame), units=units)

    def _described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Returns the frame with the description and the unit of each row's item in front."""
        items = frame.index.get_level_values("item").map(self._item_of)
        descriptions = self.frames.descriptions.reindex(items).set_axis(frame.index)
        return pd.concat([descriptions, frame], axis=1)

    def _add_cut(self, title: str, frame: pd.DataFrame, by_period: str | None = None) -> Any:
        """Adds and returns a sheet as `add_table` does, with no more items than fit."""
        return add_table(self.book, title, self._cut(title, frame, MAX_SHEET_CELLS), by_period)

    def _cut(self, title: str, frame: pd.DataFrame, most_cells: int) -> pd.DataFrame:
        """Returns the rows of the costliest items that fit in about so many cells, and notes if any are left out."""
        items = len(self.frames.result.instance.items)
        kept = self.frames.costliest_items(max(most_cells * items // frame.size, 1))
        if len(kept) == items:
            return frame
        self.notes.append(
            f"The sheet {title} has the {len(kept)} of {items} items whose stock and backlog cost the most. "
            "decisions.csv has every item."
        )
        return frame[frame.index.isin(self.frames.operations_of(kept), level=0)]


def _in_brackets(unit: str | None) -> str:
    """Returns a unit as it follows a header, or nothing if there is none."""
    return f" ({unit})" if unit else ""


def _page_for_each(sheet: Any, frame: pd.DataFrame) -> None:
    """Gives each machine or supplier, which is the first level of the frame's index, a page of its own."""
    owners = frame.index.get_level_values(0)
    for last_of_owner in np.flatnonzero(owners[1:] != owners[:-1]):
        # A sheet's rows count from 1, and the first is the header.
        sheet.row_breaks.append(Break(id=int(last_of_owner) + 2))


def _add_calendar_sheet(book: Any, title: str, headers: list[str]) -> Any:
    """Adds and returns a sheet that has only its header so far: two columns of text, and then those of numbers."""
    sheet = book.create_sheet(title)
    put_header(sheet, headers)
    for cell in sheet[1][2:]:
        cell.alignment = HEADER_OF_NUMBERS
    return sheet


def _label_width(labels: list[str]) -> int:
    """Returns the characters that the periods' headers get. Longer labels are wrapped."""
    return min(max(map(len, labels)), wording.LONGEST_LABEL)


def _add_grids(book: Any, frames: Frames, grids: pd.DataFrame) -> None:
    """Adds the sheet of the MRP grids, with a column for the opening stock and backlog."""
    instance = frames.result.instance
    plant = frames.result.plan.plant
    sheet = _add_calendar_sheet(book, "grids", ["item", "row", "opening", *instance.labels])
    number_of = {name: number for number, name in enumerate(instance.item_names)}
    openings = {MrpRow.STOCK: plant.initial_stock, MrpRow.BACKLOG: plant.initial_backlog}
    previous_item = None
    for line, ((item, row), values) in enumerate(zip(grids.index, grids.to_numpy().tolist(), strict=True), start=2):
        number_format = SHARE if row in CHANCES else QUANTITY
        shows_zeros = row in (MrpRow.STOCK, *CHANCES)
        put(sheet.cell(line, 1), item, "")
        put(sheet.cell(line, 2), row, "")
        if row in openings and openings[row][number_of[item]]:
            put(sheet.cell(line, 3), openings[row][number_of[item]], number_format)
        for column, value in enumerate(values, start=4):
            if value or shows_zeros:
                put(sheet.cell(line, column), value, number_format)
        if item != previous_item:
            sheet.cell(line, 1).font = BOLD
            sheet.cell(line, 1).fill = SHADED
        previous_item = item
    item_width = min(max(map(len, instance.item_names)) + PADDING, WIDEST_COLUMN)
    period_width = max(_label_width(instance.labels) + _PERIOD_PADDING, _LEAST_GRID_PERIOD_WIDTH)
    lay_out(sheet, [item_width, _GRID_TITLE_WIDTH, *[period_width] * (instance.periods + 1)], keys=2)


class _ScheduleEntry(NamedTuple):
    """One column of an operation's two rows in the schedule: a name, a lot or nothing, and a remark under it."""

    value: str | float | None
    remark: str
    is_shaded: bool = False

    @property
    def width(self) -> int:
        shown = self.value if isinstance(self.value, str) else wording.amount(self.value or 0)
        return max(len(shown), round(_FAINT_WIDTH * len(self.remark)))


def _add_schedule(book: Any, frames: Frames) -> None:
    """Adds the schedule, with two rows for each operation: its lots, and their ranges under them."""
    instance = frames.result.instance
    sheet = _add_calendar_sheet(book, "schedule", ["item", "resource", *instance.labels])
    operations = {operation.name: operation for operation in instance.operations}
    item_width, resource_width, lot_width = _LEAST_SCHEDULE_WIDTHS
    for number, name in enumerate(frames.operations_of(frames.attention.index)):
        entries = _schedule_entries(frames, operations[name])
        _put_schedule_entries(sheet, 2 + 2 * number, entries)
        item, resource, *lots = entries
        item_width = max(item_width, item.width)
        resource_width = max(resource_width, resource.width)
        lot_width = max(lot_width, *(lot.width for lot in lots))
    name_widths = [min(width + PADDING, WIDEST_COLUMN) for width in (item_width, resource_width)]
    period_width = max(lot_width, _label_width(instance.labels)) + _PERIOD_PADDING
    lay_out(sheet, [*name_widths, *[period_width] * instance.periods], keys=2)


def _schedule_entries(frames: Frames, operation: Operation) -> list[_ScheduleEntry]:
    """Returns an operation's item over its description, its resource over its state, and each lot over its range."""
    item = operation.item
    description = [item.description] if item.description else []
    if item.unit:
        description.append(f"({item.unit})")
    entries = [
        _ScheduleEntry(item.name, " ".join(description)),
        _ScheduleEntry(operation.resource or PURCHASED, frames.attention.at[item.name, "state"]),
    ]
    setups = frames.setups.loc[operation.name].tolist()
    for is_set_up, (lot, low, high) in zip(setups, frames.ranges_of(operation.name), strict=True):
        shown = lot if lot or is_set_up else None
        entries.append(_ScheduleEntry(shown, wording.lot_range(low, high), is_shaded=bool(is_set_up)))
    return entries


def _put_schedule_entries(sheet: Any, row: int, entries: list[_ScheduleEntry]) -> None:
    """Writes the entries' values into the `row`, and their remarks into the next."""
    for column, entry in enumerate(entries, start=1):
        if entry.value is not None:
            put(sheet.cell(row, column), entry.value, QUANTITY)
        if entry.is_shaded:
            sheet.cell(row, column).fill = SHADED
        if entry.remark:
            below = sheet.cell(row + 1, column)
            put(below, entry.remark, "")
            below.font = _FAINT
            if not isinstance(entry.value, str):
                below.alignment = _RIGHT
    sheet.cell(row, 1).font = BOLD


class _SummaryLine(NamedTuple):
    """A row of the sheet "summary"."""

    name: str
    value: Any
    number_format: str = ""


def _fill_summary(sheet: Any, frames: Frames, notes: list[str], hidden: list[str]) -> None:
    """Fills the first sheet: what needs a decision, the figures, the `notes`, and a guide to the `hidden` sheets."""
    decisions = list(_decisions(frames)) or [_SummaryLine("to decide", this_week.all_clear(frames.result))]
    lines = [
        _SummaryLine("instance", frames.result.instance.name),
        *decisions,
        *_headline_figures(frames),
        *(_SummaryLine("note", note) for note in notes),
        *_search_figures(frames.result),
        *_guide(frames.result, hidden),
    ]
    put_header(sheet, ["figure", "value"])
    for row, line in enumerate(lines, start=2):
        put(sheet.cell(row, 1), line.name, "")
        put(sheet.cell(row, 2), line.value, line.number_format)
        sheet.cell(row, 1).alignment = Alignment(vertical="top")
        sheet.cell(row, 2).alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        fit_row(sheet, row, line.value, NOTE_WIDTH)
    lay_out(sheet, [FIGURE_WIDTH, NOTE_WIDTH], keys=0)


def _decisions(frames: Frames) -> Iterator[_SummaryLine]:
    """Yields the first of the orders at risk, of the early shortages, and of the periods whose setups have changed."""
    orders = []
    for row in frames.orders_at_risk.itertuples():
        who = ", ".join(filter(None, (row.Index, row.customer, f"{wording.amount(row.quantity)} {row.item}")))
        orders.append(f"{who}, due {row.due}: {wording.chance_on_time(row.chance_on_time)} on time; {row.held_up_by}.")
    shortages = []
    for row in frames.early_shortages.itertuples():
        chance = wording.percent(row.chance, 0)
        shortages.append(f"{row.Index} {row.effect} in period {row.period}, with a chance of {chance}: {row.cause}.")
    changes = [
        f"Period {period}. Added: {', '.join(added) or 'none'}. Dropped: {', '.join(dropped) or 'none'}."
        for period, added, dropped in this_week.changes_by_period(frames.result)
    ]
    for name, texts in (("order at risk", orders), ("likely to run short", shortages), ("changed setups", changes)):
        for text in texts[:MOST_DECISIONS]:
            yield _SummaryLine(name, text)
        if len(texts) > MOST_DECISIONS:
            yield _SummaryLine(name, f"And {len(texts) - MOST_DECISIONS:,} more.")


def _headline_figures(frames: Frames) -> Iterator[_SummaryLine]:
    """Yields the plan's cost in money, and its fill rate."""
    result = frames.result
    estimate = result.money_cost_estimate
    if result.instance.currency:
        yield _SummaryLine("currency", result.instance.currency)
    if estimate:
        yield _SummaryLine(f"{cost_title(result)} (estimate)", result.money_cost, AMOUNT)
        yield _SummaryLine(f"{estimate.confidence:.0%} interval, from", estimate.low, AMOUNT)
        yield _SummaryLine(f"{estimate.confidence:.0%} interval, to", estimate.high, AMOUNT)
    else:
        yield _SummaryLine(cost_title(result), result.money_cost, AMOUNT)
    for kind, cost in result.cost_split.money.items():
        yield _SummaryLine(f"of which {kind_title(kind)}", cost, AMOUNT)
    yield _SummaryLine("fill rate", frames.overall_fill_rate, SHARE)


def _search_figures(result: ResultRecord) -> Iterator[_SummaryLine]:
    """Yields the costs at implied prices that steered the plan, the bound, and how the run went."""
    implied = result.cost_split.implied
    for kind, cost in implied.items():
        yield _SummaryLine(f"{kind_title(kind)} at implied prices", cost, AMOUNT)
    if implied:
        yield _SummaryLine("cost with implied prices", result.expected_cost, AMOUNT)
    yield _SummaryLine("lower bound", "none proved" if result.lower_bound is None else result.lower_bound, AMOUNT)
    if not result.has_weak_bound:
        yield _SummaryLine("gap", result.gap, "0.00%")
    yield _SummaryLine("status", str(result.status))
    yield _SummaryLine("method", result.method)
    yield _SummaryLine("seconds", result.seconds, "0.0")
    yield _SummaryLine("simulated paths" if result.estimate else "demand paths", result.plan.tree.paths, "#,##0")
    for remark in remarks_on_the_search(result):
        yield _SummaryLine("note", remark)


def _guide(result: ResultRecord, hidden: list[str]) -> Iterator[_SummaryLine]:
    """Yields how to read the other sheets, and how the input was read."""
    if result.order_outlooks:
        yield _SummaryLine("customer orders", wording.ORDERS)
    yield _SummaryLine("schedule", f"{wording.RANGE} A shaded lot has a setup or an order.")
    yield _SummaryLine("grids", wording.GRID)
    yield _SummaryLine("editing", wording.EDITING)
    if result.policy:
        yield _SummaryLine("rule", f"{wording.RULE} Only the first two periods are printed.")
    for note in result.input_notes.reading:
        yield _SummaryLine("input", note)
    how = "Right-click a tab to show these, which are hidden so that they do not print"
    yield _SummaryLine("more sheets", f"{how}: {', '.join(hidden)}.")
