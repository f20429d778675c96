"""lotsizing convert"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.api.model_file import MODEL_SUFFIXES, write_implicit_model
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.files.loading import input_paths
from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument(
        "out",
        metavar="OUT",
        type=Path,
        help="a .json file, an .xlsx workbook or a folder; or an .mps or .lp file for the implicit model",
    )


def run(arguments: argparse.Namespace) -> None:
    instance = instance_of(arguments)
    if arguments.out.suffix.lower() in MODEL_SUFFIXES:
        print(write_implicit_model(instance, arguments.out))
        return
    check_destination(arguments.out, input_paths(instance))
    print(*save_and_tell(instance, arguments.out), f"Wrote {instance.name} to {arguments.out}", sep="\n")
