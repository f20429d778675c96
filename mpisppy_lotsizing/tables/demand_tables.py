"""The tables that run over periods, as parts of the JSON form."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, as_defined
from mpisppy_lotsizing.tables.grid import Row, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems, amount, exact
from mpisppy_lotsizing.tables.period_columns import (
    long_rows,
    period_columns,
    wide_rows,
)
from mpisppy_lotsizing.tables.table import Column, Table

Origins = dict[Place, tuple[Table, Row | None, Column | None]]
_THOUSANDS = re.compile(r"\bthousands\b|'000|\b(in|x) ?1[.,]?000s?\b|\b000s\b", re.IGNORECASE)


def series(table: Table, key: str, calendar: Calendar, names: Collection[str]) -> Iterator[tuple[str, Row, list[int]]]:
    """The name, the row and the period columns of each line of a wide table."""
    columns = period_columns(table, calendar)
    return ((name, row, columns) for name, row in named_rows(table, key, names, columns))


def named_rows(table: Table, key: str, names: Collection[str], columns: Sequence[int]) -> Iterator[tuple[str, Row]]:
    first_row: dict[str, int] = {}
    for row in wide_rows(table, key, names, columns):
        name = as_defined(table.text(row, key), names)
        if name and first_row.setdefault(name, row.number) != row.number:
            table.fail(row, key, f"{name!r} is repeated from row {first_row[name]}")
        elif name:
            yield name, row


def forecast(table: Table, calendar: Calendar, known: KnownItems, origins: Origins) -> dict[str, Any]:
    means: dict[str, Any] = {}
    scale = scale_of(table)
    for name, row, columns in series(table, "item", calendar, known.names):
        factor = scale * known.units.factor(table, row, name)
        place = ("demand", "forecast", name)
        origins[place] = (table, row, "item")
        origins |= {(*place, period): (table, row, column) for period, column in enumerate(columns)}
        numbers = [table.number(row, column, 0.0) for column in columns]
        means[name] = (numbers if factor == 1 else [exact(number * factor) for number in numbers]) or 0
    return means


def scale_of(table: Table) -> float:
    """1000 if the title above a wide table, or the header of its names, says that it is in thousands."""
    texts = [text_of(cell) for row in table.above for cell in row.cells] + [text_of(table.cell(table.header, "item"))]
    if said := next((text for text in texts if _THOUSANDS.search(text)), None):
        table.remark(f"converted from thousands, as {said[:60]!r} says.")
    return 1000.0 if said else 1.0


def past_due(table: Table, known: KnownItems) -> dict[str, tuple[Row, float]]:
    """By item, what a forecast's column of past-due demand holds."""
    rows = {known.defined(text_of(table.cell(row, "item"))): row for row in table.rows}
    return {
        name: (
            row,
            exact(amount(table, row, "initial_backlog", 0.0) * scale_of(table) * known.units.factor(table, row, name)),
        )
        for name, row in rows.items()
        if name in known.names and table.cell(row, "initial_backlog") is not None
    }


def samples(table: Table, calendar: Calendar, names: Collection[str], origins: Origins) -> list[dict[str, Any]]:
    columns, known = period_columns(table, calendar), set(names)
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


def outcomes(table: Table, calendar: Calendar, origins: Origins) -> list[list[dict[str, Any]]]:
    labels = calendar.labels
    groups: list[dict[str, list[Row]]] = [{} for _ in labels]
    is_whole = True
    for row, period in long_rows(table, calendar):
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


def paths(table: Table, calendar: Calendar, origins: Origins) -> list[dict[str, Any]]:
    groups: dict[str, list[tuple[Row, int | None]]] = {}
    for row, period in long_rows(table, calendar):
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
                demand.setdefault(item, [0.0] * len(calendar))[period] = quantity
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
