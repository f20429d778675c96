"""The planner's knowledge beside a history: events, and a forecast for some cells."""

import pandas as pd
import pytest
from exports import mondays, refusal, wide, with_history, works

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.schema import Event, LaterEntry
from mpisppy_lotsizing.tables.weekly_tables import read_forecast

HISTORY = wide(5, 6, 7, 8, 9, 4)
PAST = mondays(6)
COMING = mondays(30)[6:]
EVENTS = f"item,period,event,amount|Lamp,{PAST[1]},promotion,|,{COMING[0]},price,-0.1|Torch,{PAST[2]},promotion,1"


def copies(instance, folder):
    yield ls.from_frames(ls.to_frames(instance))
    for name in ("again", "again.xlsx"):
        ls.save(instance, folder / name)
        yield ls.load(folder / name)


@pytest.mark.parametrize("name", ["events", "Promotions"])
def test_events_are_read_and_saved(tmp_path, name):
    instance = with_history(tmp_path, HISTORY, **{name: EVENTS})
    assert instance.demand.events == (Event(PAST[1], "promotion", "Lamp", 1), Event(COMING[0], "price", None, -0.1))
    assert any("'Torch' are left out" in remark for remark in instance.remarks)
    assert list(copies(instance, tmp_path)) == [instance] * 3


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ("Lamp,soon,promotion,", "row 2, column period: unknown period 'soon'"),
        (f"Lamp,{PAST[1]},,", "row 2, column event: is empty"),
        (f"Lamp,{PAST[1]},promotion,big", "row 2, column amount: must be a number"),
        (f",{PAST[1]},one-off,600", "row 2: a one-off needs an item"),
        (f"Lamp,{PAST[1]},fair,|Lamp,{PAST[1]},fair,", "row 3: 'fair' in period"),
    ],
)
def test_a_bad_event_gets_one_line_at_its_cell(tmp_path, rows, line):
    (found,) = refusal(with_history, tmp_path, HISTORY, events=f"item,period,event,amount|{rows}").splitlines()
    assert f"events.csv, {line}" in found


def test_an_event_is_the_same_however_it_is_typed(tmp_path):
    events = "Artikel;Date;Event|Lamp;15.09.2025;Fair|Lamp;22.09.2025;FAIR."
    expected = (Event("2025-09-15", "Fair", "Lamp"), Event("2025-09-22", "Fair", "Lamp"))
    assert with_history(tmp_path, HISTORY, events=events).demand.events == expected
    assert "events.csv: is empty" in refusal(with_history, tmp_path, HISTORY, events="")


def test_events_need_a_history_but_a_sheet_of_the_users_own_stays_unused(tmp_path):
    assert "events.csv: need a history" in refusal(works, tmp_path, events=EVENTS)
    assert "Unused tables: 'events.csv'." in works(tmp_path, events="Who,What|Ann,Summer party").remarks


@pytest.mark.parametrize(
    "forecast",
    [
        f"item,{COMING[0]},{COMING[1]},{COMING[2]}|Lamp,,12,0",
        f"item,period,quantity|Lamp,{COMING[2]},0|Lamp,{COMING[1]},12",
        f"period,Lamp|{PAST[5]},99|{COMING[1]},12|{COMING[2]},0",
        "item,2025-W43,2025-W44|Lamp,12,0",
    ],
)
def test_a_forecast_beside_a_history_fills_its_own_cells(tmp_path, forecast):
    instance = with_history(tmp_path, HISTORY, forecast=forecast)
    assert instance.demand.forecast == {"Lamp": (None, 12, 0)}
    assert instance.demand.history.sales == {"Lamp": (5, 6, 7, 8, 9, 4)}
    assert list(copies(instance, tmp_path)) == [instance] * 3


@pytest.mark.parametrize(("periods", "horizon"), [((0, 1, 2), 3), ((0,), 13), ((2, 3), 13), ((2, 19), 20)])
def test_without_a_horizon_the_forecast_is_reached(tmp_path, periods, horizon):
    forecast = "|".join(["item,period,quantity", *(f"Lamp,{COMING[period]},9" for period in periods)])
    assert with_history(tmp_path, HISTORY, "name,Works", forecast=forecast).labels == COMING[:horizon]


def test_later_cells_and_a_cv_are_kept(tmp_path):
    forecast = f"item,period,quantity,cv|Lamp,{COMING[1]},12,0.1|Lamp,{COMING[2]},9,|Lamp,{COMING[7]},30,"
    instance = with_history(tmp_path, HISTORY, forecast=forecast)
    assert instance.demand.cv == {"Lamp": (None, 0.1, None)}
    for copy in (instance, *copies(instance, tmp_path)):
        assert (copy, copy.beyond_horizon) == (instance, (LaterEntry("forecast", "Lamp", COMING[7], 30),))


def test_numbered_weeks_join_over_the_years_end(tmp_path):
    history = "item,KW 48,KW 49,KW 50,KW 51|Lamp,5,6,7,8"
    instance = with_history(tmp_path, history, forecast="item,KW 51,KW 52,KW 2|Lamp,1,2,3")
    assert (instance.labels, instance.demand.forecast) == (["KW 52", "KW 1", "KW 2"], {"Lamp": (2, None, 3)})


@pytest.mark.parametrize("labels", ["Spring,Summer", "2025-11,2025-12", "2025-11-01,2025-12-01"])
def test_a_forecast_that_cannot_be_joined_is_refused_with_a_way_out(tmp_path, labels):
    forecast = f"item,{labels}|Lamp,12,13"
    assert "`history.csv,,ignore`" in refusal(with_history, tmp_path, HISTORY, forecast=forecast)
    alone = with_history(tmp_path, HISTORY, forecast=forecast, columns="table,header,means|history.csv,,ignore")
    assert (alone.demand.forecast, alone.demand.history) == ({"Lamp": (12, 13)}, None)


def test_beside_a_tree_a_history_is_not_read(tmp_path):
    instance = with_history(tmp_path, HISTORY, outcomes="period,outcome,probability,item,quantity|1,a,1,Lamp,5")
    assert instance.demand.history is None
    assert any(remark.startswith("Warning: history.csv is not read") for remark in instance.remarks)


def test_a_weeks_forecast_is_read_against_the_instance(tmp_path):
    instance = with_history(tmp_path, HISTORY)
    new = read_forecast(pd.DataFrame({"item": ["Lamp"], COMING[5]: [None], COMING[1]: [0]}), instance)
    assert (new.labels, new.means) == ([COMING[1], COMING[5]], {"Lamp": [0, None]})
