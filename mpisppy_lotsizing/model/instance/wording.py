"""How a message about bad input shows values and names, and finds the name that was meant."""

import difflib
from collections.abc import Collection, Iterable

MOST_CHARACTERS_SHOWN = 60


def shown(value: object) -> str:
    """Returns a value as Python writes it, cut short if it is long."""
    text = repr(value)
    if len(text) <= MOST_CHARACTERS_SHOWN:
        return text
    return text[: MOST_CHARACTERS_SHOWN - len("...")] + "..."


def listed(names: Iterable[str], most: int = 5) -> str:
    """Returns the first `most` names in quotes, and how many more there are."""
    quoted = [repr(str(name)) for name in names]
    text = ", ".join(quoted[:most])
    if len(quoted) > most:
        text += f" and {len(quoted) - most:,} more"
    return text


def suggestion(word: str, known: Collection[str]) -> str:
    """Returns " (did you mean ...?)" with the known name that is most like `word`, or "" if none is like it."""
    similar = [name for name in known if _bare(name) == _bare(word)]
    if not similar:
        similar = difflib.get_close_matches(word, list(known), n=1)
    if not similar:
        return ""
    return f" (did you mean {similar[0]!r}?)"


def _bare(name: str) -> str:
    """Returns a name without capitals, outer spaces and leading zeros: a spreadsheet turns the code 007 into 7."""
    return name.casefold().strip().lstrip("0")
