"""What `check`, `solve` and the report tell the user about an instance."""

from dataclasses import dataclass

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.distributions import DEFAULT_CV
from mpisppy_lotsizing.model.instance.estimation import estimate_errors
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance, PastForecasts
from mpisppy_lotsizing.model.instance.slips import slips
from mpisppy_lotsizing.model.instance.wording import listed

WARNING = "Warning: "


@dataclass(frozen=True)
class InputNotes:
    """Sentences on an instance. `reading` says how it was understood, and the `warnings` each begin with WARNING."""

    reading: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, instance: Instance) -> "InputNotes":
        """Returns the notes on an instance. For a history, that takes fitting it."""
        lines = [
            *_on_periods(instance),
            *instance.remarks,
            *_on_demand(instance),
            *_on_fixed_decisions(instance),
            *(WARNING + slip for slip in slips(instance)),
        ]
        reading = [line for line in lines if not line.startswith(WARNING)]
        warnings = [line for line in lines if line.startswith(WARNING)]
        return cls(reading, warnings)

    @property
    def lines(self) -> list[str]:
        """All notes, with the warnings last."""
        return [*self.reading, *self.warnings]


def _on_periods(instance: Instance) -> list[str]:
    """Returns the notes on the periods' labels and, if they have any, their dates."""
    labels = f"The periods run from {instance.labels[0]} to {instance.labels[-1]}."
    calendar = Calendar.of(instance)
    if not calendar.spans:
        return [labels]
    dates = f"The first period is {calendar.spans[0]}, and the last {calendar.spans[-1]}."
    other = calendar.if_last_days
    if other:
        dates += f" If the labels are the weeks' last days, give the setting first_day as {other.first_day}."
    return [labels, dates]


def _on_fixed_decisions(instance: Instance) -> list[str]:
    """Returns the notes on frozen setups and firm lots."""
    lines = []
    if instance.frozen_setups:
        are_some_free = any(None in setups for setups in instance.frozen_setups.values())
        which = "Some" if are_some_free else "The"
        lines.append(f"{which} setups are frozen through period {instance.labels[instance.frozen_periods - 1]}.")
    if instance.firm_lots:
        lines.append(f"Some lots of {listed(instance.firm_lots)} are firm.")
    return lines


def _on_demand(instance: Instance) -> list[str]:
    """Returns the notes on where the spread of demand comes from, unless the user gave it."""
    demand = instance.demand
    if demand.history:
        return _on_history(instance)
    if demand.past_forecasts:
        return _on_past_forecasts(demand.past_forecasts, list(demand.forecast or ()))
    is_drawn = not demand.has_tree and demand.samples is None
    if is_drawn and demand.cv is None and demand.distribution in (None, Distribution.NORMAL):
        return [f"The forecast comes with no spread, so a cv of {DEFAULT_CV:g} is assumed."]
    return []


def _on_history(instance: Instance) -> list[str]:
    # The fit needs scipy, which takes a moment to load.
    from mpisppy_lotsizing.model.instance.fit.notes import FitNotes

    notes = FitNotes(instance)
    return notes.reading() + [WARNING + warning for warning in notes.warnings()]


def _on_past_forecasts(past: PastForecasts, forecast_items: list[str]) -> list[str]:
    """Returns what was learnt from the record. `forecast_items` are those with a forecast for the horizon."""
    estimate = estimate_errors(past)
    biases = [errors.bias for errors in estimate.by_item.values()] or [estimate.pooled.bias]
    lines = [
        f"Bias, spread and correlations are estimated from {estimate.pooled.observations:,} past forecasts. "
        f"Demand was {min(biases):.2f} to {max(biases):.2f} times the forecast, and the plan allows for that."
    ]
    short = [name for name in forecast_items if name not in estimate.by_item]
    if short:
        lines.append(f"The record of {listed(short)} is too short, so the figures of all items together stand in.")
    unforeseen = [name for name in forecast_items if name in estimate.without_forecast]
    if unforeseen:
        lines.append(
            f"There was demand for {listed(unforeseen)} in periods with a forecast of 0, so the plan expects as "
            "much in such periods. A cv of 0 there rules it out."
        )
    unplanned = [name for name in estimate.without_forecast if name not in unforeseen]
    if unplanned:
        lines.append(
            f"{WARNING}there was demand for {listed(unplanned)} in periods with a forecast of 0. With no forecast "
            "above 0 in any coming period, none is planned for."
        )
    return lines
