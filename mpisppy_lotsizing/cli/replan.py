"""lotsizing replan"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.replan import DEFAULT_SECONDS, replan
from mpisppy_lotsizing.cli.analyses import PLAN_HELP, add_analysis_options, analysis_options
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.storage.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    parser.add_argument("--demand", required=True, metavar="TABLE", help="the demand of the periods so far")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the remaining instance: .json, .xlsx or a folder")
    add_analysis_options(parser, DEFAULT_SECONDS)


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out:
        prepare_folder(out.parent)
        for source in map(Path, (arguments.instance, arguments.plan, arguments.demand)):
            if source.exists() and out.exists() and source.samefile(out):
                raise InputError(f"{out}: is an input of this command; write the remaining instance elsewhere")
    remaining = replan(instance_of(arguments), arguments.plan, arguments.demand, **analysis_options(arguments))
    print(remaining.summary())
    if out:
        remaining.write(out)
        print(f"Wrote the instance for the remaining periods to {out}")
