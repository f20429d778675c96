"""The order-up-to policy: the rule that turns a period's stock into its lots.

`LevelPolicy` holds the numbers and says what they mean. `_PeriodLots` carries the rule out in NumPy, for the plans that
are reported. `simulator/sweeps.py` has the same rule in compiled form, for tuning, so a change here needs one there.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints, least_by_group
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, STOCK_CREDIT, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times, lot_sizes
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.order_up_to import echelon_levels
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

ENGINE = Engine("the order-up-to policy", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS | STOCK_CREDIT)

# A lot is decided in passes: what is urgent first, and then the rest from what capacity and components are left.
PASSES = 2
LAST_PASS = PASSES - 1

# A *cell* is a period and an operation. These say where each of its numbers stands: a level for each pass, a cap for
# each pass, the reserve, and the weight. All before WEIGHT are quantities.
LEVEL = 0
CAP = LEVEL + PASSES
RESERVE = CAP + PASSES
WEIGHT = RESERVE + 1
NUMBERS = WEIGHT + 1

# A lot is taken as this share smaller before it is rounded up, so that noise does not add a batch.
ROUNDING_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class LevelPolicy:
    """Order-up-to levels for a schedule.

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

    Attributes:
        plant: The plant, in whose units the numbers are.
        schedule: The setups, with carry-overs that are common to all paths.
        numbers: The levels, caps, reserves and weights, as (period, operation, NUMBERS).
        just_in_time: For requirements planning, (period, item): where no more is kept than parents use. The simulator
            does not know of this.
        pulls_all: False for a stored policy of format 1, which pulls only for parents with a rule on their size. The
            simulator does not know of this either.
    """

    plant: Plant
    schedule: Schedule
    numbers: Floats
    just_in_time: Bools | None = None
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
        """Returns the policy that would make `lots` under `demand`, were it not for the margins on its levels.

        Args:
            plant: The plant, in whose units all else is.
            schedule: One that allows the lots.
            lots: The lots to aim at, as (period, operation).
            demand: The demand that they are for, as (period, item).
            margins: How far the levels lie above the positions that the lots reach, as (item, pass).
            headroom: How far the caps lie above the lots, as (item, pass).
            is_fixed: Whether the lots fit together as they are, also those that arrive after the horizon.
        """
        item = plant.item_of
        numbers = np.zeros((plant.periods, plant.operations, NUMBERS))
        numbers[..., LEVEL:CAP] = echelon_levels(plant, lots, demand)[:, item, None] + margins[item]
        numbers[..., CAP:RESERVE] = (lots * plant.yields)[..., None] + headroom[item]
        numbers[..., WEIGHT] = 1.0
        if not is_fixed:
            # A pulled component's first pass makes enough for its parents to round up. What they leave goes back.
            smallest = plant.by_item(plant.smallest_lot * plant.yields, np.maximum)
            for_rounding = ((plant.content - np.eye(plant.items)) @ smallest)[item]
            is_pulled = pulled_items(plant)[item]
            for first in (LEVEL, CAP):
                numbers[:, is_pulled, first] = (numbers[..., first + LAST_PASS] + for_rounding)[:, is_pulled]
            numbers[..., CAP:RESERVE] *= lead_times.arrives_in_time(plant)[..., None]
        return cls(plant, schedule, numbers)

    @property
    def is_open(self) -> Bools:
        """(period, operation): whether a lot may be made."""
        return self.schedule.setups | self.schedule.carry_over

    def in_units_of(self, plant: Plant) -> "LevelPolicy":
        """Returns the same policy for a `plant` with the same operations, in that plant's units."""
        numbers = self.numbers.copy()
        numbers[..., :WEIGHT] *= (self.plant.lot_unit / plant.lot_unit)[:, None]
        return replace(self, plant=plant, numbers=numbers)

    def pulling_all(self) -> list["LevelPolicy"]:
        """Returns the policy itself if it `pulls_all`, and else the two such policies that come nearest to it.

        The first of those has the same numbers. In the second, a newly pulled component keeps what either pass asks.
        """
        if self.pulls_all:
            return [self]
        plant = self.plant
        is_newly_pulled = (pulled_items(plant) & ~pulled_for_sizes(plant))[plant.item_of]
        raised = self.numbers.copy()
        for first in (LEVEL, CAP):
            highest = raised[:, is_newly_pulled, first : first + PASSES].max(axis=2)
            raised[:, is_newly_pulled, first + LAST_PASS] = highest
        return [replace(self, pulls_all=True), replace(self, numbers=raised, pulls_all=True)]

    def with_first_lots(self, lots: Floats, margin: Floats) -> "LevelPolicy":
        """Returns the policy with given `lots` (operation) in the first period, whose state is known.

        The caps are those lots, and the levels lie a `margin` (item) above the position that they reach.
        """
        plant = self.plant
        numbers = self.numbers.copy()
        own = opening_state(plant)[POSITION]
        position = own + numbers[0, plant.first_operation, WEIGHT] * (plant.content @ own - own)
        numbers[0, :, LEVEL:CAP] = (position + plant.produced(lots) + margin)[plant.item_of, None]
        numbers[0, :, CAP:RESERVE] = (lots * plant.yields)[:, None]
        return replace(self, numbers=numbers)

    def run(self, tree: ScenarioTree, follow: Plan | None = None) -> Plan:
        """Returns a plan for any tree, with each node decided from its past alone.

        Where a history is on the tree of `follow`, that plan decides.
        """
        if follow is not None:
            follow = follow.in_units_of(self.plant)
        return roll_out(self.plant, tree, self.schedule, _LevelRule(self), follow)


def pulled_items(plant: Plant) -> Bools:
    """Returns, by item, whether it is pulled: whether it is a component without a lead time."""
    return plant.is_component & (plant.lead_time == 0)


def pulled_for_sizes(plant: Plant) -> Bools:
    """Returns, by item, whether it is pulled by a parent that has a rule on its size, directly or through others."""
    is_pulled = np.zeros(plant.items, dtype=bool)
    if not plant.has_lot_sizes:
        return is_pulled
    is_sized = plant.smallest_lot[plant.first_operation] > 0
    for item in plant.parents_first:
        is_such_parent = (plant.usage[item] > 0) & (is_pulled | is_sized)
        is_pulled[item] = is_such_parent.any() and not plant.lead_time[item]
    return is_pulled


def waves_of(plant: Plant) -> Ints:
    """Returns each operation's *wave*, which is its turn within a pass.

    It comes after the waves of each component that is made in the same period, and after its item's earlier operations.
    """
    waves = np.zeros(plant.operations, dtype=np.int64)
    last_wave = np.zeros(plant.items, dtype=np.int64)
    arrives_at_once = ~lead_times.is_delayed(plant)
    for item in plant.parents_first[::-1]:
        operations = plant.operations_of[item]
        is_awaited = (plant.usage[:, item] > 0) & arrives_at_once
        first_wave = last_wave[is_awaited].max(initial=-1) + 1
        waves[operations] = first_wave + np.arange(len(operations))
        last_wave[item] = waves[operations[-1]]
    return waves


def inputs_of(plant: Plant) -> Floats:
    """Returns (operation, input): what a unit of a lot takes. The inputs are the items, then the resources' time."""
    return np.hstack([plant.consumption, plant.load])


class _LevelRule:
    """A policy as a `Rule` for `roll_out`, with what is the same in all periods."""

    def __init__(self, policy: LevelPolicy) -> None:
        plant = policy.plant
        self.policy = policy
        self.plant = plant
        self.room = capacity.room_for_lots(plant, policy.schedule.setups)
        self.waves = waves_of(plant)
        self.takes = inputs_of(plant)
        self.users, self.inputs = np.nonzero(self.takes)
        self.arrives_at_once = ~lead_times.is_delayed(plant)

        is_pulled = pulled_items(plant) if policy.pulls_all else pulled_for_sizes(plant)
        if policy.just_in_time is not None:
            is_pulled |= policy.just_in_time.any(axis=0)
        # The pulled items' operations, parents first.
        _, self.pulled = plant.operations_for(plant.parents_first[is_pulled[plant.parents_first]])

    def __call__(self, period: int, states: Floats, is_open: Bools) -> tuple[Floats, Floats]:
        shortage = self._shortage(period, states)
        states, backlog = after_lost_sales(self.plant, states, shortage)
        return _PeriodLots(self, period, states, backlog, is_open).decide(), shortage

    def _shortage(self, period: int, states: Floats) -> Floats:
        """Returns (node, item): the demand that goes unserved, once customers have had the stock above the reserves."""
        plant = self.plant
        shortage = least_backlog(states)
        if period == 0:
            shortage[:] = plant.initial_backlog
        elif plant.may_reserve.any():
            reserve = self.policy.numbers[period - 1, plant.first_operation, RESERVE] * plant.may_reserve
            withheld = np.minimum(reserve - net_stock(states), states[:, OWED])
            shortage = np.maximum(withheld, shortage)
        return shortage


class _PeriodLots:
    """The `lots` (node, operation) of one period as they are built up, and what is still `at_hand` (node, input)."""

    def __init__(self, rule: _LevelRule, period: int, states: Floats, backlog: Floats, is_open: Bools) -> None:
        plant = rule.plant
        self.rule = rule
        self.plant = plant
        self.period = period
        self.numbers = rule.policy.numbers[period]
        self.is_firm = plant.is_firm[period]
        self.is_free = is_open & ~self.is_firm

        item_numbers = self.numbers[plant.first_operation]
        own = states[:, POSITION]
        built_in = own @ plant.content.T - own
        self.position = (own + item_numbers[:, WEIGHT] * built_in)[:, plant.item_of]

        stock = own + backlog - still_under_way(plant, period, states)
        if plant.may_recall.any():
            shipped = states[:, OWED] - backlog
            stock += np.minimum(item_numbers[:, RESERVE] * plant.may_recall, shipped).clip(0)
        self.at_hand = np.hstack([stock, np.tile(rule.room[period], (len(states), 1))])
        self.lots = np.zeros_like(self.position)

    def decide(self) -> Floats:
        """Returns the lots: the firm ones, and what the passes add, less what pulled components give back."""
        if self.is_firm.any():
            self._add(self.lots + self.plant.firm_lots[self.period])
        for pass_number in range(PASSES):
            target = self._make_pass(pass_number)
        for operation in self.rule.pulled[~self.is_firm[self.rule.pulled]]:
            self._give_back(operation, target)
        return self.lots

    def _add(self, more: Floats) -> None:
        """Adds to the lots, takes their inputs, and puts what arrives at once into stock."""
        self.lots += more
        self.at_hand -= more @ self.rule.takes
        self.at_hand[:, : self.plant.items] += self.plant.produced(more) * self.rule.arrives_at_once

    def _target(self, pass_number: int) -> Floats:
        """Returns the lots that a pass aims at: min(level - position, cap), rounded to a feasible size."""
        plant = self.plant
        gap = self.numbers[:, LEVEL + pass_number] - self.position
        if plant.has_alternatives:
            made_by_others = plant.produced(self.lots)[:, plant.item_of] - self.lots * plant.yields
            gap = gap - made_by_others
        wanted = np.minimum(gap, self.numbers[:, CAP + pass_number])
        return lot_sizes.round_to_feasible_lot(plant, wanted * self.is_free / plant.yields)

    def _make_pass(self, pass_number: int) -> Floats:
        """Raises the lots towards the pass's target, wave by wave. Returns the target as the last wave saw it."""
        plant = self.plant
        waves = self.rule.waves
        overtime = np.zeros(plant.items + plant.resources)
        if pass_number == 0:
            overtime[plant.items :] = plant.overtime_limit[self.period]
        target = self._target(pass_number)
        for wave in range(waves.max() + 1):
            if wave > 0 and plant.has_alternatives:
                target = self._target(pass_number)
            wanted = (target - self.lots).clip(0) * (waves == wave)
            self._add(self._rationed(wanted, (self.at_hand + overtime).clip(0)))
        return target

    def _rationed(self, wanted: Floats, available: Floats) -> Floats:
        """Returns what is `wanted` on top of the lots, each cut to the share that its scarcest input can serve.

        Those with a smallest lot then round their shares in turn, each within what the others have left.
        """
        plant = self.plant
        rule = self.rule
        needed = wanted @ rule.takes
        shares = np.divide(available, needed, out=np.ones_like(needed), where=needed > available)
        more = wanted * least_by_group(shares[:, rule.inputs], rule.users, plant.operations, 1.0)
        needs_rounding = (plant.smallest_lot > 0) & (more < wanted).any(axis=0)
        if not needs_rounding.any():
            return more

        fair = np.maximum(lot_sizes.round_to_feasible_lot(plant, self.lots + more), plant.smallest_lot)
        left = available - (more * ~needs_rounding) @ rule.takes
        for operation in np.flatnonzero(needs_rounding).tolist():
            inputs = np.flatnonzero(rule.takes[operation])
            takes = rule.takes[operation, inputs]
            so_far = self.lots[:, operation]
            most_added = np.minimum(wanted[:, operation], (left[:, inputs] / takes).min(axis=1))
            most = np.minimum(fair[:, operation], so_far + most_added)
            more[:, operation] = (lot_sizes.round_down_to_feasible_lot(plant, most, operation) - so_far).clip(0)
            left[:, inputs] -= more[:, [operation]] * takes
        return more

    def _give_back(self, operation: int, last_target: Floats) -> None:
        """Cuts a pulled lot down to the last pass's target or to what parents use, and returns its inputs to stock."""
        plant = self.plant
        item = plant.item_of[operation]
        if len(plant.operations_of[item]) > 1:
            # The item's other operations may have given some back since.
            last_target = self._target(LAST_PASS)
        kept = last_target[:, operation]
        just_in_time = self.rule.policy.just_in_time
        if just_in_time is not None and just_in_time[self.period, item]:
            kept = np.zeros_like(kept)

        lot = self.lots[:, operation]
        unused = self.at_hand[:, item] / plant.yields[operation]
        used = lot_sizes.round_up_to_feasible_lot(plant, lot * (1 - ROUNDING_NOISE) - unused, operation)
        cut = (lot - np.maximum(kept, used)).clip(0)

        self.lots[:, operation] -= cut
        self.at_hand[:, item] -= cut * plant.yields[operation]
        inputs = np.flatnonzero(self.rule.takes[operation])
        self.at_hand[:, inputs] += cut[:, None] * self.rule.takes[operation, inputs]
