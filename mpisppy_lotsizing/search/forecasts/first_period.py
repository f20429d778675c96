"""Settles the first period's lots, which are the only ones that a planner carries out.

They are plain numbers, so a pattern search can try them on common draws, with the policy deciding the later periods.
Unlike a gradient, it sees whole batches and setups, and it stops exactly where a resource or a component runs out.
Parts of the plant that share nothing are searched side by side, in one simulation.
"""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.rules import capacity, lot_sizes
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.end_value import EndValue
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy, inputs_of, pulled_items
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.stopping import ShouldStop

# A move is a share of the item's typical step. It doubles after a gain, and else shrinks.

FIRST_MOVE = 0.25
LAST_MOVE = 0.02
SHRINKING = 0.35
MOST_ROUNDS = 12
# Where an input is used up, so many other users of it are asked to give way.
RIVALS = 3
# Batches of paths times cells, within this range of batches.
WORK = 40_000
BATCHES_RANGE = (48, 512)
# A gain below this share of the cost is single precision's.
NOISE = 1e-6


# Yields lots to try for its operations, and is sent their cost.
Search = Generator[Floats, float, None]


def with_settled_first_period(
    planner: Planner, policy: LevelPolicy, should_stop: ShouldStop, *, goes_on: bool = False
) -> LevelPolicy:
    """If the plant `goes_on` after the horizon, the stock that is left then has a value."""
    plant, tuner, source = planner.plant, planner.tuner, planner.source
    lots = policy.run(single_path(source.mean)).quantity[0]
    fewest, most = BATCHES_RANGE
    demand = tuner.demand[: min(max(WORK // policy.is_open.size, fewest), most)]
    part_of, moves = _parts(policy), _Moves(policy, source.step[plant.item_of] / plant.yields)
    # A setup that is not carried on goes with its lot.
    saving = plant.setup_cost * policy.schedule.setups[0] * ~plant.is_frozen[0]
    saving = saving * ~policy.schedule.carry_over[1:2].any(axis=0) * ~plant.must_carry[plant.resource]
    tuner.take(policy)
    weights = demand[:, 0, -1] / demand[:, 0, -1].size
    end = EndValue.of(source, np.einsum("bl,bli->i", weights, tuner.itemised_cost(demand)[2])) if goes_on else None

    def costs_of(lots: Floats) -> Floats:
        tuner.take(policy.with_first_lots(lots, source.step))
        costs, overtime, closing = tuner.itemised_cost(demand)
        if end:
            costs[plant.first_operation] -= np.einsum("bl,bli->i", weights, end.at(closing))
        return np.bincount(part_of, np.append(costs - saving * (lots <= 0), overtime)).astype(float)

    parts = [np.flatnonzero(part_of[:-1] == part) for part in range(part_of.max() + 1)]
    costs, tried = costs_of(lots), lots.copy()
    searches = {n: moves.search(lots, ways, costs[n], planner.rng) for n, ways in enumerate(parts) if len(ways)}
    is_first = True
    while searches and not should_stop():
        for number, search in list(searches.items()):
            try:
                tried[parts[number]] = next(search) if is_first else search.send(costs[number])
            except StopIteration:
                del searches[number]
        costs, is_first = costs_of(tried), False
    return policy.with_first_lots(lots, source.step)


def _parts(policy: LevelPolicy) -> Ints:
    """A number for each operation, and a last for overtime. It is shared by all that a lot of it can affect."""
    plant = policy.plant
    links = np.hstack([inputs_of(plant), np.zeros((plant.operations, 1))]) > 0
    links[np.arange(plant.operations), plant.item_of] = True
    links[:, -1] = ((plant.load + plant.made_on) * plant.overtime_limit.any(axis=0)).any(axis=1)
    ways, others = np.nonzero(links)
    size = sum(links.shape)
    graph = coo_array((np.ones(len(ways)), (ways, others + plant.operations)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(np.append(labels[: plant.operations], labels[-1]), return_inverse=True)[1]


class _Moves:
    """Changes of the first lots that fit the stock and the time at hand. `step` is by operation."""

    def __init__(self, policy: LevelPolicy, step: Floats) -> None:
        self.plant = plant = policy.plant
        self.step, self.is_open = step, policy.is_open[0] & ~plant.is_firm[0]
        # (operation, input): what a unit of a lot takes, less what it adds at once.
        self.takes = inputs_of(plant)
        self.takes[np.arange(plant.operations), plant.item_of] -= plant.yields * pulled_items(plant)[plant.item_of]
        stock = plant.initial_stock + plant.receipts[0] + plant.recallable
        self.regular = np.append(stock, capacity.room_for_lots(plant, policy.schedule.setups)[0])
        self.at_hand = self.regular + np.append(0 * stock, plant.overtime_limit[0])
        self.makers = [
            (item, ways[0])
            for item in plant.parents_first[pulled_items(plant)[plant.parents_first]]
            if len(ways := plant.operations_of[item][self.is_open[plant.operations_of[item]]])
        ]

    def search(self, lots: Floats, ways: Ints, cost: float, rng: np.random.Generator) -> Search:
        """Leaves the best of its operations `ways` in `lots`."""
        sizes = {int(way): FIRST_MOVE * self.step[way] for way in ways[self.is_open[ways]]}
        for number in range(MOST_ROUNDS):
            for way, size in list(sizes.items()):
                has_gained = False
                for change in self._changes(lots, way, size, rng, with_none=not number):
                    if (new := (yield lots[ways] + change[ways])) < cost - NOISE * abs(cost):
                        lots[ways], cost, has_gained = lots[ways] + change[ways], new, True
                        size = float(np.copysign(size, change[way]))
                        break
                sizes[way] = size * (2 if has_gained else SHRINKING)
                least = max(LAST_MOVE * self.step[way], SHRINKING * self.plant.batch_size[way])
                if abs(sizes[way]) < least:
                    if has_gained:
                        sizes[way] = float(np.copysign(least, size))
                    else:
                        del sizes[way]

    def _changes(
        self, lots: Floats, way: int, size: float, rng: np.random.Generator, *, with_none: bool
    ) -> Iterator[Floats]:
        for amount in (*[-lots[way]] * with_none, size, -size):
            if not (change := self._pulled(lots, way, amount)).any():
                continue
            share_that_fits, scarce = self._room(lots, change)
            if share_that_fits >= 1:
                yield change
                continue
            if (fitted := self._pulled(lots, way, share_that_fits * change[way], round_off=True)).any() and self._room(
                lots, fitted
            )[0] >= 1:
                yield fitted
            if self._room(lots, change, self.at_hand)[0] >= 1:
                yield change
            rivals = [
                other for other in np.flatnonzero(lots * self.is_open) if other != way and self.takes[other, scarce] > 0
            ]
            for other in rng.permutation(rivals)[:RIVALS] if amount > 0 else ():
                lacking = (1 - share_that_fits) * (change @ self.takes[:, scarce]) / self.takes[other, scarce]
                swap = change + self._pulled(lots + change, other, -lacking)
                if self._room(lots, swap, self.at_hand)[0] >= 1:
                    yield swap

    def _pulled(self, lots: Floats, way: int, amount: float, *, round_off: bool = False) -> Floats:
        """About so much more of a lot, and what its components can make for that at once."""
        change = np.zeros_like(lots)
        change[way] = self._feasible(lots[way] + amount, way, (amount > 0) != round_off) - lots[way]
        for item, maker in self.makers if self.plant.consumption[way].any() else ():
            if maker != way and (more := change @ self.plant.consumption[:, item] / self.plant.yields[maker]):
                change[maker] = self._feasible(lots[maker] + more, maker, is_upwards=True) - lots[maker]
        return change * (np.abs(change) > 1e-9 * self.step)

    def _feasible(self, lot: float, way: int, is_upwards: bool) -> float:
        rounded = lot_sizes.round_up_to_feasible_lot if is_upwards else lot_sizes.round_down_to_feasible_lot
        return float(min(rounded(self.plant, np.asarray(max(lot, 0.0)), way), self.plant.largest_lot[way]))

    def _room(self, lots: Floats, change: Floats, at_hand: Floats | None = None) -> tuple[float, int]:
        """The share of the change that its scarcest input allows, and that input. Overtime counts once it is in use."""
        inputs = np.flatnonzero((needed := change[change != 0] @ self.takes[change != 0]) > 0)
        used = lots @ self.takes[:, inputs]
        if at_hand is None:
            at_hand = np.where(used < self.regular[inputs] * (1 - 1e-9), self.regular[inputs], self.at_hand[inputs])
        else:
            at_hand = at_hand[inputs]
        slack = (at_hand - used).clip(0) + 1e-9 * (np.abs(lots) + np.abs(change)) @ np.abs(self.takes[:, inputs])
        shares = slack / needed[inputs]
        return (float(shares.min()), int(inputs[shares.argmin()])) if len(inputs) else (np.inf, -1)
