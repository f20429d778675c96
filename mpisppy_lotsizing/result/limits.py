"""What stood in the way of the demand that a plan serves late.

Each late unit is charged to the last lot that could have served it: the item's lot of the same
period or, with a lead time, of so many periods before. This describes the plan as it is. It does not say
that lifting the limit would pay, nor that no other limit lies behind it.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.scaling import typical_quantities
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import capacity, lead_times
from mpisppy_lotsizing.model.service import late_demand

# Rounding noise, as a share of an item's typical quantity, or of a resource's load.
TOLERANCE = 1e-7


class Cause(StrEnum):
    """Why a lot was not larger, in the order in which they are tested: the first that applies is charged."""

    LEAD_TIME = "lead time"
    UNPROFITABLE = "a lost sale costs less than making the unit"
    FIRM_LOT = "a firm lot"
    RESOURCE = "resource"
    NO_SETUP = "no setup in that period"
    LARGEST_LOT = "the maximum lot"
    COMPONENT = "component"
    QUANTITY = "demand above the quantity planned, capacity was free"


# Arrays hold causes as codes. These come first, then one for each resource, and then one for each component.
_LEAD_TIME = 0
_NO_SETUP = 1
_QUANTITY = 2
_LARGEST_LOT = 3
_UNPROFITABLE = 4
_FIRM_LOT = 5
_FIRST_RESOURCE = 6
_CAUSE_OF_CODE = {
    _LEAD_TIME: Cause.LEAD_TIME,
    _NO_SETUP: Cause.NO_SETUP,
    _QUANTITY: Cause.QUANTITY,
    _LARGEST_LOT: Cause.LARGEST_LOT,
    _UNPROFITABLE: Cause.UNPROFITABLE,
    _FIRM_LOT: Cause.FIRM_LOT,
}
# With these codes it is only the plan's own choice that no more is made.
_BY_CHOICE = (_QUANTITY, _NO_SETUP)


@dataclass(frozen=True)
class Limit:
    """`late` expected units of an item are charged to `cause`; `name` is the resource's or the component's."""

    cause: Cause
    name: str | None
    late: float

    def __str__(self) -> str:
        return str(self.cause) if self.name is None else f"{self.cause} {self.name}"


def quantity_noise(plan: Plan) -> Floats:
    """Returns by item an amount that counts as none."""
    return TOLERANCE * typical_quantities(plan.plant, plan.tree.demand.max(axis=0))


def lot_noise(plan: Plan) -> Floats:
    """Returns by operation a lot that counts as none."""
    return quantity_noise(plan)[plan.plant.item_of]


def free_capacity(plan: Plan, *, with_overtime: bool = False) -> Floats:
    """Returns the time (deciding node, resource) that setups and lots leave, with 0 for rounding noise."""
    plant = plan.plant
    period = _deciding_periods(plan)
    free = capacity.room_for_lots(plant, plan.setups)[period] - capacity.lot_load(plant, plan.quantity)
    if with_overtime:
        free += plant.overtime_limit[period]
    return np.where(free > TOLERANCE * plant.capacity[period], free, 0.0)


def limits(plan: Plan, lacking: Floats | None = None) -> list[list[Limit]]:
    """Returns each item's limits, the largest first. It has none if all of its demand is served on time.

    If `lacking` (node, item) is given, that is charged in place of the late units.
    """
    tree = plan.tree
    if lacking is None:
        lacking = late_demand(tree.demand, plan.shortage)
    expected_late = lacking * (lacking > quantity_noise(plan)) * tree.probability[:, None]
    nodes = np.arange(1, tree.nodes)
    last_lots = LastLots(plan)
    return [last_lots.limits(item, nodes, expected_late[1:, item]) for item in range(plan.plant.items)]


class LastLots:
    """What limits the last lot that could serve each node's demand."""

    def __init__(self, plan: Plan) -> None:
        self._tree = plan.tree
        self._ordering_nodes = lead_times.ordering_nodes(plan.plant, plan.tree)
        self._is_unprofitable = _is_unprofitable(plan)
        self._lot_codes = _lot_codes(plan)
        self._meanings = _meanings(plan)

    def limits(self, item: int, nodes: Ints, late: Floats) -> list[Limit]:
        """Charges the amounts of an item that are `late` at the `nodes`. Returns the limits, the largest first."""
        ordered_at = self._ordering_nodes[self._tree.parent[nodes], item]
        is_unprofitable = self._is_unprofitable[self._tree.period[nodes] - 1, item]
        codes = np.where(is_unprofitable, _UNPROFITABLE, self._lot_codes[ordered_at, item])
        codes = np.where(ordered_at < 0, _LEAD_TIME, codes)
        charged = np.bincount(codes, late)
        found = [Limit(*self._meanings[code], float(charged[code])) for code in np.flatnonzero(charged)]
        return sorted(found, key=lambda limit: -limit.late)

    def first_lot_limit(self, item: int) -> Limit:
        """Returns what keeps the item's lot of the first period from being larger, whoever needs it."""
        cause, name = self._meanings[self._lot_codes[0, item]]
        return Limit(cause, name, 0.0)


def first_lot_limits(plan: Plan) -> list[str]:
    """Returns by item a sentence on what keeps its first lot from being larger, or else from being smaller."""
    meanings = _meanings(plan)
    return [_first_lot_limit(plan, item, *meanings[code]) for item, code in enumerate(_lot_codes(plan)[0])]


def _first_lot_limit(plan: Plan, item: int, cause: Cause, name: str | None) -> str:
    """Returns that sentence for one item. If it has several operations, the one with the largest lot counts."""
    if cause == Cause.FIRM_LOT:
        return "It is firm."
    if cause == Cause.RESOURCE:
        return f"It is limited by {name}, which has no time left."
    if cause == Cause.COMPONENT:
        return f"It is limited by {name}, of which there is no more."
    if cause == Cause.LARGEST_LOT:
        return "It is the maximum lot."
    plant = plan.plant
    operations = plant.operations_of[item]
    operation = operations[plan.quantity[0, operations].argmax()]
    if plan.quantity[0, operation] <= plant.smallest_lot[operation] * (1 + TOLERANCE):
        return "It is the smallest lot allowed."
    on_overtime = [
        resource.name
        for number, resource in enumerate(plant.instance.resources)
        if plant.load[operation, number] and plan.overtime[0, number]
    ]
    if on_overtime:
        return f"More would take more overtime on {', '.join(on_overtime)}."
    return "Only the cost of holding more limits it."


def holds_up(plan: Plan) -> Floats:
    """Returns the chance (period, item) that a component holds up a product.

    It does so if it limits a parent's lot, and that parent then runs short, or holds up another, before its next lot.
    """
    plant = plan.plant
    chances = np.zeros((plant.periods, plant.items))
    if not plant.is_component.any():
        return chances
    # By path and period: the node at which its lots are decided, and the one at which its demand is known.
    deciding = plan.tree.path_nodes[:, :-1]
    ending = plan.tree.path_nodes[:, 1:]
    limiting_component = _lot_codes(plan) - _first_component_code(plan)
    is_open = plant.by_item(_is_open(plan), np.logical_or)
    is_short = plan.shortage > quantity_noise(plan)

    # By item, as (path, period). Parents come first, so an item's entry is complete when its turn comes.
    never = np.zeros(ending.shape, dtype=bool)
    is_holding_up: dict[int, Bools] = {}
    for item in plant.parents_first:
        holds_up_a_parent = is_holding_up.pop(item, never)
        chances[:, item] = plan.tree.path_probability @ holds_up_a_parent
        components = np.flatnonzero(plant.usage[:, item]).tolist()
        if not components:
            continue
        is_lacking = is_short[ending, item] | holds_up_a_parent
        was_too_small = _lot_was_too_small(is_lacking, is_open[deciding, item], plant.lead_time[item])
        for component in components:
            is_to_blame = was_too_small & (limiting_component[deciding, item] == component)
            is_holding_up[component] = is_holding_up.get(component, never) | is_to_blame
    return chances


def _lot_was_too_small(is_lacking: Bools, is_open: Bools, lead_time: int) -> Bools:
    """Tells by path and period whether an item lacks between the arrival of that period's lot and of its next one."""
    was_too_small = lead_times.by_making(is_lacking.T.astype(float), lead_time).T > 0
    for period in reversed(range(is_lacking.shape[1] - 1)):
        was_too_small[:, period] |= was_too_small[:, period + 1] & ~is_open[:, period + 1]
    return was_too_small


def _deciding_periods(plan: Plan) -> Ints:
    """Returns by deciding node the period, from 0, whose lots it decides."""
    return plan.tree.period[: plan.tree.deciding_nodes]


def _is_open(plan: Plan) -> Bools:
    """Tells by deciding node and operation whether it has a setup or a carry-over."""
    return plan.setups[_deciding_periods(plan)] | plan.carry_over


def _first_component_code(plan: Plan) -> int:
    return _FIRST_RESOURCE + plan.plant.resources


def _meanings(plan: Plan) -> list[tuple[Cause, str | None]]:
    """Returns by code its cause, and the name of the resource or the component if it stands for one."""
    instance = plan.plant.instance
    # The plant may have one resource more than the instance, and that has no name.
    resources = [*(resource.name for resource in instance.resources), None][: plan.plant.resources]
    return [
        *((_CAUSE_OF_CODE[code], None) for code in range(_FIRST_RESOURCE)),
        *((Cause.RESOURCE, name) for name in resources),
        *((Cause.COMPONENT, name) for name in instance.item_names),
    ]


def _is_unprofitable(plan: Plan) -> Bools:
    """Tells by period and item whether losing a unit, or owing it from then to the end, is cheaper than making it."""
    plant = plan.plant
    owing_to_the_end = np.cumsum(plant.shortage_cost[::-1], axis=0)[::-1]
    return np.where(plant.is_lost, plant.shortage_cost, owing_to_the_end) < plant.making_cost


def _lot_codes(plan: Plan) -> Ints:
    """Returns by deciding node and item the code of what keeps its lots from being larger."""
    plant = plan.plant
    is_open = _is_open(plan)
    # The least by which a lot can grow.
    step = np.where(plan.quantity > 0, plant.batch_size, plant.smallest_lot) * (1 - TOLERANCE)
    codes = _operation_codes(plan, is_open, step)

    # Of an item's operations, one that could have made more says most, and then one that ran. The least of
    # rank × span + code picks by rank, and the remainder gives back the code.
    rank = np.select([codes == _QUANTITY, is_open], [0, 1], 2)
    span = _first_component_code(plan)
    item_codes = plant.by_item(rank * span + codes, np.minimum) % span
    _blame_components(plan, item_codes, plant.by_item(step * plant.yields, np.minimum))
    return item_codes


def _operation_codes(plan: Plan, is_open: Bools, step: Floats) -> Ints:
    """Returns what keeps each lot from growing by `step`, components apart. All are (deciding node, operation)."""
    plant = plan.plant
    free = free_capacity(plan, with_overtime=True)
    codes = np.where(is_open, _QUANTITY, _NO_SETUP)
    for operation, resource in np.argwhere(plant.made_on + plant.load):
        setup_time = plant.setup_time[operation] * plant.made_on[operation, resource]
        unit_time = plant.load[operation, resource]
        spare = free[:, resource] - setup_time * ~is_open[:, operation] - step[:, operation] * unit_time
        # Units that take no time need only room for their setup.
        is_full = spare <= 0 if unit_time else spare < -TOLERANCE * setup_time
        codes[is_full, operation] = _FIRST_RESOURCE + resource
    is_largest = plan.quantity >= plant.largest_lot * (1 - TOLERANCE)
    codes[(codes == _QUANTITY) & is_largest] = _LARGEST_LOT
    codes[plant.is_firm[_deciding_periods(plan)]] = _FIRM_LOT
    return codes


def _blame_components(plan: Plan, codes: Ints, step: Floats) -> None:
    """Changes `codes` to a component's where that lacks for a `step` more. Both are (deciding node, item)."""
    plant = plan.plant
    ordering_nodes = lead_times.ordering_nodes(plant, plan.tree)
    is_delayed = lead_times.is_delayed(plant)
    left = _least_left(plan) - quantity_noise(plan)
    spare = np.full(left.shape, np.inf)
    for item in plant.parents_first[::-1]:
        for component in np.flatnonzero(plant.usage[:, item]):
            needed = step[:, item] * plant.usage[component, item]
            is_scarce = (codes[:, item] == _QUANTITY) & (left[:, component] <= needed)
            # A setup would be of no use without the component.
            is_used_up = np.isin(codes[:, item], _BY_CHOICE) & (spare[:, component] <= needed)
            codes[is_scarce | is_used_up, item] = _first_component_code(plan) + component
        if plant.is_component[item]:
            ordered_at = ordering_nodes[:, item]
            could_be_more = (ordered_at >= 0) & np.isin(codes[ordered_at, item], _BY_CHOICE)
            spare[:, item] = _spare_stock(plan, left[:, item], could_be_more)
        # A component made just in time has no stock either, but is no limit while more of it can be made.
        if not is_delayed[item]:
            left[codes[:, item] == _QUANTITY, item] = np.inf


def _spare_stock(plan: Plan, left: Floats, could_be_more: Bools) -> Floats:
    """Returns by deciding node what is `left` of a component and is not surely used before more could arrive.

    It is infinite where more could arrive in the period itself.
    """
    tree = plan.tree
    spare = np.where(could_be_more, np.inf, left)
    for period in reversed(range(1, tree.periods)):
        level = tree.level(period)
        above = tree.level(period - 1)
        first_child = np.searchsorted(tree.parent[level], np.arange(above.start, above.stop))
        most_spare_later = np.maximum.reduceat(spare[level], first_child)
        spare[above] = np.where(could_be_more[above], np.inf, np.minimum(spare[above], most_spare_later))
    return spare


def _least_left(plan: Plan) -> Floats:
    """Returns the stock (deciding node, item) at the end of the period, after the worst of its outcomes."""
    first_child = np.searchsorted(plan.tree.parent, np.arange(plan.tree.deciding_nodes))
    return np.minimum.reduceat(plan.inventory, first_child)
