"""Days, weeks, months and quarters in their usual spellings."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

ORDERS = ("day first", "month first")
DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
DAY = timedelta(1)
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
# Each name and its first letters, but for those that June and July share in French.
MONTHS = {
    name: number
    for names in MONTH_NAMES
    for number, month in enumerate(names, 1)
    for name in (month, month[:3], month[:4])
    if name != "jui"
}
MONTHS |= {"jän": 1, "jänner": 1, "févr": 2, "mrz": 3, "maerz": 3, "mrt": 3}
_TIME = re.compile(r"[ t,]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]")
# A spreadsheet shows a date that lost its format as the days since this one.
_DAY_ZERO = date(1899, 12, 30)
_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_WEEK = rf"(?:{'|'.join(WEEK_WORDS)})[ .-]*(?P<number>\d\d?)"
_WEEKS = (rf"{_YEAR}[ ./_-]*{_WEEK}", rf"{_WEEK}[ ,./_-]+{_YEAR}")
_QUARTERS = (rf"{_YEAR}[ ./_-]*q(?P<number>[1-4])", rf"q(?P<number>[1-4])[ ./_-]*{_YEAR}")
# A year and a number: a month, or in SAP a week.
_EITHER = (rf"(?P<number>\d\d?)[./]{_YEAR}", rf"{_YEAR}(?P<number>\d\d)", rf"{_YEAR}[./-](?P<number>\d\d?)")
_RANGE = re.compile(r"(.{8,}?)(?:/(?=\d{4}-)| - | ?– ?| to |\.\.)(.{8,})")


class Span(NamedTuple):
    first: date
    last: date

    @property
    def is_day(self) -> bool:
        return self.first == self.last

    def __str__(self) -> str:
        return str(self.first) if self.is_day else f"{self.first} to {self.last}"


def date_from(text: str, order: str) -> date | None:
    """`order` settles 01/02/2024. It does not matter for a year first, a month's name or dots."""
    text = _FILLER.sub(" ", _TIME.sub("", text[:60].casefold())).strip()
    if re.fullmatch(r"[3-6]\d{4}", text):
        return _DAY_ZERO + timedelta(int(text))
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.findall(r"\d+|[^\W\d]+", text)
    months = [MONTHS[part] for part in parts if part in MONTHS]
    digits = [part for part in parts if part.isdecimal()]
    if len(months) + len(digits) != len(parts) or len(months) > 1:
        return None
    if len(parts) == 2 and any(len(part) == 4 for part in digits):
        # A month alone stands for its first day.
        year, month, day = max(digits, key=len), str(months[0]) if months else min(digits, key=len), "1"
    elif len(parts) != 3:
        return None
    elif months:
        month = str(months[0])
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
    elif len(digits[0]) == 4:
        year, month, day = digits
    elif order == "day first" or "." in text:
        day, month, year = digits
    else:
        month, day, year = digits
    try:
        return date(int(year) + 2000 * (len(year) == 2), int(month), int(day)) if len(year) in (2, 4) else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=65536)
def span_from(text: str, order: str, *, counts_weeks: bool = False) -> Span | None:
    """The days that `text` names. With `counts_weeks`, 03.2027 is the third week, and not March."""
    text = text[:60].casefold().strip()
    week, either = _year_and_number(text, _WEEKS), _year_and_number(text, _EITHER)
    try:
        if week := week or (either if either and (counts_weeks or either[1] > 12) else None):
            return Span(date.fromisocalendar(*week, 1), date.fromisocalendar(*week, 7))
        if quarter := _year_and_number(text, _QUARTERS):
            return _months(date(quarter[0], 3 * quarter[1] - 2, 1), 3)
        if either:
            return _months(date(*either, 1), 1)
    except ValueError:
        return None
    if ends := _RANGE.fullmatch(text):
        first, last = (date_from(end, order) for end in ends.groups())
        return Span(first, last) if first and last and first <= last else None
    if (day := date_from(text, order)) is None or not 1900 < day.year < 2200:
        return None
    return _months(day, 1) if month_in(text) and len(re.findall(r"\d+", text)) == 1 else Span(day, day)


def span_readings(texts: Sequence[str], *, counts_weeks: bool = False) -> dict[str, tuple[Span, ...]]:
    """By order, each way to read all of `texts`. If one way runs forwards, those that do not are left out."""
    counts_weeks = counts_weeks or has_weeks(texts)
    found = {}
    for order in ORDERS:
        spans = tuple(span for text in texts if (span := span_from(text, order, counts_weeks=counts_weeks)))
        if len(spans) == len(texts):
            found[order] = spans
    found = found or _short_months(texts)
    return {order: spans for order, spans in found.items() if all(a < b for a, b in pairwise(spans))} or found


def calendars(texts: Sequence[str]) -> list[tuple[date, ...]]:
    """The first days of `texts`, in each way to read them."""
    return list(dict.fromkeys(tuple(span.first for span in spans) for spans in span_readings(texts).values()))


def has_weeks(texts: Sequence[str]) -> bool:
    """Whether one of them is like 51.2026, which is no month."""
    return any((found := _year_and_number(text, _EITHER)) and 12 < found[1] <= 53 for text in texts)


def may_be_weeks(texts: Sequence[str]) -> bool:
    """Whether they are like 01.2027 to 05.2027, with nothing to tell months from weeks."""
    years = {found and found[0] for found in (_year_and_number(text, _EITHER[:2]) for text in texts)}
    return len(years) == 1 and None not in years and not has_weeks(texts)


def add_months(day: date, count: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def _months(first: date, count: int) -> Span:
    return Span(first, add_months(first, count) - DAY)


def _short_months(texts: Sequence[str]) -> dict[str, tuple[Span, ...]]:
    """Dec-26 could be a day, but not where Jan-27 stands beside it."""
    found = [re.fullmatch(r"([^\W\d]+)[ '-]+(\d\d)", text.casefold()) for text in texts]
    days = [date(2000 + int(each[2]), MONTHS[each[1]], 1) for each in found if each and each[1] in MONTHS]
    is_run = len(days) == len(texts) > 1 and all(add_months(a, 1) == b for a, b in pairwise(sorted(days)))
    return dict.fromkeys(ORDERS, tuple(_months(day, 1) for day in days)) if is_run else {}


def _year_and_number(text: str, forms: Sequence[str]) -> tuple[int, int] | None:
    found = next(filter(None, (re.fullmatch(form, text) for form in forms)), None)
    return (int(found["year"]), int(found["number"])) if found else None


def month_in(text: str) -> bool:
    """Whether the text names a month, as `Oct-26` does."""
    return any(word in MONTHS for word in re.findall(r"[^\W\d]+", text[:60].casefold()))
