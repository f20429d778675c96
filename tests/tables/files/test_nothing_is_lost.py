"""No command writes over its input or over a file that is not ours, and a new result leaves nothing stale."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.result.folder.result_folder import protect_plan
from mpisppy_lotsizing.result.folder.reuse import claimed
from mpisppy_lotsizing.tables.files.folder_contents import ALL_FILES, BACKTEST_FILES, ORDER_FILES, is_ours
from support import ROOT, bicycles, driver

SOLVE = "--method implicit --ranks 1 --quiet"
DATA_FILES = {"result.json", "decisions.csv", "history.csv", "instance.json"}
FIGURES = {"simulation.csv", "simulation_items.csv", "simulation_paths.csv", "values.csv"}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """A plant in each form, the demand of its first week, and in `old` a result with every kind of file."""
    monkeypatch.chdir(tmp_path)
    released = ROOT / "tests/released/files"
    shutil.copytree(released / "results/auto", "old")
    shutil.copytree(released / "instances/tree", "plant")
    for suffix in (".json", ".xlsx"):
        shutil.copy(released / f"instances/tree{suffix}", f"plant{suffix}")
    shutil.copy(released / "instances/forecast.json", "forecast.json")
    Path("seen.csv").write_text("item,Week 1\nStool,9\n")


def run(words):
    return main(words.split())


def everything():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def names(folder):
    return set(os.listdir(folder))


def assert_refused(words, capsys):
    """Nothing has changed, and no work was shown."""
    before = everything()
    capsys.readouterr()
    assert run(words) == 2
    printed = capsys.readouterr()
    assert "would be lost" in printed.err
    assert not printed.out
    assert everything() == before


def edit(path, sheet, cell, value):
    book = openpyxl.load_workbook(path)
    (book[sheet] if sheet in book else book.create_sheet(sheet))[cell] = value
    book.save(path)


@pytest.mark.parametrize("name", ["plan.xlsx", "instance.json", "result.json"])
@pytest.mark.parametrize("out", [".", "link", "new/..", "plant/../"])
def test_an_instance_under_a_results_name_is_not_replaced(name, out, capsys):
    shutil.copy(f"plant{Path(name).suffix}", name)
    Path("link").symlink_to(Path.cwd())
    assert_refused(f"solve {name} --out {out} --method implicit", capsys)
    assert_refused(f"evaluate {name} old --out {out}", capsys)


def test_python_knows_where_an_instance_came_from():
    edited = Path("old/instance.json")
    edited.write_text(edited.read_text(encoding="utf-8").replace("60.0", "61"), encoding="utf-8")
    Path("alias.json").symlink_to(edited)
    before, instance = everything(), replace(ls.load("alias.json"), name="renamed")
    with pytest.raises(ls.InputError, match="is an input"):
        ls.solve(instance, out="old")
    with pytest.raises(ls.InputError, match="is an input"):
        ls.evaluate(instance, "old").write("old")
    with pytest.raises(ls.InputError, match="is an input"):
        ls.replan("plant.xlsx", "old", "seen.csv", time_limit=0.1).write("./plant.xlsx")
    assert everything() == before


def test_a_folders_own_instance_can_be_solved_into_it_again():
    before = Path("old/instance.json").read_bytes()
    assert run(f"solve old/instance.json --out old --resume --no-report {SOLVE}") == 0
    assert Path("old/instance.json").read_bytes() == before


def test_a_result_and_a_copy_may_stand_among_the_instances_tables():
    for _ in range(2):
        assert run(f"solve plant --out plant --no-report {SOLVE}") == 0
        assert run("convert plant plant/copy.xlsx") == 0
    assert ls.load("plant") == ls.load("plant.json")


def test_without_a_report_a_users_files_of_its_names_stay():
    shutil.copy("plant.xlsx", "plan.xlsx")
    Path("report.html").write_text("<!DOCTYPE html><title>Sales</title>")
    Path("values.csv").write_text("item,value\n")
    before = everything()
    assert run(f"solve plan.xlsx --out . --no-report {SOLVE}") == 0
    assert before.items() <= everything().items()


@pytest.mark.parametrize("name", [name for name in ALL_FILES if name not in ORDER_FILES])
def test_a_users_file_is_refused_before_the_work(name, capsys):
    Path(name).write_text("mine")
    command = "value" if name == "values.csv" else "simulate" if name in FIGURES else "evaluate"
    words = "backtest forecast.json --periods 1" if name in BACKTEST_FILES else f"{command} plant old"
    words = "compare old old" if name.startswith("compare") else words
    words = "roll plant old --demand seen.csv" if name == "ledger.csv" else words
    words = "check forecast.json" if name == "demand.html" else words
    assert_refused(f"{words} --out .", capsys)


@pytest.mark.parametrize(
    "words",
    [
        "convert plant.xlsx plant/../plant.xlsx",
        "convert plant plant",
        "convert linked plant",
        "replan plant.json old --demand seen.csv --out plant.json",
        "replan plant.json old --demand seen.csv --out old/result.json",
        "replan plant.json old/result.json --demand seen.csv --out old/instance.json",
        "replan plant.json old/plan.xlsx --demand seen.csv --out old/plan.xlsx",
        "replan plant.json old --demand plant/forecast.csv --out plant",
    ],
)
def test_no_command_writes_over_an_input(words, capsys):
    Path("linked").mkdir()
    for table in Path("plant").iterdir():
        Path("linked", table.name).symlink_to(table.resolve())
    assert_refused(words, capsys)


@pytest.mark.parametrize(
    "words",
    [
        "evaluate plant old --out old",
        "evaluate old/instance.json old/result.json --out old/",
        "evaluate plant old/plan.xlsx --out old",
        "evaluate plant old/plan.xlsx --out old --no-report",
        f"solve plant --start old --out old {SOLVE}",
    ],
)
def test_a_plan_in_the_results_own_folder_is_backed_up_whole(words, capsys):
    edit("old/plan.xlsx", "notes", "A1", "mine")
    before = {file.name: file.read_bytes() for file in Path("old").iterdir()}
    assert run(words) == 0
    assert capsys.readouterr().err.count("is kept in old/backup-1\n") == 1
    assert {file.name: file.read_bytes() for file in Path("old/backup-1").iterdir()} == before
    assert ls.read_result("old").seconds != ls.read_result("old/backup-1").seconds


def test_a_run_that_is_refused_leaves_no_backup(capsys):
    before = everything()
    assert run("evaluate plant old --out old --branches 3") == 2
    with pytest.raises(ls.InputError, match="late"), claimed("old"):
        protect_plan("old", "old", True)
        raise ls.InputError("refused late")
    assert (everything(), "kept" in capsys.readouterr().err) == (before, False)


@pytest.mark.slow
def test_the_ranks_of_the_driver_take_one_backup():
    before = names("old")
    ended = driver(2, "--instance", "plant", "--start", "old", "--out", "old", "--max-iterations", "0", cwd=Path.cwd())
    assert ended.returncode == 0, ended.stderr
    assert [names(folder) for folder in Path("old").glob("backup*")] == [before]


def test_a_study_keeps_no_records_in_its_instance():
    before = everything()
    assert run("study --on plant.json --out plant.json") == 2
    assert everything() == before


def test_the_driver_writes_no_solution_over_a_table():
    before = everything()
    ended = driver(1, "--instance", "plant", "--solution-base-name", "plant/items", cwd=Path.cwd())
    assert (ended.returncode, everything()) == (2, before)
    assert "plant/items.csv: is an input" in ended.stderr


def test_a_new_result_leaves_nothing_of_the_old():
    Path("old/notes.txt").write_text("mine")
    shutil.copytree("old", "second")
    shutil.copytree("old", "third")
    assert run(f"solve plant --out old --no-report {SOLVE}") == 0
    assert names("old") == DATA_FILES | {"notes.txt", "checkpoint.npz"}
    assert run("evaluate plant old --out second --no-report") == 0
    ls.read_result("old").write("third", report=False)
    assert names("second") == names("third") == DATA_FILES | {"notes.txt"}


def test_a_result_written_again_keeps_its_checkpoint_and_figures():
    before = names("old")
    ls.read_result("old").write("old")
    assert names("old") == before | {"to_make.csv", "to_buy.csv", "to_reschedule.csv"}


def test_every_file_that_is_written_is_known_again():
    result = ls.solve("plant", "implicit", ranks=1, out="new")
    ls.simulate("plant", result, draws=2, time_limit=0.2).write("new")
    ls.value_of_information("plant", result, time_limit=0.3).write("new")
    assert names("new") >= FIGURES
    assert [file.name for file in Path("new").iterdir() if not is_ours(file)] == []


@pytest.mark.parametrize("report", [True, False])
def test_an_edited_plan_is_kept_beside_a_new_result(report, capsys):
    result = ls.read_result("old")
    result.write("new")
    edit("new/plan.xlsx", "setups", "D3", 1)
    edited = Path("new/plan.xlsx").read_bytes()
    for _ in range(2):
        result.write("new", report=report)
    assert [file.read_bytes() for file in Path("new").glob("*backup*")] == [edited]
    assert "kept as new/plan.backup-1.xlsx" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sheet", "cell", "said"),
    [
        ("notes", "A1", "the sheet 'notes'"),
        ("items", "R1", "the column 'supplier' of 'items'"),
        ("forecast", "F1", "the column 'supplier' of 'forecast'"),
        ("bom", "F2", "the column 6 of 'bom'"),
    ],
)
def test_convert_keeps_a_workbook_that_holds_more(sheet, cell, said, capsys):
    edit("plant.xlsx", sheet, cell, "supplier")
    if sheet == "forecast":
        edit("plant.xlsx", sheet, "F2", "Birch Ltd")
    before = Path("plant.xlsx").read_bytes()
    Path("plant.backup-1.xlsx").write_text("earlier")
    assert run("convert plant.json plant.xlsx") == 0
    assert f"Replaced plant.xlsx. It had {said}, so it is kept as plant.backup-2.xlsx" in capsys.readouterr().out
    assert Path("plant.backup-2.xlsx").read_bytes() == before
    assert Path("plant.backup-1.xlsx").read_text() == "earlier"


@pytest.mark.parametrize("out", ["plant.xlsx", "plant.json", "plant"])
def test_convert_says_what_it_replaced_and_copies_no_more_than_it_must(out, capsys):
    assert run(f"convert old/instance.json {out}") == 0
    assert f"Replaced {out}" in capsys.readouterr().out
    assert not list(Path().rglob("*backup*"))


def test_convert_keeps_the_tables_that_hold_more(capsys):
    Path("plant/bom.csv").write_text("parent,component,quantity,drawing\nStool,007,3,D-12\n")
    before = {name: Path("plant", f"{name}.csv").read_bytes() for name in ("bom", "outcomes")}
    ls.save(replace(bicycles(), demand=replace(bicycles().demand, outcomes=None)), "bicycles.json")
    assert run("convert bicycles.json plant") == 0
    assert "Removed plant/outcomes.csv" in capsys.readouterr().out
    assert {file.name.split(".")[0]: file.read_bytes() for file in Path("plant").glob("*backup*")} == before
    assert ls.load("plant") == ls.load("bicycles.json")


def test_generate_keeps_a_file_that_is_no_instance():
    before = Path("old/result.json").read_bytes()
    assert run("generate general-end-u50-short-b2-flat --out old/result.json") == 0
    assert Path("old/result.backup-1.json").read_bytes() == before
