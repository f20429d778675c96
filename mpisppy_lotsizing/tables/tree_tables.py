"""The tables of a tree of demand, `outcomes` and `paths`, as parts of the JSON form."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.tables.grid import CellRow
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.placing import first_few, placed_rows
from mpisppy_lotsizing.tables.table import CellAddress, InputTable


class _Quantity(NamedTuple):
    """One item's demand in one period of an outcome or a path, and its row."""

    row: CellRow
    item: str
    period: int
    quantity: float


def outcomes(table: InputTable, calendar: Calendar, origins: Origins) -> list[list[dict[str, Any]]]:
    """Returns each period's outcomes."""
    period_of = _periods_by_row(table, calendar)
    groups: list[dict[str, list[CellRow]]] = [{} for _ in calendar.labels]
    for row in table.rows:
        if row.number in period_of:
            groups[period_of[row.number]].setdefault(table.text(row, "outcome"), []).append(row)
        else:
            table.fail(row, "period", "is empty")
    # Neither a missing period nor the sum of the probabilities says anything while rows are astray.
    is_whole = len(period_of) == len(table.rows)
    missing = [label for label, group in zip(calendar.labels, groups, strict=True) if not group]
    if is_whole and missing:
        table.fail(None, "period", f"has no outcome for period {first_few(missing)}")
    periods = []
    for period, group in enumerate(groups):
        place = ("demand", "outcomes", period)
        listed = list(group.values())
        if listed and is_whole:
            origins.note(place, CellAddress(table, listed[0][0], "probability"))
        periods.append([_outcome(table, rows, period_of, (*place, at), origins) for at, rows in enumerate(listed)])
    return periods


def _outcome(
    table: InputTable, rows: Sequence[CellRow], period_of: dict[int, int], place: Place, origins: Origins
) -> dict[str, Any]:
    """Returns the outcome that these rows make up."""
    demand = {}
    for row, item, _, quantity in _quantities(table, rows, period_of):
        # The JSON form has one place for both a bad name and a bad number.
        column = "quantity"
        if 0 <= quantity <= LARGEST_NUMBER:
            column = "item"
        origins.note((*place, "demand", item), CellAddress(table, row, column))
        demand[item] = quantity
    return {"probability": _probability(table, rows, place, origins), "demand": demand}


def paths(table: InputTable, calendar: Calendar, origins: Origins) -> list[dict[str, Any]]:
    """Returns the paths."""
    period_of = _periods_by_row(table, calendar)
    groups: dict[str, list[CellRow]] = {}
    for row in table.rows:
        groups.setdefault(table.text(row, "path"), []).append(row)
    origins.note(("demand", "paths"), CellAddress(table, None, "probability"))
    entries = []
    for position, rows in enumerate(groups.values()):
        place = ("demand", "paths", position)
        demand: dict[str, list[float]] = {}
        for row, item, period, quantity in _quantities(table, rows, period_of):
            if item not in demand:
                demand[item] = [0.0] * len(calendar)
                origins.note((*place, "demand", item), CellAddress(table, row, "item"))
            origins.note((*place, "demand", item, period), CellAddress(table, row, "quantity"))
            demand[item][period] = quantity
        entries.append({"probability": _probability(table, rows, place, origins), "demand": demand})
    return entries


def _periods_by_row(table: InputTable, calendar: Calendar) -> dict[int, int]:
    """Returns the period of each row that has one, by the row's number. One outside the horizon is a mistake."""
    period_of = {}
    for row, place in placed_rows(table, calendar):
        if 0 <= place.period < len(calendar):
            period_of[row.number] = place.period
        else:
            table.fail(row, "period", calendar.unknown(table.text(row, "period")))
    return period_of


def _quantities(table: InputTable, rows: Sequence[CellRow], period_of: dict[int, int]) -> list[_Quantity]:
    """Returns the demand in the rows. One with neither item nor quantity only says that its outcome or path exists."""
    found: dict[tuple[str, int], _Quantity] = {}
    for row in rows:
        if table.cell(row, "item") is None and table.number(row, "quantity", 0.0) == 0:
            continue
        item = table.text(row, "item")
        period = period_of.get(row.number)
        if period is None:
            table.fail(row, "period", "is empty")
        elif (item, period) in found:
            table.fail(row, "item", f"{item!r} is repeated from row {found[item, period].row.number}")
        elif item:
            found[item, period] = _Quantity(row, item, period, table.number(row, "quantity"))
    return list(found.values())


def _probability(table: InputTable, rows: Sequence[CellRow], place: Place, origins: Origins) -> float:
    """Returns the probability of an outcome or a path. It may stand in each of its rows, or in one."""
    first, *others = [row for row in rows if table.cell(row, "probability") is not None] or rows[:1]
    origins.note((*place, "probability"), CellAddress(table, first, "probability"))
    probability = table.number(first, "probability")
    for row in others:
        other = table.number(row, "probability")
        if abs(other - probability) > 0:
            table.fail(row, "probability", f"is {other:g}, but {probability:g} in row {first.number}")
            origins.note((*place, "probability"), CellAddress(table, row, "probability"))
            return math.nan
    return probability
