"""Changes one of the user's tables where it stands, in its own headers and units. No row or column is moved."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, time

from openpyxl.utils import column_index_from_string, get_column_letter

from mpisppy_lotsizing.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.instance.dates import calendars
from mpisppy_lotsizing.instance.schema import History
from mpisppy_lotsizing.tables.carried_orders import CarriedOrders
from mpisppy_lotsizing.tables.demand_tables import scale_of
from mpisppy_lotsizing.tables.grid import key_of, text_of
from mpisppy_lotsizing.tables.known_items import exact
from mpisppy_lotsizing.tables.rows import Line
from mpisppy_lotsizing.tables.table import Table
from mpisppy_lotsizing.tables.workbook_copy import Address, WorkbookCopy

Value = str | float | None
_REFERENCE = re.compile(r"(?<![\w!.])(\$?)([A-Z]{1,3})(\$?\d+)(?![\w(])")


class SheetEdit:
    """`flattened` are the cells whose formula had to make way for a number."""

    def __init__(self, copy: WorkbookCopy, table: Table) -> None:
        self.copy, self.table, self.columns = copy, table, dict(table.columns)
        self.flattened: list[Address] = []
        self._free, sheet = table.header.number, copy.book[table.name]
        self._width = max(cell.column for row in sheet.iter_rows() for cell in row if cell.value is not None)

    def at(self, row: int, column: int) -> Address:
        return self.table.name, row, column + 1

    def put(self, row: int, column: int, value: Value | date, like: Address | None = None) -> None:
        at, had_formula = self.at(row, column), self.at(row, column) in self.copy.results
        self.copy.put(at, value, like or self.at(max(row - 1, self.table.header.number + 1), column))
        if had_formula and value is not None and at not in self.copy.results:
            self.flattened.append(at)

    def column_for(self, name: str) -> int:
        """One that the table lacks is added at its right."""
        if name not in self.columns:
            own = name in self.table.titles and name not in self.table.layout.columns
            self.columns[name] = self.table.titles.index(name) if own else self._new_column(name)
        return self.columns[name]

    def _new_column(self, title: str | date) -> int:
        self._width += 1
        self.put(self.table.header.number, self._width - 1, title, self.at(self.table.header.number, self._width - 2))
        return self._width - 1

    def set(self, row: int, name: str, value: Value) -> None:
        column = self.column_for(name)
        convert = self.table.conversions.get(column)
        self.put(row, column, _inverse(convert, value) if convert and isinstance(value, float | int) else value)

    def free_row(self) -> int:
        """The first under the header with nothing in it."""
        row = self._free + 1
        while any(self.copy.cell(self.at(row, column)).value is not None for column in range(self._width)):
            row += 1
        self._free = row
        return row

    def row_numbers(self, key: str) -> dict[str, int]:
        return {text_of(self.table.cell(row, key)): row.number for row in reversed(self.table.rows)}

    def records(self, old: Mapping[str, Mapping[str, Value]], new: Mapping[str, Mapping[str, Value]], key: str) -> None:
        """Both are by name and column. Only the cells that differ are written."""
        numbers = (
            self.row_numbers(key) if key != "setting" else {key_of(k): n for k, n in self.row_numbers(key).items()}
        )
        for name, cells in new.items():
            before, known_as = old.get(name, {}), key_of(name) if key == "setting" else name
            for column in (
                column for column in {**before, **cells} if not is_same(before.get(column), cells.get(column))
            ):
                if known_as not in numbers:
                    numbers[known_as] = self.free_row()
                    self.set(numbers[known_as], key, name)
                self.set(numbers[known_as], column, cells.get(column))

    def orders(self, carried: CarriedOrders, *, with_added: bool) -> None:
        table = self.table
        for line in (line for line in carried.dropped if line.table is table):
            for column in range(self._width):
                self.copy.put(self.at(line.row.number, column), None)
        for line, when in ((line, when) for line, when in carried.kept if line.table is table):
            # The row that it took an empty cell from may be gone.
            for name in (name for name in ("status", "period") if name in table.columns):
                if self.copy.value(self.at(line.row.number, table.columns[name])) is None:
                    self.put(line.row.number, table.columns[name], text_of(table.cell(line.row, name)) or None)
            if (
                not calendars([text := text_of(table.cell(line.row, "period"))])
                and text != when
                and "year" not in table.columns
            ):
                self.put(line.row.number, table.columns["period"], when)
        has_dates = not table.rows or any(isinstance(table.cell(row, "period"), date) for row in table.rows)
        for item, due, quantity in carried.added if with_added else ():
            row, days = self.free_row(), calendars([str(due)])
            self.set(row, "item", item)
            is_day = has_dates and len(days) == 1 and str(days[0][0]) == due
            self.put(row, table.columns["period"], datetime.combine(days[0][0], time()) if is_day else due)
            for key, value in (("quantity", quantity), ("open_quantity", quantity), ("status", "open")):
                if key in table.columns:
                    self.set(row, key, value)

    def sales(self, old: History, new: History) -> None:
        """Adds a row for each item and new period. In a record by day, it is dated on the period's last."""
        table, calendar = self.table, Calendar(new.periods)
        example = table.cell(table.rows[-1], "period")
        is_by_day = any(text_of(table.cell(row, "period")) not in old.periods for row in table.rows)
        for period in range(len(old.periods), len(new.periods)):
            when = str(calendar.spans[period].last) if is_by_day and calendar.spans else new.periods[period]
            for name, sales in new.sales.items():
                self.set(row := self.free_row(), "item", name)
                self.put(row, table.columns["period"], _header(when, example))
                self.set(row, "quantity", sales[period])

    def periods(self, rows: Sequence[Line], old: Calendar, new: Calendar, usual: Mapping[str, float]) -> None:
        """`rows` are in our layout. A table that had every period moves on, and another keeps the columns it has.

        A name's `usual` figure needs no cell.
        """
        table, (key, *labels), scale = self.table, map(str, rows[0]), scale_of(self.table)
        values = {str(row[0]): dict(zip(labels, row[1:], strict=True)) for row in rows[1:]}
        columns = sorted(table.also_read)
        was, now = (each.place([table.titles[column] for column in columns]) for each in (old, new))
        heads = {
            column: _label(old, was[table.titles[column]], new, now[table.titles[column]], table.titles[column])
            for column in columns
        }
        needed = {
            at for name, cells in values.items() for at, value in cells.items() if value not in (None, usual.get(name))
        }
        is_full = len(columns) >= len(old)
        wanted = [
            label for label in labels if label in needed or label in heads.values() or (is_full and label in new.labels)
        ]
        if labels[: len(new)] != list(new.labels[: len(labels)]) or not columns:
            return
        source = {label: column for column, label in heads.items()}
        numbers, top = self.row_numbers(key), table.header.number
        for name in (name for name in values if name not in numbers):
            numbers[name] = self.free_row()
            self.set(numbers[name], key, name)
        slots = [*columns, *range(self._width, self._width + len(wanted) - len(columns))]
        self._width = max(self._width, slots[-1] + 1)
        moves = {source[label]: slot for label, slot in zip(wanted, slots, strict=False) if label in source}
        cells = {
            (r, c): (self.copy.cell(self.at(r, c)).value, self.copy.value(self.at(r, c)))
            for r in (top, *numbers.values())
            for c in columns
        }
        for number, slot in enumerate(slots):
            label = wanted[number] if number < len(wanted) else None
            for name, row in (("", top), *numbers.items()):
                formula, before = cells.get((row, source.get(label or "", -1)), (None, None))
                value: Value | date = None
                if label and row == top:
                    is_kept = before is not None and (calendars([text_of(before)]) or old.labels == new.labels)
                    value = before if is_kept else _header(label, cells[top, columns[0]][1])
                elif label:
                    value = values.get(name, {}).get(label, usual.get(name) if before is not None else None)
                    value = exact(value / scale) if isinstance(value, float) and scale != 1 else value
                    value = None if before is None and value == usual.get(name) else value
                is_formula = isinstance(formula, str) and formula.startswith("=") and formula != before
                moved = _moved(formula, moves, columns) if is_formula and is_same(before, value) else None
                if moved:
                    self.copy.put_formula(self.at(row, slot), moved, before)
                    continue
                self.copy.results.pop(self.at(row, slot), None)
                self.copy.put(self.at(row, slot), value, self.at(row, columns[-1]))
                self.flattened += [self.at(row, slot)] * is_formula


def is_same(one: object, other: object) -> bool:
    if isinstance(one, float | int) and isinstance(other, float | int):
        return math.isclose(one, other, rel_tol=1e-13)
    return one == other


def _label(old: Calendar, was: Placed | str, new: Calendar, now: Placed | str, title: str) -> str:
    """The new label of a column's period."""
    if isinstance(was, Placed) and 0 <= was.period < len(old):
        return old.labels[was.period]
    return new.labels[now.period] if isinstance(now, Placed) and BEFORE < now.period < len(new) else title


def _header(label: str, example: object) -> Value | date:
    days = calendars([label])
    if isinstance(example, date) and len(days) == 1:
        return datetime.combine(days[0][0], time())
    return float(label) if isinstance(example, float | int) and label.isdecimal() else label


def _moved(formula: str, moves: Mapping[int, int], columns: Sequence[int]) -> str | None:
    """With its references to the periods' columns moved along. None if it needs one that is gone."""
    used = [column_index_from_string(found[2]) - 1 for found in _REFERENCE.finditer(formula)]
    if any(column in columns and column not in moves for column in used) or (
        "!" in formula and ":" in formula and set(used) & set(columns)
    ):
        return None

    def moved(found: re.Match[str]) -> str:
        column = column_index_from_string(found[2]) - 1
        return f"{found[1]}{get_column_letter(moves.get(column, column) + 1)}{found[3]}"

    return _REFERENCE.sub(moved, formula)


def _inverse(convert: Callable[[float], float], value: float) -> float:
    """What to write under a header in other units. A duration in days rounds, so a large one shows its ratio."""
    ratios = [ratio for ratio in (convert(1e9) / 1e9, convert(1.0)) if ratio]
    precise = [*(value / ratio for ratio in ratios), value, *(ratio / value for ratio in ratios if value)]
    guesses = [float(f"{guess:.{digits}g}") for digits in (8, 12, 15) for guess in precise]
    return next((guess for guess in guesses if is_same(convert(guess), value)), value)
