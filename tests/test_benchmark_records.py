"""The stored figures are of the runs that the benchmark makes today."""

from measure import read_records
from suites import trials

from support import ROOT, SHARED, needs_shared


def test_a_run_that_is_named_for_a_method_runs_that_method():
    hedged = [trial for trial in trials(None) if "ph" in trial.label.replace("-", " ").split()]
    assert {trial.label.split()[0] for trial in hedged} == {"ph", "paper-ph", "stock-ph"}
    assert [trial.flags[:2] for trial in hedged] == [("--method", trial.label.split()[0]) for trial in hedged]


@needs_shared
def test_every_record_can_be_made_again_and_every_run_of_ph_has_one():
    planned = {trial.key for trial in trials(SHARED / "instances")}
    kept = {
        (each["suite"], each["instance"], each["label"]) for each in read_records(ROOT / "benchmarks/records.jsonl")
    }
    assert kept <= planned
    assert [key for key in planned - kept if "ph" in key[2]] == []
