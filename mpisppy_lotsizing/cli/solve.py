"""lotsizing solve"""

import argparse
import os
from dataclasses import fields

from mpisppy_lotsizing.api.solve import solve_since
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.solving.options import Options, flag_of, help_of, key_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser, optional=True)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    for option in fields(Options):
        kind, choices = option.metadata["kind"], option.metadata.get("choices")
        if kind is bool:
            parser.add_argument(flag_of(option), action="store_true", default=None, help=help_of(option))
        else:
            metavar = "|".join(choices) if choices else {int: "N", float: "X", str: "NAME"}[kind]
            parser.add_argument(flag_of(option), type=kind, metavar=metavar, help=help_of(option))


def run(arguments: argparse.Namespace) -> None:
    if any(os.environ.get(name, "1") != "1" for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")):
        raise InputError("solve starts its own ranks: use --ranks, or run generic_cylinders.py under mpiexec")
    options = Options.of(**{key_of(option): getattr(arguments, key_of(option)) for option in fields(Options)})
    result = solve_since(arguments.started, instance_of(arguments), options, progress=not arguments.quiet)
    print(f"\n{result.summary()}\n{where_it_is(options.out)}")
