"""lotsizing value"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.analysis.value_of_information import DEFAULT_SECONDS, value_of_information
from mpisppy_lotsizing.cli.analyses import add_analysis_options, analysis_options, show_figures
from mpisppy_lotsizing.cli.arguments import add_instance, add_work_limit, instance_of
from mpisppy_lotsizing.files.folder_contents import VALUE_FILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", nargs="?", help="a result or a table of setups (default: solve first)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for values.csv")
    add_analysis_options(parser, DEFAULT_SECONDS)
    add_work_limit(parser)


def run(arguments: argparse.Namespace) -> None:
    options = analysis_options(arguments) | {"work_limit": arguments.work_limit}
    show_figures(
        lambda: value_of_information(instance_of(arguments), arguments.plan, **options), arguments.out, VALUE_FILES
    )
