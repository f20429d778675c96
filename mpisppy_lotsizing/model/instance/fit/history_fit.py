"""The steps of the fit: set aside what says nothing of usual demand, then events, season, level and spread."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, ratio
from mpisppy_lotsizing.model.instance.fit.events import event_effects
from mpisppy_lotsizing.model.instance.fit.levels import MOST_AHEAD, RATES, Levels, fit_levels
from mpisppy_lotsizing.model.instance.fit.life_cycle import after_death, before_launch
from mpisppy_lotsizing.model.instance.fit.outliers import out_of_line
from mpisppy_lotsizing.model.instance.fit.seasons import least_periods, seasonal_factors
from mpisppy_lotsizing.model.instance.fit.spread import Spread, fit_spread, scale_of
from mpisppy_lotsizing.model.instance.skewed import Skewed

# A past forecast is judged once it rests on so many known periods.
WARM_UP = 3
# With so many known periods, a new item has a past of its own.
OWN_PAST = 12
# An item with fractions counts as whole units all the same from this mean.
LEAST_ROUNDED_MEAN = 20.0
# A period that events cut to less than this share, as a closure does, tells nothing of the level.
LEAST_UPLIFT = 0.2
# The share of sales that the intervals should hold.
INTERVAL = 0.9


@dataclass(frozen=True, eq=False)
class Periods:
    """What the calendar says of the periods.

    Attributes:
        horizon: How many are to be forecast.
        cycle: How many make one round of the season. 1 is no season.
        in_a_year: How many make a year, by which a pause in sales is judged.
        working_days: For months, each past and coming one's weekdays over what is usual for a month of its length.
    """

    horizon: int
    cycle: int = 52
    in_a_year: float = 52.0
    working_days: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Knowledge:
    """What the planner knows beside the sales.

    Attributes:
        events: Each event's amount, by past and coming period and by item.
        one_offs: Likewise, the units that are sold once, on top of the usual demand.
        forecast: The planner's own means, by coming period and item, with NaN where the fit stands.
        models: For a new item, the item that it sells like, and how much it sells for each unit of that.
    """

    events: Mapping[str, Floats] = field(default_factory=dict)
    one_offs: Floats | None = None
    forecast: Floats | None = None
    models: Mapping[int, tuple[int, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryFit:
    """The distribution of coming demand, and how it came about.

    Attributes:
        mean: By coming period and item.
        cv: Likewise.
        persistence: By item, the share of a period's error that stays in the level, so errors grow with distance.
        item_correlation: Between the errors of any two items.
        is_count: Whether demand comes in whole units.
        sales: The past sales without one-offs. They are NaN outside an item's life and where they were set aside.
        is_out_of_line: The past periods that were set aside.
        is_dead: The items that have stopped selling.
        season: The seasonal factor of each past and coming period.
        uplift: Likewise, the factor of its events.
        usual_factors: What each event that the past has seen does to a typical item.
        yearly_trend: By item, the present slope over a year, as a share of the level.
        past_mean: The forecast of each past period from the one before, or NaN.
        past_deviation: Its standard deviation.
    """

    mean: Floats
    cv: Floats
    persistence: Floats
    item_correlation: float
    is_count: bool
    sales: Floats
    is_out_of_line: Bools
    is_dead: Bools
    season: Floats
    uplift: Floats
    usual_factors: dict[str, float]
    yearly_trend: Floats
    past_mean: Floats
    past_deviation: Floats

    @property
    def known_periods(self) -> Floats:
        return np.asarray(np.sum(~np.isnan(self.sales), axis=0))

    @cached_property
    def intervals_held(self) -> tuple[Floats, Floats]:
        """By item: how many past intervals held the sales, and how many there were."""
        is_judged = ~np.isnan(self.past_mean + self.sales)
        forecasts = Skewed(np.nan_to_num(self.past_mean), np.nan_to_num(self.past_deviation), self.is_count)
        is_held = forecasts.holds(np.nan_to_num(self.sales), INTERVAL)
        return np.sum(is_held & is_judged, axis=0), is_judged.sum(axis=0)


def fit_history(sales: Floats, periods: Periods, knowledge: Knowledge | None = None) -> HistoryFit:
    """Fits mean = (level + damped trend) × season × uplift, and the spread around that.

    Args:
        sales: By period and item, oldest first, with NaN where they are not known.
        periods: What the calendar says of the past and the coming periods.
        knowledge: What the planner knows beside the sales.
    """
    knowledge = knowledge or Knowledge()
    past = len(sales)
    cleaned = _cleaned(sales, periods, knowledge)

    season = seasonal_factors(cleaned.usual_sales, periods.cycle, periods.horizon, periods.working_days)
    season = _with_models_season(season, cleaned.sales, knowledge, periods.cycle)
    effects = event_effects(cleaned.sales / season[:past], knowledge.events, len(season))
    usual = _UsualDemand(_without_events(cleaned.sales, effects.uplift), season)

    levels = _with_models_level(usual.coming_levels(periods.horizon) * ~cleaned.is_dead, usual.known_periods, knowledge)
    coming = _with_planners_word(levels * season[past:], effects.uplift[past:], knowledge)

    # An item without sales of its own is as large as its forecast.
    size = np.where(usual.size > 0, usual.size, ratio(coming.usual.sum(axis=0), np.sum(coming.usual > 0, axis=0)))
    spread = usual.spread(size)
    growth = np.sqrt(1 + np.arange(periods.horizon)[:, None] * spread.persistence**2)
    deviation = spread.deviation * scale_of(coming.usual, size) * (coming.usual > 0) * growth * coming.uplift
    past_usual = usual.past_forecasts(0)
    return HistoryFit(
        mean=coming.mean,
        cv=ratio(deviation, coming.mean),
        persistence=spread.persistence,
        item_correlation=spread.item_correlation,
        is_count=_is_count(sales, usual.size),
        sales=cleaned.sales,
        is_out_of_line=cleaned.is_out_of_line,
        is_dead=cleaned.is_dead,
        season=season,
        uplift=effects.uplift,
        usual_factors=effects.usual_factors,
        yearly_trend=ratio(usual.levels.slope[-1], usual.levels.level[-1]) * periods.in_a_year * ~cleaned.is_dead,
        past_mean=past_usual * effects.uplift[:past],
        past_deviation=spread.deviation * scale_of(past_usual, size) * effects.uplift[:past],
    )


class _Cleaned(NamedTuple):
    """The `sales` that count, and the `usual_sales` that are left of them once events are roughly taken out."""

    sales: Floats
    usual_sales: Floats
    is_out_of_line: Bools
    is_dead: Bools


def _cleaned(sales: Floats, periods: Periods, knowledge: Knowledge) -> _Cleaned:
    """Sets aside one-offs, the periods outside an item's life, and those that are far out of line."""
    if knowledge.one_offs is not None:
        sales = np.maximum(sales - knowledge.one_offs[: len(sales)], 0.0)
    sales = _since_launch(sales, knowledge)
    is_over = after_death(sales, periods.in_a_year)
    sales = np.where(is_over, np.nan, sales)
    # An event looks like an outlier, and an outlier distorts an event's effect. So the effects are learnt twice.
    rough_uplift = event_effects(sales, knowledge.events, len(sales) + periods.horizon).uplift
    is_out_of_line = out_of_line(_without_events(sales, rough_uplift), periods.cycle)
    sales = np.where(is_out_of_line, np.nan, sales)
    return _Cleaned(sales, _without_events(sales, rough_uplift), is_out_of_line, is_dead=is_over.sum(axis=0) > 0)


class _Coming(NamedTuple):
    """The `mean` of coming demand is its `usual` part times the `uplift` of events, and any one-offs on top."""

    mean: Floats
    usual: Floats
    uplift: Floats


def _with_planners_word(usual: Floats, uplift: Floats, knowledge: Knowledge) -> _Coming:
    """A filled cell of the planner's forecast is the whole mean, so neither events nor one-offs add to it."""
    one_offs = np.zeros(usual.shape)
    if knowledge.one_offs is not None:
        one_offs = knowledge.one_offs[-len(usual) :]
    if knowledge.forecast is not None:
        is_given = ~np.isnan(knowledge.forecast)
        usual = np.where(is_given, knowledge.forecast, usual)
        uplift = np.where(is_given, 1.0, uplift)
        one_offs = np.where(is_given, 0.0, one_offs)
    return _Coming(usual * uplift + one_offs, usual, uplift)


def _since_launch(sales: Floats, knowledge: Knowledge) -> Floats:
    """Returns the sales with the periods before each item's launch as not known."""
    is_before = before_launch(sales)
    for item in knowledge.models:
        # The planner has said that it is new.
        is_before[:, item] = np.cumsum(sales[:, item] > 0) == 0
    return np.where(is_before, np.nan, sales)


def _without_events(sales: Floats, uplift: Floats) -> Floats:
    uplift = uplift[: len(sales)]
    return np.where(uplift < LEAST_UPLIFT, np.nan, sales / uplift)


def _with_models_season(season: Floats, sales: Floats, knowledge: Knowledge, cycle: int) -> Floats:
    """A new item has the season of the one that it sells like, until it is old enough to show its own."""
    season = season.copy()
    for item, (model, _) in knowledge.models.items():
        if np.sum(~np.isnan(sales[:, item])) < least_periods(cycle):
            season[:, item] = season[:, model]
    return season


def _with_models_level(levels: Floats, known_periods: Floats, knowledge: Knowledge) -> Floats:
    """A new item starts at the level of the one that it sells like, and moves to its own within OWN_PAST periods."""
    blended = levels.copy()
    for item, (model, sales_ratio) in knowledge.models.items():
        borrowed = max(1 - known_periods[item] / OWN_PAST, 0.0) ** 2
        blended[:, item] = borrowed * sales_ratio * levels[:, model] + (1 - borrowed) * levels[:, item]
    return blended


def _is_count(sales: Floats, size: Floats) -> bool:
    is_whole = np.all(np.nan_to_num(sales) % 1 == 0, axis=0)
    return bool(np.all(is_whole | (size >= LEAST_ROUNDED_MEAN)))


class _UsualDemand:
    """The forecasts of sales from which the events have been taken out. `size` is each item's mean."""

    def __init__(self, sales: Floats, season: Floats) -> None:
        self._sales = sales
        self._season = season[: len(sales)]
        known_before = np.cumsum(np.vstack([np.zeros(sales.shape[1]), ~np.isnan(sales)]), axis=0)
        self._is_judged = known_before >= WARM_UP
        self.known_periods = known_before[-1]
        self.size = ratio(np.nansum(sales, axis=0), self.known_periods)
        self.levels: Levels = fit_levels(sales, self._season, self._is_judged)

    def _level(self, ahead: int) -> Floats:
        # Rare sales are not over because they have paused.
        return np.maximum(self.levels.ahead(ahead), self.size * RATES[0])

    def coming_levels(self, horizon: int) -> Floats:
        return np.array([self._level(ahead)[-1] for ahead in range(horizon)])

    def past_forecasts(self, ahead: int) -> Floats:
        """Returns the forecasts for so many periods after the next, by the period that they were made before."""
        count = len(self._sales) - ahead
        return np.where(self._is_judged[:count], self._level(ahead)[:count] * self._season[ahead:], np.nan)

    def spread(self, size: Floats) -> Spread:
        errors = []
        for ahead in range(min(MOST_AHEAD, len(self._sales))):
            forecasts = self.past_forecasts(ahead)
            scale = scale_of(forecasts, size)
            is_measured = (scale > 0) & (self.size > 0)
            errors.append(np.where(is_measured, ratio(self._sales[ahead:] - forecasts, scale), np.nan))
        return fit_spread(errors, size)
