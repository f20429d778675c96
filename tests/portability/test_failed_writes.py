"""A file that is in use, or a full disk, costs neither the old files nor the new."""

import errno
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.result.folder.reuse import adding_to, claimed
from mpisppy_lotsizing.study.records import Record, append_record, read_records
from mpisppy_lotsizing.tables.files.atomic import replacing, staged
from support import bicycles

pytestmark = pytest.mark.usefixtures("desk")


def contents(folder="."):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def newer():
    return replace(ls.read_result("old"), seconds=99.0)


def test_windows_takes_a_result_and_an_instance(windows):
    result = ls.read_result("old")
    for _ in range(2):
        result.write("new")
        ls.save(result.instance, "new.json")
    assert ls.read_result("new").setups == result.setups
    assert not [name for name in os.listdir("new") if name.startswith(".")]
    assert not [name for name in ("new.json", "new/result.json", "new/report.html") if b"\r" in Path(name).read_bytes()]


def test_windows_has_claims_and_records(windows):
    with claimed("new"), ThreadPoolExecutor() as pool, pytest.raises(ls.InputError, match="another run"):
        pool.submit(ls.read_result("old").write, "new").result()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: append_record(Path("study.csv"), Record(str(number), "v", "")), range(20)))
    assert len(read_records(["study.csv"])) == 20
    assert not Path("new").exists()


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("old/plan.xlsx", "solve plant --out old"),
        ("old/plan.xlsx", "evaluate plant old --out old --no-report"),
        ("old/values.csv", "solve plant --out old"),
        ("old/values.csv", "value plant old --out old"),
        ("plant/items.csv", "convert plant.xlsx plant"),
        ("plant.xlsx", "convert plant plant.xlsx"),
    ],
)
def test_a_file_in_excel_is_refused_before_the_work(file, words, windows, capsys):
    before = contents()
    windows.in_excel.add(file)
    assert main(words.split()) == 2
    printed = capsys.readouterr()
    assert printed.err.startswith(f"error: {file}: ") and "close it" in printed.err
    assert (printed.out, printed.err.count("\n"), contents()) == ("", 1, before)


@pytest.mark.parametrize(("name", "report"), [("plan.xlsx", True), ("plan.xlsx", False), ("values.csv", False)])
def test_a_file_opened_during_the_run_costs_neither_result(name, report, windows):
    before = contents("old")
    windows.in_excel.add(f"old/{name}")
    with pytest.raises(OSError, match=rf"^old/{name}: .*close it.* are in old\.new-1$"):
        newer().write("old", report)
    assert (contents("old"), ls.read_result("old.new-1").seconds) == (before, 99)


def test_figures_that_cannot_go_into_the_current_folder_stay_within_it(windows, monkeypatch):
    monkeypatch.chdir("old")
    windows.in_excel.add("values.csv")
    with pytest.raises(OSError, match=r"are in files\.new-1$"), adding_to(".", ["values.csv"]) as scratch:
        (scratch / "values.csv").write_text("new")
    assert Path("files.new-1/values.csv").read_text() == "new"


def failing_moves(monkeypatch, numbers, error):
    move, count = os.replace, itertools.count()

    def failing(source, target):
        if next(count) in numbers:
            raise error
        move(source, target)

    monkeypatch.setattr(os, "replace", failing)


def test_tables_are_replaced_all_or_none_whichever_move_fails(monkeypatch):
    before = contents("plant")
    for number in itertools.count():
        with monkeypatch.context() as patch:
            failing_moves(patch, [number], OSError(errno.EIO, "Input/output error"))
            try:
                ls.save(bicycles(), "plant")
                break
            except OSError as error:
                assert str(error).endswith(f"plant.new-{number + 1}")
        assert before == {path: data for path, data in contents("plant").items() if "backup" not in path.name}
        assert ls.load(f"plant.new-{number + 1}") == bicycles()
    assert number > len(before)


@pytest.mark.parametrize("first", range(4))
def test_files_that_cannot_be_put_back_are_kept_too(first, monkeypatch):
    Path("out").mkdir()
    for name in "ab":
        Path("out", name).write_text(f"old {name}")
    failing_moves(monkeypatch, range(first, 99), OSError(errno.EIO, "Input/output error"))
    with pytest.raises(OSError), staged(Path("out")) as scratch:
        for name in "ab":
            (scratch / name).write_text(f"new {name}")
    assert {file.read_text() for file in Path().glob("out*/?")} == {"old a", "old b", "new a", "new b"}
    assert sorted(os.listdir("out.new-1")) == ["a", "b"]


def test_new_files_that_cannot_move_at_all_stay_where_they_are(monkeypatch):
    failing_moves(monkeypatch, [0], OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr(os, "rename", lambda *_: os.rmdir("nowhere"))
    with pytest.raises(OSError, match="No space left") as caught:
        newer().write("old", report=False)
    assert ls.read_result(str(caught.value).split()[-1]).seconds == 99


def test_ctrl_c_among_the_moves_leaves_the_old_result(monkeypatch):
    before = contents()
    failing_moves(monkeypatch, [3], KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        newer().write("old", report=False)
    assert contents() == before


def test_a_scanner_is_waited_for(windows, monkeypatch):
    failing_moves(monkeypatch, [1, 2], PermissionError(errno.EACCES, "Access is denied"))
    newer().write("old", report=False)
    assert ls.read_result("old").seconds == 99


def test_a_checkpoint_that_cannot_be_replaced_leaves_no_copy(windows):
    before, path = contents(), Path("old/checkpoint.npz")
    windows.in_excel.add(path)
    with pytest.raises(OSError, match=r"^old/checkpoint\.npz: .*close it"), replacing(path) as scratch:
        scratch.write_text("new")
    assert contents() == before


@pytest.mark.parametrize(
    ("words", "place"),
    [
        ("evaluate plant old --out old", "old/backup-1"),
        ("evaluate plant old --out new/out", "new/out"),
        ("convert plant plant.xlsx", "plant.xlsx"),
    ],
)
@pytest.mark.slow
def test_a_full_disk_gets_one_line(words, place):
    pytest.importorskip("resource")
    program = """
import resource, sys
from mpisppy_lotsizing.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
sys.exit(main())
"""
    before = contents()
    done = subprocess.run([sys.executable, "-B", "-c", program, *words.split()], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"error: {place}: cannot be written: {os.strerror(errno.EFBIG)}\n")
    assert contents() == before


def test_files_without_numbers_are_not_all_the_same(monkeypatch):
    stat = os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: os.stat_result(((status := stat(*a, **k))[0], 0, *status[2:])))
    assert main(["convert", "old/instance.json", "plant.xlsx"]) == 0
    assert main(["convert", "plant.xlsx", "./plant.xlsx"]) == 2
