"""Dates in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

ORDERS = ("day first", "month first")
_MONTHS = {
    name: number
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
    )
    for number, month in enumerate(names.split(), 1)
    for name in (month, month[:3], month[:4])
}
_TIME = re.compile(r"[ t,]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]")
# A spreadsheet shows a date that lost its format as the days since this one.
_DAY_ZERO = date(1899, 12, 30)


def date_from(text: str, order: str) -> date | None:
    """`order` settles 01/02/2024. It does not matter for a year first, a month's name or dots."""
    text = _FILLER.sub(" ", _TIME.sub("", text[:60].casefold())).strip()
    if re.fullmatch(r"[3-6]\d{4}", text):
        return _DAY_ZERO + timedelta(int(text))
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.findall(r"\d+|[^\W\d]+", text)
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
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


def calendars(texts: Sequence[str]) -> list[tuple[date, ...]]:
    """Each way to read all of `texts` as dates. If one way runs forwards, those that do not are left out."""
    found = []
    for order in ORDERS:
        days = tuple(day for text in texts if (day := date_from(text, order)))
        if len(days) == len(texts) and days not in found:
            found.append(days)
    return [days for days in found if all(a < b for a, b in pairwise(days))] or found


def month_in(text: str) -> bool:
    """Whether the text names a month, as `Oct-26` does."""
    return any(word in _MONTHS for word in re.findall(r"[^\W\d]+", text[:60].casefold()))
