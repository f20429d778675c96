"""The second round of checks for an instance's demand: the items that it names, and how its parts go together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.estimation import LEAST_OBSERVATIONS, observations
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.sample_paths import LEAST_SAMPLES
from mpisppy_lotsizing.model.instance.schema import (
    Demand,
    DemandPath,
    Distribution,
    Event,
    History,
    Outcome,
    PastForecasts,
)

# How far from 1 the sum of n probabilities may be, over the square root of n.
PROBABILITY_TOLERANCE = 1e-6
# The fewest and the most periods of a history.
LEAST_HISTORY = 4
MOST_HISTORY = 1500
# An instance can have only one of these.
RIVAL_KEYS = ("outcomes", "paths", "samples", "history")
# These describe how demand strays from a forecast.
ERROR_KEYS = ("period_correlation", "item_correlation", "past_forecasts")

# A series for each item. Some kinds may have None for a gap.
Rows = dict[str, tuple[Any, ...]]


def without_blank_rows(rows: Rows) -> Rows:
    """Returns the series that have a number in some period."""
    return {name: row for name, row in rows.items() if any(cell is not None for cell in row)}


class DemandChecker:
    """Notes the mistakes in a `Demand` whose values are each sound. `item_names` is as for `Reader.known`."""

    def __init__(self, reader: Reader, item_names: set[str] | None) -> None:
        self.reader = reader
        self.item_names = item_names

    def checked(self, given: Demand) -> Demand:
        """Returns the demand with the items' names as they are defined, and without the items that have none."""
        found = len(self.reader.mistakes)
        self._check_kind(given)
        self._check_beside_history(given)
        demand = replace(
            given,
            samples=self._samples(given.samples),
            past_forecasts=self._past_forecasts(given.past_forecasts),
            outcomes=self._outcomes(given.outcomes),
            paths=self._paths(given.paths),
            forecast=self._forecast(given),
            history=self._history(given.history),
            events=self._events(given.events),
            sales_orders=self._sold_rows(given.sales_orders or {}, ("demand", "sales_orders")) or None,
        )
        if isinstance(given.cv, dict):
            demand = replace(demand, cv=self._cv_by_item(given, given.cv, demand.forecast))
        elif given.cv is None and _needs_cv(given) and len(self.reader.mistakes) == found:
            self.reader.fail(("demand", "cv"), f"is required with the {given.distribution} distribution")
        if demand.history and not demand.forecast:
            # Beside a history, a cv is that of the forecast's filled cells.
            demand = replace(demand, cv=None)
        self._check_error_keys(given)
        return demand

    def _check_kind(self, demand: Demand) -> None:
        """Notes a demand that is described in two ways, or in none."""
        rivals = [key for key in RIVAL_KEYS if getattr(demand, key) is not None]
        if len(rivals) > 1:
            self.reader.fail(("demand",), f"give {rivals[0]} or {rivals[1]}, not both")
        if not rivals and demand.forecast is None:
            self.reader.fail(("demand",), "needs outcomes, paths or a forecast, or samples, or a history")

    def _check_beside_history(self, demand: Demand) -> None:
        """Notes the keys that need a history and have none, and those that a history rules out."""
        if demand.history is None:
            if demand.events:
                self.reader.fail(("demand", "events"), "need a history, from which their effects are learnt")
            return
        if demand.cv is not None and demand.forecast is None:
            self.reader.fail(("demand", "cv"), "is fitted to the history, so it cannot be given too")
        if demand.past_forecasts:
            self.reader.fail(("demand", "past_forecasts"), "give these or a history, not both")

    def _check_error_keys(self, demand: Demand) -> None:
        """Notes the `ERROR_KEYS` that have no forecast, or no distribution that they could shape."""
        has_forecast = demand.forecast is not None or demand.history is not None
        distribution = demand.distribution or Distribution.NORMAL
        for key in ERROR_KEYS:
            if not getattr(demand, key):
                continue
            place = ("demand", key)
            if not has_forecast or demand.samples:
                self.reader.fail(place, "is about the errors of a forecast, so it needs one, and no samples")
            elif not distribution.has_cv:
                self.reader.fail(place, f"needs the normal distribution or another with a cv, not {distribution}")

    # Trees and samples

    def _outcomes(self, periods: tuple[tuple[Outcome, ...], ...] | None) -> tuple[tuple[Outcome, ...], ...] | None:
        if periods is None:
            return None
        return tuple(
            self._outcomes_of_period(outcomes, ("demand", "outcomes", period))
            for period, outcomes in enumerate(periods)
        )

    def _outcomes_of_period(self, outcomes: Sequence[Outcome], place: Place) -> tuple[Outcome, ...]:
        self._check_probabilities(outcomes, place)
        checked = []
        for number, outcome in enumerate(outcomes):
            quantities = self.reader.by_known_name(outcome.demand, (*place, number, "demand"), self.item_names)
            sold = {name: quantity for name, quantity in quantities.items() if quantity}
            checked.append(Outcome(outcome.probability, sold))
        return tuple(checked)

    def _paths(self, paths: Sequence[DemandPath] | None) -> tuple[DemandPath, ...] | None:
        if paths is None:
            return None
        place = ("demand", "paths")
        self._check_probabilities(paths, place)
        return tuple(
            DemandPath(path.probability, self._sold_rows(path.demand, (*place, number, "demand")))
            for number, path in enumerate(paths)
        )

    def _check_probabilities(self, entries: Sequence[Outcome | DemandPath], place: Place) -> None:
        total = math.fsum(entry.probability for entry in entries)
        if abs(total - 1) > PROBABILITY_TOLERANCE * len(entries) ** 0.5:
            self.reader.fail(place, f"the probabilities sum to {total:.8g}, not 1")

    def _samples(self, samples: Sequence[Rows] | None) -> tuple[Rows, ...] | None:
        if samples is None:
            return None
        place = ("demand", "samples")
        checked = tuple(self._sold_rows(sample, (*place, number)) for number, sample in enumerate(samples))
        if len(samples) < LEAST_SAMPLES:
            cause = f"needs at least {LEAST_SAMPLES} samples, as some are kept for testing, not {len(samples)}"
            self.reader.fail(place, cause)
        return checked

    def _sold_rows(self, rows: Rows, place: Place) -> Rows:
        """Returns the series by known item, without the items that never have any demand."""
        known = self.reader.by_known_name(rows, place, self.item_names)
        return {name: row for name, row in known.items() if any(row)}

    # A forecast and its spread

    def _forecast(self, demand: Demand) -> Rows | None:
        if demand.forecast is None:
            return None
        place = ("demand", "forecast")
        if demand.history:
            # A gap is left to the fit, while a 0 overrides it.
            return without_blank_rows(self.reader.by_known_name(demand.forecast, place, self.item_names)) or None
        self._refuse_gaps(demand.forecast, place)
        return self._sold_rows(demand.forecast, place)

    def _cv_by_item(self, given: Demand, rows: Rows, forecast: Rows | None) -> Rows | float | None:
        """Returns the cv as it is stored. `rows` is the cv as it was given, and `forecast` is the checked one."""
        place = ("demand", "cv")
        is_estimated = given.past_forecasts is not None or given.history is not None
        distribution = given.distribution or Distribution.NORMAL
        cv = self.reader.by_known_name(rows, place, self.item_names)
        if not is_estimated:
            self._refuse_gaps(rows, place)
        if given.forecast is None:
            self.reader.fail(place, "a cv by item needs a forecast")
        elif not distribution.has_cv:
            cause = f"a cv by item needs the normal distribution, as {distribution} demand has its own spread"
            self.reader.fail(place, cause)
        elif not is_estimated:
            for name in forecast or ():
                if name not in cv and name in (self.item_names or ()):
                    cause = f"{name!r} has a forecast but no cv; give it one, or 0 for firm orders"
                    self.reader.fail((*place, name), cause)
        if cv:
            return cv
        # An empty one is sound only where all is estimated, or where nothing has demand.
        return None if is_estimated else 0.0

    def _refuse_gaps(self, rows: Rows, place: Place) -> None:
        """Notes the gaps in series that nothing can fill."""
        cause = "must be a number, not None"
        for name, row in rows.items():
            gaps = [period for period, cell in enumerate(row) if cell is None]
            if len(gaps) == len(row):
                self.reader.fail((*place, name), cause)
                continue
            for period in gaps:
                self.reader.fail((*place, name, period), cause)

    # The past

    def _history(self, history: History | None) -> History | None:
        if history is None:
            return None
        place = ("demand", "history")
        found = len(self.reader.mistakes)
        labels = history.periods
        if len(set(labels)) < len(labels) or len(labels) > MOST_HISTORY:
            cause = f"needs a different label for each period, and at most {MOST_HISTORY:,}"
            self.reader.fail((*place, "periods"), cause)
        sales = self._past_rows(history.sales, (*place, "sales"), len(labels))
        longest = max((len(row) - row.count(None) for row in sales.values()), default=0)
        if len(self.reader.mistakes) == found and longest < LEAST_HISTORY:
            cause = f"needs the sales of at least {LEAST_HISTORY} whole periods, but has {longest}; give a forecast"
            self.reader.fail(place, cause)
        return History(labels, sales)

    def _past_forecasts(self, given: PastForecasts | None) -> PastForecasts | None:
        if given is None:
            return None
        place = ("demand", "past_forecasts")
        found = len(self.reader.mistakes)
        labels = given.periods
        if len(set(labels)) < len(labels):
            self.reader.fail((*place, "periods"), "needs a different label for each period")
        forecast = self._past_rows(given.forecast, (*place, "forecast"), len(labels))
        actual = self._past_rows(given.actual, (*place, "actual"), len(labels))
        past = PastForecasts(labels, forecast, actual)
        if len(self.reader.mistakes) > found:
            return past
        count = observations(past)
        if count < LEAST_OBSERVATIONS:
            wanted = f"at least {LEAST_OBSERVATIONS} pairs of a forecast above 0 and the demand that came"
            self.reader.fail(place, f"needs {wanted}, but has {count}")
        return past

    def _past_rows(self, rows: Mapping[str, tuple[float | None, ...]], place: Place, periods: int) -> Rows:
        """Returns the series by known item, and notes those that do not have so many `periods`."""
        known = self.reader.by_known_name(rows, place, self.item_names)
        for name, row in rows.items():
            if len(row) != periods:
                cause = f"needs one number for each of the {periods} periods, but has {len(row)}"
                self.reader.fail((*place, name), cause)
        return known

    def _events(self, events: Sequence[Event] | None) -> tuple[Event, ...] | None:
        if events is None:
            return None
        checked = []
        seen = set()
        for number, event in enumerate(events):
            place = ("demand", "events", number)
            if event.item:
                event = replace(event, item=self.reader.known(event.item, (*place, "item"), self.item_names))
            key = (event.item, event.period, event.event)
            if key in seen:
                self.reader.fail(place, f"{event.event!r} in period {event.period} is repeated for this item; keep one")
            seen.add(key)
            checked.append(event)
        return tuple(checked)


def _needs_cv(demand: Demand) -> bool:
    """Tells whether a distribution with a cv is named, and nothing is there to estimate that from."""
    if demand.past_forecasts or demand.samples or demand.history:
        return False
    return demand.distribution is not None and demand.distribution.has_cv
