"""Which of a header's titles are periods, and which are totals or something else."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.dates import calendars, month_in
from mpisppy_lotsizing.model.instance.period_numbers import count_of, period_number
from mpisppy_lotsizing.tables.column_contents import distinct_cells
from mpisppy_lotsizing.tables.grid import Unreadable, is_untitled, key_of, squeezed, sums_up
from mpisppy_lotsizing.tables.header_words import is_money
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.table import InputTable

# A total may have been rounded.
SUM_TOLERANCE = 1e-3
_EXTRA = re.compile("average|mean|notes?|comments?|remarks?|description|name|units?|resource|id|index|cv|uom")
# Headers of a quarter, a half-year and a year.
_SPANS = (r"(fy)?(\d\d|\d{4})?(q|quarter)[1-4](fy)?(\d\d|\d{4})?", r"(\d{4})?h[12](\d{4})?", r"(fy|cy|year)\d*|20\d\d")


class PeriodColumns(NamedTuple):
    """A wide table's columns of periods, and the `strays`, which hold numbers but are not headed like them."""

    periods: list[int]
    strays: list[int]


def names_a_period(title: str) -> bool:
    """Tells whether a title is a date, or the number of a week, a month or a period."""
    return bool(count_of(title) or calendars([title]))


def pattern_of(title: str) -> str:
    """Returns a title with each of its numbers as 0, so that W3 and W12 are alike."""
    return re.sub(r"\d+", "0", title)


def period_columns(table: InputTable, labels: Collection[str]) -> PeriodColumns:
    """Returns a wide table's columns of periods. Any of the `labels` is one, however it looks."""
    patterns = Counter(map(pattern_of, table.titles))
    candidates = [column for column in table.other_columns if _may_be_a_period(table, column, labels, patterns)]
    if not table.spec.asks_about_numbers:
        return PeriodColumns(candidates, [])
    series = _series_among([table.titles[column] for column in candidates], labels)
    periods = [column for column in candidates if table.titles[column] in series]
    strays = [column for column in candidates if column not in periods and _form(table.titles[column]) not in _SPANS]
    return PeriodColumns(periods, strays)


def _may_be_a_period(table: InputTable, column: int, labels: Collection[str], patterns: Counter[str]) -> bool:
    """Tells whether a column is neither a total nor words. `patterns` counts the `pattern_of` each title."""
    title = table.titles[column]
    top = table.header[column]
    if isinstance(top, Unreadable):
        table.fail(table.header, column, top.cause)
        return False
    if title in labels or period_number(title) is not None or calendars([title]):
        return True
    cells = distinct_cells(table.rows, column)
    has_numbers = any(not isinstance(cell, str) or readings(cell) for cell in cells)
    if is_untitled(title):
        # Left of the names stands a frame's index.
        if has_numbers and column > min(table.columns.values(), default=0):
            table.fail(table.header, column, "holds numbers but has no header")
        return False
    if sums_up(title) or _EXTRA.fullmatch(key_of(title)):
        return False
    # W3 among W1 and W2 is a period, whatever it holds.
    has_siblings = "0" in pattern_of(title) and patterns[pattern_of(title)] > 1
    return has_numbers or not cells or has_siblings


def _series_among(titles: Sequence[str], labels: Collection[str]) -> set[str]:
    """Returns the titles that are periods: those that look like them, or else the largest group that look alike."""
    known = [title for title in titles if title in labels or names_a_period(title) or _is_short_month(title)]
    if known:
        # A mistyped date is a mistake among the periods, and no other column.
        patterns = set(map(pattern_of, known))
        return {title for title in titles if pattern_of(title) in patterns}
    groups: dict[str, list[str]] = {}
    for title in titles:
        # Plain words, such as the seasons, make one group.
        if pattern_of(title) == title and "0" not in title:
            groups.setdefault("", []).append(title)
        else:
            groups.setdefault(pattern_of(title), []).append(title)
    ranked = sorted(groups.values(), key=lambda group: (is_money(group[0]), -len(group)))
    return set(next(iter(ranked), ()))


def _is_short_month(title: str) -> bool:
    """Tells whether a title is like Dec-26."""
    return month_in(title) and bool(re.fullmatch(r"[^\W\d]+[ '-]+\d\d", title))


def totals_among(titles: Sequence[str], numbers_of: Callable[[str], Floats]) -> set[str]:
    """Returns the titles that are unlike the periods, and like a quarter or a year or the sum of their neighbours.

    Args:
        titles: What seem to be a table's periods, in its own order.
        numbers_of: What gives the numbers under a title, name by name.
    """
    forms = {title: _form(title) for title in titles}
    lengths = {title: _SPANS.index(form) for title, form in forms.items() if form in _SPANS}
    finer = [title for title in titles if title not in lengths]
    if len(finer) >= len(lengths):
        totals = set(lengths)
    else:
        totals = {title for title, length in lengths.items() if length > min(lengths.values())}
    if not finer:
        return totals
    usual, count = Counter(forms[title] for title in finer).most_common(1)[0]
    if count <= len(finer) / 2:
        return totals
    periods = [title for title in finer if forms[title] == usual]
    for position, title in enumerate(finer):
        if forms[title] == usual:
            continue
        before = [numbers_of(other) for other in finer[:position] if forms[other] == usual]
        if _is_sum(numbers_of(title), before, list(map(numbers_of, periods))):
            totals.add(title)
    return totals


def _form(title: str) -> str:
    """Returns what titles of one kind have in common."""
    text = squeezed(title)
    for span in _SPANS:
        if re.fullmatch(span, text):
            return span
    if calendars([title]) or month_in(title):
        return "date"
    return pattern_of(text)


def _is_sum(own: Floats, before: list[Floats], periods: list[Floats]) -> bool:
    """Tells whether for every name the numbers are the sum of all `periods`, or of the two or more just `before`."""
    sums = [*np.cumsum(before[::-1], axis=0)[1:], np.sum(periods, axis=0)]
    return bool(own.any()) and any(np.allclose(own, total, rtol=SUM_TOLERANCE) for total in sums)
