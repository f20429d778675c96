"""Reads days, weeks, months and quarters in their usual spellings."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

# The two ways to read 01/02/2024.
ORDERS = ("day first", "month first")
# The mean length of each kind of period, in days.
DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
DAY = timedelta(1)
MONTHS_A_YEAR = 12
MOST_WEEKS_A_YEAR = 53
# A number that would be a day in any other year is taken for something else.
PLAUSIBLE_YEARS = range(1901, 2200)
# A year of two digits counts from this one.
CENTURY = 2000
# No date is longer, and a cell may hold any amount of text.
LONGEST_DATE = 60

WEEK_WORDS = ("w", "wk", "week", "kw", "cw", "woche", "semaine", "semana")
MONTH_NAMES = tuple(
    tuple(names.split())
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "januari februari maart april mei juni juli augustus september oktober november december",
    )
)
# A month's number by each name and its first letters, but for those that June and July share in French.
MONTHS = {
    name: number
    for names in MONTH_NAMES
    for number, month in enumerate(names, 1)
    for name in (month, month[:3], month[:4])
    if name != "jui"
}
MONTHS |= {"jän": 1, "jänner": 1, "févr": 2, "mrz": 3, "maerz": 3, "mrt": 3}

# A time of day at the end, with its zone.
_TIME = re.compile(r"[ t,]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
# A weekday's name, the ending of 1st or 2nd, and the Chinese signs for year, month and day.
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]")
# A spreadsheet shows a date that lost its format as the days since this one.
_DAY_ZERO = date(1899, 12, 30)
_SERIAL_DAY = re.compile(r"[3-6]\d{4}")
_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_WEEK = rf"(?:{'|'.join(WEEK_WORDS)})[ .-]*(?P<number>\d\d?)"
_WEEKS = (rf"{_YEAR}[ ./_-]*{_WEEK}", rf"{_WEEK}[ ,./_-]+{_YEAR}")
_QUARTERS = (rf"{_YEAR}[ ./_-]*q(?P<number>[1-4])", rf"q(?P<number>[1-4])[ ./_-]*{_YEAR}")
# 03.2027 and 202703 are a month, or in SAP a week. 2027-03 is a week only if something else says so.
_SAP_FORMS = (rf"(?P<number>\d\d?)[./]{_YEAR}", rf"{_YEAR}(?P<number>\d\d)")
_MONTHS_OR_WEEKS = (*_SAP_FORMS, rf"{_YEAR}[./-](?P<number>\d\d?)")
# Two dates, for the first and the last day.
_RANGE = re.compile(r"(.{8,}?)(?:/(?=\d{4}-)| - | ?– ?| to |\.\.)(.{8,})")


class Span(NamedTuple):
    """The days from the `first` to the `last`, with both."""

    first: date
    last: date

    @property
    def is_day(self) -> bool:
        return self.first == self.last

    def __str__(self) -> str:
        if self.is_day:
            return str(self.first)
        return f"{self.first} to {self.last}"


class _InYear(NamedTuple):
    """The `number` of a week, a month or a quarter within a `year`."""

    year: int
    number: int


def date_from(text: str, order: str) -> date | None:
    """Returns the day that `text` names, or None. A month alone stands for its first day.

    `order` is one of `ORDERS`. It does not matter for a year first, a month's name or dots.
    """
    text = _TIME.sub("", text[:LONGEST_DATE].casefold())
    text = _FILLER.sub(" ", text).strip()
    if _SERIAL_DAY.fullmatch(text):
        return _DAY_ZERO + timedelta(int(text))
    parts = _year_month_day(text, order)
    if parts is None:
        return None
    year, month, day = parts
    if len(year) not in (2, 4):
        return None
    century = CENTURY if len(year) == 2 else 0
    try:
        return date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, order: str) -> Sequence[str] | None:
    """Returns the digits of a date's year, month and day, or None if the text has other parts than those."""
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
    if compact:
        return compact.groups()
    parts = re.findall(r"\d+|[^\W\d]+", text)
    named_months = [str(MONTHS[part]) for part in parts if part in MONTHS]
    digits = [part for part in parts if part.isdecimal()]
    if len(named_months) + len(digits) != len(parts) or len(named_months) > 1:
        return None
    if len(parts) == 2 and any(len(part) == 4 for part in digits):
        month = named_months[0] if named_months else min(digits, key=len)
        return max(digits, key=len), month, "1"
    if len(parts) != 3:
        return None
    is_year_first = len(digits[0]) == 4
    if named_months:
        year, day = digits if is_year_first else reversed(digits)
        return year, named_months[0], day
    if is_year_first:
        return digits
    if order == "day first" or "." in text:
        day, month, year = digits
    else:
        month, day, year = digits
    return year, month, day


@lru_cache(maxsize=65536)
def span_from(text: str, order: str, *, counts_weeks: bool = False) -> Span | None:
    """Returns the days that `text` names, or None. With `counts_weeks`, 03.2027 is the third week, and not March."""
    text = text[:LONGEST_DATE].casefold().strip()
    try:
        numbered = _numbered_span(text, counts_weeks)
    except ValueError:
        return None
    if numbered:
        return numbered
    ends = _RANGE.fullmatch(text)
    if ends:
        first = date_from(ends[1], order)
        last = date_from(ends[2], order)
        if first and last and first <= last:
            return Span(first, last)
        return None
    day = date_from(text, order)
    if day is None or day.year not in PLAUSIBLE_YEARS:
        return None
    is_whole_month = month_in(text) and len(re.findall(r"\d+", text)) == 1
    if is_whole_month:
        return _months(day, 1)
    return Span(day, day)


def _numbered_span(text: str, counts_weeks: bool) -> Span | None:
    """Returns the week, quarter or month that a year and a number name. Raises `ValueError` if the year has none."""
    week = _year_and_number(text, _WEEKS)
    if week:
        return _week(week)
    quarter = _year_and_number(text, _QUARTERS)
    if quarter:
        return _months(date(quarter.year, 3 * quarter.number - 2, 1), 3)
    either = _year_and_number(text, _MONTHS_OR_WEEKS)
    if either is None:
        return None
    if counts_weeks or either.number > MONTHS_A_YEAR:
        return _week(either)
    return _months(date(either.year, either.number, 1), 1)


def span_readings(texts: Sequence[str], *, counts_weeks: bool = False) -> dict[str, tuple[Span, ...]]:
    """Returns each way to read all of `texts`, by order. If one way runs forwards, those that do not are left out."""
    counts_weeks = counts_weeks or has_weeks(texts)
    readings = {}
    for order in ORDERS:
        spans = tuple(filter(None, (span_from(text, order, counts_weeks=counts_weeks) for text in texts)))
        if len(spans) == len(texts):
            readings[order] = spans
    if not readings:
        readings = _short_months(texts)
    forwards = {order: spans for order, spans in readings.items() if _runs_forwards(spans)}
    return forwards or readings


def _runs_forwards(spans: Sequence[Span]) -> bool:
    return all(earlier < later for earlier, later in pairwise(spans))


def _short_months(texts: Sequence[str]) -> dict[str, tuple[Span, ...]]:
    """Returns the readings of a run of months such as Dec-26, Jan-27. On its own, Dec-26 could be a day."""
    first_days = []
    for text in texts:
        found = re.fullmatch(r"([^\W\d]+)[ '-]+(\d\d)", text.casefold())
        if not found or found[1] not in MONTHS:
            return {}
        first_days.append(date(CENTURY + int(found[2]), MONTHS[found[1]], 1))
    is_run = all(add_months(earlier, 1) == later for earlier, later in pairwise(sorted(first_days)))
    if len(first_days) < 2 or not is_run:
        return {}
    return dict.fromkeys(ORDERS, tuple(_months(day, 1) for day in first_days))


def calendars(texts: Sequence[str]) -> list[tuple[date, ...]]:
    """Returns the first days of `texts`, once for each different way to read them."""
    first_days = [tuple(span.first for span in spans) for spans in span_readings(texts).values()]
    return list(dict.fromkeys(first_days))


def has_weeks(texts: Sequence[str]) -> bool:
    """Tells whether one of the texts is like 51.2026, which is no month."""
    for text in texts:
        found = _year_and_number(text, _MONTHS_OR_WEEKS)
        if found and MONTHS_A_YEAR < found.number <= MOST_WEEKS_A_YEAR:
            return True
    return False


def may_be_weeks(texts: Sequence[str]) -> bool:
    """Tells whether the texts are like 01.2027 to 05.2027, with nothing to tell months from weeks."""
    years = set()
    for text in texts:
        found = _year_and_number(text, _SAP_FORMS)
        if found is None:
            return False
        years.add(found.year)
    return len(years) == 1 and not has_weeks(texts)


def month_in(text: str) -> bool:
    """Tells whether the text names a month, as `Oct-26` does."""
    words = re.findall(r"[^\W\d]+", text[:LONGEST_DATE].casefold())
    return any(word in MONTHS for word in words)


def add_months(day: date, count: int) -> date:
    """Returns the same day of the month so many months later, or the last day if that month is too short."""
    year, months_before = divmod(day.year * MONTHS_A_YEAR + day.month - 1 + count, MONTHS_A_YEAR)
    month = months_before + 1
    _, length = monthrange(year, month)
    return date(year, month, min(day.day, length))


def _months(first: date, count: int) -> Span:
    return Span(first, add_months(first, count) - DAY)


def _week(week: _InYear) -> Span:
    """Returns the days from Monday to Sunday of an ISO week."""
    return Span(date.fromisocalendar(*week, 1), date.fromisocalendar(*week, 7))


def _year_and_number(text: str, forms: Sequence[str]) -> _InYear | None:
    """Returns what the first of the `forms` that matches finds in the text, or None."""
    for form in forms:
        found = re.fullmatch(form, text)
        if found:
            return _InYear(int(found["year"]), int(found["number"]))
    return None
