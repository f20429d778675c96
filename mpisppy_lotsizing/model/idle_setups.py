"""Takes out the setups that do nothing, and leaves every lot as it is."""

from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.carry_over import keeps_its_setup, lacking_first_setup
from mpisppy_lotsizing.model.setups import Schedule


def plan_without_idle_setups(plan: Plan) -> Plan:
    """The plan itself if it has none."""
    nodes = slice(plan.tree.deciding_nodes)
    schedule, is_made = Schedule(plan.setups, plan.carry_over), plan.quantity > 0
    tidy = without_idle_setups(plan.plant, schedule, is_made, plan.tree.period[nodes], plan.tree.parent[nodes])
    return plan if tidy is schedule else replace(plan, setups=tidy.setups, carry_over=tidy.carry_over)


def without_idle_setups(plant: Plant, schedule: Schedule, is_made: Bools, period: Ints, parent: Ints) -> Schedule:
    """A setup stays if a lot needs it, in its own period or carried over, or if a rule does.

    `is_made` and the carry-overs are (node, operation), for nodes that decide `period` and follow `parent`.
    """
    setups, carry_over = schedule.setups.copy(), schedule.carry_over.copy()
    levels = [np.flatnonzero(period == t) for t in range(plant.periods)]
    # Whether a later lot needs the node to carry the operation on.
    is_awaited = np.zeros_like(is_made)
    for t, nodes in reversed(list(enumerate(levels))):
        needed = setups[t] & (((is_made | is_awaited)[nodes] & ~carry_over[nodes]).any(axis=0) | plant.is_frozen[t])
        # After another operation's setup, one that came in must be set up again to go out.
        setups[t] &= needed | (is_awaited[nodes].any(axis=0) & ~keeps_its_setup(plant, needed))
        if t:
            passed_on = is_awaited[nodes] & keeps_its_setup(plant, setups[t])
            np.logical_or.at(is_awaited, parent[nodes], (is_made[nodes] & ~setups[t]) | passed_on)
    for resource in lacking_first_setup(plant, setups):
        operations = plant.operations_on[resource]
        setups[
            0, min(operations[schedule.setups[0, operations]], key=lambda operation: plant.setup_cost[operation])
        ] = True
    if (setups == schedule.setups).all():
        return schedule

    for before, nodes in zip(setups, levels[1:], strict=False):
        allowed = np.where(keeps_its_setup(plant, before), carry_over[parent[nodes]], before)
        carry_over[nodes] &= allowed
        for operations in (
            plant.operations_on[k] for k in np.flatnonzero(plant.must_carry) if len(plant.operations_on[k])
        ):
            lacks = ~carry_over[nodes][:, operations].any(axis=1)
            carry_over[nodes[lacks], operations[allowed[lacks][:, operations].argmax(axis=1)]] = True
    # A new carry-over may make a later setup needless.
    return without_idle_setups(plant, Schedule(setups, carry_over, schedule.lots), is_made, period, parent)
