"""Meets fill-rate targets by moving the price of a shortage, item by item.

A round measures each item's *lateness*: the demand that is late, over what its target allows. It multiplies the item's
price by that ratio, and tunes the policy again. On a forecast, the search works at the newsvendor's prices under a
`target_watch`, and these rounds then steer its levels to the targets. A tree's methods have no policy to steer, so
there the rounds find prices first.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.model.instance.implied_prices import filled_in, prices_at
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.service import CLOSING_TOLERANCE
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.search.forecasts.team import cheaper
from mpisppy_lotsizing.stopping import ShouldStop, never

# The rounds for finding the prices, and the most for mending what a search has missed.
PRICING_ROUNDS = 9
MENDING_ROUNDS = 12
# In so many of those, an implied price falls if its item's lateness is below this.
LOWERING_ROUNDS = 7
OVERSHOT_BELOW = 0.8
# A target is aimed at with so many standard errors to spare, as the plan is then tested on fewer draws.
SPARE_ERRORS = 3.5
# A mending raises a price this much further than the lateness asks.
MENDING_OVERSHOOT = 1.1
# In one round a price changes by at most this factor.
LARGEST_MOVE = 3.0
# Before a search it falls only by this power of its move. A search finds more ways to be late, so it is safer too high.
FALLING_POWER = 0.5
# A price that has risen so many times over, without cutting what is late by this share, goes back.
FUTILE_RISE = 20.0
LEAST_GAIN = 0.1
# Lateness is never priced below holding.
LEAST_ODDS = 1.0
# A closing stock's lateness is its target over its mean, to this power. So a quarter of the tolerance is used, which
# leaves room for other draws. The mean counts as at least this share of the target.
CLOSING_POWER = 4
LEAST_CLOSING_SHARE = 1e-3

# Under a calendar that suits other prices, a price would climb without end. So while prices are being found, the
# calendar is searched again once one has moved so many times over.
MOVE_PER_SEARCH = 1.5
# That search has this heat, and so many trials for each item and period, up to so many trials times items.
SEARCH_HEAT = 0.3
TRIALS_PER_ITEM_PERIOD = 12.0
MOST_SEARCH_WORK = 15_000


class _Steering:
    """A planner whose prices of shortage move.

    Attributes:
        factor: By item, how many times over its price has risen.
        is_futile: By item, whether something other than its price keeps it from its target.
    """

    def __init__(self, planner: Planner) -> None:
        items = planner.plant.items
        self.plant = planner.plant
        self.planner = planner
        self.factor = np.ones(items)
        self.is_futile = np.zeros(items, dtype=bool)
        self._factor_at_last_gain = np.ones(items)
        self._lateness_at_last_gain = np.full(items, np.inf)
        self._factor_at_last_search = self.factor

    def lateness(self, policy: LevelPolicy, *, with_closing_stock: bool = True) -> Floats:
        """Returns by item what is late over what may be, or the like for its closing stock. At 1, a target is met."""
        plant = self.plant
        fill_rate, error, closing_stock = self.planner.service(policy)
        allowed = np.maximum(1 - plant.fill_rate - SPARE_ERRORS * error, (1 - plant.fill_rate) / 2)
        lateness = (1 - fill_rate) / allowed * (plant.fill_rate > 0)
        lacking = np.zeros(plant.items)
        if with_closing_stock:
            closing_stock = np.maximum(closing_stock, LEAST_CLOSING_SHARE * plant.closing_stock + 1e-300)
            lacking = (plant.closing_stock / closing_stock) ** CLOSING_POWER
            lacking[lacking <= 1 + CLOSING_TOLERANCE] = 0.0
        return np.maximum(lateness, lacking)

    def move(self, lateness: Floats, may_move: Bools, falling_power: float = 1.0) -> None:
        """Multiplies the factors by the lateness. One that has risen in vain goes back to where it last gained."""
        has_gained = (lateness <= 1) | (lateness < (1 - LEAST_GAIN) * self._lateness_at_last_gain)
        self.is_futile |= ~has_gained & (self.factor >= FUTILE_RISE * self._factor_at_last_gain)
        self._factor_at_last_gain = np.where(has_gained, self.factor, self._factor_at_last_gain)
        self._lateness_at_last_gain = np.where(has_gained, lateness, self._lateness_at_last_gain)

        move = np.where(may_move, lateness.clip(1 / LARGEST_MOVE, LARGEST_MOVE), 1.0)
        moved = self.factor * np.maximum(move, move**falling_power)
        self.factor = np.where(self.is_futile, self._factor_at_last_gain, moved)

    def retuned(self, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
        """Returns the policy with levels for the present prices, and with a new calendar if those have moved far."""
        policy = self.planner.retuned(policy, should_stop)
        largest_move = np.abs(np.log(self.factor / self._factor_at_last_search)).max()
        if largest_move > np.log(MOVE_PER_SEARCH):
            return self.searched(policy, should_stop)
        return policy

    def searched(self, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
        """Returns the policy after a short search of its calendar at the present prices."""
        if should_stop():
            return policy
        self._factor_at_last_search = self.factor
        items = self.planner.searched_items
        trials = min(TRIALS_PER_ITEM_PERIOD * self.plant.periods * items, MOST_SEARCH_WORK / items)
        before = self.planner.score(policy)
        after = self.planner.annealed(policy, self.planner.by_trials(trials), should_stop, heat=SEARCH_HEAT)
        return cheaper(before, after).policy


def with_newsvendor_prices(instance: Instance) -> Instance:
    """Returns the instance with its missing prices filled in. A fill-rate target f has the odds f / (1 - f).

    That mostly overshoots the target, which is the safer side. Levels can give up service under any calendar, while a
    calendar that was made for too low a price leaves gaps that no level can close.
    """
    return _priced(Plant(instance), mean_demand(instance), 1.0)


def _priced(users_plant: Plant, users_mean: Floats, factor: Floats | float) -> Instance:
    """Returns the plant's instance with the prices for so many times its targets' odds."""
    odds = np.maximum(factor * _odds(users_plant), LEAST_ODDS)
    return filled_in(users_plant.instance, prices_at(users_plant, users_mean, odds))


def _odds(plant: Plant) -> Floats:
    return np.maximum(plant.fill_rate / (1 - plant.fill_rate), LEAST_ODDS)


def with_implied_prices(instance: Instance, seed: int, should_stop: ShouldStop = never) -> Instance:
    """Returns the instance with its missing prices filled in, so that a good plan just meets the fill-rate targets.

    Unless it is stopped, one seed gives one answer.
    """
    users_plant = Plant(instance)
    users_mean = mean_demand(instance)
    first_guess = _priced(users_plant, users_mean, 1.0)
    source = DemandSource.of(Problem(first_guess, seed=seed))
    lacks_prices = source.is_sold & np.array([bool(item.lacking_prices) for item in instance.items])
    if not lacks_prices.any() or should_stop():
        return first_guess

    steering = _Steering(Planner(source, seed))
    with threadpool_limits(1):
        policy = steering.planner.best_of(steering.planner.starting_calendars(), should_stop).policy
        policy = steering.searched(policy, should_stop)
        for number in range(PRICING_ROUNDS):
            if should_stop():
                break
            steering.move(steering.lateness(policy), lacks_prices, FALLING_POWER)
            steering.factor = np.maximum(steering.factor, LEAST_ODDS / _odds(users_plant))
            priced = _priced(users_plant, users_mean, steering.factor)
            steering.planner.reprice(Plant(priced, steering.plant.units).shortage_cost)
            if number < PRICING_ROUNDS - 1:
                policy = steering.retuned(policy, should_stop)
    return _priced(users_plant, users_mean, steering.factor)


class _Attempt(NamedTuple):
    """A policy, with its items' lateness beyond 1 in sum, its cost in money, and the prices it was tuned at."""

    policy: LevelPolicy
    miss: float
    cost: float
    shortage_cost: Floats


def meeting_targets(
    planner: Planner,
    policy: LevelPolicy,
    should_stop: ShouldStop,
    *,
    earlier: LevelPolicy | None = None,
    last_step: Callable[[Planner, LevelPolicy], LevelPolicy] | None = None,
) -> LevelPolicy:
    """Returns the policy, with levels for the prices of shortage that bring its items to their fill rates.

    An implied price moves both ways. A given one is the least, and only rises. The policy gives way only to one that
    comes clearly closer to the targets, or as close for less money. A closing stock is not steered: it has its price,
    and must not be kept from customers who would pay more.

    Args:
        planner: The one that has made the policy. It stays as it is, and lends its draws.
        policy: Where the steering starts.
        should_stop: Ends the rounds early.
        earlier: A policy that competes too.
        last_step: Improves the best policy at the prices that it was tuned for. What it returns competes too.
    """
    planner = planner.afresh()
    steering = _Steering(planner)
    source = planner.source
    plant = source.plant
    may_fall = np.zeros(plant.items, dtype=bool)
    if source.has_implied_prices is not None:
        may_fall = source.has_implied_prices & (plant.fill_rate > 0) & (plant.closing_stock == 0)
    least_prices = _least_prices(source)
    # A price of 0 would stay 0 under any factor.
    prices_to_move = np.maximum(plant.shortage_cost, least_prices)
    least_factor = np.where(may_fall, (least_prices / prices_to_move)[0], 1.0)
    own_prices = plant.shortage_cost * np.minimum(least_factor, 1.0)
    attempts: list[_Attempt] = []

    def judge(candidate: LevelPolicy) -> Floats:
        """Adds the candidate to the attempts, and returns its lateness."""
        lateness = steering.lateness(candidate, with_closing_stock=False)
        miss = float((lateness - 1).clip(0).sum())
        attempts.append(_Attempt(candidate, miss, planner.cost_at(candidate, own_prices), planner.shortage_cost))
        return lateness

    if earlier is not None:
        judge(earlier)
    for number in range(MENDING_ROUNDS):
        lateness = judge(policy)
        is_missed = (lateness > 1) & ~steering.is_futile
        # The later rounds only mend, so that they end on a policy that meets the targets.
        is_overshot = may_fall & (lateness < OVERSHOT_BELOW) & (steering.factor > least_factor)
        is_overshot &= number < LOWERING_ROUNDS
        if not (is_missed | is_overshot).any() or should_stop():
            break
        steering.move(MENDING_OVERSHOOT * lateness, is_missed | is_overshot)
        steering.factor = np.maximum(steering.factor, least_factor)
        planner.reprice(np.where(steering.factor == 1, plant.shortage_cost, steering.factor * prices_to_move))
        policy = planner.retuned(policy, should_stop)

    if last_step:
        best = _best(attempts)
        planner.reprice(best.shortage_cost)
        judge(last_step(planner, best.policy))
        # The step may count gains beyond the horizon, so it needs only to keep the targets.
        if attempts[-1].miss <= best.miss * (1 + LEAST_GAIN):
            return attempts[-1].policy
    return _best(attempts).policy


def _best(attempts: list[_Attempt]) -> _Attempt:
    """Returns the cheapest of the attempts that come closest to the targets."""
    least_miss = min(attempt.miss for attempt in attempts)
    closest = [attempt for attempt in attempts if attempt.miss <= least_miss * (1 + LEAST_GAIN)]
    return min(closest, key=attrgetter("cost"))


def _least_prices(source: DemandSource) -> Floats:
    """Returns (period, item): the prices of shortage at which a unit too few costs as much as a unit too many."""
    plant = source.plant
    prices = prices_at(plant, source.mean, np.full(plant.items, LEAST_ODDS))
    backlog_cost = prices[0]
    lost_sale_cost = prices[1]
    return np.where(plant.is_final, lost_sale_cost, backlog_cost)
