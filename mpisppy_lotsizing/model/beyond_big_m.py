"""How far a bound holds where big M is only assumed. docs/research/bounds.md has the argument.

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
    """Returns the highest bound that a model with big M can prove, which is infinite where M itself is proved.

    Args:
        plant: The plant of the model.
        mean: The mean demand, as (period, item).
        peak: Each item's largest demand over the horizon on any path.
        least_chance: The least probability of a node that decides a lot.
        risk: The objective, if it is not the expected cost.
        is_certain: Whether demand is known.
    """
    limits = assumed_limits(plant, peak, is_certain=is_certain)
    if not limits:
        return math.inf
    cheapest_excess = min(_cost_of_making(plant, item, lot, peak) for item, lot in limits.items())
    bound = max(least_chance * cheapest_excess, bound_without_big_m(plant, mean))
    if risk:
        # The mean of the dearest paths is at least the mean of all.
        return bound * risk.total_weight
    return bound


def most_proved_on(plant: Plant, tree: ScenarioTree, risk: Risk | None = None) -> float:
    """Returns `most_proved` for a model of this tree with the tree's own limits."""
    least_chance = float(tree.probability[: tree.deciding_nodes].min())
    mean = tree.expectation(tree.demand)
    return most_proved(plant, mean, tree.peak_total_demand, least_chance, risk, is_certain=tree.paths == 1)


def bound_without_big_m(plant: Plant, mean: Floats) -> float:
    """Returns the least cost of meeting the `mean` demand (period, item), with free setups and lots of any size.

    The mean of any plan is a solution of that LP at no higher cost, so this is a lower bound.
    """
    limits = np.where(plant.is_firm, plant.firm_lots, physical_limits(plant))
    highs = Flow(plant, single_path(mean), limits).program.to_highs()
    if run_lp(highs) != highspy.HighsModelStatus.kOptimal:
        return 0.0
    return float(highs.getObjectiveValue())


def _cost_of_making(plant: Plant, item: int, started: float, peak: Floats) -> float:
    """Returns the least cost of a path on which so much of the item is `started`: to make it and be left with it."""
    made = started * plant.yields[plant.first_operation[item]]

    # Components that were in stock or on order cost nothing to make.
    given = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0)
    is_component = (plant.content[:, item] > 0) & (np.arange(plant.items) != item)
    making = made * plant.making_cost[item] - (given * is_component) @ plant.making_cost

    # What is not sold ends in some item's last stock, in its waste, or under way, which costs nothing.
    wasting = np.where(plant.is_perishable, plant.waste_cost, np.inf)
    cost_at_end = np.where(plant.lead_time > 0, 0.0, np.minimum(plant.holding_cost, wasting))
    containing = np.flatnonzero(plant.content[item])
    least_cost_a_unit = (cost_at_end[containing] / plant.content[item, containing]).min()
    unsold = made - plant.content[item] @ (peak + plant.initial_backlog + plant.recallable)
    keeping = unsold * least_cost_a_unit
    return float(max(making, 0.0) + max(keeping, 0.0))
