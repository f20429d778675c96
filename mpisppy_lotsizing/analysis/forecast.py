"""`forecast`: the mean demand of an instance, as a frame."""

import pandas as pd

from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.tables.loading import InstanceSource, load


def forecast(instance: InstanceSource) -> pd.DataFrame:
    """Returns the mean demand that will be planned for, with a row an item and a column a period.

    It is that of the history with its events, of the forecast or of the tree, with the customers' orders in it.

    Args:
        instance: An `Instance`, or anything that `load` takes.
    """
    loaded = load(instance)
    items = pd.Index(loaded.item_names, name="item")
    periods = pd.Index(loaded.labels, name="period")
    return pd.DataFrame(mean_demand(loaded).T, index=items, columns=periods, copy=True)
