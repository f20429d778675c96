"""Annealing for known demand and no bill of materials, where a calendar's best lots are a small network flow.

Each demand starts in the last lot before it. Time that a period lacks then flows along the cheapest chain of lots to
a period with room. That takes a hundredth of an LP solve. Time that finds no room is bought at a price, which lets
the search cross calendars that do not fit, and which rises for as long as it stays among them.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.features import Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.simulator.compiling import compiled, inner
from mpisppy_lotsizing.search.forecasts import proposals
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines
from mpisppy_lotsizing.search.forecasts.proposals import Neighbourhood, propose
from mpisppy_lotsizing.stopping import ShouldStop, countdown
from mpisppy_lotsizing.work import FLOW_CELL_WORK

# Temperatures are shares of the mean setup cost. Time is priced in periods of holding what it makes.

HOT = 0.18
COLD = 0.015
PROPOSALS_AT_ONCE = 2048
FIRST_PRICE = 8.0
# After each batch of proposals, a period's price moves towards one at which it buys time so often.
PRICE_STEP = 0.15
BUYING_SHARE = 0.05
PRICE_RANGE = 100.0
# Of the demand so far, on top of a backlog that an LP has found, for that LP's tolerances.
SLACK = 1e-6


ENGINE = Engine("the flow search", frozenset())
TINY = 1e-9
LATER, EARLIER, ITEM = range(3)
EXCESS, DISTANCE = range(2)
# Of a period and resource: the price of time, whether the last calendar and the current one buy any, and how often.
PRICE, BUYS, CURRENT_BUYS, OFTEN = range(4)


class Flows(NamedTuple):
    """`needed` is (period of making, item). The rest from `lots` on is scratch."""

    needed: np.ndarray
    holding_cost: np.ndarray
    unit_time: np.ndarray
    lots: np.ndarray
    # An arc joins a lot to its item's lot before. `moved` is the time that has gone along it, at `prices` a unit.
    arcs: np.ndarray
    moved: np.ndarray
    prices: np.ndarray
    periods: np.ndarray
    came_by: np.ndarray
    market: np.ndarray


@inner
def _find_chains(flows: Flows, count: int, source: int) -> None:
    """The cheapest way to move time from `source` to each period. A link takes from one lot and adds to another."""
    lots, arcs, moved, prices, periods, came_by = flows[3:9]
    for t in range(len(lots)):
        periods[DISTANCE, t] = np.inf
    periods[DISTANCE, source] = 0.0
    for _ in range(len(lots)):
        has_changed = False
        for leaves, enters, sign in ((LATER, EARLIER, 1), (EARLIER, LATER, -1)):
            item, distance, origin = -1, np.inf, 0
            for step in range(count):
                a = step if sign > 0 else count - 1 - step
                if arcs[a, ITEM] != item:
                    item, distance = arcs[a, ITEM], np.inf
                if sign < 0 and moved[a] <= TINY:
                    distance = np.inf
                    continue
                if periods[DISTANCE, arcs[a, leaves]] < distance and lots[arcs[a, leaves], item] > TINY:
                    distance, origin = periods[DISTANCE, arcs[a, leaves]], a
                distance, t = distance + sign * prices[a], arcs[a, enters]
                if distance < periods[DISTANCE, t] - TINY:
                    periods[DISTANCE, t], has_changed = distance, True
                    came_by[t, 0], came_by[t, 1] = origin, a
        if not has_changed:
            return


@inner
def _along_chain(flows: Flows, source: int, end: int, amount: float, share_moved: float) -> float:
    """How much of `amount` the chain to `end` can take. With a `share_moved` of 1, it is moved."""
    _, _, unit_time, lots, arcs, moved, _, _, came_by, _ = flows
    t = end
    for _ in range(len(lots)):
        if t == source:
            break
        first, last = came_by[t, 0], came_by[t, 1]
        item, is_earlier = arcs[last, ITEM], arcs[last, EARLIER] == t
        origin = arcs[first, LATER if is_earlier else EARLIER]
        amount = min(amount, lots[origin, item] * unit_time[item]) if not share_moved else amount
        for a in range(min(first, last), max(first, last) + 1):
            amount = amount if is_earlier or share_moved else min(amount, moved[a])
            moved[a] += share_moved * (amount if is_earlier else -amount)
        lots[origin, item] -= share_moved * amount / unit_time[item]
        lots[t, item] += share_moved * amount / unit_time[item]
        t = origin
    return amount


@inner
def _cost(flows: Flows, machines: Machines, calendar: Calendar, most: float) -> float:
    """With setups. It gives up once past `most`, and notes in `market` where it bought time."""
    needed, holding_cost, unit_time, lots, arcs, moved, prices, periods, _, market = flows
    cost, horizon = 0.0, len(needed)
    for k in range(len(machines.first) - 1):
        count = 0
        for t in range(horizon):
            periods[EXCESS, t], market[BUYS, t, k] = -calendar.room[t, k], 0.0
        for j in range(machines.first[k], machines.first[k + 1]):
            i, waiting, following = machines.operations[j], 0.0, -1
            for t in range(horizon - 1, -1, -1):
                cost += holding_cost[i] * waiting + machines.setup_cost[i] * calendar.setups[t, i]
                waiting, lots[t, i] = waiting + needed[t, i], 0.0
                if calendar.is_open[t, i]:
                    lots[t, i], waiting = waiting, 0.0
                    periods[EXCESS, t] += unit_time[i] * lots[t, i]
                    if following >= 0 and unit_time[i]:
                        arcs[count, LATER], arcs[count, EARLIER], arcs[count, ITEM] = following, t, i
                        moved[count], prices[count] = 0.0, holding_cost[i] * (following - t) / unit_time[i]
                        count += 1
                    following = t
            if waiting > 0:
                return np.inf

        for source in range(horizon - 1, -1, -1):
            for _ in range(count + horizon):
                if periods[EXCESS, source] <= TINY or cost >= most:
                    break
                _find_chains(flows, count, source)
                end, least = source, market[PRICE, source, k]
                for t in range(horizon):
                    price = periods[DISTANCE, t] + (0.0 if periods[EXCESS, t] < -TINY else market[PRICE, t, k])
                    if price < least:
                        end, least = t, price
                has_room = periods[EXCESS, end] < -TINY
                amount = min(periods[EXCESS, source], -periods[EXCESS, end] if has_room else np.inf)
                amount = _along_chain(flows, source, end, _along_chain(flows, source, end, amount, 0.0), 1.0)
                cost += least * amount
                periods[EXCESS, source] -= amount
                periods[EXCESS, end] += amount * has_room
                market[BUYS, end, k] = max(market[BUYS, end, k], 1.0 - has_room)
            if periods[EXCESS, source] > TINY:
                return np.inf
    return cost


@inner
def _copy(source: Calendar, target: Calendar) -> None:
    for t in range(len(source.setups)):
        for i in range(source.setups.shape[1]):
            target.setups[t, i], target.is_open[t, i] = source.setups[t, i], source.is_open[t, i]
        for k in range(source.room.shape[1]):
            target.carried[t, k], target.room[t, k] = source.carried[t, k], source.room[t, k]


@compiled
def anneal_batch(
    flows: Flows,
    near: Neighbourhood,
    machines: Machines,
    calendars: tuple[Calendar, Calendar, Calendar],
    is_used: np.ndarray,
    members: np.ndarray,
    chances: np.ndarray,
    temperature: float,
    best_cost: float,
) -> float:
    """`calendars` are the current one, a copy of it, and the best that fits. Returns the cost of that one."""
    (old, new, best), market = calendars, flows.market
    row, is_accepted, current = 0, True, _cost(flows, machines, old, np.inf)
    while row < len(chances):
        if is_accepted:
            fits = True
            for t in range(len(is_used)):
                for k in range(market.shape[2]):
                    market[CURRENT_BUYS, t, k] = market[BUYS, t, k]
                    fits &= not market[BUYS, t, k]
                for i in range(is_used.shape[1]):
                    near.wanted[t, i] = is_used[t, i] = flows.lots[t, i] > TINY
            if fits and current < best_cost:
                best_cost = current
                _copy(old, best)
        before = row
        row, slot, _, _, _, allowed = propose(
            near, machines, old, new, is_used, members, chances, row, temperature, 1e-3
        )
        for t in range(len(is_used)):
            for k in range(market.shape[2]):
                market[OFTEN, t, k] += market[CURRENT_BUYS, t, k] * (row - before) / len(chances)
        cost = _cost(flows, machines, new, current + allowed) if slot >= 0 else np.inf
        is_accepted = cost < current + allowed
        if is_accepted:
            current = cost
            _copy(new, old)
    return best_cost


def suits(plant: Plant) -> bool:
    """Whether the flow is the whole problem: nothing limits a lot but capacity, and lateness never beats holding."""
    if not (ENGINE.supports(plant) and plant.setup_cost.any()):
        return False
    return bool((plant.shortage_cost >= plant.periods * plant.holding_cost + plant.unit_cost).all())


class KnownDemandSearch:
    def __init__(self, plant: Plant, demand: Floats, rng: np.random.Generator) -> None:
        self.plant, self.rng, cells = plant, rng, demand.size
        self._due = lead_times.net_demand(plant, demand).cumsum(axis=0)
        # Whether a cooling has found that no calendar serves all demand on time.
        self.is_overloaded = False
        self.tried = 0
        needed = self._needed(0 * self._due)
        arcs, came_by = np.zeros((cells, 3), dtype=np.int64), np.zeros((plant.periods, 2), dtype=np.int64)
        scratch = np.zeros_like(needed), arcs, np.zeros(cells), np.zeros(cells), np.zeros((2, plant.periods)), came_by
        market = np.zeros((4, *plant.capacity.shape))
        unit_time = plant.load.sum(axis=1)
        self.flows = Flows(np.ascontiguousarray(needed), plant.holding_cost, unit_time, *scratch, market)
        is_timed = unit_time > 0
        holding = float(np.mean(plant.holding_cost[is_timed] / unit_time[is_timed])) if is_timed.any() else 0.0
        self._first_price = FIRST_PRICE * holding + 1e-9
        market[PRICE] = self._first_price

    def accept_backlog(self, backlog: Floats) -> None:
        """From now on, so much (period, item) may be late."""
        self.flows.needed[:] = self._needed(backlog + SLACK * self._due.clip(0) * (backlog > 0))
        self.flows.market[PRICE], self.is_overloaded = self._first_price, bool(backlog.any())

    def _needed(self, backlog: Floats) -> Floats:
        total = np.maximum.accumulate(self._due - backlog).clip(0)
        return lead_times.by_making(np.diff(total, axis=0, prepend=0.0), self.plant.lead_time)

    def annealed(self, start: Schedule, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        """The best that fits of one cooling, with its setup and holding costs; the last calendar if none does."""
        plant, market = self.plant, self.flows.market
        fixed = self.flows, Neighbourhood.of(plant), Machines.of(plant)
        old, new, best = (Calendar.of(plant, start) for _ in range(3))
        is_used, members, cost, left = old.is_open.copy(), np.arange(plant.items), np.inf, countdown(seconds)
        while left() and not should_stop():
            chances, market[OFTEN] = self.rng.random((PROPOSALS_AT_ONCE, proposals.CHANCES)), 0.0
            heat = COLD * (HOT / COLD) ** (left() / seconds)
            cost = anneal_batch(
                *fixed, (old, new, best), is_used, members, chances, heat * plant.setup_cost.mean(), cost
            )
            self.tried += len(chances)
            clock.spend(FLOW_CELL_WORK * len(chances) * is_used.size)
            market[PRICE] *= np.exp(PRICE_STEP * (market[OFTEN] - BUYING_SHARE))
            market[PRICE] = market[PRICE].clip(*self._first_price * PRICE_RANGE ** np.array([-1, 1]))
            if cost == np.inf and market[PRICE].max() >= self._first_price * PRICE_RANGE:
                self.is_overloaded = True
                break
        return cost, (old if cost == np.inf else best).schedule(plant)
