"""The best lower bound under a distribution that the time allows: first the weak one, then rounds of the strong one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import highspy

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.bounds.forecasts.cycle_bound import CycleBound, Round, has_cycle_bound
from mpisppy_lotsizing.bounds.forecasts.mean_model import mean_model
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.linear import column_values, run_lp
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.stopping import ShouldStop, countdown, within

# A round of the cycle model takes about ROUND_SECONDS * (items * periods / ROUND_CELLS) ** ROUND_EXPONENT.
ROUND_SECONDS = 2.5
ROUND_CELLS = 1000
ROUND_EXPONENT = 1.3
# The cycle model is begun if there is time for so many rounds.
LEAST_ROUNDS = 1.2
# A round that is cut short proves nothing. So the first may end after so many times the time that was given, and later
# ones after so many.
FIRST_ROUND_OVERRUN = 2.0
LATER_ROUND_OVERRUN = 1.4
# A bound is strong at this share of what more rounds could prove. Until then, new rounds begin in the overrun too.
STRONG_SHARE = 0.85
# The LP for mean demand suggests the lots that are above this share of their item's typical step.
LEAST_SUGGESTED_LOT = 1e-3


def is_strong(done: Round) -> bool:
    """Tells whether the round has proved most of what further rounds could."""
    return done.bound >= STRONG_SHARE * done.value


def forecast_bounds(
    source: DemandSource, distribution: DemandDistribution, seconds: float, should_stop: ShouldStop
) -> Iterator[Round]:
    """Yields bounds, each with the calendar that its LP suggests, for about so many seconds.

    The LP for mean demand comes first. It is quick, and the better one where the plant cannot meet that demand. The
    cycle model follows. Neither holds for samples, whose means are only estimates. A round that proves nothing has the
    bound -inf, and still suggests a calendar.
    """
    left = countdown(seconds)
    is_over = within(seconds, should_stop)
    first_round_is_late = within(FIRST_ROUND_OVERRUN * seconds, should_stop)
    left_with_overrun = countdown(LATER_ROUND_OVERRUN * seconds)
    if not is_over():
        weak = _weak_bound(source, distribution, left, should_stop)
        if weak is not None:
            yield weak

    round_seconds = ROUND_SECONDS * (source.mean.size / ROUND_CELLS) ** ROUND_EXPONENT
    if not has_cycle_bound(source.plant) or left() <= LEAST_ROUNDS * round_seconds:
        return
    is_first_round = True

    def is_late() -> bool:
        if is_first_round:
            return first_round_is_late()
        return should_stop() or not left_with_overrun()

    began = clock.now()
    for done in CycleBound(source, replace(distribution, samples=None)).rounds(is_late):
        is_first_round = False
        took = clock.now() - began
        began = clock.now()
        if distribution.samples:
            yield Round(-math.inf, done.shares)
            return
        yield done
        if left_with_overrun() < took or (is_strong(done) and left() < took / 2):
            return


def _weak_bound(
    source: DemandSource, distribution: DemandDistribution, left: Callable[[], float], should_stop: ShouldStop
) -> Round | None:
    """Solves the LP for mean demand. Returns None if it does not finish."""
    model = mean_model(source, distribution)
    highs = model.program.to_highs(relax=True)
    if run_lp(highs, left(), should_stop) != highspy.HighsModelStatus.kOptimal:
        return None
    bound = -math.inf if distribution.samples else highs.getObjectiveValue()
    lots = column_values(highs)[model.flow.quantity]
    is_made = lots > LEAST_SUGGESTED_LOT * source.step[source.plant.item_of]
    return Round(bound, is_made.astype(float))
