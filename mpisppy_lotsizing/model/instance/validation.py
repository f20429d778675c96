"""Holds an `Instance` that was built or edited by hand to the rules of one that was read."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.reader import shown
from mpisppy_lotsizing.model.instance.schema import UNSTORED, Instance, json_key


def validated(instance: Instance) -> Instance:
    """The instance itself if it is as parsing left it, else a parsed copy. Raises `InputError` with every mistake."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance: must be an Instance, as `load` and `instance_from_dict` give, not {shown(instance)}"
        )
    if instance.is_sealed:
        return instance
    data = {key: value for key, value in _plain(instance).items() if key not in UNSTORED}
    parsed = instance_from_dict(data, instance.name if isinstance(instance.name, str) else "")
    return parsed.read_from(instance.source, instance.remarks)


def _plain(value: Any) -> Any:
    """The JSON form. Unlike `Instance.to_dict` it takes any value, and leaves the judging to the parser."""
    if is_dataclass(value):
        return {
            json_key(key.name): _plain(part) for key in fields(value) if (part := getattr(value, key.name)) is not None
        }
    if isinstance(value, Mapping):
        return {key: part if type(part) is float else _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [part if type(part) is float else _plain(part) for part in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
