"""The periods as spans of time, and the period that a label, a date or a number means."""

import re
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.dates import (
    DAY,
    DAYS,
    LONGEST_DATE,
    MOST_WEEKS_A_YEAR,
    ORDERS,
    Span,
    add_months,
    has_weeks,
    span_from,
    span_readings,
)
from mpisppy_lotsizing.model.instance.period_numbers import (
    CYCLES,
    PeriodNumbers,
    count_of,
    made_distinct,
    numbered,
    numbers_after,
)
from mpisppy_lotsizing.model.instance.schema import Instance

# The period of a time before the horizon.
BEFORE = -1
MONDAY = 0
FRIDAY = 4
SHORTEST_MONTH = 28
# A step between labels is a day, a week, a month or the like if it is within this share of that one's mean length.
LENGTH_TOLERANCE = 0.09
# Steps still count as even if they differ by so many days, as months do, and days around a weekend.
UNEVEN_DAYS = 3
# The usual spellings of a label, for `strftime`.
_SPELLINGS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%Y%m%d", "%G-W%V", "%Y-%m", "%b %Y")


class Placed(NamedTuple):
    """Where a label, a date or a number lies in a calendar.

    `period` counts from 0. Outside the horizon it is BEFORE, or the number of periods.
    `when` names the same time in a way that a later calendar cannot mistake.
    """

    period: int
    when: str


@dataclass(frozen=True)
class Calendar:
    """A run of periods, with their dates as far as the `labels` or the user give them.

    `first_day` and `length` (a key of DAYS) are the user's word, where the labels do not show them.
    """

    labels: tuple[str, ...]
    first_day: date | None = None
    length: str = ""

    @classmethod
    def of(cls, instance: Instance) -> "Calendar":
        """Returns an instance's periods."""
        first_day = None
        if instance.first_day:
            first_day = date.fromisoformat(instance.first_day)
        return cls(tuple(instance.labels), first_day, instance.period_length or "")

    def __len__(self) -> int:
        """Returns the number of periods."""
        return len(self.labels)

    @cached_property
    def _all_readings(self) -> dict[str, tuple[Span, ...]]:
        """The days that the labels name, for each order of day and month in which they can all be read."""
        if not self.labels:
            return {}
        return span_readings(self.labels, counts_weeks=self.length == "week")

    @cached_property
    def _readings(self) -> dict[str, tuple[Span, ...]]:
        """The likeliest of all readings. There are two if nothing tells them apart."""
        best = max(map(self._likelihood, self._all_readings.values()), default=None)
        return {order: spans for order, spans in self._all_readings.items() if self._likelihood(spans) == best}

    def _likelihood(self, spans: tuple[Span, ...]) -> tuple[bool, ...]:
        """Returns a reading's rank: by the user's word, then even steps, then months that begin on their first day."""
        unit = _unit_of(spans)
        begin_months = unit != "day" and all(span.first.day == 1 for span in spans)
        return (
            spans[0].first == self.first_day,
            bool(unit) and unit == self.length,
            bool(unit),
            unit == "week" or begin_months,
            unit == "day",
        )

    @property
    def other_unit(self) -> str:
        """What the periods would be with day and month the other way round, or "" if that is ruled out."""
        others = [spans for spans in self._all_readings.values() if spans != self.named]
        if not others or self.length or self.first_day:
            return ""
        return _unit_of(others[0])

    @cached_property
    def named(self) -> tuple[Span, ...]:
        """The days that the labels themselves name. It is empty unless all of them are dates."""
        return next(iter(self._readings.values()), ())

    @cached_property
    def days(self) -> float | None:
        """A period's length in days, where it is known."""
        if self.length:
            return DAYS[self.length]
        if not self.named:
            return DAYS.get(PeriodNumbers.of_labels(self.labels).unit)
        lengths = [(span.last - span.first).days + 1 for span in self.named if not span.is_day]
        step = median_low(lengths or _steps(self.named) or [0])
        for usual in DAYS.values():
            if abs(step - usual) < LENGTH_TOLERANCE * usual:
                return usual
        return step or None

    @property
    def unit(self) -> str:
        """The key of DAYS for a period's length, or "" if there is none."""
        return next((unit for unit, days in DAYS.items() if days == self.days), "")

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """Each period's first and last day. It is empty if nothing dates them."""
        if not all(span.is_day for span in self.named):
            return self.named
        return tuple(Span(start, following - DAY) for start, following in pairwise(self._starts()))

    def _starts(self) -> list[date]:
        """Returns each period's first day and the day after the last, where the labels are single days or no dates."""
        if not self.named:
            if not (self.first_day and self.days):
                return []
            return [self._after(self.first_day, count) for count in range(len(self) + 1)]
        days = [span.first for span in self.named]
        are_ends_of_months = (self.days or 1) >= SHORTEST_MONTH and all((day + DAY).day == 1 for day in days)
        if are_ends_of_months:
            following = [day + DAY for day in days]
            return [self._after(following[0], -1), *following]
        days_into_the_period = days[0] - (self.first_day or days[0])
        starts = [day - days_into_the_period for day in days]
        return [*starts, self._after(starts[-1], 1)]

    @property
    def start(self) -> date | None:
        """The first period's first day, if anything dates it."""
        if self.spans:
            return self.spans[0].first
        return None

    def _after(self, day: date, periods: int) -> date:
        """Returns the day that lies so many periods later. Periods of a month or more go by whole months."""
        days = self.days or 1
        if days >= SHORTEST_MONTH:
            return add_months(day, periods * round(days / DAYS["month"]))
        return day + timedelta(periods * days)

    @cached_property
    def if_last_days(self) -> "Calendar | None":
        """The other reading of weeks that are named by a Friday, a Saturday or a Sunday, unless that is settled."""
        if self.first_day or self.days != DAYS["week"] or not (self.named and self.named[0].is_day):
            return None
        day = self.named[0].first
        if day.weekday() < FRIDAY:
            return None
        return replace(self, first_day=day - 6 * DAY)

    @property
    def fault(self) -> str:
        """Why `first_day` does not suit the labels, or "" if it does."""
        if not self.first_day:
            return ""
        if not self.spans:
            return "needs a period_length too, as the periods' labels do not show it"
        first = self.spans[0]
        holds_its_label = not self.named or first.first <= self.named[0].first <= first.last
        if first.first != self.first_day or not holds_its_label:
            return f"is {self.first_day}, which does not begin the period {self.labels[0]}"
        return ""

    def period_on(self, day: date) -> int:
        """Returns the period of a day, as in `Placed`. A day between two periods counts for the later."""
        if day < self.spans[0].first:
            return BEFORE
        return bisect_left(self.spans, day, key=lambda span: span.last)

    def place(self, texts: Collection[str], unit: str = "") -> dict[str, Placed | str]:
        """Returns each text's period, or why it has none. `unit` is what bare numbers count, if their header says."""
        position = {label: period for period, label in enumerate(self.labels)}
        loose = {_loose(label): period for label, period in position.items()}
        found: dict[str, Placed | str] = {}
        others = []
        for text in dict.fromkeys(texts):
            period = position.get(text, loose.get(_loose(text)))
            if period is None:
                others.append(text)
            else:
                found[text] = Placed(period, self.labels[period])
        if not others:
            return found
        dated = self._place_dates([text for text in others if any(span_from(text, order) for order in ORDERS)])
        counted = [text for text in dict.fromkeys(texts) if count_of(text) and text not in dated]
        found |= dated
        for text, (period, when) in self._numbers.place(counted, unit).items():
            found[text] = when
            if period is not None:
                found[text] = Placed(period, when)
        return {text: found.get(text) or self.unknown(text) for text in texts}

    def within(self, texts: Collection[str], unit: str = "") -> dict[str, int | str]:
        """Returns the same as `place`, for a table that has no use for times outside the horizon."""
        found: dict[str, int | str] = {}
        for text, place in self.place(texts, unit).items():
            if isinstance(place, str):
                found[text] = place
            elif 0 <= place.period < len(self):
                found[text] = place.period
            else:
                found[text] = self.unknown(text)
        return found

    def unknown(self, text: str) -> str:
        """Returns the cause of a mistake for a text that is none of the periods."""
        cause = f"unknown period {text[:LONGEST_DATE]!r}; the periods are 1 to {len(self)}"
        if list(self.labels) != numbered(len(self)):
            cause += f", or {self.labels[0]!r} to {self.labels[-1]!r}"
        return cause

    @cached_property
    def _numbers(self) -> PeriodNumbers:
        """The periods' own numbers: those of their weeks or months if they are dated, and else those in the labels."""
        unit = self.unit
        if not (self.named and unit in CYCLES):
            return PeriodNumbers.of_labels(self.labels)
        middles = [span.first + 3 * DAY for span in self.spans]
        numbers = tuple(day.isocalendar().week if unit == "week" else day.month for day in middles)
        word = None if self.named[0].is_day else unit
        return PeriodNumbers(self.labels, numbers, unit, word)

    def _place_dates(self, texts: list[str]) -> dict[str, Placed | str]:
        """Returns each date's period, or why it has none. All are read in the order of day and month that fits best."""
        if not self.spans:
            advice = "the periods have no dates, so name one by its label, or give the setting first_day"
            return {text: f"{self.unknown(text)}; {advice}" for text in texts}
        counts_weeks = has_weeks([*texts, *self.labels]) or self.length == "week"
        readings = {order: [span_from(text, order, counts_weeks=counts_weeks) for text in texts] for order in ORDERS}
        fits = {order: self._fit(readings[order], order) for order in ORDERS}
        best = [readings[order] for order in ORDERS if fits[order] == max(fits.values())]
        found: dict[str, Placed | str] = {}
        for text, span, rival in zip(texts, best[0], best[-1], strict=True):
            if span != rival:
                found[text] = f"{text!r} could have the day or the month first; write dates as year-month-day"
            elif span:
                found[text] = self._place_span(text, span)
        return found

    def _fit(self, reading: Sequence[Span | None], order: str) -> tuple[int, bool, bool, bool]:
        """Returns the rank of one reading of a table's dates. The more of them it can read, the better."""
        spans = [span for span in reading if span]
        is_order_of_labels = order in self._readings
        are_labels = set(spans) <= set(self.named)
        are_within = all(0 <= self.period_on(span.first) < len(self) for span in spans)
        return len(spans), is_order_of_labels, are_labels, are_within

    def _place_span(self, text: str, span: Span) -> Placed | str:
        """Returns the one period that holds all of a span, or why there is none."""
        period = self.period_on(span.first)
        other = self.if_last_days
        if other and other.period_on(span.last) != period:
            return (
                f"the period of {text!r} depends on whether {self.labels[0]} is the first or the last day of its week; "
                f"give the setting first_day, as {self.spans[0].first} or {other.first_day}"
            )
        if self.period_on(span.last) != period:
            return f"{text!r} is {span}, which is not within one period"
        if span.is_day:
            return Placed(period, str(span.first))
        return Placed(period, text)

    def following(self, count: int) -> list[str]:
        """Returns labels for so many periods after the last, which differ from these and from each other."""
        if not (self.named and self.days):
            first_day = None
            if self.spans:
                first_day = self.spans[-1].last + DAY
            return made_distinct(self._numbers_after(count, first_day), self.labels)
        starts = [self._after(self.spans[-1].first, number + 1) for number in range(count + 1)]
        spans = [Span(start, following - DAY) for start, following in pairwise(starts)]
        return self.spelt_alike([self._iso_label(span) for span in spans])

    def _iso_label(self, span: Span) -> str:
        """Returns a label for a further period: a day if these are named by days, else its week, month or range."""
        if self.named[-1].is_day:
            is_named_by_last = self.named[-1].first != self.spans[-1].first
            return str(span.last if is_named_by_last else span.first)
        if self.days == DAYS["month"]:
            return f"{span.first:%Y-%m}"
        if self.days == DAYS["week"] and span.first.weekday() == MONDAY:
            return f"{span.first:%G-W%V}"
        return f"{span.first}/{span.last}"

    def after_history(self, count: int, first_day: date | None = None) -> list[str]:
        """Returns labels for a horizon that follows these past periods, and begins on `first_day` if that is known.

        A week or a month without a year keeps its plain name, even if the past has one of that name too.
        """
        if self.named and self.days:
            return self.following(count)
        return made_distinct(self._numbers_after(count, first_day))

    def _numbers_after(self, count: int, first_day: date | None) -> list[str]:
        """Returns the numbers of so many more periods. Their first day shows whether a year has a week 53."""
        weeks_53 = []
        if first_day:
            middles = [first_day + timedelta(weeks=position, days=3) for position in range(count)]
            weeks_53 = [position for position, day in enumerate(middles) if day.isocalendar().week == MOST_WEEKS_A_YEAR]
        return numbers_after(self.labels, count, weeks_53=weeks_53)

    def spelt_alike(self, labels: Sequence[str]) -> list[str]:
        """Returns the labels of further periods in the spelling that these have, if that is one of the usual ones."""
        others = Calendar(tuple(labels), length=self.length).named
        if not (self.named and others):
            return list(labels)
        for form in _SPELLINGS:
            if all(span.first.strftime(form) == label for span, label in zip(self.named, self.labels, strict=True)):
                return [self._label_day(span).strftime(form) for span in others]
        return list(labels)

    def _label_day(self, span: Span) -> date:
        """Returns the day by which this calendar would name a span."""
        is_named_by_last = self.named[0].first != self.spans[0].first
        return span.last if is_named_by_last else span.first


def _steps(spans: Sequence[Span]) -> list[int]:
    """Returns the days from each span's start to the next one's."""
    return [(later.first - earlier.first).days for earlier, later in pairwise(spans)]


def _unit_of(spans: Sequence[Span]) -> str:
    """Returns the key of DAYS by which the dates go on, or "" if their steps are uneven."""
    steps = _steps(spans)
    if not steps:
        return ""
    for unit, days in DAYS.items():
        tolerance = 0 if unit == "week" else UNEVEN_DAYS
        if all(abs(step - days) <= tolerance for step in steps):
            return unit
    return ""


def _loose(label: str) -> str:
    """Returns a label without its spaces, its capitals and the .0 that a spreadsheet may add."""
    return re.sub(r"[.,]0+$", "", "".join(label.casefold().split()))
