"""From the JSON form's `demand` to a validated `Demand`."""

import math
from collections.abc import Mapping, Sized
from dataclasses import fields
from numbers import Real
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.estimation import LEAST_OBSERVATIONS, observations
from mpisppy_lotsizing.model.instance.reader import Reader, as_defined, shown, suggestion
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

# Finding a similar name is slow, and a wrong file can hold thousands of unknown ones.
MAX_SUGGESTIONS = 100
PROBABILITY_TOLERANCE = 1e-6
LEAST_HISTORY, MOST_HISTORY = 4, 1500
CORRELATIONS = ("period_correlation", "item_correlation")


class DemandParser(Reader):
    periods = 0
    # None while the names themselves are faulty: references to them would only echo that mistake.
    item_names: set[str] | None = None

    def known(self, name: str, place: Place, names: set[str] | None, kind: str = "item") -> str:
        name = as_defined(name, names or ())
        if names is not None and name not in names and (name or place[-1] == name):
            hint = suggestion(str(name), names) if len(self.mistakes) < MAX_SUGGESTIONS else ""
            self.fail(place, f"unknown {kind} {name!r}{hint}")
        return name

    def demand(self, value: Any) -> Demand:
        place = ("demand",)
        found = len(self.mistakes)
        record = self.record(value, place, (), [key.name for key in fields(Demand)])
        if len(rivals := [key for key in ("outcomes", "paths", "samples", "history") if key in record]) > 1:
            self.fail(place, f"give {rivals[0]} or {rivals[1]}, not both")
        if not (rivals or "forecast" in record) and len(self.mistakes) == found:
            self.fail(place, "needs outcomes, paths or a forecast, or samples, or a history")
        self.check_beside_history(record, place)
        parts: dict[str, Any] = {key: self.correlation(record[key], key) for key in CORRELATIONS if key in record}
        if "samples" in record:
            parts["samples"] = self.samples(record["samples"], (*place, "samples"))
        if "past_forecasts" in record:
            parts["past_forecasts"] = self.past_forecasts(record["past_forecasts"], (*place, "past_forecasts"))
        if "outcomes" in record:
            parts["outcomes"] = self.outcomes(record["outcomes"], (*place, "outcomes"))
        if "paths" in record:
            parts["paths"] = self.paths(record["paths"], (*place, "paths"))
        if "forecast" in record and "history" in record:
            parts["forecast"] = self.filled_cells(record["forecast"], (*place, "forecast")) or None
        elif "forecast" in record:
            parts["forecast"] = self.item_series(record["forecast"], (*place, "forecast"), may_be_one=True)
        if "history" in record:
            parts["history"] = self.history(record["history"], (*place, "history"))
        if "events" in record:
            parts["events"] = self.events(record["events"], (*place, "events")) or None
        if "sales_orders" in record:
            orders = self.item_series(record["sales_orders"], (*place, "sales_orders"), may_be_one=False)
            parts["sales_orders"] = orders or None
        if "distribution" in record:
            parts["distribution"] = self.choice(record["distribution"], (*place, "distribution"), Distribution)
        needs_cv = (
            "distribution" in parts
            and parts["distribution"].has_cv
            and not parts.keys() & {"past_forecasts", "samples", "history"}
        )
        if isinstance(record.get("cv"), Mapping):
            parts["cv"] = self.cv_by_item(record["cv"], (*place, "cv"), parts)
        elif isinstance(record.get("cv"), list | tuple):
            self.fail((*place, "cv"), "must be one number, or an object with one number or one a period for each item")
        elif "cv" in record:
            parts["cv"] = self.number(record["cv"], (*place, "cv"))
        elif needs_cv and len(self.mistakes) == found:
            self.fail((*place, "cv"), f"is required with the {parts['distribution']} distribution")
        if "history" in parts and not parts.get("forecast"):
            # Beside a history, a cv is that of the forecast's filled cells.
            parts.pop("cv", None)
        for key in (key for key in (*CORRELATIONS, "past_forecasts") if parts.get(key)):
            if not parts.keys() & {"forecast", "history"} or "samples" in parts:
                self.fail((*place, key), "is about the errors of a forecast, so it needs one, and no samples")
            elif not (distribution := parts.get("distribution", Distribution.NORMAL)).has_cv:
                self.fail((*place, key), f"needs the normal distribution or another with a cv, not {distribution}")
        return Demand(**parts)

    def check_beside_history(self, record: dict[str, Any], place: Place) -> None:
        """Notes the keys that need a history and have none, and those that a history rules out."""
        if "history" not in record:
            if record.get("events"):
                self.fail((*place, "events"), "need a history, from which their effects are learnt")
            return
        if "cv" in record and "forecast" not in record:
            self.fail((*place, "cv"), "is fitted to the history, so it cannot be given too")
        if "past_forecasts" in record:
            self.fail((*place, "past_forecasts"), "give these or a history, not both")

    def filled_cells(self, value: Any, place: Place) -> dict[str, tuple[float | None, ...]]:
        """Returns a forecast that stands beside a history. A cell that is null is left to the fit."""
        forecast = {}
        for given_name, cells in self.by_item(value, place).items():
            at = (*place, given_name)
            name = self.known(given_name, at, self.item_names)
            if not isinstance(cells, list | tuple):
                cells = [cells] * self.periods
            means = self.with_gaps(cells, at, range(self.periods))
            if any(mean is not None for mean in means):
                forecast[name] = means
        return forecast

    def events(self, value: Any, place: Place) -> tuple[Event, ...]:
        events = []
        seen = set()
        for entry, at in self.entries(value, place, may_be_empty=True):
            event = self.event(entry, at)
            key = (event.item, event.period, event.event)
            if key in seen:
                self.fail(at, f"{event.event!r} in period {event.period} is repeated for this item; keep one")
            seen.add(key)
            events.append(event)
        return tuple(events)

    def event(self, value: Any, place: Place) -> Event:
        record = self.record(value, place, ("period", "event"), ("item", "amount"))
        period = record.get("period", "1")
        if type(period) is int:
            period = str(period)
        item = None
        if "item" in record:
            item = self.known(self.text(record["item"], (*place, "item")), (*place, "item"), self.item_names)
        return Event(
            period=self.text(period, (*place, "period")),
            event=self.text(record.get("event", "event"), (*place, "event")),
            item=item,
            amount=self.signed_number(record.get("amount", 1.0), (*place, "amount")),
        )

    def correlation(self, value: Any, key: str) -> float:
        number: Any = value
        if isinstance(value, bool) or not isinstance(value, Real) or not -1 <= number <= 1:
            self.fail(("demand", key), f"must be a number from -1 to 1, not {shown(value)}")
            return 0.0
        return float(number)

    def samples(self, value: Any, place: Place) -> tuple[dict[str, tuple[float, ...]], ...]:
        samples = tuple(self.item_series(*entry, may_be_one=False) for entry in self.entries(value, place))
        if 0 < len(samples) < LEAST_SAMPLES:
            self.fail(
                place, f"needs at least {LEAST_SAMPLES} samples, as some are kept for testing, not {len(samples)}"
            )
        return samples

    def history(self, value: Any, place: Place) -> History:
        found, record = len(self.mistakes), self.record(value, place, ("periods", "sales"))
        labels = tuple(self.text(*entry) for entry in self.entries(record.get("periods", ["1"]), (*place, "periods")))
        if len(set(labels)) < len(labels) or len(labels) > MOST_HISTORY:
            self.fail((*place, "periods"), f"needs a different label for each period, and at most {MOST_HISTORY:,}")
        sales = {
            self.known(name, (*place, "sales", name), self.item_names): self.with_gaps(
                each, (*place, "sales", name), labels
            )
            for name, each in self.by_item(record.get("sales", {}), (*place, "sales")).items()
        }
        known = max((sum(sold is not None for sold in each) for each in sales.values()), default=0)
        if len(self.mistakes) == found and known < LEAST_HISTORY:
            self.fail(
                place, f"needs the sales of at least {LEAST_HISTORY} whole periods, but has {known}; give a forecast"
            )
        return History(labels, sales)

    def past_forecasts(self, value: Any, place: Place) -> PastForecasts:
        found, record = len(self.mistakes), self.record(value, place, ("periods", "forecast", "actual"))
        labels = tuple(self.text(*entry) for entry in self.entries(record.get("periods", ["1"]), (*place, "periods")))
        if len(set(labels)) < len(labels):
            self.fail((*place, "periods"), "needs a different label for each period")
        forecast, actual = (
            {
                self.known(name, (*place, key, name), self.item_names): self.with_gaps(
                    each, (*place, key, name), labels
                )
                for name, each in self.by_item(record.get(key, {}), (*place, key)).items()
            }
            for key in ("forecast", "actual")
        )
        past = PastForecasts(labels, forecast, actual)
        if len(self.mistakes) == found and (count := observations(past)) < LEAST_OBSERVATIONS:
            wanted = f"at least {LEAST_OBSERVATIONS} pairs of a forecast above 0 and the demand that came"
            self.fail(place, f"needs {wanted}, but has {count}")
        return past

    def with_gaps(self, value: Any, place: Place, labels: Sized) -> tuple[float | None, ...]:
        numbers = tuple(None if entry is None else self.number(entry, at) for entry, at in self.entries(value, place))
        if numbers and len(numbers) != len(labels):
            self.fail(place, f"needs one number for each of the {len(labels)} periods, but has {len(numbers)}")
        return numbers

    def cv_by_item(self, value: Any, place: Place, parts: dict[str, Any]) -> dict[str, tuple[Any, ...]] | float | None:
        is_estimated = "past_forecasts" in parts or "history" in parts
        cv = {
            self.known(name, (*place, name), self.item_names): (
                self.with_gaps(each, (*place, name), range(self.periods))
                if is_estimated and isinstance(each, list | tuple)
                else self.series(each, (*place, name), self.periods)
            )
            for name, each in self.by_item(value, place).items()
        }
        if "forecast" not in parts:
            self.fail(place, "a cv by item needs a forecast")
        elif not (distribution := parts.get("distribution", Distribution.NORMAL)).has_cv:
            self.fail(place, f"a cv by item needs the normal distribution, as {distribution} demand has its own spread")
        elif not is_estimated:
            for name in parts["forecast"]:
                if name not in cv and name in (self.item_names or ()):
                    self.fail((*place, name), f"{name!r} has a forecast but no cv; give it one, or 0 for firm orders")
        # An empty one is sound only where nothing has demand.
        return cv or (None if is_estimated else 0.0)

    def by_item(self, value: Any, place: Place) -> Mapping[str, Any]:
        given = self.mapping(value, place)
        for name in given:
            if (defined := as_defined(name, self.item_names or ())) != name and defined in given:
                self.fail((*place, name), f"{name!r} is repeated")
        return given

    def series_by_item(self, value: Any, place: Place, *, may_be_one: bool) -> dict[str, tuple[float, ...]]:
        return {
            self.known(name, (*place, name), self.item_names): self.series(
                numbers, (*place, name), self.periods, may_be_one=may_be_one
            )
            for name, numbers in self.by_item(value, place).items()
        }

    def item_series(self, value: Any, place: Place, *, may_be_one: bool) -> dict[str, tuple[float, ...]]:
        """Without the items that never have any demand."""
        series = self.series_by_item(value, place, may_be_one=may_be_one)
        return {name: numbers for name, numbers in series.items() if any(numbers)}

    def weighted(self, value: Any, place: Place) -> list[tuple[float, Any, Place]]:
        """The entries {probability, demand} of a list whose probabilities must sum to 1."""
        entries = []
        for entry, at in self.entries(value, place):
            record = self.record(entry, at, ("probability", "demand"))
            given = "probability" in record
            probability = self.number(record["probability"], (*at, "probability")) if given else math.nan
            entries.append((probability, record.get("demand", {}), (*at, "demand")))
        total = math.fsum(entry[0] for entry in entries)
        if entries and abs(total - 1) > PROBABILITY_TOLERANCE * len(entries) ** 0.5:
            self.fail(place, f"the probabilities sum to {total:.8g}, not 1")
        return entries

    def outcomes(self, value: Any, place: Place) -> tuple[tuple[Outcome, ...], ...]:
        periods = tuple(
            tuple(Outcome(weight, self.quantities(demand, at)) for weight, demand, at in self.weighted(*entry))
            for entry in self.entries(value, place)
        )
        if periods and len(periods) != self.periods:
            self.fail(place, f"needs one list for each of the {self.periods} periods, but has {len(periods)}")
        return periods

    def quantities(self, value: Any, place: Place) -> dict[str, float]:
        quantities = {
            self.known(name, (*place, name), self.item_names): self.number(quantity, (*place, name))
            for name, quantity in self.by_item(value, place).items()
        }
        return {name: quantity for name, quantity in quantities.items() if quantity}

    def paths(self, value: Any, place: Place) -> tuple[DemandPath, ...]:
        return tuple(
            DemandPath(weight, self.item_series(demand, at, may_be_one=False))
            for weight, demand, at in self.weighted(value, place)
        )
