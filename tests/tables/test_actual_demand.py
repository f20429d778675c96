import pandas as pd
import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.tables.actual_demand import read_demand_paths
from support import bicycle_data, bicycles

WEEKS = instance_from_dict(bicycle_data() | {"period_labels": ["2025-01-06", "2025-01-13", "2025-01-20"]})


def read(tmp_path, text, instance=WEEKS):
    (tmp_path / "actual.csv").write_text(text)
    return read_demand_paths(tmp_path / "actual.csv", instance).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "item,1,2\nBike,4,5.5\nWheel,0,6\n",
        "Item;13.01.2025;06.01.2025\nWheel;6;\nBike;5,5;4\n",
        "item,1,2,3\nBike,4,5.5,\nWheel,,6,\n",
        "period,item,quantity\n2,Bike,5.5\n1,Bike,4\n2,Wheel,6\n",
    ],
)
def test_the_first_periods_in_any_shape(tmp_path, text):
    assert read(tmp_path, text) == [[[4, 0, 0], [5.5, 0, 6]]]


def test_several_paths():
    frame = pd.DataFrame({"path": ["b", "a"], "period": [1, 1], "item": ["Bike", "Trike"], "quantity": [1, 2]})
    assert read_demand_paths(frame, WEEKS).tolist() == [[[1, 0, 0]], [[0, 2, 0]]]


def test_periods_without_labels_take_a_full_set_in_order(tmp_path):
    assert read(tmp_path, "item,Jan,Feb,Mar\nBike,1,2,3\n", bicycles()) == [[[1, 0, 0], [2, 0, 0], [3, 0, 0]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,1\nBike,-4\n", "row 2, column 1: must not be negative"),
        ("item,1\nBiek,4\n", "row 2, column item: unknown item 'Biek'"),
        ("item,1,3\nBike,4,4\n", "has none for 2025-01-13"),
        ("item,1,2,3,4\nBike,4,4,4,4\n", "row 1, column 4: unknown period"),
        (
            "period,item,quantity\n1,Bike,1\n1,Bike,2\n",
            "row 3, column period: 'Bike' in period .* is repeated from row 2",
        ),
        ("item,1\n", "holds no demand"),
    ],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
