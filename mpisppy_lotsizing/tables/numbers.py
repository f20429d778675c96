"""Numbers typed as text, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_CURRENCY = re.compile(r"^(?:[$€£¥]|EUR|USD|GBP|CHF) ?| ?(?:[$€£¥]|EUR|USD|GBP|CHF)$")
_PLAIN = re.compile(r"[0-9]+")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


@lru_cache(maxsize=65536)
def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, float(text))
    # NFKC would turn 10² into 102.
    if any(char.isdigit() and not char.isdecimal() for char in text):
        return {}
    text = _CURRENCY.sub("", unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'"))
    # SAP writes the sign last.
    text = f"-{text[:-1]}" if text.endswith("-") else text
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")) / scale
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def number_from(text: str, marks: Collection[str]) -> float:
    """`marks` are the decimal marks that the neighbouring numbers use. Raises ValueError with the cause."""
    values = readings(text)
    if not values:
        raise ValueError(f"must be a number, not {text[:60]!r}")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if len(marks) == 1:
        return values[next(iter(marks))]
    small, large = sorted(values.values())
    raise ValueError(
        f"{text!r} could be {small:g} or {large:g}; write {large:g} for the larger, or {text}0 for the smaller"
    )
