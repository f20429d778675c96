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

# As a share of an item's typical quantity, or of a resource's load.
TOLERANCE = 1e-7


class Cause(StrEnum):
    """In the order in which they are tested: the first that applies is charged."""

    LEAD_TIME = "lead time"
    UNPROFITABLE = "a lost sale costs less than making the unit"
    FIRM_LOT = "a firm lot"
    RESOURCE = "resource"
    NO_SETUP = "no setup in that period"
    LARGEST_LOT = "the maximum lot"
    COMPONENT = "component"
    QUANTITY = "demand above the quantity planned, capacity was free"


# A cause's code is its place here. After these come a code for each resource, and then one for each component.
_CODED = (Cause.LEAD_TIME, Cause.NO_SETUP, Cause.QUANTITY, Cause.LARGEST_LOT, Cause.UNPROFITABLE, Cause.FIRM_LOT)
_LEAD_TIME, _NO_SETUP, _QUANTITY, _LARGEST_LOT, _UNPROFITABLE, _FIRM_LOT, _RESOURCE = range(len(_CODED) + 1)


@dataclass(frozen=True)
class Limit:
    """`late` expected units of an item are charged to `cause`; `name` is the resource's or the component's."""

    cause: Cause
    name: str | None
    late: float

    def __str__(self) -> str:
        return str(self.cause) if self.name is None else f"{self.cause} {self.name}"


def quantity_noise(plan: Plan) -> Floats:
    """By item: an amount that counts as none."""
    return TOLERANCE * typical_quantities(plan.plant, plan.tree.demand.max(axis=0))


def lot_noise(plan: Plan) -> Floats:
    """By operation: a lot that counts as none."""
    return quantity_noise(plan)[plan.plant.item_of]


def limits(plan: Plan, lacking: Floats | None = None) -> list[list[Limit]]:
    """For each item its limits, the largest first; none if all of its demand is served on time.

    `lacking` (node, item) is charged in place of the late units.
    """
    plant, tree = plan.plant, plan.tree
    codes = _lot_codes(plan)
    late = (late_demand(tree.demand, plan.shortage) if lacking is None else lacking)[1:]
    late = late * (late > quantity_noise(plan)) * tree.probability[1:, None]
    ordering = lead_times.ordering_nodes(plant, tree)[tree.parent[1:]]
    is_given_up = _given_up(plan)[tree.period[1:] - 1]
    meanings, found = _meanings(plan), []
    for number in range(plant.items):
        ordered_at = ordering[:, number]
        causes = np.where(is_given_up[:, number], _UNPROFITABLE, codes[ordered_at, number])
        charged = np.bincount(np.where(ordered_at < 0, _LEAD_TIME, causes), late[:, number])
        of_item = [Limit(*meanings[code], float(charged[code])) for code in np.flatnonzero(charged)]
        found.append(sorted(of_item, key=lambda limit: -limit.late))
    return found


def first_lot_limits(plan: Plan) -> list[str]:
    """By item, in a sentence: what keeps its first lot from being larger, or else from being smaller."""
    plant, meanings, sentences = plan.plant, _meanings(plan), []
    for item, code in enumerate(_lot_codes(plan)[0]):
        (cause, name), way = (
            meanings[code],
            plant.operations_of[item][plan.quantity[0, plant.operations_of[item]].argmax()],
        )
        overtime = [
            r.name for k, r in enumerate(plant.instance.resources) if plant.load[way, k] and plan.overtime[0, k]
        ]
        causes = {
            "It is firm.": cause == Cause.FIRM_LOT,
            f"It is limited by {name}, which has no time left.": cause == Cause.RESOURCE,
            f"It is limited by {name}, of which there is no more.": cause == Cause.COMPONENT,
            "It is the maximum lot.": cause == Cause.LARGEST_LOT,
            "It is the smallest lot allowed.": plan.quantity[0, way] <= plant.smallest_lot[way] * (1 + TOLERANCE),
            f"More would take more overtime on {', '.join(overtime)}.": bool(overtime),
            "Only the cost of holding more limits it.": True,
        }
        sentences.append(next(text for text, applies in causes.items() if applies))
    return sentences


def holds_up(plan: Plan) -> Floats:
    """(period, item): the chance that it limits a parent's lot, and that parent then runs short before its next lot."""
    plant, nodes = plan.plant, plan.tree.path_nodes
    chances = np.zeros((plant.periods, plant.items))
    if not plant.is_component.any():
        return chances
    codes = _lot_codes(plan) - _RESOURCE - plant.resources
    is_open = plant.by_item(plan.setups[plan.tree.period[: len(codes)]] | plan.carry_over, np.logical_or)
    is_short = plan.shortage > quantity_noise(plan)
    blamed: dict[int, Bools] = {}
    for item in plant.parents_first:
        is_blamed = blamed.pop(item, False)
        chances[:, item] = plan.tree.path_probability @ np.broadcast_to(is_blamed, nodes[:, 1:].shape)
        if len(components := np.flatnonzero(plant.usage[:, item])):
            # By the period of the lot: whether the item lacks before a later lot could arrive.
            lacks = lead_times.by_making((is_short[nodes[:, 1:], item] | is_blamed).T, plant.lead_time[item]).T > 0
            for period in reversed(range(plant.periods - 1)):
                lacks[:, period] |= lacks[:, period + 1] & ~is_open[nodes[:, period + 1], item]
            for component in components.tolist():
                blamed[component] = blamed.get(component, False) | (lacks & (codes[nodes[:, :-1], item] == component))
    return chances


def _meanings(plan: Plan) -> list[tuple[Cause, str | None]]:
    """By code."""
    instance = plan.plant.instance
    resources = [*(resource.name for resource in instance.resources), None][: plan.plant.resources]
    meanings: list[tuple[Cause, str | None]] = [(cause, None) for cause in _CODED]
    meanings += [(Cause.RESOURCE, name) for name in resources]
    return meanings + [(Cause.COMPONENT, name) for name in instance.item_names]


def _given_up(plan: Plan) -> Bools:
    """(period, item): whether owing a unit from then to the end is cheaper than making it."""
    plant, prices = plan.plant, plan.plant.shortage_cost
    return np.where(plant.is_lost, prices, np.cumsum(prices[::-1], axis=0)[::-1]) < plant.making_cost


def free_capacity(plan: Plan, *, with_overtime: bool = False) -> Floats:
    """(deciding node, resource): the time that setups and lots leave, with 0 for rounding noise."""
    plant, period = plan.plant, plan.tree.period[: plan.tree.deciding_nodes]
    free = capacity.room_for_lots(plant, plan.setups)[period] - capacity.lot_load(plant, plan.quantity)
    free += plant.overtime_limit[period] if with_overtime else 0.0
    return np.where(free > TOLERANCE * plant.capacity[period], free, 0.0)


def _lot_codes(plan: Plan) -> Ints:
    """(deciding node, item): what keeps its lots from being larger."""
    plant, tree = plan.plant, plan.tree
    is_open = plan.setups[tree.period[: tree.deciding_nodes]] | plan.carry_over
    more = np.where(plan.quantity > 0, plant.batch_size, plant.smallest_lot) * (1 - TOLERANCE)
    free, codes = free_capacity(plan, with_overtime=True), np.where(is_open, _QUANTITY, _NO_SETUP)
    for way, resource in np.argwhere(plant.made_on + plant.load):
        setup_time, unit_time = plant.setup_time[way] * plant.made_on[way, resource], plant.load[way, resource]
        spare = free[:, resource] - setup_time * ~is_open[:, way] - more[:, way] * unit_time
        codes[spare <= 0 if unit_time else spare < -TOLERANCE * setup_time, way] = _RESOURCE + resource
    codes[(codes == _QUANTITY) & (plan.quantity >= plant.largest_lot * (1 - TOLERANCE))] = _LARGEST_LOT
    codes[plant.is_firm[tree.period[: tree.deciding_nodes]]] = _FIRM_LOT
    # Of an item's operations, one that could have made more says most, and then one that ran.
    rank = np.where(codes == _QUANTITY, 0, np.where(is_open, 1, 2))
    span = _RESOURCE + plant.resources
    codes = plant.by_item(rank * span + codes, np.minimum) % span
    return _with_components(plan, codes, plant.by_item(more * plant.yields, np.minimum))


def _with_components(plan: Plan, codes: Ints, step: Floats) -> Ints:
    """The `codes`, with a component as the cause where it lacks for a `step` more. Both are (deciding node, item)."""
    plant = plan.plant
    first_code = _RESOURCE + plant.resources
    ordered_at = lead_times.ordering_nodes(plant, plan.tree)
    left = _least_left(plan) - quantity_noise(plan)
    spare = np.full(left.shape, np.inf)
    for item in plant.parents_first[::-1]:
        for component in np.flatnonzero(plant.usage[:, item]):
            needed = step[:, item] * plant.usage[component, item]
            is_scarce = (codes[:, item] == _QUANTITY) & (left[:, component] <= needed)
            # A setup would be of no use without the component.
            is_used_up = np.isin(codes[:, item], (_QUANTITY, _NO_SETUP)) & (spare[:, component] <= needed)
            codes[is_scarce | is_used_up, item] = first_code + component
        if plant.is_component[item]:
            could_be_more = (ordered_at[:, item] >= 0) & np.isin(
                codes[ordered_at[:, item], item], (_QUANTITY, _NO_SETUP)
            )
            spare[:, item] = _spare_stock(plan, left[:, item], could_be_more)
        # A component made just in time has no stock either, but is no limit while more of it can be made.
        if not lead_times.is_delayed(plant)[item]:
            left[codes[:, item] == _QUANTITY, item] = np.inf
    return codes


def _spare_stock(plan: Plan, left: Floats, could_be_more: Bools) -> Floats:
    """By deciding node: what is `left` of a component and is not surely used before more could arrive.

    It is infinite where more could arrive in the period itself.
    """
    tree = plan.tree
    spare = np.where(could_be_more, np.inf, left)
    for period in reversed(range(1, tree.periods)):
        level = tree.level(period)
        above = tree.level(period - 1)
        first_child = np.searchsorted(tree.parent[level], np.arange(above.start, above.stop))
        later = np.maximum.reduceat(spare[level], first_child)
        spare[above] = np.where(could_be_more[above], np.inf, np.minimum(spare[above], later))
    return spare


def _least_left(plan: Plan) -> Floats:
    """(deciding node, item): the stock at the end of the period, after the worst of its outcomes."""
    first_child = np.searchsorted(plan.tree.parent, np.arange(plan.tree.deciding_nodes))
    return np.minimum.reduceat(plan.inventory, first_child)
