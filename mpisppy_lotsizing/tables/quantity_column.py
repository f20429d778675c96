"""Which column of a bill, or of a table of sales, orders or stock, counts the units. Money must not pass for them."""

import re
from collections.abc import Sequence

from mpisppy_lotsizing.tables.column_contents import are_numbers, distinct_cells, examples, is_running_number
from mpisppy_lotsizing.tables.declarations import SALES_TABLES
from mpisppy_lotsizing.tables.grid import Cell, is_untitled, key_of, text_of
from mpisppy_lotsizing.tables.header import with_own_marks
from mpisppy_lotsizing.tables.header_words import (
    is_harmless,
    is_label,
    is_money,
    is_units_sold,
    may_be_units_sold,
    speaks_of_units,
)
from mpisppy_lotsizing.tables.numbers import names_a_currency, readings, rough_number
from mpisppy_lotsizing.tables.quantity_units import unit_in_header
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.vocabulary import UNITS_OR_MONEY

# Our name for the column of units, by the kind of table.
QUANTITY_NAMES = {
    "stock": "initial_inventory",
    **dict.fromkeys(("bom", "receipts", "sales_orders", "firm_lots", *SALES_TABLES), "quantity"),
}
# A table that has one of these needs no other column of units.
_STAND_INS = ("counted", "open_quantity")
_CENTS = re.compile(r"[.,]\d\d$")


def with_quantity_column(table: InputTable) -> InputTable:
    """Returns the table with its column of units chosen. Unless the choice is plain, the user is asked about it."""
    name = QUANTITY_NAMES.get(table.kind)
    if name is None or table.is_stated(name) or _is_plainly_units(table, name):
        return table
    if name not in table.columns and any(other in table.columns for other in _STAND_INS):
        return table
    others = _other_numbers(table)
    plain = [column for column in others if is_units_sold(table.title(column))]
    if len(plain) == 1 and table.kind in SALES_TABLES:
        return with_own_marks(table.with_column(name, plain[0]))
    if name not in table.columns:
        return _with_guessed_column(table, name, others)
    likelier = [column for column in _unexplained(table, others) if may_be_units_sold(table.title(column))]
    if likelier:
        return _with_question(table, name, likelier[0], f"and {table.title(name)!r} could be money")
    if _could_be_money(table, name, others):
        _ask_about_money(table, name)
    return table


def _is_plainly_units(table: InputTable, name: str) -> bool:
    """Tells whether the table has a column under that name whose header cannot mean money."""
    if name not in table.columns:
        return False
    title = table.title(name)
    if table.measure(name).currency:
        return False
    return speaks_of_units(title) or table.spec.key_for(title) not in UNITS_OR_MONEY


def _other_numbers(table: InputTable) -> list[int]:
    """Returns the unread columns of numbers that do more than name something, and that the user has not explained."""
    columns = []
    for column in table.unused_columns:
        title = table.title(column)
        if (
            is_untitled(title)
            or table.is_stated(column)
            or is_label(title)
            or table.meant.get(column) in table.spec.texts
        ):
            continue
        if are_numbers(distinct_cells(table.rows, column)):
            columns.append(column)
    # Sales may happen to go up by one a row, so a running number is passed over only beside other numbers.
    varied = [column for column in columns if not is_running_number(table.rows, column)]
    return varied or columns


def _unexplained(table: InputTable, columns: Sequence[int]) -> list[int]:
    """Returns those of the columns whose headers are not known to be harmless."""
    return [column for column in columns if not is_harmless(table.title(column), table.kind)]


def _with_guessed_column(table: InputTable, name: str, others: Sequence[int]) -> InputTable:
    """Returns the table with the likeliest of the `others` as its units, as no header is one that we know."""
    if not others:
        if table.rows:
            table.require(name)
        return table
    unexplained = _unexplained(table, others)
    hinted = [column for column in unexplained if may_be_units_sold(table.title(column))]
    column = (hinted or unexplained or others)[0]
    guessed = with_own_marks(table.with_column(name, column))
    cells = distinct_cells(table.rows, column)
    if is_money(table.title(column)) or any(map(names_a_currency, cells)):
        _ask_about_money(guessed, name)
        return guessed
    if len(others) == 1 and table.kind in SALES_TABLES:
        return guessed
    return _with_question(table, name, column, f"and no column is headed {name}")


def _with_question(table: InputTable, name: str, column: int, reason: str) -> InputTable:
    """Asks whether a column counts the units, and returns the table as it would be if so."""
    shown = examples(distinct_cells(table.rows, column))
    table.ask(column, f"holds numbers such as {shown}, {reason}; say which column counts the units", name)
    return with_own_marks(table.with_column(name, column))


def _could_be_money(table: InputTable, name: str, others: Sequence[int]) -> bool:
    """Tells whether anything but its header suggests that a column such as `Sales` or `Amount` holds money."""
    cells = distinct_cells(table.rows, table.columns[name])
    if table.measure(name).currency or any(map(names_a_currency, cells)):
        return True
    if unit_in_header(table, name):
        return False
    if others or any("currency" in key_of(title) for title in table.titles):
        return True
    # Fractions are at home in a recipe, in a volume, and beside a unit.
    if table.kind == "bom" or "unit" in table.columns or key_of(table.title(name)) == "volume":
        return False
    return any(map(has_cents, cells))


def has_cents(cell: Cell) -> bool:
    """Tells whether a number has a fraction, or is written with two decimals as money is."""
    if isinstance(cell, str) and readings(cell):
        # 1,200 may be a whole number.
        return all(value % 1 for value in readings(cell).values()) or bool(_CENTS.search(text_of(cell)))
    return bool((rough_number(cell) or 0.0) % 1)


def _ask_about_money(table: InputTable, name: str) -> None:
    """Asks whether the column under that name counts units."""
    shown = examples(distinct_cells(table.rows, table.columns[name]))
    cause = f"holds numbers such as {shown}, which could be money, and a plan needs units"
    table.ask(name, f"{cause}; add a column {name} that counts them, or say that this one does", name)
