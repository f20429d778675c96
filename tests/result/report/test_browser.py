"""The page as Chromium lays it out. A frame gives it the width of a phone, which a window cannot be."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.result.report.page import page

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
USER = """
const frame = document.querySelector("iframe");
frame.onload = () => {
  const view = frame.contentWindow, page = view.document, links = [...page.querySelectorAll(".index a")];
  const seen = {overflow: page.documentElement.scrollWidth - view.innerWidth, items: links.length, found: []};
  for (const link of [links[0], links.at(-1)]) {
    link.click();
    const grid = page.querySelector("article:target");
    const top = grid.getBoundingClientRect().top;
    seen.found.push(grid.querySelector("h3 bdi").textContent === link.textContent && Math.abs(top) < 2);
  }
  const targets = [...page.querySelectorAll("a")].map(link => page.getElementById(link.hash.slice(1)));
  seen.broken = targets.filter(target => !target).length;
  document.title = JSON.stringify(seen);
};
frame.src = "report.html";
"""

pytestmark = pytest.mark.long


def used_at(width, text, folder):
    (folder / "report.html").write_text(text, encoding="utf-8")
    (folder / "user.html").write_text(f'<iframe width="{width}" height="700"></iframe><script>{USER}</script>')
    flags = ["--headless", *QUIET.split(), "--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, "--dump-dom", (folder / "user.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<title>(.*)</title>", shown)[1]))


@pytest.fixture(scope="module")
def large_page():
    """200 items over 26 periods."""
    data = ls.generate("general-spares-u90-short-b4-steep", periods=26, copies=20, branches=1).to_dict()
    data["demand"] = {"forecast": data["demand"]["forecast"], "cv": 0.3}
    return page(ls.solve(ls.instance_from_dict(data), work_limit=0.5).frames)


def test_a_large_page_is_small_and_has_every_grid(large_page):
    assert len(large_page.encode()) < 5_000_000
    assert large_page.count("<article") == 200


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
@pytest.mark.parametrize("width", [1280, 375])
def test_an_item_is_one_click_away_and_nothing_sticks_out(width, large_page, hostile, tmp_path):
    for text, items in ((page(hostile.frames), 3), (large_page, 200))[: 1 + (width < 400)]:
        seen = used_at(width, text, tmp_path)
        assert seen.pop("overflow") <= 0
        assert seen == {"items": items, "found": [True, True], "broken": 0}
