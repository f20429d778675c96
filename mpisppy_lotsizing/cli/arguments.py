"""Arguments that several sub-commands share."""

import argparse
from dataclasses import fields

from mpisppy_lotsizing.files.loading import load
from mpisppy_lotsizing.files.tempelmeier import TempelmeierOptions, flag
from mpisppy_lotsizing.instance.design import EXAMPLE
from mpisppy_lotsizing.instance.schema import Instance


def add_instance(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "instance",
        metavar="INSTANCE",
        nargs="?" if optional else None,
        default=EXAMPLE,
        help="a JSON file, a folder of CSV files, a workbook, a suite name, FOLDER/G5047442, or 'example'",
    )
    group = parser.add_argument_group("what Tempelmeier-Derstroff files lack")
    for option in fields(TempelmeierOptions):
        kind = type(option.default)
        group.add_argument(
            flag(option.name),
            type=kind,
            metavar={int: "N", float: "X", str: "NAME"}[kind],
            help=f"{option.metadata['help']} (default {option.default})",
        )


def instance_of(arguments: argparse.Namespace) -> Instance:
    options = {option.name: getattr(arguments, option.name, None) for option in fields(TempelmeierOptions)}
    return load(arguments.instance, **options)


def add_work_limit(parser: argparse.ArgumentParser) -> None:
    meaning = "in place of the time limit, for repeatable figures"
    parser.add_argument("--work-limit", type=float, metavar="X", help=meaning)


def add_tree_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--branches", type=int, metavar="N", help="outcomes a period, drawn from the forecast")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of every random draw (default 0)")
