"""Each item's cv: a cell of the table `cv`, else of a column `cv`, else the forecast's spread, else the setting."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.grid import Cell, CellRow, text_of
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.table import CellAddress, ColumnKey, InputTable

# Beyond this cv, cutting a normal distribution off at 0 lifts its mean by a tenth.
WIDEST_NORMAL = 1.1


class CvCell(NamedTuple):
    """A cv, which is NaN after a mistake, and its cell. It `is_fitted` if it was worked out from an interval."""

    value: float
    cell: CellAddress
    is_fitted: bool = False


# By item and period: its own cv, if it has one.
OwnCv = dict[str, list[CvCell | None]]


def steady_cv(sources: Iterable[tuple[InputTable, Mapping[str, CellRow]]], count: int) -> OwnCv:
    """Returns the cv in the columns `cv` of these tables, whose rows are by item, for so many periods."""
    found: dict[str, CvCell] = {}
    for table, rows in sources:
        for name, row in rows.items():
            if table.cell(row, "cv") is None:
                continue
            own = _cv_cell(table, table.cell(row, "cv"), row, "cv")
            first = found.setdefault(name, own)
            if abs(first.value - own.value) > 0:
                own.cell.fail(f"is {own.value:g}, but {first.cell.where} is {first.value:g}")
    return {name: [cell] * count for name, cell in found.items()}


def varying_cv(table: InputTable, records: Iterable[PeriodRecord], period_of: Mapping[str, int], count: int) -> OwnCv:
    """Returns the cv in a table's records, for so many periods."""
    own: OwnCv = {}
    for record in records:
        if record.value is None or record.period not in period_of:
            continue
        cell = _cv_cell(table, record.value, record.row, record.column)
        is_fitted = table.kind == "forecast" and record.column != "cv"
        own.setdefault(record.name, [None] * count)[period_of[record.period]] = cell._replace(is_fitted=is_fitted)
    return own


def merged_cv(*sources: OwnCv) -> OwnCv:
    """Returns for each item and period the cv of the first source that has one."""
    merged: OwnCv = {}
    for source in sources:
        for name, cells in source.items():
            earlier = merged.get(name, cells)
            merged[name] = [first or second for first, second in zip(earlier, cells, strict=True)]
    return merged


def check_items(records: PeriodRecords, names: Collection[str]) -> None:
    """Notes each name in a table that is none of the plant's items."""
    for name, cell in records.names.items():
        if names and name not in names and not cell.table.findings.is_full:
            cell.fail(f"unknown item {name!r}{suggestion(name, names)}")


def with_cv_by_item(
    demand: Mapping[str, Any], own: OwnCv, names: Sequence[str], calendar: Calendar, origins: Origins
) -> dict[str, Any]:
    """Returns the JSON form's `demand` with a cv for each item, if some item has its `own`."""
    own = {name: own[name] for name in names if name in own}
    cells = [cell for series in own.values() for cell in series if cell]
    if not cells:
        return dict(demand)
    setting = _checked_setting(demand, origins)
    origins.note(("demand", "cv"), cells[0].cell)
    forecast = demand.get("forecast", {})
    by_item = {}
    for name in names:
        if name not in own and not any(forecast.get(name, ())):
            continue
        series = _series(own.get(name, [None] * len(calendar)), _default(demand, name, setting))
        # Beside past forecasts or a history, what is not given is estimated.
        if not demand.keys() & {"past_forecasts", "history"}:
            _check_complete(name, series, forecast.get(name, ()), calendar, origins)
            series = [cv or 0.0 for cv in series]
        if any(cv is not None for cv in series):
            by_item[name] = series
    return {**demand, "cv": by_item, **_distribution_for(demand, cells)}


def _checked_setting(demand: Mapping[str, Any], origins: Origins) -> float | None:
    """Returns the setting `cv`. It is checked here, as the JSON form will hold it only where it is used."""
    cell = origins.cell_of(("demand", "cv"))
    if cell is None or "cv" not in demand:
        return None
    return _checked(demand["cv"], cell)


def _default(demand: Mapping[str, Any], name: str, setting: float | None) -> float | None:
    """Returns the cv of an item's periods that have none of their own."""
    if name in demand.get("past_forecasts", {}).get("forecast", ()):
        return None
    return setting


def _series(cells: Sequence[CvCell | None], default: float | None) -> list[float | None]:
    """Returns an item's cv by period. What could not be read has had its line, and is 0."""
    series = []
    for cell in cells:
        cv = default
        if cell:
            cv = cell.value
        if cv is not None and math.isnan(cv):
            cv = 0.0
        series.append(cv)
    return series


def _check_complete(
    name: str, series: Sequence[float | None], means: Sequence[float], calendar: Calendar, origins: Origins
) -> None:
    """Notes an item that has a forecast for a period without a cv."""
    lacking = [label for label, cv, mean in zip(calendar.labels, series, means, strict=False) if cv is None and mean]
    cell = origins.cell_of(("demand", "forecast", name))
    if not lacking or cell is None:
        return
    cause = f"{name!r} has a forecast but no cv"
    if any(cv is not None for cv in series):
        cause += f" for period {lacking[0]}"
    cell.fail(f"{cause}; give it one (0 for firm orders), or add the setting cv for all the rest")


def _distribution_for(demand: Mapping[str, Any], cells: Sequence[CvCell]) -> dict[str, str]:
    """Returns the gamma distribution, if none is given and a forecast's intervals are too wide for the normal one."""
    wide = [cell for cell in cells if cell.is_fitted and cell.value > WIDEST_NORMAL]
    if not wide or demand.keys() & {"distribution", "history"}:
        return {}
    wide[0].cell.table.remark("the spread is so wide that a normal distribution would lift the mean, so gamma is used.")
    return {"distribution": "gamma"}


def _cv_cell(table: InputTable, value: Cell, row: CellRow, column: ColumnKey) -> CvCell:
    """Returns the cv in a cell that is filled."""
    cell = CellAddress(table, row, column)
    cv = _checked(table.parsed(value, row, column), cell)
    is_cv_column = table.kind != "forecast" or column == "cv"
    if cv >= 1 and is_cv_column and "%" in table.title(column) and "%" not in text_of(value):
        cell.fail(f"could be a share or a percentage; for {cv:g} per cent, write {cv / 100:g}")
    return CvCell(cv, cell)


def _checked(number: float, cell: CellAddress) -> float:
    """Returns a cv, or NaN after noting at its cell why the JSON form would refuse it."""
    reader = Reader()
    number = reader.number(number, ())
    if reader.mistakes:
        cell.fail(reader.mistakes[0].cause)
    return number
