"""What the planner knows beside a history: events, and the items that new ones sell like."""

from collections.abc import Collection

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import History, Instance

# The event whose amount is a number of units that are sold once, on top of the usual demand.
ONE_OFF = "one-off"
# Each name has effects of its own, which are fitted together.
MAX_EVENT_NAMES = 100


def is_one_off(name: str) -> bool:
    """Tells whether an event of that name is a one-off, however the name is spaced or capitalised."""
    return "".join(filter(str.isalnum, name.casefold())) == "oneoff"


def past_calendar(instance: Instance, history: History) -> Calendar:
    """Returns the history's periods. If the plan's labels are the last days of their weeks, so are these."""
    past = Calendar(history.periods, length=instance.period_length or "")
    coming = Calendar.of(instance)
    if not (coming.first_day and coming.named and past.named and past.named[0].is_day):
        return past
    days_into_the_period = coming.named[0].first - coming.first_day
    return Calendar(past.labels, past.named[0].first - days_into_the_period, past.length)


def place_in_time(instance: Instance, history: History, texts: Collection[str]) -> dict[str, int | str]:
    """Returns for each label or date its period, or why it has none.

    Periods count from the history's first, and go on through the horizon. A time before them all is negative, and a
    time after them all is their number.
    """
    position_in_past = {label: period for period, label in enumerate(history.periods)}
    found: dict[str, int | str] = {}
    for text in texts:
        if text in position_in_past and text in instance.labels:
            found[text] = f"{text!r} names both a past period and a coming one; label the periods with their years"
        elif text in position_in_past:
            found[text] = position_in_past[text]
    others = [text for text in texts if text not in found]
    in_coming = Calendar.of(instance).place(others)
    in_past = past_calendar(instance, history).place(others)
    for text in others:
        found[text] = _either(in_past[text], in_coming[text], len(history.periods))
    return found


def _either(in_past: Placed | str, in_coming: Placed | str, past_periods: int) -> int | str:
    """Joins the two readings of one text. A period of the horizon comes first, and then one of the history."""
    if isinstance(in_coming, Placed) and in_coming.period != BEFORE:
        return past_periods + in_coming.period
    if isinstance(in_past, Placed) and in_past.period < past_periods:
        return in_past.period
    if isinstance(in_coming, str):
        return in_coming
    return BEFORE


def check_demand_plan(instance: Instance, reader: Reader) -> None:
    """Notes the events that cannot be placed or applied, and the items that sell like nothing."""
    _check_models(instance, reader)
    history = instance.demand.history
    events = instance.demand.events
    if not (history and events):
        return
    names = {event.event for event in events}
    if len(names) > MAX_EVENT_NAMES:
        cause = f"have {len(names):,} names, and the limit is {MAX_EVENT_NAMES}; give events of one kind one name"
        reader.fail(("demand", "events"), cause)
    one_offs = set(filter(is_one_off, names))
    periods = place_in_time(instance, history, {event.period for event in events})
    for number, event in enumerate(events):
        place = ("demand", "events", number)
        period = periods[event.period]
        if isinstance(period, str):
            reader.fail((*place, "period"), period)
        elif event.event in one_offs and (event.item is None or event.amount < 0):
            reader.fail(place, f"a {ONE_OFF} needs an item, and as its amount the units that are sold once")


def _check_models(instance: Instance, reader: Reader) -> None:
    """An item's model is the one that it sells like."""
    history = instance.demand.history
    for number, item in enumerate(instance.items):
        place = ("items", number, "sells_like")
        if not item.sells_like:
            if item.sales_ratio is not None:
                reader.fail(("items", number, "sales_ratio"), "needs a sells_like, the item that it is a ratio of")
        elif not history:
            reader.fail(place, "needs a history; with a forecast, give the item a row of its own")
        elif item.sells_like == item.name:
            reader.fail(place, "must name another item")
        elif not any(history.sales.get(item.sells_like, ())):
            reader.fail(place, f"the history has no sales of {item.sells_like!r}; name an item that has sold")
