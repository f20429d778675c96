"""Planning from sales alone: what is read, and what is fitted."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from exports import works

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.instance.distributions import DemandDistribution
from mpisppy_lotsizing.instance.fit.history_fit import Periods, fit_history
from mpisppy_lotsizing.instance.notes import InputNotes
from mpisppy_lotsizing.instance.skewed import Skewed

MONDAYS = [date(2025, 11, 24) + timedelta(weeks=week) for week in range(6)]
WIDE = f"item,{','.join(map(str, MONDAYS))}|Lamp,5,0,,7,9,4"


def with_history(folder, history=WIDE, settings="horizon,3", **tables):
    return works(folder, forecast=None, history=history, settings=f"setting,value|{settings}", **tables)


@pytest.mark.parametrize(
    ("history", "sales", "labels"),
    [
        (WIDE, (5, 0, None, 7, 9, 4), ["2026-01-05", "2026-01-12", "2026-01-19"]),
        (
            "item,week,sold|Lamp,2026-W01,4|Lamp,2025-W49,5|Lamp,2025-W52,9",
            (5, 0, 0, 9, 4),
            ["2026-W02", "2026-W03", "2026-W04"],
        ),
        (
            "month,Lamp|2025-09-30,1|2025-10-31,2|2025-11-30,-1|2025-12-31,4",
            (1, 2, 0, 4),
            ["2026-01-31", "2026-02-28", "2026-03-31"],
        ),
        (
            "item,06/01/2026,06/08/2026,06/15/2026,06/22/2026|Lamp,1,2,3,4",
            (1, 2, 3, 4),
            ["2026-06-29", "2026-07-06", "2026-07-13"],
        ),
        (
            "item,date,sold|Lamp,2/2/2026,1|Lamp,3/2/2026,5|Lamp,2/9/2026,2|Lamp,2/23/2026,4",
            (1, 2, 0, 4, 5),
            ["2026-03-09", "2026-03-16", "2026-03-23"],
        ),
        ("item,Week 7,Week 8,Week 9,Week 10|Lamp,1,2,3,4", (1, 2, 3, 4), ["Week 11", "Week 12", "Week 13"]),
    ],
)
def test_a_history_in_each_shape_gives_the_periods_that_follow(tmp_path, history, sales, labels):
    instance = with_history(tmp_path / "plant", history)
    assert (instance.demand.history.sales, instance.labels) == ({"Lamp": sales}, labels)
    for name in ("again", "again.xlsx", "again.json"):
        ls.save(instance, tmp_path / name)
        assert (again := ls.load(tmp_path / name), again.labels) == (instance, labels)


def test_days_add_up_with_their_returns_and_a_week_that_is_not_over_is_left_out(tmp_path):
    days = [day for day in (MONDAYS[0] + timedelta(n) for n in range(3, 38)) if day.weekday() < 5]
    lines = "|".join(f"{day},Lamp,2" for day in days)
    instance = with_history(tmp_path, f"date,item,qty|{lines}|2025-12-02,Lamp,-3", "horizon,2|period_length,week")
    assert (instance.demand.history.sales, instance.labels[0]) == ({"Lamp": (7, 10, 10, 10)}, "2025-12-29")
    assert "ends on 2025-12-31, before the period 2025-12-29 does" in " ".join(InputNotes.of(instance).warnings)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"history": "item,1,2,3|Lamp,1,2,3"}, "at least 4 whole periods, but has 3"),
        ({"settings": "horizon,0"}, "a whole number of periods from 1"),
        ({"settings": "cv,0.3"}, "is fitted to the history"),
        ({"settings": "period_length,month"}, "is by the week"),
    ],
)
def test_bad_histories_get_one_line(tmp_path, tables, cause):
    with pytest.raises(ls.InputError, match=cause) as error:
        with_history(tmp_path, **tables)
    assert "\n" not in str(error.value)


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


def test_a_cell_that_is_no_number_gets_one_line_with_its_place(tmp_path):
    with pytest.raises(ls.InputError, match=r"row 2, column .*must be a number, not 'n/a'$") as refusal:
        with_history(tmp_path, WIDE.replace(",7,", ",n/a,"))
    assert "\n" not in str(refusal.value)
