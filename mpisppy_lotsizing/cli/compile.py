"""lotsizing compile"""

import argparse

from mpisppy_lotsizing.calendars.warm_up import compile_everything


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> None:
    print("Compiling. After installing, this takes 20 to 30 s.", flush=True)
    compile_everything()
    print("The simulator and the searches are compiled.")
