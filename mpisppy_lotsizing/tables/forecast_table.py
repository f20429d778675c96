"""From the records of a forecast, or of samples, to their parts of the JSON form."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.numbers import exact
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.table import CellAddress

# Each item's mean, by period. None is a cell that is left to a history's fit.
Means = dict[str, list[Any]]


class PastDue(NamedTuple):
    """Demand that was due before the first period, and the row that says so."""

    quantity: float
    row: CellAddress


def filled_means(records: PeriodRecords, period_of: Mapping[str, int], count: int, known: KnownItems) -> Means:
    """Returns the means of so many periods, with None for an empty cell or an absent row.

    Args:
        records: The forecast's. Those of one item and period add up.
        period_of: The period of each of its texts that is wanted.
        count: The number of periods.
        known: The plant's items.
    """
    means: Means = {name: [None] * count for name in records.names}
    last_cells = {}
    for record in records.records:
        if record.value is None or record.period not in period_of:
            continue
        period = period_of[record.period]
        mean = records.number(record, 0.0)
        factor = records.factor(record.row, record.name, known.units)
        earlier = means[record.name][period]
        if earlier is not None or factor != 1:
            mean = exact((earlier or 0.0) + mean * factor)
        means[record.name][period] = mean
        if not 0 <= mean <= LARGEST_NUMBER:
            last_cells[record.name, period] = records.cell(record)
    for (name, period), cell in last_cells.items():
        if not 0 <= means[name][period] <= LARGEST_NUMBER:
            cell.fail(_why_no_mean(means[name][period]))
            means[name][period] = 0.0
    return means


def _why_no_mean(number: float) -> str:
    """Returns what is wrong with a mean that is out of range."""
    if number < 0:
        return f"must not be negative, but is {number:g}"
    return f"must be at most {LARGEST_NUMBER:g}, but is {number:g}"


def whole_means(records: PeriodRecords, period_of: Mapping[str, int], count: int, known: KnownItems) -> Means:
    """Returns the same as `filled_means` for a forecast that stands alone, in which what is not filled is 0."""
    present = {(record.name, record.period) for record in records.records}
    partial = [name for name in records.names if any((name, text) not in present for text in period_of)]
    if partial:
        records.table.remark(f"{listed(partial)} lack a row for some periods, whose forecast is taken as 0.")
    means = filled_means(records, period_of, count, known)
    return {name: [mean or 0.0 for mean in series] for name, series in means.items()}


def past_due(records: PeriodRecords, known: KnownItems) -> dict[str, PastDue]:
    """Returns by item what a forecast's column of past-due demand holds."""
    table = records.table
    owed = {}
    for name, row in records.own_rows.items():
        if name in known.names and table.cell(row, "initial_backlog") is not None:
            quantity = table.amount(row, "initial_backlog", 0.0) * records.factor(row, name, known.units)
            owed[name] = PastDue(exact(quantity), CellAddress(table, row))
    return owed


def samples(
    records: PeriodRecords, period_of: Mapping[str, int], count: int, origins: Origins
) -> list[dict[str, list[float]]]:
    """Returns the JSON form of samples over so many periods."""
    origins.note(("demand", "samples"), CellAddress(records.table))
    position_of: dict[str, int] = {}
    paths: dict[str, dict[str, list[float]]] = {}
    for record in records.records:
        if record.period not in period_of:
            continue
        path = paths.setdefault(record.group, {})
        if record.name not in path:
            path[record.name] = [0.0] * count
            position = position_of.setdefault(record.group, len(position_of))
            origins.note(("demand", "samples", position, record.name), CellAddress(records.table, record.row, "item"))
        quantity = records.number(record, 0.0) * records.scale
        if quantity < 0:
            records.table.remark("negative samples are taken as 0.")
        elif quantity <= LARGEST_NUMBER:
            path[record.name][period_of[record.period]] = quantity
        else:
            records.cell(record).fail(_why_no_mean(quantity))
    return list(paths.values())
