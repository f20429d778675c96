"""What a column holds, judged by its cells alone."""

from collections.abc import Collection, Iterable, Sequence
from itertools import islice, pairwise

from mpisppy_lotsizing.model.instance.dates import ORDERS, span_from
from mpisppy_lotsizing.tables.grid import BLANKS, Cell, CellRow, Unreadable, printable, text_of
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.statuses import flag

# So many of a column's different cells show what it holds.
SAMPLE_SIZE = 200
EXAMPLES = 3
LEAST_RUN = 4


def distinct_cells(rows: Iterable[CellRow], column: int) -> list[Cell]:
    """Returns the different cells that are filled in a column, in their order."""
    cells = dict.fromkeys(row[column] for row in rows)
    for blank in BLANKS:
        cells.pop(blank, None)
    return list(cells)


def are_numbers(cells: Sequence[Cell]) -> bool:
    """Tells whether at least half of the cells are numbers. A formula without a value may be one."""
    sample = cells[:SAMPLE_SIZE]
    count = sum(isinstance(cell, Unreadable) or rough_number(cell) is not None for cell in sample)
    return count > 0 and 2 * count >= len(sample)


def are_dates(cells: Sequence[Cell]) -> bool:
    """Tells whether the cells are dates, and could not be numbers."""
    return bool(cells) and all(rough_number(cell) is None and is_date(cell) for cell in cells[:SAMPLE_SIZE])


def is_date(cell: Cell) -> bool:
    """Tells whether a cell can be read as a day, a week, a month or the like."""
    return any(span_from(text_of(cell), order) for order in ORDERS)


def are_flags(cells: Iterable[Cell]) -> bool:
    """Tells whether each of the cells says yes or no."""
    return all(flag(cell) is not None for cell in cells)


def are_all_among(cells: Iterable[Cell], numbers: Collection[float]) -> bool:
    """Tells whether each cell is one of these numbers, or says no."""
    return all(rough_number(cell) in numbers or flag(cell) is False for cell in cells)


def is_copy(rows: Iterable[CellRow], column: int, original: int) -> bool:
    """Tells whether a column, where it is filled, holds what another holds."""
    for row in rows:
        cell = row[column]
        if cell is None or cell == row[original]:
            continue
        if rough_number(cell) is None or rough_number(cell) != rough_number(row[original]):
            return False
    return True


def is_running_number(rows: Sequence[CellRow], column: int) -> bool:
    """Tells whether a column counts the rows."""
    numbers = (rough_number(row[column]) for row in rows)
    steps_by_one = all(earlier is not None and later == earlier + 1 for earlier, later in pairwise(numbers))
    return len(rows) >= LEAST_RUN and steps_by_one


def examples(cells: Iterable[Cell]) -> str:
    """Returns the first few cells, for a message."""
    return ", ".join(repr(printable(cell)[:30]) for cell in islice(cells, EXAMPLES))
