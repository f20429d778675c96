"""lotsizing solve"""

import argparse

from mpisppy_lotsizing.api.solve import solve_since
from mpisppy_lotsizing.cli.arguments import add_instance, instance_of
from mpisppy_lotsizing.cli.solving_options import add_solving_options, solving_options
from mpisppy_lotsizing.result.summary import where_it_is
from mpisppy_lotsizing.solving.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [INSTANCE] [--time-limit SECONDS] [--out DIR] [other options]"
    add_solving_options(parser)
    add_instance(parser, optional=True)


def run(arguments: argparse.Namespace) -> None:
    options = Options.of(**solving_options(arguments))
    result = solve_since(arguments.started, instance_of(arguments), options, progress=not arguments.quiet)
    print(f"\n{result.summary()}\n{where_it_is(options.out)}")
