"""The table of past forecasts and the demand that came."""

import unicodedata
from typing import Any

from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, as_defined, listed
from mpisppy_lotsizing.tables.grid import Row
from mpisppy_lotsizing.tables.periods import in_time_order, period_number, wraps_round
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import value_column
from mpisppy_lotsizing.tables.table import Table


def past_forecasts(table: Table, names: list[str], settings: Settings) -> dict[str, Any]:
    """The JSON form. Of several forecasts for one period, the one that was made last counts."""
    column, known = value_column(table, "forecast", settings, set()), set(names)
    made = _ranks([table.text(row, "made_on", required=False) for row in table.rows])
    rows: dict[tuple[str, str], Row] = {}
    unknown, alike = dict[str, None](), {_plain(name): name for name in names}
    for row in table.rows if column is not None else ():
        name, label = as_defined(table.text(row, "item"), known), table.text(row, "period")
        if name not in known and (meant := alike.get(_plain(name))):
            table.fail(row, "item", f"unknown item {name!r} (did you mean {meant!r}?)")
        elif name not in known:
            unknown[name] = None
        elif (held := rows.setdefault((name, label), row)) is not row:
            age, its_age = (made[table.text(each, "made_on", required=False)] for each in (row, held))
            if age == its_age:
                table.fail(row, "period", f"{name!r} in period {label} is repeated from row {held.number}")
            rows[name, label] = row if age > its_age else held
            table.remark("only the last forecast made for each period counts.")
    if unknown and not rows:
        table.fail(None, "item", f"has none of the plant's items, but {listed(unknown)}")
    elif unknown:
        table.remark(f"the rows of {listed(unknown)} are left out, as there is no such item.")
    labels = list(_ranks([label for _, label in rows]))

    def series(of: int | str) -> dict[str, list[float | None]]:
        items = dict.fromkeys(name for name, _ in rows)
        return {name: [_number(table, rows.get((name, label)), of) for label in labels] for name in items}

    return {"periods": labels, "forecast": series(column or 0), "actual": series("actual")}


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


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
