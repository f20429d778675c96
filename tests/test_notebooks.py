import json
import runpy
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.long

RUNNER = runpy.run_path(str(ROOT / "notebooks" / "run.py"))


@pytest.mark.parametrize("path", RUNNER["NOTEBOOKS"], ids=lambda path: path.stem)
def test_a_notebook_runs_plots_and_leaves_no_trace(path, tmp_path):
    notebook = RUNNER["execute"](path, str(tmp_path), quick=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert list(tmp_path.iterdir()) == []
    for text in (json.dumps(outputs), path.read_text(encoding="utf-8")):
        assert [place for place in (ROOT, tmp_path, sys.prefix) if f"{place}/" in text] == []
