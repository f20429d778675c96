"""Running a study's trials, and keeping their records through interruptions and failures."""

import json
import signal
import subprocess
import sys

import pytest

from mpisppy_lotsizing import solve
from mpisppy_lotsizing.analysis.evaluate import evaluate
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.study.measuring import measure, sample_of
from mpisppy_lotsizing.study.records import FORMAT_1_COLUMNS, HEADER, Record, State, append_record, read_records
from mpisppy_lotsizing.study.running import run_trials, still_to_run
from mpisppy_lotsizing.study.trace import read_trace
from mpisppy_lotsizing.study.trials import Case, Trial
from support import bicycle_data, bicycles

pytestmark = pytest.mark.slow


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "bicycles.json"
    path.write_text(json.dumps(bicycle_data()))
    return str(path)


def test_an_interrupted_study_continues_where_it_stopped(plant, tmp_path, capsys):
    out = tmp_path / "study.csv"
    words = ["study", "--on", plant, "--grid", "rho_multiplier=10", "--out", str(out)]
    with subprocess.Popen([sys.executable, "-m", "mpisppy_lotsizing", *words], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"2 runs, 2 still to do")
        assert b"optimal" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
    assert process.returncode == 1
    before = out.read_text()
    assert len(before.splitlines()) == 2

    assert main(words) == 0
    assert "2 runs, 1 still to do" in capsys.readouterr().out
    assert out.read_text().startswith(before)
    optimum, hedged = read_records([out]).values()
    assert hedged.converged_cost >= hedged.pruned_cost >= hedged.best_cost - 1e-6 >= optimum.best_cost - 1e-3


def test_a_failure_is_recorded_and_the_study_goes_on(plant, tmp_path):
    case = Case.of(plant, 0, 0)
    out = tmp_path / "study.csv"
    # An instance with its own tree refuses `branches`.
    bad, good = (Trial.of(case, {"method": "implicit", "branches": branches}, 0) for branches in (3, None))
    assert run_trials([bad, good], out)
    records = read_records([out])
    assert [record.state for record in records.values()] == [State.FAILED, State.DONE]
    assert "has its own tree" in records[bad.key].note
    assert still_to_run([bad, good], records) == []
    assert still_to_run([bad, good], records, retry=True) == [bad]


def test_runs_past_the_timeout_are_recorded_and_shards_cover_the_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = ["study", "3", "--instances", "1"]
    for shard in ("1/2", "2/2"):
        assert main([*words, "--shard", shard, "--jobs", "2", "--timeout", "0.01"]) == 0
    files = ["study-1-of-2.csv", "study-2-of-2.csv"]
    assert [len(read_records([file])) for file in files] == [3, 2]
    assert {record.state for record in read_records(files).values()} == {State.TIMED_OUT}
    capsys.readouterr()
    assert main([*words, "--print-only", "--records", *files]) == 0
    assert "5 of 5 runs recorded, 5 failed or timed out" in capsys.readouterr().out


def test_a_plan_from_a_sample_is_priced_on_the_full_tree(plant):
    record = measure(Trial.of(Case.of(plant, 0, 0), {"method": "implicit", "paths": 3}, 10))
    sample = sample_of(Problem(bicycles()), 3)
    assert Problem(sample).paths == 3
    assert record.best_cost == pytest.approx(evaluate(bicycles(), solve(sample, "implicit").setups).expected_cost)


def test_a_file_torn_anywhere_keeps_its_whole_records(tmp_path):
    path = tmp_path / "study.csv"
    first = Record("a", "v", "x=1", best_cost=1.5, note='with, "quotes" é')
    last = Record("b", "v", "x=1")
    append_record(path, first)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        append_record(path, last)
        # The first record is whole even without its line break.
        expected = [first, last] if length >= len(whole) - 1 else [last]
        assert list(read_records([path]).values()) == expected
        assert path.read_text(errors="replace").count(HEADER) == 1


@pytest.mark.parametrize(
    ("cost", "complaint"),
    [('"17,809.5"', "best_cost .* not '17,809.5'"), ("n/a", "best_cost .* not 'n/a'"), ("17,809.5", "has 15 cells")],
)
def test_a_whole_record_that_cannot_be_read_is_an_error(cost, complaint, tmp_path):
    path = tmp_path / "study.csv"
    append_record(path, Record("a", "v", "x=1", best_cost=17809.5))
    path.write_text(path.read_text().replace("17809.5", cost))
    with pytest.raises(InputError, match=f"line 2: {complaint}"):
        read_records([path])


@pytest.mark.parametrize("form", ['"{}"', " {} "])
def test_records_saved_with_quotes_or_spaces_read_the_same(form, tmp_path):
    path = tmp_path / "study.csv"
    record = Record("a", "v", "x=1 y=2", best_cost=17809.5)
    append_record(path, record)
    lines = [",".join(map(form.format, line.split(","))) for line in path.read_text().splitlines()]
    path.write_text("\n".join(lines))
    assert read_records([path]) == {record.key: record}


def test_a_finished_run_outranks_a_failure_in_any_order(tmp_path):
    done = Record("a", "v", "")
    failed = Record("a", "v", "", state=State.FAILED)
    for number, order in enumerate([(done, failed), (failed, done)]):
        for record in order:
            append_record(tmp_path / f"{number}.csv", record)
        assert read_records([tmp_path / f"{number}.csv"]) == {done.key: done}


def test_a_file_of_format_1_opens_whole_and_takes_new_records(tmp_path):
    path = tmp_path / "study.csv"
    new = Record("b", "v", "method=paper-ph", pruned_cost=2, trace="1.0/0/3/2")
    keys = {
        "fix_after=0 method=ph paths=9 pricing_seconds=10": "method=paper-ph paths=9 pricing_seconds=10",
        "fix_after=0 method=ph quantity_rho=0.5": "fix_after=0 method=ph quantity_rho=0.5 rho_units=paper",
        "method=ph rho_units=free": "method=ph",
        "method=implicit time_limit=30": "method=implicit time_limit=30",
        "fix_after=0 time_limit=60": "time_limit=60",
    }
    old = ",".join(FORMAT_1_COLUMNS) + "".join(f"\na,v,{key},converged,1,2,0,4.5,4,0.1,é,done" for key in keys)
    path.write_text(old, encoding="utf-8")
    expected = [Record("a", "v", key, "converged", 1, 2, 0, 4.5, 4, 0.1, note="é") for key in keys.values()]
    assert list(read_records([path]).values()) == expected
    append_record(path, new)
    assert list(read_records([path]).values()) == [*expected, new]
    assert (tmp_path / "study.backup-1.csv").read_text(encoding="utf-8") == old


def test_stock_ph_is_credited_with_its_first_agreement(plant):
    settings = {"method": "stock-ph", "default_rho": 100, "max_iterations": 8, "gap": 0}
    record = measure(Trial.of(Case.of(plant, 0, 0), settings, 0))
    trace = read_trace(record.trace)
    assert [point.setups_not_agreed == 0 for point in trace] == [False] * int(record.iterations) + [True]
    assert record.iterations < 8
    assert record.best_cost <= record.pruned_cost <= record.converged_cost <= trace[-1].majority_cost + 1e-3


def test_the_key_follows_a_files_data(plant, tmp_path):
    changed = bicycle_data()
    changed["items"][0]["setup_cost"] += 1
    (tmp_path / "changed.json").write_text(json.dumps(changed))
    assert Case.of(plant, 0, 0).version != Case.of(str(tmp_path / "changed.json"), 0, 0).version


@pytest.mark.parametrize(
    "words",
    [
        "8",
        "--shard 0/2",
        "--jobs 0",
        "--timeout nan",
        "--instances 97",
        "--set subproblems",
        "--set subproblem=mip",
        "--set fix_after=x",
        "--set ranks=2",
        "--ladder 3",
        "--ladder --set seed=2",
        "5 --design full-size",
        "--set rho_multiplier=2",
        "--on nowhere.json",
        "--against auto",
        "--grid seed=1 --periods 0",
        "--print-only --records nowhere.csv",
        "--out other.csv",
    ],
)
def test_bad_input_gets_one_line(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.csv").write_text("item,quantity\n")
    assert main(["study", *words.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert [file.read_text() for file in tmp_path.iterdir()] == ["item,quantity\n"]
