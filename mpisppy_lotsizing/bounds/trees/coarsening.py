"""The relaxation on a coarsened tree, and the choice of the periods whose outcomes it keeps apart.

Average any plan over the nodes that are merged. All constraints are linear, so the average obeys them, and it has the
same cost. Only its carry-overs and numbers of batches may be fractional, and this model allows that.

What a merged period loses differs widely. It is often most near the horizon's end, where stock that is left over can no
longer be used. So the tree is widened wherever that lifts the cost of a quick calendar most.
"""

import math

import highspy
import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.model.linear import run_lp, set_bounds
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.reduced import coarsened, deciding_nodes_of, widened
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.stopping import ShouldStop


def coarse_model(problem: Problem, most_nodes: int, should_stop: ShouldStop) -> TightModel:
    """Returns the relaxation on a tree of at most so many deciding nodes. Given paths become their mean.

    If it is stopped, the periods take turns for the nodes that are left.
    """
    stages = problem.stages
    widths = [1] * problem.plant.periods
    if stages is None:
        return _model(problem, widths)

    setups = cycle_calendar(DemandSource.of_tree(problem), 1.0).setups
    cost = _cost_of(setups, _model(problem, widths), should_stop)
    while not should_stop():
        trials = []
        # Nothing is decided after the last period, whose outcomes are all charged for as it is.
        for period, stage in enumerate(stages[:-1]):
            wider = [*widths[:period], widths[period] + 1, *widths[period + 1 :]]
            if wider[period] > stage.outcomes or deciding_nodes_of(wider) > most_nodes or should_stop():
                continue
            wider_cost = _cost_of(setups, _model(problem, wider), should_stop)
            gain_for_its_size = (wider_cost - cost) / math.log(wider[period] / widths[period])
            trials.append((gain_for_its_size, wider_cost, wider))
        if not trials:
            break
        _, cost, widths = max(trials)
    return _model(problem, widened(widths, stages, most_nodes))


def _model(problem: Problem, widths: list[int]) -> TightModel:
    """Returns the relaxation whose nodes have so many children in each period."""
    plant = problem.plant
    stages = problem.stages
    whole_periods = 0
    if stages is None:
        tree = single_path(problem.mean_demand)
    else:
        cost_of_error = plant.holding_cost + plant.shortage_cost.mean(axis=0)
        tree = coarsened(stages, widths, cost_of_error)
        is_whole = [width == stage.outcomes for width, stage in zip(widths, stages, strict=True)]
        whole_periods = int(np.cumprod(is_whole).sum())

    model = TightModel(plant, tree, lot_limits(plant, problem.peak_total_demand))
    model.program.is_integer[model.carry_over[model.flow.period > whole_periods]] = False
    model.program.is_integer[model.lot_counts] = False
    return model


def _cost_of(setups: Bools, model: TightModel, should_stop: ShouldStop) -> float:
    """Returns the cost of the setups in the model's LP, or 0 if that has no solution or is stopped."""
    highs = model.program.to_highs(relax=True)
    values = setups.ravel().astype(float)
    set_bounds(highs, model.setups.ravel(), values, values)
    if run_lp(highs, should_stop=should_stop) != highspy.HighsModelStatus.kOptimal:
        return 0.0
    return highs.getObjectiveValue()
