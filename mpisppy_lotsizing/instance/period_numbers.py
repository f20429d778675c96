"""Periods that go by a number, such as Week 49 or Mar, and the period that another table's number means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mpisppy_lotsizing.instance.dates import MONTHS, WEEK_WORDS

CYCLES = {"week": 52, "month": 12}
POSITION = "period"
_UNITS = {
    **dict.fromkeys(WEEK_WORDS, "week"),
    **dict.fromkeys(("m", "mo", "mth", "month", "monat"), "month"),
    **dict.fromkeys(("p", "t", POSITION), POSITION),
    **{word: unit for unit in ("day", "quarter", "year") for word in (unit, unit[0])},
    "": "",
}
_COUNT = re.compile(r"([^\W\d_]*)[ ._-]*(\d{1,6})(?:[.,]0+)?")


def numbered(periods: int) -> list[str]:
    return [str(period + 1) for period in range(periods)]


def numbers_after(labels: Sequence[str], count: int) -> list[str]:
    """They count on from the last label, and never start again. Other labels are followed by 1, 2 and so on."""
    found = re.fullmatch(r"(.*?)(\d{1,9})", labels[-1])
    word, last, width = (found[1], int(found[2]), len(found[2])) if found else ("", 0, 1)
    candidates = (f"{word}{number:0{width}}" for number in range(last + 1, last + 1 + count + len(labels)))
    return [label for label in candidates if label not in labels][:count]


def count_of(text: str) -> tuple[str, int] | None:
    """What it counts, which is "" for a bare number, and the number."""
    if (text := text.casefold()) in MONTHS:
        return "month", MONTHS[text]
    found = _COUNT.fullmatch(text)
    return (_UNITS[found[1]], int(found[2])) if found and found[1] in _UNITS and text[0] not in ".-" else None


def period_number(text: str) -> int | None:
    unit, number = count_of(text) or ("", None)
    return number if unit in ("", POSITION) else None


def unit_in(title: str) -> str:
    """What the numbers under this header count, if it says."""
    return next((_UNITS[w] for w in re.findall(r"[^\W\d_]+", title.casefold()) if _UNITS.get(w) in CYCLES), "")


def follows(earlier: int, later: int) -> bool:
    return later == earlier + 1 or (later == 1 and earlier in (12, 52, 53))


@dataclass(frozen=True)
class PeriodNumbers:
    """`numbers` are the periods' own, in `unit`. `word` is what the labels call them: None if those are days."""

    labels: tuple[str, ...]
    numbers: tuple[int, ...] = ()
    unit: str = ""
    word: str | None = None

    @classmethod
    def of_labels(cls, labels: Sequence[str]) -> "PeriodNumbers":
        counts = [count for label in labels if (count := count_of(label))]
        if len(counts) < len(labels) or len({unit for unit, _ in counts}) != 1:
            return cls(tuple(labels))
        return cls(tuple(labels), tuple(number for _, number in counts), counts[0][0], counts[0][0])

    def place(self, texts: Sequence[str], unit: str) -> dict[str, tuple[int | None, str]]:
        """Each with its period and a lasting name for that, or with None and the cause. Unknown ones are left out."""
        counts = {text: count for text in texts if (count := count_of(text))}
        bare = {number for word, number in counts.values() if not word}
        size, found = len(self.labels), dict[str, tuple[int | None, str]]()
        # A whole set of positions speaks for itself.
        are_positions = bare == set(range(1, size + 1)) != set(self.numbers) and not unit
        has_own_numbers = bool(self.numbers) and max(bare, default=0) > size
        for text, (word, number) in counts.items():
            position, own = number - 1 if 1 <= number <= size else None, self._period_of(number, word or unit)
            if word:
                period = own if word == self.unit or (self.word == "" and word != POSITION) else None
                period = position if period is None and word == POSITION else period
            elif are_positions or own is None:
                period = position
            elif text in self.labels or (
                unit and self.unit in (unit, "") and (self.word is not None or has_own_numbers)
            ):
                period = own
            elif self.word is None and not (unit == self.unit and self._is_near(number)):
                period = position
            elif position in (None, own):
                period = own
            elif self.word and number not in self.numbers and not has_own_numbers:
                period = position
            else:
                name = f"{self.unit or unit or 'the period labelled'} {number}"
                advice = f"write its label or date, or 'period {number}' for the position"
                found[text] = None, f"{text!r} could be {name} or the period in position {number}; {advice}"
                continue
            if period is not None:
                is_within = 0 <= period < size
                found[text] = (
                    period,
                    self.labels[period] if is_within else f"{word or unit or self.unit} {number}".strip(),
                )
        return found

    def _period_of(self, number: int, unit: str) -> int | None:
        """Outside the horizon, a number that comes round each year means the nearer time."""
        numbers = self.numbers
        if number in numbers:
            return numbers.index(number) if numbers.count(number) == 1 else None
        is_count = numbers == tuple(range(1, len(numbers) + 1)) and self.word in ("", POSITION)
        if not numbers or is_count or not number or not all(follows(*pair) for pair in pairwise(numbers)):
            return None
        if not (cycle := CYCLES.get(self.unit or unit)):
            return None if numbers[-1] < numbers[0] else -1 if number < numbers[0] else len(numbers)
        cycle += cycle == CYCLES["week"]
        before, after = (numbers[0] - number) % cycle, (number - numbers[-1]) % cycle
        return None if number > cycle else -1 if before < after else len(numbers)

    def _is_near(self, number: int) -> bool:
        """Within a quarter of the horizon, in the year's own count."""
        cycle = CYCLES[self.unit]
        return any(min((number - own) % cycle, (own - number) % cycle) <= cycle // 4 for own in self.numbers)
