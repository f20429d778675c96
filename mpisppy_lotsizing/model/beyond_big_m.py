"""How far a bound holds where big M is only assumed. docs/bounds.md has the argument.

A model's bound is for the plans within M. It holds for all plans up to the least that a plan beyond M can cost.
"""

import math

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.flow import Flow
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import run_lp
from mpisppy_lotsizing.model.lot_limits import assumed_limits, physical_limits
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree, single_path


def most_proved(
    plant: Plant, mean: Floats, peak: Floats, least_chance: float, risk: Risk | None = None, *, is_certain: bool
) -> float:
    """The highest bound that a model with big M can prove, which is infinite where M itself is proved.

    `mean` is the demand (period, item), and `peak` each item's largest total on a path. No lot is decided at a node
    whose probability is below `least_chance`.
    """
    limits = assumed_limits(plant, peak, is_certain=is_certain)
    if not limits:
        return math.inf
    beyond = least_chance * min(_cost_of_making(plant, item, lot, peak) for item, lot in limits.items())
    bound = max(beyond, bound_without_big_m(plant, mean))
    # The mean of the dearest paths is at least the mean of all.
    return bound * (risk.mean_weight + risk.weight) if risk else bound


def most_proved_on(plant: Plant, tree: ScenarioTree, risk: Risk | None = None) -> float:
    """As `most_proved`, for a model of this tree with its own limits."""
    least_chance = float(tree.probability[: tree.deciding_nodes].min())
    mean = tree.expectation(tree.demand)
    return most_proved(plant, mean, tree.peak_total_demand, least_chance, risk, is_certain=tree.paths == 1)


def bound_without_big_m(plant: Plant, mean: Floats) -> float:
    """The least cost of meeting the `mean` demand, if setups were free and lots could have any size."""
    limits = np.where(plant.is_firm, plant.firm_lots, physical_limits(plant))
    highs = Flow(plant, single_path(mean), limits).program.to_highs()
    if run_lp(highs) != highspy.HighsModelStatus.kOptimal:
        return 0.0
    return float(highs.getObjectiveValue())


def _cost_of_making(plant: Plant, item: int, started: float, peak: Floats) -> float:
    """The least cost of a path on which so much of the item is `started`: to make it, and to be left with it."""
    made = started * plant.yields[plant.first_operation[item]]
    given = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0)
    is_component = (plant.content[:, item] > 0) & (np.arange(plant.items) != item)
    making = made * plant.making_cost[item] - (given * is_component) @ plant.making_cost

    # What is not sold ends in some item's last stock, in its waste, or under way, which costs nothing.
    ending = np.minimum(plant.holding_cost, np.where(plant.is_perishable, plant.waste_cost, np.inf))
    ending = np.where(plant.lead_time > 0, 0.0, ending)
    holders = np.flatnonzero(plant.content[item])
    unsold = made - plant.content[item] @ (peak + plant.initial_backlog + plant.recallable)
    keeping = unsold * (ending[holders] / plant.content[item, holders]).min()
    return float(max(making, 0.0) + max(keeping, 0.0))
