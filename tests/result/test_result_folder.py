import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.pricing.trees.tree_lp import TreeLp
from mpisppy_lotsizing.result import decisions
from mpisppy_lotsizing.result.folder.result_folder import read_decisions
from mpisppy_lotsizing.result.record import HISTORY_COLUMNS, Status
from mpisppy_lotsizing.result.report import workbook
from mpisppy_lotsizing.result.result import Result, read_result
from support import bicycle_data, bicycles, checked_record, random_instance, seeds

DATA_FILES = {"result.json", "decisions.csv", "history.csv", "instance.json"}


def result_of(instance):
    problem = Problem(instance)
    plant = problem.plant
    worth = np.random.default_rng(1).random((plant.periods, plant.operations))
    setups = repaired(plant, worth > 0.4, worth)
    plan = TreeLp(plant, problem.tree).plan(Schedule(setups, best_carry_overs(plant, setups, worth)))
    return Result(plan, "ph", Status.CONVERGED, None, 1.5)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("seed", seeds(12, 0, 4))
def test_the_plan_comes_back_exactly(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(decisions, "ROWS_AT_ONCE", 7)
    result = result_of(random_instance(seed))
    result.write(tmp_path, report=False)
    assert checked_record(tmp_path, result.instance)["setups"] == result.setups
    pd.testing.assert_frame_equal(read_decisions(tmp_path / "decisions.csv"), result.decisions, check_exact=True)
    again = read_result(tmp_path)
    assert (again.instance, again.history) == (result.instance, [])
    pd.testing.assert_frame_equal(again.decisions, result.decisions, check_exact=True)


def test_the_story_comes_back(tmp_path):
    rows = [(0, 0.1 + 0.2, None, None, 7.0), (1, 1.0, 3, 1234.5678901234567, None)]
    fields = {
        "history": [dict(zip(HISTORY_COLUMNS, row, strict=True)) for row in rows],
        "lower_bound": 7.0,
        "options": {"seed": 3},
        "details": {"note": ["é"]},
        "estimate": Estimate(1.0, 2.0, 8),
    }
    instance = replace(bicycles(), period_labels=("May", "June", "July"))
    replace(result_of(instance), **fields).write(tmp_path)
    again = read_result(tmp_path / "result.json")
    assert {name: getattr(again, name) for name in fields} == fields
    assert (again.status, again.instance.labels) == (Status.CONVERGED, instance.labels)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), ("'-a", "''-a"), ("NA", "NA"), ("007", "007"), (' 錠, "é"', '" 錠, ""é"""')],
)
def test_names_stay_text_in_the_csv(tmp_path, name, cell):
    instance = instance_from_dict(json.loads(json.dumps(bicycle_data()).replace('"Bike"', json.dumps(name))))
    result_of(instance).write(tmp_path, report=False)
    assert f",0.6,{cell},10.0," in (tmp_path / "decisions.csv").read_text(encoding="utf-8")
    assert read_decisions(tmp_path / "decisions.csv")["item"][0] == name


def test_an_old_report_does_not_stay_beside_a_new_result(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result_of(bicycles()).write(tmp_path)
    lists = {"to_make.csv", "to_buy.csv", "to_reschedule.csv"}
    assert set(contents(tmp_path)) == DATA_FILES | lists | {"notes.txt", "report.html", "plan.xlsx"}
    result_of(random_instance(0)).write(tmp_path, report=False)
    assert set(contents(tmp_path)) == DATA_FILES | {"notes.txt"}


def test_a_failed_write_leaves_the_old_folder_whole(tmp_path, monkeypatch):
    def disk_full(frames, path):
        path.write_bytes(b"half")
        raise OSError("No space left on device")

    result_of(bicycles()).write(tmp_path)
    before, other = contents(tmp_path), result_of(random_instance(0))
    monkeypatch.setattr(workbook, "write_workbook", disk_full)
    with pytest.raises(OSError, match="No space"):
        other.write(tmp_path)
    with pytest.raises(TypeError, match="JSON"):
        replace(other, details={"not JSON": object()}).write(tmp_path, report=False)
    assert contents(tmp_path) == before


def test_a_damaged_folder_is_refused(tmp_path):
    result_of(bicycles()).write(tmp_path, report=False)
    (tmp_path / "decisions.csv").write_text("node,parent\n")
    with pytest.raises(InputError, match="damaged"):
        read_result(tmp_path)
