"""lotsizing backtest"""

import argparse

from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.cli.solving_options import solving_options
from mpisppy_lotsizing.errors import SolveError
from mpisppy_lotsizing.rolling.backtest import DEFAULT_SECONDS, backtest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("--periods", type=int, required=True, metavar="N", help="how many periods to play")
    parser.add_argument("--horizon", type=int, metavar="N", help="how far each plan looks ahead")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help=f"for one planner and period (default {DEFAULT_SECONDS:g})"
    )
    parser.add_argument(
        "--work-limit", type=float, metavar="X", help="in place of the time limit, for repeatable figures"
    )
    parser.add_argument("--ranks", type=int, metavar="N", help="processes for each plan")
    parser.add_argument("--seed", type=int, metavar="N", help="of the season that is drawn, and of the searches")
    parser.add_argument("--out", metavar="DIR", help="a folder for the figures and a plot")
    parser.add_argument("--resume", action="store_true", default=None, help="go on from the last period in --out")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    options = solving_options(arguments) | {"horizon": arguments.horizon, "progress": not arguments.quiet}
    try:
        season = backtest(instance_of(arguments), arguments.periods, **options)
    except KeyboardInterrupt:
        advice = "--resume goes on after the last whole period" if arguments.out else "with --out it could be resumed"
        raise SolveError(f"interrupted; {advice}") from None
    print(season.summary())
    if arguments.out:
        print(f"Wrote the figures to {arguments.out}")
