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
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.implied_prices import filled_in, prices_of
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.trees.carry_overs import common_schedule
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.report.grid import Row as GridRow
from mpisppy_lotsizing.result.report.schedule import STATES
from mpisppy_lotsizing.result.report.sheets import WIDEST_COLUMN, lay_out
from mpisppy_lotsizing.tables.cells import write_text
from mpisppy_lotsizing.tables.grid import CellRow, Unreadable, text_of, trimmed
from mpisppy_lotsizing.tables.workbook import Workbook

RECORD_SHEET, FORMAT = "as solved", 1
# The sheets that show lots: with a column `quantity`, and with a column a period.
LISTS, CALENDARS = ("make now", "work list", "to buy", "orders"), ("schedule", "grids", "mean quantities")
# A cell holds 32,767 characters.
CELL_LENGTH, MOST_RECORD_BYTES = 30_000, 50_000_000
# The record holds every decision on a tree of up to so many nodes times items.
MOST_RECORDED_SIZE = 50_000
DECISIONS = ("carry_over", "quantity", "inventory", "shortage")
# An operation's name or an item's, its resource if the row names one, and a period's label.
Place = tuple[str, str, str]


def add_record(book: Any, result: ResultRecord) -> None:
    policy, instance = result.policy if result.is_for_the_forecast else None, result.instance
    shown = {}
    for name in (name for name in (*LISTS, *CALENDARS) if name in book.sheetnames):
        rows = [CellRow(number, cells) for number, cells in enumerate(book[name].values, 1)]
        shown[name] = [[*place, lot] for place, lot, _ in _lots_in(name, rows, instance.labels) if lot]
    record = {
        "format": FORMAT,
        "fingerprint": instance.fingerprint(),
        "prices": prices_of(instance).tolist(),
        "options": {name: result.options.get(name) for name in ("seed", "branches")},
        "cost": result.expected_cost,
        "draws": result.estimate and result.estimate.paths,
        "firm_lots": instance.firm_lots,
        "setups": result.setups,
        "first_lots": result.plan.quantity[0].tolist(),
        "carry_over": (policy.schedule if policy else common_schedule(result.plan)).carry_over.tolist(),
        "policy": policy and [policy.numbers.tolist(), policy.pulls_all],
        "shown": shown,
    }
    if not result.estimate and result.plan.inventory.size <= MOST_RECORDED_SIZE:
        record["demand"] = result.plan.tree.demand.tolist()
        record["decisions"] = {name: getattr(result.plan, name).tolist() for name in DECISIONS}
    text, sheet = base64.b64encode(zlib.compress(json.dumps(record).encode())).decode(), book.create_sheet(RECORD_SHEET)
    write_text(sheet["A1"], "lotsizing evaluate reads this sheet, to tell what you have changed. Leave it as it is.")
    for row, start in enumerate(range(0, len(text), CELL_LENGTH), 2):
        write_text(sheet.cell(row, 1), text[start : start + CELL_LENGTH])
    lay_out(sheet, [WIDEST_COLUMN], 0)
    sheet.sheet_state = "hidden"


@dataclass(frozen=True, eq=False)
class EditedWorkbook:
    """`lots` (period, operation) are those that were changed, and NaN elsewhere. `shown` are what they were."""

    record: dict[str, Any]
    lots: Floats
    shown: Floats

    @property
    def is_cut(self) -> Bools:
        return self.lots < self.shown

    @property
    def is_halved(self) -> Bools:
        """Marks the lots that were dropped, or cut to half or less."""
        return self.lots <= self.shown / 2

    @classmethod
    def read(cls, path: Path, instance: Instance) -> "EditedWorkbook | None":
        """None for a workbook without the record."""
        if RECORD_SHEET not in (book := Workbook(path)).sheets:
            return None
        record, lots = _record_in(book), np.full((instance.periods, len(instance.operations)), np.nan)
        shown = lots.copy()
        sources: dict[tuple[int, int], str] = {}
        for sheet in (sheet for sheet in record["shown"] if sheet in book.sheets):
            before = {(name, resource, label): lot for name, resource, label, lot in record["shown"][sheet]}
            grid = book.grid(sheet)
            for place, lot, row in _lots_in(sheet, grid.rows, instance.labels):
                where, was = f"{grid.source}, row {row}", before.pop(place, 0.0)
                if isinstance(lot, bool) or not isinstance(lot, float | int) or lot < 0:
                    cause = lot.cause if isinstance(lot, Unreadable) else f"must be a number from 0, not {text_of(lot)}"
                    raise InputError(f"{where}: the lot of {place[0]!r} {cause}")
                if abs(lot - was) > 1e-9 * was:
                    cell = _cell_of(place, instance, where, is_by_item=sheet == "grids")
                    if sources.setdefault(cell, where) != where and lots[cell] != lot:
                        raise InputError(f"{where}: has {lot:g} {place[0]!r}, and {sources[cell]} has {lots[cell]:g}")
                    lots[cell] = lot
                    shown[cell] = was
            for name, _, label in before:
                raise InputError(
                    f"{grid.source}: the lot of {name!r} in period {label} is gone; to drop a lot, write 0"
                )
        return cls(record, lots, shown)

    def instance_as_solved(self, instance: Instance) -> Instance | None:
        """With the prices and the firm lots that the plan had, if it was made for this one."""
        prices, firm = np.array(self.record["prices"]), self.record["firm_lots"]
        if prices.shape[1] != len(instance.items):
            return None
        return as_solved(
            filled_in(instance, prices), firm and {k: tuple(v) for k, v in firm.items()}, self.record["fingerprint"]
        )

    def schedule(self) -> Schedule:
        return Schedule(
            np.array(list(self.record["setups"].values()), dtype=bool).T, np.array(self.record["carry_over"])
        )

    def plan(self, problem: Problem) -> Plan | None:
        """The plan as it was solved, if the record holds it for the tree of `problem`, in the user's units."""
        if "decisions" not in self.record or problem.size > MOST_RECORDED_SIZE:
            return None
        demand = np.array(self.record["demand"])
        if demand.shape != problem.tree.demand.shape or not np.allclose(demand, problem.tree.demand, atol=0):
            return None
        decisions = (np.array(self.record["decisions"][name]) for name in DECISIONS)
        return Plan(problem.plant, problem.tree, self.schedule().setups, *decisions)

    def policy(self, plant: Plant) -> LevelPolicy | None:
        """For the plant of `instance_as_solved`."""
        if not self.record["policy"]:
            return None
        numbers, pulls_all = self.record["policy"]
        return LevelPolicy(plant, self.schedule(), np.array(numbers), pulls_all=pulls_all)


def as_solved(instance: Instance, firm_lots: Any, fingerprint: str) -> Instance | None:
    """The instance with the `firm_lots` that earlier edits have added to its own, if that is the plan's."""
    for name, lots in (instance.firm_lots or {}).items():
        kept = (firm_lots or {}).get(name, ())
        if len(kept) != len(lots) or any(
            lot is not None and lot != other for lot, other in zip(lots, kept, strict=True)
        ):
            return None
    solved = replace(instance, firm_lots=firm_lots)
    return solved if solved.fingerprint() == fingerprint else None


def _record_in(book: Workbook) -> dict[str, Any]:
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


def _lots_in(sheet: str, rows: Sequence[CellRow], labels: list[str]) -> Iterator[tuple[Place, Any, int]]:
    """Each cell that shows a lot, or could, with its row's number. Rows and columns may have been moved."""
    titles = [trimmed(text_of(cell)) for cell in rows[0].cells] if rows else []
    own, period_of = (
        {title: n for n, title in reversed(list(enumerate(titles)))},
        {trimmed(label): label for label in labels},
    )
    last = {title: n for n, title in enumerate(titles)}
    periods = [(label, last[title]) for title, label in period_of.items() if title in last]

    def text(row: CellRow, title: str) -> str:
        return trimmed(text_of(row[own[title]])) if title in own else ""

    for row in rows[1:]:
        name, resource = text(row, "item"), text(row, "resource") * (sheet in ("schedule", "work list"))
        # The schedule's second rows have ranges, and the work list has further steps and setups without a lot.
        is_lot = {
            "schedule": bool(resource) and resource not in STATES,
            "grids": text(row, "row") == GridRow.LOTS,
            "work list": text(row, "setup") != "none" and row[own.get("quantity", 0)] is not None,
        }.get(sheet, True)
        if name and is_lot and sheet in CALENDARS:
            yield from (((name, resource, label), row[column] or 0.0, row.number) for label, column in periods)
        elif name and is_lot and "quantity" in own:
            label = period_of.get(text(row, "release"), text(row, "release")) if sheet == "orders" else labels[0]
            yield (name, resource, label), row[own["quantity"]] or 0.0, row.number


def _cell_of(place: Place, instance: Instance, where: str, *, is_by_item: bool) -> tuple[int, int]:
    name, resource, label = place
    ways = [
        number
        for number, way in enumerate(instance.operations)
        if name == trimmed(way.item.name if resource or is_by_item else way.name)
        and resource in ("", trimmed(way.resource or "purchased"))
    ]
    if len(ways) > 1:
        raise InputError(f"{where}: {name!r} has several machines, so change its lot in the sheet schedule")
    if not ways or label not in instance.labels:
        raise InputError(f"{where}: the instance has no lot of {name!r} in period {label}")
    return instance.labels.index(label), ways[0]
