"""The weak bound: the tight model for mean demand.

All constraints and costs are linear. So the mean of any plan, over any distribution with these means, is a fractional
plan for mean demand that costs no more.
"""

from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.lot_limits import lot_limits
from mpisppy_lotsizing.model.tight import TightModel
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource


def mean_model(source: DemandSource, distribution: DemandDistribution) -> TightModel:
    """Returns the model for mean demand, whose LP is a bound under the distribution.

    Demand may have no upper limit, so the lots are limited to what serves a peak that it hardly ever passes. Demand
    beyond that, if it is never served and its stock is held instead, costs at most what is taken off the objective.
    """
    plant = source.plant
    peak, mean_excess = distribution.peak_total()
    peak = peak / plant.units.quantity
    mean_excess = mean_excess / plant.units.quantity
    model = TightModel(plant, single_path(source.mean), lot_limits(plant, peak))
    cost_of_excess = plant.periods * plant.holding_cost + plant.waste_cost + plant.shortage_cost.sum(axis=0)
    model.program.offset -= float(mean_excess @ cost_of_excess)
    return model
