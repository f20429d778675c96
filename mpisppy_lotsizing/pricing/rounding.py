"""From the scenarios' fractional consensus to schedules that every node can follow."""

import itertools
from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.firm_lots import allowing_firm_lots
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs, cover
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.stopping import ShouldStop

THRESHOLDS = (0.5, 0.25)
# As a share of the capacity.
EASY_LOAD = 0.85


@dataclass(frozen=True, eq=False)
class Consensus:
    """The probabilities (period, operation) that a scenario sets up, and that it makes a lot."""

    setups: Floats
    making: Floats


def majority_setups(plant: Plant, consensus: Consensus) -> Bools:
    """The setups of more than half of the scenarios, made feasible."""
    return repaired(plant, consensus.setups > 0.5, consensus.setups)


def roundings(plant: Plant, consensus: Consensus) -> list[Schedule]:
    """The majority's setups, and the cheapest setups that allow the lots which many scenarios make."""
    majority = majority_setups(plant, consensus)
    schedules = [Schedule(majority, best_carry_overs(plant, majority, consensus.making))]
    schedules += [schedule_allowing(plant, consensus.making > threshold, consensus.making) for threshold in THRESHOLDS]
    return list({schedule.key: schedule for schedule in schedules}.values())


def rounded_by_cost(
    lp: TreeLp, consensus: Consensus, threshold: float, known: dict[bytes, float], should_stop: ShouldStop
) -> tuple[float, Schedule]:
    """Round at `threshold`, then round each disputed lot the other way if that is cheaper on the tree.

    What the scenarios agree on stays. `known` keeps costs, or lower limits on them, between calls.
    """
    share = consensus.making
    wanted = share > threshold
    best = min(schedule_allowing(lp.plant, wanted, share), roundings(lp.plant, consensus)[0], key=lp.cost)
    cost, basis = lp.cost(best), lp.highs.getBasis()
    wanted = lp.lots() > 1e-9
    disputed = [tuple(cell) for cell in np.argwhere((share > 0) & (share < 1))]
    disputed.sort(key=lambda cell: abs(share[cell] - wanted[cell]), reverse=True)
    unchanged = 0
    for cell in itertools.cycle(disputed):
        if unchanged == len(disputed) or should_stop():
            break
        unchanged += 1
        flipped = wanted.copy()
        flipped[cell] ^= True
        trial = schedule_allowing(lp.plant, flipped, share)
        if trial.key == best.key or known.get(trial.key, 0.0) >= cost:
            continue
        lp.highs.setBasis(basis)
        known[trial.key] = trial_cost = min(lp.cost(trial, cost), cost)
        if trial_cost < cost * (1 - 1e-9):
            cost, best, basis, wanted, unchanged = trial_cost, trial, lp.highs.getBasis(), lp.lots() > 1e-9, 0
    return cost, best


def schedule_allowing(plant: Plant, wanted: Bools, preference: Floats) -> Schedule:
    """A feasible schedule that allows the `wanted` lots, as far as their setups fit."""
    wanted = np.where(plant.is_firm, plant.firm_lots > 0, wanted)
    setups = repaired(plant, cover(plant, wanted[None], plant.setup_cost)[0][0], preference)
    return allowing_firm_lots(plant, Schedule(setups, best_carry_overs(plant, setups, wanted * (1 + preference))))


def balanced_operations(plant: Plant, need: Floats) -> Bools:
    """By operation: the one that makes each item's `need` over the horizon, or all if none has the time for it alone.

    That is the item's first while its resources have room, and else the one that leaves them least loaded.
    """
    time = (need[plant.item_of] / plant.yields)[:, None] * plant.load
    time += plant.made_on * (plant.periods * plant.setup_time * (need > 0)[plant.item_of])[:, None]
    share = time / np.maximum(plant.capacity.sum(axis=0), 1e-300)
    is_chosen = (np.bincount(plant.item_of) == 1)[plant.item_of]
    used, first = is_chosen @ share, plant.first_operation
    for item in np.argsort(-share[first].max(axis=1), kind="stable"):
        if len(ways := plant.operations_of[item]) > 1:
            peaks = ((used + share[ways]) * (share[ways] > 0)).max(axis=1)
            if (share[ways].max(axis=1) <= 1).any():
                ways = ways[[0 if peaks[0] <= EASY_LOAD else peaks.argmin()]]
            is_chosen[ways], used = True, used + share[ways].mean(axis=0)
    return np.asarray(is_chosen)


def opening_schedule(plant: Plant, mean_demand: Floats) -> Schedule:
    """A first schedule, found at once: whatever is needed at all may be made in every period, on one machine."""
    need = plant.content @ (mean_demand.sum(axis=0) + plant.initial_backlog)
    wanted = (need > 0)[plant.item_of] & balanced_operations(plant, need) & lead_times.arrives_in_time(plant)
    # Where not all setups fit, the operations take turns.
    turn = (np.arange(plant.periods)[:, None] * 0.382 + np.arange(plant.operations) * 0.618) % 1
    return schedule_allowing(plant, wanted, turn)
