"""The arguments that several sub-commands share."""

import argparse
import os
from dataclasses import fields
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import EXAMPLE
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.solving.options import Options, choices_of, flag_of, help_of, key_of, kind_of
from mpisppy_lotsizing.tables.loading import load
from mpisppy_lotsizing.tables.tempelmeier import TempelmeierOptions, flag

PLAN_HELP = "a result folder, its result.json, or a table of setups"
SEED_HELP = "seed of every random draw (default 0)"
# The tables that `roll` and `replan` take, with their help.
WEEKLY_TABLES = {
    "--demand": "the demand of the periods that are over; without it, --stock must count each item that is sold",
    "--stock": "a count of the stock, and optionally of the backlog",
    "--receipts": "all purchase and work orders that are open now",
    "--sales-orders": "all customers' orders that are open now",
    "--made": "the lots that were made or ordered, where they were not the plan's",
    "--forecast": "a new forecast or new samples, which may reach further",
}
# The options of `solve` that its help lists first.
FOR_PLANNERS = ("time_limit", "ranks", "out", "resume", "start")
# What the help calls a flag's value: by the option's name, and else by its type.
METAVARS = {"time_limit": "SECONDS", "out": "DIR", "start": "PLAN"}
METAVARS_BY_TYPE = {int: "N", float: "X", str: "NAME"}
# Where MPICH and Open MPI tell a process how many ranks there are.
RANK_COUNT_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def values_of(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Returns the named arguments as keywords for the function that the command calls."""
    return {name: getattr(arguments, name) for name in names}


def add_instance(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Adds INSTANCE, and the options that fill in what a Tempelmeier-Derstroff file does not say."""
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
        meaning = f"{option.metadata['help']} (default {option.default})"
        group.add_argument(flag(option.name), type=kind, metavar=METAVARS_BY_TYPE[kind], help=meaning)


def instance_of(arguments: argparse.Namespace) -> Instance:
    """Loads the instance that `add_instance` asked for."""
    names = [option.name for option in fields(TempelmeierOptions)]
    return load(arguments.instance, **values_of(arguments, *names))


def add_tree_options(parser: argparse.ArgumentParser) -> None:
    """Adds the options that say which tree is drawn from a forecast."""
    parser.add_argument("--branches", type=int, metavar="N", help="outcomes a period, drawn from the forecast")
    parser.add_argument("--seed", type=int, metavar="N", help=SEED_HELP)


def add_analysis_options(parser: argparse.ArgumentParser, seconds: float) -> None:
    """Adds a time limit with the default `seconds`, and the tree's options."""
    parser.add_argument("--time-limit", type=float, default=seconds, metavar="SECONDS", help="(default %(default)g)")
    add_tree_options(parser)


def add_work_limit(parser: argparse.ArgumentParser) -> None:
    meaning = "in place of the time limit, for repeatable figures"
    parser.add_argument("--work-limit", type=float, metavar="X", help=meaning)


def add_weekly_options(parser: argparse.ArgumentParser) -> None:
    """Adds the tables that `roll` and `replan` are told."""
    for name, meaning in WEEKLY_TABLES.items():
        parser.add_argument(name, metavar="TABLE", help=meaning)
    parser.add_argument("--forecast-column", metavar="NAME", help="the model to use, if the forecast has several")
    parser.add_argument(
        "--interval", type=float, metavar="X", help="the width of its intervals, if no header has it (default 0.8)"
    )


def add_solving_options(parser: argparse.ArgumentParser, left_out: tuple[str, ...] = ()) -> None:
    """Adds a flag for each field of `Options`, in groups by who needs it."""
    for_planners = parser.add_argument_group("for planners")
    for_researchers = parser.add_argument_group("for researchers")
    for_hedging = parser.add_argument_group("for researchers: progressive hedging")
    for_planners.add_argument("--quiet", action="store_true", help="show no progress")
    for option in fields(Options):
        if option.name in left_out:
            continue
        if option.name in FOR_PLANNERS:
            group = for_planners
        elif "read_by" in option.metadata:
            group = for_hedging
        else:
            group = for_researchers
        kind = kind_of(option)
        if kind is bool:
            group.add_argument(flag_of(option), action="store_true", default=None, help=help_of(option))
            continue
        choices = "|".join(choices_of(option))
        metavar = choices or METAVARS.get(option.name) or METAVARS_BY_TYPE[kind]
        group.add_argument(flag_of(option), type=kind, metavar=metavar, help=help_of(option))


def solving_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Returns the keywords for `Options.of`. One that the command lacks, or that was not given, is None."""
    is_under_mpiexec = any(os.environ.get(name, "1") != "1" for name in RANK_COUNT_VARIABLES)
    if is_under_mpiexec:
        raise InputError("solve starts its own ranks: use --ranks, or run generic_cylinders.py under mpiexec")
    return {key_of(option): getattr(arguments, key_of(option), None) for option in fields(Options)}
