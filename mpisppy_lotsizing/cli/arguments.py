"""Arguments that several sub-commands share."""

import argparse

from mpisppy_lotsizing.files.loading import load
from mpisppy_lotsizing.instance.design import EXAMPLE
from mpisppy_lotsizing.instance.schema import Instance


def add_instance(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "instance",
        metavar="INSTANCE",
        nargs="?" if optional else None,
        default=EXAMPLE,
        help="a JSON file, a folder of CSV files, a workbook, a suite name, or 'example'",
    )


def instance_of(arguments: argparse.Namespace) -> Instance:
    return load(arguments.instance)


def add_tree_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--branches", type=int, metavar="N", help="outcomes a period, drawn from the forecast")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of every random draw (default 0)")
