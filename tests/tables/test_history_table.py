"""Reading a table of past sales, and testing it against itself."""

from datetime import date, timedelta

import pandas as pd
import pytest
from exports import item, mondays, refusal, weekly_lines, wide, with_history

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.analysis.demand_seen import one_path
from mpisppy_lotsizing.model.instance.notes import InputNotes

MONDAYS = [date(2025, 11, 24) + timedelta(weeks=week) for week in range(6)]
WIDE = wide(5, 0, None, 7, 9, 4, first=str(MONDAYS[0]))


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
        with_history(tmp_path, **{"history": WIDE, **tables})
    assert "\n" not in str(error.value)


def test_a_cell_that_is_no_number_gets_one_line_with_its_place(tmp_path):
    with pytest.raises(ls.InputError, match=r"row 2, column .*must be a number, not 'n/a'$") as refusal:
        with_history(tmp_path, WIDE.replace(",7,", ",n/a,"))
    assert "\n" not in str(refusal.value)


def lamp_sales(instance):
    return instance.demand.history.sales["Lamp"]


def reloaded(instance, folder):
    ls.save(instance, folder / "again")
    return ls.load(folder / "again")


def test_columns_after_the_periods_are_no_further_periods(tmp_path):
    history = "item,W1,W2,W3,W4,{0} 1,{0} 2,{0} 3,{0} 4|Lamp,10,11,12,13,0.2,0.2,0.3,0.3"
    assert lamp_sales(with_history(tmp_path, history.format("Share"))) == (10, 11, 12, 13)
    assert "history,Factor 1,ignore" in refusal(with_history, tmp_path, history.format("Factor"))


def test_a_pivot_table_is_read_without_its_totals(tmp_path):
    header = "Sum of Qty,Column Labels|Row Labels,Jan 26,Feb 26,Mrz 26,Apr 26,Grand Total"
    history = f"{header}|Lamp,1,2,3,4,10|Grand Total,1,2,3,4,10"
    instance = with_history(tmp_path, history, forecast="item,Jun 26,Jul 26|Lamp,8,9")
    assert instance.demand.forecast == {"Lamp": (None, 8, 9)}
    assert (lamp_sales(instance), instance.labels[0]) == ((1, 2, 3, 4), "2026-05")


@pytest.mark.parametrize(
    "history", [",W1,W2,W3,W4|Lamp,1,2,3,4", "week,item,qty|W1,Lamp,1|W2,Lamp,2|W3,Lamp,3|W4,Lamp,4|Total,,10"]
)
def test_an_empty_corner_and_a_last_row_of_totals_do_no_harm(tmp_path, history):
    assert lamp_sales(with_history(tmp_path, history)) == (1, 2, 3, 4)


def test_empty_cells_without_any_zero_need_the_users_word(tmp_path):
    history = wide(None, 20, None, None, 20, 20, 20)
    assert "row 2, column 2025-09-15: is empty, and the table holds no 0" in refusal(with_history, tmp_path, history)
    assert lamp_sales(with_history(tmp_path, history, "empty_sales,zero")) == (None, 20, 0, 0, 20, 20, 20)
    unknown = with_history(tmp_path, history, "empty_sales,unknown")
    assert lamp_sales(reloaded(unknown, tmp_path)) == (None, 20, None, None, 20, 20, 20)


def test_the_time_before_a_launch_and_an_emptied_last_period_need_no_word(tmp_path):
    assert lamp_sales(with_history(tmp_path, wide(None, 4, 5, 6, 7, None))) == (None, 4, 5, 6, 7, None)


@pytest.mark.parametrize("stray", ["2026-09-14", "2015-09-14", "2062-09-11"])
def test_a_stray_date_is_refused_at_its_row(tmp_path, stray):
    history = weekly_lines("date,item,qty", "{day},Lamp,100")
    assert f"row 10, column date: {stray} is far" in refusal(with_history, tmp_path, f"{history}|{stray},Lamp,5")
    assert lamp_sales(with_history(tmp_path, history)) == (100,) * 8


def test_a_slow_movers_gaps_are_no_strays_and_a_true_gap_can_be_confirmed(tmp_path):
    days = mondays(60, "2024-01-01")
    slow = "|".join(["date,item,qty", *(f"{days[week]},Lamp,1" for week in (0, 9, 12, 25, 31, 50))])
    assert sum(lamp_sales(with_history(tmp_path, slow))) == 6
    paused = "|".join(["date,item,qty", *(f"{days[week]},Lamp,1" for week in (0, 1, 2, 3, 4, 59))])
    assert "check_history" in refusal(with_history, tmp_path, paused)
    assert len(lamp_sales(with_history(tmp_path, paused, "check_history,no"))) == 60


def test_sales_in_the_future_are_warned_of(tmp_path):
    instance = with_history(tmp_path, wide(1, 2, 3, 4, first=str(date.today() + timedelta(weeks=1))))
    assert any("which is in the future" in warning for warning in InputNotes.of(instance).warnings)


def test_a_change_of_unit_is_refused_unless_it_is_confirmed(tmp_path):
    history = wide(12, 14, 11, 13, 12, 15, 13000, 12000, 14000)
    assert "column 2025-10-13: from period 2025-10-13 on, 'Lamp' sells about 13000" in refusal(
        with_history, tmp_path, history
    )
    confirmed = with_history(tmp_path, history, "check_history,no")
    assert reloaded(confirmed, tmp_path) == confirmed


@pytest.mark.parametrize(
    "sales",
    [
        (0, 1, 2, 1, 1, 2, 1, 400, 500, 450),
        (500, 480, 520, 510, 490, 500, 2, 1, 0, 1),
        (50, 48, 52, 51, 49, 50, 9000, 50, 52),
        (50, 48, 52, 51, 49, 50, 52, 9000),
    ],
)
def test_a_launch_an_end_and_one_large_week_are_no_change_of_unit(tmp_path, sales):
    assert lamp_sales(with_history(tmp_path, wide(*sales))) == sales


def test_a_weeks_sales_in_another_unit_are_refused_but_one_large_order_is_not(tmp_path):
    items = "name,holding_cost,backlog_cost,lost_sale_cost|A,1,9,9|B,1,9,9|C,1,9,9"
    history = "item,W1,W2,W3,W4|A,5,6,5,6|B,7,8,7,8|C,2,3,2,3"
    instance = with_history(tmp_path, history, items=items, resources=None, bom=None)
    sold = pd.DataFrame({"item": ["A", "B", "C"], "W5": [5000, 7000, 2000]})
    assert "row 1, column W5: is at least 80 times" in refusal(one_path, sold, instance)
    assert one_path(sold.assign(W5=[5000, 7, 2]), instance)[0].tolist() == [[5000, 7, 2]]


def test_numbered_periods_that_have_no_row_had_no_sales(tmp_path):
    instance = with_history(tmp_path, "item,week,sold|Lamp,KW 2,4|Lamp,KW 49,1|Lamp,KW 50,2|Lamp,KW 52,3")
    assert (lamp_sales(instance), instance.labels[0]) == ((1, 2, 0, 3, 0, 4), "KW 3")


@pytest.mark.parametrize(
    ("labels", "cause"),
    [("W1,W2,W3,W4,M2", "'M2' does not continue"), ("W1,W2,W3,W4,W1", "period W1 is repeated")],
)
def test_periods_that_do_not_continue_their_series_are_refused(tmp_path, labels, cause):
    assert cause in refusal(with_history, tmp_path, f"item,{labels}|Lamp,1,2,3,4,5")


@pytest.mark.parametrize(
    ("past", "settings", "coming"),
    [
        ("KW 49,KW 50,KW 51,KW 52", "", ["KW 1", "KW 2", "KW 3"]),
        ("KW 49,KW 50,KW 51,KW 52", "|first_day,2026-12-28", ["KW 53", "KW 1", "KW 2"]),
        ("Mar,Apr,May,Jun", "", ["Jul", "Aug", "Sep"]),
        ("August,September,Oktober,November", "", ["Dezember", "Januar", "Februar"]),
        ("W101,W102,W103,W104", "", ["W105", "W106", "W107"]),
    ],
)
def test_weeks_and_months_wrap_and_orders_find_them(tmp_path, past, settings, coming):
    orders = f"item,period,quantity|Bulb,{coming[2]},7"
    instance = with_history(tmp_path, f"item,{past}|Lamp,1,2,3,4", f"horizon,3{settings}", receipts=orders)
    assert (instance.labels, item(instance, "Bulb").receipts) == (coming, (0, 0, 7))
    assert reloaded(instance, tmp_path).labels == coming


@pytest.mark.slow
def test_a_history_of_month_names_rolls_on_for_more_than_a_year(tmp_path):
    quick = {"ranks": 1, "work_limit": 0.02}
    instance = with_history(tmp_path, "item,Sep,Oct,Nov,Dec|Lamp,5,6,7,8", "horizon,2")
    plan = ls.solve(instance, **quick)
    for _ in range(14):
        sold = pd.DataFrame({"item": ["Lamp"], instance.labels[0]: [6]})
        ls.save(ls.roll(instance, plan, sold, **quick).instance, tmp_path / "next")
        instance = ls.load(tmp_path / "next")
        plan = ls.solve(instance, **quick)
    assert instance.labels == ["Mar", "Apr"]
    assert instance.demand.history.periods[-3:] == ("Dec (2)", "Jan (2)", "Feb (2)")
    assert lamp_sales(instance) == (5, 6, 7, 8, *[6] * 14)


def test_a_history_under_labels_of_any_kind_is_saved_as_it_is(tmp_path):
    data = with_history(tmp_path, WIDE).to_dict() | {"period_labels": ["3", "4", "5"], "period_length": None}
    data["demand"]["history"]["periods"] = ["Spring", "Summer", "Autumn", "Winter", "1", "2"]
    instance = ls.instance_from_dict(data)
    assert reloaded(instance, tmp_path) == instance
