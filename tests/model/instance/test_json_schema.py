"""The published JSON Schema. To write it anew, run this file as a program."""

import json
import re
from pathlib import Path

import pytest

from mpisppy_lotsizing.model.instance.design import example
from mpisppy_lotsizing.model.instance.parsing import json_schema

ROOT = Path(__file__).parents[3]
PUBLISHED = ROOT / "docs" / "instance.schema.json"


@pytest.fixture(scope="module")
def validator():
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(PUBLISHED.read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_published_schema_is_current():
    assert json.loads(PUBLISHED.read_text()) == json_schema(), f"run: python {__file__}"


def test_it_accepts_the_examples(validator):
    in_the_manual = re.search(r"```json\n(.*?)```", (ROOT / "docs" / "instances.md").read_text(), re.DOTALL)[1]
    stored = sorted(ROOT.glob("tests/released/*/instances/*.json"))
    assert stored
    for text in (in_the_manual, json.dumps(example().to_dict()), *(path.read_text() for path in stored)):
        validator.validate(json.loads(text))


@pytest.mark.parametrize(
    "wrong", [{"holding_cost": -1}, {"holding_cots": 1}, {"lead_time": 0.5}, {"yield": 2}, {"receipts": 3}]
)
def test_it_refuses_a_wrong_value(validator, wrong):
    data = example().to_dict()
    data["items"][0] |= wrong
    assert not validator.is_valid(data)


if __name__ == "__main__":
    PUBLISHED.write_text(json.dumps(json_schema(), indent=2) + "\n")
