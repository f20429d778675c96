"""Takes out the setups that do nothing, and leaves every lot as it is."""

from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules.carry_over import keeps_its_setup, lacking_first_setup
from mpisppy_lotsizing.model.setups import Schedule


def plan_without_idle_setups(plan: Plan) -> Plan:
    """Returns the plan with only the setups that it needs, which is the plan itself if it has no others."""
    tree = plan.tree
    deciding = slice(tree.deciding_nodes)
    schedule = Schedule(plan.setups, plan.carry_over)
    lean = without_idle_setups(plan.plant, schedule, plan.quantity > 0, tree.period[deciding], tree.parent[deciding])
    if lean is schedule:
        return plan
    return replace(plan, setups=lean.setups, carry_over=lean.carry_over)


def without_idle_setups(plant: Plant, schedule: Schedule, is_made: Bools, period: Ints, parent: Ints) -> Schedule:
    """Returns the schedule with only the setups that it needs, which is the schedule itself if it has no others.

    A setup stays if a lot needs it, in its own period or carried over, or if a rule does.

    Args:
        plant: The plant that the schedule is for.
        schedule: Its carry-overs are (node, operation).
        is_made: Whether there is a lot, as (node, operation).
        period: The period that each node decides.
        parent: The node before each.
    """
    levels = [np.flatnonzero(period == t) for t in range(plant.periods)]
    # A new carry-over may make a later setup needless, so this repeats until nothing changes.
    while True:
        setups = _needed_setups(plant, schedule, is_made, levels, parent)
        if (setups == schedule.setups).all():
            return schedule
        carry_over = _feasible_carry_overs(plant, setups, schedule.carry_over, levels, parent)
        schedule = Schedule(setups, carry_over, schedule.lots)


def _needed_setups(plant: Plant, schedule: Schedule, is_made: Bools, levels: list[Ints], parent: Ints) -> Bools:
    """Returns those of the schedule's setups that must stay. `levels` lists the nodes of each period."""
    setups = schedule.setups.copy()
    # Whether a later lot needs the node to carry the operation on. It is filled from the last period back.
    is_awaited = np.zeros_like(is_made)
    for period in reversed(range(plant.periods)):
        nodes = levels[period]
        needs_new_setup = (is_made[nodes] | is_awaited[nodes]) & ~schedule.carry_over[nodes]
        needed = setups[period] & (needs_new_setup.any(axis=0) | plant.is_frozen[period])
        # After another operation's setup, one that came in must be set up again to go out.
        needed_again = is_awaited[nodes].any(axis=0) & ~keeps_its_setup(plant, needed)
        setups[period] &= needed | needed_again
        if period > 0:
            made_on_carry_over = is_made[nodes] & ~setups[period]
            passed_on = is_awaited[nodes] & keeps_its_setup(plant, setups[period])
            np.logical_or.at(is_awaited, parent[nodes], made_on_carry_over | passed_on)

    for resource in lacking_first_setup(plant, setups):
        operations = plant.operations_on[resource]
        had_setup = operations[schedule.setups[0, operations]]
        cheapest = had_setup[np.argmin(plant.setup_cost[had_setup])]
        setups[0, cheapest] = True
    return setups


def _feasible_carry_overs(plant: Plant, setups: Bools, carry_over: Bools, levels: list[Ints], parent: Ints) -> Bools:
    """Returns the carry-overs that `setups` still allow, with a new one where a resource must carry something."""
    carry_over = carry_over.copy()
    groups = [plant.operations_on[k] for k in np.flatnonzero(plant.must_carry) if len(plant.operations_on[k])]
    for period in range(1, plant.periods):
        nodes = levels[period]
        setups_before = setups[period - 1]
        allowed = np.where(keeps_its_setup(plant, setups_before), carry_over[parent[nodes]], setups_before)
        carry_over[nodes] &= allowed
        for operations in groups:
            carries_nothing = ~carry_over[nodes][:, operations].any(axis=1)
            first_allowed = allowed[carries_nothing][:, operations].argmax(axis=1)
            carry_over[nodes[carries_nothing], operations[first_allowed]] = True
    return carry_over
