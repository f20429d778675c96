"""The hooks of mpi-sppy's driver that the two models which are not lot sizing share."""

from typing import Any


def scenario_names_creator(count: int, start: int | None = None) -> list[str]:
    return [f"scenario{number}" for number in range(start or 0, (start or 0) + count)]


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_required()
    cfg.add_to_config("draw", "which instance to draw", int, 0)


def kw_creator(cfg: Any) -> dict[str, Any]:
    return {"draw": cfg.draw}


def scenario_denouement(rank: int, name: str, scenario: Any) -> None:
    """The driver requires this hook."""
