from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing.result.report.spread import spread
from mpisppy_lotsizing.result.report.svg import round_ticks
from mpisppy_lotsizing.result.report.wording import amount, percent
from support import bicycles


def test_calendar_and_first_lots(bakery):
    frames = bakery.frames
    assert frames.setups.loc["Loaf"].to_dict() == {"Mon": 1, "Fri": 0}
    assert frames.carry_overs.loc["Loaf"].tolist() == [0, 1]
    assert frames.quantities.loc["Loaf"].tolist() == [8, 8.5]
    assert frames.make_now.loc["Loaf"].tolist() == ["Oven", "new", 8, 10, 0, 6]


def test_costs(bakery):
    frames = bakery.frames
    assert frames.path_costs["total"].tolist() == [32, 28, 49, 168]
    assert frames.costs["mean"].tolist() == [10, 16.5, 3.9375, 5, 7.5, 42.9375]
    assert frames.costs.loc["total"].tolist() == [42.9375, 1, 28, 28, 32, 32, 32, 168, 168]


def test_load_and_fans(bakery):
    frames = bakery.frames
    columns = ["capacity", "setup_time", "mean", "min", "max", "chance_full"]
    assert frames.load.loc["Oven"][columns].to_numpy().tolist() == [[10, 2, 10, 10, 10, 1], [10, 0, 8.5, 8, 10, 0.25]]
    assert frames.load.loc["Mixer"]["max"].tolist() == [0, 0]
    assert frames.stock.loc["Loaf", "Fri"].tolist() == [4.875, 0, 0, 0, 8, 8, 8, 8]
    assert frames.backlog.loc["Loaf", "Mon"].tolist() == [1, 0, 0, 0, 0, 0, 4, 4]


def test_fill_rates(bakery):
    assert bakery.frames.fill_rates.loc["Loaf"].tolist() == [12, 10.625, 1.375, 0.375, 10.625 / 12, "resource Oven"]
    assert bakery.frames.limits.loc["Loaf"].tolist() == ["resource", "Oven", 1.375, 1]


def test_carry_overs_that_differ_by_path(priced):
    result = priced(bicycles(), [[1, 0, 0], [1, 0, 0], [1, 0, 0]])
    carried = result.plan.carry_over.copy()
    carried[1:, :2] = np.eye(2, dtype=bool)[[0, 1, 0, 0, 1, 1]]
    result = replace(result, plan=replace(result.plan, carry_over=carried))
    assert result.frames.carry_overs["2"].tolist() == pytest.approx([0.6, 0.4, 1])
    assert result._repr_html_().count(">60%<") == 2


def test_quantiles_are_not_shifted_by_rounded_probabilities():
    values = np.arange(100.0, 0, -1)[:, None]
    assert spread(values, np.full(100, 0.01))[0] == pytest.approx([50.5, 1, 5, 25, 50, 75, 95, 100])


def test_rounding_hides_neither_a_small_lot_nor_a_small_shortage():
    assert list(map(amount, (0, 0.004, 9.96, 10, 99.99, 1234.5678))) == ["0", "0.004", "10", "10", "100", "1,235"]
    assert list(map(percent, (0, 1e-5, 0.99999, 1, None))) == ["0.0%", "<0.1%", ">99.9%", "100.0%", "–"]


@pytest.mark.parametrize(("low", "high"), [(0, 0), (7, 7), (0, 0.003), (-40, 3), (1e6, 1e6 + 9), (0, 3e12)])
def test_ticks_enclose_the_range_and_differ(low, high):
    ticks = round_ticks(low, high)
    assert min(ticks) <= low <= high <= max(ticks)
    assert 2 <= len(set(ticks.values())) == len(ticks) <= 7
