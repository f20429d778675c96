"""lotsizing replan"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.cli.analyses import PLAN_HELP, add_analysis_options, analysis_options
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.cli.weekly_options import add_weekly_options, weekly_options
from mpisppy_lotsizing.rolling.advance import Told
from mpisppy_lotsizing.rolling.replan import DEFAULT_SECONDS, replan
from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    add_weekly_options(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="the remaining instance: .json, .xlsx or a folder")
    add_analysis_options(parser, DEFAULT_SECONDS)


def run(arguments: argparse.Namespace) -> None:
    instance = instance_of(arguments)
    tables = weekly_options(arguments)
    out = arguments.out
    if out:
        check_destination(out, Told(**tables).inputs(instance, arguments.plan))
    remaining = replan(instance, arguments.plan, **tables, **analysis_options(arguments))
    print(remaining.summary())
    if out:
        replaced = save_and_tell(remaining.instance, out)
        print(*replaced, f"Wrote the instance for the remaining periods to {out}", sep="\n")
