"""Applies a planner's edits in plan.xlsx to the plan, so that nothing else changes that need not."""

from dataclasses import dataclass, replace

import numpy as np

from mpisppy_lotsizing.analysis.plan_changes import differs_in_first_lots, setup_changes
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
from mpisppy_lotsizing.result.report.edits import EditedWorkbook
from mpisppy_lotsizing.result.summary import quantity_text


@dataclass(frozen=True, eq=False)
class PlannerEdits:
    """The edits in a workbook. All arrays are by period and operation, and in the user's units.

    Attributes:
        workbook: The lots that were changed, and the record of the plan as it was solved.
        setups: Those that the workbook shows now.
        made_for: The instance that its plan was made for, or None if the data have changed since.
    """

    workbook: EditedWorkbook
    setups: Bools
    made_for: Instance | None

    @property
    def before(self) -> Schedule | None:
        """The schedule as it was solved, unless that was for other data."""
        return self.workbook.schedule() if self.made_for else None

    @property
    def is_lot_edited(self) -> Bools:
        return ~np.isnan(self.workbook.lots)

    @property
    def is_edited(self) -> Bools:
        """Marks where the planner has changed a lot or a setup."""
        before = self.before
        if before is None:
            return self.is_lot_edited
        return self.is_lot_edited | (self.setups != before.setups)

    @property
    def solved_first_lots(self) -> Floats:
        """The first period's lots as they were solved, by operation."""
        return np.array(self.workbook.record["first_lots"])

    def schedule(self, plant: Plant) -> Schedule:
        """Returns the edited schedule. If the rules allow it, a lot of 0 drops its setup and a new lot brings one."""
        lots = self.workbook.lots
        setups = self.setups.copy()
        before = self.before
        carried = before.carry_over if before else best_carry_overs(plant, setups, np.ones(setups.shape))
        is_carried_on = np.vstack([carried[1:], np.zeros(plant.operations, dtype=bool)])
        _flip_where_feasible(plant, setups, (lots == 0) & setups & ~is_carried_on)
        _flip_where_feasible(plant, setups, (lots > 0) & ~setups & ~carried)
        if not is_feasible(plant, setups, carried):
            carried = best_carry_overs(plant, setups, carried.astype(float))
        return allowing_firm_lots(plant, Schedule(setups, carried))

    def lots_to_keep(self) -> Floats:
        """Returns the first period's lots that were not edited, which stay if they can, and NaN elsewhere."""
        before = self.before
        assert before is not None
        lots = np.full(self.setups.shape, np.nan)
        lots[0] = np.where(before.setups[0] == self.setups[0], self.solved_first_lots, np.nan)
        lots[self.is_lot_edited] = np.nan
        return lots

    def setups_to_plan_again(self, plant: Plant) -> Bools:
        """Marks the setups that may change, to make up for the lots that were dropped or cut.

        They are the later ones of the item, of all that it goes into, and of the components of those.
        """
        is_open = np.zeros(self.setups.shape, dtype=bool)
        for period, operation in np.argwhere(self.workbook.is_cut):
            item = plant.item_of[operation]
            is_held_up = plant.content[item] > 0
            is_linked = plant.content @ is_held_up > 0
            is_linked[item] = False
            is_open[period + 1 :, plant.operations_of[item]] = True
            is_open[max(period, 1) :, is_linked[plant.item_of]] = True
        return is_open & ~self.is_edited & ~plant.is_frozen

    def policy(self, old: LevelPolicy, source: DemandSource, seed: int) -> LevelPolicy:
        """Returns the `old` policy on the edited schedule, in the units of `source`.

        An item whose setups have changed, and its components, get new levels for the later periods.
        """
        plant = source.plant
        policy = replace(old.in_units_of(plant).pulling_all()[-1], schedule=self.schedule(plant))
        policy = policy.with_first_lots(self.solved_first_lots / plant.lot_unit, source.step)
        is_new = (policy.is_open != old.is_open) & ~plant.is_firm
        if not is_new.any():
            return policy
        # Numba takes a moment to load, and most edits leave the setups alone.
        from mpisppy_lotsizing.search.forecasts.retuning import retuned_for

        return retuned_for(policy, is_new, source, seed)

    def described(self, plan: Plan, edited_setups: Bools) -> Edits:
        """Says what the planner changed in `plan`, what that forced, and what was planned again.

        `edited_setups` are those that the edits led to, before any were planned again.
        """
        names = plan.plant.instance.operation_names
        labels = plan.plant.instance.labels
        edits = Edits(made=[], forced=[])
        for period, operation in np.argwhere(self.is_lot_edited):
            lot = quantity_text(self.workbook.lots[period, operation])
            edits["made"].append(f"{names[operation]!r} in {labels[period]} is {lot}")
        planned_again = setup_changes(plan, edited_setups)
        if planned_again:
            edits["planned_again"] = planned_again

        before = self.before
        if before is None:
            return edits
        has_other_setup = (before.setups != edited_setups) & (plan.setups == edited_setups) & ~self.is_lot_edited
        for period, operation in np.argwhere(has_other_setup):
            is_set_up = plan.setups[period, operation]
            text = f"{names[operation]!r} in {labels[period]} has {'a' if is_set_up else 'no'} setup"
            if is_set_up == self.setups[period, operation]:
                edits["made"].append(text)
            else:
                edits["forced"].append(text)
        old_lots = self.lots_to_keep()[0]
        for operation in np.flatnonzero(differs_in_first_lots(plan, old_lots)):
            new = quantity_text(plan.quantity[0, operation])
            old = quantity_text(old_lots[operation])
            edits["forced"].append(f"{names[operation]!r} in {labels[0]} is {new}, not {old}")
        edits["cost_before"] = self.workbook.record["cost"]
        return edits


def _flip_where_feasible(plant: Plant, setups: Bools, cells: Bools) -> None:
    """Adds or drops the setup in each of the `cells` in turn, in place, and takes back a change that breaks a rule."""
    for period, operation in np.argwhere(cells):
        setups[period, operation] = not setups[period, operation]
        if setup_faults(plant, setups):
            setups[period, operation] = not setups[period, operation]


def with_firm_lots(instance: Instance, lots: Floats) -> Instance:
    """Returns the instance with the `lots` (period, operation) firm. Where they are NaN, it stays as it is."""
    firm = {name: list(own) for name, own in (instance.firm_lots or {}).items()}
    for period, number in np.argwhere(~np.isnan(lots)):
        operation = instance.operations[number]
        lot = float(lots[period, number])
        cause = why_no_lot(operation.item, lot) if lot else None
        if cause:
            raise InputError(f"the lot in period {instance.labels[period]}: {cause}")
        firm.setdefault(operation.name, [None] * instance.periods)[period] = lot
    firm_lots = {name: tuple(own) for name, own in firm.items()}
    return validated(replace(instance, firm_lots=firm_lots or None))


def with_firm_lots_if_possible(problem: Problem, lots: Floats, setups: Bools) -> Problem:
    """Returns the problem with the `lots` firm too, or itself if the `setups` or its own firm lots forbid that."""
    try:
        held = Problem(with_firm_lots(problem.instance, lots), problem.branches, problem.seed)
        refuse_impossible_firm_lots(held.in_solver_units.plant, setups)
    except InputError:
        return problem
    return held
