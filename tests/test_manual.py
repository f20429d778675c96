import re
import tomllib

from support import ROOT


def test_the_manual_shows_the_layers_that_the_linter_enforces():
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    enforced = [layer.removeprefix("__main__ : ").split(" : ") for layer in contract["layers"]]
    picture = (ROOT / "docs/research/extending.md").read_text(encoding="utf-8").split("```text\n")[1].split("```")[0]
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


def test_the_manuals_links_lead_to_pages_and_headings():
    broken = []
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    # A heading that comes a second time gets a number.
    return {*anchors, *(f"{anchor}-1" for anchor in anchors if anchors.count(anchor) > 1)}
