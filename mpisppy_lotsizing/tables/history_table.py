"""A table of past sales, by period or by day, and the periods that follow it."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.instance.dates import DAY, DAYS, Span, span_readings
from mpisppy_lotsizing.instance.demand_parsing import MOST_HISTORY
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.parsing import MAX_PERIODS
from mpisppy_lotsizing.instance.period_numbers import PeriodNumbers
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.tables.demand_tables import named_rows, scale_of
from mpisppy_lotsizing.tables.grid import Row
from mpisppy_lotsizing.tables.known_items import KnownItems, exact
from mpisppy_lotsizing.tables.measures import measure_of
from mpisppy_lotsizing.tables.period_columns import columns_of_periods, period_texts
from mpisppy_lotsizing.tables.periods import in_time_order
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.spreads import value_column
from mpisppy_lotsizing.tables.statuses import FINISHED, LIVE, PARTLY, fill_down, keep_by_status
from mpisppy_lotsizing.tables.table import Table

# By the period's length, and for any other.
DEFAULT_HORIZONS = {DAYS["week"]: 13, DAYS["day"]: 14}
DEFAULT_HORIZON = 6
# A last period with less than this share of the lowest of those before it may not be over.
SUSPECT_SHARE, RECENT = 0.5, 12


@dataclass(frozen=True)
class PastPeriods:
    """`calendar` has every period from the table's first to its last. `whole` are those that count."""

    table: Table
    calendar: Calendar
    period_of: dict[str, int]
    whole: range
    is_by_day: bool = False

    @classmethod
    def of(cls, table: Table, settings: Settings) -> "PastPeriods":
        if table.layout.is_wide:
            texts = [table.titles[column] for column in columns_of_periods(table)]
        else:
            value_column(table, "quantity", settings, set())
            fill_down(table, "status", "period")
            keep_by_status(table, LIVE | FINISHED | PARTLY)
            texts = period_texts(table)
        if not (texts := [text for text in dict.fromkeys(texts) if text]):
            raise InputError(f"{table.source}: has no period with sales")
        if readings := span_readings(texts, counts_weeks=settings.period_length == "week"):
            if len(set(readings.values())) > 1:
                raise InputError(
                    f"{table.source}: its dates could have the day or the month first; write them as year-month-day"
                )
            return cls._dated(table, dict(zip(texts, min(readings.values()), strict=True)), settings)
        if dated := [text for text in texts if span_readings([text])]:
            odd = next((text for text in texts if text not in dated), texts[0])
            raise InputError(f"{table.source}: {odd!r} is no date like its other periods, such as {dated[0]!r}")
        labels = in_time_order(texts)
        numbers = PeriodNumbers.of_labels(labels).numbers
        if numbers and any(later > earlier + 1 for earlier, later in pairwise(numbers)):
            table.mistakes.remark(f"{WARNING}{table.name} skips some periods' numbers, and they are not counted as 0.")
        return cls(table, Calendar(tuple(labels)), {label: t for t, label in enumerate(labels)}, range(len(labels)))

    @classmethod
    def _dated(cls, table: Table, spans: dict[str, Span], settings: Settings) -> "PastPeriods":
        # Only all the dates together show whether the day or the month comes first.
        plain = {text: str(span.first) if span.is_day else text for text, span in spans.items()}
        texts, length = sorted(spans, key=lambda text: spans[text]), settings.period_length
        first, last, label = spans[texts[0]].first, spans[texts[-1]].last, plain[texts[0]]
        own = _own_length([spans[text] for text in texts])
        if is_by_day := own == "day" and length != "day":
            if not length:
                text = "is by the day, and is added up by week. The setting period_length changes that"
                table.mistakes.remark(f"{WARNING}{table.name} {text}.")
            length, weekday = length or "week", settings.first_day.weekday() if settings.first_day else 0
            start = first - timedelta((first.weekday() - weekday) % 7)
            if length != "week":
                start = date(first.year, first.month - (first.month - 1) % round(DAYS[length] / DAYS["month"]), 1)
            label = f"{start:%Y-%m}" if length == "month" else str(start)
        elif length and own != length and len(texts) > 1:
            raise InputError(f"{table.source}: is by the {own}, which does not add up to the period_length {length}")
        length = length or own
        if (count := round((last - first).days / DAYS[length]) + 2) > MOST_HISTORY:
            raise InputError(f"{table.source}: {first} to {last} is more than the limit of {MOST_HISTORY:,} periods")
        start_only = Calendar((label,), length=length)
        labels = (label, *start_only.following(count))
        calendar = Calendar(labels, start_only.spans[0].first, length)
        placed = calendar.place(plain.values())
        if causes := [at for at in placed.values() if isinstance(at, str)]:
            raise InputError(f"{table.source}: {causes[0]}")
        period_of = {text: at.period for text in spans if isinstance(at := placed[plain[text]], Placed)}
        whole = range(max(period_of.values()) + 1)
        if is_by_day:
            whole = _whole_periods(table, calendar, whole, {span.first for span in spans.values()})
        return cls(table, calendar, period_of, whole, is_by_day)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.calendar.labels[self.whole.start : self.whole.stop]

    def coming(self, settings: Settings) -> list[str]:
        """The labels of the periods to plan."""
        horizon = settings.number("horizon")
        if horizon is None:
            horizon = DEFAULT_HORIZONS.get(self.calendar.days or 0.0, DEFAULT_HORIZON)
            self.table.mistakes.remark(f"With no setting horizon, {horizon} periods are planned.")
        elif horizon % 1 or not 1 <= horizon <= MAX_PERIODS:
            settings.fail("horizon", f"must be a whole number of periods from 1 to {MAX_PERIODS}")
            horizon = 1
        so_far = Calendar(self.calendar.labels[: max(self.whole.stop, 1)], length=self.calendar.length)
        return so_far.following(int(horizon))

    def history(self, known: KnownItems) -> dict[str, Any]:
        """The JSON form."""
        table, sales = self.table, dict[str, list[float | None]]()
        is_wide, size = table.layout.is_wide, max(self.period_of.values()) + 1
        columns = columns_of_periods(table) if is_wide else [table.columns["quantity"]] * ("quantity" in table.columns)
        scale = scale_of(table) * (1.0 if is_wide or not columns else measure_of(table.titles[columns[0]]).factor)
        rows: list[Row] = [row for _, row in named_rows(table, "item", known.names, columns)] if is_wide else table.rows
        table.rows, gaps = rows, set[tuple[str, int]]()
        texts = {} if is_wide else dict(zip((row.number for row in rows), period_texts(table), strict=True))
        for row, name in known.rows_of(table):
            factor = scale * known.units.factor(table, row, name)
            series = sales.setdefault(name, [None if is_wide else 0.0] * size)
            for column in columns:
                if not (text := table.titles[column] if is_wide else texts[row.number] or table.text(row, "period")):
                    continue
                if row[column] is None:
                    gaps.add((name, self.period_of[text]))
                else:
                    series[self.period_of[text]] = (series[self.period_of[text]] or 0.0) + table.number(
                        row, column, 0.0
                    ) * factor
        for name, period in gaps:
            sales[name][period] = None
        if returned := [name for name, series in sales.items() if any(sold and sold < 0 for sold in series)]:
            table.remark(f"returns exceed the sales of {listed(returned)} in some periods, which count as 0.")
        sales = {
            name: [_net(sold) for sold in series[self.whole.start : self.whole.stop]] for name, series in sales.items()
        }
        self._warn_if_not_over(sales)
        return {"periods": list(self.labels) or ["none"], "sales": sales if self.labels else {}}

    def _warn_if_not_over(self, sales: dict[str, list[float | None]]) -> None:
        totals = [sum(filter(None, column)) for column in zip(*sales.values(), strict=True)]
        spans = self.calendar.spans[self.whole.start : self.whole.stop]
        is_running = bool(spans) and spans[-1].first <= date.today() < spans[-1].last
        is_low = len(totals) > 3 and totals[-1] < SUSPECT_SHARE * min(median(totals[-RECENT:]), *totals[-RECENT:-1])
        if not self.is_by_day and (is_running or is_low):
            cause = "is not over yet" if is_running else "has unusually low sales"
            self.table.mistakes.remark(
                f"{WARNING}the last period of {self.table.name}, {self.labels[-1]}, {cause}, and counts as a whole "
                "one. "
                "If its sales are not complete, empty its cells."
            )


def _net(sold: float | None) -> float | None:
    """A cell that is no number has had its message."""
    return None if sold is None or math.isnan(sold) else max(exact(sold), 0.0)


def _own_length(spans: list[Span]) -> str:
    """What the sorted dates count, though some may be missing."""
    days = (spans[0].last - spans[0].first).days + 1
    if days > 1:
        return min(DAYS, key=lambda unit: abs(DAYS[unit] - days))
    steps = [(later.first - earlier.first).days for earlier, later in pairwise(spans)]
    if steps and (len({span.first.day for span in spans}) == 1 or all((span.first + DAY).day == 1 for span in spans)):
        return min(("month", "quarter", "year"), key=lambda unit: abs(DAYS[unit] - min(steps)))
    return "week" if steps and not any(step % 7 for step in steps) else "day"


def _whole_periods(table: Table, calendar: Calendar, periods: range, days: set[date]) -> range:
    """A period is whole if the record covers all its days of a kind on which there are ever sales."""
    weekdays = {day.weekday() for day in days}

    def lacks(start: date, stop: date) -> bool:
        return any((start + timedelta(n)).weekday() in weekdays for n in range((stop - start).days))

    first, last = calendar.spans[0], calendar.spans[periods[-1]]
    start, stop = int(lacks(first.first, min(days))), len(periods) - lacks(max(days) + DAY, last.last + DAY)
    if start:
        table.remark(f"the first period, {calendar.labels[0]}, is not whole, and is left out.")
    if stop < len(periods):
        text = f"ends on {max(days)}, before the period {calendar.labels[stop]} does. Its sales are left out"
        table.mistakes.remark(f"{WARNING}{table.name} {text}, and the plan begins with it.")
    return range(start, max(stop, start))
