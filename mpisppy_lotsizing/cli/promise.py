"""lotsizing promise"""

import argparse

from mpisppy_lotsizing.questions.promise import DEFAULT_CHANCE, promise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a result folder")
    parser.add_argument("item", metavar="ITEM", help="what is ordered")
    parser.add_argument("quantity", type=float, metavar="QUANTITY", help="on top of the forecast")
    parser.add_argument("date", metavar="DATE", help="when it is due: a date, or a period's label or number")
    parser.add_argument(
        "--chance",
        type=float,
        default=DEFAULT_CHANCE,
        metavar="X",
        help="that the earliest date must reach (default %(default)g)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of every random draw (default 0)")


def run(arguments: argparse.Namespace) -> None:
    order = arguments.item, arguments.quantity, arguments.date
    print(promise(arguments.plan, *order, chance=arguments.chance, seed=arguments.seed).summary())
