"""A plan with a planner's edits, in which nothing else changes that need not."""

from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots, refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.consistency import why_no_lot
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, is_feasible
from mpisppy_lotsizing.model.setups import Schedule, setup_faults
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.result.details import Edits
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.result.report.edits import EditedWorkbook
from mpisppy_lotsizing.result.summary import quantity_text


def with_firm_lots(instance: Instance, lots: Floats) -> Instance:
    """`lots` (period, operation) are NaN where the instance's own stay."""
    firm = {name: list(own) for name, own in (instance.firm_lots or {}).items()}
    for period, way in np.argwhere(~np.isnan(lots)):
        operation, lot = instance.operations[way], float(lots[period, way])
        if lot and (cause := why_no_lot(operation.item, lot)):
            raise InputError(f"the lot in period {instance.labels[period]}: {cause}")
        firm.setdefault(operation.name, [None] * instance.periods)[period] = lot
    return validated(replace(instance, firm_lots={name: tuple(own) for name, own in firm.items()} or None))


def holding(problem: Problem, lots: Floats, setups: Bools) -> Problem:
    """The problem with the `lots` (period, operation) firm too, if the `setups` and its own firm lots allow that."""
    try:
        held = Problem(with_firm_lots(problem.instance, lots), problem.branches, problem.seed)
        refuse_impossible_firm_lots(held.in_solver_units.plant, setups)
    except InputError:
        return problem
    return held


@dataclass(frozen=True, eq=False)
class EditedPlan:
    """`setups` are those that the workbook shows now. `solved` is its plan's instance, unless the data have changed."""

    book: EditedWorkbook
    setups: Bools
    solved: Instance | None

    @property
    def before(self) -> Schedule | None:
        return self.book.schedule() if self.solved else None

    @property
    def is_changed(self) -> bool:
        return bool(~np.isnan(self.book.lots).all() or (self.before and (self.before.setups != self.setups).any()))

    def schedule(self, plant: Plant) -> Schedule:
        """A lot of 0 takes its setup with it, and a new lot brings one."""
        lots, setups, before = self.book.lots, self.setups.copy(), self.before
        carried = before.carry_over if before else best_carry_overs(plant, setups, np.ones(setups.shape))
        is_carried_on = np.vstack([carried[1:], np.zeros(plant.operations, dtype=bool)])
        for cell in map(tuple, np.argwhere((lots == 0) & setups & ~is_carried_on)):
            setups[cell] = False
            setups[cell] = bool(setup_faults(plant, setups))
        for cell in map(tuple, np.argwhere((lots > 0) & ~setups & ~carried)):
            setups[cell] = True
            setups[cell] = not setup_faults(plant, setups)
        if not is_feasible(plant, setups, carried):
            carried = best_carry_overs(plant, setups, carried.astype(float))
        return allowing_firm_lots(plant, Schedule(setups, carried))

    def first_lots(self) -> Floats:
        """(period, operation), in the user's units: those that stay if they can, and NaN elsewhere."""
        assert self.before
        lots = np.full(self.setups.shape, np.nan)
        lots[0] = np.where(self.before.setups[0] == self.setups[0], self.book.record["first_lots"], np.nan)
        return np.where(np.isnan(self.book.lots), lots, np.nan)

    def open_to_change(self, plant: Plant) -> Bools:
        """(period, operation): the setups that are planned again, to make up for the lots that were dropped or cut.

        They are the later ones of the item, of all that it goes into, and of the components of those.
        """
        is_open = np.zeros(self.setups.shape, dtype=bool)
        for period, way in np.argwhere(self.book.is_cut):
            item = plant.item_of[way]
            is_held_up = plant.content[item] > 0
            is_linked = plant.content @ is_held_up > 0
            is_linked[item] = False
            is_open[period + 1 :, plant.operations_of[item]] = True
            is_open[max(period, 1) :, is_linked[plant.item_of]] = True
        is_edited = ~np.isnan(self.book.lots)
        if self.before:
            is_edited |= self.setups != self.before.setups
        return is_open & ~is_edited & ~plant.is_frozen

    def policy(self, old: LevelPolicy, source: DemandSource, seed: int) -> LevelPolicy:
        """An item whose setups have changed, and its components, get new levels for the later periods."""
        plant = source.plant
        policy = replace(old.in_units_of(plant).pulling_all()[-1], schedule=self.schedule(plant))
        policy = policy.with_first_lots(np.array(self.book.record["first_lots"]) / plant.lot_unit, source.step)
        if not (is_new := (policy.is_open != old.is_open) & ~plant.is_firm).any():
            return policy
        from mpisppy_lotsizing.search.forecasts.retuning import retuned_for

        return retuned_for(policy, is_new, source, seed)

    def told(self, plan: Plan, kept: Bools) -> Edits:
        """What has changed. `kept` are the setups that the edits led to, before any were planned again."""
        instance, lots = plan.plant.instance, self.book.lots
        names, labels = instance.operation_names, instance.labels
        made = [f"{names[o]!r} in {labels[t]} is {quantity_text(lots[t, o])}" for t, o in np.argwhere(~np.isnan(lots))]
        edits = Edits(made=made, forced=[])
        if len(moved := np.argwhere(plan.setups != kept)):
            edits["planned_again"] = [
                f"{'add' if plan.setups[t, o] else 'drop'} a lot of {names[o]!r} in {labels[t]}" for t, o in moved
            ]
        if before := self.before:
            for t, o in np.argwhere((before.setups != kept) & (plan.setups == kept) & np.isnan(lots)):
                told = edits["made" if plan.setups[t, o] == self.setups[t, o] else "forced"]
                told.append(f"{names[o]!r} in {labels[t]} has {'a' if plan.setups[t, o] else 'no'} setup")
            first = self.first_lots()[0]
            edits["forced"] += [
                f"{names[o]!r} in {labels[0]} is {quantity_text(plan.quantity[0, o])}, not {quantity_text(first[o])}"
                for o in np.flatnonzero(np.abs(plan.quantity[0] - first) > 100 * lot_noise(plan))
            ]
            edits["cost_before"] = self.book.record["cost"]
        return edits
