"""The default number of ranks heeds the affinity, and the quota of a container."""

import psutil
import pytest

from mpisppy_lotsizing.parallel import cores


@pytest.fixture
def cores_with(tmp_path, monkeypatch):
    """Gives a function that counts the usable cores of a machine that has 8, under these control groups."""
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: list(range(8)), raising=False)
    monkeypatch.setattr(cores, "OWN_GROUPS_FILE", tmp_path / "own")
    monkeypatch.setattr(cores, "GROUPS_FOLDER", tmp_path / "groups")

    def count(own_groups, files):
        if own_groups is not None:
            (tmp_path / "own").write_text(own_groups + "\n")
        for name, text in files.items():
            file = tmp_path / "groups" / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text + "\n")
        return cores.usable_cores()

    return count


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("200000 100000", 2),
        ("250000 100000", 3),
        ("5000 100000", 1),
        ("150000 50000", 3),
        ("6400000 100000", 8),
        ("max 100000", 8),
        ("100000 0", 8),
        ("", 8),
    ],
)
def test_a_quota_of_version_2_is_rounded_up_to_whole_cores(cores_with, text, expected):
    assert cores_with("0::/", {"cpu.max": text}) == expected


@pytest.mark.parametrize(("quota", "expected"), [("300000", 3), ("-1", 8)])
@pytest.mark.parametrize("folder", ["cpu", "cpu/docker/abc"])
def test_a_quota_of_version_1_is_found_in_the_group_or_at_the_top(cores_with, folder, quota, expected):
    own_groups = "5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n0::/"
    files = {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}
    assert cores_with(own_groups, files) == expected


def test_the_tightest_quota_above_the_process_binds_and_a_neighbours_does_not(cores_with):
    files = {
        "pod/cpu.max": "300000 100000",
        "pod/job/cpu.max": "600000 100000",
        "pod/neighbour/cpu.max": "100000 100000",
    }
    assert cores_with("0::/pod/job", files) == 3


def test_without_control_groups_the_affinity_counts(cores_with):
    assert cores_with(None, {}) == 8


def test_without_an_affinity_all_cores_count(cores_with, monkeypatch):
    monkeypatch.delattr(psutil.Process, "cpu_affinity")
    monkeypatch.setattr(psutil, "cpu_count", lambda: 6)
    assert cores_with(None, {}) == 6
