"""The unit that a header names, such as (min), `per week` or (EUR/1000)."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from mpisppy_lotsizing.tables.grid import LONGEST_TITLE, squeezed, without_brackets


def _meanings(**spellings: str) -> dict[str, str]:
    """Returns for each spelling the keyword under which it is listed. A keyword is a spelling of itself."""
    meanings = {}
    for meaning, words in spellings.items():
        meanings.update(dict.fromkeys((meaning, *words.split()), meaning))
    return meanings


TIMES = _meanings(
    s="sec secs second seconds",
    min="mins minute minutes",
    h="hr hrs hour hours",
    shift="shifts",
    day="d days",
    week="w wk wks weeks",
    month="mo mth months",
    quarter="quarters",
    year="y a yr years annum",
)
SECONDS = {"s": 1, "min": 60, "h": 3600}

_EVERY = _meanings(day="daily", week="weekly", month="monthly", year="annual yearly pa")
_OTHER_CURRENCIES = (
    "$",
    "¥",
    "CHF",
    "JPY",
    "CNY",
    "INR",
    "CAD",
    "AUD",
    "SEK",
    "NOK",
    "DKK",
    "PLN",
    "CZK",
    "BRL",
    "MXN",
)
_CURRENCIES = _meanings(EUR="€ eur euro euros", USD="usd", GBP="£ gbp")
_CURRENCIES |= {code.lower(): code for code in _OTHER_CURRENCIES}
_PIECES = ("unit", "units", "pc", "pcs", "piece", "pieces", "ea", "each", "item", "part", "parts")
_THOUSANDS = ("k", "thousand", "thousands", "000", "000s")
_WORKING = ("working", "work", "business")
_PERCENT = ("%", "percent", "pct")
_FILLERS = ("per", "in", "period", "periods", "calendar", *_PERCENT)
# These mean a year only after `per`.
_YEAR_LETTERS = ("a", "y")
_TOKEN = re.compile(r"\d+(?:[.,]\d{3})*s?|[^\W\d_]+|[/%€$£¥]")


@dataclass(frozen=True)
class Measure:
    """What a header says of its numbers.

    `factor` takes a cell to single units. `per_time` is what follows a `per`: for units an hour, it is h.
    """

    time: str = ""
    per_time: str = ""
    currency: str = ""
    factor: float = 1.0
    is_per_piece: bool = False
    is_percent: bool = False
    is_working_time: bool = False


@lru_cache(maxsize=4096)
def measure_of(title: str) -> Measure:
    """Returns what a header says of the unit of its numbers."""
    tokens = _tokens(title)
    measure = Measure(
        is_percent=any(token in _PERCENT for token in tokens),
        is_working_time=any(token in _WORKING for token in tokens),
    )
    # In "Min lot", the first word is no unit.
    if len(tokens) > 1 and tokens[0] == "min" and tokens[1] != "per":
        tokens = tokens[1:]
    is_divisor = False
    for token in tokens:
        if is_divisor:
            measure = _divided_by(measure, token)
        elif token != "per":
            measure = _counted_in(measure, token)
        if token in _EVERY:
            measure = replace(measure, per_time=_EVERY[token])
        if token in _CURRENCIES:
            measure = replace(measure, currency=_CURRENCIES[token])
        is_divisor = token == "per" or (is_divisor and token in _WORKING)
    return measure


def _counted_in(measure: Measure, token: str) -> Measure:
    """Returns the measure with what a word says that does not follow a `per`."""
    if token in _THOUSANDS:
        return replace(measure, factor=measure.factor * 1000)
    if token in TIMES and token not in _YEAR_LETTERS:
        return replace(measure, time=TIMES[token])
    return measure


def _divided_by(measure: Measure, token: str) -> Measure:
    """Returns the measure with what a word says that follows a `per`."""
    count = re.sub(r"[.,]", "", token)
    if count.isdecimal() and int(count):
        return replace(measure, factor=measure.factor / int(count), is_per_piece=True)
    if token in _THOUSANDS:
        return replace(measure, factor=measure.factor / 1000)
    if token in TIMES:
        return replace(measure, per_time=TIMES[token])
    if token in _PIECES:
        return replace(measure, is_per_piece=True)
    return measure


@lru_cache(maxsize=4096)
def keys_of(title: str) -> tuple[str, ...]:
    """Returns what a header may mean, the most literal first: as it stands, and without more and more of its unit."""
    tokens = _tokens(without_brackets(title))
    shorter = [squeezed("".join(tokens))]
    if tokens and tokens[0] in _EVERY:
        tokens = tokens[1:]
    while tokens and _ends_in_a_unit(tokens):
        shorter.append(squeezed("".join(tokens)))
        tokens = tokens[:-1]
    stem = squeezed("".join(tokens))
    implied = [stem + ending for ending in _implied_endings(measure_of(title), stem)]
    keys = dict.fromkeys([squeezed(title[:LONGEST_TITLE]), *implied, *shorter, stem])
    return tuple(key for key in keys if key)


def _implied_endings(measure: Measure, stem: str) -> list[str]:
    """Returns the words that a unit stands for: "Setup (EUR)" is a cost, and "Minutes per unit" a time per unit."""
    endings = []
    if measure.currency:
        endings.append("cost")
    if measure.time and measure.is_per_piece:
        endings.append("timeperunit")
    if measure.time and (stem or measure.per_time):
        endings.append("time")
    if not stem and measure.per_time in SECONDS and not measure.currency:
        endings.append("outputrate")
    return endings


def _tokens(title: str) -> list[str]:
    """Returns a header's words, numbers and signs, in lower case. A slash is the word `per`."""
    text = re.sub(r"\b[kT](EUR|USD|CHF|GBP)\b", r"k \1", title[:LONGEST_TITLE])
    text = re.sub(r"(?i)\bp\.\s?a\b", "pa", text)
    return [token.replace("/", "per") for token in _TOKEN.findall(text.casefold())]


def _ends_in_a_unit(tokens: list[str]) -> bool:
    """Tells whether the last of the tokens is part of a unit."""
    last = tokens[-1]
    is_lone_letter = len(last) == 1 and last.isalpha() and last not in "hsk"
    if last[0].isdecimal() or is_lone_letter:
        return tokens[-2:-1] == ["per"] or last in _THOUSANDS
    return any(last in words for words in (TIMES, _EVERY, _CURRENCIES, _PIECES, _THOUSANDS, _WORKING, _FILLERS))
