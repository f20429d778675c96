"""lotsizing roll"""

import argparse

from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.cli.solving_options import add_solving_options, solving_options
from mpisppy_lotsizing.cli.weekly_options import add_weekly_options, weekly_options
from mpisppy_lotsizing.files.folder_contents import NEXT_INSTANCE
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.rolling.roll import roll


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("plan", metavar="PLAN", help="the result folder of the plan that was followed")
    add_weekly_options(parser)
    parser.add_argument("--freeze", type=int, default=0, metavar="N", help="keep the old setups in the first N periods")
    parser.add_argument(
        "--next", dest="next_instance", metavar="FILE", help=f"the next instance (default: {NEXT_INSTANCE} in --out)"
    )
    add_solving_options(parser, left_out=("start", "resume"))


def run(arguments: argparse.Namespace) -> None:
    options = weekly_options(arguments) | solving_options(arguments)
    options |= {"freeze": arguments.freeze, "next_instance": arguments.next_instance}
    rolled = roll(instance_of(arguments), arguments.plan, progress=not arguments.quiet, **options)
    print(f"\n{rolled.summary()}\n{where_it_is(arguments.out)}")
