"""Text for the user's console, whatever its code page and its shell."""

import io
import re
import shlex
import sys


def print_any_text() -> None:
    """From now on, a character that the output's encoding lacks is printed as an escape such as \\u03c1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and _can_fail(stream):
            stream.reconfigure(errors="backslashreplace")


def _can_fail(stream: io.TextIOWrapper) -> bool:
    """Tells whether some text would make the stream raise an error."""
    if stream.errors == "surrogateescape":
        # With UTF-8 this prints every character, and a file name that is no UTF-8 as it is.
        return stream.encoding.lower() != "utf-8"
    return stream.errors == "strict"


def quoted(word: str) -> str:
    """Returns the word as it must be typed in a command, with quotes only if it needs them."""
    if sys.platform == "win32":
        return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
    return shlex.quote(word)


def words_of(command: str) -> list[str]:
    """Splits a command as the system's shell would. On Windows a backslash or an apostrophe is part of a path."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""
        lexer.quotes = '"'
    return list(lexer)
