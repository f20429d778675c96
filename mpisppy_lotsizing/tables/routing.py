"""The resources that an item is made on: its routing's steps, and their alternatives."""

import math
from dataclasses import dataclass
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import as_defined, listed
from mpisppy_lotsizing.instance.schema import OPERATION_KEYS
from mpisppy_lotsizing.tables.bill import base_quantity
from mpisppy_lotsizing.tables.demand_tables import Origins
from mpisppy_lotsizing.tables.grid import Row, text_of
from mpisppy_lotsizing.tables.in_force import keep_in_force, note_changes
from mpisppy_lotsizing.tables.known_items import KnownItems, amount, exact
from mpisppy_lotsizing.tables.statuses import fill_down
from mpisppy_lotsizing.tables.table import Table

Record = dict[str, Any]
_TIMES = ("unit_time", "setup_time")


@dataclass
class _Step:
    """`times` has those that are filled."""

    row: Row
    resource: str
    times: dict[str, float]
    name: str
    version: str


def take_further_steps(items: Table) -> list[Row]:
    """Takes out the rows that repeat an item on another resource, and differ from its first in nothing but times."""
    first_rows: dict[object, list[Row]] = {}
    further, same = [], [name for name in items.columns if name not in ("resource", *_TIMES)]
    for row in items.rows:
        earlier = first_rows.setdefault(items.cell(row, "name"), [])
        resources = [items.cell(each, "resource") for each in earlier]
        is_alike = all(
            items.cell(row, name) in (None, items.cell(first, name)) for first in earlier[:1] for name in same
        )
        if resources and None not in resources and items.cell(row, "resource") not in (None, *resources) and is_alike:
            further.append(row)
        earlier.append(row)
    if further:
        items.rows = [row for row in items.rows if row not in further]
        names = listed(dict.fromkeys(items.text(row, "name") for row in further))
        items.mistakes.remark(
            f"{WARNING}{items.name} has rows on several resources for {names}, which are taken as steps that each lot "
            "goes through. If one of them is enough, list the others in the table alternatives."
        )
    return further


def add_further_steps(table: Table, rows: list[Row], items: list[Record], origins: Origins) -> None:
    position = {item["name"]: number for number, item in enumerate(items)}
    for row in rows:
        number = position[table.text(row, "name")]
        _add_further(table, _step(table, row), items[number], ("items", number), origins)


def add_alternatives(table: Table, items: list[Record], known: KnownItems, origins: Origins) -> None:
    position = {item["name"]: number for number, item in enumerate(items)}
    for row, name in known.rows_of(table):
        numbers = {key: table.number(row, key, 0.0) for key in OPERATION_KEYS if table.cell(row, key) is not None}
        step = _Step(row, table.text(row, "resource"), numbers, "", "")
        _add_alternative(table, step, items[position[name]], ("items", position[name]), origins)


def add_routing(table: Table, items: list[Record], known: KnownItems, calendar: Calendar, origins: Origins) -> None:
    """An item without a resource gets the step with a setup, or the first. A purchased one may only load others."""
    fill_down(table, "item", "version", "base_quantity")
    note_changes(table, keep_in_force(table, calendar, known, "item"), items, calendar, origins)
    steps_of: dict[str, list[_Step]] = {}
    for row, name in known.rows_of(table):
        steps_of.setdefault(name, []).append(_step(table, row))
    is_plain = table.columns.keys() <= set(table.layout.required) and "resource" in origins["items",][0].columns
    for number, item in enumerate(items):
        if steps := steps_of.get(item["name"]):
            for step in steps:
                step.resource = as_defined(step.resource, [item.get("resource", "")])
            if not (item.get("resource") or is_plain):
                main = next((step for step in steps if step.times.get("setup_time")), steps[0])
                item["resource"], origins["items", number, "resource"] = main.resource, (table, main.row, "resource")
            _add_steps(table, steps, item, ("items", number), origins)


def _step(table: Table, row: Row) -> _Step:
    times = {key: amount(table, row, key, 0.0) for key in _TIMES if table.cell(row, key) is not None}
    if "unit_time" in times and (base := base_quantity(table, row)) != 1:
        times["unit_time"] = exact(times["unit_time"] / base)
    return _Step(
        row, table.text(row, "resource"), times, *(text_of(table.cell(row, key)) for key in ("step", "version"))
    )


def _add_steps(table: Table, steps: list[_Step], item: Record, place: Place, origins: Origins) -> None:
    main = next((step for step in steps if step.resource == item.get("resource")), None)
    by_resource: dict[str, _Step] = {}
    by_name: dict[str, _Step] = {}
    for step in steps:
        is_other_version = step.version != (main or steps[0]).version
        if is_other_version and any(sum(s.version == each.version for s in steps) > 1 for each in steps):
            table.fail(step.row, "version", f"{item['name']!r} has routings of several steps each; keep one of them")
        elif is_other_version or (main and step.name == main.name != "" and step.resource != main.resource):
            _add_alternative(table, step, item, place, origins)
        elif step.name and by_name.setdefault(step.name, step).resource != step.resource:
            table.fail(step.row, "step", "has alternatives, which only the step on the item's own resource may have")
        elif (first := by_resource.setdefault(step.resource, step)) is not step:
            if first.name == step.name:
                cause = f"{step.resource!r} is repeated from row {first.row.number}; add up the two steps' times"
                table.fail(step.row, "resource", cause)
            first.times |= {key: exact(first.times.get(key, 0.0) + time) for key, time in step.times.items()}
    for step in by_resource.values():
        if step.resource != item.get("resource"):
            _add_further(table, step, item, place, origins)
            continue
        for key, time in step.times.items():
            if not math.isclose(item.setdefault(key, time), time):
                table.fail(step.row, key, f"is {time:g} here, but {item[key]:g} among the items")


def _add_further(table: Table, step: _Step, item: Record, place: Place, origins: Origins) -> None:
    if step.times.get("setup_time"):
        advice = "make each step that has a setup an item of its own, or spread this time over the unit_time"
        table.fail(
            step.row, "setup_time", f"must be empty: {item['name']!r} is set up only on its own resource; {advice}"
        )
    elif "unit_time" not in step.times:
        table.fail(step.row, "unit_time", "is empty")
    origins[*place, "also_uses", step.resource] = (table, step.row, "resource")
    item.setdefault("also_uses", {})[step.resource] = step.times.get("unit_time", 0.0)


def _add_alternative(table: Table, step: _Step, item: Record, place: Place, origins: Origins) -> None:
    alternatives = item.setdefault("alternatives", [])
    origins.setdefault((*place, "alternatives"), (table, step.row, "item"))
    for key in ("resource", *OPERATION_KEYS):
        origins[*place, "alternatives", len(alternatives), key] = (table, step.row, key)
    alternatives.append({"resource": step.resource, **step.times})
