"""Meets fill-rate targets by moving the price of a shortage, item by item."""

import copy
from dataclasses import replace
from operator import itemgetter

import numpy as np
from threadpoolctl import threadpool_limits

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.implied_prices import filled_in, prices_at
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.service import CLOSING_TOLERANCE
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_RETUNING_RATES
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.stopping import ShouldStop, never

# A round moves each price by the ratio of what is late to what may be, and tunes the policy again.

# For finding the prices, and for mending what a search has missed.
PRICING_ROUNDS = 9
MENDING_ROUNDS = 12
# Under a calendar that suits other prices, a price would climb without end. So the calendar is searched once a
# price has moved so many times over.
MOVE_PER_SEARCH = 1.5
# Trials of a search, times the items.
SEARCH_WORK = 15_000
TRIALS_PER_ITEM_PERIOD = 12.0
LARGEST_MOVE = 3.0
# A price falls by this power of its move. A longer search finds more ways to be late, so it is safer too high.
FALLING = 0.5
# A target is aimed at with so many standard errors to spare, and a mending goes this much further.
SPARE_ERRORS = 2.0
OVERSHOOT = 1.1
# A price that has risen so many times over, without cutting what is late by this share, goes back.
FUTILE_RISE = 20.0
LEAST_GAIN = 0.1
# Lateness is never priced below holding.
LEAST_ODDS = 1.0


class _Steering:
    """A planner on a copy of the plant, whose prices of shortage can be changed."""

    def __init__(self, source: DemandSource, seed: int) -> None:
        self.plant = plant = copy.copy(source.plant)
        self.planner = Planner(replace(source, plant=plant), seed)
        self.factor, self.is_futile = np.ones(plant.items), np.zeros(plant.items, dtype=bool)
        self._marks = np.ones(plant.items), np.full(plant.items, np.inf)
        self._searched_at = self.factor

    def reprice(self, shortage_cost: Floats) -> None:
        tuner = self.planner.tuner
        self.plant.shortage_cost, tuner.network.shortage_cost[:] = shortage_cost, tuner.section.at_home(shortage_cost)

    def retuned(self, policy: LevelPolicy, should_stop: ShouldStop, *, keeps_calendar: bool = False) -> LevelPolicy:
        policy = self.planner.tuned(policy, self.planner.first_steps // 2, TUNING_RETUNING_RATES, should_stop).policy
        has_moved = np.abs(np.log(self.factor / self._searched_at)).max() > np.log(MOVE_PER_SEARCH)
        return self.searched(policy, should_stop) if has_moved and not keeps_calendar else policy

    def searched(self, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
        if should_stop():
            return policy
        planner, plant, self._searched_at = self.planner, self.plant, self.factor
        trials = min(TRIALS_PER_ITEM_PERIOD * plant.periods * plant.items, SEARCH_WORK / plant.items)
        return planner.annealed(policy, planner.by_trials(trials), should_stop, heat=0.3).policy

    def excess(self, policy: LevelPolicy, *, with_closing_stock: bool = True) -> Floats:
        """By item: what is late over what may be, or the closing stock over its mean if that is more. 1 is met."""
        plant, (rates, errors, closing) = self.plant, self.planner.service(policy)
        allowed = np.maximum(1 - plant.fill_rate - SPARE_ERRORS * errors, (1 - plant.fill_rate) / 2)
        lacking = (plant.closing_stock / np.maximum(closing, 1e-3 * plant.closing_stock + 1e-300)) ** 4
        # With that power a quarter of the tolerance is used, which leaves room for other draws.
        lacking = np.where(lacking > 1 + CLOSING_TOLERANCE, lacking, 0.0) * with_closing_stock
        return np.maximum((1 - rates) / allowed * (plant.fill_rate > 0), lacking)

    def move(self, excess: Floats, movable: Bools) -> None:
        """Where something other than the price stands in the way, the price goes back to where that began."""
        factor, before = self._marks
        has_gained = (excess <= 1) | (excess < (1 - LEAST_GAIN) * before)
        self._marks = np.where(has_gained, self.factor, factor), np.where(has_gained, excess, before)
        self.is_futile |= ~has_gained & (self.factor >= FUTILE_RISE * factor)
        move = np.where(movable, excess.clip(1 / LARGEST_MOVE, LARGEST_MOVE), 1.0)
        moved = self.factor * np.maximum(move, move**FALLING)
        self.factor = np.where(self.is_futile, self._marks[0], moved)


def with_implied_prices(instance: Instance, seed: int, should_stop: ShouldStop = never) -> Instance:
    """Prices at which a good plan just meets the fill-rate targets. Unless it is stopped, one seed gives one answer."""
    problem = Problem(instance, seed=seed)
    users, source = problem.plant, DemandSource.of(problem)
    odds = np.maximum(users.fill_rate / (1 - users.fill_rate), LEAST_ODDS)

    def priced(factor: Floats) -> Instance:
        return filled_in(instance, prices_at(users, mean, np.maximum(factor * odds, LEAST_ODDS)))

    mean = source.mean * source.plant.units.quantity
    is_open = source.is_sold & np.array([bool(item.lacking_prices) for item in instance.items])
    if not is_open.any() or should_stop():
        return priced(np.ones(users.items))
    steering = _Steering(DemandSource.of(Problem(priced(np.ones(users.items)), seed=seed)), seed)
    with threadpool_limits(1):
        policy = steering.planner.best_of(steering.planner.starting_calendars(), should_stop).policy
        policy = steering.searched(policy, should_stop)
        for number in range(PRICING_ROUNDS):
            if should_stop():
                break
            steering.move(steering.excess(policy), is_open)
            steering.factor = np.maximum(steering.factor, LEAST_ODDS / odds)
            steering.reprice(Plant(priced(steering.factor), steering.plant.units).shortage_cost)
            if number < PRICING_ROUNDS - 1:
                policy = steering.retuned(policy, should_stop)
    return priced(steering.factor)


def meeting_targets(
    source: DemandSource,
    policy: LevelPolicy,
    seed: int,
    should_stop: ShouldStop,
    *,
    keeps_calendar: bool = False,
    earlier: LevelPolicy | None = None,
) -> LevelPolicy:
    """The policy, tuned as if the items that miss their fill rates were dearer to lack. Its cost keeps the real prices.

    It gives way only to one that comes clearly closer to the targets, or as close for less. `earlier` competes too.
    A closing stock is not steered: it has its price, and must not be kept from customers who would pay more.
    """
    steering, prices = _Steering(source, seed), source.plant.shortage_cost
    # A price of 0 would stay 0 under any factor.
    least = prices_at(source.plant, source.mean, np.full(source.plant.items, LEAST_ODDS))
    least = np.where(source.plant.is_final, least[1], least[0])
    met: list[tuple[float, float, LevelPolicy]] = []

    def noted(policy: LevelPolicy) -> Floats:
        steering.reprice(prices)
        excess = steering.excess(policy, with_closing_stock=False)
        met.append((float((excess - 1).clip(0).sum()), steering.planner.score(policy).cost, policy))
        return excess

    if earlier:
        noted(replace(earlier, plant=steering.plant))
    current = replace(policy, plant=steering.plant)
    for _ in range(MENDING_ROUNDS):
        excess = noted(current)
        is_missed = (excess > 1) & ~steering.is_futile
        if not is_missed.any() or should_stop():
            break
        steering.move(np.where(is_missed, OVERSHOOT * excess, excess), is_missed)
        steering.reprice(np.where(steering.factor > 1, steering.factor * np.maximum(prices, least), prices))
        current = steering.retuned(current, should_stop, keeps_calendar=keeps_calendar)
    closest = min(miss for miss, _, _ in met)
    as_close = (entry for entry in met if entry[0] <= closest * (1 + LEAST_GAIN))
    return replace(min(as_close, key=itemgetter(1))[2], plant=source.plant)
