"""lotsizing convert"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.saving import save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("out", metavar="OUT", type=Path, help="a .json file, an .xlsx workbook, or a folder")


def run(arguments: argparse.Namespace) -> None:
    instance, source = instance_of(arguments), Path(arguments.instance)
    if source.exists() and arguments.out.exists() and source.samefile(arguments.out):
        raise InputError(f"{arguments.out}: is the instance itself, whose extra columns and sheets would be lost")
    save(instance, arguments.out)
    print(f"Wrote {instance.name} to {arguments.out}")
