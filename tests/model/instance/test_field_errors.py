from dataclasses import dataclass
from typing import Annotated, Literal

import pytest
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from mpisppy_lotsizing.model.instance.field_errors import mistakes_from


@dataclass
class Settings:
    __pydantic_config__ = ConfigDict(extra="forbid")

    name: str
    ranks: Annotated[int, Field(strict=True, ge=1)] = 1
    gaps: tuple[Annotated[float, Field(strict=True, ge=0, lt=1, allow_inf_nan=False)], ...] = ()
    method: Literal["auto", "ph", "implicit"] = "auto"


def test_every_fault_gets_its_place_and_cause():
    given = {"ranks": True, "gaps": [0.5, -1.0, 1, "3", float("nan")], "method": "x", "sead": 1}
    with pytest.raises(ValidationError) as refusal:
        TypeAdapter(Settings).validate_python(given)
    assert list(map(str, mistakes_from(refusal.value))) == [
        "name: is required",
        "ranks: must be a whole number, not True",
        "gaps[1]: must not be negative, but is -1",
        "gaps[2]: must be below 1, but is 1",
        "gaps[3]: must be a number, not '3'",
        "gaps[4]: must be finite, not nan",
        "method: must be one of auto, ph, implicit, not 'x'",
        "sead: unknown key",
    ]
