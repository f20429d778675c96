"""A bill of materials as one line for each parent and component."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.bill_shapes import with_parents
from mpisppy_lotsizing.tables.grid import Cell, CellRow, key_of, text_of
from mpisppy_lotsizing.tables.in_force import Change, rows_in_force
from mpisppy_lotsizing.tables.known_items import KnownItems, ask_about_slip
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.statuses import is_set
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE

_KITS = ("kit", "phantom")


@dataclass(frozen=True)
class BillLine:
    """So much of a component goes into one parent, as a row says."""

    parent: str
    component: str
    quantity: float
    row: CellRow


@dataclass(frozen=True)
class Bill:
    """The `lines` of a `table` that are in force on the first day, and by item the next change to its bill."""

    table: InputTable
    lines: Sequence[BillLine] = ()
    changes: Mapping[str, Change] = field(default_factory=dict)


def read_bill(table: InputTable, known: KnownItems, calendar: Calendar) -> Bill:
    """Returns the bill of the plant's items. It is empty if the table lacks a column, which has been noted."""
    names = table.columns.keys()
    if not names >= {"component", "quantity"} or names.isdisjoint(("parent", "level")):
        return Bill(table)
    table, changes = rows_in_force(with_parents(table), calendar, known, "parent", _first_version)
    table = _with_first_versions(table)
    lines = [_line(table, row, known) for row in table.rows]
    kits = {line.parent for line in lines if key_of(table.cell(line.row, "bill_type")) in _KITS}
    kits |= {line.component for line in lines if is_set(table, line.row, "phantom")}
    changes = _with_changes_of_kits(changes, lines, kits)
    lines = _through_kits(table, _summed(table, lines), kits & {line.parent for line in lines})
    return Bill(table, _of_planned_items(table, lines, known, kits), changes)


def base_quantity(table: InputTable, row: CellRow) -> float:
    """Returns how many of its item a row's figure is for."""
    base = table.number(row, "base_quantity", 1.0)
    if base > 0:
        return base
    table.fail(row, "base_quantity", "must be above 0")
    return 1.0


def _first_version(table: InputTable, rows: list[CellRow]) -> list[CellRow]:
    """Returns those of one parent's rows that are of the version with the lowest number."""
    versions = [text_of(table.cell(row, "version")) for row in rows]
    first = min(versions, key=lambda text: (len(text), text), default="")
    return [row for row, version in zip(rows, versions, strict=True) if version == first]


def _with_first_versions(table: InputTable) -> InputTable:
    """Returns the table with one version of each parent's bill."""
    rows_of: dict[Cell, list[CellRow]] = {}
    for row in table.rows:
        rows_of.setdefault(table.cell(row, "parent"), []).append(row)
    first = {parent: _first_version(table, rows) for parent, rows in rows_of.items()}
    several = [text_of(parent) for parent, rows in rows_of.items() if len(first[parent]) < len(rows)]
    if several:
        table.warn(f"there are several bills for {listed(several)}. Only the one with the lowest number is used.")
    kept = {row.number for rows in first.values() for row in rows}
    return table.with_rows(row for row in table.rows if row.number in kept)


def _line(table: InputTable, row: CellRow, known: KnownItems) -> BillLine:
    """Returns a row as what one parent takes, with its losses and in the component's unit."""
    parent = known.defined(table.text(row, "parent"))
    component = known.defined(table.text(row, "component"))
    quantity = table.number(row, "quantity")
    if quantity < 0:
        table.fail(row, "quantity", f"must not be negative, but is {quantity:g}: a by-product cannot be planned")
    if is_set(table, row, "per_lot") and parent in known.names:
        table.fail(
            row,
            "per_lot",
            f"{quantity:g} of {component!r} are needed for each lot, and only a need for each unit can be planned; "
            f"divide that by the usual lot and empty this cell, or remove the line and add its cost to the "
            f"setup_cost of {parent!r}",
        )
    factor = known.units.factor(table, row, component, "quantity") * (1 + _scrap(table, row))
    factor /= base_quantity(table, row) * _efficiency(table, row)
    if factor != 1:
        quantity = exact(quantity * factor)
    return BillLine(parent, component, quantity, row)


def _efficiency(table: InputTable, row: CellRow) -> float:
    """Returns the share of a row's component that is not lost."""
    share = table.number(row, "efficiency", 1.0)
    if not 0 < share <= 1:
        table.fail(row, "efficiency", f"must be a share above 0 and up to 1, such as 0.8 or 80%, not {share:g}")
        return 1.0
    if share < 1:
        table.remark("the quantity is divided by the efficiency.")
    return share


def _scrap(table: InputTable, row: CellRow) -> float:
    """Returns the share of a row's component that is needed on top."""
    scrap = table.number(row, "scrap", 0.0)
    if not scrap:
        return 0.0
    table.remark("scrap is added to the quantity.")
    if scrap < 0:
        table.fail(row, "scrap", "must not be negative")
    if "%" in text_of(table.cell(row, "scrap")):
        return scrap
    if not table.measure("scrap").is_percent:
        if scrap >= 1:
            cause = "could be a percentage or a number of units; write it with %"
            table.fail(row, "scrap", cause + table.advice("scrap", "scrap (%)", IGNORE))
        return scrap
    # A sheet shows 0.1 as 10%.
    if not table.delimiter and scrap < 1:
        cause = f"could be {scrap:g}% or {scrap * 100:g}%; take the % out of the header, and write a share"
        table.fail(row, "scrap", cause)
    return scrap / 100


def _summed(table: InputTable, lines: list[BillLine]) -> list[BillLine]:
    """Returns one line for each parent and component. A bill that an export lists twice must not count twice."""
    by_pair: dict[tuple[str, str], BillLine] = {}
    blocks: dict[tuple[str, str], int] = {}
    for block, (_, group) in enumerate(groupby(lines, attrgetter("parent"))):
        for line in group:
            pair = (line.parent, line.component)
            first = by_pair.setdefault(pair, line)
            is_listed_anew = blocks.setdefault(pair, block) != block and first.quantity == line.quantity
            if first is line:
                continue
            if is_listed_anew or first.row.cells == line.row.cells:
                cause = f"{line.component!r} in {line.parent!r} is repeated from row {first.row.number}"
                table.fail(line.row, None, f"{cause}; remove one line, or add them up if both count")
            else:
                by_pair[pair] = replace(first, quantity=exact(first.quantity + line.quantity))
                table.remark("a part's several lines under one parent add up.")
    return list(by_pair.values())


def _with_changes_of_kits(changes: dict[str, Change], lines: list[BillLine], kits: set[str]) -> dict[str, Change]:
    """Returns the changes with those of kits, whose parts go straight into whatever uses them."""
    changes = dict(changes)
    uses = [line for line in lines if line.component in kits]
    # Kits may be nested, at most as deep as there are kits.
    for _ in kits:
        for line in uses:
            change = changes.get(line.component)
            if change:
                changes[line.parent] = min(changes.get(line.parent, change), change, key=attrgetter("day"))
    return changes


def _through_kits(table: InputTable, lines: list[BillLine], kits: set[str]) -> list[BillLine]:
    """Returns the lines with each kit replaced by its parts."""
    for kit in sorted(kits):
        lines = _added_up(_with_parts_for(kit, lines))
    if kits:
        table.remark(f"the parts of {listed(sorted(kits))} go straight into whatever uses them.")
    return lines


def _with_parts_for(kit: str, lines: list[BillLine]) -> list[BillLine]:
    """Returns the lines with those that use one kit replaced by lines for its parts."""
    parts = [line for line in lines if line.parent == kit and line.component != kit]
    replaced = []
    for line in lines:
        if line.component == kit and line.parent != kit:
            replaced += [replace(part, parent=line.parent, quantity=line.quantity * part.quantity) for part in parts]
        else:
            replaced.append(line)
    return replaced


def _added_up(lines: list[BillLine]) -> list[BillLine]:
    """Returns one line for each parent and component, with the sum of their quantities."""
    totals: dict[tuple[str, str], BillLine] = {}
    for line in lines:
        pair = (line.parent, line.component)
        quantity = line.quantity
        if pair in totals:
            quantity += totals[pair].quantity
        totals[pair] = replace(line, quantity=exact(quantity))
    return list(totals.values())


def _of_planned_items(table: InputTable, lines: list[BillLine], known: KnownItems, kits: set[str]) -> list[BillLine]:
    """Returns the lines without the bills of what is not planned. An unknown parent that an item needs is a mistake."""
    planned = [line for line in lines if line.parent in known.names]
    unknown = {line.parent: line.row for line in reversed(lines) if line.parent not in known.names}
    for line in planned:
        if line.component in unknown:
            remedy = "add it to the items or, if it is never stocked, mark it in a column phantom"
            table.fail(line.row, "component", f"unknown item {line.component!r}; {remedy}")
    # Without any planned item's bill, the unknown names are mistakes of the JSON form.
    others: set[str] = set()
    if planned:
        others = unknown.keys() - {line.component for line in planned}
    for name in sorted(others - kits):
        meant = known.slip_for(name)
        if meant and table.spec.stated_for(name) != IGNORE:
            ask_about_slip(CellAddress(table, unknown[name], "parent"), name, meant)
    if others - kits:
        table.warn(f"the bills of {listed(sorted(others - kits))} are left out, as there is no such item.")
    return [line for line in lines if line.parent not in others and not math.isnan(line.quantity)]
