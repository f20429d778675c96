"""The flags of `Options` under mpi-sppy's driver, whose own help would show its defaults and not ours."""

from collections.abc import Iterable
from dataclasses import Field
from typing import Any

from mpisppy_lotsizing.solving.options import help_of, key_of


def declare(cfg: Any, options: Iterable[Field[Any]]) -> None:
    for option in options:
        kind = option.metadata["kind"]
        redeclare(cfg, key_of(option), help_of(option), kind, False if kind is bool else None)


def redeclare(cfg: Any, name: str, text: str, kind: Any, default: Any) -> None:
    """mpi-sppy passes over a name that is declared already, so this one stands."""
    if name in cfg:
        del cfg[name]
    cfg.add_to_config(name, text, kind, default)


def given_in(cfg: Any) -> dict[str, Any]:
    return {value.name(): value.value() for value in cfg.user_values() if value.value() is not False}
