"""What a new run takes up from the result in a folder, without reading its decisions."""

from pathlib import Path

import numpy as np

from mpisppy_lotsizing.model.instance.implied_prices import PRICES, as_priced_in, filled_in
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.result.folder.policy_file import read_policy
from mpisppy_lotsizing.solving.checkpoint import stored_prices
from mpisppy_lotsizing.tables.files.folder_contents import INSTANCE_FILE, POLICY_FILE, is_ours, stored_record
from mpisppy_lotsizing.tables.files.json_file import read_json


def as_priced_before(instance: Instance, folder: Path) -> Instance | None:
    """Returns the instance with the prices that the folder's run found for its targets, or None if it has none.

    Found again, they could differ, and the checkpoint would then be for another problem.
    """
    prices = stored_prices(folder)
    if prices is not None and prices.shape == (len(PRICES), len(instance.items)):
        return filled_in(instance, prices)
    stored = _stored_instance(folder)
    return as_priced_in(instance, stored) if stored else None


def stored_policy(plant: Plant, folder: Path) -> LevelPolicy | None:
    """Returns the policy of the folder's result, if it has one and is for this plant's instance."""
    stored = _stored_instance(folder)
    record = stored_record(folder)
    if not (stored and record and is_ours(folder / POLICY_FILE)):
        return None
    if stored.fingerprint() != plant.instance.fingerprint():
        return None
    setups = np.array([record["setups"][name] for name in stored.operation_names], dtype=bool).T
    return read_policy(folder / POLICY_FILE, plant, setups)


def _stored_instance(folder: Path) -> Instance | None:
    path = folder / INSTANCE_FILE
    if not is_ours(path):
        return None
    return instance_from_dict(read_json(path), str(path))
