"""What `check`, `solve` and the report tell the user about an instance."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.distributions import DEFAULT_CV, fit_of
from mpisppy_lotsizing.instance.estimation import estimate_errors
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import Distribution, History, Instance
from mpisppy_lotsizing.instance.slips import slips

WARNING = "Warning: "
SHORT_HISTORY = 12
# From the lowest factor to the highest.
NOTABLE_SEASON = 0.1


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


def _on_history(instance: Instance, history: History) -> list[str]:
    fit, names, periods = fit_of(instance), np.array(instance.item_names), history.periods
    is_sold, (held, judged) = fit.mean.any(axis=0), fit.intervals_held
    seasonal = int((np.ptp(fit.season, axis=0) > NOTABLE_SEASON)[is_sold].sum())
    lines = [
        f"Demand is fitted to the sales of {len(periods)} periods, {periods[0]} to {periods[-1]}. A season shows in "
        f"{seasonal} of {is_sold.sum()} items, and {fit.persistence[is_sold].sum() / max(is_sold.sum(), 1):.0%} of an "
        "error stays in the level."
    ]
    if count := judged[is_sold].sum():
        lines.append(
            f"The fit's 90% intervals held {held[is_sold].sum() / count:.0%} of {count:,} past sales."
            + " With small counts, they hold more." * fit.is_count
        )
    if (is_short := is_sold & ((~np.isnan(fit.sales)).sum(axis=0) < SHORT_HISTORY)).any():
        lines.append(
            f"{WARNING}{listed(names[is_short])}: fewer than {SHORT_HISTORY} periods are known, so the level is rough, "
            "and the spread is mostly that of the other items."
        )
    is_priced = np.array([not item.lacking_prices or item.fill_rate is not None for item in instance.items])
    if (is_unsold := ~is_sold & (is_priced | np.isin(names, list(history.sales)))).any():
        lines.append(f"{WARNING}the history has no sales of {listed(names[is_unsold])}, so no demand is planned for.")
    return lines


def _on_demand(instance: Instance) -> list[str]:
    demand = instance.demand
    if demand.history:
        return _on_history(instance, demand.history)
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
