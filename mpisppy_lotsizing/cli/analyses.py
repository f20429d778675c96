"""What simulate, value and replan have in common."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.cli.arguments import add_tree_options
from mpisppy_lotsizing.files.folder_reuse import check_folder

PLAN_HELP = "a result folder, its result.json, or a table of setups"


def add_analysis_options(parser: argparse.ArgumentParser, seconds: float) -> None:
    parser.add_argument("--time-limit", type=float, default=seconds, metavar="SECONDS", help="(default %(default)g)")
    add_tree_options(parser)


def analysis_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"time_limit": arguments.time_limit, "branches": arguments.branches, "seed": arguments.seed or 0}


def show_figures(analyse: Callable[[], Any], folder: Path | None, names: Iterable[str]) -> None:
    """A folder that cannot take the files `names` is refused before the analysis takes its time."""
    if folder:
        check_folder(folder, names)
    figures = analyse()
    print(figures.summary())
    if folder:
        figures.write(folder)
        print(f"Wrote the figures to {folder}")
