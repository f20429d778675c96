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
    ORDERS,
    Span,
    add_months,
    has_weeks,
    span_from,
    span_readings,
)
from mpisppy_lotsizing.model.instance.period_numbers import (
    CYCLES,
    LONG_YEAR,
    PeriodNumbers,
    count_of,
    made_distinct,
    numbered,
    numbers_after,
)
from mpisppy_lotsizing.model.instance.schema import Instance

BEFORE = -1
FRIDAY = 4
_SPELLINGS = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%Y%m%d", "%G-W%V", "%Y-%m", "%b %Y")


class Placed(NamedTuple):
    """`period` counts from 0. It is BEFORE, or the number of periods, outside the horizon.

    `when` names the same time in a way that a later calendar cannot mistake.
    """

    period: int
    when: str


@dataclass(frozen=True)
class Calendar:
    """`first_day` and `length` (a key of DAYS) are the user's word, where the labels do not show them."""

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
    def _readings(self) -> dict[str, tuple[Span, ...]]:
        """The likeliest orders of day and month."""
        best = max(map(self._likelihood, self._all_readings.values()), default=None)
        return {order: spans for order, spans in self._all_readings.items() if self._likelihood(spans) == best}

    @cached_property
    def _all_readings(self) -> dict[str, tuple[Span, ...]]:
        return span_readings(self.labels, counts_weeks=self.length == "week") if self.labels else {}

    def _likelihood(self, spans: tuple[Span, ...]) -> tuple[bool, ...]:
        """The user's word comes first, then even steps, and then months that begin on their first day."""
        unit = _unit_of(spans)
        return (
            spans[0].first == self.first_day,
            bool(unit) and unit == self.length,
            bool(unit),
            unit == "week" or (unit != "day" and all(span.first.day == 1 for span in spans)),
            unit == "day",
        )

    @property
    def other_unit(self) -> str:
        """What the periods would be with day and month the other way round, unless that is ruled out."""
        others = [spans for spans in self._all_readings.values() if spans != self.named]
        return _unit_of(others[0]) if others and not (self.length or self.first_day) else ""

    @cached_property
    def named(self) -> tuple[Span, ...]:
        """The days that the labels themselves name."""
        return next(iter(self._readings.values()), ())

    @cached_property
    def days(self) -> float | None:
        """A period's length, where it is known."""
        if self.length:
            return DAYS[self.length]
        if not self.named:
            return DAYS.get(PeriodNumbers.of_labels(self.labels).unit)
        steps = [(span.last - span.first).days + 1 for span in self.named if not span.is_day]
        step = median_low(steps or [(b.first - a.first).days for a, b in pairwise(self.named)] or [0])
        return next((length for length in DAYS.values() if abs(step - length) < 0.09 * length), step) or None

    @property
    def unit(self) -> str:
        """The key of DAYS for that length, if there is one."""
        return next((unit for unit, days in DAYS.items() if days == self.days), "")

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """Each period's first and last day. Empty if nothing dates them."""
        if not self.named:
            if not (self.first_day and self.days):
                return ()
            starts = [self._after(self.first_day, count) for count in range(len(self) + 1)]
        elif not all(span.is_day for span in self.named):
            return self.named
        elif (self.days or 1) >= 28 and all((span.last + DAY).day == 1 for span in self.named):
            starts = [self._after(self.named[0].last + DAY, -1), *(span.last + DAY for span in self.named)]
        else:
            starts = [
                span.first - (self.named[0].first - (self.first_day or self.named[0].first)) for span in self.named
            ]
            starts.append(self._after(starts[-1], 1))
        return tuple(Span(start, following - DAY) for start, following in pairwise(starts))

    @property
    def start(self) -> date | None:
        """The first period's first day, if anything dates it."""
        if self.spans:
            return self.spans[0].first
        return None

    def _after(self, day: date, periods: int) -> date:
        days = self.days or 1
        return add_months(day, periods * round(days / DAYS["month"])) if days >= 28 else day + timedelta(periods * days)

    @cached_property
    def if_last_days(self) -> "Calendar | None":
        """The other reading of weeks that are named by a Friday, a Saturday or a Sunday, unless that is settled."""
        if self.first_day or self.days != DAYS["week"] or not (self.named and self.named[0].is_day):
            return None
        day = self.named[0].first
        return replace(self, first_day=day - 6 * DAY) if day.weekday() >= FRIDAY else None

    @property
    def fault(self) -> str:
        """Why `first_day` does not suit the labels, if it does not."""
        if self.first_day and not self.spans:
            return "needs a period_length too, as the periods' labels do not show it"
        if self.first_day and (self.spans[0].first != self.first_day or not self._holds_its_label()):
            return f"is {self.first_day}, which does not begin the period {self.labels[0]}"
        return ""

    def _holds_its_label(self) -> bool:
        return not self.named or self.spans[0].first <= self.named[0].first <= self.spans[0].last

    def period_on(self, day: date) -> int:
        """A day between two periods counts for the later."""
        return BEFORE if day < self.spans[0].first else bisect_left(self.spans, day, key=lambda span: span.last)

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
        cause = f"unknown period {text[:60]!r}; the periods are 1 to {len(self)}"
        if list(self.labels) != numbered(len(self)):
            cause += f", or {self.labels[0]!r} to {self.labels[-1]!r}"
        return cause

    @cached_property
    def _numbers(self) -> PeriodNumbers:
        unit = self.unit
        if not (self.named and unit in CYCLES):
            return PeriodNumbers.of_labels(self.labels)
        middles = [span.first + 3 * DAY for span in self.spans]
        numbers = tuple(day.isocalendar().week if unit == "week" else day.month for day in middles)
        return PeriodNumbers(self.labels, numbers, unit, word=None if self.named[0].is_day else unit)

    def _place_dates(self, texts: list[str]) -> dict[str, Placed | str]:
        """All are read in one order of day and month."""
        if not self.spans:
            advice = "the periods have no dates, so name one by its label, or give the setting first_day"
            return {text: f"{self.unknown(text)}; {advice}" for text in texts}
        counts_weeks = has_weeks([*texts, *self.labels]) or self.length == "week"
        ways = [{text: span_from(text, order, counts_weeks=counts_weeks) for text in texts} for order in ORDERS]

        def fit(way: dict[str, Span | None], order: str) -> tuple[int | bool, ...]:
            spans = [span for span in way.values() if span]
            are_within = all(0 <= self.period_on(span.first) < len(self) for span in spans)
            return len(spans), order in self._readings, set(spans) <= set(self.named), are_within

        fits = list(map(fit, ways, ORDERS))
        best = [way for way, its_fit in zip(ways, fits, strict=True) if its_fit == max(fits)]
        found: dict[str, Placed | str] = {}
        for text, span in best[0].items():
            if span != best[-1][text]:
                found[text] = f"{text!r} could have the day or the month first; write dates as year-month-day"
            elif span:
                found[text] = self._place_span(text, span)
        return found

    def _place_span(self, text: str, span: Span) -> Placed | str:
        period, other = self.period_on(span.first), self.if_last_days
        if other and other.period_on(span.last) != period:
            return (
                f"the period of {text!r} depends on whether {self.labels[0]} is the first or the last day of its week; "
                f"give the setting first_day, as {self.spans[0].first} or {other.first_day}"
            )
        if self.period_on(span.last) != period:
            return f"{text!r} is {span}, which is not within one period"
        return Placed(period, str(span.first) if span.is_day else text)

    def following(self, count: int) -> list[str]:
        """Returns labels for so many periods after the last, which differ from these and from each other."""
        if not (self.named and self.days):
            first_day = None
            if self.spans:
                first_day = self.spans[-1].last + DAY
            return made_distinct(self._numbers_after(count, first_day), self.labels)
        starts = [self._after(self.spans[-1].first, number + 1) for number in range(count + 1)]
        if self.named[-1].is_day:
            is_last = self.named[-1].first != self.spans[-1].first
            return self.spelt_alike(
                [str(following - DAY if is_last else start) for start, following in pairwise(starts)]
            )
        form = {DAYS["week"]: "%G-W%V", DAYS["month"]: "%Y-%m"}.get(self.days)
        is_usual = form and (self.days > DAYS["week"] or not starts[0].weekday())
        return self.spelt_alike([f"{a:{form}}" if is_usual else f"{a}/{b - DAY}" for a, b in pairwise(starts)])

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
            weeks_53 = [position for position, day in enumerate(middles) if day.isocalendar().week == LONG_YEAR]
        return numbers_after(self.labels, count, weeks_53=weeks_53)

    def spelt_alike(self, labels: Sequence[str]) -> list[str]:
        """Those of further periods, in the spelling that these have, if that is one of the usual ones."""
        others = Calendar(tuple(labels), length=self.length).named
        for form in _SPELLINGS if self.named and others else ():
            if all(span.first.strftime(form) == label for span, label in zip(self.named, self.labels, strict=True)):
                return [(span.first if span.is_day else self._label_day(span)).strftime(form) for span in others]
        return list(labels)

    def _label_day(self, span: Span) -> date:
        is_named_by_last = self.named[0].first != self.spans[0].first
        return span.last if is_named_by_last else span.first


def _unit_of(spans: tuple[Span, ...]) -> str:
    """The key of DAYS by which the dates go on. Days may skip a weekend."""
    steps = [(later.first - earlier.first).days for earlier, later in pairwise(spans)]
    even = (unit for unit, days in DAYS.items() if all(abs(step - days) <= 3 * (days != 7) for step in steps))
    return next(even, "") if steps else ""


def _loose(label: str) -> str:
    return re.sub(r"[.,]0+$", "", "".join(label.casefold().split()))
