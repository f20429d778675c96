"""An instance as the rows of its tables, and as frames."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from keyword import iskeyword
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.order_book import as_a_table_holds_it
from mpisppy_lotsizing.model.instance.schema import (
    REPLANNING_KEYS,
    RESOURCE_SERIES,
    TEXT_SETTINGS,
    UNWRITTEN,
    BomLine,
    ColumnMeaning,
    Instance,
    Item,
    Order,
    Resource,
)
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.tables.declarations import (
    ITEM_COLUMNS,
    ORDER_TABLES,
    RESOURCE_COLUMNS,
    TABLE_SPECS,
    TABLES_FORMAT,
)
from mpisppy_lotsizing.tables.demand_rows import (
    Line,
    demand_tables,
    history_settings,
    later_dates,
    period_heads,
    steady_cv_of,
)
from mpisppy_lotsizing.tables.doubts import would_be_doubted
from mpisppy_lotsizing.tables.grid import Cell, key_of, trimmed
from mpisppy_lotsizing.tables.shutdowns import with_shutdowns
from mpisppy_lotsizing.tables.table_spec import IGNORE

# The columns that are written even if they say nothing.
_USUAL = (*ITEM_COLUMNS[: ITEM_COLUMNS.index("lost_sale_cost") + 1], "capacity", "initial_setup")

# What a row stands for, in a table that keeps the user's own columns.
_Owner = Item | Resource | BomLine | Order


def to_frames(instance: Instance) -> dict[str, Any]:
    """A pandas frame for each table that the instance needs, by the table's name. `from_frames` is the inverse.

    Args:
        instance: The `Instance` to convert.
    """
    import pandas as pd

    return {kind: pd.DataFrame(rows[1:], columns=rows[0]) for kind, rows in table_rows(instance).items()}


def table_rows(instance: Instance, *, with_every_rule: bool = False) -> dict[str, list[Line]]:
    """Returns each table with its header first. A rule that nothing has gets a column only `with_every_rule`."""
    instance = validated(instance)
    _check_names(instance)
    books = {kind: as_a_table_holds_it(instance, kind) for kind in ORDER_TABLES}
    tables = {
        "items": _items(instance, with_every_rule=with_every_rule),
        "resources": _records(instance.resources, RESOURCE_COLUMNS, with_every_rule=with_every_rule),
        "bom": _headed("bom", [[line.parent, line.component, line.quantity] for line in instance.bom]),
        **{key: _by_period(instance, key) for key in RESOURCE_SERIES},
        **{kind: _orders(instance, kind, book) for kind, book in books.items()},
        **_of_the_items(instance),
        **demand_tables(instance),
        "frozen_setups": _frozen_setups(instance),
        "settings": _settings(instance),
    }
    stated = [line for line in instance.columns or () if not _would_mislead(line, tables)]
    owners: dict[str, Sequence[_Owner]] = {
        "items": instance.items,
        "resources": instance.resources,
        "bom": instance.bom,
    }
    for kind, records in {**owners, **books}.items():
        own = _own_columns(kind, records)
        tables[kind] = _with_columns(tables[kind], own)
        stated = [line for line in stated if line.table != kind or line.header not in own]
        stated += [
            ColumnMeaning(kind, title, IGNORE) for title, cells in own.items() if _is_doubted(kind, title, cells)
        ]
    tables["columns"] = _headed("columns", [list(astuple(line)) for line in stated])
    return {kind: tables[kind] for kind in TABLE_SPECS if len(tables.get(kind, ())) > 1}


def _check_names(instance: Instance) -> None:
    """Raises `InputError` for names that reading would trim."""
    names = [instance.name, *instance.item_names, *(each.name for each in instance.resources), *instance.labels]
    padded = [name for name in names if trimmed(name) != name]
    if padded:
        raise InputError("\n".join(f"{name!r}: a table cannot keep the spaces around this name" for name in padded))


def _headed(kind: str, lines: list[Line]) -> list[Line]:
    """Returns lines under the header of their table's required columns."""
    return [list(TABLE_SPECS[kind].required), *lines]


def _with_columns(table: list[Line], columns: Mapping[str, Line]) -> list[Line]:
    """Returns a table with further columns, which are by their headers."""
    header, *lines = table
    longer = [[*line, *(cells[number] for cells in columns.values())] for number, line in enumerate(lines)]
    return [[*header, *columns], *longer]


def _items(instance: Instance, *, with_every_rule: bool) -> list[Line]:
    """Returns the table `items`, with the cv of those whose own is the same in all periods."""
    table = _records(instance.items, ITEM_COLUMNS, with_every_rule=with_every_rule)
    steady = steady_cv_of(instance)
    if steady:
        return _with_columns(table, {"cv": [steady.get(name) for name in instance.item_names]})
    return table


def _records(records: Sequence[Item | Resource], columns: Sequence[str], *, with_every_rule: bool) -> list[Line]:
    """Returns the items or the resources, with those of the `columns` that are worth writing."""
    keys = []
    for key in columns:
        is_offered = key in _USUAL or (with_every_rule and key not in (*REPLANNING_KEYS, "changes_on"))
        if is_offered or any(_value(record, key) not in (None, UNWRITTEN.get(key)) for record in records):
            keys.append(key)
    return [[*keys], *([_cell(record, key) for key in keys] for record in records)]


def _value(record: Item | Resource, key: str) -> Any:
    """Returns what a record has under a key of the JSON form."""
    if iskeyword(key):
        return getattr(record, f"{key}_")
    return getattr(record, key)


def _cell(record: Item | Resource, key: str) -> str | float | None:
    """Returns a record's cell. It is empty for numbers that differ by period, and for a rule that the record lacks."""
    value = _value(record, key)
    if isinstance(record, Resource) and key in (record.usual or {}):
        return record.usual_of(key)
    if isinstance(value, tuple) and len(set(value)) == 1:
        return value[0]
    if isinstance(value, tuple) or (key not in (*REPLANNING_KEYS, "carry_over") and value == UNWRITTEN.get(key)):
        return None
    if isinstance(value, str):
        # A choice is an enumeration.
        return str(value)
    return value


def _by_period(instance: Instance, key: str) -> list[Line]:
    """Returns the table of one of the resources' numbers, for those whose number is not always the usual one."""
    days = later_dates(instance, key)
    later = {(entry.name, entry.date): entry.value for entry in instance.beyond_horizon or () if entry.table == key}
    table: list[Line] = [["resource", *period_heads(instance), *days]]
    for resource in instance.resources:
        series = getattr(resource, key)
        beyond = [later.get((resource.name, day)) for day in days]
        if series and (len({*series, resource.usual_of(key)}) > 1 or any(value is not None for value in beyond)):
            table.append([resource.name, *series, *beyond])
    return table


def _orders(instance: Instance, kind: str, book: Sequence[Order]) -> list[Line]:
    """Returns a table of orders, with their numbers and customers if they have any."""
    table = _headed(kind, [[order.item, _due(instance, order.due), order.quantity] for order in book])
    more: dict[str, Line] = {"order": [order.number for order in book], "customer": [order.customer for order in book]}
    return _with_columns(table, {title: cells for title, cells in more.items() if any(cells)})


def _due(instance: Instance, when: str) -> str | int:
    """Returns when an order is due. A period without a label is written as a number."""
    if not instance.period_labels and when in instance.labels:
        return int(when)
    return when


def _of_the_items(instance: Instance) -> dict[str, list[Line]]:
    """Returns the tables of what an item may have several of."""
    alternatives: list[Line] = [list(TABLE_SPECS["alternatives"].written)]
    steps = _headed("routing", [])
    ages = _headed("stock_ages", [])
    for item in instance.items:
        alternatives += [[item.name, *astuple(other)] for other in item.alternatives or ()]
        steps += [[item.name, resource, time] for resource, time in (item.also_uses or {}).items()]
        ages += [[item.name, age, quantity] for age, quantity in enumerate(item.stock_ages or (), 1) if quantity]
    return {"alternatives": alternatives, "routing": steps, "stock_ages": ages}


def _frozen_setups(instance: Instance) -> list[Line]:
    """Returns the table `frozen_setups`, with a row for every operation if any setup is frozen."""
    if not instance.frozen_setups:
        return []
    count = instance.frozen_periods
    table: list[Line] = [["item", *period_heads(instance)[:count]]]
    for name in instance.operation_names:
        table.append([name, *instance.frozen_setups.get(name, (0,) * count)])
    return table


def _settings(instance: Instance) -> list[Line]:
    """Returns the table `settings`."""
    demand = instance.demand
    settings: dict[str, Any] = {"name": instance.name}
    if demand.distribution:
        settings["distribution"] = demand.distribution.value
    if not isinstance(demand.cv, dict):
        settings["cv"] = demand.cv
    settings |= {
        "period_correlation": demand.period_correlation,
        "item_correlation": demand.item_correlation,
        "component_backlog": instance.component_backlog.value,
        "end_of_horizon": instance.end_of_horizon and instance.end_of_horizon.value,
        **{key: getattr(instance, key) for key in TEXT_SETTINGS},
        **history_settings(instance),
        "zero_capacity": _zero_capacity(instance),
        "tables_format": TABLES_FORMAT,
    }
    return _headed("settings", [[setting, value] for setting, value in settings.items() if value is not None])


def _zero_capacity(instance: Instance) -> str:
    """Returns "closed" if closing the periods without capacity, as reading does, leaves the instance as it is."""
    times: list[int | str] = [*range(instance.periods), *later_dates(instance, "overtime_limit")]
    given = set()
    for name, *limits in _by_period(instance, "overtime_limit")[1:]:
        given |= {(str(name), time) for time, limit in zip(times, limits, strict=True) if limit is not None}
    closed = with_shutdowns(instance, given)
    if closed == instance and closed.beyond_horizon == instance.beyond_horizon:
        return "closed"
    return "open"


def _would_mislead(line: ColumnMeaning, tables: Mapping[str, list[Line]]) -> bool:
    """Tells whether the user's word on a header would change how our own table is read. The rest stays for exports."""
    header = {key_of(str(title)) for row in tables.get(line.table, ())[:1] for title in row}
    return key_of(line.header) in header and line.means != key_of(line.header)


def _own_columns(kind: str, records: Sequence[_Owner]) -> dict[str, Line]:
    """Returns the user's own columns of these records. One that is headed like one of ours gets another header."""
    taken = set(map(key_of, TABLE_SPECS[kind].written))
    columns = {}
    for title in dict.fromkeys(title for record in records for title in record.own_columns or ()):
        heading = title
        if key_of(title) in taken:
            heading = f"own {title}"
        columns[heading] = [(record.own_columns or {}).get(title) for record in records]
    return columns


def _is_doubted(kind: str, title: str, cells: Line) -> bool:
    """Tells whether reading would ask about one of the user's own columns."""
    different: list[Cell] = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str)]
    different += [float(cell) for cell in dict.fromkeys(cells) if isinstance(cell, int | float)]
    return would_be_doubted(TABLE_SPECS[kind], title, different)
