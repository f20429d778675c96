"""When an item began to sell, and whether it has stopped."""

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats

# A run of periods without a sale is no accident if its chance is below this.
LEAST_CHANCE = 1e-3
# An item is dead only after a pause of at least so many periods and so many years, which a stock-out hardly lasts.
LEAST_DEAD_PERIODS = 6
LEAST_DEAD_YEARS = 0.25
# The pause must also be so many times as long as any that the item has come back from.
PAUSE_RATIO = 2
# After so many years, even an item that has always been rare is dead.
SURELY_DEAD_YEARS = 3


def before_launch(sales: Floats) -> Bools:
    """Marks the periods before an item's first sale, if they are too many to be chance."""
    is_before = np.cumsum(sales > 0, axis=0) == 0
    return np.asarray(is_before & _is_no_accident(sales, is_before))


def after_death(sales: Floats, periods_a_year: float) -> Bools:
    """Marks the periods after an item's last sale, if it has stopped for good."""
    is_after = np.cumsum(sales[::-1] > 0, axis=0)[::-1] == 0
    pause = np.sum(is_after & (sales == 0), axis=0)
    is_long = pause >= max(LEAST_DEAD_PERIODS, LEAST_DEAD_YEARS * periods_a_year)
    is_unheard_of = pause > PAUSE_RATIO * _longest_pause(sales)
    is_sure = _is_no_accident(sales, is_after) | (pause >= round(SURELY_DEAD_YEARS * periods_a_year))
    has_sold = np.any(sales > 0, axis=0)
    return np.asarray(is_after & is_long & is_unheard_of & is_sure & has_sold)


def _is_no_accident(sales: Floats, is_in_run: Bools) -> Bools:
    """Tells by item whether a run of zeros is unlikely, given how often its other periods have no sale."""
    is_zero = sales == 0
    zeros_elsewhere = np.sum(is_zero & ~is_in_run, axis=0)
    known_elsewhere = np.sum(~np.isnan(sales) & ~is_in_run, axis=0)
    # Laplace's rule of succession.
    chance_of_zero = (zeros_elsewhere + 1) / (known_elsewhere + 2)
    run = np.sum(is_zero & is_in_run, axis=0)
    return np.asarray((chance_of_zero**run < LEAST_CHANCE) & (known_elsewhere > 0))


def _longest_pause(sales: Floats) -> Floats:
    """Returns by item the most periods without a sale that a sale has ended."""
    longest = np.zeros(sales.shape[1])
    pause = np.zeros(sales.shape[1])
    for sold in sales:
        longest = np.where(sold > 0, np.maximum(longest, pause), longest)
        pause = np.where(sold > 0, 0.0, pause + (sold == 0))
    return longest
