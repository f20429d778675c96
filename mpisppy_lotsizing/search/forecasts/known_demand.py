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

ENGINE = Engine("the flow search", frozenset())

# The temperature falls geometrically between these shares of the mean setup cost.
FIRST_TEMPERATURE = 0.18
LAST_TEMPERATURE = 0.015
PROPOSALS_AT_ONCE = 2048
# The cost by which `propose` breaks ties.
SMALL_COST = 1e-3
# At first, time costs as much as holding what it makes for so many periods. Its price stays within this factor of that.
FIRST_PRICE_PERIODS = 8.0
PRICE_RANGE = 100.0
# After each batch of proposals, a period's price moves by this step towards one at which it buys time so often.
PRICE_STEP = 0.15
BUYING_SHARE = 0.05
# A backlog that an LP has found is raised by this share of the demand so far, for that LP's tolerances.
BACKLOG_SLACK = 1e-6
# An amount or a gain below this is none.
TINY = 1e-9

# The columns of `Flows.arcs`.
LATER, EARLIER, ITEM = range(3)
# The rows of `Flows.periods`: the time that each period lacks, and the cost of moving a unit of time to it.
EXCESS, DISTANCE = range(2)
# The layers of `Flows.market`: the price of time, whether the calendar that was priced last buys any, whether the
# current one does, and for what share of this batch it has.
PRICE, BUYS, CURRENT_BUYS, OFTEN = range(4)


class Flows(NamedTuple):
    """The data and the scratch space of the network flow. Only one resource's arcs are held at a time.

    Attributes:
        needed: (period, item): what must have been made by each period, and not by the one before.
        holding_cost: By item.
        unit_time: By item.
        lots: (period, item): the lots of the calendar that was priced last.
        arcs: Rows of the period of a lot, that of its item's lot before, and the item.
        moved: By arc, the time that has gone along it to the earlier lot.
        prices: By arc, the holding cost for a unit of that time.
        periods: (EXCESS or DISTANCE, period).
        came_by: By period, the first and the last arc of the link by which the cheapest chain reaches it.
        market: (layer, period, resource): the buying of time.
    """

    needed: np.ndarray
    holding_cost: np.ndarray
    unit_time: np.ndarray
    lots: np.ndarray
    arcs: np.ndarray
    moved: np.ndarray
    prices: np.ndarray
    periods: np.ndarray
    came_by: np.ndarray
    market: np.ndarray


@inner
def _find_chains(flows: Flows, count: int, source: int) -> None:
    """Finds the cheapest chain that moves time from the period `source` to each other, by Bellman and Ford's method.

    A link of a chain takes from one lot and adds to another of the same item, along one or more of the first `count`
    arcs. Time can move to a later lot only where it has moved to an earlier one before.
    """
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
    """Walks the chain from `end` back to `source`.

    With a `share_moved` of 0 it returns how much of `amount` the chain can take. With one of 1, it moves that amount.
    """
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
    """Returns the calendar's cost for setups, holding and bought time, and notes in `market` where it bought any.

    The cost is infinite if some demand has no lot before it. It may also be if the cost passes `most`.
    """
    needed, holding_cost, unit_time, lots, arcs, moved, prices, periods, _, market = flows
    cost, horizon = 0.0, len(needed)
    for k in range(len(machines.first) - 1):
        count = 0
        for t in range(horizon):
            periods[EXCESS, t], market[BUYS, t, k] = -calendar.room[t, k], 0.0
        # Put each demand into the last lot before it, and join each item's lots by arcs.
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

        # Move each period's excess along successive shortest paths, to where there is room or time is cheapest.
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
    """Overwrites the target with the source."""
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
    """Anneals at one temperature until the `chances` are used up. Returns the cost of the best calendar that fits.

    The three `calendars` are the current one, a copy of it, and that best one, which has cost `best_cost` so far. All
    are changed in place. The other arguments are those of `propose`.
    """
    (old, new, best), market = calendars, flows.market
    row, is_accepted, current = 0, True, _cost(flows, machines, old, np.inf)
    while row < len(chances):
        if is_accepted:
            # The flows are still those of the calendar that has just become the current one.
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
            near, machines, old, new, is_used, members, chances, row, temperature, SMALL_COST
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
    """Tells whether the flow is the whole problem: only capacity limits a lot, and lateness never beats holding."""
    if not ENGINE.supports(plant) or not plant.setup_cost.any():
        return False
    most_for_being_on_time = plant.periods * plant.holding_cost + plant.unit_cost
    return bool((plant.shortage_cost >= most_for_being_on_time).all())


class KnownDemandSearch:
    """The annealing for a plant that it `suits`. The prices of time carry over from one cooling to the next.

    Args:
        plant: The plant.
        demand: (period, item).
        rng: The source of its random numbers.

    Attributes:
        is_overloaded: Whether it seems that no calendar serves all demand on time.
        tried: The number of proposals so far.
    """

    def __init__(self, plant: Plant, demand: Floats, rng: np.random.Generator) -> None:
        self.plant = plant
        self.rng = rng
        self.is_overloaded = False
        self.tried = 0
        self._total_due = lead_times.net_demand(plant, demand).cumsum(axis=0)
        unit_time = plant.load.sum(axis=1)
        self._first_price = _first_price_of_time(plant, unit_time)
        self.flows = Flows(
            needed=np.ascontiguousarray(self._needed(np.zeros_like(self._total_due))),
            holding_cost=plant.holding_cost,
            unit_time=unit_time,
            lots=np.zeros(demand.shape),
            arcs=np.zeros((demand.size, 3), dtype=np.int64),
            moved=np.zeros(demand.size),
            prices=np.zeros(demand.size),
            periods=np.zeros((2, plant.periods)),
            came_by=np.zeros((plant.periods, 2), dtype=np.int64),
            market=np.zeros((4, plant.periods, plant.resources)),
        )
        self.flows.market[PRICE] = self._first_price

    def accept_backlog(self, backlog: Floats) -> None:
        """Lets so much (period, item) be late from now on."""
        slack = BACKLOG_SLACK * self._total_due.clip(0) * (backlog > 0)
        self.flows.needed[:] = self._needed(backlog + slack)
        self.flows.market[PRICE] = self._first_price
        self.is_overloaded = bool(backlog.any())

    def annealed(self, start: Schedule, seconds: float, should_stop: ShouldStop) -> tuple[float, Schedule]:
        """Cools once from `start`, over so many seconds.

        Returns the setup and holding costs of the best schedule that fits, and that schedule. If none fits, it returns
        infinity and the last schedule.
        """
        plant = self.plant
        market = self.flows.market
        current = Calendar.of(plant, start)
        best = Calendar.of(plant, start)
        calendars = (current, Calendar.of(plant, start), best)
        is_used = current.is_open.copy()
        search_state = (self.flows, Neighbourhood.of(plant, plant.usage), Machines.of(plant), calendars, is_used)
        members = np.arange(plant.items)
        best_cost = np.inf
        left = countdown(seconds)
        while left() and not should_stop():
            chances = self.rng.random((PROPOSALS_AT_ONCE, proposals.CHANCES))
            share = LAST_TEMPERATURE * (FIRST_TEMPERATURE / LAST_TEMPERATURE) ** (left() / seconds)
            market[OFTEN] = 0.0
            best_cost = anneal_batch(*search_state, members, chances, share * plant.setup_cost.mean(), best_cost)
            self.tried += len(chances)
            clock.spend(FLOW_CELL_WORK * len(chances) * is_used.size)
            self._adapt_prices()
            if best_cost == np.inf and market[PRICE].max() >= self._first_price * PRICE_RANGE:
                self.is_overloaded = True
                break
        if best_cost == np.inf:
            return best_cost, current.schedule(plant)
        return best_cost, best.schedule(plant)

    def _needed(self, backlog: Floats) -> Floats:
        """Returns `Flows.needed` if so much (period, item) may be late."""
        total = np.maximum.accumulate(self._total_due - backlog).clip(0)
        return lead_times.by_making(np.diff(total, axis=0, prepend=0.0), self.plant.lead_time)

    def _adapt_prices(self) -> None:
        """Raises the price of time where the last batch often bought some, and lowers it elsewhere."""
        market = self.flows.market
        prices = market[PRICE] * np.exp(PRICE_STEP * (market[OFTEN] - BUYING_SHARE))
        market[PRICE] = prices.clip(self._first_price * (1 / PRICE_RANGE), self._first_price * PRICE_RANGE)


def _first_price_of_time(plant: Plant, unit_time: Floats) -> float:
    """Returns the price at which a unit of time is bought at first. It is above 0, so that factors can raise it."""
    takes_time = unit_time > 0
    if not takes_time.any():
        return TINY
    holding_cost_of_time = float(np.mean(plant.holding_cost[takes_time] / unit_time[takes_time]))
    return FIRST_PRICE_PERIODS * holding_cost_of_time + TINY
