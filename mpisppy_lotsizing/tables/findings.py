"""What reading finds on its way: mistakes, questions for the user, and remarks on how the rest was read."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.schema import ColumnMeaning

MAX_LINES = 200
COLUMNS_HEADER = ColumnMeaning("table", "header", "means")
HOW_TO_ANSWER = (
    "The table columns settles this. Check what each of its new lines says under means, and save it with the plant, "
    "as columns.csv or as the sheet columns"
)
# An instance keeps the lines about columns, but not those that name a whole table.
KEEP_OTHER_LINES = ". If the plant has that table already, keep its lines that have no header"


class Findings:
    """The log of one reading.

    Attributes:
        mistakes: The line of the message for each place. A second cause there would only echo the first.
        remarks: How the rest was read.
        own_lines: The lines that the user's table `columns` has.
    """

    def __init__(self, own_lines: Iterable[ColumnMeaning] = ()) -> None:
        """Starts an empty log. `own_lines` are those of an instance that was read earlier."""
        self.mistakes: dict[str, str] = {}
        self.remarks: list[str] = []
        self.own_lines = list(own_lines)
        self._may_lack_own_lines = bool(self.own_lines)
        self._answers: list[ColumnMeaning] = []

    @property
    def is_full(self) -> bool:
        """Whether further mistakes would only be counted, so that no time should be spent on wording them."""
        return len(self.mistakes) >= MAX_LINES

    def remark(self, text: str) -> None:
        """Notes how something was read, once."""
        if text not in self.remarks:
            self.remarks.append(text)

    def warn(self, text: str) -> None:
        """Notes something that is legal, but may well not be meant."""
        self.remark(WARNING + text)

    def fail(self, where: str, cause: str) -> None:
        """Notes a mistake, unless that place has one."""
        self.mistakes.setdefault(where, f"{where}: {cause}")

    def ask(self, where: str, cause: str, answer: ColumnMeaning) -> None:
        """Notes a mistake that a line of the table `columns` settles. `answer` is the likeliest such line."""
        self.fail(where, cause)
        if answer not in self._answers:
            self._answers.append(answer)

    def add_error(self, error: InputError) -> None:
        """Notes an error that ended the reading of a table."""
        self.mistakes[str(error)] = str(error)

    def raise_any(self) -> None:
        """Raises one `InputError` with every mistake. Any questions end in a table, after an empty line."""
        if not self.mistakes:
            return
        lines = list(self.mistakes.values())
        if len(lines) > MAX_LINES:
            lines = [*lines[:MAX_LINES], f"and {len(lines) - MAX_LINES:,} more mistakes"]
        if self._answers:
            lines += self._columns_table()
        error = InputError("\n".join(lines))
        error.remarks = tuple(self.remarks)
        raise error from None

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Runs a block, and then raises what it has noted together with any `InputError` that ended it."""
        try:
            yield
        except InputError as error:
            self.add_error(error)
        self.raise_any()

    def _columns_table(self) -> list[str]:
        """Returns the lines of a message that give the table `columns`, ready to be saved."""
        introduction = HOW_TO_ANSWER
        if self._may_lack_own_lines:
            introduction += KEEP_OTHER_LINES
        return [f"{introduction}:", "", *map(_as_csv, [COLUMNS_HEADER, *self.own_lines, *self._answers])]


def columns_lines(table: str, header: str, *meanings: str) -> str:
    """Returns the lines of the table `columns` that would give a header one of these meanings, for a message."""
    return " or ".join(f"`{_as_csv(ColumnMeaning(table, header, means))}`" for means in meanings if means)


def columns_advice(table: str, header: str, *meanings: str) -> str:
    """Returns the end of a message that offers those lines as another way out."""
    return f", or add the line {columns_lines(table, header, *meanings)} to the table columns"


def _as_csv(line: ColumnMeaning) -> str:
    """Returns a line of the table `columns` as a file holds it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(" ".join(cell.split()) for cell in astuple(line))
    return text.getvalue()
