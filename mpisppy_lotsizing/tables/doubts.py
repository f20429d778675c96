"""The columns that are not read, but could change a plan. Each needs the user's word, in the table `columns`."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from mpisppy_lotsizing.tables.column_contents import (
    are_all_among,
    are_dates,
    are_flags,
    are_numbers,
    distinct_cells,
    examples,
    is_copy,
    is_running_number,
)
from mpisppy_lotsizing.tables.declarations import ORDER_TABLES, SALES_TABLES
from mpisppy_lotsizing.tables.findings import columns_lines
from mpisppy_lotsizing.tables.grid import Cell, is_untitled, key_of, text_of
from mpisppy_lotsizing.tables.header_words import changes_what_counts, is_harmless, is_takings
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.quantity_units import is_unit
from mpisppy_lotsizing.tables.returns import (
    MOST_KINDS,
    are_all_sales,
    contradicts_the_quantity,
    holds_returns,
    unsigned_credit_notes,
)
from mpisppy_lotsizing.tables.statuses import CANCELLED, word_of
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec
from mpisppy_lotsizing.tables.vocabulary import DUE, VAGUE, WHY_UNREAD, word_set

_DUE_KEYS = word_set(DUE)
_SHARE = "yield|efficien|utili|oee"
# Under such a header, a column that holds only this value changes nothing.
_NEUTRAL = {1.0: f"priceunit|base|basis|(number|no)of|count|{_SHARE}", 100.0: _SHARE}
_SAYS_NOTHING_OF_UNITS = re.compile(r"value|amount|price$|cost|remark|note|comment|by$")
_KIND_OF_DOCUMENT = re.compile(r"^(doc(ument)?|entry|transaction|billing|invoice|voucher|move(ment)?|order)?type$")
_FOR_EACH_LOT = word_set("fixed perlot perbatch perorder")
_DOCUMENT = re.compile(r"invoice|document|voucher|beleg|^(number|no|reference)$")


class Lenience(Enum):
    """Which doubts are only warned of, since the table was saved by a release that did not ask about them."""

    NONE = "none"
    NUMBERS = "numbers"
    ALL = "all"


class Doubt(NamedTuple):
    """Why a column needs the user's word, and the likeliest word."""

    cause: str
    means: str = IGNORE
    is_about_numbers: bool = False


def with_unit_column(table: InputTable) -> InputTable:
    """Returns the table with a column that holds only units read as such, whatever its header."""
    if "unit" not in table.spec.texts or "unit" in table.columns:
        return table
    for column in table.unused_columns:
        texts = [text_of(cell) for cell in distinct_cells(table.rows, column)]
        if not table.is_stated(column) and all(map(is_unit, texts)) and any(len(text) > 1 for text in texts):
            return table.with_column("unit", column)
    return table


def raise_doubts(table: InputTable, lenience: Lenience = Lenience.NONE, columns: Iterable[int] | None = None) -> None:
    """Asks about each unread column that could change the plan, or about those of them that are among `columns`."""
    if columns is None:
        columns = table.unused_columns
    for column in columns:
        doubt = _doubt_about(table, column)
        if doubt is None:
            continue
        if lenience == Lenience.ALL or (lenience == Lenience.NUMBERS and doubt.is_about_numbers):
            table.findings.warn(f"the column {table.title(column)!r} of {table.name} may matter, and is not read.")
        elif table.title(column):
            table.ask(column, doubt.cause, doubt.means)
        else:
            table.fail(table.header, column, "may change the plan's numbers, but has no header; give it one")


def would_be_doubted(spec: TableSpec, title: str, cells: Sequence[Cell]) -> bool:
    """Tells whether a column of the user's own, with these cells, needs a line in `columns` to stay unread."""
    if spec.key_for(title) or any(re.search(pattern, key_of(title)) for pattern in spec.suspects):
        return True
    has_telling_words = holds_returns(cells) or not _FOR_EACH_LOT.isdisjoint(map(word_of, cells))
    return spec.asks_about_numbers and (has_telling_words or _may_matter(title, cells, spec.name))


def _doubt_about(table: InputTable, column: int) -> Doubt | None:
    """Returns the doubt about one unread column, if there is any."""
    if table.is_stated(column):
        return None
    cells = distinct_cells(table.rows, column)
    name = table.meant.get(column)
    if name is None:
        doubt = _by_contents(table, column, cells) or _by_header(table, column, cells)
        return doubt or _about_numbers(table, column, cells)
    if name not in table.columns or table.is_stated(name):
        return None
    if _is_rival(table, column, name, cells):
        cause = f"could be the {name}, and so could {table.title(name)!r}. It holds {examples(cells)}"
        return Doubt(f"{cause}; remove one{table.advice(column, name, IGNORE)}")
    if name in table.spec.texts:
        return None
    return _by_contents(table, column, cells) or _about_numbers(table, column, cells)


def _is_rival(table: InputTable, column: int, name: str, cells: Sequence[Cell]) -> bool:
    """Tells whether a column has as good a claim to a name as the one that is read, and differs from it."""
    if is_copy(table.rows, column, table.columns[name]):
        return False
    chosen_key = table.spec.key_for(table.title(name))
    own_key = table.spec.key_for(table.title(column))
    # Names need no such care: the wrong column of them gives unknown names.
    if name in table.spec.texts:
        return name == "status" or (name == "period" and {chosen_key, own_key} <= _DUE_KEYS)
    if all(rough_number(cell) is None for cell in cells):
        return False
    has_our_name = chosen_key == key_of(name) and name != "quantity"
    if has_our_name or (not chosen_key and _vagueness(own_key)):
        return False
    return _vagueness(own_key) <= _vagueness(chosen_key)


def _vagueness(key: str) -> int:
    """Returns how little a header says, from 0 for a plain one."""
    return next((rank for rank, group in enumerate(VAGUE, 1) if key in group), 0)


def _by_contents(table: InputTable, column: int, cells: Sequence[Cell]) -> Doubt | None:
    """Returns a doubt about a column that holds cancellations, a second date or returns."""
    if "status" in table.spec.texts and len(cells) <= MOST_KINDS and not CANCELLED.isdisjoint(map(word_of, cells)):
        cause = f"holds {examples(cells)}, and may be the status; remove the rows that do not count"
        return Doubt(cause + table.advice(column, "status", IGNORE), "status")
    is_order_book = "open_quantity" in table.spec.names.values()
    if is_order_book and table.spec.key_for(table.title("period")) in ("date", "day") and are_dates(cells):
        cause = f"holds dates such as {examples(cells)}, and so does {table.title('period')!r}"
        return Doubt(f"{cause}; keep the one on which a line is due{table.advice(column, 'period', IGNORE)}", "period")
    if table.kind == "bom" and not _FOR_EACH_LOT.isdisjoint(map(word_of, cells)):
        cause = f"holds {examples(cells)}, and only a need for each unit can be planned"
        return Doubt(
            f"{cause}; divide a need for each lot by the usual lot, and ignore this column", is_about_numbers=True
        )
    if table.kind in ORDER_TABLES and holds_returns(cells):
        return Doubt(f"holds {examples(cells)}, and a return is no order; remove such rows", is_about_numbers=True)
    if table.kind in SALES_TABLES and "document_type" not in table.columns:
        return _about_credit_notes(table, column, cells)
    return None


def _about_credit_notes(table: InputTable, column: int, cells: Sequence[Cell]) -> Doubt | None:
    """Returns a doubt about a column which suggests that some rows with a quantity above 0 are no sales."""
    title = table.title(column)
    signs: Sequence[Cell] = ()
    if _KIND_OF_DOCUMENT.search(key_of(title)):
        if not are_all_sales(cells) and _differs_within_an_item(table, column):
            signs = cells
    elif is_takings(title):
        signs = contradicts_the_quantity(table, column)
    elif _DOCUMENT.search(key_of(title)):
        signs = unsigned_credit_notes(table, column)
    if not signs:
        return None
    return Doubt(
        f"holds {examples(signs)}, so some rows may be returns or no sales at all; give returns a quantity below 0, "
        "and remove the other such rows"
    )


def _differs_within_an_item(table: InputTable, column: int) -> bool:
    """Tells whether some item's rows differ in a column, which then does not describe the item."""
    first_cells: dict[Cell, Cell] = {}
    return any(first_cells.setdefault(table.cell(row, "item"), row[column]) != row[column] for row in table.rows)


def _by_header(table: InputTable, column: int, cells: Sequence[Cell]) -> Doubt | None:
    """Returns a doubt about a column whose header is among the table's suspects."""
    key = key_of(table.title(column))
    if key in WHY_UNREAD or _SAYS_NOTHING_OF_UNITS.search(key):
        return None
    neutral = {0.0, *(value for value, pattern in _NEUTRAL.items() if re.search(pattern, key))}
    if are_all_among(cells, neutral):
        return None
    for pattern, name in table.spec.suspects.items():
        is_settled = name in table.columns and not re.search("cancel|delet", key)
        if re.search(pattern, key) and not is_settled:
            cause = f"may change the plan's numbers, and cannot be applied as it is. It holds {examples(cells)}"
            return Doubt(f"{cause}; work it in{table.advice(column, name, IGNORE)}")
    return None


def _about_numbers(table: InputTable, column: int, cells: Sequence[Cell]) -> Doubt | None:
    """Returns a doubt about a column of numbers, unless it is known to be harmless or plainly cannot matter."""
    if not table.spec.asks_about_numbers or not _may_matter(table.title(column), cells, table.kind):
        return None
    if is_running_number(table.rows, column):
        return None
    if any(is_copy(table.rows, column, read) for read in table.columns.values()):
        return None
    cause = f"holds {examples(cells)}, and is not understood; if it changes what a row counts for, work it in"
    # A line_quantity is only a second name for a bill's quantity.
    taken = {*table.columns, *table.spec.texts, "line_quantity"}
    absent = [each.name for each in table.spec.columns if each.name not in taken]
    if absent and not is_untitled(table.title(column)):
        cause += f", or say {columns_lines(table.kind, table.title(column), *absent)}"
    return Doubt(cause, is_about_numbers=True)


def _may_matter(title: str, cells: Sequence[Cell], kind: str) -> bool:
    """Tells whether a column's different cells are numbers or flags that could change a quantity."""
    if are_all_among(cells, {0.0}):
        return False
    if changes_what_counts(title):
        return are_numbers(cells) or are_flags(cells)
    if is_harmless(title, kind) or not are_numbers(cells):
        return False
    return not all(rough_number(cell) == 1 for cell in cells)
