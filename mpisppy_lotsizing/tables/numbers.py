"""Numbers typed as text, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from mpisppy_lotsizing.tables.grid import Cell

_CURRENCY = re.compile(r"^(?:[$€£¥]|EUR|USD|GBP|CHF) ?| ?(?:[$€£¥]|EUR|USD|GBP|CHF)$")
_PLAIN = re.compile(r"[0-9]+")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    """Returns the pattern of a number with this decimal mark, whose thousands may be parted by `group`."""
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    # As in 12,34,567.
    in_the_indian_way = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:{in_thousands}|{in_the_indian_way}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d{{1,4}})?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


@lru_cache(maxsize=65536)
def readings(text: str) -> dict[str, float]:
    """Returns the value of `text` under each decimal mark with which it is a number."""
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(_SPELLINGS, float(text))
    # NFKC would turn 10² into 102.
    if any(char.isdigit() and not char.isdecimal() for char in text):
        return {}
    text = _with_sign_first(unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'"))
    divisor = 1
    if text.endswith("%"):
        divisor = 100
    text = text.removesuffix("%").rstrip()
    values = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(text):
            ungrouped = re.sub(rf"[^\deE+\-{mark}]", "", text)
            values[mark] = float(ungrouped.replace(",", ".")) / divisor
    return values


def _with_sign_first(text: str) -> str:
    """Returns the text without its currency. Accountants write -20 as (20), and SAP writes it as 20-."""
    if text.startswith("(") and text.endswith(")"):
        return "-" + _CURRENCY.sub("", text[1:-1])
    text = _CURRENCY.sub("", text)
    if text.endswith("-"):
        return "-" + text[:-1]
    return text


def number_from(text: str, marks: Collection[str]) -> float:
    """Returns the number that a text is, or raises `ValueError` with the cause.

    Args:
        text: The cell as it was typed.
        marks: The decimal marks that the neighbouring numbers use.
    """
    values = readings(text)
    if not values:
        raise ValueError(f"must be a number, not {text[:60]!r}")
    small = min(values.values())
    large = max(values.values())
    if small == large:
        return small
    if len(marks) == 1:
        return values[next(iter(marks))]
    raise ValueError(
        f"{text!r} could be {small:g} or {large:g}; write {large:g} for the larger, or {text}0 for the smaller"
    )


def rough_number(cell: Cell) -> float | None:
    """Returns the cell's number under either decimal mark, or None. That is enough to tell what a column holds."""
    if isinstance(cell, str):
        return next(iter(readings(cell).values()), None)
    if isinstance(cell, float):
        return cell
    return None


def names_a_currency(cell: Cell) -> bool:
    """Tells whether the cell is a number with a currency, such as `€ 3`."""
    return isinstance(cell, str) and bool(_CURRENCY.search(cell)) and bool(readings(cell))


def exact(number: float) -> float:
    """Returns the number without the noise that converting and adding leave."""
    return float(f"{number:.15g}")
