"""Declares our options in the `cfg` of mpi-sppy's driver, and reads back those that the user gave."""

from collections.abc import Iterable
from dataclasses import Field
from typing import Any

from mpisppy_lotsizing.solving.options import help_of, key_of, kind_of


def declare(cfg: Any, options: Iterable[Field[Any]]) -> None:
    """Declares a flag for each of these fields of `Options`. Its default is left to `Options`, and is in its help."""
    for option in options:
        kind = kind_of(option)
        unset = False if kind is bool else None
        redeclare(cfg, key_of(option), help_of(option), kind, unset)


def redeclare(cfg: Any, name: str, text: str, kind: Any, default: Any) -> None:
    """Declares a flag in place of any of that name. It then stands, as mpi-sppy passes over a name that is taken."""
    if name in cfg:
        del cfg[name]
    cfg.add_to_config(name, text, kind, default)


def given_in(cfg: Any) -> dict[str, Any]:
    """Returns the options that the user set, by name. A flag that is off counts as not given."""
    return {value.name(): value.value() for value in cfg.user_values() if value.value() is not False}
