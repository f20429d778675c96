"""The `lotsizing` command. It runs one of commands.py, and turns errors into one line and an exit status."""

import argparse
import errno
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

from mpisppy_lotsizing import commands
from mpisppy_lotsizing.console import print_any_text
from mpisppy_lotsizing.errors import InputError, SolveError, report


class Command(NamedTuple):
    """A sub-command: what it is for, the function that declares its arguments, and the one that runs it."""

    purpose: str
    declare: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], None]


COMMANDS = {
    "solve": Command("find a plan", commands.declare_solve, commands.run_solve),
    "evaluate": Command("price an edited plan.xlsx, or given setups", commands.declare_evaluate, commands.run_evaluate),
    "compare": Command(
        "put plans, or a plan and some what-ifs, side by side", commands.declare_compare, commands.run_compare
    ),
    "promise": Command(
        "the chance that a new order is on time, the earliest safe date, and what it costs",
        commands.declare_promise,
        commands.run_promise,
    ),
    "check": Command("validate and summarise an instance", commands.declare_check, commands.run_check),
    "generate": Command("build instances on the paper's design", commands.declare_generate, commands.run_generate),
    "convert": Command(
        "write an instance as JSON, a workbook or a folder of CSV files", commands.declare_convert, commands.run_convert
    ),
    "template": Command(
        "write a filled example workbook to start from", commands.declare_template, commands.run_template
    ),
    "simulate": Command("run a plan against fresh or actual demand", commands.declare_simulate, commands.run_simulate),
    "value": Command("what modelling, foresight and adapting are worth", commands.declare_value, commands.run_value),
    "replan": Command(
        "as roll, without the solve: close the books, and say what the old plan makes next",
        commands.declare_replan,
        commands.run_replan,
    ),
    "roll": Command(
        "from the last plan and today's stock, orders and forecast, close the books and plan again",
        commands.declare_roll,
        commands.run_roll,
    ),
    "backtest": Command(
        "play a season of planning again each period, beside MRP and a plan that is never revised",
        commands.declare_backtest,
        commands.run_backtest,
    ),
    "study": Command("run the paper's computational study", commands.declare_study, commands.run_study),
    "compile": Command(
        "compile the simulator and the searches now, so that no run has to",
        commands.declare_compile,
        commands.run_compile,
    ),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command in `argv`, or on the command line, and returns its exit status."""
    started = time.monotonic()
    print_any_text()
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser_for(words).parse_args(words)
        # A time limit counts from here, as loading the libraries takes part of it.
        arguments.started = started
        COMMANDS[arguments.command].run(arguments)
    except (InputError, SolveError, OSError) as error:
        if not _is_closed_pipe(error):
            return report(error)
        # The reader, such as `head`, has seen enough. Python would complain when it flushes the output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return report(SolveError("interrupted before there was a result"))
    return 0


class _Parser(argparse.ArgumentParser):
    """Raises its complaints, so that they are reported like any other mistake in the input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser_for(words: Sequence[str]) -> argparse.ArgumentParser:
    """Returns a parser that lists all commands. Only the chosen one is declared, as imports take seconds."""
    parser = _Parser(prog="lotsizing", description="Plan production under uncertain demand.", allow_abbrev=False)
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        choice = choices.add_parser(name, help=command.purpose, description=command.purpose, allow_abbrev=False)
        if words and words[0] == name:
            command.declare(choice)
    return parser


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports a closed pipe as an invalid argument."""
    if sys.platform == "win32" and type(error) is OSError:
        return error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError)
