"""The files that each release wrote still open, mean the same, and can be continued."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.study.records import read_records
from support import assert_sound, checked_record

pytestmark = pytest.mark.usefixtures("released")

FINGERPRINTS = {
    "tree": "945c89c422eadb2ef24df99118413c569aba3aa7a35b3d2d0b29995ced0b5c7c",
    "paths": "bb07ee602b4f74fe7be0c4a55034e41ee8700ad04b404ea087d4b9c4e531b17c",
    "forecast": "e26e8ac8dc6e78e152308c5a260db2bf984c9512a72076eb91399c072d01e9f0",
}
F51F30A_FINGERPRINTS = {
    "rules": "36309f17137cb15fd6628dd3b91b96f85098a83f3ea9d871ee9fdc3903102e5d",
    "correlated": "6433aee72baf5521cdfb7038a718f322e8ec4cdcbe694ca3dfb590c89209d6d4",
    "record": "6cb6bfb45bb53a47b4a3cda68a01260534fec533835a185fd6f3d6756b53b655",
    "samples": "1dbfc3d9f0017d52d494b609e9d2f545bd89dce25164217754d48d01257ff70e",
    "batches": "90d1d74b647af254079346e049a449ef37953f773d45268c49c1cd0f1be5b5a3",
}
C8CF6EF_FINGERPRINTS = {
    "operations": "175bcea5b20ec3105f09dda5302f4f0eca39faee4333fdd12d4894ed804ebbd9",
    "history": "61439efe49f63bc7bbc2c56822727b0426189ca216a833ff577880ce57d6d752",
    "orders": "87bfa9ac75c10a18ab50dbd2b869657129a7700a5892e0d761b6d0998932af31",
}
ROLLED_FINGERPRINT = "881cc571042a4cc75ea0536cea40bdad1641014c3c6a64f73f314650a13a0d18"
TREE, FORECAST, WIDE = (f"instances/{name}.json" for name in ("tree", "forecast", "wide"))
ON_OWN_TREE = [(TREE, "results/auto"), (FORECAST, "results/forecast")]
RULES, BATCHES, ROLLED = "instances/rules.json", "instances/batches.json", "results/rolled/instance.xlsx"
WITH_POLICY = [(RULES, "results/forecast"), ("instances/samples.json", "results/samples"), (ROLLED, "results/rolled")]
OPERATIONS = "instances/operations.json"
ORDERS = "instances/orders.json"
OWN = "instances/own.xlsx"
OWN_ROLLED = "results/own-rolled/instance.xlsx"
C8CF6EF_WITH_POLICY = [(ORDERS, "results/forecast"), (ROLLED, "results/rolled"), (OWN_ROLLED, "results/own-rolled")]
QUICKLY = {"work_limit": 0.05, "ranks": 1}

in_c8cf6ef = pytest.mark.parametrize("released", ["c8cf6ef"], indirect=True)


def cases(names, **by_folder):
    """Parametrises a test by the folder of a release, and by the rows given for that folder."""
    rows = [(folder, *(row if isinstance(row, tuple) else [row])) for folder, own in by_folder.items() for row in own]
    return pytest.mark.parametrize(["released", *names.split()], rows, indirect=["released"])


def assert_close_to_the_releases(instance, theirs):
    """A release booked lots before they were rounded for the lists, and gave those under way no number."""
    tables = ls.to_frames(instance)
    for name, table in ls.to_frames(theirs).items():
        if name == "receipts":
            due = [each.receipts or (0,) * theirs.periods for each in (*instance.items, *theirs.items)]
            assert np.allclose(due[: len(due) // 2], due[len(due) // 2 :], atol=1)
        else:
            pd.testing.assert_frame_equal(tables[name], table, obj=name, atol=0.5)


def stored(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ""])
@cases(
    "name fingerprint",
    files=FINGERPRINTS.items(),
    f51f30a=F51F30A_FINGERPRINTS.items(),
    c8cf6ef=C8CF6EF_FINGERPRINTS.items(),
)
def test_an_instance_opens_whole_and_keeps_its_fingerprint(name, fingerprint, suffix):
    instance = ls.load(f"instances/{name}{suffix}")
    assert instance.to_dict() == stored(f"instances/{name}.json")
    assert instance.fingerprint() == fingerprint


@cases(
    "name",
    files=["auto", "ph", "decomposed", "forecast", "estimate"],
    f51f30a=["forecast", "samples", "batches", "ph", "rolled"],
    c8cf6ef=["auto", "paper-ph", "ph", "forecast", "rolled", "own", "own-rolled"],
)
def test_a_result_opens_whole(name):
    folder = Path("results", name)
    result, record = ls.read_result(folder), stored(folder / "result.json")
    for key in ("method", "status", "lower_bound", "seconds", "setups", "options", "details"):
        assert getattr(result, key) == record[key]
    assert (result.expected_cost, result.gap) == pytest.approx((record["expected_cost"], record["gap"]))
    assert {kind: result.cost_by_kind[kind] for kind in record["cost_by_kind"]} == pytest.approx(record["cost_by_kind"])
    assert (record["estimate"] or {}).items() <= (asdict(result.estimate) if result.estimate else {}).items()
    assert result.instance == ls.load(folder / "instance.json")
    assert [row["best_cost"] for row in result.history][-1] == pytest.approx(record["expected_cost"])
    assert len(result.history) == len(pd.read_csv(folder / "history.csv"))
    decisions = pd.read_csv(folder / "decisions.csv")
    for column in decisions.drop(columns=["node", "parent"]).select_dtypes("number"):
        assert result.decisions[column].tolist() == pytest.approx(decisions[column].tolist(), nan_ok=True)
    assert_sound(result.plan)


@cases(
    "instance plan",
    files=[*ON_OWN_TREE, (TREE, "results/auto/result.json"), (TREE, "results/auto/plan.xlsx")],
    f51f30a=[(BATCHES, "results/batches"), (TREE, "results/ph")],
    c8cf6ef=[(OPERATIONS, "results/auto"), (TREE, "results/paper-ph")],
)
def test_evaluate_finds_a_stored_plans_cost(instance, plan):
    folder = Path(*Path(plan).parts[:2])
    assert ls.evaluate(instance, plan).expected_cost == pytest.approx(stored(folder / "result.json")["expected_cost"])


@cases("instance folder", files=ON_OWN_TREE, f51f30a=[(BATCHES, "results/batches")])
@pytest.mark.slow
def test_the_analyses_follow_a_stored_results_own_decisions(instance, folder):
    result = ls.read_result(folder)
    simulation = ls.simulate(instance, folder, tree=True, time_limit=0.5)
    assert simulation.figures.loc["plan", "cost"] == pytest.approx(result.expected_cost)

    nodes = result.decisions
    first = nodes[nodes["node"] == nodes["node"].iloc[0]]
    seen = pd.DataFrame({"item": first["item"], "Week 1": first["demand"]})
    rest = ls.replan(instance, folder, seen, time_limit=0.3)
    following = nodes[nodes["parent"] == first["node"].iloc[0]].drop_duplicates("item")
    assert rest.make_next["quantity"].tolist() == pytest.approx(following["quantity"].tolist())

    optimum = ls.value_of_information(instance, folder, time_limit=1).optimum
    assert (optimum.low, optimum.high) == pytest.approx((result.lower_bound, result.expected_cost))


def test_the_analyses_take_a_stored_estimate():
    simulation = ls.simulate(WIDE, "results/estimate", draws=5, time_limit=0.5)
    assert simulation.tree_cost == pytest.approx(stored("results/estimate/result.json")["expected_cost"])
    assert simulation.plans["plan"].setups.T.tolist() == [[True, False, False]]


@cases("instance folder", f51f30a=WITH_POLICY, c8cf6ef=C8CF6EF_WITH_POLICY)
def test_a_policy_opens_whole_and_evaluate_keeps_it(instance, folder):
    ls.read_result(folder).write("copy", report=False)
    ls.evaluate(instance, folder, time_limit=0.2, out="priced", report=False)
    for written in ("copy", "priced"):
        assert stored(f"{written}/result.json")["setups"] == stored(f"{folder}/result.json")["setups"]
        items = stored(f"{written}/policy.json")["items"]
        for name, lists in stored(f"{folder}/policy.json")["items"].items():
            for key, numbers in lists.items():
                assert items[name][key] == pytest.approx(numbers), (written, name, key)


def demand_paths(folder):
    """The paths of decisions.csv, as a table of actual demand."""
    decisions = pd.read_csv(f"{folder}/decisions.csv")
    labels = stored(f"{folder}/result.json")["period_labels"]
    nodes = decisions[decisions["period"] == len(labels)]
    nodes, periods = nodes.assign(path=nodes["node"]), []
    for label in reversed(labels):
        periods.append(nodes[["path", "item"]].assign(period=label, quantity=nodes["demand"]))
        nodes = nodes[["path", "item"]].assign(node=nodes["parent"]).merge(decisions, on=["node", "item"])
    return pd.concat(reversed(periods))


@cases("instance folder", f51f30a=WITH_POLICY, c8cf6ef=C8CF6EF_WITH_POLICY)
def test_a_stored_policy_costs_the_same_on_the_same_demand(instance, folder):
    simulation = ls.simulate(instance, folder, demand=demand_paths(folder), baselines=False)
    assert simulation.figures.loc["plan", "cost"] == pytest.approx(stored(f"{folder}/result.json")["expected_cost"])


@cases("instance folder", f51f30a=[(RULES, "results/forecast")], c8cf6ef=[(ORDERS, "results/forecast")])
def test_a_reports_workbook_gives_its_setups_and_counts_as_unedited(instance, folder):
    result = ls.read_result(folder)
    assert ls.evaluate(instance, f"{folder}/plan.xlsx", time_limit=0.1).setups == result.setups
    result.write(folder)
    assert not list(Path(folder).glob("*backup*"))


@cases("folder", f51f30a=["results/rolled"])
def test_roll_reaches_the_stored_next_instance_and_goes_on_from_it(folder):
    following = ls.load(ROLLED)
    assert following.fingerprint() == ROLLED_FINGERPRINT
    options = {"time_limit": 0.1, "ranks": 1}
    again = ls.roll(RULES, "results/forecast", "sold.csv", forecast="new.csv", freeze=1, **options)
    assert_close_to_the_releases(again.instance, following)

    later = ls.roll(ROLLED, folder, pd.DataFrame({"item": ["Mug", "Bowl"], "2031-03-10": [25, 7]}), **options)
    assert later.instance.labels == following.labels[1:]
    assert later.instance.items[1].initial_inventory == pytest.approx(1 + 24 - 7)
    assert_sound(later.result.plan)


@cases(
    "workbook folder",
    c8cf6ef=[(OWN, "results/own"), (OWN_ROLLED, "results/own-rolled"), (ROLLED, "results/rolled")],
)
def test_a_workbook_gives_the_instance_that_was_solved_from_it(workbook, folder):
    # The release kept no order's number in the JSON form.
    assert replace(ls.load(workbook), orders=None).to_dict() == stored(f"{folder}/instance.json")


@in_c8cf6ef
def test_the_stored_workbook_of_a_report_takes_an_edited_lot():
    book = openpyxl.load_workbook("results/forecast/plan.xlsx")
    header, *rows = book["make now"].iter_rows()
    column = [cell.value for cell in header].index("quantity")
    mug = next(row for row in rows if row[0].value == "Mug")
    mug[column].value = 21
    book.save("mine.xlsx")

    edited = ls.evaluate(ORDERS, "mine.xlsx", time_limit=0.1)
    assert edited.frames.make_now.loc["Mug", "quantity"] == pytest.approx(21)


@cases(
    "instance folder sold forecast following",
    c8cf6ef=[
        (ORDERS, "results/forecast", "sold.csv", None, ROLLED),
        (OWN, "results/own", "own-sold.csv", "own-new.csv", OWN_ROLLED),
    ],
)
def test_roll_reaches_the_instance_that_the_release_reached(instance, folder, sold, forecast, following):
    rolled = ls.roll(instance, folder, sold, forecast=forecast, **QUICKLY)
    assert_close_to_the_releases(rolled.instance, ls.load(following))


@in_c8cf6ef
def test_a_rolled_week_with_a_firm_lot_rolls_on():
    sold = pd.DataFrame({"item": ["Mug"], "period": ["2031-03-10"], "Verkauft": [31]})
    later = ls.roll(ROLLED, "results/rolled", sold, **QUICKLY)

    mug = later.instance.items[0]
    # The week opened with 5.83 mugs, and its firm lot was 24.
    assert mug.initial_backlog == pytest.approx(31 - 5.830457687 - 24)
    assert list(later.instance.labels) == ["2031-03-17"]
    assert_sound(later.result.plan)


@in_c8cf6ef
def test_the_rolled_copy_of_a_users_workbook_rolls_on():
    sold = pd.DataFrame({"item": ["Mug", "Bowl"], "2031-03-10": [25, 7]})
    later = ls.roll(OWN_ROLLED, "results/own-rolled", sold, out="next", report=False, **QUICKLY)

    following = ls.load("next/instance.xlsx")
    assert following == later.instance
    assert list(following.labels) == ["2031-03-17", "2031-03-24"]
    bowl = following.items[1]
    assert bowl.initial_inventory == pytest.approx(10 - 7)
    assert bowl.lead_time == 1
    assert bowl.own_columns == {"Shelf": "B4"}
    # The order PO-18 is now due in the first week.
    assert bowl.receipts[0] == 10
    assert following.orders[0].number == "PO-18"
    assert_sound(later.result.plan)


@in_c8cf6ef
def test_a_rolled_week_rolls_on_with_the_users_own_workbook():
    sold = pd.DataFrame({"item": ["Mug", "Bowl"], "2031-03-10": [25, 7]})
    from_own, from_copy = (ls.roll(each, "results/own-rolled", sold, **QUICKLY).instance for each in (OWN, OWN_ROLLED))
    assert from_own == from_copy
    assert from_own.orders[0].number == "PO-18"


@in_c8cf6ef
def test_an_interrupted_backtest_goes_on_from_its_stored_period():
    before = pd.read_csv("backtest/backtest_periods.csv")
    season = ls.backtest("instances/history.json", 2, work_limit=0.1, ranks=1, out="backtest", resume=True)

    periods = season.periods.set_index(["planner", "period"])
    for row in before.itertuples():
        assert periods.loc[(row.planner, "2031-02-17"), "holding"] == pytest.approx(row.holding)
        # The history has 21 mugs and 6 bowls in its last week.
        assert periods.loc[(row.planner, "2031-02-24"), "demand"] == 27


def resumed(instance, folder, **options):
    """The stored record, and the checked one of a run that continues from it."""
    before = stored(f"{folder}/result.json")
    result = ls.solve(instance, out=folder, resume=True, ranks=1, report=False, **options)
    return before, checked_record(Path(folder), result.instance), result


@pytest.mark.parametrize(
    ("folder", "options"),
    [("results/auto", {"work_limit": 2}), ("results/decomposed", {"method": "implicit", "paths": 3, "work_limit": 2})],
)
def test_a_checkpoint_resumes_to_a_plan_no_worse(folder, options):
    before, after, _ = resumed(TREE, folder, **options)
    assert after["details"]["resumed_from_cost"] == pytest.approx(before["expected_cost"])
    assert after["expected_cost"] <= before["expected_cost"] + 1e-6
    assert (after["lower_bound"] or 0) >= (before["lower_bound"] or 0) - 1e-6


def checkpoint_cost(folder):
    with np.load(f"{folder}/checkpoint.npz") as arrays:
        return json.loads(arrays["header"].item())["cost"]


@cases("instance folder", f51f30a=[(BATCHES, "results/batches")], c8cf6ef=[(OPERATIONS, "results/auto")])
def test_a_checkpoint_with_a_plants_rules_resumes_to_a_plan_no_worse(instance, folder):
    before, after, _ = resumed(instance, folder, time_limit=0.01)
    assert after["details"]["resumed_from_cost"] == pytest.approx(before["expected_cost"])
    assert after["expected_cost"] <= before["expected_cost"] + 1e-6


@cases("instance folder", f51f30a=WITH_POLICY, c8cf6ef=C8CF6EF_WITH_POLICY)
def test_a_checkpoint_with_a_policy_resumes_to_a_plan_no_worse(instance, folder):
    cost = checkpoint_cost(folder)
    _, after, _ = resumed(instance, folder, time_limit=0.2)
    assert after["details"]["resumed_from_cost"] == pytest.approx(cost)
    # Both costs are means over drawn paths, which a later release may draw differently.
    assert checkpoint_cost(folder) <= 1.02 * cost


@cases(
    "method rho_units",
    files=[("ph", "paper")],
    f51f30a=[("ph", "free")],
    c8cf6ef=[("ph", "free"), ("paper-ph", "paper")],
)
def test_ph_goes_on_from_its_stored_iteration(method, rho_units):
    before, after, result = resumed(TREE, f"results/{method}", method=method, max_iterations=1, converger=False)
    assert result.history[0]["iteration"] == before["details"]["iterations"] == 2
    assert after["details"]["iterations"] == 3
    assert after["options"]["rho_units"] == rho_units
    assert after["expected_cost"] <= before["expected_cost"] + 1e-6


def test_the_checkpoint_of_an_estimate_resumes():
    before, after, _ = resumed(WIDE, "results/estimate", branches=120, method="implicit", paths=2, time_limit=0.01)
    assert after["details"]["resumed_from_cost"] == pytest.approx(before["expected_cost"])
    assert after["is_estimate"]


def test_the_checkpoint_of_a_forecast_alone_resumes_to_a_checked_plan():
    _, after, result = resumed(FORECAST, "results/forecast", time_limit=2)
    assert after["setups"] == result.setups


@cases(
    "grid cost iterations",
    files=[("rho_multiplier=1", 288.68, [6])],
    f51f30a=[("rho_units=free,paper", 174.044, [3, 3])],
    c8cf6ef=[("method=paper-ph,ph", 174.044, [3, 3])],
)
def test_a_study_continues_from_its_records(grid, cost, iterations, capsys):
    before = Path("study.csv").read_bytes()
    exact, *hedged = read_records(["study.csv"]).values()
    assert (exact.status, exact.best_cost, exact.gap) == ("optimal", cost, 0)
    assert [run.iterations for run in hedged] == iterations
    assert {(run.status, run.converged_cost) for run in hedged} == {("converged", cost)}
    assert main(["study", "--grid", grid, "--on", TREE]) == 0
    assert f"{1 + len(hedged)} runs, 0 still to do" in capsys.readouterr().out
    assert Path("study.csv").read_bytes() == before


def printed_row(text, start):
    """The words of the first printed line that begins with `start`."""
    return next(line.split() for line in text.splitlines() if line.strip().startswith(start))


@in_c8cf6ef
def test_a_table_is_printed_from_stored_records(capsys):
    assert (
        main(["study", "3", "--design", "standard", "--instances", "1", "--print-only", "--records", "records.csv"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "5 of 5 runs recorded" in printed
    # With λ = 10, PH took 3.71 s to converge to 18,609.875, which is 4.49% above the optimum of 17,809.875.
    assert {"3.7", "4.49"} <= set(printed_row(printed, "10 "))


@in_c8cf6ef
def test_the_ladder_is_printed_from_stored_records_and_their_traces(capsys):
    assert (
        main(
            [
                "study",
                "--ladder",
                "--design",
                "full-size",
                "--instances",
                "1",
                "--print-only",
                "--records",
                "records.csv",
            ]
        )
        == 0
    )
    printed = capsys.readouterr().out
    # Stock PH's trace ends with 48 setups in dispute, and a plan that is 1.28% above the best known.
    assert {"48", "1.28"} <= set(printed_row(printed, "stock PH"))
    assert "146.4" in printed_row(printed, "+ ρ by cost")
