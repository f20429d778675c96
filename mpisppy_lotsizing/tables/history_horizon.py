"""The periods to plan after a history, and where a forecast beside it lies among them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.dates import DAYS, span_readings
from mpisppy_lotsizing.model.instance.field_types import MAX_PERIODS
from mpisppy_lotsizing.model.instance.period_numbers import CYCLES, PeriodNumbers, numbered
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.history_periods import PastPeriods
from mpisppy_lotsizing.tables.horizon import calendar_of, labels_alike
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.periods import in_time_order, own_length, plain_spelling
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table_spec import IGNORE

# By the period's length in days, and for any other.
DEFAULT_HORIZONS = {DAYS["week"]: 13, DAYS["day"]: 14}
DEFAULT_HORIZON = 6
# A forecast is looked for within so many days, as dates have a last year.
FARTHEST_DAYS = 30 * 365


def coming_calendar(past: PastPeriods, labels: Sequence[str], settings: Settings) -> Calendar:
    """Returns the periods of these labels, which follow a history and are as long as its own."""
    calendar = calendar_of(labels, settings)
    if calendar.days:
        return calendar
    return replace(calendar, length=past.calendar.length)


def horizon_length(past: PastPeriods, forecast: Mapping[str, Placed], settings: Settings, findings: Findings) -> int:
    """Returns how many periods to plan. `forecast` has the places of a forecast's periods, if there is one."""
    given = settings.number("horizon")
    if given is not None:
        if given % 1 or not 1 <= given <= MAX_PERIODS:
            settings.fail("horizon", f"must be a whole number of periods from 1 to {MAX_PERIODS}")
            return 1
        return int(given)
    count = DEFAULT_HORIZONS.get(past.calendar.days or 0.0, DEFAULT_HORIZON)
    periods = sorted(place.period for place in forecast.values() if place.period != BEFORE)
    if len(periods) > 1 and periods == list(range(len(periods))):
        findings.remark(f"With no setting horizon, the forecast's {len(periods)} periods are planned.")
        return len(periods)
    if periods and periods[0] >= count:
        findings.warn(f"the forecast begins {periods[0]} periods after the history ends, and those are planned too.")
    count = min(max(count, max(periods, default=0) + 1), MAX_PERIODS)
    findings.remark(f"With no setting horizon, {count} periods are planned.")
    return count


def forecast_places(
    forecast: PeriodRecords, past: PastPeriods, listed: Sequence[str], settings: Settings, history_name: str
) -> dict[str, Placed]:
    """Returns where each period of a forecast lies, counted from the first after the history.

    A period that the history covers is BEFORE. Raises `InputError` if the two cannot be joined.

    Args:
        forecast: The forecast's records.
        past: The history's periods.
        listed: The labels in the table `periods`, if there is one.
        settings: The instance's.
        history_name: The history's sheet or file, for the advice to ignore it.
    """
    texts = in_time_order(labels_alike(forecast))
    found: Mapping[str, Placed | str]
    if listed:
        found = coming_calendar(past, listed, settings).place(texts, forecast.period_unit)
    elif _count_alike(texts, past):
        found = _by_number(texts, past, settings)
    else:
        found = _by_calendar(texts, forecast.period_unit, past, settings)
    places = {}
    for text, place in found.items():
        if isinstance(place, str):
            ending = f"which ends with {past.calendar.labels[max(past.whole.stop, 1) - 1]}"
            remedy = f"name the forecast's periods like the history's{columns_advice(history_name, '', IGNORE)}"
            raise InputError(f"{forecast.periods[text].where}: cannot follow the history, {ending}: {place}; {remedy}")
        places[text] = place
    covered = [text for text, place in places.items() if place.period == BEFORE]
    if covered:
        forecast.table.remark(f"the periods up to {covered[-1]} are left out, as the history covers them.")
    return places


def _count_alike(texts: Sequence[str], past: PastPeriods) -> bool:
    """Tells whether the forecast and the history both have numbers without dates, which count the same thing."""
    own = PeriodNumbers.of_labels(texts)
    of_the_past = PeriodNumbers.of_labels(past.labels)
    return bool(own.numbers and of_the_past.numbers) and own.unit == of_the_past.unit and not past.calendar.spans


def _by_number(texts: Sequence[str], past: PastPeriods, settings: Settings) -> dict[str, Placed | str]:
    """Places numbered periods, which may come round each year: the first at the nearest time, and the rest after it."""
    if list(texts) == numbered(len(texts)) and set(texts) <= set(past.labels):
        return {texts[0]: "its period 1 could be the history's first, or the first to plan"}
    labels = [*past.labels, *past.coming(MAX_PERIODS, settings.first_day)]
    numbers = PeriodNumbers.of_labels(labels).numbers
    now = len(past.labels)
    found: dict[str, Placed | str] = {}
    latest = None
    for text, number in zip(texts, PeriodNumbers.of_labels(texts).numbers, strict=True):
        positions = [position for position, each in enumerate(numbers) if each == number]
        if latest is not None:
            positions = [position for position in positions if position > latest]
        if not positions:
            found[text] = f"{text!r} is neither among its periods nor among the next {MAX_PERIODS}"
            continue
        if latest is None:
            positions.sort(key=lambda position: abs(position - now))
        latest = positions[0]
        found[text] = Placed(max(latest - now, BEFORE), labels[latest])
    return found


def _by_calendar(texts: Sequence[str], unit: str, past: PastPeriods, settings: Settings) -> dict[str, Placed | str]:
    """Places dates, positions and labels in the periods that would follow the history."""
    count = min(MAX_PERIODS, int(FARTHEST_DAYS / (past.calendar.days or 1)))
    readings = set(span_readings(texts, counts_weeks=past.calendar.unit == "week").values())
    if not readings:
        # Within a year, each number of a week or a month means one period.
        count = CYCLES.get(past.calendar.unit, count)
    calendar = coming_calendar(past, past.coming(count, settings.first_day), settings)
    spelt = {text: text for text in texts}
    if len(readings) == 1:
        spelt = {text: plain_spelling(text, span) for text, span in zip(texts, min(readings), strict=True)}
    places = calendar.place(list(spelt.values()), unit)
    found = {text: places[spelt[text]] for text in texts}
    found |= {text: Placed(BEFORE, text) for text in texts if text in past.labels}
    if readings and calendar.spans:
        found |= _of_another_length(texts, found, calendar)
    for text, place in found.items():
        if isinstance(place, Placed) and place.period == count:
            found[text] = f"{text!r} is more than {count} periods later"
    return found


def _of_another_length(texts: Sequence[str], found: Mapping[str, Placed | str], calendar: Calendar) -> dict[str, str]:
    """Returns why dates cannot stand for the periods that they lie in, if they count periods of another length."""
    spans = sorted(set(next(iter(span_readings(texts, counts_weeks=calendar.unit == "week").values()))))
    own = own_length(spans)
    periods = [place.period for place in found.values() if isinstance(place, Placed)]
    within = [period for period in periods if 0 <= period < len(calendar)]
    if own == calendar.unit or not within:
        return {}
    # Some weeks picked for a promotion may happen to be a month apart.
    is_on_the_labels = set(spans) <= set(calendar.named)
    is_longer = DAYS[own] > DAYS.get(calendar.unit, 0) and not is_on_the_labels
    if is_longer or len(set(within)) < len(within) or not spans[0].is_day:
        return {texts[0]: f"the forecast is by the {own}, and the history by the {calendar.unit}"}
    return {}
