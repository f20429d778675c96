"""Periods that go by a number, such as Week 49 or Mar, and the period that another table's number means."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.dates import MONTH_NAMES, MONTHS, MOST_WEEKS_A_YEAR, WEEK_WORDS

# The number after which weeks and months usually start again.
CYCLES = {"week": 52, "month": 12}
# What a number counts if it is a period's place in the horizon.
POSITION = "period"
# What a number counts, by the word before it.
_UNITS = {
    **dict.fromkeys(WEEK_WORDS, "week"),
    **dict.fromkeys(("m", "mo", "mth", "month", "monat"), "month"),
    **dict.fromkeys(("p", "t", POSITION), POSITION),
    **{word: unit for unit in ("day", "quarter", "year") for word in (unit, unit[0])},
    "": "",
}
_COUNT = re.compile(r"([^\W\d_]*)[ ._-]*(\d{1,6})(?:[.,]0+)?")
_ENDS_IN_A_NUMBER = re.compile(r"(.*?)(\d{1,9})")
# Labels must differ, so one that comes round again says in which round it is: Week 1 (2).
_ROUND = re.compile(r" \(\d+\)$")


class PeriodCount(NamedTuple):
    """A period's number, and what it counts, which is "" for a bare number."""

    unit: str
    number: int


def numbered(periods: int) -> list[str]:
    """Returns the labels of so many periods that have none of their own."""
    return [str(period + 1) for period in range(periods)]


def numbers_after(labels: Sequence[str], count: int, *, unit: str = "", weeks_53: Collection[int] = ()) -> list[str]:
    """Returns so many labels after the last. Weeks and months start again each year, and so may repeat.

    Other numbers count on, and labels without a number are followed by 1, 2 and so on.

    Args:
        labels: Those so far.
        count: How many more are wanted.
        unit: What bare numbers count, if they are to start again too.
        weeks_53: The positions among the new labels that are known to be a week 53.
    """
    last = _ROUND.sub("", labels[-1])
    if last.casefold() in MONTHS:
        names = _month_names([_ROUND.sub("", label) for label in labels])
        return [names[(MONTHS[last.casefold()] + step) % len(names)] for step in range(count)]
    found = _ENDS_IN_A_NUMBER.fullmatch(last)
    own = count_of(last)
    if found and own and own.number <= _longest_year(own.unit or unit):
        width = 1
        if any(re.search(r"(?<!\d)0\d", label) for label in labels):
            width = 2
        numbers = _round_the_year(own.number, count, own.unit or unit, weeks_53)
        return [found[1] + str(number).zfill(width) for number in numbers]
    word = ""
    digits = "0"
    if found:
        word, digits = found.groups()
    candidates = [word + str(int(digits) + step).zfill(len(digits)) for step in range(1, count + len(labels) + 1)]
    return [label for label in candidates if label not in labels][:count]


def _longest_year(unit: str) -> int:
    """Returns the highest number of a week or a month, and -1 for what does not come round."""
    if unit == "week":
        return MOST_WEEKS_A_YEAR
    return CYCLES.get(unit, -1)


def _round_the_year(number: int, count: int, unit: str, weeks_53: Collection[int]) -> list[int]:
    """Returns the numbers of so many weeks or months after this one."""
    numbers = []
    for position in range(count):
        if number < CYCLES[unit] or (number + 1 == MOST_WEEKS_A_YEAR and position in weeks_53):
            number += 1
        else:
            number = 1
        numbers.append(number)
    return numbers


def _month_names(labels: Sequence[str]) -> list[str]:
    """Returns the twelve months in the language, the length and the case that most of the labels have."""
    given = {label.casefold() for label in labels}
    spellings = [[name[:length] for name in names] for names in MONTH_NAMES for length in (3, 4, None)]
    usable = [names for names in spellings if all(name in MONTHS for name in names)]
    names = max(usable, key=lambda names: len(given.intersection(names)))
    if labels[-1].isupper():
        names = [name.upper() for name in names]
    elif not labels[-1].islower():
        names = [name.title() for name in names]
    # Those that the labels have keep their spelling, such as Mrz.
    own = {MONTHS[label.casefold()]: label for label in labels if label.casefold() in MONTHS}
    return [own.get(number, name) for number, name in enumerate(names, 1)]


def made_distinct(labels: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Returns the labels, with the number of its round after each that is `taken` or has come before."""
    used = set(taken)
    distinct = []
    for label in labels:
        candidate = label
        its_round = 1
        while candidate in used:
            its_round += 1
            candidate = f"{label} ({its_round})"
        used.add(candidate)
        distinct.append(candidate)
    return distinct


def count_of(text: str) -> PeriodCount | None:
    """Returns the number that a label such as `Week 49`, `Mar` or `3` stands for, or None for any other."""
    text = _ROUND.sub("", text.casefold())
    if text in MONTHS:
        return PeriodCount("month", MONTHS[text])
    found = _COUNT.fullmatch(text)
    if not found or found[1] not in _UNITS or text[0] in ".-":
        return None
    return PeriodCount(_UNITS[found[1]], int(found[2]))


def period_number(text: str) -> int | None:
    """Returns the number in a label such as `3` or `period 3`, or None for any other."""
    count = count_of(text)
    if count and count.unit in ("", POSITION):
        return count.number
    return None


def unit_in(title: str) -> str:
    """Returns whether the numbers under a header are of a `week` or a `month`, or "" if it does not say."""
    units = [_UNITS.get(word, "") for word in re.findall(r"[^\W\d_]+", title.casefold())]
    return next((unit for unit in units if unit in CYCLES), "")


def follows(earlier: int, later: int) -> bool:
    """Tells whether one number comes next after another, if only in a new year."""
    return later == earlier + 1 or (later == 1 and earlier in (*CYCLES.values(), MOST_WEEKS_A_YEAR))


@dataclass(frozen=True)
class PeriodNumbers:
    """The numbers that some periods go by, for finding the period that a number in another table means.

    `numbers` are the periods' own, in `unit`. `word` is what the labels call them, and None if those are days.
    """

    labels: tuple[str, ...]
    numbers: tuple[int, ...] = ()
    unit: str = ""
    word: str | None = None

    @classmethod
    def of_labels(cls, labels: Sequence[str]) -> "PeriodNumbers":
        """Returns the labels' numbers, or none unless all of them count the same thing."""
        counts = list(filter(None, map(count_of, labels)))
        if len(counts) < len(labels) or len({count.unit for count in counts}) != 1:
            return cls(tuple(labels))
        return cls(tuple(labels), tuple(count.number for count in counts), counts[0].unit, counts[0].unit)

    def place(self, texts: Sequence[str], unit: str) -> dict[str, tuple[int | None, str]]:
        """Returns each text's period and a lasting name for that, or None and the cause. Unknown ones are left out.

        Args:
            texts: The numbered periods of one table.
            unit: What its bare numbers count, if their header says so.
        """
        counts = {text: count for text, count in zip(texts, map(count_of, texts), strict=True) if count}
        bare = {count.number for count in counts.values() if not count.unit}
        found: dict[str, tuple[int | None, str]] = {}
        for text, (word, number) in counts.items():
            if word:
                periods = [self._period_of_a_word(word, number)]
            else:
                periods = self._periods_of_a_bare_number(text, number, unit, bare)
            if len(periods) > 1:
                name = f"{self.unit or unit or 'the period labelled'} {number}"
                advice = f"write its label or date, or 'period {number}' for the position"
                found[text] = (None, f"{text!r} could be {name} or the period in position {number}; {advice}")
            elif periods[0] is not None and 0 <= periods[0] < len(self.labels):
                found[text] = (periods[0], self.labels[periods[0]])
            elif periods[0] is not None:
                found[text] = (periods[0], f"{word or unit or self.unit} {number}".strip())
        return found

    def _position(self, number: int) -> int | None:
        """Returns the period in that position, if the horizon has one."""
        if 1 <= number <= len(self.labels):
            return number - 1
        return None

    def _period_of_a_word(self, word: str, number: int) -> int | None:
        """Returns the period of a number that says what it counts."""
        own = None
        if word == self.unit or (self.word == "" and word != POSITION):
            own = self._period_of(number, word)
        if own is None and word == POSITION:
            return self._position(number)
        return own

    def _periods_of_a_bare_number(self, text: str, number: int, unit: str, bare: set[int]) -> list[int | None]:
        """Returns the period with that number or the one in that position, or both if either could be meant."""
        size = len(self.labels)
        own = self._period_of(number, unit)
        position = self._position(number)
        # A whole set of positions speaks for itself.
        are_positions = not unit and bare == set(range(1, size + 1)) and bare != set(self.numbers)
        has_own_numbers = bool(self.numbers) and max(bare) > size
        is_headed_alike = bool(unit) and self.unit in (unit, "") and (self.word is not None or has_own_numbers)
        if are_positions or own is None:
            return [position]
        if text in self.labels or is_headed_alike:
            return [own]
        if self.word is None and not (unit == self.unit and self._is_near(number)):
            return [position]
        if position in (None, own):
            return [own]
        if self.word and number not in self.numbers and not has_own_numbers:
            return [position]
        return [own, position]

    def _period_of(self, number: int, unit: str) -> int | None:
        """Returns the period with this number of its own. One outside the horizon is -1, or the number of periods."""
        numbers = self.numbers
        if numbers.count(number) == 1:
            return numbers.index(number)
        is_count = numbers == tuple(range(1, len(numbers) + 1)) and self.word in ("", POSITION)
        is_run = all(follows(*pair) for pair in pairwise(numbers))
        if number in numbers or not numbers or is_count or not number or not is_run:
            return None
        if (self.unit or unit) in CYCLES:
            return self._period_in_another_year(number, self.unit or unit)
        if numbers[-1] < numbers[0]:
            return None
        if number < numbers[0]:
            return -1
        return len(numbers)

    def _period_in_another_year(self, number: int, unit: str) -> int | None:
        """Returns the period of a week or a month that is none of the labels. It means the nearer time."""
        numbers = self.numbers
        cycle = _longest_year(unit)
        # Bare numbers count on past the year's end, so that week 3 is among them as 55.
        if number <= cycle < numbers[-1] and number + CYCLES[unit] in numbers:
            return numbers.index(number + CYCLES[unit])
        is_skipped = number == MOST_WEEKS_A_YEAR and (CYCLES["week"], 1) in pairwise(numbers)
        if number > cycle or is_skipped:
            return None
        if (numbers[0] - number) % cycle < (number - numbers[-1]) % cycle:
            return -1
        return len(numbers)

    def _is_near(self, number: int) -> bool:
        """Tells whether a number lies within a quarter of a year of the horizon."""
        cycle = CYCLES[self.unit]
        return any(min((number - own) % cycle, (own - number) % cycle) <= cycle // 4 for own in self.numbers)
