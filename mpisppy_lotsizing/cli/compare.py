"""lotsizing compare"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.cli.analyses import show_figures
from mpisppy_lotsizing.files.folder_contents import COMPARISON_FILES
from mpisppy_lotsizing.questions.compare import DEFAULT_SECONDS, compare
from mpisppy_lotsizing.questions.what_if import FORMS


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of every random draw (default 0)")


def run(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("what_if", "time_limit", "draws", "seed")}
    show_figures(lambda: compare(*arguments.plans, **options), arguments.out, COMPARISON_FILES)
