"""The lots of the periods that are over: those that the plan handed out, unless the planner tells of others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.demand_seen import padded
from mpisppy_lotsizing.analysis.given_plan import GivenPlan
from mpisppy_lotsizing.analysis.rolling.versions import Versions
from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import CarryOver, Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.report.whole_lots import first_lots, whole_lots


def plant_as_it_was(versions: Versions) -> Instance:
    """The old plan's instance, with the items that are new in the file. It is not validated, and has no demand.

    The past ran on the old bills and lead times, whatever the file says of the future. The file's items come first.
    """
    planned = versions.planned
    plant = versions.now.instance
    old = {item.name: item for item in planned.items}
    new = {item.name: replace(item, receipts=None) for item in plant.items if item.name not in old}
    names = dict.fromkeys([*plant.item_names, *old])
    resources = list(planned.resources)
    for resource in plant.resources:
        if all(resource.name != other.name for other in planned.resources):
            usual = {key: (resource.usual_of(key),) * planned.periods for key in resource.series}
            resources.append(resource.with_series(**usual))
    return replace(
        planned,
        items=tuple((old | new)[name] for name in names),
        resources=tuple(resources),
        bom=(*planned.bom, *(line for line in plant.bom if line.parent in new)),
        firm_lots=None,
        frozen_setups=None,
    )


def by_name(values: np.ndarray, names: list[str], wanted: list[str]) -> np.ndarray:
    """Columns for the `wanted` items, with 0 for a new one."""
    column = {name: number for number, name in enumerate(names)}
    return np.pad(values, ((0, 0), (0, 1)))[:, [column.get(name, -1) for name in wanted]]


@dataclass(frozen=True, eq=False)
class Past:
    """`path` is the old plan on the demand that came, in its own plant. The arrays are for `plant`.

    `lots` and `is_told` are (period, operation), for the periods that are over.
    """

    plant: Plant
    path: Plan
    lots: Floats
    is_told: Bools

    @classmethod
    def of(cls, given: GivenPlan, plant: Plant, seen: Floats, made: Mapping[tuple[int, int], float]) -> "Past":
        """`seen` is (period, item), and `made` has what was really made or ordered by (period, operation)."""
        planned = given.problem.instance
        demand = padded(by_name(seen, plant.instance.item_names, planned.item_names)[None], planned.periods)
        path = given.run(tree_of_draws(demand))
        handed_out = _handed_out(given.result.plan if given.result else path, path, len(seen))
        lots = by_name(handed_out, planned.operation_names, plant.instance.operation_names)
        is_told = np.zeros(lots.shape, dtype=bool)
        for cell, quantity in made.items():
            lots[cell] = quantity
            is_told[cell] = True
        return cls(plant, path, lots, is_told)

    @property
    def done(self) -> int:
        return len(self.lots)

    def by_operation(self, values: np.ndarray) -> np.ndarray:
        """From the operations of the old plan to those of `plant`."""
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
        return np.asarray((self.lots == 0) & (self.is_told | (self.by_operation(self.path.quantity)[: self.done] > 0)))

    def left_set_up(self) -> dict[str, str | None]:
        """By resource: the item that it is set up for at the end, where that is known."""
        instance = self.plant.instance
        planned = self.by_operation(self.path.carry_over)
        ran = self.setups | (self.lots > 0)
        is_as_planned = ran == (self.by_operation(self.path.setups | (self.path.quantity > 0))[: self.done])
        left: dict[str, str | None] = {}
        for resource, own in zip(instance.resources, self.plant.operations_on, strict=False):
            held = set(own[self.plant.initial_setup[own]])
            for period in range(self.done):
                meant = set(own[planned[period + 1, own]]) if period + 1 < len(planned) else set()
                if is_as_planned[period, own].all() and period + 1 < len(planned):
                    held = meant
                else:
                    held = _last_set_up(held, set(own[ran[period, own]]), meant)
            is_kept = held and resource.carry_over != CarryOver.NEVER
            left[resource.name] = instance.operations[held.pop()].item.name if is_kept else None
        return left


def _last_set_up(held: set[int], ran: set[int], meant: set[int]) -> set[int]:
    """The operation that a resource ends a period with, or none if that cannot be told.

    It began with `held`, which runs first, and the plan `meant` it to end with one.
    """
    others = ran - held
    if not others:
        return held
    if len(others) == 1:
        return others
    return meant & others


def _handed_out(plan: Plan, path: Plan, done: int) -> Floats:
    """(period, operation): the lots on the `plan`'s lists, and in later periods those of the `path`, rounded alike."""
    plant = path.plant
    lots = np.zeros_like(path.quantity)
    lots[0] = first_lots(plan)
    for period in range(1, done):
        planned = path.quantity * (np.arange(plant.periods) < period)[:, None]
        gained = lead_times.by_arrival(plant.produced(lots - planned), plant.lead_time) - plant.consumed(lots - planned)
        on_hand = (
            path.inventory[period] + lead_times.arrivals(plant, planned)[period] + gained[: period + 1].sum(axis=0)
        )
        lots[period] = whole_lots(path, period, on_hand.clip(0))
    return lots[:done]
