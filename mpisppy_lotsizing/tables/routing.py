"""The resources that an item is made on: its routing's steps, and their alternatives."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.model.instance.schema import OPERATION_KEYS
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.bill import base_quantity
from mpisppy_lotsizing.tables.grid import Cell, CellRow, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

# An item's JSON form.
ItemForm = dict[str, Any]
_TIMES = ("unit_time", "setup_time")


@dataclass(frozen=True)
class _Step:
    """A row that names a resource for an item. `numbers` has those that are filled."""

    table: InputTable
    row: CellRow
    resource: str
    numbers: dict[str, float]
    name: str = ""
    version: str = ""

    def cell(self, column: str | None = None) -> CellAddress:
        """Returns one of its cells, or its row."""
        return CellAddress(self.table, self.row, column)


def split_further_steps(items: InputTable) -> tuple[InputTable, InputTable]:
    """Returns the items' own rows, and those that repeat an item on another resource with only other times."""
    earlier_rows: dict[Cell, list[CellRow]] = {}
    own = []
    further = []
    for row in items.rows:
        earlier = earlier_rows.setdefault(items.cell(row, "name"), [])
        if earlier and _is_further_step(items, row, earlier):
            further.append(row)
        else:
            own.append(row)
        earlier.append(row)
    if further:
        names = listed(dict.fromkeys(items.text(row, "name") for row in further))
        items.findings.warn(
            f"{items.name} has rows on several resources for {names}, which are taken as steps that each lot goes "
            "through. If one of them is enough, list the others in the table alternatives."
        )
    return items.with_rows(own), items.with_rows(further)


def _is_further_step(items: InputTable, row: CellRow, earlier: list[CellRow]) -> bool:
    """Tells whether a row names a new resource for the item of the `earlier` rows, and agrees with their first."""
    resources = [items.cell(each, "resource") for each in earlier]
    if None in resources or items.cell(row, "resource") in (None, *resources):
        return False
    others = [name for name in items.columns if name not in ("resource", *_TIMES)]
    return all(items.cell(row, name) in (None, items.cell(earlier[0], name)) for name in others)


def with_further_steps(items: Sequence[ItemForm], further: InputTable, origins: Origins) -> list[ItemForm]:
    """Returns the items with the steps in the rows that repeat them."""
    position = {item["name"]: number for number, item in enumerate(items)}
    items = list(items)
    for row in further.rows:
        number = position[further.text(row, "name")]
        items[number] = _with_further(items[number], _step(further, row), ("items", number), origins)
    return items


def with_alternatives(
    items: Sequence[ItemForm], table: InputTable, known: KnownItems, origins: Origins
) -> list[ItemForm]:
    """Returns the items with the other resources that the table `alternatives` gives them."""
    position = {item["name"]: number for number, item in enumerate(items)}
    items = list(items)
    for row, name in known.rows_of(table):
        numbers = {key: table.number(row, key, 0.0) for key in OPERATION_KEYS if table.cell(row, key) is not None}
        step = _Step(table, row, table.text(row, "resource"), numbers)
        number = position[name]
        items[number] = _with_alternative(items[number], step, ("items", number), origins)
    return items


def with_routing(
    items: Sequence[ItemForm], table: InputTable, known: KnownItems, origins: Origins, *, name_resources: bool
) -> list[ItemForm]:
    """Returns the items with the steps of a routing.

    An item without a resource gets that of the step with a setup, or of the first. But if the items `name_resources`
    and the routing has only our three columns, such an item is purchased, and merely loads those resources.
    """
    steps_of: dict[str, list[_Step]] = {}
    for row, name in known.rows_of(table):
        steps_of.setdefault(name, []).append(_step(table, row))
    only_loads = name_resources and table.columns.keys() <= set(table.spec.required)
    routed = []
    for number, item in enumerate(items):
        own = [item.get("resource", "")]
        steps = [replace(step, resource=as_defined(step.resource, own)) for step in steps_of.get(item["name"], ())]
        if steps and not (item.get("resource") or only_loads):
            main = next((step for step in steps if step.numbers.get("setup_time")), steps[0])
            item = item | {"resource": main.resource}
            origins.note(("items", number, "resource"), main.cell("resource"))
        if steps:
            item = _with_steps(item, steps, ("items", number), origins)
        routed.append(item)
    return routed


def _step(table: InputTable, row: CellRow) -> _Step:
    """Returns a row as a step, with its time for one unit."""
    times = {key: table.amount(row, key, 0.0) for key in _TIMES if table.cell(row, key) is not None}
    if "unit_time" in times and base_quantity(table, row) != 1:
        times["unit_time"] = exact(times["unit_time"] / base_quantity(table, row))
    name = text_of(table.cell(row, "step"))
    version = text_of(table.cell(row, "version"))
    return _Step(table, row, table.text(row, "resource"), times, name, version)


def _with_steps(item: ItemForm, steps: list[_Step], place: Place, origins: Origins) -> ItemForm:
    """Returns an item with its routing's steps, as its own times, further resources or alternatives."""
    alternatives, sequence = _split_alternatives(item, steps)
    for step in alternatives:
        item = _with_alternative(item, step, place, origins)
    for step in _one_a_resource(sequence):
        if step.resource == item.get("resource"):
            item = _with_own_times(item, step)
        else:
            item = _with_further(item, step, place, origins)
    return item


def _split_alternatives(item: ItemForm, steps: list[_Step]) -> tuple[list[_Step], list[_Step]]:
    """Returns the steps that are other ways to make the item, and those that each lot goes through."""
    main = next((step for step in steps if step.resource == item.get("resource")), None)
    version = (main or steps[0]).version
    has_long_version = max(Counter(step.version for step in steps).values()) > 1
    alternatives = []
    sequence = []
    for step in steps:
        is_beside_main = main is not None and step.name == main.name != "" and step.resource != main.resource
        if step.version != version and has_long_version:
            step.cell("version").fail(f"{item['name']!r} has routings of several steps each; keep one of them")
        elif step.version != version or is_beside_main:
            alternatives.append(step)
        else:
            sequence.append(step)
    return alternatives, sequence


def _one_a_resource(steps: list[_Step]) -> list[_Step]:
    """Returns the steps with those on one resource added up."""
    by_name: dict[str, _Step] = {}
    by_resource: dict[str, _Step] = {}
    for step in steps:
        if step.name and by_name.setdefault(step.name, step).resource != step.resource:
            step.cell("step").fail("has alternatives, which only the step on the item's own resource may have")
            continue
        first = by_resource.setdefault(step.resource, step)
        if first is step:
            continue
        if first.name == step.name:
            cause = f"{step.resource!r} is repeated from row {first.row.number}; add up the two steps' times"
            step.cell("resource").fail(cause)
        sums = {key: exact(first.numbers.get(key, 0.0) + time) for key, time in step.numbers.items()}
        by_resource[step.resource] = replace(first, numbers=first.numbers | sums)
    return list(by_resource.values())


def _with_own_times(item: ItemForm, step: _Step) -> ItemForm:
    """Returns an item with the times of the step on its own resource. They must agree with any that it has."""
    for key, time in step.numbers.items():
        if not math.isclose(item.get(key, time), time):
            step.cell(key).fail(f"is {time:g} here, but {item[key]:g} among the items")
    return step.numbers | item


def _with_further(item: ItemForm, step: _Step, place: Place, origins: Origins) -> ItemForm:
    """Returns an item with one more resource that its lots take time on."""
    if step.numbers.get("setup_time"):
        advice = "make each step that has a setup an item of its own, or spread this time over the unit_time"
        step.cell("setup_time").fail(f"must be empty: {item['name']!r} is set up only on its own resource; {advice}")
    elif "unit_time" not in step.numbers:
        step.cell("unit_time").fail("is empty")
    origins.note((*place, "also_uses", step.resource), step.cell("resource"))
    return item | {"also_uses": item.get("also_uses", {}) | {step.resource: step.numbers.get("unit_time", 0.0)}}


def _with_alternative(item: ItemForm, step: _Step, place: Place, origins: Origins) -> ItemForm:
    """Returns an item with one more resource that can make it."""
    earlier = item.get("alternatives", [])
    if not earlier:
        origins.note((*place, "alternatives"), step.cell("item"))
    origins.note((*place, "alternatives", len(earlier)), step.cell("item"), ("resource", *OPERATION_KEYS))
    return item | {"alternatives": [*earlier, {"resource": step.resource, **step.numbers}]}
