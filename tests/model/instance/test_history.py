"""Planning from sales alone: what is read, and what is fitted."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from exports import works

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.fit.history_fit import Periods, fit_history
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.instance.skewed import Skewed

MONDAYS = [date(2025, 11, 24) + timedelta(weeks=week) for week in range(6)]
WIDE = f"item,{','.join(map(str, MONDAYS))}|Lamp,5,0,,7,9,4"


def with_history(folder, history=WIDE, settings="horizon,3", **tables):
    return works(folder, forecast=None, history=history, settings=f"setting,value|{settings}", **tables)


def test_an_item_without_sales_and_a_short_history_are_warned_of(tmp_path):
    items = "item,resource,holding_cost,backlog_cost,lost_sale_cost|Lamp,,1,9,9|Torch,,1,9,9"
    warnings = " ".join(InputNotes.of(with_history(tmp_path, items=items, bom=None)).warnings)
    assert "no sales of 'Torch'" in warnings
    assert "'Lamp': fewer than 12 periods" in warnings


def test_a_shared_season_is_found_and_lent_to_a_new_item_and_noise_is_not_a_season():
    rng = np.random.default_rng(0)
    season = 1 + 0.6 * np.sin(2 * np.pi * np.arange(48) / 12)
    sales = rng.poisson(20 * season[:, None], (48, 30)).astype(float)
    sales[:30, 0] = np.nan
    fit = fit_history(sales[:36], Periods(12, 12, 12))
    assert fit.mean.mean(axis=1) == pytest.approx(20 * season[36:], rel=0.12)
    assert fit.mean[:, 0] == pytest.approx(20 * season[36:], rel=0.3)
    assert np.ptp(fit_history(rng.poisson(20, (36, 30)).astype(float), Periods(12, 12, 12)).mean.mean(axis=1)) < 0.6


def test_weeks_out_of_stock_and_before_the_launch_do_not_lower_the_level():
    sales = np.random.default_rng(0).poisson(30, (40, 2)).astype(float)
    sales[-8:, 0], sales[:30, 1] = np.nan, 0
    assert fit_history(sales, Periods(1)).mean[0] == pytest.approx([30, 30], rel=0.12)


def test_errors_grow_where_the_level_wanders_and_the_intervals_hold():
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 10, (66, 200))
    sales = 300 + errors + 0.5 * (errors.cumsum(axis=0) - errors) + 0.25
    fit = fit_history(sales[:60], Periods(6))
    assert fit.persistence.mean() == pytest.approx(0.5, abs=0.12)
    held = Skewed(fit.mean, fit.mean * fit.cv, fit.is_count).holds(sales[60:], 0.9).mean(axis=1)
    assert held == pytest.approx(0.9, abs=0.06)
    assert fit_history(300 + errors, Periods(6)).persistence.mean() < 0.08


def test_a_record_of_demand_that_is_mostly_zero_gets_counts_with_its_mean(tmp_path):
    record = "item,period,forecast,actual|" + "|".join(f"Lamp,{t},1,{12 * (t % 12 == 0)}" for t in range(1, 25))
    instance = works(tmp_path, forecast="item,1,2|Lamp,1,1", past_forecasts=record, settings=None)
    draws = DemandDistribution.of(instance).draw(np.random.default_rng(0), 50_000)[..., 0]
    assert (draws.mean(), (draws == 0).mean() > 0.75, (draws % 1).any()) == (pytest.approx(1, rel=0.05), True, False)


@pytest.mark.parametrize("history", [WIDE, "item,week,sold|" + "|".join(f"Lamp,{day},5" for day in MONDAYS)])
def test_roll_adds_each_week_to_the_history(tmp_path, history):
    instance, quick = with_history(tmp_path / "plant", history), {"ranks": 1, "work_limit": 0.1}
    with pd.ExcelWriter(path := tmp_path / "plant.xlsx") as book:
        for file in (tmp_path / "plant").iterdir():
            pd.read_csv(file).to_excel(book, sheet_name=file.stem, index=False)
    sold = pd.DataFrame({"item": ["Lamp"], "2026-01-05": [None], "2026-01-12": [8]})
    rolled = ls.roll(path, ls.solve(instance, **quick), sold, next_instance=tmp_path / "next.xlsx", **quick)
    following = ls.load(tmp_path / "next.xlsx")
    assert following.demand.history.sales["Lamp"] == (*instance.demand.history.sales["Lamp"], None, 8)
    assert (following, following.labels) == (rolled.instance, ["2026-01-19", "2026-01-26", "2026-02-02"])
    assert len(rolled.notes) == 1
