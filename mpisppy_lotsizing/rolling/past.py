"""What has happened in the periods that are over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.demand_seen import padded
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, given_plan
from mpisppy_lotsizing.api.result import Result, result_given_as
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.implied_prices import as_priced_in, filled_in, prices_of
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.scaling import for_solvers
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times, shelf_life
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.tree.scenario_tree import single_path


@dataclass(frozen=True, eq=False)
class Past:
    """`path` is a plan on one path, whose node t is the end of period t. Its first `done` periods are the past.

    If the instance has changed since `given` was made, its later periods hold only that plan's calendar.
    """

    given: GivenPlan
    path: Plan
    done: int
    has_changed: bool
    notes: tuple[str, ...]
    # The components of which the lots of the past take more than there was.
    lacking: tuple[str, ...] = ()

    @classmethod
    def of(cls, instance: Instance, plan: Any, seen: Floats, branches: int | None, seed: int) -> "Past":
        """The lots are those that the plan called for with the data that it was made for. `seen` is (period, item)."""
        result, done = result_given_as(plan), len(seen)
        if not (result and _is_changed_from(instance, result, done)):
            given = given_plan(instance, result or plan, branches, seed)
            path = given.policy.run(tree_of_draws(padded(seen[None], instance.periods)), follow=given.decisions)
            return cls(given, path, done, False, given.notes)
        old = result.instance
        given = given_plan(old, result, None, seed)
        demand = padded(_by_name(seen, instance.item_names, old.item_names)[None], old.periods)
        then = given.policy.run(tree_of_draws(demand), follow=given.decisions)
        notes = [
            "The plan was made for other data. The past follows it as it was made, and the future only its setups."
        ]
        stocks = {item.name: item.initial_inventory for item in old.items}
        if changed := [
            i.name for i in instance.items if stocks.get(i.name, i.initial_inventory) != i.initial_inventory
        ]:
            notes.append(f"The changed stock of {listed(changed)} is taken as that before period {instance.labels[0]}.")
        priced = filled_in(instance, _by_name(prices_of(old), old.item_names, instance.item_names))
        path, lacking = _on_plant(then, Plant(priced), seen)
        return cls(given, path, done, True, tuple(notes), tuple(lacking))

    def refuse_if_impossible(self, advice: str) -> None:
        if self.lacking:
            raise InputError(
                f"the plan's lots until period {self.path.plant.instance.labels[self.done - 1]} take more "
                f"{listed(self.lacking)} than the changed instance has, so they cannot all have been made; {advice}"
            )

    @property
    def cost(self) -> float:
        return float(sum(costs[: self.done + 1].sum() for costs in self.path.node_costs.values()))

    def with_lots(self, made: Mapping[tuple[int, int], float]) -> "Past":
        """`made` has what was really made or ordered, by (period, operation)."""
        path, lots = self.path, self.path.quantity.copy()
        for cell, quantity in made.items():
            lots[cell] = quantity
        setups = path.setups | ((lots > 0) & ~path.carry_over)
        path, short = _rebooked(replace(path, setups=setups, quantity=lots), path.waste, self.done)
        notes = [f"{WARNING}the lots made took more {listed(short)} than there was, so that stock is taken as 0."]
        return replace(self, path=path, notes=(*self.notes, *notes * bool(short)), lacking=())


def units_of(path: Plan) -> Floats:
    """By item: the scale of its rounding noise."""
    made = path.plant.produced(path.quantity).max(axis=0)
    return for_solvers(path.plant, np.maximum(path.tree.demand.max(axis=0), made)).units.quantity


def _is_changed_from(instance: Instance, result: Result, done: int) -> bool:
    old = result.instance
    if as_priced_in(instance, old) or not set(old.item_names) & set(instance.item_names):
        return False
    if old.period_labels and instance.period_labels and old.labels[0] != instance.labels[0]:
        if set(old.labels) & set(instance.labels):
            raise InputError(f"the plan begins in period {old.labels[0]}, but the instance in {instance.labels[0]}")
        return False
    return done <= old.periods


def _by_name(values: np.ndarray, names: list[str], wanted: list[str]) -> np.ndarray:
    """Columns for the `wanted` items, with 0 for a new one."""
    column = {name: number for number, name in enumerate(names)}
    return np.pad(values, ((0, 0), (0, 1)))[:, [column.get(name, -1) for name in wanted]]


def on_plant(then: Plan, plant: Plant, seen: Floats) -> Plan:
    """The same lots in a plant with other data, items or periods."""
    return _on_plant(then, plant, seen)[0]


def _on_plant(then: Plan, plant: Plant, seen: Floats) -> tuple[Plan, list[str]]:
    old, new = then.plant.instance, plant.instance

    def moved(values: np.ndarray, names: list[str], wanted: list[str], rows: int) -> np.ndarray:
        values = _by_name(values, names, wanted)[:rows]
        return np.pad(values, ((0, rows - len(values)), (0, 0)))

    resources = {operation.name: operation.resource for operation in old.operations}
    has_stayed = np.array([resources.get(operation.name) == operation.resource for operation in new.operations])
    chosen, held = (then.setups, then.carry_over, then.quantity), (then.inventory, then.shortage, then.waste)
    setups, carried, lots = (moved(each, old.operation_names, new.operation_names, plant.periods) for each in chosen)
    *stocks, waste = (moved(each, old.item_names, new.item_names, plant.periods + 1) for each in held)
    tree = single_path(padded(seen[None], plant.periods)[0])
    path = Plan(plant, tree, setups, carried & has_stayed, lots, *stocks)
    return _rebooked(path, waste, len(seen))


def _rebooked(path: Plan, waste: Floats, done: int) -> tuple[Plan, list[str]]:
    """With the stock and shortage that its lots leave. Also the items of which they use more than there is.

    `waste` is what the plan threw away. Its own stock and shortage are those that it foresaw.
    """
    plant, lots, demand, unit = path.plant, path.quantity, path.tree.demand, units_of(path)
    supply = lead_times.arrivals(plant, lots) - plant.consumed(lots)
    fresh = shelf_life.fresh_stock(plant, path.tree, slice(1, None), lots)
    stock, shortage, is_short = path.inventory.copy(), path.shortage.copy(), np.zeros(plant.items, dtype=bool)
    stock[0], shortage[0] = plant.initial_stock, plant.initial_backlog
    for period in range(1, done + 1):
        net = stock[period - 1] - shortage[period - 1] * ~plant.is_lost + supply[period - 1] - demand[period]
        owed = plant.initial_backlog + plant.recallable + demand[: period + 1].sum(axis=0)
        owed = np.where(plant.is_lost, demand[period], owed)
        is_short |= -net > owed + 1e-6 * unit
        # Where nothing has changed, the plan may have kept stock back from its customers, or thrown some away early.
        foreseen = stock[period] + waste[period] * plant.is_perishable - shortage[period]
        is_same = np.isclose(net / unit, foreseen / unit, atol=1e-6)
        shortage[period] = np.where(is_same, shortage[period], tidy(np.minimum(-net, owed) / unit) * unit)
        stock[period] = np.minimum(np.where(is_same, stock[period], tidy(net / unit) * unit), fresh[period - 1])
    names = [plant.instance.item_names[item] for item in np.flatnonzero(is_short)]
    return replace(path, inventory=stock, shortage=shortage), names
