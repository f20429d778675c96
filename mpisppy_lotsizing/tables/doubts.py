"""A table as a whole: two columns that could be the one that is meant, and unread ones that would change a number."""

import re

from mpisppy_lotsizing.instance.dates import ORDERS, span_from
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.tables.grid import Cell, key_of, text_of
from mpisppy_lotsizing.tables.layout import IGNORE, Layout
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.quantity_units import is_unit
from mpisppy_lotsizing.tables.statuses import CANCELLED, flag, word_of
from mpisppy_lotsizing.tables.table import BLANKS, Table, columns_advice
from mpisppy_lotsizing.tables.vocabulary import DUE, VAGUE, WHY_UNREAD

MOST_STATUSES = 50
_DUE_KEYS = frozenset(DUE.split())
# A column that holds only such a value changes nothing.
_SHARE = "yield|efficien|utili|oee"
_NEUTRAL = {1.0: f"priceunit|base|basis|conversion|factor|packsize|(number|no)of|count|{_SHARE}", 100.0: _SHARE}


def settle_doubts(table: Table, *, only_warn: bool = False) -> None:
    """Notes a mistake for each column in doubt. For after the columns that are read have been chosen."""
    layout, meant = table.layout, table.layout.meanings(table.titles)
    for column in table.unused_columns:
        title = text_of(table.header[column])
        if layout.stated_for(title) or (layout.is_wide and any(map(str.isdigit, title))):
            continue
        cells = {row[column] for row in table.rows} - {*BLANKS}
        if "unit" in layout.texts and "unit" not in table.columns and _are_units(cells):
            table.columns["unit"] = column
            continue
        if meant.get(column) in table.columns and _is_rival(table, column, meant[column]):
            other = table.titles[table.columns[meant[column]]]
            cause, means = f"could be the {meant[column]}, and so could {other!r}; remove one", meant[column]
        elif (suspected := None if column in meant else _suspected(table, title, cells)) is not None:
            cause, means = "may change the plan's numbers, and cannot be applied as it is; work it in", suspected
        else:
            continue
        if only_warn:
            table.mistakes.remark(f"{WARNING}the column {title!r} of {table.name} may matter, and is not read.")
        else:
            table.fail(table.header, column, cause + columns_advice(layout, title, means, IGNORE))


def would_be_doubted(layout: Layout, title: str) -> bool:
    """Whether a column of the user's own needs a line in the table `columns` to stay unread."""
    return bool(layout.key_for(title)) or any(re.search(pattern, key_of(title)) for pattern in layout.suspects)


def _is_rival(table: Table, column: int, name: str) -> bool:
    """Names that are text need no such care: the wrong column of them gives unknown names."""
    layout, chosen = table.layout, table.columns[name]
    if layout.stated_for(table.titles[chosen]) or all(row[column] in (None, row[chosen]) for row in table.rows):
        return False
    keys = [layout.key_for(table.titles[each]) for each in (chosen, column)]
    if name in layout.texts:
        return name == "status" or (name == "period" and set(keys) <= _DUE_KEYS)
    if not any(_number(row[column]) is not None for row in table.rows):
        return False
    vagueness = [next((rank for rank, group in enumerate(VAGUE, 1) if key in group), 0) for key in keys]
    is_ours = keys[0] == key_of(name) != "quantity"
    return not is_ours and vagueness[1] <= vagueness[0]


def _suspected(table: Table, title: str, cells: set[Cell]) -> str | None:
    """The column that it may be, which is "" if we have none for it."""
    layout, key = table.layout, key_of(title)
    if "status" in layout.texts and len(cells) <= MOST_STATUSES and not CANCELLED.isdisjoint(map(word_of, cells)):
        return "status"
    is_dated = "period" in table.columns and "open_quantity" in layout.names.values()
    if is_dated and layout.key_for(table.titles[table.columns["period"]]) in ("date", "day") and _are_dates(cells):
        return "period"
    if key in WHY_UNREAD or re.search(r"value|amount|price$|cost|remark|note|comment|by$", key):
        return None
    neutral = {0.0, *(value for value, pattern in _NEUTRAL.items() if re.search(pattern, key))}
    if all(_number(cell) in neutral or flag(cell) is False for cell in cells):
        return None
    for pattern, means in layout.suspects.items():
        is_settled = means in table.columns or (means == "received" and "open_quantity" in table.columns)
        if re.search(pattern, key) and (not is_settled or re.search("cancel|delet", key)):
            return means
    return None


def _number(cell: Cell) -> float | None:
    return next(iter(readings(cell).values()), None) if isinstance(cell, str) else cell if type(cell) is float else None


def _are_units(cells: set[Cell]) -> bool:
    return any(len(text_of(cell)) > 1 for cell in cells) and all(is_unit(text_of(cell)) for cell in cells)


def _are_dates(cells: set[Cell]) -> bool:
    return all(_number(cell) is None and any(span_from(text_of(cell), order) for order in ORDERS) for cell in cells)
