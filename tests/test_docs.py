"""Every example in the manual runs, and prints what the manual says.

A page's ``python`` blocks run in order in one namespace, and a ``text`` block is what the one before it prints.
A block after ``<!-- file: NAME -->`` is saved under that name. In a ``console`` block, each command is run.
"""

import re
import shlex
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import simpy_select as ss

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w*)\n(.*?)^```", re.S | re.M)


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"python", "console"} & {b[1] for b in blocks(page)}], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace, printed = {"__name__": "__main__"}, ""
    for name, kind, body in blocks(page):
        if name:
            (tmp_path / name).write_text(body, "utf-8")
        elif kind == "python":
            exec(body, namespace)
            printed = capsys.readouterr().out
        elif kind == "console":
            for line in body.splitlines():
                command = [sys.executable, "-m", "simpy_select", *shlex.split(line.removeprefix("$ simpy-select "))]
                printed = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
        elif kind == "text":
            assert printed == body
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8")))
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("module", [ss, ss.allocation, ss.stopping, ss.lab, ss.lab.loss, ss.lab.risk, ss.testing])
def test_everything_exported_is_in_the_manual(module):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
