"""Each item's cv: a cell of the table `cv`, else of a column `cv`, else the forecast's spread, else the setting."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.reader import Reader, as_defined, suggestion
from mpisppy_lotsizing.tables.demand_tables import Origins, series
from mpisppy_lotsizing.tables.grid import Row, text_of
from mpisppy_lotsizing.tables.period_columns import has_periods, wide_rows
from mpisppy_lotsizing.tables.shapes import SPREAD
from mpisppy_lotsizing.tables.table import MAX_LINES, Table

NAME_COLUMNS = {"items": "name", "forecast": "item", "cv": "item"}
# Beyond this cv, cutting a normal distribution off at 0 lifts its mean by a tenth.
WIDEST_NORMAL = 1.1


@dataclass(frozen=True)
class _Cell:
    table: Table
    row: Row
    column: int
    value: float

    def fail(self, cause: str) -> None:
        self.table.fail(self.row, self.column, cause)


def add_cv_by_item(data: dict[str, Any], tables: Mapping[str, Table], calendar: Calendar, origins: Origins) -> None:
    """Leaves the JSON form `data` as it is unless some item has a cv of its own."""
    demand, names = data["demand"], [item["name"] for item in data["items"]]
    own = _own_cells(tables, calendar, names)
    if not own:
        return
    # The setting is checked here, as the JSON form will hold it only where it is used.
    setting, reader = demand.get("cv"), Reader()
    if setting is not None and math.isnan(setting := reader.number(setting, ())):
        table, row, column = origins["demand", "cv"]
        table.fail(row, column, reader.mistakes[0].cause)
    first = next(cell for cells in own.values() for cell in cells if cell)
    origins["demand", "cv"] = (first.table, first.row, first.column)
    forecast = {name: means for name, means in demand.get("forecast", {}).items() if means and any(means)}
    past = demand.get("past_forecasts")
    demand["cv"] = {}
    for name in filter(lambda name: name in own or name in forecast, names):
        default = None if past and name in past["forecast"] else setting
        values = [cell.value if cell else default for cell in own.get(name, [None] * len(calendar))]
        means = forecast.get(name, [0.0] * len(calendar))
        lacking = [label for label, cv, mean in zip(calendar.labels, values, means, strict=True) if cv is None and mean]
        if lacking and not past:
            table, row, column = origins["demand", "forecast", name]
            when = f" for period {lacking[0]}" if name in own else ""
            advice = "give it one (0 for firm orders), or add the setting cv for all the rest"
            table.fail(row, column, f"{name!r} has a forecast but no cv{when}; {advice}")
        # What could not be read has had its line. With past forecasts, what is not given is estimated.
        values = [cv if cv is None and past else 0.0 if cv is None or math.isnan(cv) else cv for cv in values]
        if any(cv is not None for cv in values):
            demand["cv"][name] = values
    fitted = [cell.value for cells in own.values() for cell in cells if cell and cell.table is tables.get(SPREAD)]
    if "distribution" not in demand and max(fitted, default=0) > WIDEST_NORMAL and tables[SPREAD].is_fitted:
        demand["distribution"] = "gamma"
        first.table.remark("the spread is so wide that a normal distribution would lift the mean, so gamma is used.")


def own_cv(tables: Mapping[str, Table], calendar: Calendar, names: Sequence[str]) -> dict[str, list[float | None]]:
    return {
        name: [cell.value if cell else None for cell in cells]
        for name, cells in _own_cells(tables, calendar, names).items()
    }


def _own_cells(tables: Mapping[str, Table], calendar: Calendar, names: Sequence[str]) -> dict[str, list[_Cell | None]]:
    steady, none = _steady(tables, names), [None] * len(calendar)
    varying, spread = (_varying(tables.get(kind), calendar, names) for kind in ("cv", SPREAD))
    return {
        name: [
            given or steady.get(name) or implied
            for given, implied in zip(varying.get(name, none), spread.get(name, none), strict=True)
        ]
        for name in {**steady, **varying, **spread}
    }


def _steady(tables: Mapping[str, Table], names: Sequence[str]) -> dict[str, _Cell]:
    found: dict[str, _Cell] = {}
    for kind, key in NAME_COLUMNS.items():
        table = tables.get(kind)
        if table is None or "cv" not in table.columns:
            continue
        for row in wide_rows(table, key, names, ()):
            name = as_defined(text_of(table.cell(row, key)), names)
            if _is_known(table, row, name, names) and (cell := _cell(table, row, table.columns["cv"])):
                first = found.setdefault(name, cell)
                if abs(first.value - cell.value) > 0:
                    cell.fail(f"is {cell.value:g}, but {first.table.where(first.row, first.column)} is {first.value:g}")
    return found


def _varying(table: Table | None, calendar: Calendar, names: Sequence[str]) -> dict[str, list[_Cell | None]]:
    if table is None or ("cv" in table.columns and not has_periods(table, calendar)):
        return {}
    rows = {
        name: [_cell(table, row, column) for column in columns]
        for name, row, columns in series(table, "item", calendar, names)
        if _is_known(table, row, name, names)
    }
    return {name: cells for name, cells in rows.items() if any(cells)}


def _is_known(table: Table, row: Row, name: str, names: Sequence[str]) -> bool:
    if name not in names and names:
        hint = suggestion(name, names) if len(table.mistakes.lines) < MAX_LINES else ""
        table.fail(row, "item", f"unknown item {name!r}{hint}" if name else "is empty")
    return name in names


def _cell(table: Table, row: Row, column: int) -> _Cell | None:
    """None for an empty cell. The value is NaN after a mistake."""
    if row[column] is None:
        return None
    reader = Reader()
    cell = _Cell(table, row, column, reader.number(table.number(row, column), ()))
    if reader.mistakes:
        cell.fail(reader.mistakes[0].cause)
    elif cell.value >= 1 and "%" in table.titles[column] and "%" not in text_of(row[column]):
        cell.fail(f"could be a share or a percentage; for {cell.value:g} per cent, write {cell.value / 100:g}")
    return cell
