"""The tables that run over periods, as parts of the JSON form."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mpisppy_lotsizing.errors import InputError, Place
from mpisppy_lotsizing.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, as_defined
from mpisppy_lotsizing.tables.grid import Row
from mpisppy_lotsizing.tables.period_columns import (
    labels_in_header,
    long_rows,
    ordered_labels,
    period_columns,
    wide_rows,
)
from mpisppy_lotsizing.tables.periods import match_periods, numbered, period_number, wraps_round
from mpisppy_lotsizing.tables.table import Column, Table

Origins = dict[Place, tuple[Table, Row | None, Column | None]]


def horizon(tables: Mapping[str, Table], origins: Origins, first_period: str = "") -> list[str]:
    """The periods' labels, from the first table that can tell. Any before `first_period` are left out."""
    kinds = ("periods", "forecast", "samples", "capacity", "outcomes", "paths")
    kind = next((kind for kind in kinds if kind in tables), None)
    if kind is None:
        return []
    table = tables[kind]
    origins["period_labels",] = (table, None, None)
    if kind == "periods":
        labels = _listed_labels(table)
    elif table.layout.is_wide:
        labels = labels_in_header(table)
    else:
        labels = list(dict.fromkeys(text for row in table.rows if (text := table.text(row, "period"))))
        numbers = {period_number(label) or 0 for label in labels}
        # Numbers that start at 1 count the periods, so that a gap in them is noticed.
        is_count = min(numbers, default=0) == 1 and max(numbers) <= MAX_PERIODS and not wraps_round(labels)
        labels = numbered(max(numbers)) if is_count else labels
        rows = {table.text(row, "period"): row for row in reversed(table.rows)}
        if len(labels) <= MAX_PERIODS:
            labels = ordered_labels(table, labels, lambda label: (rows[label], "period"))
    if first_period and labels:
        start = match_periods([first_period], labels)[first_period]
        if isinstance(start, str):
            raise InputError(f"{table.source}: the setting first_period: {start}")
        for each in tables.values():
            each.passed_periods = set(labels[:start])
        labels = labels[start:]
    if len(labels) > MAX_PERIODS:
        raise InputError(f"{table.source}: has {len(labels):,} periods, and the limit is {MAX_PERIODS}")
    return labels


def _listed_labels(table: Table) -> list[str]:
    labels: dict[int, str] = {}
    for row in table.rows:
        number, label = period_number(table.text(row, "period")), table.text(row, "label")
        if not number or number > len(table.rows) or number in labels:
            table.fail(row, "period", f"the periods must be the numbers 1 to {len(table.rows)}, each once")
        else:
            labels[number] = label
    found = [labels[number] for number in sorted(labels)]
    if len(set(found)) < len(found):
        table.fail(None, "label", "each period needs a different label")
    return found if len(set(found) - {""}) == len(table.rows) else []


def series(table: Table, key: str, labels: Sequence[str], names: Sequence[str]) -> Iterator[tuple[str, Row, list[int]]]:
    """The name, the row and the period columns of each line of a wide table."""
    columns = period_columns(table, labels)
    return ((name, row, columns) for name, row in named_rows(table, key, names, columns))


def named_rows(table: Table, key: str, names: Sequence[str], columns: Sequence[int]) -> Iterator[tuple[str, Row]]:
    first_row: dict[str, int] = {}
    for row in wide_rows(table, key, names, columns):
        name = as_defined(table.text(row, key), names)
        if name and first_row.setdefault(name, row.number) != row.number:
            table.fail(row, key, f"{name!r} is repeated from row {first_row[name]}")
        elif name:
            yield name, row


def forecast(table: Table, labels: Sequence[str], names: Sequence[str], origins: Origins) -> dict[str, Any]:
    means: dict[str, Any] = {}
    for name, row, columns in series(table, "item", labels, names):
        place = ("demand", "forecast", name)
        origins[place] = (table, row, "item")
        origins |= {(*place, period): (table, row, column) for period, column in enumerate(columns)}
        means[name] = [table.number(row, column, 0.0) for column in columns] or 0
    return means


def samples(table: Table, labels: Sequence[str], names: Sequence[str], origins: Origins) -> list[dict[str, Any]]:
    columns, known = period_columns(table, labels), set(names)
    number_of: dict[str, int] = {}
    found: list[dict[str, Any]] = []
    origins["demand", "samples"] = (table, None, None)
    for row in wide_rows(table, "item", names, columns) if columns else ():
        number, name = (
            number_of.setdefault(table.text(row, "sample"), len(found)),
            as_defined(table.text(row, "item"), known),
        )
        found += [{}] * (number == len(found))
        if name in found[number]:
            table.fail(row, "item", f"{name!r} is repeated in this sample")
        found[number][name] = values = [table.number(row, column, 0.0) for column in columns]
        origins["demand", "samples", number, name] = (table, row, "item")
        for period in (period for period, value in enumerate(values) if not 0 <= value <= LARGEST_NUMBER):
            origins["demand", "samples", number, name, period] = (table, row, columns[period])
            if values[period] < 0:
                table.remark("negative samples are taken as 0.")
                values[period] = 0.0
    return found


def outcomes(table: Table, labels: Sequence[str], origins: Origins) -> list[list[dict[str, Any]]]:
    groups: list[dict[str, list[Row]]] = [{} for _ in labels]
    is_whole = True
    for row, period in long_rows(table, labels):
        if period is None:
            table.fail(row, "period", "is empty")
            is_whole = False
        else:
            groups[period].setdefault(table.text(row, "outcome"), []).append(row)
    if is_whole and (missing := [label for label, group in zip(labels, groups, strict=True) if not group]):
        table.fail(None, "period", f"has no outcome for period {', '.join(missing[:5])}" + ", ..." * (len(missing) > 5))
    periods = []
    for period, group in enumerate(groups):
        entries = []
        for position, rows in enumerate(group.values()):
            place = ("demand", "outcomes", period, position)
            demand = {}
            for row, item, quantity in _quantities(table, [(row, period) for row in rows]):
                origins[*place, "demand", item] = (
                    table,
                    row,
                    "item" if 0 <= quantity <= LARGEST_NUMBER else "quantity",
                )
                demand[item] = quantity
            entries.append({"probability": _probability(table, rows, place, origins), "demand": demand})
        # The sum of the probabilities says nothing while rows are astray.
        if entries and is_whole:
            origins["demand", "outcomes", period] = (table, next(iter(group.values()))[0], "probability")
        periods.append(entries)
    return periods


def paths(table: Table, labels: Sequence[str], origins: Origins) -> list[dict[str, Any]]:
    groups: dict[str, list[tuple[Row, int | None]]] = {}
    for row, period in long_rows(table, labels):
        groups.setdefault(table.text(row, "path"), []).append((row, period))
    origins["demand", "paths"] = (table, None, "probability")
    entries = []
    for position, group in enumerate(groups.values()):
        place = ("demand", "paths", position)
        period_in_row = {row.number: period for row, period in group}
        demand: dict[str, list[float]] = {}
        for row, item, quantity in _quantities(table, group):
            if (period := period_in_row[row.number]) is not None:
                origins.setdefault((*place, "demand", item), (table, row, "item"))
                origins[*place, "demand", item, period] = (table, row, "quantity")
                demand.setdefault(item, [0.0] * len(labels))[period] = quantity
        probability = _probability(table, [row for row, _ in group], place, origins)
        entries.append({"probability": probability, "demand": demand})
    return entries


def _quantities(table: Table, rows: Sequence[tuple[Row, int | None]]) -> Iterator[tuple[Row, str, float]]:
    """A row with neither item nor quantity only states that its outcome or path exists."""
    first_row: dict[tuple[str, int], int] = {}
    for row, period in rows:
        if table.cell(row, "item") is None and table.number(row, "quantity", 0.0) == 0:
            continue
        item = table.text(row, "item")
        if period is None:
            table.fail(row, "period", "is empty")
        elif item and first_row.setdefault((item, period), row.number) != row.number:
            table.fail(row, "item", f"{item!r} is repeated from row {first_row[item, period]}")
        elif item:
            yield row, item, table.number(row, "quantity")


def _probability(table: Table, rows: Sequence[Row], place: Place, origins: Origins) -> float:
    """It may stand in each row of an outcome or path, or in one."""
    first, *others = [row for row in rows if table.cell(row, "probability") is not None] or rows[:1]
    origins[*place, "probability"] = (table, first, "probability")
    probability = table.number(first, "probability")
    for row in others:
        if abs((other := table.number(row, "probability")) - probability) > 0:
            table.fail(row, "probability", f"is {other:g}, but {probability:g} in row {first.number}")
            origins[*place, "probability"] = (table, row, "probability")
            return math.nan
    return probability
