"""Text for the user's console, whatever its code page and its shell."""

import io
import re
import shlex
import sys


def print_any_text() -> None:
    """From now on, a character that the output's encoding lacks is printed as an escape such as \\u03c1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # That one prints every character, and a file name that is no UTF-8 as it is.
            is_able = (stream.encoding.lower(), stream.errors) == ("utf-8", "surrogateescape")
            if stream.errors in ("strict", "surrogateescape") and not is_able:
                stream.reconfigure(errors="backslashreplace")


def quoted(word: str) -> str:
    """As it must be typed in a command."""
    if sys.platform == "win32":
        return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
    return shlex.quote(word)


def words_of(command: str) -> list[str]:
    """Split as the system's shell would. On Windows a backslash or an apostrophe is part of a path."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape, lexer.quotes = "", '"'
    return list(lexer)
