"""lotsizing value"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.valuing import DEFAULT_SECONDS, value_of_information
from mpisppy_lotsizing.cli.arguments import add_instance, add_tree_options, instance_of
from mpisppy_lotsizing.files.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", nargs="?", help="a result or a table of setups (default: solve first)")
    parser.add_argument(
        "--time-limit", type=float, default=DEFAULT_SECONDS, metavar="SECONDS", help="(default %(default)g)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for values.csv")
    add_tree_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        prepare_folder(arguments.out)
    options = {"time_limit": arguments.time_limit, "branches": arguments.branches, "seed": arguments.seed or 0}
    values = value_of_information(instance_of(arguments), arguments.plan, **options)
    print(values.summary())
    if arguments.out:
        values.write(arguments.out)
        print(f"Wrote the figures to {arguments.out}")
