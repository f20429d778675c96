"""The tables that `roll` and `replan` are told."""

import argparse
from dataclasses import fields
from typing import Any

from mpisppy_lotsizing.rolling.advance import Told

TABLES = {
    "--demand": "the demand of the periods that are over; without it, --stock must count each item that is sold",
    "--stock": "a count of the stock, and optionally of the backlog",
    "--receipts": "all purchase and work orders that are open now",
    "--sales-orders": "all customers' orders that are open now",
    "--made": "the lots that were made or ordered, where they were not the plan's",
    "--forecast": "a new forecast or new samples, which may reach further",
}


def add_weekly_options(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in TABLES.items():
        parser.add_argument(flag, metavar="TABLE", help=meaning)
    parser.add_argument("--forecast-column", metavar="NAME", help="the model to use, if the forecast has several")
    parser.add_argument(
        "--interval", type=float, metavar="X", help="the width of its intervals, if no header has it (default 0.8)"
    )


def weekly_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key.name: getattr(arguments, key.name) for key in fields(Told)}
