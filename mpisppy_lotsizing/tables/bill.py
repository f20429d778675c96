"""A bill of materials in the shapes that exports have, as one line for each parent and component."""

import math
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.tables.grid import Cell, Row, key_of, text_of
from mpisppy_lotsizing.tables.in_force import Change, keep_in_force
from mpisppy_lotsizing.tables.known_items import KnownItems, exact
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.statuses import fill_down, is_set
from mpisppy_lotsizing.tables.table import Table, columns_advice

_KITS = ("kit", "phantom")
_OF_THE_PARENT = ("parent", "base_quantity", "version", "bill_type", "active", "default", "status")


@dataclass(frozen=True)
class Line:
    parent: str
    component: str
    quantity: float
    row: Row


def settle_bill_columns(table: Table, known: KnownItems) -> None:
    """For before the units are converted and the other columns judged."""
    columns, measures = table.columns, table.measures

    def move(old: str, new: str) -> None:
        columns[new], measures[new] = columns.pop(old), measures.pop(old)

    if "line_quantity" in columns:
        is_plain = "quantity" in columns and key_of(table.titles[columns["quantity"]]) in ("quantity", "qty")
        if is_plain and "base_quantity" not in columns:
            move("quantity", "base_quantity")
        move("line_quantity", "quantity")
    if "level" in columns and "parent" in columns:
        if "component" not in columns:
            move("parent", "component")
        elif not any(known.defined(text_of(table.cell(row, "parent"))) in known.names for row in table.rows):
            # SAP's Item is a line's number.
            del columns["parent"]
    for name in ("parent", "component", "quantity"):
        if name not in columns and (name != "parent" or "level" not in columns):
            table.require(name)


def bill_lines(table: Table, known: KnownItems, calendar: Calendar) -> tuple[list[Line], dict[str, Change]]:
    """The lines that are in force on the first day, and by item the next change to its bill."""
    if not table.columns.keys() >= {"component", "quantity"} or not table.columns.keys() & {"parent", "level"}:
        return [], {}
    _with_parents(table) if "parent" in table.columns else _from_levels(table)
    changes = keep_in_force(table, calendar, known, "parent", _first_version)
    _keep_first_versions(table)
    lines = [_line(table, row, known) for row in table.rows]
    kits = {line.parent for line in lines if key_of(table.cell(line.row, "bill_type")) in _KITS}
    kits |= {line.component for line in lines if is_set(table, line.row, "phantom")}
    changes = _with_changes_of_kits(changes, lines, kits)
    lines = _through_kits(table, _summed(table, lines), kits & {line.parent for line in lines})
    return _of_planned_items(table, lines, known, kits), changes


def _with_changes_of_kits(changes: dict[str, Change], lines: list[Line], kits: set[str]) -> dict[str, Change]:
    """A kit's parts go straight into whatever uses it, so a change to the kit is one to those bills too."""
    changes = dict(changes)
    uses = [line for line in lines if line.component in kits]
    # Kits may be nested, at most as deep as there are kits.
    for _ in kits:
        for line in uses:
            if change := changes.get(line.component):
                changes[line.parent] = min(changes.get(line.parent, change), change, key=attrgetter("day"))
    return changes


def _with_parents(table: Table) -> None:
    # A row of level 0 only announces a product.
    table.rows = [row for row in table.rows if table.cell(row, "parent") or text_of(table.cell(row, "level")) != "0"]
    fill_down(table, *_OF_THE_PARENT)
    for number, row in enumerate(table.rows):
        if number and table.cell(row, "parent") is None:
            table.rows[number] = row.with_cell(table.columns["parent"], table.cell(table.rows[number - 1], "parent"))


def _from_levels(table: Table) -> None:
    """A subassembly that is listed under several parents has its bill read once."""
    at, rows = max(len(row.cells) for row in (table.header, *table.rows)), list[Row]()
    above: list[tuple[int, Row]] = []
    first_rows: dict[str, Row] = {}
    roots: list[tuple[int, Row]] = []
    for row, level in zip(table.rows, _levels(table), strict=True):
        above = [(its, each) for its, each in above if its < level]
        if not above:
            roots.append((level, row))
        elif first_rows.setdefault(parent := table.text(above[-1][1], "component"), above[-1][1]) is above[-1][1]:
            rows.append(row.with_cell(at, parent))
        above.append((level, row))
    for row in [row for level, row in roots if level and table.text(row, "component") not in first_rows][:1]:
        cause = "has no parent: no column names one, and no row of a lower level stands above it"
        table.fail(row, None, f"{cause}; add a row of level 0 for the product")
    table.columns["parent"], table.rows = at, rows
    table.titles += [""] * (at - len(table.titles)) + ["parent"]


def _levels(table: Table) -> list[int]:
    """From 2, ..2 or an outline number such as 1.3. A sheet holds .1 as the number 0.1."""
    texts = [table.text(row, "level").removeprefix("0.").lstrip(". *") for row in table.rows]
    for row, text in zip(table.rows, texts, strict=True):
        if not text.replace(".", "").isdecimal():
            table.fail(row, "level", f"must be a whole number, or an outline number such as 1.2, not {text[:60]!r}")
    if any("." in text for text in texts):
        return [text.count(".") + (text != "0") for text in texts]
    return [int(text) if text.isdecimal() else 0 for text in texts]


def _first_version(table: Table, rows: list[Row]) -> list[Row]:
    """Of one parent's rows, those of the version with the lowest number."""
    versions = [text_of(table.cell(row, "version")) for row in rows]
    first = min(versions, key=lambda text: (len(text), text), default="")
    return [row for row, version in zip(rows, versions, strict=True) if version == first]


def _keep_first_versions(table: Table) -> None:
    if "version" not in table.columns:
        return
    rows_of: dict[Cell, list[Row]] = {}
    for row in table.rows:
        rows_of.setdefault(table.cell(row, "parent"), []).append(row)
    first = {parent: _first_version(table, rows) for parent, rows in rows_of.items()}
    kept = {id(row) for rows in first.values() for row in rows}
    table.rows = [row for row in table.rows if id(row) in kept]
    if several := [text_of(parent) for parent, rows in rows_of.items() if len(first[parent]) < len(rows)]:
        text = f"{listed(several)} {'have' if len(several) > 1 else 'has'} several bills in {table.name}"
        table.mistakes.remark(f"{WARNING}{text}. Only the one with the lowest number is used.")


def _line(table: Table, row: Row, known: KnownItems) -> Line:
    parent, component = (known.defined(table.text(row, name)) for name in ("parent", "component"))
    quantity, base, scrap = table.number(row, "quantity"), base_quantity(table, row), _scrap(table, row)
    if quantity < 0:
        table.fail(row, "quantity", f"must not be negative, but is {quantity:g}: a by-product cannot be planned")
    factor = known.units.factor(table, row, component) * (1 + scrap) / base
    return Line(parent, component, quantity if factor == 1 else exact(quantity * factor), row)


def base_quantity(table: Table, row: Row) -> float:
    if (base := table.number(row, "base_quantity", 1.0)) > 0:
        return base
    table.fail(row, "base_quantity", "must be above 0")
    return 1.0


def _scrap(table: Table, row: Row) -> float:
    if not (scrap := table.number(row, "scrap", 0.0)):
        return 0.0
    title, is_marked = table.titles[table.columns["scrap"]], "%" in text_of(table.cell(row, "scrap"))
    if not (is_marked or table.measures["scrap"].is_percent) and scrap >= 1:
        cause = "could be a percentage or a number of units; write it with %"
        table.fail(row, "scrap", cause + columns_advice(table.layout, title, "scrap (%)", IGNORE))
    elif table.measures["scrap"].is_percent and not is_marked:
        if not table.delimiter and scrap < 1:
            # A sheet shows 0.1 as 10%.
            table.fail(
                row,
                "scrap",
                f"could be {scrap:g}% or {scrap * 100:g}%; take the % out of the header, and write a share",
            )
        scrap /= 100
    if scrap < 0:
        table.fail(row, "scrap", "must not be negative")
    table.remark("scrap is added to the quantity.")
    return scrap


def _summed(table: Table, lines: list[Line]) -> list[Line]:
    """A bill that an export lists twice must not count twice."""
    by_pair: dict[tuple[str, str], Line] = {}
    blocks: dict[tuple[str, str], int] = {}
    for block, (_, group) in enumerate(groupby(lines, lambda line: line.parent)):
        for line in group:
            pair = line.parent, line.component
            if (first := by_pair.setdefault(pair, line)) is line:
                blocks[pair] = block
            elif first.row.cells == line.row.cells or (blocks[pair] != block and first.quantity == line.quantity):
                cause = f"{line.component!r} in {line.parent!r} is repeated from row {first.row.number}"
                table.fail(line.row, None, f"{cause}; remove one line, or add them up if both count")
            else:
                by_pair[pair] = replace(first, quantity=exact(first.quantity + line.quantity))
                table.remark("a part's several lines under one parent add up.")
    return list(by_pair.values())


def _through_kits(table: Table, lines: list[Line], kits: set[str]) -> list[Line]:
    for kit in sorted(kits):
        parts = [line for line in lines if line.parent == kit != line.component]
        total: dict[tuple[str, str], Line] = {}
        for line in lines:
            inner = [replace(p, parent=line.parent, quantity=line.quantity * p.quantity) for p in parts]
            for each in inner if line.component == kit != line.parent else [line]:
                held = total.get((each.parent, each.component))
                total[each.parent, each.component] = replace(
                    each, quantity=exact(each.quantity + (held.quantity if held else 0))
                )
        lines = list(total.values())
    if kits:
        table.remark(f"the parts of {listed(sorted(kits))} go straight into whatever uses them.")
    return lines


def _of_planned_items(table: Table, lines: list[Line], known: KnownItems, kits: set[str]) -> list[Line]:
    """An unknown parent that a planned item needs stays, and is a mistake."""
    planned = [line for line in lines if line.parent in known.names]
    needed, parents = {line.component for line in planned}, {line.parent for line in lines}
    for line in (line for line in planned if line.component in parents - known.names):
        cause = (
            f"unknown item {line.component!r}; add it to the items or, if it is never stocked, mark it in a column "
            "phantom"
        )
        table.fail(line.row, "component", cause)
    others = {name for name in parents - known.names - needed if name in kits or not known.slip_for(name)}
    if planned and others - kits:
        text = f"the bills of {listed(sorted(others - kits))} are left out, as there is no such item"
        table.mistakes.remark(f"{WARNING}in {table.name}, {text}.")
    return [line for line in lines if not (planned and line.parent in others) and not math.isnan(line.quantity)]
