"""lotsizing replan"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.replanning import DEFAULT_SECONDS, replan
from mpisppy_lotsizing.cli.arguments import add_instance, add_tree_options, instance_of
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help="a result folder, its result.json, or a table of setups")
    parser.add_argument("--demand", required=True, metavar="TABLE", help="the demand of the periods so far")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the remaining instance: .json, .xlsx or a folder")
    parser.add_argument(
        "--time-limit", type=float, default=DEFAULT_SECONDS, metavar="SECONDS", help="(default %(default)g)"
    )
    add_tree_options(parser)


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out:
        prepare_folder(out.parent)
        for source in map(Path, (arguments.instance, arguments.plan, arguments.demand)):
            if source.exists() and out.exists() and source.samefile(out):
                raise InputError(f"{out}: is an input of this command; write the remaining instance elsewhere")
    options = {"time_limit": arguments.time_limit, "branches": arguments.branches, "seed": arguments.seed or 0}
    remaining = replan(instance_of(arguments), arguments.plan, arguments.demand, **options)
    print(remaining.summary())
    if out:
        remaining.write(out)
        print(f"Wrote the instance for the remaining periods to {out}")
