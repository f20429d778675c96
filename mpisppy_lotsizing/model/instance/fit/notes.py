"""What the user is told of a fit: how it read the history, and what it set aside or could not learn."""

from collections.abc import Iterator

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.instance.demand_plan import ONE_OFF
from mpisppy_lotsizing.model.instance.fit.events import limits_of
from mpisppy_lotsizing.model.instance.fit.history_fit import OWN_PAST
from mpisppy_lotsizing.model.instance.fit.of_instance import event_amounts, fit_of, history_of, past_sales
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.instance.wording import listed

# From the lowest factor to the highest.
NOTABLE_SEASON = 0.1
# As a share of the level, in a year.
NOTABLE_TREND = 0.05
# Below this mean, an interval of whole units holds clearly more than its share.
SMALL_COUNT = 20
MOST_NAMED = 8


class FitNotes:
    """Sentences on the fit of an instance's history."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._fit = fit_of(instance)
        self._history = history_of(instance)
        self._events = event_amounts(instance)
        self._is_given = ~np.isnan(by_period_and_item(instance, instance.demand.forecast or {}, np.nan))
        self._has_forecast = np.count_nonzero(self._is_given, axis=0) > 0
        self._has_demand = self._fit.mean.any(axis=0)
        self._has_model = np.array([item.sells_like is not None for item in instance.items])

    def reading(self) -> list[str]:
        return [*self._on_the_fit(), *self._on_events(), *self._on_the_planners_word(), *self._on_dead_items()]

    def warnings(self) -> list[str]:
        return [*self._on_outliers(), *self._on_unlearnt_events(), *self._on_short_pasts()]

    def _named(self, is_chosen: Bools) -> str:
        return listed(np.array(self._instance.item_names)[is_chosen])

    def _on_the_fit(self) -> Iterator[str]:
        fit = self._fit
        periods = self._history.periods
        items = self._has_demand
        fitted = f"Demand is fitted to the sales of {len(periods)} periods, {periods[0]} to {periods[-1]}."
        if not items.any():
            yield fitted
            return
        seasonal = np.sum(np.ptp(fit.season[:, items], axis=0) > NOTABLE_SEASON)
        trending = np.sum(np.abs(fit.yearly_trend[items]) > NOTABLE_TREND)
        yield (
            f"{fitted} A season shows in {seasonal} of {items.sum()} items and a trend in {trending}, and "
            f"{fit.persistence[items].mean():.0%} of an error stays in the level."
        )
        held, judged = fit.intervals_held
        count = judged[items].sum()
        if count:
            line = f"The fit's 90% intervals held {held[items].sum() / count:.0%} of {count:,} past sales."
            if fit.is_count and fit.mean[0, items].min() < SMALL_COUNT:
                line += " With small counts, they hold more."
            yield line

    def _on_events(self) -> Iterator[str]:
        effects = [f"{event!r} by {factor:.2f}" for event, factor in self._fit.usual_factors.items()]
        if effects:
            yield f"At its usual amount, an event multiplies a typical item's sales: {_some_of(effects)}."
        if ONE_OFF in self._events:
            labels = (*self._history.periods, *self._instance.labels)
            amounts = self._events[ONE_OFF]
            one_offs = [
                f"{amounts[period, item]:,.10g} of {self._instance.items[item].name!r} in {labels[period]}"
                for period, item in np.argwhere(amounts)[::-1]
            ]
            yield f"These sales are one-offs, and no part of the usual demand: {_some_of(one_offs)}."

    def _on_the_planners_word(self) -> Iterator[str]:
        if self._is_given.any():
            items = self._named(self._has_forecast)
            yield f"The forecast's filled cells replace the fitted means of {items}."
        is_new = self._has_model & (self._fit.known_periods < OWN_PAST)
        if is_new.any():
            items = self._named(is_new)
            yield f"With fewer than {OWN_PAST} periods of their own, these follow their sells_like: {items}."

    def _on_dead_items(self) -> Iterator[str]:
        is_dead = self._fit.is_dead & ~self._has_demand
        if is_dead.any():
            yield (
                f"The sales of {self._named(is_dead)} have stopped, so no demand is planned for. A forecast beside "
                "the history overrules that."
            )

    def _on_outliers(self) -> Iterator[str]:
        sales = past_sales(self._instance)
        latest_first = [
            f"{sales[period, item]:,.10g} of {self._instance.items[item].name!r} in {self._history.periods[period]}"
            for period, item in np.argwhere(self._fit.is_out_of_line)[::-1]
        ]
        if latest_first:
            yield (
                f"these sales are far out of line, and are set aside: {_some_of(latest_first)}. If they will come "
                "again, enter their cause among the events, or give a forecast beside the history."
            )

    def _on_unlearnt_events(self) -> Iterator[str]:
        for event, amounts in self._events.items():
            if event == ONE_OFF:
                continue
            coming = amounts[len(self._history.periods) :][~self._is_given]
            lowest, highest = limits_of(amounts, self._fit.sales)
            beyond = coming[(coming < lowest) | (coming > highest)]
            if not beyond.size:
                continue
            advice = "Give a forecast for those periods beside the history"
            if event not in self._fit.usual_factors:
                yield f"the event {event!r} has no past to learn from, and so no effect. {advice}."
            else:
                given = beyond[0]
                counted = np.clip(given, lowest, highest)
                yield f"{event!r} has the amount {given:g}, far from any past one. It counts as {counted:g}. {advice}."

    def _on_short_pasts(self) -> Iterator[str]:
        fit = self._fit
        is_fitted = self._has_demand & ~self._has_model & ~self._is_given.all(axis=0)
        is_short = is_fitted & (fit.known_periods < OWN_PAST) & ~fit.is_dead
        if is_short.any():
            yield (
                f"{self._named(is_short)}: fewer than {OWN_PAST} periods are known, so the level is rough, and the "
                "spread is mostly that of the other items."
            )
        is_meant_for_sale = np.array(
            [
                not item.lacking_prices or item.fill_rate is not None or item.name in self._history.sales
                for item in self._instance.items
            ]
        )
        is_unsold = is_meant_for_sale & ~self._has_demand & ~fit.is_dead & ~self._has_forecast
        if is_unsold.any():
            yield (
                f"the history has no sales of {self._named(is_unsold)}, so no demand is planned for. For a new item, "
                "name one that it sells_like."
            )


def _some_of(texts: list[str]) -> str:
    text = "; ".join(texts[:MOST_NAMED])
    if len(texts) > MOST_NAMED:
        text += f"; and {len(texts) - MOST_NAMED:,} more"
    return text
