import json

import openpyxl
import pandas as pd
import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.tables.loading import load
from mpisppy_lotsizing.tables.reading import from_frames
from mpisppy_lotsizing.tables.rows import to_frames
from mpisppy_lotsizing.tables.saving import save
from mpisppy_lotsizing.tables.template import template_instance
from support import SHARED, bicycle_data, bicycles, needs_shared, random_instance, seeds


def assert_survives(instance, folder):
    copies = [from_frames(to_frames(instance))]
    for name in ("tables", "book.xlsx", "plain.json"):
        save(instance, folder / name)
        copies.append(load(folder / name))
    for copy in copies:
        assert copy == instance
        assert copy.labels == instance.labels


def renamed(old, new):
    return json.loads(json.dumps(bicycle_data()).replace(json.dumps(old), json.dumps(new)))


@pytest.mark.parametrize("seed", seeds(12, 0, 8))
def test_random_instances_survive_every_form(seed, tmp_path):
    assert_survives(random_instance(seed), tmp_path)


@pytest.mark.parametrize(
    "name", ["=1+1", "'=1", '="7"', "<b>", "007", "1e3", "NA", "#N/A", "Total", "-", 'a;b,"c"', "é"]
)
def test_names_stay_text(name, tmp_path):
    assert_survives(instance_from_dict(renamed("Bike", name)), tmp_path)
    cell = openpyxl.load_workbook(tmp_path / "book.xlsx")["items"]["A2"]
    assert (cell.value, cell.data_type) == (name, "s")
    assert not (tmp_path / "tables/items.csv").read_text(encoding="utf-8").splitlines()[1].lstrip('"').startswith("=")


@pytest.mark.parametrize("has_forecast", [True, False])
@pytest.mark.parametrize(
    "labels", ["Jan Feb Mar", "3 1 2", "2 3 4", "now 2 Total", "item name =1", "a A b", "02.03.2024 01.03.2024 x"]
)
def test_labels_survive(labels, has_forecast, tmp_path):
    data = bicycle_data() | {"period_labels": labels.split()}
    if not has_forecast:
        del data["demand"]["forecast"]
    assert_survives(instance_from_dict(data), tmp_path)


@pytest.mark.parametrize(
    "demand",
    [
        {"forecast": {}},
        {"forecast": {"Bike": [0.1 + 0.2, 1.234, 1e-300]}, "cv": 1 / 3},
        {"outcomes": [[{"probability": 1, "demand": {}}, {"probability": 0, "demand": {"Bike": 1}}]] * 3},
        {"paths": [{"probability": 0.5, "demand": {}}] * 2},
    ],
)
def test_zero_demand_and_exact_floats_survive(demand, tmp_path):
    assert_survives(instance_from_dict(bicycle_data() | {"demand": demand}), tmp_path)


def test_a_name_that_tables_would_trim_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot keep the spaces"):
        save(instance_from_dict(renamed("Bike", "Bike ")), tmp_path)


def test_converting_over_a_folder_drops_stale_tables_only(tmp_path):
    save(random_instance(1, paths=True), tmp_path)
    (tmp_path / "paths.csv").rename(tmp_path / "Paths.CSV")
    (tmp_path / "prices.csv").write_text("mine")
    assert main(["convert", "example", str(tmp_path)]) == 0
    assert load(tmp_path) == load("example")
    assert (tmp_path / "prices.csv").read_text() == "mine"


def test_convert_refuses_to_destroy(tmp_path):
    (tmp_path / "paths.csv").write_text("from,to\nA,B\n")
    save(bicycles(), tmp_path / "a.xlsx")
    for out in (tmp_path, tmp_path / "a.xlsx", tmp_path / "a.csv"):
        assert main(["convert", str(tmp_path / "a.xlsx"), str(out)]) == 2
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.xlsx", "paths.csv"]


def test_frames_may_be_indexed_and_headed_by_dates():
    frames = to_frames(bicycles())
    frames["items"] = frames["items"].set_index("name")
    frames["forecast"] = frames["forecast"].set_index("item").rename_axis(None)
    frames["forecast"].columns = pd.date_range("2025-01-06", periods=3, freq="7D")
    instance = from_frames(**frames)
    assert instance == bicycles()
    assert instance.labels == ["2025-01-06", "2025-01-13", "2025-01-20"]
    frames["bom"].loc[1, "quantity"] = -1
    with pytest.raises(
        InputError,
        match=r"^bom, row 2, column quantity: must not be negative, but is -1: a by-product cannot be planned$",
    ):
        from_frames(frames)


def test_template_loads_explains_itself_and_is_not_overwritten(tmp_path):
    path = tmp_path / "preserves.xlsx"
    assert main(["template", str(path)]) == 0
    assert load(path) == template_instance()
    assert all(cell.comment.text for cell in openpyxl.load_workbook(path)["items"][1])
    path.write_text("edited")
    assert main(["template", str(path)]) == 2
    assert path.read_text() == "edited"
    assert main(["template", str(path), "--force"]) == 0


@needs_shared
def test_the_tablet_plant_is_the_same_in_every_form(tmp_path):
    folder = SHARED / "instances/plant/tablets-6"
    with pd.ExcelWriter(tmp_path / "tablets-6.xlsx") as book:
        for file in folder.iterdir():
            pd.read_csv(file).to_excel(book, sheet_name=file.stem, index=False)
    assert load(folder) == load(tmp_path / "tablets-6.xlsx") == load(folder.with_suffix(".json"))
    assert load(folder).labels[0] == "2018-04-02"
