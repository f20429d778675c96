"""The rows of the items and of the resources as records of the JSON form."""

from collections.abc import Sequence
from typing import Any

from mpisppy_lotsizing.tables.grid import BLANKS, CellRow
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.table import CellAddress, InputTable, own_cells

# Elsewhere a dash is 0.
NONE_IF_BLANK = (
    "max_lot",
    "fill_rate",
    "overtime_cost",
    "yield",
    "shelf_life",
    "unmet_demand",
    "sells_like",
    "sales_ratio",
)
_CHOICES = ("unmet_demand", "carry_over")


def row_forms(
    table: InputTable, keys: Sequence[str], required: Sequence[str], origins: Origins
) -> list[dict[str, Any]]:
    """Returns a record for each row, with the user's own cells. Of the `keys` it has the `required` and the filled."""
    origins.note((table.kind,), CellAddress(table))
    records = []
    for position, row in enumerate(table.rows):
        origins.note((table.kind, position), CellAddress(table, row), keys)
        given = [key for key in keys if key in required or _is_given(table, row, key)]
        record = {key: _value(table, row, key, is_required=key in required) for key in given}
        records.append(record | {"own_columns": own_cells(row, table.unused_columns)})
    return records


def _is_given(table: InputTable, row: CellRow, key: str) -> bool:
    """Tells whether a cell says anything."""
    if key in NONE_IF_BLANK:
        return table.cell(row, key) not in BLANKS
    return table.cell(row, key) is not None


def _value(table: InputTable, row: CellRow, key: str, *, is_required: bool) -> Any:
    """Returns a cell as the JSON form has it."""
    if key == "description":
        return " ".join(table.text(row, key).split())
    if key in _CHOICES:
        return table.text(row, key).lower()
    if key in table.spec.texts:
        return table.text(row, key)
    if is_required:
        return table.number(row, key)
    return table.number(row, key, 0.0)
