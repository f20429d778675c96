"""The sub-commands of `lotsizing`. Each is a pair of functions: one declares its arguments, and one runs it.

cli.py lists the pairs. The work is done by the function that Python users call, so a command only passes its arguments
on and prints. A command imports what it needs only once it is chosen, since pandas, Pyomo and Numba take seconds to
load.
"""

import argparse
import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.arguments import (
    PLAN_HELP,
    SEED_HELP,
    add_analysis_options,
    add_instance,
    add_solving_options,
    add_tree_options,
    add_weekly_options,
    add_work_limit,
    instance_of,
    solving_options,
    values_of,
)
from mpisppy_lotsizing.console import quoted
from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.tables.files import folder_contents

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace

TEMPLATE_FILE = Path("plant.xlsx")


# Planning.


def declare_solve(parser: Parser) -> None:
    parser.usage = "%(prog)s [INSTANCE] [--time-limit SECONDS] [--out DIR] [other options]"
    add_solving_options(parser)
    add_instance(parser, optional=True)


def run_solve(arguments: Arguments) -> None:
    from mpisppy_lotsizing.api import solve_since
    from mpisppy_lotsizing.result.summary import where_it_is
    from mpisppy_lotsizing.solving.options import Options

    options = Options.of(**solving_options(arguments))
    result = solve_since(arguments.started, instance_of(arguments), options, progress=not arguments.quiet)
    print(f"\n{result.summary()}\n{where_it_is(options.out)}")


def declare_roll(parser: Parser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help="the result folder of the plan that was followed")
    add_weekly_options(parser)
    parser.add_argument("--freeze", type=int, default=0, metavar="N", help="keep the old setups in the first N periods")
    parser.add_argument(
        "--next",
        dest="next_instance",
        metavar="FILE",
        help=f"the next instance (default: {folder_contents.NEXT_INSTANCE} in --out)",
    )
    add_solving_options(parser, left_out=("start", "resume"))


def run_roll(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.rolling.roll import roll
    from mpisppy_lotsizing.result.summary import where_it_is

    options = _weekly_tables(arguments) | solving_options(arguments) | values_of(arguments, "freeze", "next_instance")
    rolled = roll(instance_of(arguments), arguments.plan, progress=not arguments.quiet, **options)
    print(f"\n{rolled.summary()}\n{where_it_is(arguments.out)}")


def declare_replan(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.rolling.replan import DEFAULT_SECONDS

    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    add_weekly_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="the remaining instance: .json, .xlsx or a folder")
    add_analysis_options(parser, DEFAULT_SECONDS)


def run_replan(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.rolling.advance import Told
    from mpisppy_lotsizing.analysis.rolling.replan import replan
    from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell

    instance = instance_of(arguments)
    tables = _weekly_tables(arguments)
    out = arguments.out
    if out:
        check_destination(out, Told(**tables).inputs(instance, arguments.plan))
    remaining = replan(instance, arguments.plan, **tables, **_analysis_options(arguments))
    print(remaining.summary())
    if out:
        _print_lines(save_and_tell(remaining.instance, out))
        print(f"Wrote the instance for the remaining periods to {out}")


def _weekly_tables(arguments: Arguments) -> dict[str, Any]:
    """Returns what `add_weekly_options` asked for, as keywords."""
    from mpisppy_lotsizing.analysis.rolling.advance import Told

    return values_of(arguments, *(table.name for table in fields(Told)))


# Questions about a plan.


def declare_evaluate(parser: Parser) -> None:
    add_instance(parser)
    parser.add_argument(
        "plan", metavar="PLAN", help="a result folder, its plan.xlsx with your edits, or a setups table"
    )
    parser.add_argument("--out", metavar="DIR", help="the result folder")
    parser.add_argument(
        "--time-limit", type=float, metavar="X", help="seconds (default: 15 to 120, by the tree's size)"
    )
    add_work_limit(parser)
    parser.add_argument("--no-report", action="store_true", help="write no report.html and plan.xlsx")
    add_tree_options(parser)


def run_evaluate(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.evaluate import evaluate
    from mpisppy_lotsizing.result.summary import where_it_is

    options = values_of(arguments, "time_limit", "work_limit", "branches", "seed", "out")
    result = evaluate(instance_of(arguments), arguments.plan, report=not arguments.no_report, **options)
    print(f"{result.summary()}\n{where_it_is(arguments.out)}")


def declare_compare(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.questions.compare import DEFAULT_SECONDS
    from mpisppy_lotsizing.analysis.questions.what_if import FORMS

    parser.add_argument("plans", nargs="+", metavar="PLAN", help="a result folder, or a plan.xlsx with your edits")
    parser.add_argument(
        "--what-if",
        action="append",
        default=[],
        metavar="TEXT",
        help=f"one more plan, for a change to the first: {FORMS.replace('%', '%%')}. A change may end with "
        "'in PERIOD' or 'from PERIOD to PERIOD', and several may be joined by 'and'",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for the page and the tables")
    parser.add_argument(
        "--time-limit",
        type=float,
        default=DEFAULT_SECONDS,
        metavar="SECONDS",
        help="for each what-if (default %(default)g)",
    )
    parser.add_argument("--draws", type=int, metavar="N", help="paths to draw (default: up to 1,000)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=SEED_HELP)


def run_compare(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.questions.compare import compare

    options = values_of(arguments, "what_if", "time_limit", "draws", "seed")
    _show_figures(lambda: compare(*arguments.plans, **options), arguments.out, folder_contents.COMPARISON_FILES)


def declare_promise(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.questions.promise import DEFAULT_CHANCE

    parser.add_argument("plan", metavar="PLAN", help="a result folder")
    parser.add_argument("item", metavar="ITEM", help="what is ordered")
    parser.add_argument("quantity", type=float, metavar="QUANTITY", help="on top of the forecast")
    parser.add_argument("date", metavar="DATE", help="when it is due: a date, or a period's label or number")
    parser.add_argument(
        "--chance",
        type=float,
        default=DEFAULT_CHANCE,
        metavar="X",
        help="that the earliest date must reach (default %(default)g)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help=SEED_HELP)


def run_promise(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.questions.promise import promise

    print(promise(**values_of(arguments, "plan", "item", "quantity", "date", "chance", "seed")).summary())


# What a plan is worth.


def declare_simulate(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.common_paths import DEFAULT_DRAWS
    from mpisppy_lotsizing.analysis.simulate import DEFAULT_SECONDS

    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    parser.add_argument("--demand", metavar="TABLE", help="actual demand, instead of draws from the forecast")
    parser.add_argument("--tree", action="store_true", help="the tree's own paths, instead of draws from the forecast")
    parser.add_argument("--draws", type=int, metavar="N", help=f"paths to draw (default: up to {DEFAULT_DRAWS})")
    parser.add_argument("--no-baselines", action="store_true", help="simulate the plan alone")
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for the figures as CSV files")
    add_analysis_options(parser, DEFAULT_SECONDS)
    add_work_limit(parser)


def run_simulate(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.simulate import simulate

    options = _analysis_options(arguments) | values_of(arguments, "demand", "tree", "draws", "work_limit")
    _show_figures(
        lambda: simulate(instance_of(arguments), arguments.plan, baselines=not arguments.no_baselines, **options),
        arguments.out,
        folder_contents.SIMULATION_FILES,
    )


def declare_value(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.value_of_information import DEFAULT_SECONDS

    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", nargs="?", help="a result or a table of setups (default: solve first)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for values.csv")
    add_analysis_options(parser, DEFAULT_SECONDS)
    add_work_limit(parser)


def run_value(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.value_of_information import value_of_information

    options = _analysis_options(arguments) | values_of(arguments, "work_limit")
    _show_figures(
        lambda: value_of_information(instance_of(arguments), arguments.plan, **options),
        arguments.out,
        folder_contents.VALUE_FILES,
    )


def declare_backtest(parser: Parser) -> None:
    from mpisppy_lotsizing.analysis.rolling.backtest import DEFAULT_SECONDS

    add_instance(parser)
    parser.add_argument("--periods", type=int, required=True, metavar="N", help="how many periods to play")
    parser.add_argument("--horizon", type=int, metavar="N", help="how far each plan looks ahead")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help=f"for one planner and period (default {DEFAULT_SECONDS:g})"
    )
    add_work_limit(parser)
    parser.add_argument("--ranks", type=int, metavar="N", help="processes for each plan")
    parser.add_argument("--seed", type=int, metavar="N", help="of the season that is drawn, and of the searches")
    parser.add_argument("--out", metavar="DIR", help="a folder for the figures and a plot")
    parser.add_argument("--resume", action="store_true", default=None, help="go on from the last period in --out")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run_backtest(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.rolling.backtest import backtest

    options = solving_options(arguments) | values_of(arguments, "periods", "horizon")
    try:
        season = backtest(instance_of(arguments), progress=not arguments.quiet, **options)
    except KeyboardInterrupt:
        advice = "--resume goes on after the last whole period" if arguments.out else "with --out it could be resumed"
        raise SolveError(f"interrupted; {advice}") from None
    print(season.summary())
    if arguments.out:
        print(f"Wrote the figures to {arguments.out}")


def _analysis_options(arguments: Arguments) -> dict[str, Any]:
    """Returns what `add_analysis_options` asked for, as keywords."""
    return values_of(arguments, "time_limit", "branches") | {"seed": arguments.seed or 0}


def _show_figures(analyse: Callable[[], Any], folder: Path | None, names: Iterable[str]) -> None:
    """Prints and writes an analysis. A folder that cannot take the files `names` is refused first."""
    from mpisppy_lotsizing.result.folder.reuse import check_folder

    if folder:
        check_folder(folder, names)
    figures = analyse()
    print(figures.summary())
    if folder:
        figures.write(folder)
        print(f"Wrote the figures to {folder}")


# Instances.


def declare_check(parser: Parser) -> None:
    add_instance(parser)
    add_tree_options(parser)
    page = folder_contents.DEMAND_PAGE_FILE
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"write {page} there: a chart of each item's demand")


def run_check(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.check import check
    from mpisppy_lotsizing.result.summary import wrapped

    try:
        instance = instance_of(arguments)
    except InputError as error:
        # The remarks come with the errors, so that one round of edits can mend all.
        _print_lines(map(wrapped, error.remarks))
        raise
    check(instance, arguments.branches, arguments.seed or 0, arguments.out)


def declare_convert(parser: Parser) -> None:
    add_instance(parser)
    parser.add_argument(
        "out",
        metavar="OUT",
        type=Path,
        help="a .json file, an .xlsx workbook or a folder; or an .mps or .lp file for the implicit model",
    )


def run_convert(arguments: Arguments) -> None:
    from mpisppy_lotsizing.analysis.model_file import MODEL_SUFFIXES, write_implicit_model
    from mpisppy_lotsizing.tables.loading import input_paths
    from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell

    instance = instance_of(arguments)
    if arguments.out.suffix.lower() in MODEL_SUFFIXES:
        print(write_implicit_model(instance, arguments.out))
        return
    check_destination(arguments.out, input_paths(instance))
    _print_lines(save_and_tell(instance, arguments.out))
    print(f"Wrote {instance.name} to {arguments.out}")


def declare_template(parser: Parser) -> None:
    parser.add_argument(
        "out", metavar="OUT", type=Path, nargs="?", default=TEMPLATE_FILE, help="the workbook (default %(default)s)"
    )
    parser.add_argument("--force", action="store_true", help="replace the workbook if it exists")


def run_template(arguments: Arguments) -> None:
    from mpisppy_lotsizing.tables.template import write_template

    path = arguments.out
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the name must end in .xlsx; lotsizing convert turns a workbook into the other forms")
    if os.path.lexists(path) and not arguments.force:
        raise InputError(f"{path}: already exists; choose another name, or replace it with --force")
    write_template(path)
    print(f"Wrote {path}. Its help sheet explains each column.\nNext: lotsizing solve {quoted(str(path))}")


def declare_generate(parser: Parser) -> None:
    from mpisppy_lotsizing.model.instance.design import TIME_BETWEEN_ORDERS

    parser.add_argument("names", metavar="NAME", nargs="*", help="cells of the design (default: all 96)")
    parser.add_argument("--list", action="store_true", help="print the cells' names and stop")
    parser.add_argument("--out", type=Path, default=Path("instances"), help="a folder, or a .json file for one cell")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of the outcomes (default 0)")
    parser.add_argument("--periods", type=int, default=7, metavar="N", help="the horizon (default 7)")
    parser.add_argument("--branches", type=int, default=2, metavar="N", help="outcomes a period (default 2)")
    parser.add_argument("--copies", type=int, default=1, metavar="N", help="copies of the ten-item structure")
    parser.add_argument(
        "--tbo",
        type=float,
        default=TIME_BETWEEN_ORDERS,
        metavar="X",
        help="the time between orders, in periods, that sets the setup costs (default 2)",
    )


def run_generate(arguments: Arguments) -> None:
    from mpisppy_lotsizing.model.instance.design import CELLS, generate
    from mpisppy_lotsizing.tables.saving import save_and_tell

    if arguments.list:
        _print_lines(CELLS)
        return
    size = values_of(arguments, "seed", "periods", "branches", "copies", "tbo")
    instances = [generate(name, **size) for name in arguments.names or CELLS]
    is_one_file = arguments.out.suffix == ".json" and len(instances) == 1
    for instance in instances:
        path = arguments.out if is_one_file else arguments.out / f"{instance.name}.json"
        _print_lines(save_and_tell(instance, path))
    noun = "instance" if len(instances) == 1 else "instances"
    print(f"Wrote {len(instances)} {noun} to {arguments.out}")


# The study, and the installation.


def declare_study(parser: Parser) -> None:
    from mpisppy_lotsizing.study import command

    command.add_arguments(parser)


def run_study(arguments: Arguments) -> None:
    from mpisppy_lotsizing.study import command

    command.run(arguments)


def declare_compile(parser: Parser) -> None:
    """The command takes no arguments."""


def run_compile(arguments: Arguments) -> None:
    from mpisppy_lotsizing.search.forecasts.warm_up import compile_everything

    print("Compiling. After installing, this takes 20 to 30 s.", flush=True)
    compile_everything()
    print("The simulator and the searches are compiled.")


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)
