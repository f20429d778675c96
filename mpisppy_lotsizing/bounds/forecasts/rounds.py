"""The best lower bound under a distribution that the time allows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import highspy

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.bounds.forecasts.cycle_bound import CycleBound, Round, has_cycle_bound, mean_model
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.linear import column_values, run_lp
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# A round of the cycle model takes about seconds_per_thousand * (cells / 1000)^growth.

SECONDS_PER_THOUSAND = 2.5
GROWTH = 1.3
# The model is begun if there is time for so many rounds.
LEAST_ROUNDS = 1.2
# A round that is cut short proves nothing. So the first may take so many times the time that there is, and later
# ones so many. That further time is also used while the bound is below this share of what more rounds could prove.
FIRST_ROUND_RATIO = 2.0
LATER_ROUND_RATIO = 1.4
STRONG_SHARE = 0.85


def is_strong(done: Round) -> bool:
    return done.bound >= STRONG_SHARE * done.value


def forecast_bounds(
    source: DemandSource, distribution: DemandDistribution, seconds: float, should_stop: ShouldStop
) -> Iterator[Round]:
    """The LP for mean demand comes first. It is quick, and the better one where the plant cannot meet that demand.

    That LP holds for any distribution with these means. The cycle model needs independent demand, and the means of
    samples are only estimates. A round that proves nothing has the bound -inf, and still suggests a calendar.
    """
    left, stop = countdown(seconds), within(seconds, should_stop)
    round_seconds = SECONDS_PER_THOUSAND * (source.mean.size / 1000) ** GROWTH
    first_is_late = within(FIRST_ROUND_RATIO * seconds, should_stop)
    most_left = countdown(LATER_ROUND_RATIO * seconds)
    if not stop():
        model = mean_model(source, distribution)
        highs = model.program.to_highs(relax=True)
        if run_lp(highs, left(), should_stop) == highspy.HighsModelStatus.kOptimal:
            yield Round(
                -math.inf if distribution.samples else highs.getObjectiveValue(),
                (column_values(highs)[model.flow.quantity] > 1e-3 * source.step[source.plant.item_of]).astype(float),
            )
    if has_cycle_bound(source.plant) and left() > LEAST_ROUNDS * round_seconds:
        is_first, began = True, clock.now()

        def is_late() -> bool:
            return first_is_late() if is_first else should_stop() or not most_left()

        for done in CycleBound(source, replace(distribution, samples=None)).rounds(is_late):
            is_first, took, began = False, clock.now() - began, clock.now()
            yield done if distribution.is_independent else Round(-math.inf, done.shares)
            if not distribution.is_independent or most_left() < took or (is_strong(done) and left() < took / 2):
                return
