"""Feasible schedules from wishes: from the scenarios' fractional consensus, from wanted lots, or from demand alone."""

import itertools
from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.rules.covering import cover
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.pricing.trees.tree_lp import LEAST_GAIN, TreeLp
from mpisppy_lotsizing.stopping import ShouldStop

# A lot is wanted if more than this share of the scenarios make it. Each threshold gives one schedule.
THRESHOLDS = (0.5, 0.25)
# An LP's lot up to this size counts as none.
NEGLIGIBLE_LOT = 1e-9
# An item stays on its first operation while that loads no resource above this share of its capacity.
EASY_LOAD = 0.85
# The golden section, whose multiples spread evenly from 0 to 1 once their whole parts are dropped.
TURN_PER_PERIOD = 0.382
TURN_PER_OPERATION = 0.618


@dataclass(frozen=True, eq=False)
class Consensus:
    """The probabilities (period, operation) that a scenario sets up, and that it makes a lot."""

    setups: Floats
    making: Floats


def schedule_allowing(plant: Plant, wanted: Bools, preference: Floats) -> Schedule:
    """Returns a feasible schedule that allows the firm lots, and the `wanted` lots as far as their setups fit.

    `wanted` and `preference` are (period, operation). Where not all fit, the least preferred go.
    """
    wanted = np.where(plant.is_firm, plant.firm_lots > 0, wanted)
    cheapest_setups = cover(plant, wanted[None], plant.setup_cost)[0][0]
    setups = repaired(plant, cheapest_setups, preference)
    carry_over = best_carry_overs(plant, setups, wanted * (1 + preference))
    return allowing_firm_lots(plant, Schedule(setups, carry_over))


def majority_setups(plant: Plant, consensus: Consensus) -> Bools:
    """Returns the setups of more than half of the scenarios, made feasible."""
    return repaired(plant, consensus.setups > 0.5, consensus.setups)


def roundings(plant: Plant, consensus: Consensus) -> list[Schedule]:
    """Returns distinct schedules: first the majority's, then the cheapest that allow the lots of many scenarios."""
    majority = majority_setups(plant, consensus)
    schedules = [Schedule(majority, best_carry_overs(plant, majority, consensus.making))]
    for threshold in THRESHOLDS:
        schedules.append(schedule_allowing(plant, consensus.making > threshold, consensus.making))
    return list({schedule.key: schedule for schedule in schedules}.values())


def rounded_by_cost(
    lp: TreeLp, consensus: Consensus, threshold: float, known: dict[bytes, float], should_stop: ShouldStop
) -> tuple[float, Schedule]:
    """Rounds the consensus, and then each disputed lot the other way if that is cheaper. Returns a cost and schedule.

    Args:
        lp: Prices the schedules.
        consensus: What the scenarios do. The lots on which they all agree are not tried the other way.
        threshold: At first, a lot is wanted if more than this share of the scenarios make it.
        known: Costs, or lower limits on them, by a schedule's key. It is added to, and saves solves in later calls.
        should_stop: Ends the trials early.
    """
    share = consensus.making
    at_threshold = schedule_allowing(lp.plant, share > threshold, share)
    of_majority = roundings(lp.plant, consensus)[0]
    best = min(at_threshold, of_majority, key=lp.cost)
    cost = lp.cost(best)
    basis = lp.highs.getBasis()
    is_made = lp.lots() > NEGLIGIBLE_LOT

    # The lots on which the schedule goes most against the scenarios are tried first.
    disputed = [tuple(cell) for cell in np.argwhere((share > 0) & (share < 1))]
    disputed.sort(key=lambda cell: abs(share[cell] - is_made[cell]), reverse=True)

    trials_without_gain = 0
    for cell in itertools.cycle(disputed):
        if trials_without_gain == len(disputed) or should_stop():
            break
        trials_without_gain += 1
        flipped = is_made.copy()
        flipped[cell] = not flipped[cell]
        trial = schedule_allowing(lp.plant, flipped, share)
        if trial.key == best.key or known.get(trial.key, 0.0) >= cost:
            continue
        lp.highs.setBasis(basis)
        trial_cost = min(lp.cost(trial, cutoff=cost), cost)
        known[trial.key] = trial_cost
        if trial_cost < cost * (1 - LEAST_GAIN):
            best = trial
            cost = trial_cost
            basis = lp.highs.getBasis()
            is_made = lp.lots() > NEGLIGIBLE_LOT
            trials_without_gain = 0
    return cost, best


def balanced_operations(plant: Plant, need: Floats) -> Bools:
    """Returns, by operation, whether it is chosen to make its item's `need` over the horizon.

    An item gets its first operation while that one's resources have room, and else the one that leaves them least
    loaded. It gets all of its operations if none has the time for the need alone.
    """
    share = _capacity_shares(plant, need)
    is_chosen = (np.bincount(plant.item_of) == 1)[plant.item_of]
    used = is_chosen @ share
    heaviest_first = np.argsort(-share[plant.first_operation].max(axis=1), kind="stable")
    for item in heaviest_first:
        operations = plant.operations_of[item]
        if len(operations) == 1:
            continue
        if (share[operations].max(axis=1) <= 1).any():
            peak_loads = ((used + share[operations]) * (share[operations] > 0)).max(axis=1)
            choice = 0 if peak_loads[0] <= EASY_LOAD else peak_loads.argmin()
            operations = operations[[choice]]
        is_chosen[operations] = True
        used = used + share[operations].mean(axis=0)
    return np.asarray(is_chosen)


def _capacity_shares(plant: Plant, need: Floats) -> Floats:
    """Returns (operation, resource): the share of all capacity that the item's `need` takes, with a setup a period."""
    running_time = (need[plant.item_of] / plant.yields)[:, None] * plant.load
    setup_time = plant.periods * plant.setup_time * (need > 0)[plant.item_of]
    time = running_time + plant.made_on * setup_time[:, None]
    return time / np.maximum(plant.capacity.sum(axis=0), 1e-300)


def opening_schedule(plant: Plant, mean_demand: Floats) -> Schedule:
    """Returns a first schedule at once: whatever is needed at all may be made in every period, on one machine."""
    need = plant.content @ (mean_demand.sum(axis=0) + plant.initial_backlog)
    wanted = (need > 0)[plant.item_of] & balanced_operations(plant, need) & lead_times.arrives_in_time(plant)
    # Where not all setups fit, the operations take turns.
    turn = np.arange(plant.periods)[:, None] * TURN_PER_PERIOD + np.arange(plant.operations) * TURN_PER_OPERATION
    return schedule_allowing(plant, wanted, turn % 1)
