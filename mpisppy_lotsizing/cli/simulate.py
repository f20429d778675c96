"""lotsizing simulate"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.simulate import DEFAULT_DRAWS, DEFAULT_SECONDS, simulate
from mpisppy_lotsizing.cli.analyses import PLAN_HELP, add_analysis_options, analysis_options, show_figures
from mpisppy_lotsizing.cli.arguments import add_instance, add_work_limit, instance_of
from mpisppy_lotsizing.files.folder_contents import SIMULATION_FILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help=PLAN_HELP)
    parser.add_argument("--demand", metavar="TABLE", help="actual demand, instead of draws from the forecast")
    parser.add_argument("--tree", action="store_true", help="the tree's own paths, instead of draws from the forecast")
    parser.add_argument("--draws", type=int, metavar="N", help=f"paths to draw (default: up to {DEFAULT_DRAWS})")
    parser.add_argument("--no-baselines", action="store_true", help="simulate the plan alone")
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for the figures as CSV files")
    add_analysis_options(parser, DEFAULT_SECONDS)
    add_work_limit(parser)


def run(arguments: argparse.Namespace) -> None:
    options = (
        analysis_options(arguments)
        | {"work_limit": arguments.work_limit}
        | {key: getattr(arguments, key) for key in ("demand", "tree", "draws")}
    )
    options["baselines"] = not arguments.no_baselines
    show_figures(lambda: simulate(instance_of(arguments), arguments.plan, **options), arguments.out, SIMULATION_FILES)
