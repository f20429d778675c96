"""One run at a time writes into a result folder."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.result.folder.result_folder import write_result
from mpisppy_lotsizing.result.folder.reuse import LOCK_FILE, back_up, claimed, files_at_risk
from support import ROOT

OLD = ROOT / "tests/released/files/results/auto"
HOLDER = """
import sys
from mpisppy_lotsizing.result.folder.reuse import claimed
with claimed(sys.argv[1]):
    print(flush=True)
    input()
"""


def test_another_process_is_refused_until_the_holder_is_killed(tmp_path):
    result, out = ls.read_result(OLD), tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", HOLDER, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(ls.InputError, match="another run"):
            result.write(out)
        with pytest.raises(ls.InputError, match="another run"):
            ls.evaluate(result.instance, result, out=out)
        holder.kill()
    assert os.listdir(out) == [LOCK_FILE]
    result.write(out, report=False)
    assert LOCK_FILE not in os.listdir(out)


def test_the_lock_file_of_a_dead_run_is_no_part_of_a_result(tmp_path):
    ls.read_result(OLD).write(tmp_path, report=False)
    result_files = set(os.listdir(tmp_path))
    (tmp_path / LOCK_FILE).touch()
    assert LOCK_FILE not in [file.name for file in files_at_risk(tmp_path, report=True)]
    back_up(tmp_path)
    assert set(os.listdir(tmp_path / "backup-1")) == result_files


def test_a_refused_run_leaves_the_claim_standing(tmp_path):
    def claim():
        with claimed(tmp_path):
            pass

    with claimed(tmp_path), ThreadPoolExecutor() as pool:
        for _ in range(2):
            with pytest.raises(ls.InputError, match="another run"):
                pool.submit(claim).result()


def test_a_claim_is_for_one_thread_under_any_spelling(tmp_path):
    result = ls.read_result(OLD)
    with claimed(tmp_path), claimed(None):
        result.write(tmp_path / ".." / tmp_path.name, report=False)
        with ThreadPoolExecutor() as pool, pytest.raises(ls.InputError, match="another run"):
            pool.submit(result.write, tmp_path).result()


def test_of_many_that_race_one_holds_the_claim(tmp_path):
    holders, seen = [], set()

    def race(number):
        try:
            with claimed(tmp_path / "new/out"):
                holders.append(number)
                os.listdir(tmp_path)
                seen.add(len(holders))
                holders.remove(number)
        except ls.InputError as error:
            assert "another run" in str(error)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(race, range(1000)))
    assert seen == {1}


def test_a_failed_run_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), claimed(tmp_path / "new/out"):
        raise ZeroDivisionError
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_takes_results(code, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    ls.read_result(OLD).write(tmp_path, report=False)
    assert LOCK_FILE not in os.listdir(tmp_path)


def test_the_seconds_are_read_when_all_else_is_written(tmp_path):
    def seconds():
        written = {file.name for file in tmp_path.rglob("*")}
        assert "plan.xlsx" in written and "result.json" not in written
        return 12.5

    result = ls.read_result(OLD)
    assert write_result(result, tmp_path, seconds=seconds) == 12.5
    assert json.loads((tmp_path / "result.json").read_bytes())["seconds"] == 12.5
    assert write_result(result, tmp_path, report=False) == result.seconds
