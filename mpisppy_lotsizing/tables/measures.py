"""The unit that a header names, such as (min), `per week` or (EUR/1000)."""

import re
from dataclasses import dataclass
from functools import lru_cache


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in (meaning, *words.split())}


TIMES = _words(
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
_EVERY = _words(day="daily", week="weekly", month="monthly", year="annual yearly pa")
_CURRENCIES = _words(EUR="€ eur euro euros", USD="usd", GBP="£ gbp") | {"$": "$", "¥": "¥"}
_CURRENCIES |= {
    code.lower(): code for code in re.findall(r"\w+", "CHF JPY CNY INR CAD AUD SEK NOK DKK PLN CZK BRL MXN")
}
_PIECES = frozenset(re.findall(r"\w+", "unit units pc pcs piece pieces ea each item part parts"))
_THOUSANDS = ("k", "thousand", "thousands", "000", "000s")
_WORKING = ("working", "work", "business")
_FILLERS = ("per", "in", "period", "periods", "calendar", "%", "percent", "pct")
_TOKEN = re.compile(r"\d+(?:[.,]\d{3})*s?|[^\W\d_]+|[/%€$£¥]")


@dataclass(frozen=True)
class Measure:
    """`factor` takes a cell to single units. `per_time` is what follows a `per`: for units an hour, it is h."""

    time: str = ""
    per_time: str = ""
    currency: str = ""
    factor: float = 1.0
    is_per_piece: bool = False
    is_percent: bool = False
    is_working_time: bool = False


@lru_cache(maxsize=4096)
def measure_of(title: str) -> Measure:
    time = per_time = currency = ""
    factor, is_per_piece, is_below = 1.0, False, False
    tokens = _tokens(title)
    # In "Min lot" and "Week 3", the first word is no unit.
    start = 0 if len(tokens) == 1 or tokens[:1] != ["min"] or tokens[1] == "per" else 1
    for token in tokens[start:]:
        if token == "per":
            is_below = True
            continue
        if is_below and (count := re.sub(r"[.,]", "", token)).isdecimal() and int(count):
            factor, is_per_piece = factor / int(count), True
        elif token in _THOUSANDS:
            factor = factor / 1000 if is_below else factor * 1000
        elif token in TIMES and is_below:
            per_time = TIMES[token]
        elif token in TIMES and token not in ("a", "y"):
            time = TIMES[token]
        elif token in _EVERY:
            per_time = _EVERY[token]
        currency = _CURRENCIES.get(token, currency)
        is_per_piece |= is_below and token in _PIECES
        is_below &= token in _WORKING
    is_percent, is_working = bool({"%", "percent", "pct"} & set(tokens)), bool(set(_WORKING) & set(tokens))
    return Measure(time, per_time, currency, factor, is_per_piece, is_percent, is_working)


@lru_cache(maxsize=4096)
def keys_of(title: str) -> tuple[str, ...]:
    """What a header may mean, the most literal first: as it stands, and without more and more of its unit."""
    measure, tokens = measure_of(title), _tokens(re.sub(r"\s*(\(.*\)|\[.*\])\s*$", "", title[:200]))
    stems = ["".join(filter(str.isalnum, title[:200].casefold())), "".join(filter(str.isalnum, tokens))]
    tokens = tokens[1:] if tokens[:1] and tokens[0] in _EVERY else tokens
    while tokens and _is_of_a_unit(tokens):
        stems.append("".join(filter(str.isalnum, tokens)))
        tokens.pop()
    stem = "".join(filter(str.isalnum, tokens))
    # "Setup (EUR)" and "Minutes per unit" say by their unit what they are.
    kinds = ["cost"] * bool(measure.currency) + ["timeperunit"] * (bool(measure.time) and measure.is_per_piece)
    kinds += ["time"] * bool(measure.time and stem + measure.per_time)
    kinds += ["outputrate"] * (not stem and measure.per_time in SECONDS and not measure.currency)
    return tuple(key for key in dict.fromkeys([stems[0], *(stem + kind for kind in kinds), *stems[1:], stem]) if key)


def _tokens(title: str) -> list[str]:
    text = re.sub(r"(?i)\bp\.\s?a\b", "pa", re.sub(r"\b[kT](EUR|USD|CHF|GBP)\b", r"k \1", title[:200]))
    return ["per" if token == "/" else token for token in _TOKEN.findall(text.casefold())]


def _is_of_a_unit(tokens: list[str]) -> bool:
    *before, last = tokens
    if last[0].isdecimal() or (len(last) == 1 and last.isalpha() and last not in "hsk"):
        return before[-1:] == ["per"] or last in _THOUSANDS
    return any(last in words for words in (TIMES, _EVERY, _CURRENCIES, _PIECES, _THOUSANDS, _WORKING, _FILLERS))
