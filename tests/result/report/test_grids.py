import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.result.report.pegging import UNSOLD
from support import random_instance, seeds

PRICES = {"holding_cost": 1, "backlog_cost": 50, "lost_sale_cost": 500}


@pytest.mark.parametrize("seed", seeds(5, 12))
def test_every_grid_adds_up_and_agrees_with_decisions_csv(priced, seed, tmp_path):
    result = priced(random_instance(seed))
    result.write(tmp_path, report=False)
    frames, instance = result.frames, result.instance
    rows = pd.read_csv(tmp_path / "decisions.csv").assign(item=result.decisions["item"])
    rows["short"] = rows["backlog"] + rows.get("lost", 0) > 1e-6
    columns = [
        name for name in ("demand", "quantity", "inventory", "backlog", "lost", "waste", "short") if name in rows
    ]
    means = rows[columns].mul(rows["probability"], axis=0).groupby([rows["item"], rows["period"]]).sum()
    for item in instance.items:
        grid = {row: values.to_numpy() for row, values in frames.grids.loc[item.name].iterrows()}
        own = means.loc[item.name].assign(none=0.0)
        used = sum(
            line.quantity * means.loc[line.parent, "quantity"] for line in instance.bom if line.component == item.name
        )
        grid["demand"] = grid["forecast"] + grid["customers' orders"]
        same = {"demand": "demand", "planned lots": "quantity", "projected stock": "inventory", "backlog": "backlog"}
        for row, column in (
            same | {"lost sales": "lost", "thrown away": "waste", "chance of running short": "short"}
        ).items():
            assert grid[row] == pytest.approx(own.get(column, own["none"]).to_numpy(), abs=1e-5), row
        assert grid["parents' needs"] == pytest.approx(np.asarray(used + own["none"]), abs=1e-5)
        change = grid["receipts"] + grid["lots arriving"] + grid["lost sales"]
        change -= grid["demand"] + grid["parents' needs"] + grid["thrown away"]
        opening = item.initial_inventory + item.in_progress - item.initial_backlog
        assert grid["projected stock"] - grid["backlog"] == pytest.approx(opening + change.cumsum(), abs=1e-4)
        lots = grid["planned lots"] * item.yield_
        pegged = frames.pegging["quantity"].groupby(["item", "period"]).sum()
        assert [pegged.get((item.name, label), 0) for label in instance.labels] == pytest.approx(lots, abs=1e-3)
        if lots[0]:
            assert frames.reasons.loc[item.name, ["for_needs", "for_uncertainty", "for_later"]].sum() == pytest.approx(
                lots[0]
            )


def test_a_lot_says_what_it_covers_how_much_is_for_uncertainty_and_what_limits_it(bakery):
    """Its 8 loaves meet a mean demand of 6, which may be 12."""
    reason = bakery.frames.reasons.loc["Loaf"]
    assert reason[["until", "for_needs", "for_uncertainty", "for_later", "chance_short"]].tolist() == [
        "Mon",
        6,
        2,
        0,
        0.25,
    ]
    assert reason["why"] == (
        "8 cover period Mon: 6 for expected needs, 2 for uncertainty. "
        "The chance of running short peaks at 25%. It is limited by Oven, which has no time left."
    )


def chain(forecast, bolts=None, **demand):
    items = [{"name": name, "resource": "R", **PRICES} for name in ("Cart", "Rack", "Frame")]
    items.append({"name": "Bolt", "setup_cost": 900, "holding_cost": 0.01, **(bolts or {})})
    lines = [("Cart", "Frame", 1), ("Frame", "Bolt", 4), ("Rack", "Bolt", 2)]
    data = {"periods": 3, "resources": [{"name": "R", "capacity": 1, "carry_over": "never"}], "items": items}
    data["bom"] = [dict(zip(("parent", "component", "quantity"), line, strict=True)) for line in lines]
    return data | {"demand": {"forecast": forecast, "cv": 0, **demand}}


def test_a_lot_is_followed_through_every_level_to_its_products(priced):
    """The 40 bolts in stock go into the first carts."""
    data = chain({"Cart": [10, 0, 5], "Rack": [0, 15, 0]}, {"initial_inventory": 40, "min_lot": 60})
    frames = priced(data, [[1] * 3] * 3 + [[0, 1, 0]]).frames
    assert frames.pegging.loc[("2", "Bolt")].set_index("product")["quantity"].to_dict() == pytest.approx(
        {"Rack": 30, "Cart": 20, UNSOLD: 10}
    )


def test_known_demand_leaves_nothing_for_uncertainty_and_orders_have_their_own_row(priced):
    frames = priced(
        chain({"Cart": 10}, {"min_lot": 200}, sales_orders={"Cart": [4, 12, 0]}), [[1] * 3] * 3 + [[1, 0, 0]]
    ).frames
    assert frames.grids.loc["Cart"].loc[["forecast", "customers' orders"]].to_numpy().tolist() == [
        [6, 0, 10],
        [4, 12, 0],
    ]
    assert "128 for expected needs, none for uncertainty, 72 left over" in frames.reasons.loc["Bolt", "why"]
    assert frames.reasons.loc["Bolt", "why"].endswith("It is the smallest lot allowed.")


def test_a_part_holds_up_a_product_only_where_that_runs_short(priced):
    data = chain({"Cart": 10}, {"initial_inventory": 40, "lead_time": 2})
    grids = priced(data, [[1] * 3] * 3 + [[1, 0, 0]]).frames.grids
    assert grids.loc[("Cart", "chance of running short")].tolist() == [0, 1, 0]
    assert grids.loc[("Bolt", "chance of holding up a product")].tolist() == [0, 1, 0]


def test_the_chance_of_running_short_agrees_with_a_simulation_of_its_own():
    item = {"name": "A", "setup_cost": 200, "holding_cost": 1, "backlog_cost": 6, "lost_sale_cost": 9}
    result = ls.solve(
        ls.instance_from_dict({"periods": 4, "items": [item], "demand": {"forecast": {"A": 100}, "cv": 0.3}}),
        work_limit=4,
    )
    rng, net, chances = np.random.default_rng(5), np.zeros(40_000), []
    for rule in (result.frames.lots.reindex([(label, "A")]).iloc[0] for label in result.instance.labels):
        if not np.isnan(rule["up_to"]):
            net += np.max(
                [np.minimum(rule[f"{k}up_to"] - net, rule[f"{k}at_most"]) for k in ("", "urgent_")], axis=0
            ).clip(0)
        net -= rng.normal(100, 30, len(net)).clip(0)
        chances.append((net < 0).mean())
    assert max(chances) > 0.1
    assert result.frames.grids.loc[("A", "chance of running short")].tolist() == pytest.approx(chances, abs=0.02)


def test_stock_counts_at_its_standard_cost_or_else_at_what_it_cost_to_make(priced):
    data = chain({"Cart": 0}, {"initial_inventory": 10, "unit_cost": 3})
    data["items"][2] |= {"initial_inventory": 2, "unit_cost": 1}
    assert priced(data, [[0] * 3] * 4).frames.stock_value["mean"].tolist() == [10 * 3 + 2 * 13] * 3
    data["items"][2]["own_columns"] = {"Standard cost": 20}
    assert priced(data, [[0] * 3] * 4).frames.stock_value["mean"].tolist() == [10 * 3 + 2 * 20] * 3
