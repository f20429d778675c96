import tomllib

from support import ROOT


def test_the_manual_lists_the_layers_that_the_linter_enforces():
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    enforced = [[name.strip("()") for name in layer.split(" | ")] for layer in contract["layers"][1:]]
    package = ROOT / "mpisppy_lotsizing"
    present = [names for names in enforced if (package / names[0]).is_dir() or (package / f"{names[0]}.py").is_file()]
    table = (ROOT / "docs/extending.md").read_text(encoding="utf-8").split("| layer | job |")[1].split("\n\n")[0]
    assert [row.split("|")[1].split("`")[1::2] for row in table.splitlines()[2:]] == present
