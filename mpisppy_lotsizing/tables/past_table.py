"""The table of past forecasts and the demand that came."""

from typing import Any

from mpisppy_lotsizing.instance.period_numbers import period_number
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER
from mpisppy_lotsizing.tables.grid import Row
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.periods import in_time_order, wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import value_column
from mpisppy_lotsizing.tables.table import Table


def past_forecasts(table: Table, known: KnownItems, settings: Settings) -> dict[str, Any]:
    """The JSON form. Of several forecasts for one period, the one that was made last counts."""
    column = value_column(table, "forecast", settings, set())
    made = _ranks([table.text(row, "made_on", required=False) for row in table.rows])
    rows: dict[tuple[str, str], Row] = {}
    for row, name in known.rows_of(table) if column is not None else ():
        label = table.text(row, "period")
        if (held := rows.setdefault((name, label), row)) is not row:
            age, its_age = (made[table.text(each, "made_on", required=False)] for each in (row, held))
            if age == its_age:
                table.fail(row, "period", f"{name!r} in period {label} is repeated from row {held.number}")
            rows[name, label] = row if age > its_age else held
            table.remark("only the last forecast made for each period counts.")
    labels = list(_ranks([label for _, label in rows]))

    def series(of: int | str) -> dict[str, list[float | None]]:
        items = dict.fromkeys(name for name, _ in rows)
        return {name: [_number(table, rows.get((name, label)), of) for label in labels] for name in items}

    return {"periods": labels, "forecast": series(column or 0), "actual": series("actual")}


def _ranks(texts: list[str]) -> dict[str, int]:
    labels = list(dict.fromkeys(texts))
    if all(map(period_number, labels)) and not wraps_round(labels):
        labels.sort(key=lambda label: period_number(label) or 0)
    return {label: rank for rank, label in enumerate(in_time_order(labels))}


def _number(table: Table, row: Row | None, column: int | str) -> float | None:
    if row is None or table.cell(row, column) is None:
        return None
    value = table.number(row, column, 0.0)
    if value < 0:
        table.remark("negative numbers, such as returns, are taken as 0.")
    elif not value <= LARGEST_NUMBER:
        table.fail(row, column, f"must be at most {LARGEST_NUMBER:g}")
        return None
    return max(value, 0.0)
