"""lotsizing simulate"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.simulating import DEFAULT_DRAWS, DEFAULT_SECONDS, simulate
from mpisppy_lotsizing.cli.arguments import add_instance, add_tree_options, instance_of
from mpisppy_lotsizing.files.atomic import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help="a result folder, its result.json, or a table of setups")
    parser.add_argument("--demand", metavar="TABLE", help="actual demand, instead of draws from the forecast")
    parser.add_argument("--tree", action="store_true", help="the tree's own paths, instead of draws from the forecast")
    parser.add_argument("--draws", type=int, metavar="N", help=f"paths to draw (default: up to {DEFAULT_DRAWS})")
    parser.add_argument(
        "--time-limit", type=float, default=DEFAULT_SECONDS, metavar="SECONDS", help="(default %(default)g)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for the figures as CSV files")
    add_tree_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        prepare_folder(arguments.out)
    options = {key: getattr(arguments, key) for key in ("demand", "tree", "draws", "time_limit", "branches")}
    simulation = simulate(instance_of(arguments), arguments.plan, seed=arguments.seed or 0, **options)
    print(simulation.summary())
    if arguments.out:
        simulation.write(arguments.out)
        print(f"Wrote the figures to {arguments.out}")
