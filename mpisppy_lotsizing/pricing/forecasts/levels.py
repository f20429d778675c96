"""The rule that turns a period's stock into its lots."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints, least_by_group
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.state import (
    OWED,
    POSITION,
    after_lost_sales,
    least_backlog,
    net_stock,
    opening_state,
    still_under_way,
)

# A lot is decided in passes: what is urgent first, and then the rest from what capacity and components are left.
PASSES = 2
# Where each of a cell's numbers stands. There is a level and a cap for each pass.
LEVEL, CAP, RESERVE, WEIGHT, NUMBERS = 0, PASSES, 2 * PASSES, 2 * PASSES + 1, 2 * PASSES + 2
ENGINE = Engine("the order-up-to policy", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)


@dataclass(frozen=True, eq=False)
class LevelPolicy:
    """Order-up-to levels for a schedule. `numbers` is (period, operation, NUMBERS), in the units of `plant`.

    An item's position is its stock and lots under way, less its backlog, plus WEIGHT times what is built into the
    positions of other items. Each pass raises the lot to min(LEVEL - position, CAP). Where a resource or a
    component cannot serve all that a pass asks of it, each item gets the same share. A component's customers get
    only the stock above its RESERVE. Under the cumulative rule they get all, and RESERVE is the most that parents
    may take back from them in the period.

    Levels and caps count what arrives in stock. An item's operations take turns, and the position that each sees has
    the others' lots in it. Its first operation holds its WEIGHT and its RESERVE.

    Firm lots come before both passes. Stock is thrown away only when it expires, and a perishable item has no reserve.

    Only the first pass may use overtime. A lot with a rule on its size is rounded to the nearest that it can get.

    A component without a lead time is *pulled*: what its first pass made beyond its last pass's target is kept only as
    far as parents use it. So it follows its parents' lots, however those are cut or rounded.
    """

    plant: Plant
    schedule: Schedule
    numbers: Floats
    # For requirements planning: further cells that keep only what parents use. The simulator does not know of them.
    just_in_time: Bools | None = None
    # A policy of format 1 pulls only for parents with a rule on their size. The simulator does not know that either.
    pulls_all: bool = True

    def __post_init__(self) -> None:
        ENGINE.require(self.plant)

    @classmethod
    def around(
        cls,
        plant: Plant,
        schedule: Schedule,
        lots: Floats,
        demand: Floats,
        margins: Floats,
        headroom: Floats,
        *,
        is_fixed: bool = False,
    ) -> "LevelPolicy":
        """Makes `lots` (period, operation) under `demand`, were it not for the `margins` on its levels.

        `margins` and the caps' `headroom` above the lots are (item, pass). Lots that are `is_fixed` fit together
        as they are, also those that arrive after the horizon.
        """
        position = opening_state(plant)[POSITION] - demand.cumsum(axis=0) + demand
        levels = plant.produced(lots).cumsum(axis=0) + position @ plant.content.T
        numbers, item = np.zeros((plant.periods, plant.operations, NUMBERS)), plant.item_of
        numbers[..., LEVEL:CAP] = levels[:, item, None] + margins[item]
        numbers[..., CAP:RESERVE] = (lots * plant.yields)[..., None] + headroom[item]
        numbers[..., WEIGHT] = 1.0
        if not is_fixed:
            smallest = plant.by_item(plant.smallest_lot * plant.yields, np.maximum)
            is_pulled, rounding = pulled_items(plant)[item], ((plant.content - np.eye(plant.items)) @ smallest)[item]
            for first in (LEVEL, CAP):
                numbers[:, is_pulled, first] = (numbers[..., first + PASSES - 1] + rounding)[:, is_pulled]
            numbers[..., CAP:RESERVE] *= lead_times.arrives_in_time(plant)[..., None]
        return cls(plant, schedule, numbers)

    @property
    def is_open(self) -> Bools:
        return self.schedule.setups | self.schedule.carry_over

    def in_units_of(self, plant: Plant) -> "LevelPolicy":
        numbers = self.numbers.copy()
        numbers[..., :WEIGHT] *= (self.plant.lot_unit / plant.lot_unit)[:, None]
        return replace(self, plant=plant, numbers=numbers)

    def pulling_all(self) -> list["LevelPolicy"]:
        """Itself, or for one of format 1 the two that come nearest: one keeps what either pass asked for."""
        if self.pulls_all:
            return [self]
        numbers, is_new = (
            self.numbers.copy(),
            (pulled_items(self.plant) & ~pulled_for_sizes(self.plant))[self.plant.item_of],
        )
        for first in (LEVEL, CAP):
            numbers[:, is_new, first + PASSES - 1] = numbers[:, is_new, first : first + PASSES].max(axis=2)
        return [replace(self, numbers=each, pulls_all=True) for each in (self.numbers, numbers)]

    def with_first_lots(self, lots: Floats, margin: Floats) -> "LevelPolicy":
        """The first period's state is known, so its lots can be given. Its levels lie a `margin` (item) above them."""
        plant, numbers, own = self.plant, self.numbers.copy(), opening_state(self.plant)[POSITION]
        position = own + numbers[0, plant.first_operation, WEIGHT] * (plant.content @ own - own)
        numbers[0, :, LEVEL:CAP] = (position + plant.produced(lots) + margin)[plant.item_of, None]
        numbers[0, :, CAP:RESERVE] = (lots * plant.yields)[:, None]
        return replace(self, numbers=numbers)

    def run(self, tree: ScenarioTree, follow: Plan | None = None) -> Plan:
        """Decide every node of a tree from its past alone. Where a history is on the tree of `follow`, that decides."""
        is_pulled = pulled_items(self.plant) if self.pulls_all else pulled_for_sizes(self.plant)
        is_pulled |= self.just_in_time is not None and self.just_in_time.any(axis=0)
        inputs = _Inputs(self.plant, is_pulled)
        rule = partial(self._decide, inputs, capacity.room_for_lots(self.plant, self.schedule.setups))
        return roll_out(self.plant, tree, self.schedule, rule, follow and follow.in_units_of(self.plant))

    def _decide(
        self, inputs: "_Inputs", room: Floats, period: int, states: Floats, is_open: Bools
    ) -> tuple[Floats, Floats]:
        plant, numbers = self.plant, self.numbers[period]
        first, backlog = plant.first_operation, least_backlog(states)
        if period == 0:
            backlog[:] = plant.initial_backlog
        elif plant.may_reserve.any():
            reserve = self.numbers[period - 1, first, RESERVE] * plant.may_reserve
            backlog = np.maximum(np.minimum(reserve - net_stock(states), states[:, OWED]), backlog)
        shortage, (states, backlog) = backlog, after_lost_sales(plant, states, backlog)
        own = states[:, POSITION]
        position = (own + numbers[first, WEIGHT] * (own @ plant.content.T - own))[:, plant.item_of]
        stock = own + backlog - still_under_way(plant, period, states)
        if plant.may_recall.any():
            stock += np.minimum(numbers[first, RESERVE] * plant.may_recall, states[:, OWED] - backlog).clip(0)
        at_hand = np.hstack([stock, np.tile(room[period], (len(own), 1))])
        lots, is_at_once = np.zeros_like(position), ~lead_times.is_delayed(plant)
        if (is_firm := plant.is_firm[period]).any():
            lots += plant.firm_lots[period]
            at_hand -= lots @ inputs.takes
            at_hand[:, : plant.items] += plant.produced(lots) * is_at_once
            is_open = is_open & ~is_firm

        def target_of(number: int) -> Floats:
            others = plant.produced(lots)[:, plant.item_of] - lots * plant.yields if plant.has_alternatives else 0.0
            wanted = np.minimum(numbers[:, LEVEL + number] - position - others, numbers[:, CAP + number])
            return lot_sizes.round_to_feasible_lot(plant, wanted * is_open / plant.yields)

        for number in range(PASSES):
            overtime = np.append(np.zeros(plant.items), plant.overtime_limit[period] if number == 0 else 0 * room[0])
            for wave in range(inputs.waves.max() + 1):
                if wave == 0 or plant.has_alternatives:
                    target = target_of(number)
                more = inputs.rationed(lots, (target - lots).clip(0) * (inputs.waves == wave), at_hand + overtime)
                lots += more
                at_hand -= more @ inputs.takes
                at_hand[:, : plant.items] += plant.produced(more) * is_at_once
        for way in inputs.pulled[~is_firm[inputs.pulled]]:
            item, share = plant.item_of[way], plant.yields[way]
            kept = (target_of(PASSES - 1) if len(plant.operations_of[item]) > 1 else target)[:, way]
            kept = kept * (self.just_in_time is None or not self.just_in_time[period, item])
            used = lot_sizes.round_up_to_feasible_lot(plant, lots[:, way] * (1 - 1e-12) - at_hand[:, item] / share, way)
            cut = (lots[:, way] - np.maximum(kept, used)).clip(0)
            lots[:, way] -= cut
            at_hand[:, item] -= cut * share
            taken = np.flatnonzero(inputs.takes[way])
            at_hand[:, taken] += cut[:, None] * inputs.takes[way, taken]
        return lots, shortage


def pulled_items(plant: Plant) -> Bools:
    return plant.is_component & (plant.lead_time == 0)


def pulled_for_sizes(plant: Plant) -> Bools:
    """By item: whether it can be made in the very period of a parent that has a rule on its size, or is pulled too."""
    is_pulled = np.zeros(plant.items, dtype=bool)
    for item in plant.parents_first if plant.has_lot_sizes else ():
        has_such_parent = (plant.usage[item] > 0) & (is_pulled | (plant.smallest_lot[plant.first_operation] > 0))
        is_pulled[item] = has_such_parent.any() and not plant.lead_time[item]
    return is_pulled


def waves_of(plant: Plant) -> Ints:
    """By operation: its turn within a pass. It comes after those of each component that is made in the same period."""
    waves, last = np.zeros(plant.operations, dtype=np.int64), np.zeros(plant.items, dtype=np.int64)
    is_at_once = ~lead_times.is_delayed(plant)
    for item in plant.parents_first[::-1]:
        ways = plant.operations_of[item]
        waves[ways] = last[(plant.usage[:, item] > 0) & is_at_once].max(initial=-1) + 1 + np.arange(len(ways))
        last[item] = waves[ways[-1]]
    return waves


def inputs_of(plant: Plant) -> Floats:
    """(operation, input): what a unit of a lot takes. The inputs are the items, and then the resources' time."""
    return np.hstack([plant.consumption, plant.load])


class _Inputs:
    def __init__(self, plant: Plant, is_pulled: Bools) -> None:
        self.plant, self.waves, self.takes = plant, waves_of(plant), inputs_of(plant)
        self.pulled = plant.operations_for(plant.parents_first[is_pulled[plant.parents_first]])[1]
        self._users, self._inputs = np.nonzero(self.takes)

    def rationed(self, lots: Floats, wanted: Floats, at_hand: Floats) -> Floats:
        """`wanted` (node, operation) on top of `lots`, each cut to the share that its scarcest input can serve.

        Those with a smallest lot then round their shares in turn, each within what the others have left.
        """
        plant, needed, at_hand = self.plant, wanted @ self.takes, at_hand.clip(0)
        shares = np.divide(at_hand, needed, out=np.ones_like(needed), where=needed > at_hand)
        more = wanted * least_by_group(shares[:, self._inputs], self._users, plant.operations, 1.0)
        is_cut = (plant.smallest_lot > 0) & (more < wanted).any(axis=0)
        if is_cut.any():
            fair = np.maximum(lot_sizes.round_to_feasible_lot(plant, lots + more), plant.smallest_lot)
            at_hand -= (more * ~is_cut) @ self.takes
            for way in np.flatnonzero(is_cut).tolist():
                inputs = np.flatnonzero(self.takes[way])
                ample = np.minimum(wanted[:, way], (at_hand[:, inputs] / self.takes[way, inputs]).min(axis=1))
                lot = lot_sizes.round_down_to_feasible_lot(plant, np.minimum(fair[:, way], lots[:, way] + ample), way)
                more[:, way] = (lot - lots[:, way]).clip(0)
                at_hand[:, inputs] -= more[:, [way]] * self.takes[way, inputs]
        return more
