"""The command `lotsizing study`: it lists the trials, runs those without a record, and prints the figures."""

import argparse
import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.solving.solvers import find_solver
from mpisppy_lotsizing.study.designs import DEFAULT_OUTCOMES, DESIGNS, FULL_SIZE, MEASURED_DESIGN, ROTATION, Design
from mpisppy_lotsizing.study.grid import REFERENCES, ParameterGrid
from mpisppy_lotsizing.study.ladder import Ladder
from mpisppy_lotsizing.study.presets import PRESETS, Preset, preset_trials
from mpisppy_lotsizing.study.records import MEASURED, Record, Records, read_records
from mpisppy_lotsizing.study.running import run_trials, still_to_run
from mpisppy_lotsizing.study.tables import LEGEND, Table, as_text
from mpisppy_lotsizing.study.trials import Settings, Trial, parse_setting
from mpisppy_lotsizing.tables.files.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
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

    grid = parser.add_argument_group("a grid of your own, in place of the tables")
    add = grid.add_argument
    add("--grid", action="append", default=[], metavar="OPTION=A,B", help="values to try; repeat to combine options")
    add("--on", nargs="+", default=[], metavar="INSTANCE", help="files or cells (default: the design's)")
    add("--against", choices=REFERENCES, help="the method to compare with (default implicit; in full-size, auto)")
    add("--periods", type=int, metavar="N", help="the cells' horizon (default: the design's)")
    add("--outcomes", type=int, metavar="N", help="the cells' outcomes a period (default 2)")


def run(arguments: argparse.Namespace) -> None:
    """Carries out the command, for the paper's tables or else for a grid or the ladder."""
    design = _design(arguments)
    _refuse_unknown_tables_and_files(arguments)
    presets = _presets(arguments.tables, design)
    other_study = _grid_or_ladder(arguments, design)
    if other_study:
        records = _records_of(other_study.trials(), arguments)
        print(as_text(other_study.figures(records)).to_string())
    else:
        records = _records_of(preset_trials(presets, design), arguments)
        tables = [Table(preset, design, records) for preset in presets]
        print(*tables, LEGEND, sep="\n\n")


def _design(arguments: argparse.Namespace) -> Design:
    """Returns the design as --design, --set, --tbo and --instances give it."""
    name = arguments.design or _default_design(arguments)
    design = replace(DESIGNS[name], extra=_settings_for_every_run(arguments.set))
    if arguments.tbo is not None:
        design = design.at_tbo(arguments.tbo)
        # A time that cannot be generated is refused now, and not once in every run.
        design.case(ROTATION[0].name, design.periods).instance()
    if arguments.instances is not None:
        design = design.first(arguments.instances)
    return design


def _default_design(arguments: argparse.Namespace) -> str:
    """Returns the name of the small design, or that of the package's own records if those are to be printed."""
    if not arguments.print_only or _given_files(arguments):
        return "small"
    return FULL_SIZE if arguments.ladder else MEASURED_DESIGN


def _settings_for_every_run(texts: list[str]) -> Settings:
    settings = {}
    for text in texts:
        name, values = parse_setting(text)
        if len(values) > 1:
            raise InputError(f"--set: takes one value of {name}; --grid takes several")
        settings[name] = values[0]
    return settings


def _refuse_unknown_tables_and_files(arguments: argparse.Namespace) -> None:
    for number in arguments.tables:
        if number not in PRESETS:
            raise InputError(f"TABLE: must be from 1 to {len(PRESETS)}, not {number}")
    for path in arguments.records:
        if not path.is_file():
            raise InputError(f"{path}: no such file")


def _presets(numbers: list[int], design: Design) -> list[Preset]:
    """Returns the tables with these numbers, or all that the design has if there are no numbers."""
    if not numbers:
        return [preset for preset in PRESETS.values() if preset.cells(design)]
    presets = [PRESETS[number] for number in sorted(set(numbers))]
    for preset in presets:
        if not preset.cells(design):
            raise InputError(f"TABLE: the design {design.name} has no table {preset.number}")
    return presets


def _grid_or_ladder(arguments: argparse.Namespace, design: Design) -> ParameterGrid | Ladder | None:
    """Returns the study that is asked for in place of the paper's tables, if any."""
    wants_grid = bool(arguments.grid or arguments.on)
    if arguments.ladder and (arguments.tables or wants_grid):
        raise InputError("--ladder: goes with neither tables nor a grid")
    if wants_grid:
        return _grid(arguments, design)
    if arguments.periods is not None or arguments.outcomes is not None:
        raise InputError("--periods and --outcomes: need --grid or --on; the tables take theirs from the design")
    if arguments.against:
        raise InputError("--against: needs --grid or --on; the tables compare with the implicit model")
    return Ladder(design) if arguments.ladder else None


def _grid(arguments: argparse.Namespace, design: Design) -> ParameterGrid:
    if arguments.tables:
        raise InputError("give either tables or a grid of your own, not both")
    periods = design.periods if arguments.periods is None else arguments.periods
    outcomes = DEFAULT_OUTCOMES if arguments.outcomes is None else arguments.outcomes
    if outcomes < 1:
        raise InputError(f"--outcomes: must be at least 1, not {outcomes}")
    sources = arguments.on or [cell.name for cell in design.cells(design.instances)]
    cases = [design.case(source, periods, outcomes) for source in dict.fromkeys(sources)]
    for case in cases:
        # A size that cannot be generated is refused now, and not once in every run.
        case.instance()
    axes = dict(parse_setting(text) for text in arguments.grid)
    default_reference = "implicit" if design.proves_optima else "auto"
    return ParameterGrid(design, cases, axes, arguments.against or default_reference)


def _given_files(arguments: argparse.Namespace) -> list[Path]:
    """Returns the files of records that --records and --out name."""
    if arguments.out:
        return [*arguments.records, arguments.out]
    return list(arguments.records)


def _records_of(trials: list[Trial], arguments: argparse.Namespace) -> Records:
    """Returns the records to print. Without --print-only, the trials that lack one are run first."""
    if not arguments.print_only:
        return _run_missing(trials, arguments)
    if arguments.out and not arguments.out.exists():
        raise InputError(f"{arguments.out}: no such file")
    return read_records(_given_files(arguments) or [MEASURED])


def _run_missing(trials: list[Trial], arguments: argparse.Namespace) -> Records:
    """Runs this shard's trials that have no record yet, with a line for each, and returns all records."""
    _refuse_what_cannot_run(trials, arguments)
    out = Path("study.csv")
    if arguments.shard:
        shard, shards = _parse_shard(arguments.shard)
        trials = trials[shard - 1 :: shards]
        out = Path(f"study-{shard}-of-{shards}.csv")
    out = arguments.out or out
    prepare_folder(out.parent)
    files = [*arguments.records, out]
    waiting = still_to_run(trials, read_records(files), retry=arguments.retry)
    print(f"{len(trials)} runs, {len(waiting)} still to do. Records: {out}", flush=True)
    numbers = itertools.count(1)

    def show(record: Record) -> None:
        print(f"{next(numbers)}/{len(waiting)} {_progress_text(record)}", flush=True)

    is_complete = run_trials(waiting, out, jobs=arguments.jobs, timeout=arguments.timeout, on_record=show)
    if not is_complete:
        raise SolveError(f"interrupted; the finished runs are in {out}, and the same command continues")
    records = read_records(files)
    failures = still_to_run(trials, records, retry=True)
    if failures:
        print(f"{len(failures)} of the runs failed or timed out; --retry runs them again")
    print()
    return records


def _refuse_what_cannot_run(trials: list[Trial], arguments: argparse.Namespace) -> None:
    if arguments.jobs < 1:
        raise InputError(f"--jobs: must be at least 1, not {arguments.jobs}")
    if arguments.timeout is not None and not 0 < arguments.timeout < math.inf:
        raise InputError(f"--timeout: must be above 0 and finite, not {arguments.timeout:g}")
    for solver in {trial.settings["solver"] for trial in trials if "solver" in trial.settings}:
        find_solver(solver)


def _parse_shard(text: str) -> tuple[int, int]:
    """Reads I/N, and returns I and N."""
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard: must be I/N with I from 1 to N, not {text!r}")
    return int(match[1]), int(match[2])


def _progress_text(record: Record) -> str:
    """Returns the run's key, how it ended, and its time."""
    ending = record.status if record.is_done else f"{record.state} {record.note}".strip()
    text = f"{' '.join(record.key)}: {ending}"
    if record.seconds is not None:
        text += f", {record.seconds:.1f} s"
    return text
