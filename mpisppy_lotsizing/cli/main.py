"""Dispatches to a sub-command and turns errors into one line and an exit status."""

import argparse
import errno
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mpisppy_lotsizing.errors import InputError, SolveError, report
from mpisppy_lotsizing.storage.console import print_any_text

# Each is a module of this package with add_arguments(parser) and run(arguments).
COMMANDS = {
    "solve": "find a plan",
    "evaluate": "price an edited plan.xlsx, or given setups",
    "compare": "put plans, or a plan and some what-ifs, side by side",
    "promise": "the chance that a new order is on time, the earliest safe date, and what it costs",
    "check": "validate and summarise an instance",
    "generate": "build instances on the paper's design",
    "convert": "write an instance as JSON, a workbook or a folder of CSV files",
    "template": "write a filled example workbook to start from",
    "simulate": "run a plan against fresh or actual demand",
    "value": "what modelling, foresight and adapting are worth",
    "replan": "as roll, without the solve: close the books, and say what the old plan makes next",
    "roll": "from the last plan and today's stock, orders and forecast, close the books and plan again",
    "backtest": "play a season of planning again each period, beside MRP and a plan that is never revised",
    "study": "run the paper's computational study",
    "compile": "compile the simulator and the searches now, so that no run has to",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and type(error) is OSError:
        return error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError)


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    print_any_text()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="lotsizing", description="Plan production under uncertain demand.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, purpose in COMMANDS.items():
            command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
            # Only the chosen command is imported: the others' libraries would cost seconds.
            if words[:1] == [name]:
                module = import_module(f"{__package__}.{name}")
                module.add_arguments(command)
                command.set_defaults(run=module.run, started=started)
        arguments = parser.parse_args(words)
        arguments.run(arguments)
    except (InputError, SolveError, OSError) as error:
        if not _is_closed_pipe(error):
            return report(error)
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return report(SolveError("interrupted before there was a result"))
    return 0
