"""lotsizing replan"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.cli.analyses import PLAN_HELP, add_analysis_options, analysis_options
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.files.loading import input_paths
from mpisppy_lotsizing.rolling.replan import DEFAULT_SECONDS, replan
from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    parser.add_argument("--demand", required=True, metavar="TABLE", help="the demand of the periods so far")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the remaining instance: .json, .xlsx or a folder")
    add_analysis_options(parser, DEFAULT_SECONDS)


def run(arguments: argparse.Namespace) -> None:
    instance, out = instance_of(arguments), arguments.out
    if out:
        check_destination(out, input_paths(instance, arguments.plan, arguments.demand))
    remaining = replan(instance, arguments.plan, arguments.demand, **analysis_options(arguments))
    print(remaining.summary())
    if out:
        replaced = save_and_tell(remaining.instance, out, remaining.instance.source)
        print(*replaced, f"Wrote the instance for the remaining periods to {out}", sep="\n")
