"""The table of past forecasts and the demand that came."""

from collections.abc import Iterable
from typing import Any

from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.period_numbers import period_number
from mpisppy_lotsizing.tables.grid import CellRow
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.periods import in_time_order, wraps_round
from mpisppy_lotsizing.tables.table import InputTable


def past_forecasts(table: InputTable, known: KnownItems) -> dict[str, Any]:
    """Returns the JSON form of the record."""
    rows = _last_forecasts(table, known)
    labels = _in_order(label for _, label in rows)
    names = list(dict.fromkeys(name for name, _ in rows))
    record: dict[str, Any] = {"periods": labels}
    for column in ("forecast", "actual"):
        record[column] = {name: [_number(table, rows.get((name, label)), column) for label in labels] for name in names}
    return record


def _last_forecasts(table: InputTable, known: KnownItems) -> dict[tuple[str, str], CellRow]:
    """Returns the row of each item and period. Of several, that of the forecast which was made last counts."""
    if "forecast" not in table.columns:
        return {}
    made_on = {row.number: table.text(row, "made_on", required=False) for row in table.rows}
    rank = {text: position for position, text in enumerate(_in_order(made_on.values()))}
    rows: dict[tuple[str, str], CellRow] = {}
    for row, name in known.rows_of(table):
        label = table.text(row, "period")
        held = rows.setdefault((name, label), row)
        if held is row:
            continue
        table.remark("only the last forecast made for each period counts.")
        if made_on[row.number] == made_on[held.number]:
            table.fail(row, "period", f"{name!r} in period {label} is repeated from row {held.number}")
        elif rank[made_on[row.number]] > rank[made_on[held.number]]:
            rows[name, label] = row
    return rows


def _in_order(texts: Iterable[str]) -> list[str]:
    """Returns the different texts in order of time."""
    labels = list(dict.fromkeys(texts))
    if all(map(period_number, labels)) and not wraps_round(labels):
        labels.sort(key=lambda label: period_number(label) or 0)
    return in_time_order(labels)


def _number(table: InputTable, row: CellRow | None, column: str) -> float | None:
    """Returns a forecast or a demand, or None for a gap in the record."""
    if row is None or table.cell(row, column) is None:
        return None
    value = table.number(row, column, 0.0)
    if value < 0:
        table.remark("negative numbers, such as returns, are taken as 0.")
        return 0.0
    if not value <= LARGEST_NUMBER:
        table.fail(row, column, f"must be at most {LARGEST_NUMBER:g}")
        return None
    return value
