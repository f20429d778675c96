import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.result.result import Result

DESK = "=Desk in 2 parts"


@pytest.fixture
def edited(tmp_path):
    def edit(folder, *changes):
        """A copy of plan.xlsx. A change is a sheet, some texts of a row, a column's title and a value."""
        book = openpyxl.load_workbook(folder / "plan.xlsx")
        for sheet, texts, title, value in changes:
            row = next(row for row in book[sheet].iter_rows() if set(texts) <= {cell.value for cell in row})
            row[[cell.value for cell in book[sheet][1]].index(title)].value = value
        book.save(tmp_path / "mine.xlsx")
        return tmp_path / "mine.xlsx"

    return edit


def first_lots(result):
    return result.frames.make_now["quantity"].to_dict()


@pytest.mark.parametrize("plan", ["folder", "workbook"])
def test_an_unedited_plan_has_the_same_lots_and_the_same_cost(solved, edited, plan):
    instance, result, folder = solved
    again = ls.evaluate(instance, folder if plan == "folder" else edited(folder))
    assert again.expected_cost == pytest.approx(result.expected_cost, rel=1e-12)
    assert again.plan.quantity == pytest.approx(result.plan.quantity)


@pytest.mark.parametrize(
    "cell",
    [
        ("make now", [DESK], "quantity"),
        ("work list", [DESK], "quantity"),
        ("schedule", [DESK], "2027-W01"),
        ("grids", [DESK, "planned lots"], "2027-W01"),
    ],
)
def test_a_quantity_is_priced_alone_and_on_the_same_draws(solved, edited, cell):
    instance, result, folder = solved
    lot = first_lots(result)[DESK] - 20
    new = ls.evaluate(instance, edited(folder, (*cell, lot)))
    assert first_lots(new) == pytest.approx(first_lots(result) | {DESK: lot})
    assert (new.plan.tree.demand == result.plan.tree.demand).all()
    edits = new.details["edits"]
    assert (new.setups, edits["forced"], edits["cost_before"]) == (
        result.setups,
        [],
        pytest.approx(result.expected_cost),
    )
    assert 0 < edits["interval"][0] < new.expected_cost - result.expected_cost < edits["interval"][1]


def test_on_a_tree_the_other_first_lots_stay_too(known, edited):
    instance, result, folder = known
    lot = first_lots(result)[DESK] + 10
    new = ls.evaluate(instance, edited(folder, ("make now", [DESK], "quantity", lot)))
    assert first_lots(new) == pytest.approx(first_lots(result) | {DESK: lot})
    assert new.expected_cost > result.expected_cost


def test_a_lot_of_0_saves_its_setup_and_a_new_lot_brings_one(solved, edited):
    instance, result, folder = solved
    setups, labels = result.setups[DESK], instance.labels
    old, free = setups.index(1, 1), setups.index(0)
    changes = [("schedule", [DESK], labels[period], lot) for period, lot in ((old, 0), (free, 90))]
    new = ls.evaluate(instance, edited(folder, *changes))
    assert [t for t in range(6) if new.setups[DESK][t] != setups[t]] == sorted([old, free])
    assert new.frames.ranges_of(DESK)[free] == pytest.approx([90] * 3)
    assert first_lots(new) == pytest.approx(first_lots(result))


def test_a_setup_that_is_added_is_used_and_no_other_item_changes(solved, edited):
    instance, result, folder = solved
    label = instance.labels[result.setups[DESK].index(0)]
    new = ls.evaluate(instance, edited(folder, ("setups", [DESK], label, 1)))
    assert new.details["edits"]["made"] == [f"{DESK!r} in {label} has a setup"]
    assert new.frames.quantities.loc[DESK, label] > 0
    assert first_lots(new) == pytest.approx(first_lots(result))
    assert (new.policy.numbers[1:, [0, 2]] == result.policy.numbers[1:, [0, 2]]).all()


def test_a_lot_that_takes_another_ones_time_says_so(solved, edited):
    instance, _, folder = solved
    new = ls.evaluate(instance, edited(folder, ("make now", [DESK], "quantity", 380)))
    assert "to make that possible, 'Lamp' in 2027-W01 is 10.0, not" in " ".join(new.summary().split())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([("make now", [DESK], "quantity", 400)], "'Bench' lacks 5"),
        ([("make now", ["Lamp"], "quantity", 350)], "100 of the 700 'Bulb'"),
        ([("make now", [DESK], "quantity", 33)], "no whole number of batches"),
        ([("make now", [DESK], "quantity", "more")], "sheet make now, row .: the lot of .* must be a number"),
        ([("make now", [DESK], "quantity", "=10+10")], "formula"),
        ([("make now", [DESK], "item", None)], "is gone"),
        ([("make now", [DESK], "quantity", 10), ("schedule", [DESK], "2027-W01", 20)], "has 20 .* has 10"),
    ],
)
def test_an_edit_that_cannot_hold_is_refused(solved, edited, changes, cause):
    with pytest.raises(ls.InputError, match=cause):
        ls.evaluate(solved[0], edited(solved[2], *changes))


def test_an_edited_plan_can_be_edited_again(solved, edited, tmp_path):
    instance, result, folder = solved
    ls.evaluate(instance, edited(folder, ("make now", [DESK], "quantity", 60)), out=tmp_path / "second")
    third = ls.evaluate(instance, edited(tmp_path / "second", ("make now", ["Lamp"], "quantity", 111)))
    assert first_lots(third) == pytest.approx(first_lots(result) | {DESK: 60, "Lamp": 111})
    assert "cost_before" in third.details["edits"]


def test_with_other_data_the_edits_still_hold(solved, edited):
    instance, _, folder = solved
    dearer = replace(instance, items=tuple(replace(item, holding_cost=2.0) for item in instance.items))
    new = ls.evaluate(dearer, edited(folder, ("make now", [DESK], "quantity", 60)), work_limit=2)
    assert first_lots(new)[DESK] == 60
    assert "made for other data" in new.summary()


def test_edits_that_a_folder_hides_are_not_ignored_in_silence(solved, edited, tmp_path):
    instance, _, folder = solved
    shutil.copytree(folder, tmp_path / "plan")
    shutil.copy(edited(folder, ("make now", [DESK], "quantity", 60)), tmp_path / "plan/plan.xlsx")
    assert "no edit in it is used" in " ".join(ls.evaluate(instance, tmp_path / "plan").summary().split())


def bottling(cv, **more):
    """One order of corks, placed now, lasts for the whole horizon. Those in stock last for the first week."""
    wine = {"name": "Wine", "resource": "Filler", "unit_time": 1, "setup_cost": 5, "holding_cost": 1}
    wine |= {"backlog_cost": 3, "lost_sale_cost": 50}
    cork = {"name": "Cork", "holding_cost": 0.001, "setup_cost": 60, "lead_time": 1, "initial_inventory": 110}
    data = {"periods": 6, "resources": [{"name": "Filler", "capacity": 400, "carry_over": "never"}]}
    data |= {"items": [wine, cork], "bom": [{"parent": "Wine", "component": "Cork", "quantity": 1}]}
    return ls.instance_from_dict(data | {"demand": {"forecast": {"Wine": 100}, "cv": cv}} | more)


@pytest.mark.parametrize("cv", [0, 0.1])
@pytest.mark.parametrize("lot", [0, 150])
def test_a_later_order_makes_up_for_one_that_is_dropped_or_cut(edited, tmp_path, cv, lot):
    plan = ls.solve(bottling(cv), work_limit=0.5, ranks=1, out=tmp_path / "plan")
    assert plan.setups["Cork"] == [1, 0, 0, 0, 0, 0]
    new = ls.evaluate(bottling(cv), edited(tmp_path / "plan", ("to buy", ["Cork"], "quantity", lot)))
    best = ls.solve(bottling(cv, firm_lots={"Cork": [lot, *[None] * 5]}), work_limit=0.5, ranks=1)
    assert first_lots(new) == pytest.approx(first_lots(plan) | {"Cork": lot})
    assert new.expected_cost == pytest.approx(best.expected_cost, rel=0.1)
    assert any("add a lot of 'Cork'" in change for change in new.details["edits"]["planned_again"])
    assert new.details["edits"]["forced"] == []


@pytest.fixture
def wasteful(tmp_path):
    """The folder of a plan on a tree that buys 5 too many for the second period, and so costs 25 and not 20."""
    nut = {"name": "Nut", "holding_cost": 1, "setup_cost": 10, "backlog_cost": 9, "lost_sale_cost": 50}
    data = {"periods": 2, "items": [nut], "demand": {"forecast": {"Nut": 20}, "cv": 0}}
    problem = ls.Problem(ls.instance_from_dict(data))
    setups = np.ones((2, 1), dtype=bool)
    stock = np.array([[0.0], [0.0], [5.0]])
    plan = Plan(problem.plant, problem.tree, setups, ~setups, np.array([[20.0], [25.0]]), stock, 0 * stock)
    Result(plan, "auto", Status.TIME_LIMIT, None, 1.0).write(tmp_path / "plan")
    return tmp_path / "plan"


def test_an_unedited_workbook_of_a_tree_is_not_improved(wasteful):
    again = ls.evaluate(wasteful / "instance.json", wasteful / "plan.xlsx")
    assert (again.expected_cost, again.plan.quantity.ravel().tolist()) == (25, [20, 25])


def test_better_later_lots_do_not_pass_for_a_gain_from_an_edit(wasteful, edited):
    new = ls.evaluate(wasteful / "instance.json", edited(wasteful, ("to buy", ["Nut"], "quantity", 22)))
    assert new.expected_cost - new.details["edits"]["cost_before"] == pytest.approx(2)
