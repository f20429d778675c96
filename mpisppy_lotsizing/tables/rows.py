"""An instance as the rows of its tables, and as frames."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from keyword import iskeyword
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.order_book import as_a_table_holds_it
from mpisppy_lotsizing.instance.schema import (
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
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.tables.doubts import would_be_doubted
from mpisppy_lotsizing.tables.grid import Grid, Row, key_of, trimmed
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.layouts import ITEM_COLUMNS, LAYOUTS, ORDER_TABLES, RESOURCE_COLUMNS
from mpisppy_lotsizing.tables.period_columns import labels_in_header
from mpisppy_lotsizing.tables.shapes import words_of
from mpisppy_lotsizing.tables.shutdowns import with_shutdowns
from mpisppy_lotsizing.tables.table import Mistakes, Table

Line = list[str | float | None]
# The columns that are written even if they say nothing.
_USUAL = (*ITEM_COLUMNS[: ITEM_COLUMNS.index("lost_sale_cost") + 1], "capacity", "initial_setup")


def to_frames(instance: Instance) -> dict[str, Any]:
    """A pandas frame for each table that the instance needs, by the table's name. `from_frames` is the inverse.

    Args:
        instance: The `Instance` to convert.
    """
    import pandas as pd

    return {kind: pd.DataFrame(rows[1:], columns=rows[0]) for kind, rows in table_rows(instance).items()}


def table_rows(instance: Instance, *, with_every_rule: bool = False) -> dict[str, list[Line]]:
    """Each table with its header first. A rule that nothing has gets a column only `with_every_rule`."""

    def is_written(key: str, records: Sequence[Item | Resource]) -> bool:
        is_offered = key in _USUAL or (with_every_rule and key not in (*REPLANNING_KEYS, "changes_on"))
        return is_offered or any(_value(record, key) not in (None, UNWRITTEN.get(key)) for record in records)

    instance = validated(instance)
    _check_names(instance)
    demand, labels = instance.demand, instance.labels
    keys = [key for key in ITEM_COLUMNS if is_written(key, instance.items)]
    resource_keys = [key for key in RESOURCE_COLUMNS if is_written(key, instance.resources)]
    cv = demand.cv if isinstance(demand.cv, dict) else {}
    steady_cv = {name: series[0] for name, series in cv.items() if len(set(series)) == 1 and series[0] is not None}
    settings = {
        "name": instance.name,
        "distribution": demand.distribution and demand.distribution.value,
        "cv": None if isinstance(demand.cv, dict) else demand.cv,
        "period_correlation": demand.period_correlation,
        "item_correlation": demand.item_correlation,
        "component_backlog": instance.component_backlog.value,
        **{key: getattr(instance, key) for key in TEXT_SETTINGS},
        "horizon": demand.history and instance.periods,
        "zero_capacity": "closed" if _stays_if_closed(instance) else "open",
    }
    # A forecast of nothing still needs a row, as a table without rows counts as absent.
    forecast = {instance.item_names[0]: (0.0,) * instance.periods} if demand.forecast == {} else demand.forecast or {}
    frozen, none = instance.frozen_setups or {}, (0,) * instance.frozen_periods
    orders = {kind: as_a_table_holds_it(instance, kind) for kind in ORDER_TABLES}
    lines: dict[str, list[Line]] = {
        "items": [[_cell(item, key) for key in keys] for item in instance.items],
        "resources": [[_cell(resource, key) for key in resource_keys] for resource in instance.resources],
        "bom": [[line.parent, line.component, line.quantity] for line in instance.bom],
        **{key: list(_by_period(instance, key)) for key in RESOURCE_SERIES},
        **{kind: [[line.item, _due(instance, line.due), line.quantity] for line in orders[kind]] for kind in orders},
        "alternatives": [[i.name, *astuple(other)] for i in instance.items for other in i.alternatives or ()],
        "routing": [[i.name, *step] for i in instance.items for step in (i.also_uses or {}).items()],
        "stock_ages": [[i.name, *aged] for i in instance.items for aged in enumerate(i.stock_ages or (), 1) if aged[1]],
        "forecast": [[name, *means] for name, means in forecast.items()],
        "cv": [[name, *series] for name, series in cv.items() if name not in steady_cv],
        "past_forecasts": list(_past_forecasts(instance)),
        "history": [[name, *sales] for name, sales in demand.history.sales.items()] if demand.history else [],
        "samples": list(_samples(instance)),
        "frozen_setups": [[name, *frozen.get(name, none)] for name in instance.operation_names] if frozen else [],
        "outcomes": list(_outcomes(instance)),
        "paths": list(_paths(instance)),
        "periods": []
        if ((forecast or demand.samples) and _can_head(labels)) or _follow_the_history(instance)
        else [[n, label] for n, label in enumerate(labels, 1)],
        "settings": [[setting, value] for setting, value in settings.items() if value is not None],
    }
    # A label such as `item` would be taken for that column, so those periods are headed by their numbers.
    words = {word for kind in ("forecast", "capacity", "samples") for word in words_of(LAYOUTS[kind])}
    clash = words & set(map(key_of, labels))
    heads = [f"period {period + 1}" for period in range(instance.periods)] if clash else labels
    headers: dict[str, Line] = {
        kind: [*layout.required, *heads] if layout.is_wide else [*layout.columns] for kind, layout in LAYOUTS.items()
    }
    headers["items"], headers["resources"] = [*keys], [*resource_keys]
    headers |= {kind: [*LAYOUTS[kind].required] for kind in ("routing", *ORDER_TABLES)}
    for kind, book in orders.items():
        for title, cells in (("order", [o.number for o in book]), ("customer", [o.customer for o in book])):
            if any(cells):
                headers[kind].append(title)
                for line, cell in zip(lines[kind], cells, strict=True):
                    line.append(cell)
    # What the user said of other layouts stays, for the next export in one of them.
    stated = [c for c in instance.columns or () if key_of(c.header) not in map(key_of, headers.get(c.table, ()))]
    headers["past_forecasts"] = ["item", "period", "forecast", "actual"]
    headers["history"] = ["item", *(demand.history.periods if demand.history else ())]
    headers["frozen_setups"] = ["item", *heads[: instance.frozen_periods]]
    for key in RESOURCE_SERIES:
        headers[key] = [*headers[key], *_later_dates(instance, key)]
    if steady_cv:
        headers["items"].append("cv")
        for line, name in zip(lines["items"], instance.item_names, strict=True):
            line.append(steady_cv.get(name))
    for kind in ("items", "resources", "bom", *orders):
        records: Sequence[Item | Resource | BomLine | Order] = (
            orders[kind] if kind in orders else getattr(instance, kind)
        )
        titles = list(dict.fromkeys(title for record in records for title in record.own_columns or ()))
        taken = set(map(key_of, LAYOUTS[kind].columns))
        own = [f"own {title}" if key_of(title) in taken else title for title in titles]
        headers[kind] += own
        stated = [line for line in stated if line.table != kind or line.header not in own]
        stated += [ColumnMeaning(kind, title, IGNORE) for title in own if would_be_doubted(LAYOUTS[kind], title)]
        for line, record in zip(lines[kind], records, strict=True):
            line += [(record.own_columns or {}).get(title) for title in titles]
    lines["columns"] = [list(astuple(line)) for line in stated]
    return {kind: [headers[kind], *rows] for kind, rows in lines.items() if rows}


def _value(record: Item | Resource, key: str) -> Any:
    return getattr(record, f"{key}_" if iskeyword(key) else key)


def _cell(record: Item | Resource, key: str) -> str | float | None:
    """Empty for numbers that differ by period, and for a rule that the record lacks."""
    value = _value(record, key)
    if isinstance(record, Resource) and isinstance(value, tuple):
        return (record.usual or {}).get(key, value[0] if len(set(value)) == 1 else None)
    if key not in (*REPLANNING_KEYS, "carry_over") and value == UNWRITTEN.get(key):
        return None
    return str(value) if isinstance(value, str) else value


def _follow_the_history(instance: Instance) -> bool:
    """Whether reading the history gives the periods their labels."""
    if not (history := instance.demand.history):
        return False
    return Calendar(history.periods, length=instance.period_length or "").following(instance.periods) == instance.labels


def _stays_if_closed(instance: Instance) -> bool:
    """Whether closing the periods without capacity, as reading does, would leave the instance as it is."""
    given: set[tuple[str, int | str]] = set()
    for name, *limits in _by_period(instance, "overtime_limit"):
        times = [*range(instance.periods), *_later_dates(instance, "overtime_limit")]
        given |= {(str(name), at) for at, limit in zip(times, limits, strict=True) if limit is not None}
    closed = with_shutdowns(instance, given)
    return closed == instance and closed.beyond_horizon == instance.beyond_horizon


def _due(instance: Instance, when: str) -> str | int:
    """A period without a label is written as a number."""
    return int(when) if not instance.period_labels and when in instance.labels else when


def _later_dates(instance: Instance, key: str) -> list[str]:
    return list(dict.fromkeys(entry.date for entry in instance.beyond_horizon or () if entry.table == key))


def _by_period(instance: Instance, key: str) -> Iterator[Line]:
    later = {(entry.name, entry.date): entry.value for entry in instance.beyond_horizon or () if entry.table == key}
    for resource in instance.resources:
        series, beyond = (
            getattr(resource, key),
            [later.get((resource.name, day)) for day in _later_dates(instance, key)],
        )
        if series and (len({*series, resource.usual_of(key)}) > 1 or any(value is not None for value in beyond)):
            yield [resource.name, *series, *beyond]


def _past_forecasts(instance: Instance) -> Iterator[Line]:
    if past := instance.demand.past_forecasts:
        none = (None,) * len(past.periods)
        for name in {**past.forecast, **past.actual}:
            for line in zip(past.periods, past.forecast.get(name, none), past.actual.get(name, none), strict=True):
                yield [name, *line]


def _samples(instance: Instance) -> Iterator[Line]:
    for number, sample in enumerate(instance.demand.samples or (), 1):
        for name, quantities in (sample or {instance.item_names[0]: (0.0,) * instance.periods}).items():
            yield [number, name, *quantities]


def _outcomes(instance: Instance) -> Iterator[Line]:
    for label, outcomes in zip(instance.labels, instance.demand.outcomes or (), strict=False):
        period = label if instance.period_labels else int(label)
        for number, outcome in enumerate(outcomes, 1):
            for item, quantity in (outcome.demand or {instance.item_names[0]: 0.0}).items():
                yield [period, number, outcome.probability, item, quantity]


def _paths(instance: Instance) -> Iterator[Line]:
    periods = [label if instance.period_labels else int(label) for label in instance.labels]
    for number, path in enumerate(instance.demand.paths or (), 1):
        for item, quantities in (path.demand or {instance.item_names[0]: (0.0,) * instance.periods}).items():
            for period, quantity in zip(periods, quantities, strict=True):
                yield [number, path.probability, period, item, quantity]


def _can_head(labels: list[str]) -> bool:
    """Whether a forecast headed by `labels` gives them back, which it does not for `Total` or falling dates."""
    mistakes = Mistakes()
    grid = Grid("", [Row(1, ["item", *labels]), Row(2, ["", *[0.0] * len(labels)])])
    return labels_in_header(Table(grid, LAYOUTS["forecast"], mistakes)) == labels and not mistakes.lines


def _check_names(instance: Instance) -> None:
    names = [instance.name, *instance.item_names, *(r.name for r in instance.resources), *instance.labels]
    if padded := [name for name in names if trimmed(name) != name]:
        raise InputError("\n".join(f"{name!r}: a table cannot keep the spaces around this name" for name in padded))
