"""The periods of a table of past sales, by period or by day, and those that follow them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.model.instance.dates import DAY, DAYS, Span, span_readings
from mpisppy_lotsizing.model.instance.demand_checks import MOST_HISTORY
from mpisppy_lotsizing.model.instance.period_numbers import CYCLES, PeriodNumbers, count_of, follows, numbers_after
from mpisppy_lotsizing.tables.history_checks import WAY_OUT, stray_time
from mpisppy_lotsizing.tables.long_form import period_label, period_start
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.periods import in_time_order, own_length, plain_spelling
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import InputTable

# Days without sales are common, so a stray among days is judged as if periods were so long.
LEAST_DAYS_A_PERIOD = 5


@dataclass(frozen=True)
class PastPeriods:
    """The periods of a history.

    Attributes:
        calendar: Every period from the table's first to its last.
        period_of: The position in it of each of the table's texts.
        whole: The periods that count. A first or last one that the table has only some days of does not.
        is_by_day: Whether the table's days are added up.
    """

    calendar: Calendar
    period_of: Mapping[str, int]
    whole: range
    is_by_day: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        """Those of the periods that count."""
        return self.calendar.labels[self.whole.start : self.whole.stop]

    def coming(self, count: int, first_day: date | None) -> list[str]:
        """Returns the labels of so many periods after these. `first_day` is that of the first, if it is given."""
        so_far = Calendar(self.calendar.labels[: max(self.whole.stop, 1)], length=self.calendar.length)
        return so_far.after_history(count, first_day)


def past_periods(records: PeriodRecords, settings: Settings) -> PastPeriods:
    """Returns the periods of a history, or raises `InputError` if they make no series."""
    texts = list(records.periods)
    if not texts:
        raise InputError(f"{records.table.source}: has no period with sales")
    readings = set(span_readings(texts, counts_weeks=settings.period_length == "week").values())
    if len(readings) > 1:
        cause = "its dates could have the day or the month first; write them as year-month-day"
        raise InputError(f"{records.table.source}: {cause}")
    if readings:
        return _dated(records, dict(zip(texts, readings.pop(), strict=True)), settings)
    dated = [text for text in texts if span_readings([text])]
    if dated:
        odd = next((text for text in texts if not span_readings([text])), texts[0])
        raise InputError(
            f"{records.periods[odd].where}: {odd!r} is no date like its other periods, such as {dated[0]!r}"
        )
    labels = in_time_order(texts)
    if settings.checks_history:
        labels = _as_a_series(records, labels)
    period_of = {label: period for period, label in enumerate(labels) if label in records.periods}
    return PastPeriods(Calendar(tuple(labels)), period_of, range(len(labels)))


def is_a_plain_series(labels: Sequence[str]) -> bool:
    """Tells whether these labels of a history would be read as they are, with none refused, added or moved."""
    units = {count.unit for count in map(count_of, labels) if count}
    numbers = PeriodNumbers.of_labels(labels).numbers
    return len(units) < 2 and all(follows(*pair) for pair in pairwise(numbers))


def _as_a_series(records: PeriodRecords, labels: list[str]) -> list[str]:
    """Returns numbered periods in order, with those added that the table skips. Other labels stay as they are."""
    if is_a_plain_series(labels):
        return labels
    own = PeriodNumbers.of_labels(labels)
    counts = {label: count_of(label) for label in labels}
    if len(set(own.numbers)) < len(labels):
        odd = _first_not_to_follow([label for label in labels if counts[label]])
        cause = f"{odd!r} does not continue the periods before it; remove it, or name all periods alike"
        raise InputError(f"{records.periods[odd].where}: {cause}. {WAY_OUT}")
    unit = own.unit or records.period_unit
    times = dict(zip(labels, _times_of(own.numbers, unit), strict=True))
    ordered = sorted(labels, key=lambda label: times[label])
    # Numbers such as 10, 20, 30 skip nothing.
    if len({times[later] - times[earlier] for earlier, later in pairwise(ordered)}) == 1:
        return ordered
    _refuse_strays(records, times, period=1)
    _check_count(records.table, times[ordered[-1]] - times[ordered[0]], f"{ordered[0]} to {ordered[-1]}")
    series = [ordered[0]]
    for earlier, later in pairwise(ordered):
        skipped = times[later] - times[earlier] - 1
        series += [*numbers_after([*ordered, earlier], skipped, unit=unit), later]
    return series


def _first_not_to_follow(labels: Sequence[str]) -> str:
    """Returns the first of some numbered labels that does not come next after the one before it."""
    counts = list(filter(None, map(count_of, labels)))
    for label, (earlier, later) in zip(labels[1:], pairwise(counts), strict=True):
        if earlier.unit != later.unit or not follows(earlier.number, later.number):
            return label
    return labels[-1]


def _times_of(numbers: Sequence[int], unit: str) -> list[int]:
    """Returns numbers of periods on one count. Weeks and months begin after the longest stretch of a year without."""
    cycle = CYCLES.get(unit, 0)
    if unit == "week" and max(numbers) == cycle + 1:
        cycle += 1
    if max(numbers) > cycle:
        return list(numbers)
    rising = sorted(numbers)
    steps = {later: later - earlier for earlier, later in pairwise([rising[-1] - cycle, *rising])}
    first = max(steps, key=lambda number: steps[number])
    return [(number - first) % cycle for number in numbers]


def _refuse_strays(records: PeriodRecords, times: Mapping[str, int], period: float) -> None:
    """Raises `InputError` for a period far from the rest, which would fill the time between with no sales."""
    rows: Counter[int] = Counter()
    for text, count in Counter(record.period for record in records.records).items():
        rows[times[text]] += count
    found = stray_time(rows, period)
    if found is None:
        return
    text_at = {time: text for text, time in reversed(list(times.items()))}
    stray, nearest = (text_at[time] for time in found)
    cause = f"{stray} is far from the other periods, of which {nearest} is the nearest, and nothing lies between"
    raise InputError(f"{records.periods[stray].where}: {cause}; correct it or remove it. {WAY_OUT}")


def _check_count(table: InputTable, count: int, stretch: str) -> None:
    """Raises `InputError` if a history has too many periods."""
    if count > MOST_HISTORY:
        raise InputError(f"{table.source}: {stretch} is more than the limit of {MOST_HISTORY:,} periods")


def _dated(records: PeriodRecords, spans: Mapping[str, Span], settings: Settings) -> PastPeriods:
    """Returns the periods of a history whose texts name these days."""
    table = records.table
    in_order = sorted(set(spans.values()))
    own = own_length(in_order)
    length = _period_length(table, own, settings, has_several=len(in_order) > 1)
    is_by_day = own == "day" and length != "day"
    if settings.checks_history:
        days = {text: span.first.toordinal() for text, span in spans.items()}
        _refuse_strays(records, days, max(DAYS[length], LEAST_DAYS_A_PERIOD))
    plain = {text: plain_spelling(text, span) for text, span in spans.items()}
    first_label = plain[min(spans, key=lambda text: spans[text])]
    if is_by_day:
        first_label = period_label(period_start(in_order[0].first, length, settings.first_day), length)
    calendar = _calendar_from(table, first_label, length, Span(in_order[0].first, in_order[-1].last))
    found = calendar.place(set(plain.values()))
    period_of = {}
    for text in spans:
        place = found[plain[text]]
        if not isinstance(place, Placed):
            raise InputError(f"{records.periods[text].where}: {place}")
        period_of[text] = place.period
    past = PastPeriods(calendar, period_of, range(max(period_of.values()) + 1), is_by_day)
    if is_by_day:
        return replace(past, whole=_whole_periods(table, past, {span.first for span in in_order}))
    return past


def _period_length(table: InputTable, own: str, settings: Settings, *, has_several: bool) -> str:
    """Returns the length of the plan's periods, for a history that is by the `own` length."""
    length = settings.period_length
    if own == "day" and not length:
        table.findings.warn(
            f"{table.name} is by the day, and is added up by week. The setting period_length changes that."
        )
        return "week"
    if length and own not in ("day", length) and has_several:
        raise InputError(f"{table.source}: is by the {own}, which does not add up to the period_length {length}")
    return length or own


def _calendar_from(table: InputTable, first_label: str, length: str, stretch: Span) -> Calendar:
    """Returns periods of that length from the first, which reach beyond the days of the `stretch`."""
    count = round((stretch.last - stretch.first).days / DAYS[length]) + 2
    _check_count(table, count, f"{stretch.first} to {stretch.last}")
    start = Calendar((first_label,), length=length)
    return Calendar((first_label, *start.following(count)), start.spans[0].first, length)


def _whole_periods(table: InputTable, past: PastPeriods, days: set[date]) -> range:
    """Returns the periods of which the record covers all days of a kind on which there are ever sales."""
    weekdays = {day.weekday() for day in days}

    def lacks(start: date, stop: date) -> bool:
        return any((start + timedelta(count)).weekday() in weekdays for count in range((stop - start).days))

    spans = past.calendar.spans
    labels = past.calendar.labels
    start = 0
    stop = len(past.whole)
    if lacks(spans[0].first, min(days)):
        start = 1
        table.remark(f"the first period, {labels[0]}, is not whole, and is left out.")
    if lacks(max(days) + DAY, spans[stop - 1].last + DAY):
        stop -= 1
        table.findings.warn(
            f"{table.name} ends on {max(days)}, before the period {labels[stop]} does. Its sales are left out, and "
            "the plan begins with it."
        )
    return range(start, max(stop, start))
