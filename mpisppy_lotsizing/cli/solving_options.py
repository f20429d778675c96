"""The options that solve and roll share."""

import argparse
import os
from dataclasses import fields
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.solving.options import Options, flag_of, help_of, key_of


def add_solving_options(parser: argparse.ArgumentParser, left_out: tuple[str, ...] = ()) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    for option in (option for option in fields(Options) if option.name not in left_out):
        kind, choices = option.metadata["kind"], option.metadata.get("choices")
        if kind is bool:
            parser.add_argument(flag_of(option), action="store_true", default=None, help=help_of(option))
        else:
            metavar = "|".join(choices) if choices else {int: "N", float: "X", str: "NAME"}[kind]
            parser.add_argument(flag_of(option), type=kind, metavar=metavar, help=help_of(option))


def solving_options(arguments: argparse.Namespace) -> dict[str, Any]:
    if any(os.environ.get(name, "1") != "1" for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")):
        raise InputError("solve starts its own ranks: use --ranks, or run generic_cylinders.py under mpiexec")
    return {key_of(option): getattr(arguments, key_of(option), None) for option in fields(Options)}
