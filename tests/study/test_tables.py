"""Which runs a study makes, and the figures that it works out from their records. Nothing is solved here."""

import math
import re
from collections import Counter
from dataclasses import replace

import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import CELLS, generate
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.solving.methods.registry import method_for
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task
from mpisppy_lotsizing.study.designs import DESIGNS, FULL_SIZE, GROUPS, MEASURED_DESIGN, ROTATION
from mpisppy_lotsizing.study.grid import ParameterGrid
from mpisppy_lotsizing.study.ladder import Ladder
from mpisppy_lotsizing.study.presets import PRESETS, preset_trials
from mpisppy_lotsizing.study.records import Record, State, read_records
from mpisppy_lotsizing.study.running import still_to_run
from mpisppy_lotsizing.study.tables import Table, as_text
from mpisppy_lotsizing.study.trials import Case
from support import ROOT

SMALL = DESIGNS["small"]


def table_of(number, level, *runs):
    """`runs` holds the columns of a run and of its reference, for the first group's instances."""
    preset = PRESETS[number]
    records = {}
    for cell, pair in zip(ROTATION[::4], runs, strict=False):
        comparison = preset.comparison(SMALL, cell, level)
        for trial, columns in zip((comparison.trial, comparison.reference), pair, strict=False):
            records[trial.key] = Record(*trial.key, **columns)
    return Table(preset, SMALL, records)


def test_the_rotation_is_balanced():
    assert sorted(cell.name for cell in ROTATION) == sorted(CELLS)
    assert [(cell.utilisation, cell.demand) for cell in ROTATION] == list(GROUPS) * 24
    for factor in ("structure", "setup_times", "backlog_ratio", "holding_costs"):
        assert len(set(Counter(getattr(cell, factor) for cell in ROTATION[:12]).values())) == 1


def test_tables_share_runs_and_go_instance_by_instance():
    trials = preset_trials(PRESETS.values(), DESIGNS["paper"])
    assert [trial.case.name for trial in trials] == [cell.name for cell in ROTATION for _ in range(4 + 12 + 5)]


def test_an_option_of_ph_leaves_the_optima_shared():
    plain, changed = (
        {trial.key for trial in preset_trials([PRESETS[3]], replace(SMALL, extra=extra))}
        for extra in ({}, {"subproblem_nodes": 7})
    )
    assert [options.startswith("method=implicit") for *_, options in plain & changed] == [True] * SMALL.instances


def test_delta_is_that_of_converged_runs_against_proved_optima():
    optimum = {"status": "optimal", "best_cost": 100}
    table = table_of(
        2,
        1,
        ({"seconds": 4, "converged_cost": 102, "pruned_cost": 101.5, "best_cost": 101}, optimum),
        ({"seconds": 50, "best_cost": 105}, optimum),
        ({"seconds": 6, "converged_cost": 150, "best_cost": 150}, {"status": "time_limit", "best_cost": 100}),
    )
    expected = {"Converged (%)": 200 / 3, "Time (s)": 5, "Δ (%)": 2, "Pruned Δ (%)": 1.5, "Best Δ (%)": 3, "Runs": 3}
    assert table.here.loc[(50, "end", 1), list(expected)].to_dict() == pytest.approx(expected)
    assert table.layout().loc[("50%", "1"), ("End items only", "Δ (%)")] == "2.00 [0.47]"
    assert table.layout().loc[("90%", "0.1"), ("With component demand", "Δ (%)")] == "- [-]"
    assert "1 left out of Δ" in table.caption()


def test_the_overall_figures_are_means_over_converged_runs_here_and_in_the_paper():
    preset = PRESETS[2]
    records = {}
    # Two instances of the first group, and one of the second.
    for position, cost in ((0, 101), (4, 102), (1, 109)):
        each = preset.comparison(SMALL, ROTATION[position], 1)
        records[each.trial.key] = Record(*each.trial.key, seconds=1, converged_cost=cost, best_cost=100)
        records[each.reference.key] = Record(*each.reference.key, status="optimal", best_cost=100)
    table = Table(preset, SMALL, records)
    assert table.here_overall.loc[1, "Δ (%)"] == pytest.approx(4)
    weighted = (29.1 * 0.47 + 29.2 * 0.56 + 25 * 0.83 + 8.3 * 0.09) / (29.1 + 29.2 + 25 + 8.3)
    assert table.paper_overall.loc[1, "Δ (%)"] == pytest.approx(weighted)
    assert table.overall().loc["1", "Converged (%)"] == "100 [23]"
    assert table.overall().loc["0.1", "Δ (%)"] == "- [0.00]"


def test_the_papers_design_asks_for_no_model_that_would_be_refused():
    # The second instance has demand for every item, so none of its outcomes are equal and merge.
    trials = preset_trials([PRESETS[1]], DESIGNS["paper"].first(2))[4:]
    assert ["size_limit" in trial.settings for trial in trials] == [False, False, False, True]
    for trial in trials:
        task = prepare_task(trial.case.instance(), Options.of(**trial.settings))
        assert method_for(task).name == task.options.method
        assert task.paths == trial.case.outcomes**7
    with pytest.raises(InputError, match="too large"):
        method_for(prepare_task(trials[-1].case.instance(), Options(method="implicit")))


def test_a_grid_against_auto_compares_with_plans_that_are_not_proved_optimal():
    design = replace(SMALL, extra={"quantity_rho": 0.5, "seed": 3})
    grid = ParameterGrid(design, [Case.of(ROTATION[0].name, 7, 2)], {"rho_multiplier": [1, 10]}, "auto")
    reference, first, _ = grid.trials()
    assert reference.settings == {"seed": 3, "time_limit": 60}
    records = {
        reference.key: Record(*reference.key, status="time_limit", best_cost=100),
        first.key: Record(*first.key, converged_cost=104, best_cost=101),
    }
    row = grid.figures(records).iloc[0]
    assert row[["Optima", "Δ* (%)", "Best Δ* (%)"]].tolist() == pytest.approx([0, 4, 1])


def test_the_study_runs_the_method_paper_ph_unless_told_otherwise():
    def settings(**given):
        return replace(SMALL, iterations=200).trial(Case.of(ROTATION[0].name, 2, 2), 9, given).settings

    assert settings() == {"method": "paper-ph", "time_limit": 9}
    assert settings(method="ph") == settings(rho_units="free", fix_after=3) == {"method": "ph", "time_limit": 9}
    assert settings(fix_after=3) == {"method": "ph", "rho_units": "paper", "time_limit": 9}


def test_at_full_size_every_tree_has_128_paths_and_delta_is_against_the_best_known():
    design = DESIGNS[FULL_SIZE]
    cells = design.cells(design.instances)
    assert [(cell.utilisation, cell.demand) for cell in cells] == list(GROUPS) * 4
    assert {Problem(Case.of(cell.name, 7, 2).instance()).paths for cell in cells} == {128}
    each = PRESETS[3].comparison(design, cells[0], 1)
    found = [Record(*each.trial.key, converged_cost=110, best_cost=104), Record(*each.reference.key, best_cost=102)]
    found += [Record(*each.trial.key[:2], "method=ph", best_cost=100), Record(cells[0].name, "T4x2", "", best_cost=1)]
    figures = Table(PRESETS[3], design, {record.key: record for record in found}).here_overall.loc[1]
    assert figures[["Δ (%)", "Best Δ (%)"]].tolist() == pytest.approx([10, 4])
    assert math.isnan(figures["Pruned Δ (%)"])


def test_in_the_ladder_a_run_that_does_not_agree_counts_with_its_last_majority():
    ladder = Ladder(DESIGNS[FULL_SIZE].first(3))
    runs = [
        {
            "converged_cost": 104,
            "pruned_cost": 101,
            "best_cost": 100,
            "iterations": 1,
            "trace": "5/9/150/100 9/0/105/100",
        },
        # It agreed, but only after the ladder's time.
        {
            "seconds": 300,
            "converged_cost": 102,
            "best_cost": 100,
            "iterations": 1,
            "trace": "20/6/130/100 300/0/102/100",
        },
        {"best_cost": 100},
    ]
    records = {trial.key: Record(*trial.key, **run) for trial, run in zip(ladder.steps["ours"], runs, strict=True)}
    figures = ladder.figures(records).loc["ours", ["Runs", "Converged (%)", "Last Δ (%)", "Pruned Δ (%)"]]
    assert figures.tolist() == pytest.approx([3, 100 / 3, (4 + 30) / 3, (1 + 30) / 3])
    assert ladder.traces(records)["majority_cost"].tolist() == pytest.approx([50, 5, 30, 2])


def test_the_implicit_table_counts_limits_and_failures():
    limit = {"status": "time_limit", "seconds": 20, "gap": 0.1}
    failed = {"seconds": 1, "state": State.FAILED}
    assert table_of(1, 4, [limit]).here.loc[(50, "end", 4)].tolist() == pytest.approx([20, 10, 100, 0, 1])
    assert table_of(1, 4, [failed]).layout().loc[("50%", "4"), ("End items only", "Failed (%)")] == "100 [0]"


def test_a_partial_table_compares_with_the_model_on_the_same_sample():
    hedged = {"seconds": 3, "converged_cost": 99, "best_cost": 98}
    table = table_of(7, 4, (hedged, {"status": "time_limit", "seconds": 9, "best_cost": 100}))
    assert table.here.loc[(50, "end", 4)].tolist() == pytest.approx([3, 99, 9, 100, -1, -2, 100, 100, 1])
    assert table.paper.loc[(90, "spares", 4)].tolist() == [1339.2, 71590.1, 5754.2, 70895.0, 0.93]


def quoted(heading):
    """The rows of the tables in docs/research/study.md whose first column has this heading."""
    for block in (ROOT / "docs/research/study.md").read_text(encoding="utf-8").split("\n\n"):
        if block.startswith(f"| {heading} |"):
            columns, _, *rows = (line.strip("| ").split(" | ") for line in block.splitlines())
            yield from ((row[0], dict(zip(columns[1:], row[1:], strict=True))) for row in rows)


@pytest.mark.parametrize(
    ("heading", "name", "count"), [("small trees", MEASURED_DESIGN, 9), ("full size", FULL_SIZE, 6)]
)
def test_the_docs_quote_the_records_by_tbo(heading, name, count):
    records = read_records()
    rows = list(quoted(heading))
    assert len(rows) == count
    for label, cells in rows:
        design = DESIGNS[name].at_tbo(float(cells.pop("TBO")))
        assert Table(PRESETS[int(label[0])], design, records).overall().loc["1", list(cells)].to_dict() == cells


def test_the_packages_records_are_whole_and_the_docs_quote_them():
    design = DESIGNS[MEASURED_DESIGN]
    records = read_records()
    rows = [row for row in quoted("table") if re.fullmatch(r"\d, [a-z ]+", row[0])]
    assert still_to_run(preset_trials(PRESETS.values(), design), records, retry=True) == []
    assert len(rows) == 3 * 4 + 3
    for label, cells in rows:
        figures = Table(PRESETS[int(label[0])], design, records).overall()
        assert figures.loc[cells.pop(figures.index.name), list(cells)].to_dict() == cells


def test_the_ladder_is_recorded_with_stock_phs_best_rho_and_the_docs_quote_it():
    ladder = Ladder(DESIGNS[FULL_SIZE])
    records = read_records()
    assert still_to_run(ladder.trials(), records, retry=True) == []
    best = ladder.figures(records, tuning=True)["Last Δ (%)"].idxmin()
    assert ladder.tuning[best] == ladder.steps["stock PH"][:2]
    assert dict(quoted("step")) == as_text(ladder.figures(records)).drop(columns="Runs").to_dict("index")
    assert dict(quoted("after 20 iterations")) == as_text(ladder.at_iteration(records, 20)).to_dict("index")


def test_the_packages_records_print(capsys):
    assert main(["study", "3", "--print-only"]) == 0
    assert "80 of 80 runs recorded" in capsys.readouterr().out


def test_every_table_prints_without_records(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mpisppy_lotsizing.study.command.MEASURED", tmp_path / "absent.csv")
    assert read_records([tmp_path / "absent.csv"]) == {}
    assert main(["study", "--print-only"]) == 0
    printed = capsys.readouterr().out
    assert printed.count(", 0 of ") == 7
    assert "arXiv 2503.08477" in printed


def test_another_time_between_orders_has_runs_of_its_own_at_lambda_1():
    design = DESIGNS["standard"].first(1).at_tbo(4)
    (reference, trial) = preset_trials([PRESETS[3]], design)
    assert (reference.key[1], trial.key[1:]) == ("T4x2-tbo4", ("T4x2-tbo4", "method=paper-ph time_limit=300"))
    assert trial.case.instance() == generate(trial.case.name, periods=4, tbo=4)


@pytest.mark.parametrize(("name", "tbo"), [("standard", 1), ("standard", 4), ("standard", None), ("full-size", 1)])
@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_packages_records_leave_no_cell_without_a_run(name, tbo, number):
    design = DESIGNS[name].at_tbo(tbo) if tbo else DESIGNS[name]
    figures = Table(PRESETS[number], design, read_records()).here
    assert (figures["Runs"] > 0).all()
    assert not figures[figures["Converged (%)"] > 0].isna().any(axis=None)


def test_the_ladder_can_be_read_at_equal_iterations():
    ladder = Ladder(DESIGNS["full-size"].first(1))
    (trial,) = ladder.steps["+ ρ by cost"]
    trace = "1/9/130/120 2/4/110/100 3/0/105/100"
    records = {trial.key: Record(*trial.key, iterations=2, best_cost=100.0, trace=trace)}
    rows = [ladder.at_iteration(records, iteration).loc["+ ρ by cost"].tolist() for iteration in (1, 20)]
    assert rows == [pytest.approx([0, 4, 10]), pytest.approx([100, 0, 5])]
