"""The options that solve and roll share."""

import argparse
import os
from dataclasses import fields
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.solving.options import Options, flag_of, help_of, key_of

GROUPS = ("for planners", "for researchers", "for researchers: progressive hedging")
FOR_PLANNERS = ("time_limit", "ranks", "out", "resume", "start")
METAVARS = {"time_limit": "SECONDS", "out": "DIR", "start": "PLAN"}


def add_solving_options(parser: argparse.ArgumentParser, left_out: tuple[str, ...] = ()) -> None:
    planning, research, hedging = map(parser.add_argument_group, GROUPS)
    planning.add_argument("--quiet", action="store_true", help="show no progress")
    for option in (option for option in fields(Options) if option.name not in left_out):
        group = planning if option.name in FOR_PLANNERS else hedging if "read_by" in option.metadata else research
        kind, choices = option.metadata["kind"], option.metadata.get("choices")
        if kind is bool:
            group.add_argument(flag_of(option), action="store_true", default=None, help=help_of(option))
        else:
            metavar = (
                "|".join(choices) if choices else METAVARS.get(option.name) or {int: "N", float: "X", str: "NAME"}[kind]
            )
            group.add_argument(flag_of(option), type=kind, metavar=metavar, help=help_of(option))


def solving_options(arguments: argparse.Namespace) -> dict[str, Any]:
    if any(os.environ.get(name, "1") != "1" for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")):
        raise InputError("solve starts its own ranks: use --ranks, or run generic_cylinders.py under mpiexec")
    return {key_of(option): getattr(arguments, key_of(option), None) for option in fields(Options)}
