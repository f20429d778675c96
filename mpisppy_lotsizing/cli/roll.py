"""lotsizing roll"""

import argparse

from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.cli.solving_options import add_solving_options, solving_options
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.rolling.roll import NEXT_INSTANCE, roll

OWN_OPTIONS = ("forecast", "made", "stock", "freeze", "next_instance", "forecast_column", "interval")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help="the result folder of the plan that was followed")
    parser.add_argument("--demand", required=True, metavar="TABLE", help="the demand of the periods that are over")
    parser.add_argument("--forecast", metavar="TABLE", help="a new forecast or new samples, which may reach further")
    parser.add_argument(
        "--made", metavar="TABLE", help="the lots that were made or ordered, where they were not the plan's"
    )
    parser.add_argument("--stock", metavar="TABLE", help="a count of the stock, and optionally of the backlog")
    parser.add_argument("--freeze", type=int, default=0, metavar="N", help="keep the old setups in the first N periods")
    parser.add_argument(
        "--next", dest="next_instance", metavar="FILE", help=f"the next instance (default: {NEXT_INSTANCE} in --out)"
    )
    parser.add_argument("--forecast-column", metavar="NAME", help="the model to use, if the forecast has several")
    parser.add_argument(
        "--interval", type=float, metavar="X", help="the width of its intervals, if no header has it (default 0.8)"
    )
    add_solving_options(parser, left_out=("start", "resume"))


def run(arguments: argparse.Namespace) -> None:
    own = {name: getattr(arguments, name) for name in OWN_OPTIONS}
    options = own | solving_options(arguments)
    rolled = roll(instance_of(arguments), arguments.plan, arguments.demand, progress=not arguments.quiet, **options)
    print(f"\n{rolled.summary()}\n{where_it_is(arguments.out)}")
