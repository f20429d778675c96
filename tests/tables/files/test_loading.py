import json
import subprocess
import sys

import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.loading import load
from support import ROOT, bicycle_data, bicycles


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_encodings(encoding, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(bicycle_data()), encoding=encoding)
    assert load(tmp_path / "a.json") == bicycles()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{\n"periods": }', "line 2, column 12: not JSON"),
        ("a.json", '{"periods": 1, "periods": 2}', "'periods' is repeated"),
        ("a.json", "[]", "must be an object"),
        ("items.csv", "name", "give the folder"),
        ("a.xls", "", "save the workbook as .xlsx"),
    ],
)
def test_files_that_are_no_instance(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


def test_a_folder_without_tables_does_not_hide_a_built_in_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example").mkdir()
    assert len(load("example").items) == 10
    with pytest.raises(InputError, match="has no items and no resources table"):
        load(tmp_path)


def test_json_needs_neither_pandas_nor_openpyxl(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(bicycle_data()))
    code = "import sys, mpisppy_lotsizing as m; m.load('a.json'); print({'pandas', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "set()\n"


def test_the_manuals_example_is_valid(tmp_path):
    manual = (ROOT / "docs/instances.md").read_text(encoding="utf-8")
    (tmp_path / "a.json").write_text(manual.split("```json")[1].split("```")[0])
    assert load(tmp_path / "a.json").item_names == ["Stool", "Leg"]
