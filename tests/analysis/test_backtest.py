"""A backtest sees no later sale, keeps the same books for every planner, and can be resumed."""

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from support import bicycles

QUICK = {"ranks": 1, "work_limit": 0.15}
ITEM = {"name": "Tea", "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 30, "setup_cost": 12, "unit_cost": 2}


def shop(sales, **item):
    history = {"periods": [f"W{week + 1}" for week in range(len(sales))], "sales": {"Tea": sales}}
    return ls.instance_from_dict({"periods": 4, "items": [ITEM | item], "demand": {"history": history}})


SALES = [12, 9, 14, 10, 8, 13, 11, 12, 9, 15, 10, 12]


def test_it_cannot_see_ahead():
    usual = ls.backtest(shop(SALES, lead_time=1), 4, **QUICK).periods
    other = ls.backtest(shop([*SALES[:-2], 90, 0], lead_time=1), 4, **QUICK).periods
    is_before = usual["period"].isin(["W9", "W10"])
    pd.testing.assert_frame_equal(usual[is_before], other[is_before])
    # What is ordered in the week of the surprise is the same too, and only the next order answers it.
    is_then = usual["period"] == "W11"
    is_after = usual["period"] == "W12"
    assert usual["production"][is_then].tolist() == other["production"][is_then].tolist()
    assert (other["production"][is_after].iloc[:2] > usual["production"][is_after].iloc[:2] + 60).all()


def test_the_books_of_known_demand_are_those_worked_out_by_hand():
    item = ITEM | {"initial_inventory": 10, "lead_time": 1, "setup_cost": 0, "own_columns": {"Safety stock": 5}}
    instance = ls.instance_from_dict({"periods": 3, "items": [item], "demand": {"forecast": {"Tea": 10}, "cv": 0}})
    table = ls.backtest(instance, 4, **QUICK).table
    # Each planner has sold 40 units that cost 2. The safety stock is held from the second period on.
    assert table["cost"].to_dict() == pytest.approx(
        {"lotsizing": 80, "MRP with safety stock": 80, "MRP with your safety stocks": 95, "plan never revised": 80}
    )
    assert table["fill_rate"].tolist() == pytest.approx([1] * 4)


def test_a_run_that_was_stopped_goes_on_to_the_same_books(tmp_path, capsys):
    def stop(row):
        if row["period"] == "W11":
            raise KeyboardInterrupt

    instance = shop([*SALES[:-2], None, 12], lead_time=2, initial_inventory=25, batch_size=1)
    with pytest.raises(KeyboardInterrupt):
        ls.backtest(instance, 4, out=tmp_path / "out", progress=stop, **QUICK)
    ls.save(instance, tmp_path / "shop.json")
    words = ["backtest", str(tmp_path / "shop.json"), "--work-limit", "0.15", "--out", str(tmp_path / "out")]
    assert main([*words, "--resume", "--periods", "3"]) == 2
    assert "another instance" in capsys.readouterr().err
    assert main([*words, "--resume", "--periods", "4"]) == 0
    printed = capsys.readouterr().out
    assert "2 of 4" not in printed
    assert "3 of 4" in printed

    table = pd.read_csv(tmp_path / "out/backtest.csv", index_col="planner")
    whole = ls.backtest(instance, 4, **QUICK).table
    assert table["cost"].iloc[1:].tolist() == pytest.approx(whole["cost"].iloc[1:].tolist())
    assert np.isfinite(table[["cost", "fill_rate"]]).all(axis=None)
    assert (tmp_path / "out/backtest.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("instance", "periods", "cause"),
    [
        (shop(SALES), 9, "at most 8, which leaves 4"),
        (shop(SALES), 0, "a whole number from 1"),
        (bicycles(), 2, "no tree"),
    ],
)
def test_what_cannot_be_played_is_refused(instance, periods, cause):
    with pytest.raises(ls.InputError, match=cause):
        ls.backtest(instance, periods, **QUICK)
