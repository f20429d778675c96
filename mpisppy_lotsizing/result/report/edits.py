"""What a planner has changed in plan.xlsx.

The workbook carries a record of what it showed and of the plan behind it, so it can be priced wherever it is copied.
"""

import base64
import binascii
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.horizon_end import with_end
from mpisppy_lotsizing.model.instance.implied_prices import filled_in, prices_of
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import EndOfHorizon, Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.frames import PURCHASED
from mpisppy_lotsizing.result.report.mrp_grid import MrpRow
from mpisppy_lotsizing.result.report.schedule import STATES
from mpisppy_lotsizing.result.report.sheets import WIDEST_COLUMN, lay_out
from mpisppy_lotsizing.tables.cells import write_text
from mpisppy_lotsizing.tables.grid import CellRow, Unreadable, text_of, trimmed
from mpisppy_lotsizing.tables.workbook import Workbook

RECORD_SHEET = "as solved"
FORMAT = 1
# The sheets that show lots: those with a column `quantity`, and those with a column for each period.
LISTS = ("make now", "work list", "to buy", "orders")
CALENDARS = ("schedule", "grids", "mean quantities")
# These two name a lot by its item and its resource, and not by its operation.
_BY_RESOURCE = ("schedule", "work list")
# The record is spread over cells of this length, as one holds 32,767 characters.
CELL_LENGTH = 30_000
MOST_RECORD_BYTES = 50_000_000
# The record holds these `DECISIONS` in full on a tree of up to so many nodes times items.
MOST_RECORDED_SIZE = 50_000
DECISIONS = ("carry_over", "quantity", "inventory", "shortage")
# A lot that differs by less than this share has only been through a spreadsheet's rounding.
_NOISE = 1e-9


class _Place(NamedTuple):
    """How a sheet names a lot: by an operation or an item, a resource if its rows have one, and a period's label."""

    name: str
    resource: str
    label: str


class _LotCell(NamedTuple):
    """A cell that shows a lot, or could. Its `value` is whatever the planner has left in it, and 0 if it is empty."""

    place: _Place
    value: Any
    row: int


def add_record(book: Any, result: ResultRecord) -> None:
    """Adds the hidden sheet with the record, as compressed JSON in base 64. The other sheets must be complete."""
    record = _record_of(result, _shown_lots(book, result.instance.labels))
    text = base64.b64encode(zlib.compress(json.dumps(record).encode())).decode()
    sheet = book.create_sheet(RECORD_SHEET)
    write_text(sheet["A1"], "lotsizing evaluate reads this sheet, to tell what you have changed. Leave it as it is.")
    for row, start in enumerate(range(0, len(text), CELL_LENGTH), start=2):
        write_text(sheet.cell(row, 1), text[start : start + CELL_LENGTH])
    lay_out(sheet, [WIDEST_COLUMN], keys=0)
    sheet.sheet_state = "hidden"


def _shown_lots(book: Any, labels: list[str]) -> dict[str, list[list[Any]]]:
    """Returns by sheet the lots that an openpyxl workbook shows, each as the fields of its place and its size."""
    shown = {}
    for sheet in (*LISTS, *CALENDARS):
        if sheet in book.sheetnames:
            rows = [CellRow(number, cells) for number, cells in enumerate(book[sheet].values, start=1)]
            shown[sheet] = [[*cell.place, cell.value] for cell in _lot_cells(sheet, rows, labels) if cell.value]
    return shown


def _record_of(result: ResultRecord, shown: dict[str, list[list[Any]]]) -> dict[str, Any]:
    """Returns as JSON data all that it takes to price the plan again, and the lots that were `shown`."""
    instance = result.instance
    plan = result.plan
    policy = result.policy if result.is_for_the_forecast else None
    schedule = policy.schedule if policy else common_schedule(plan)
    record = {
        "format": FORMAT,
        "fingerprint": instance.fingerprint(),
        "prices": prices_of(instance).tolist(),
        "options": {name: result.options.get(name) for name in ("seed", "branches")},
        "cost": result.expected_cost,
        "draws": result.estimate.paths if result.estimate else None,
        "firm_lots": instance.firm_lots,
        "setups": result.setups,
        "first_lots": plan.quantity[0].tolist(),
        "carry_over": schedule.carry_over.tolist(),
        "policy": [policy.numbers.tolist(), policy.pulls_all] if policy else None,
        "shown": shown,
    }
    if not result.estimate and plan.inventory.size <= MOST_RECORDED_SIZE:
        record["demand"] = plan.tree.demand.tolist()
        record["decisions"] = {name: getattr(plan, name).tolist() for name in DECISIONS}
    return record


@dataclass(frozen=True, eq=False)
class EditedWorkbook:
    """A plan.xlsx as it has come back from a planner.

    Attributes:
        record: What was stored in it when it was written.
        lots: By period and operation, the lots that were changed, and NaN elsewhere.
        shown: What those lots were before.
    """

    record: dict[str, Any]
    lots: Floats
    shown: Floats

    @property
    def is_cut(self) -> Bools:
        """Marks the lots that were made smaller."""
        return self.lots < self.shown

    @property
    def is_halved(self) -> Bools:
        """Marks the lots that were dropped, or cut to half or less."""
        return self.lots <= self.shown / 2

    @classmethod
    def read(cls, path: Path, instance: Instance) -> "EditedWorkbook | None":
        """Returns the edits in a workbook, or None if it has no record. Two sheets must not disagree on an edit."""
        book = Workbook(path)
        if RECORD_SHEET not in book.sheets:
            return None
        record = _record_in(book)
        lots = np.full((instance.periods, len(instance.operations)), np.nan)
        shown = lots.copy()
        first_edited_at: dict[tuple[int, int], str] = {}
        for sheet, shown_in_sheet in record["shown"].items():
            if sheet not in book.sheets:
                continue
            for edit in _edits_in(book, sheet, shown_in_sheet, instance.labels):
                lot = _period_and_operation(edit.place, instance, edit.where, is_by_item=sheet == "grids")
                other = first_edited_at.setdefault(lot, edit.where)
                if other != edit.where and lots[lot] != edit.new:
                    raise InputError(
                        f"{edit.where}: has {edit.new:g} {edit.place.name!r}, and {other} has {lots[lot]:g}"
                    )
                lots[lot] = edit.new
                shown[lot] = edit.old
        return cls(record, lots, shown)

    def instance_as_solved(self, instance: Instance) -> Instance | None:
        """Returns the instance with the prices and firm lots that the plan had, or None if it was made for another."""
        prices = np.array(self.record["prices"])
        if prices.shape[1] != len(instance.items):
            return None
        firm_lots = self.record["firm_lots"]
        if firm_lots:
            firm_lots = {name: tuple(lots) for name, lots in firm_lots.items()}
        priced = filled_in(instance, prices)
        # Earlier edits may have added firm lots to the instance's own.
        if not _keeps_firm_lots(priced, firm_lots or {}):
            return None
        for rule in EndOfHorizon:
            solved = with_end(replace(priced, firm_lots=firm_lots), rule)
            if solved.fingerprint() == self.record["fingerprint"]:
                return solved
        return None

    def schedule(self) -> Schedule:
        """Returns the setups and the carry-overs as they were solved."""
        setups = np.array(list(self.record["setups"].values()), dtype=bool).T
        return Schedule(setups, np.array(self.record["carry_over"]))

    def plan(self, problem: Problem) -> Plan | None:
        """Returns the plan as it was solved, in the user's units, if the record holds it for the tree of `problem`."""
        if "decisions" not in self.record or problem.size > MOST_RECORDED_SIZE:
            return None
        demand = np.array(self.record["demand"])
        if demand.shape != problem.tree.demand.shape or not np.allclose(demand, problem.tree.demand, atol=0):
            return None
        decisions = (np.array(self.record["decisions"][name]) for name in DECISIONS)
        return Plan(problem.plant, problem.tree, self.schedule().setups, *decisions)

    def policy(self, plant: Plant) -> LevelPolicy | None:
        """Returns the plan's rule for the lots, if it had one. `plant` must be that of `instance_as_solved`."""
        if not self.record["policy"]:
            return None
        numbers, pulls_all = self.record["policy"]
        return LevelPolicy(plant, self.schedule(), np.array(numbers), pulls_all=pulls_all)


def _keeps_firm_lots(instance: Instance, firm_lots: dict[str, tuple[float | None, ...]]) -> bool:
    """Tells whether each of the instance's firm lots is among `firm_lots` too."""
    for name, own_lots in (instance.firm_lots or {}).items():
        lots = firm_lots.get(name, ())
        if len(lots) != len(own_lots):
            return False
        if any(own is not None and own != lot for own, lot in zip(own_lots, lots, strict=True)):
            return False
    return True


def _record_in(book: Workbook) -> dict[str, Any]:
    """Returns the record that `add_record` has stored. One that cannot be read is an `InputError`."""
    text = "".join(text_of(row[0]) for row in book.grid(RECORD_SHEET).rows[1:])
    try:
        record = json.loads(zlib.decompressobj().decompress(base64.b64decode(text), MOST_RECORD_BYTES))
    except (binascii.Error, zlib.error, ValueError):
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(
            f"{book.path}, sheet {RECORD_SHEET}: is damaged, or of a later release; edit a fresh plan.xlsx"
        )
    return record


class _Edit(NamedTuple):
    """A lot that was changed. `where` names its sheet and its row for an error."""

    place: _Place
    old: float
    new: float
    where: str


def _edits_in(book: Workbook, sheet: str, shown: list[list[Any]], labels: list[str]) -> Iterator[_Edit]:
    """Yields the lots of a sheet that differ from those that were `shown`. One that is gone is an `InputError`."""
    unseen = {_Place(name, resource, label): lot for name, resource, label, lot in shown}
    grid = book.grid(sheet)
    for cell in _lot_cells(sheet, grid.rows, labels):
        where = f"{grid.source}, row {cell.row}"
        old = unseen.pop(cell.place, 0.0)
        new = _checked_lot(cell, where)
        if abs(new - old) > _NOISE * old:
            yield _Edit(cell.place, old, new, where)
    if unseen:
        name, _, label = next(iter(unseen))
        raise InputError(f"{grid.source}: the lot of {name!r} in period {label} is gone; to drop a lot, write 0")


def _checked_lot(cell: _LotCell, where: str) -> float:
    """Returns the cell's value, which must be a number of 0 or more."""
    value = cell.value
    if isinstance(value, Unreadable):
        raise InputError(f"{where}: the lot of {cell.place.name!r} {value.cause}")
    if isinstance(value, bool) or not isinstance(value, float | int) or value < 0:
        raise InputError(f"{where}: the lot of {cell.place.name!r} must be a number from 0, not {text_of(value)}")
    return value


class _Header:
    """Finds a sheet's columns by their titles, as a planner may have moved them.

    A period may be labelled like another column, such as "item". The first of that title is then the other column, and
    the last is the period.
    """

    def __init__(self, row: CellRow, labels: list[str]) -> None:
        self.columns: dict[str, int] = {}
        last_columns = {}
        for column, cell in enumerate(row.cells):
            title = trimmed(text_of(cell))
            self.columns.setdefault(title, column)
            last_columns[title] = column
        self.label_of = {trimmed(label): label for label in labels}
        self.period_columns = {
            label: last_columns[title] for title, label in self.label_of.items() if title in last_columns
        }

    def text(self, row: CellRow, title: str) -> str:
        """Returns the text that a row has under the title, or nothing if there is no such column."""
        if title not in self.columns:
            return ""
        return trimmed(text_of(row[self.columns[title]]))


def _lot_cells(sheet: str, rows: Sequence[CellRow], labels: list[str]) -> Iterator[_LotCell]:
    """Yields each cell of a sheet that shows a lot, or could. Rows and columns may have been moved."""
    if not rows:
        return
    header = _Header(rows[0], labels)
    for row in rows[1:]:
        name = header.text(row, "item")
        if not name or not _has_lots(sheet, header, row):
            continue
        resource = header.text(row, "resource") if sheet in _BY_RESOURCE else ""
        if sheet in CALENDARS:
            for label, column in header.period_columns.items():
                yield _LotCell(_Place(name, resource, label), row[column] or 0.0, row.number)
        elif "quantity" in header.columns:
            label = labels[0]
            if sheet == "orders":
                release = header.text(row, "release")
                label = header.label_of.get(release, release)
            yield _LotCell(_Place(name, resource, label), row[header.columns["quantity"]] or 0.0, row.number)


def _has_lots(sheet: str, header: _Header, row: CellRow) -> bool:
    """Tells whether a row's numbers are lots."""
    if sheet == "schedule":
        # An operation's second row has ranges, and under the resource its state or nothing.
        return header.text(row, "resource") not in ("", *STATES)
    if sheet == "grids":
        return header.text(row, "row") == MrpRow.LOTS
    if sheet == "work list":
        # It also has a lot's work on further resources, and setups without a lot.
        return header.text(row, "setup") != "none" and row[header.columns.get("quantity", 0)] is not None
    return True


def _period_and_operation(place: _Place, instance: Instance, where: str, *, is_by_item: bool) -> tuple[int, int]:
    """Returns the numbers of the lot that a sheet names. `is_by_item` says that the sheet has no rows by operation."""
    name, resource, label = place
    matches = []
    for number, operation in enumerate(instance.operations):
        its_name = operation.item.name if resource or is_by_item else operation.name
        its_resource = operation.resource or PURCHASED
        if name == trimmed(its_name) and resource in ("", trimmed(its_resource)):
            matches.append(number)
    if len(matches) > 1:
        raise InputError(f"{where}: {name!r} has several machines, so change its lot in the sheet schedule")
    if not matches or label not in instance.labels:
        raise InputError(f"{where}: the instance has no lot of {name!r} in period {label}")
    return instance.labels.index(label), matches[0]
