import json

import numpy as np
import pandas as pd
import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.result.folder.setups_file import read_setups
from support import bicycles

SETUPS = {"Wheel": [1, 1, 0], "Bike": [1, 0, 1], "Trike": [0, 0, 0]}
EXPECTED = [[1, 0, 1], [0, 0, 1], [1, 0, 0]]
WIDE = "item,1,2,3\nWheel,1,1,0\nBike,1,0,1\nTrike,0,0,0\n"


def test_every_form_gives_the_same_setups(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps({"setups": SETUPS}))
    (tmp_path / "wide.csv").write_text("Plan\n" + WIDE.replace(",", ";").replace("0", ""), encoding="utf-16")
    frame = pd.DataFrame(SETUPS, index=[1, 2, 3]).T
    long = frame.stack().rename_axis(["item", "period"]).rename("setup").reset_index()
    long.to_csv(tmp_path / "long.csv")
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        pd.DataFrame({"cost": [1]}).to_excel(book, sheet_name="summary")
        frame.astype(bool).to_excel(book, sheet_name="Setups", index_label="item")
    for source in (tmp_path, *tmp_path.iterdir(), SETUPS, EXPECTED, np.array(EXPECTED, bool), frame, frame.T, long):
        setups = read_setups(source, bicycles())
        assert (setups.dtype, setups.tolist()) == (bool, EXPECTED)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (SETUPS | {"Car": [0, 0, 0]}, "setups.Car: unknown item"),
        ({"Bike": [0, 0, 0]}, "has nothing for 'Trike', 'Wheel'"),
        (SETUPS | {"Bike": [1, 0]}, "setups.Bike: needs a 0 or 1 for each of the 3 periods"),
        (SETUPS | {"Bike": [1, 0.5, 0]}, r"setups.Bike\[1\]: must be 0 or 1, not 0.5"),
        (np.ones((2, 3)), r"needs the shape \(3, 3\)"),
        (WIDE.replace("Bike,1", "Bike,2"), "row 3, column 1: must be 0 or 1, not 2"),
        (WIDE.replace("Trike,0,0,0\n", ""), "has no row for 'Trike'"),
        (WIDE + "Car,0,0,0\n", "row 5, column item: unknown item 'Car'"),
        ("item,1,2\nWheel,1,1\nBike,1,0\nTrike,0,0\n", "has none for 3"),
    ],
)
def test_a_mistake_gets_one_line(source, message, tmp_path):
    if isinstance(source, str):
        (tmp_path / "setups.csv").write_text(source)
        source = tmp_path / "setups.csv"
    with pytest.raises(InputError, match=message) as error:
        read_setups(source, bicycles())
    assert "\n" not in str(error.value)
