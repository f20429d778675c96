"""Holds an `Instance` that was built or edited by hand to the rules of one that was read."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.field_types import json_key
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import UNSTORED, Instance
from mpisppy_lotsizing.model.instance.wording import shown


def validated(instance: Instance) -> Instance:
    """Returns the instance itself if it is as parsing left it, and else a parsed copy.

    Raises `InputError` with the mistakes, as `instance_from_dict` does.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance: must be an Instance, as `load` and `instance_from_dict` give, not {shown(instance)}"
        )
    if instance.is_sealed:
        return instance
    data = {key: value for key, value in _json_form(instance).items() if key not in UNSTORED}
    name = instance.name if isinstance(instance.name, str) else ""
    return instance_from_dict(data, name).read_from(instance.source, instance.remarks)


def _json_form(value: Any) -> Any:
    """Returns a value as dicts and lists. Unlike `Instance.to_dict` it takes anything, and judges nothing."""
    if is_dataclass(value):
        parts = {json_key(each.name): getattr(value, each.name) for each in fields(value)}
        return {key: _json_form(part) for key, part in parts.items() if part is not None}
    # Paths can hold millions of floats, so each is spared a call.
    if isinstance(value, Mapping):
        return {key: part if type(part) is float else _json_form(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [part if type(part) is float else _json_form(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value
