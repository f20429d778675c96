"""The rule that turns a period's stock into its lots."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.rollout import roll_out
from mpisppy_lotsizing.pricing.state import OWED, POSITION, least_backlog, net_stock, opening_state, still_under_way
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree

# A lot is decided in passes: what is urgent first, and then the rest from what capacity and components are left.
PASSES = 2
# Where each of a cell's numbers stands. There is a level and a cap for each pass.
LEVEL, CAP, RESERVE, WEIGHT, NUMBERS = 0, PASSES, 2 * PASSES, 2 * PASSES + 1, 2 * PASSES + 2


@dataclass(frozen=True, eq=False)
class LevelPolicy:
    """Order-up-to levels for a schedule. `numbers` is (period, item, NUMBERS), in the units of `plant`.

    An item's position is its stock and lots under way, less its backlog, plus WEIGHT times what is built into the
    positions of other items. Each pass raises the lot to min(LEVEL - position, CAP). Where a resource or a
    component cannot serve all that a pass asks of it, each item gets the same share. A component's customers get
    only the stock above its RESERVE. Under the cumulative rule they get all, and RESERVE is the most that parents
    may take back from them in the period.

    Only the first pass may use overtime. A lot with a rule on its size is rounded to the nearest that it can get. The
    components of such a lot are *pulled*: what their first pass made beyond their last pass's target is kept only as
    far as parents use it.
    """

    plant: Plant
    schedule: Schedule
    numbers: Floats
    # For requirements planning: further cells that keep only what parents use. The simulator does not know of them.
    just_in_time: Bools | None = None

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
        """Makes `lots` (period, item) under `demand`, were it not for the `margins` on its levels.

        `margins` and the caps' `headroom` above the lots are (item, pass). Lots that are `is_fixed` fit together
        as they are, also those that arrive after the horizon.
        """
        position = opening_state(plant)[POSITION] - demand.cumsum(axis=0) + demand
        numbers = np.zeros((plant.periods, plant.items, NUMBERS))
        numbers[..., LEVEL:CAP] = (lots.cumsum(axis=0) + position @ plant.content.T)[..., None] + margins
        numbers[..., CAP:RESERVE] = lots[..., None] + headroom
        numbers[..., WEIGHT] = 1.0
        if not is_fixed:
            is_pulled, rounding = pulled_items(plant), (plant.content - np.eye(plant.items)) @ plant.smallest_lot
            for first in (LEVEL, CAP):
                numbers[:, is_pulled, first] = (numbers[..., first + PASSES - 1] + rounding)[:, is_pulled]
            numbers[..., CAP:RESERVE] *= lead_times.arrives_in_time(plant)[..., None]
        return cls(plant, schedule, numbers)

    @property
    def is_open(self) -> Bools:
        return self.schedule.setups | self.schedule.carry_over

    def in_units_of(self, plant: Plant) -> "LevelPolicy":
        numbers = self.numbers.copy()
        numbers[..., :WEIGHT] *= (self.plant.units.quantity / plant.units.quantity)[:, None]
        return replace(self, plant=plant, numbers=numbers)

    def run(self, tree: ScenarioTree, follow: Plan | None = None) -> Plan:
        """Decide every node of a tree from its past alone. Where a history is on the tree of `follow`, that decides."""
        is_pulled = pulled_items(self.plant) | (self.just_in_time is not None and self.just_in_time.any(axis=0))
        inputs = _Inputs(self.plant, is_pulled)
        rule = partial(self._decide, inputs, capacity.room_for_lots(self.plant, self.schedule.setups))
        return roll_out(self.plant, tree, self.schedule, rule, follow and follow.in_units_of(self.plant))

    def _decide(
        self, inputs: "_Inputs", room: Floats, period: int, states: Floats, is_open: Bools
    ) -> tuple[Floats, Floats]:
        plant, numbers = self.plant, self.numbers[period]
        backlog = least_backlog(states)
        if period == 0:
            backlog[:] = plant.initial_backlog
        elif not plant.may_recall:
            reserve = self.numbers[period - 1, :, RESERVE]
            backlog = np.maximum(np.minimum(reserve - net_stock(states), states[:, OWED]), backlog)

        own = states[:, POSITION]
        position = own + numbers[:, WEIGHT] * (own @ plant.content.T - own)
        stock = own + backlog - still_under_way(plant, period, states)
        if plant.may_recall:
            stock += np.minimum(numbers[:, RESERVE], states[:, OWED] - backlog).clip(0)
        at_hand = np.hstack([stock, np.tile(room[period], (len(own), 1))])
        lots = np.zeros_like(own)
        for number in range(PASSES):
            target = np.minimum(numbers[:, LEVEL + number] - position, numbers[:, CAP + number]) * is_open
            target = lot_sizes.round_to_feasible_lot(plant, target)
            overtime = np.append(np.zeros(plant.items), plant.overtime_limit[period] if number == 0 else 0 * room[0])
            for wave in range(inputs.waves.max() + 1):
                more = inputs.rationed(lots, (target - lots).clip(0) * (inputs.waves == wave), at_hand + overtime)
                lots += more
                at_hand -= more @ inputs.takes
                at_hand[:, : plant.items] += more * ~lead_times.is_delayed(plant)
        target *= self.just_in_time is None or ~self.just_in_time[period]
        for item in inputs.pulled:
            used = lot_sizes.round_up_to_feasible_lot(plant, lots[:, item] * (1 - 1e-12) - at_hand[:, item], item)
            cut = (lots[:, item] - np.maximum(target[:, item], used)).clip(0)
            lots[:, item] -= cut
            components = np.flatnonzero(plant.usage[:, item])
            at_hand[:, components] += cut[:, None] * plant.usage[components, item]
        return lots, backlog


def pulled_items(plant: Plant) -> Bools:
    """By item: whether it can be made in the very period of a parent that has a rule on its size, or is pulled too."""
    is_pulled = np.zeros(plant.items, dtype=bool)
    for item in plant.parents_first if plant.has_lot_sizes else ():
        has_such_parent = (plant.usage[item] > 0) & (is_pulled | (plant.smallest_lot > 0))
        is_pulled[item] = has_such_parent.any() and not plant.lead_time[item]
    return is_pulled


def waves_of(plant: Plant) -> Ints:
    """By item: its turn within a pass. It comes after each component that can be made in the same period."""
    waves, is_at_once = np.zeros(plant.items, dtype=np.int64), ~lead_times.is_delayed(plant)
    for item in plant.parents_first[::-1]:
        waves[item] = waves[(plant.usage[:, item] > 0) & is_at_once].max(initial=-1) + 1
    return waves


def inputs_of(plant: Plant) -> Floats:
    """(item, input): what a unit takes. The inputs are the items, and then the resources' time."""
    return np.hstack([plant.usage.T, plant.made_on * plant.unit_time[:, None]])


class _Inputs:
    def __init__(self, plant: Plant, is_pulled: Bools) -> None:
        self.plant, self.waves, self.takes = plant, waves_of(plant), inputs_of(plant)
        self.pulled = plant.parents_first[is_pulled[plant.parents_first]]
        items, self._inputs = np.nonzero(self.takes)
        self._users, self._firsts = np.unique(items, return_index=True)

    def rationed(self, lots: Floats, wanted: Floats, at_hand: Floats) -> Floats:
        """`wanted` (node, item) on top of `lots`, each cut to the share that its scarcest input can serve.

        Items with a smallest lot then round their shares in turn, each within what the others have left.
        """
        plant, needed, at_hand, more = self.plant, wanted @ self.takes, at_hand.clip(0), wanted.copy()
        shares = np.divide(at_hand, needed, out=np.ones_like(needed), where=needed > at_hand)
        if wanted.size and len(self._users):
            more[:, self._users] *= np.minimum.reduceat(shares[:, self._inputs], self._firsts, axis=1)
        is_cut = (plant.smallest_lot > 0) & (more < wanted).any(axis=0)
        if is_cut.any():
            fair = np.maximum(lot_sizes.round_to_feasible_lot(plant, lots + more), plant.smallest_lot)
            at_hand -= (more * ~is_cut) @ self.takes
            for item in np.flatnonzero(is_cut).tolist():
                inputs = np.flatnonzero(self.takes[item])
                ample = np.minimum(wanted[:, item], (at_hand[:, inputs] / self.takes[item, inputs]).min(axis=1))
                lot = lot_sizes.round_down_to_feasible_lot(
                    plant, np.minimum(fair[:, item], lots[:, item] + ample), item
                )
                more[:, item] = (lot - lots[:, item]).clip(0)
                at_hand[:, inputs] -= more[:, [item]] * self.takes[item, inputs]
        return more
