"""The lots of the periods that are over: those that the plan handed out, unless the planner tells of others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.demand_seen import padded
from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.analysis.rolling.step import as_usual
from mpisppy_lotsizing.analysis.rolling.versions import Versions
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import CarryOver, Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.report.whole_lots import NOISE as ROUNDING_NOISE, first_lots, whole_lots


def plant_as_it_was(versions: Versions) -> Instance:
    """Returns the old plan's instance with the items that are new in the file. It is not validated, nor for solving.

    The past ran on the old bills and lead times, whatever the file says of the future. The file's items come first.
    """
    planned = versions.planned
    plant = versions.now.instance
    old = {item.name: item for item in planned.items}
    new = {item.name: replace(item, receipts=None) for item in plant.items if item.name not in old}
    names = dict.fromkeys([*plant.item_names, *old])
    old_resources = {resource.name for resource in planned.resources}
    resources = list(planned.resources)
    for resource in plant.resources:
        if resource.name not in old_resources:
            resources.append(as_usual(resource, planned.periods))
    return replace(
        planned,
        items=tuple((old | new)[name] for name in names),
        resources=tuple(resources),
        bom=(*planned.bom, *(line for line in plant.bom if line.parent in new)),
        firm_lots=None,
        frozen_setups=None,
    )


def by_name(values: np.ndarray, names: list[str], wanted: list[str]) -> np.ndarray:
    """Returns the columns of `values`, which have these `names`, in the order of `wanted`. A new name gets zeros."""
    column = {name: number for number, name in enumerate(names)}
    with_zeros_last = np.pad(values, ((0, 0), (0, 1)))
    return with_zeros_last[:, [column.get(name, -1) for name in wanted]]


@dataclass(frozen=True, eq=False)
class Past:
    """What was made in the periods that are over.

    Attributes:
        plant: The plant as it was then. All arrays but those of `path` are for its items and operations.
        path: The old plan on the demand that came, in its own plant.
        lots: What was made or ordered, as (period, operation).
        is_told: In the same shape, whether that is the planner's word and no assumption.
        noise: By item, an amount that counts as none in the old plan, and by which its lots may overdraw a stock.
    """

    plant: Plant
    path: Plan
    lots: Floats
    is_told: Bools
    noise: Floats

    @classmethod
    def of(cls, given: GivenPlan, plant: Plant, seen: Floats, made: Mapping[tuple[int, int], float]) -> "Past":
        """Follows the old plan on the demand `seen` (period, item), but for the lots `made` by (period, operation)."""
        planned = given.problem.instance
        demand = padded(by_name(seen, plant.instance.item_names, planned.item_names)[None], planned.periods)
        path = given.run(tree_of_draws(demand))
        plan = given.result.plan if given.result else path
        handed_out = _handed_out(plan, path, len(seen))
        lots = by_name(handed_out, planned.operation_names, plant.instance.operation_names)
        is_told = np.zeros(lots.shape, dtype=bool)
        for cell, quantity in made.items():
            lots[cell] = quantity
            is_told[cell] = True
        # The first lots were rounded at the scale of the plan's demand, and later ones at that of the demand seen.
        of_planned_items = np.maximum(quantity_noise(plan), quantity_noise(path))
        noise = by_name(of_planned_items[None], planned.item_names, plant.instance.item_names)[0]
        return cls(plant, path, lots, is_told, noise + ROUNDING_NOISE * plant.consumed(lots).sum(axis=0))

    @property
    def done(self) -> int:
        """The number of periods that are over."""
        return len(self.lots)

    @property
    def has_assumed_lots(self) -> Bools:
        """By operation: whether it has a lot that the planner has not told of."""
        return np.asarray(((self.lots > 0) & ~self.is_told).any(axis=0))

    def by_operation(self, values: np.ndarray) -> np.ndarray:
        """Returns the old plan's `values` (period, operation) for the operations of `plant`."""
        return by_name(values, self.path.plant.instance.operation_names, self.plant.instance.operation_names)

    @property
    def held_back(self) -> Floats:
        """(period, item): the stock that the plan keeps for parents, though customers are waiting."""
        path = self.path
        kept = (path.inventory * (path.shortage > 0) * path.plant.may_reserve)[1 : self.done + 1]
        return by_name(kept, path.plant.instance.item_names, self.plant.instance.item_names)

    @property
    def setups(self) -> Bools:
        """(period, operation): the plan's, less those of lots that were not made, and with those of other lots."""
        planned = self.by_operation(self.path.setups)[: self.done]
        carried = self.by_operation(self.path.carry_over)[: self.done]
        return np.asarray((planned & ~self._is_dropped) | ((self.lots > 0) & ~carried))

    @property
    def _is_dropped(self) -> Bools:
        """(period, operation): the lots that were not made, though the plan had one or the planner tells so."""
        was_planned = self.by_operation(self.path.quantity)[: self.done] > 0
        return np.asarray((self.lots == 0) & (self.is_told | was_planned))

    def left_set_up(self) -> dict[str, str | None]:
        """Returns, by resource, the item that it is set up for at the end, or None where that is not known."""
        instance = self.plant.instance
        carried = self.by_operation(self.path.carry_over)
        ran = self.setups | (self.lots > 0)
        was_to_run = self.by_operation(self.path.setups | (self.path.quantity > 0))[: self.done]
        is_as_planned = ran == was_to_run
        left: dict[str, str | None] = {}
        for resource, own in zip(instance.resources, self.plant.operations_on, strict=False):
            held = set(own[self.plant.initial_setup[own]])
            for period in range(self.done):
                plan_goes_on = period + 1 < len(carried)
                meant = set(own[carried[period + 1, own]]) if plan_goes_on else set()
                if plan_goes_on and is_as_planned[period, own].all():
                    held = meant
                else:
                    held = _last_set_up(held, set(own[ran[period, own]]), meant)
            left[resource.name] = None
            if held and resource.carry_over != CarryOver.NEVER:
                left[resource.name] = instance.operations[held.pop()].item.name
        return left


def _last_set_up(held: set[int], ran: set[int], meant: set[int]) -> set[int]:
    """Returns the one operation that a resource ends a period with, or an empty set if that cannot be told.

    It began with `held`, which runs first, and the plan `meant` it to end with one.
    """
    others = ran - held
    if not others:
        return held
    if len(others) == 1:
        return others
    return meant & others


def _handed_out(plan: Plan, path: Plan, done: int) -> Floats:
    """Returns (period, operation): the lots on the `plan`'s lists, and later those of the `path`, rounded alike."""
    plant = path.plant
    lots = np.zeros_like(path.quantity)
    lots[0] = first_lots(plan)
    for period in range(1, done):
        planned = path.quantity * (np.arange(plant.periods) < period)[:, None]
        # Rounding the earlier lots has changed the stock that this period's can use.
        extra = lots - planned
        gained = lead_times.by_arrival(plant.produced(extra), plant.lead_time) - plant.consumed(extra)
        arriving = lead_times.arrivals(plant, planned)[period]
        on_hand = path.inventory[period] + arriving + gained[: period + 1].sum(axis=0)
        lots[period] = whole_lots(path, period, on_hand.clip(0))
    return lots[:done]
