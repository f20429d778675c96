"""What `check`, `solve` and the report tell the user about an instance."""

from dataclasses import dataclass

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.distributions import DEFAULT_CV
from mpisppy_lotsizing.model.instance.estimation import estimate_errors
from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance
from mpisppy_lotsizing.model.instance.slips import slips

WARNING = "Warning: "


@dataclass(frozen=True)
class InputNotes:
    """`reading` says how the input was understood. Each of the `warnings` begins with that word."""

    reading: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, instance: Instance) -> "InputNotes":
        first, *_, last = instance.labels * 2
        lines = [f"The periods run from {first} to {last}.", *_on_dates(instance)]
        lines += [*instance.remarks, *_on_demand(instance)]
        if instance.frozen_periods:
            some = any(None in setups for setups in (instance.frozen_setups or {}).values())
            lines.append(
                f"{'Some' if some else 'The'} setups are frozen through period "
                f"{instance.labels[instance.frozen_periods - 1]}."
            )
        if instance.firm_lots:
            lines.append(f"Some lots of {listed(instance.firm_lots)} are firm.")
        lines += [WARNING + slip for slip in slips(instance)]
        return cls(*([line for line in lines if line.startswith(WARNING) == wanted] for wanted in (False, True)))

    @property
    def lines(self) -> list[str]:
        return [*self.reading, *self.warnings]


def _on_dates(instance: Instance) -> list[str]:
    calendar = Calendar.of(instance)
    if not calendar.spans:
        return []
    line = f"The first period is {calendar.spans[0]}, and the last {calendar.spans[-1]}."
    if other := calendar.if_last_days:
        line += f" If the labels are the weeks' last days, give the setting first_day as {other.first_day}."
    return [line]


def _on_history(instance: Instance) -> list[str]:
    # The fit needs scipy, which takes a moment to load.
    from mpisppy_lotsizing.model.instance.fit.notes import FitNotes

    notes = FitNotes(instance)
    return notes.reading() + [WARNING + warning for warning in notes.warnings()]


def _on_demand(instance: Instance) -> list[str]:
    demand = instance.demand
    if demand.history:
        return _on_history(instance)
    if demand.past_forecasts:
        estimate = estimate_errors(demand.past_forecasts)
        biases = [errors.bias for errors in estimate.by_item.values()] or [estimate.pooled.bias]
        lines = [
            f"Bias, spread and correlations are estimated from {estimate.pooled.observations:,} past forecasts. "
            f"Demand was {min(biases):.2f} to {max(biases):.2f} times the forecast, and the plan allows for that."
        ]
        if short := [name for name in demand.forecast or () if name not in estimate.by_item]:
            lines.append(f"The record of {listed(short)} is too short, so the figures of all items together stand in.")
        if unforeseen := [name for name in demand.forecast or () if name in estimate.without_forecast]:
            lines.append(
                f"There was demand for {listed(unforeseen)} in periods with a forecast of 0, so the plan expects as "
                "much in such periods. A cv of 0 there rules it out."
            )
        if unplanned := [name for name in estimate.without_forecast if name not in unforeseen]:
            lines.append(
                f"{WARNING}there was demand for {listed(unplanned)} in periods with a forecast of 0. With no forecast "
                "above 0 in any coming period, none is planned for."
            )
        return lines
    is_drawn = demand.outcomes is None and demand.paths is None and demand.samples is None
    if is_drawn and demand.cv is None and demand.distribution in (None, Distribution.NORMAL):
        return [f"The forecast comes with no spread, so a cv of {DEFAULT_CV:g} is assumed."]
    return []
