import re
import tomllib

from support import ROOT


def test_the_manual_shows_the_layers_that_the_linter_enforces():
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    enforced = [layer.removeprefix("__main__ : ").split(" : ") for layer in contract["layers"]]
    picture = (ROOT / "docs/extending.md").read_text(encoding="utf-8").split("```text\n")[1].split("```")[0]
    names_column = len("the engines   ")
    shown = [line[names_column:].split() for line in picture.splitlines() if line]
    assert len(shown) == len(enforced) <= 14
    assert [words[: len(names)] for words, names in zip(shown, enforced, strict=True)] == enforced


def test_the_files_that_the_manual_names_exist():
    named = set()
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        named |= set(re.findall(r"(?<![\w/.])\w+(?:/\w+)+\.py\b", page.read_text(encoding="utf-8")))
    assert named
    missing = [path for path in named if not ((ROOT / path).exists() or (ROOT / "mpisppy_lotsizing" / path).exists())]
    assert missing == []
