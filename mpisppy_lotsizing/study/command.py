"""The command `lotsizing study`."""

import argparse
import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.solving.solvers import find_solver
from mpisppy_lotsizing.study.designs import DESIGNS, FULL_SIZE, MEASURED_DESIGN, ROTATION, Design
from mpisppy_lotsizing.study.grid import REFERENCES, Grid
from mpisppy_lotsizing.study.ladder import Ladder
from mpisppy_lotsizing.study.presets import PRESETS, preset_trials
from mpisppy_lotsizing.study.records import MEASURED, Record, Records, State, read_records
from mpisppy_lotsizing.study.running import run_trials, still_to_run
from mpisppy_lotsizing.study.tables import LEGEND, Table, as_text
from mpisppy_lotsizing.study.trials import Trial, parse_setting
from mpisppy_lotsizing.tables.files.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", metavar="TABLE", type=int, nargs="*", help="the paper's result tables, 1 to 7 (default: all)")
    add(
        "--design",
        choices=DESIGNS,
        help=f"the study's size (default small; of the package's records, {MEASURED_DESIGN})",
    )
    add("--ladder", action="store_true", help="in place of the tables: stock PH, each extension in turn, and ours")
    add("--tbo", type=float, metavar="X", help="tables 2 to 4 at λ = 1, with setup costs for this time between orders")
    add("--instances", type=int, metavar="N", help="use the first N instances of the design's rotation")
    add("--set", action="append", default=[], metavar="OPTION=VALUE", help="an option of solve, for every run")
    add("--jobs", type=int, default=1, metavar="N", help="runs at a time, one core each (default 1)")
    add("--out", type=Path, metavar="FILE", help="the records to continue (default study.csv, or study-I-of-N.csv)")
    add("--records", type=Path, nargs="+", default=[], metavar="FILE", help="further records, which are only read")
    add("--print-only", action="store_true", help="run nothing; without a file, print the package's own records")
    add("--shard", metavar="I/N", help="run only the I-th of N shares, counted from 1")
    add("--retry", action="store_true", help="run again what failed or timed out")
    add("--timeout", type=float, metavar="SECONDS", help="kill a run after so long (default: well past its limit)")
    add = parser.add_argument_group("a grid of your own, in place of the tables").add_argument
    add("--grid", action="append", default=[], metavar="OPTION=A,B", help="values to try; repeat to combine options")
    add("--on", nargs="+", default=[], metavar="INSTANCE", help="files or cells (default: the design's)")
    add("--against", choices=REFERENCES, help="the method to compare with (default implicit; in full-size, auto)")
    add("--periods", type=int, metavar="N", help="the cells' horizon (default: the design's)")
    add("--outcomes", type=int, metavar="N", help="the cells' outcomes a period (default 2)")


def run(arguments: argparse.Namespace) -> None:
    design = _design(arguments)
    if unknown := [number for number in arguments.tables if number not in PRESETS]:
        raise InputError(f"TABLE: must be from 1 to {len(PRESETS)}, not {unknown[0]}")
    if missing := [path for path in arguments.records if not path.is_file()]:
        raise InputError(f"{missing[0]}: no such file")
    presets = [PRESETS[number] for number in sorted(set(arguments.tables or PRESETS))]
    if arguments.tables and (absent := [preset.number for preset in presets if not preset.cells(design)]):
        raise InputError(f"TABLE: the design {design.name} has no table {absent[0]}")
    presets = [preset for preset in presets if preset.cells(design)]
    grid = _grid(arguments, design)
    trials = grid.trials() if grid else preset_trials(presets, design)
    records = _recorded(arguments) if arguments.print_only else _run(arguments, trials)
    if grid:
        print(as_text(grid.figures(records)).to_string())
    else:
        print(*(Table(preset, design, records) for preset in presets), LEGEND, sep="\n\n")


def _design(arguments: argparse.Namespace) -> Design:
    extra = {}
    for name, values in map(parse_setting, arguments.set):
        if len(values) > 1:
            raise InputError(f"--set: takes one value of {name}; --grid takes several")
        extra[name] = values[0]
    prints_measured = arguments.print_only and not _given_files(arguments)
    measured = FULL_SIZE if arguments.ladder else MEASURED_DESIGN
    design = replace(DESIGNS[arguments.design or (measured if prints_measured else "small")], extra=extra)
    if arguments.tbo is not None:
        design = design.at_tbo(arguments.tbo)
        # A time that cannot be generated is refused now, not once a run.
        design.case(ROTATION[0].name, design.periods, 2).instance()
    return design if arguments.instances is None else design.first(arguments.instances)


def _grid(arguments: argparse.Namespace, design: Design) -> Grid | Ladder | None:
    if arguments.ladder and (arguments.tables or arguments.grid or arguments.on):
        raise InputError("--ladder: goes with neither tables nor a grid")
    if not (arguments.grid or arguments.on):
        if arguments.periods is not None or arguments.outcomes is not None:
            raise InputError("--periods and --outcomes: need --grid or --on; the tables take theirs from the design")
        if arguments.against:
            raise InputError("--against: needs --grid or --on; the tables compare with the implicit model")
        return Ladder(design) if arguments.ladder else None
    if arguments.tables:
        raise InputError("give either tables or a grid of your own, not both")
    periods = design.periods if arguments.periods is None else arguments.periods
    outcomes = 2 if arguments.outcomes is None else arguments.outcomes
    if outcomes < 1:
        raise InputError(f"--outcomes: must be at least 1, not {outcomes}")
    sources = arguments.on or [cell.name for cell in design.cells(design.instances)]
    cases = [design.case(source, periods, outcomes) for source in dict.fromkeys(sources)]
    for case in cases:
        # A size that cannot be generated is refused now, not once a run.
        case.instance()
    return Grid(
        design,
        cases,
        dict(map(parse_setting, arguments.grid)),
        arguments.against or ("implicit" if design.proves_optima else "auto"),
    )


def _given_files(arguments: argparse.Namespace) -> list[Path]:
    return [*arguments.records, *filter(None, [arguments.out])]


def _recorded(arguments: argparse.Namespace) -> Records:
    if arguments.out and not arguments.out.exists():
        raise InputError(f"{arguments.out}: no such file")
    return read_records(_given_files(arguments) or [MEASURED])


def _run(arguments: argparse.Namespace, trials: list[Trial]) -> Records:
    if arguments.jobs < 1:
        raise InputError(f"--jobs: must be at least 1, not {arguments.jobs}")
    if arguments.timeout is not None and not 0 < arguments.timeout < math.inf:
        raise InputError(f"--timeout: must be above 0 and finite, not {arguments.timeout:g}")
    for solver in {trial.settings["solver"] for trial in trials if "solver" in trial.settings}:
        find_solver(solver)
    share, shares = _shard(arguments.shard or "1/1")
    out = arguments.out or Path(f"study-{share}-of-{shares}.csv" if arguments.shard else "study.csv")
    prepare_folder(out.parent)
    files, trials = [*arguments.records, out], trials[share - 1 :: shares]
    waiting = still_to_run(trials, read_records(files), retry=arguments.retry)
    print(f"{len(trials)} runs, {len(waiting)} still to do. Records: {out}", flush=True)
    numbers = itertools.count(1)

    def show(record: Record) -> None:
        ending = record.status if record.state == State.DONE else f"{record.state} {record.note}".strip()
        seconds = "" if record.seconds is None else f", {record.seconds:.1f} s"
        print(f"{next(numbers)}/{len(waiting)} {' '.join(record.key)}: {ending}{seconds}", flush=True)

    if not run_trials(waiting, out, jobs=arguments.jobs, timeout=arguments.timeout, on_record=show):
        raise SolveError(f"interrupted; the finished runs are in {out}, and the same command continues")
    records = read_records(files)
    if failures := still_to_run(trials, records, retry=True):
        print(f"{len(failures)} of the runs failed or timed out; --retry runs them again")
    print()
    return records


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard: must be I/N with I from 1 to N, not {text!r}")
    return int(match[1]), int(match[2])
