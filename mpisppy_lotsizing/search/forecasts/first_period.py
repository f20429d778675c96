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
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity, lot_sizes
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.end_value import EndValue
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy, inputs_of, pulled_items
from mpisppy_lotsizing.search.forecasts.planner import Planner
from mpisppy_lotsizing.stopping import ShouldStop

# A lot's first move, and its smallest, as shares of the item's typical step.
FIRST_MOVE = 0.25
LEAST_MOVE = 0.02
# A move grows by the first factor after a gain, and else shrinks by the second.
MOVE_GROWTH = 2
MOVE_SHRINKING = 0.35
MOST_ROUNDS = 12
# Where an input is used up, so many other users of it are asked to give way.
MOST_RIVALS = 3
# Lots are tried on so many batches of paths times cells, within this range of batches.
BATCHES_TIMES_CELLS = 40_000
BATCHES_RANGE = (48, 512)
# A gain below this share of the cost is the noise of single precision.
LEAST_GAIN = 1e-6
# An amount below this share of those that it comes from is a rounding error.
ROUNDING = 1e-9

# The search of one part of the plant. It yields lots to try for its operations, and is sent their cost.
Search = Generator[Floats, float, None]


def with_settled_first_period(planner: Planner, policy: LevelPolicy, should_stop: ShouldStop) -> LevelPolicy:
    """Returns the policy with the best first lots that the search finds.

    If the plant goes on after the horizon, the stock that is left then also counts for the setups that it puts off.
    """
    plant = planner.plant
    source = planner.source
    lots = policy.run(single_path(source.mean)).quantity[0]
    moves = _Moves(policy, source.step[plant.item_of] / plant.yields)
    pricer = _Pricer(planner, policy)

    costs = pricer.costs_by_part(lots)
    searches = {}
    for part, operations in enumerate(pricer.parts):
        if len(operations):
            searches[part] = moves.search(lots, operations, costs[part], planner.rng)

    tried = lots.copy()
    has_begun = False
    while searches and not should_stop():
        for part, search in list(searches.items()):
            try:
                tried[pricer.parts[part]] = search.send(costs[part]) if has_begun else next(search)
            except StopIteration:
                del searches[part]
        has_begun = True
        costs = pricer.costs_by_part(tried)
    return policy.with_first_lots(lots, source.step)


class _Pricer:
    """Simulates the policy with given first lots, always on the same draws.

    Attributes:
        parts: The operations of each part of the plant. No lot affects the cost of another part.
    """

    def __init__(self, planner: Planner, policy: LevelPolicy) -> None:
        plant = planner.plant
        self._planner = planner
        self._policy = policy
        self._part_of = _independent_parts(policy.plant)
        self.parts = [np.flatnonzero(self._part_of[:-1] == part) for part in range(self._part_of.max() + 1)]

        fewest, most = BATCHES_RANGE
        batches = min(max(BATCHES_TIMES_CELLS // policy.is_open.size, fewest), most)
        self._demand = planner.tuner.demand[:batches]
        # The last row of a batch has the weights of its paths.
        path_weights = self._demand[:, 0, -1]
        self._chances = path_weights / path_weights.size

        # A setup that is not carried on goes with its lot.
        is_carried_on = policy.schedule.carry_over[1:2].any(axis=0) | plant.must_carry[plant.resource]
        can_go = policy.schedule.setups[0] & ~plant.is_frozen[0] & ~is_carried_on
        self._saving_without_lot = plant.setup_cost * can_go

        planner.tuner.take(policy)
        self._end_value: EndValue | None = None
        if plant.goes_on:
            _, _, closing_stock = planner.tuner.itemised_cost(self._demand)
            self._end_value = EndValue.of(planner.source, self._mean(closing_stock))

    def costs_by_part(self, lots: Floats) -> Floats:
        """Returns the mean cost of each part with these first lots, apart from a constant for its setups."""
        planner = self._planner
        planner.tuner.take(self._policy.with_first_lots(lots, planner.source.step))
        costs, overtime_cost, closing_stock = planner.tuner.itemised_cost(self._demand)
        if self._end_value is not None:
            costs[planner.plant.first_operation] -= self._mean(self._end_value.at(closing_stock))
        costs = costs - self._saving_without_lot * (lots <= 0)
        return np.bincount(self._part_of, np.append(costs, overtime_cost)).astype(float)

    def _mean(self, by_path: np.ndarray) -> Floats:
        """Averages values (batch, lane, item) over the paths."""
        return np.einsum("bl,bli->i", self._chances, by_path)


def _independent_parts(plant: Plant) -> Ints:
    """Returns the number of a part for each operation, and a last one for the cost of overtime.

    Operations are in one part if they are linked by items or resources that they make or use, or by overtime.
    """
    shares_input = inputs_of(plant) > 0
    shares_input[np.arange(plant.operations), plant.item_of] = True
    may_need_overtime = ((plant.load + plant.made_on) * plant.overtime_limit.any(axis=0)).any(axis=1)
    links = np.column_stack([shares_input, may_need_overtime])

    # The graph's vertices are the operations, and then the columns of `links`.
    operations, columns = np.nonzero(links)
    size = sum(links.shape)
    graph = coo_array((np.ones(len(operations)), (operations, columns + plant.operations)), shape=(size, size))
    _, labels = connected_components(graph, directed=False)
    _, parts = np.unique(np.append(labels[: plant.operations], labels[-1]), return_inverse=True)
    return parts


class _Moves:
    """Changes of the first lots that fit the stock and the time at hand. An *input* is an item or a resource.

    Attributes:
        step: By operation, the lot that yields a typical step of its item.
        is_free: By operation, whether its first lot may change.
        takes: (operation, input): what a unit of a lot takes, less what it adds at once.
        regular: By input, what there is without overtime.
        at_hand: By input, what there is with it.
        makers: The components that follow their parents' lots, parents first, each with the operation that makes it.
    """

    def __init__(self, policy: LevelPolicy, step: Floats) -> None:
        plant = policy.plant
        is_pulled = pulled_items(plant)
        self.plant = plant
        self.step = step
        self.is_free = policy.is_open[0] & ~plant.is_firm[0]
        self.takes = inputs_of(plant)
        self.takes[np.arange(plant.operations), plant.item_of] -= plant.yields * is_pulled[plant.item_of]

        stock = plant.initial_stock + plant.receipts[0] + plant.recallable
        self.regular = np.append(stock, capacity.room_for_lots(plant, policy.schedule.setups)[0])
        self.at_hand = self.regular + np.append(np.zeros(plant.items), plant.overtime_limit[0])

        self.makers = []
        for item in plant.parents_first:
            free_operations = [operation for operation in plant.operations_of[item] if self.is_free[operation]]
            if is_pulled[item] and free_operations:
                self.makers.append((item, free_operations[0]))

    def search(self, lots: Floats, operations: Ints, cost: float, rng: np.random.Generator) -> Search:
        """Moves one lot after another, in ever smaller steps, and leaves the best for its `operations` in `lots`."""
        # The next move of each lot that is not settled yet. Its sign is the direction that last gained.
        moves = {int(each): FIRST_MOVE * self.step[each] for each in operations[self.is_free[operations]]}
        for number in range(MOST_ROUNDS):
            for operation, move in list(moves.items()):
                amounts = [move, -move]
                if number == 0:
                    # To make nothing may save a setup, which no small move shows.
                    amounts.insert(0, -lots[operation])
                has_gained = False
                for change in self._changes(lots, operation, amounts, rng):
                    new_cost = yield lots[operations] + change[operations]
                    if new_cost < cost - LEAST_GAIN * abs(cost):
                        lots[operations] += change[operations]
                        cost = new_cost
                        move = float(np.copysign(move, change[operation]))
                        has_gained = True
                        break
                next_move = self._next_move(operation, move, has_gained=has_gained)
                if next_move is None:
                    del moves[operation]
                else:
                    moves[operation] = next_move

    def _next_move(self, operation: int, move: float, *, has_gained: bool) -> float | None:
        """Returns the move that follows this one, or None if the lot is settled."""
        least = max(LEAST_MOVE * self.step[operation], MOVE_SHRINKING * self.plant.batch_size[operation])
        if has_gained:
            return float(np.copysign(max(abs(move * MOVE_GROWTH), least), move))
        if abs(move * MOVE_SHRINKING) < least:
            return None
        return move * MOVE_SHRINKING

    def _changes(
        self, lots: Floats, operation: int, amounts: list[float], rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Yields changes of all lots that add about each of the amounts to the operation's lot, and that fit."""
        for amount in amounts:
            change = self._with_components(lots, operation, amount)
            if not change.any():
                continue
            share, scarce_input = self._share_that_fits(lots, change)
            if share >= 1:
                yield change
                continue

            # Something runs out. So go only as far as it lasts, or use overtime, or take it from a rival.
            shorter = self._with_components(lots, operation, share * change[operation], rounds_back=True)
            if shorter.any() and self._fits(lots, shorter):
                yield shorter
            if self._fits(lots, change, with_overtime=True):
                yield change
            if amount > 0:
                lacking = (1 - share) * (change @ self.takes[:, scarce_input])
                for rival in self._draw_rivals(lots, operation, scarce_input, rng):
                    cut = lacking / self.takes[rival, scarce_input]
                    swap = change + self._with_components(lots + change, rival, -cut)
                    if self._fits(lots, swap, with_overtime=True):
                        yield swap

    def _draw_rivals(self, lots: Floats, operation: int, scarce_input: int, rng: np.random.Generator) -> Ints:
        """Returns a few other operations whose lots use that input and may shrink."""
        is_rival = (lots != 0) & self.is_free & (self.takes[:, scarce_input] > 0)
        is_rival[operation] = False
        return rng.permutation(np.flatnonzero(is_rival))[:MOST_RIVALS]

    def _with_components(self, lots: Floats, operation: int, amount: float, *, rounds_back: bool = False) -> Floats:
        """Returns the change that adds about so much to a lot, with what its components can make for that at once.

        The lot is rounded on to a feasible size in the direction of the amount, or against it if it `rounds_back`.
        """
        plant = self.plant
        change = np.zeros_like(lots)
        is_upwards = (amount > 0) != rounds_back
        change[operation] = self._feasible(lots[operation] + amount, operation, is_upwards) - lots[operation]
        if plant.consumption[operation].any():
            for item, maker in self.makers:
                more = change @ plant.consumption[:, item] / plant.yields[maker]
                if maker != operation and more != 0:
                    change[maker] = self._feasible(lots[maker] + more, maker, is_upwards=True) - lots[maker]
        return change * (np.abs(change) > ROUNDING * self.step)

    def _feasible(self, lot: float, operation: int, is_upwards: bool) -> float:
        """Rounds a lot up or down to a size that the operation's rules allow."""
        round_lot = lot_sizes.round_up_to_feasible_lot if is_upwards else lot_sizes.round_down_to_feasible_lot
        rounded = round_lot(self.plant, np.asarray(max(lot, 0.0)), operation)
        return float(min(rounded, self.plant.largest_lot[operation]))

    def _fits(self, lots: Floats, change: Floats, *, with_overtime: bool = False) -> bool:
        share, _ = self._share_that_fits(lots, change, with_overtime=with_overtime)
        return share >= 1

    def _share_that_fits(self, lots: Floats, change: Floats, *, with_overtime: bool = False) -> tuple[float, int]:
        """Returns the share of the change that its scarcest input allows, and that input.

        A resource's overtime counts if it is asked for, or if the lots have used up the regular time.
        """
        is_changed = change != 0
        needed = change[is_changed] @ self.takes[is_changed]
        inputs = np.flatnonzero(needed > 0)
        if len(inputs) == 0:
            return np.inf, -1
        takes = self.takes[:, inputs]
        used = lots @ takes
        available = self.at_hand[inputs]
        if not with_overtime:
            regular = self.regular[inputs]
            available = np.where(used < regular * (1 - ROUNDING), regular, available)
        rounding_error = (ROUNDING * (np.abs(lots) + np.abs(change))) @ np.abs(takes)
        shares = ((available - used).clip(0) + rounding_error) / needed[inputs]
        return float(shares.min()), int(inputs[shares.argmin()])
