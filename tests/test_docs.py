"""Runs each page's examples in order, in an empty folder.

A block with a title is a file. `sh` and `python` blocks are run. `text` blocks cannot be run from a
test, and must be the ones listed here.
"""

import os
import re
import runpy
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from support import ROOT, Launched

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
NOT_RUN = ("make test", "docker compose up")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.stem
)
def test_the_examples_run(page, tmp_path):
    tools = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(text)
            assert language != "toml" or tomllib.loads(text)
        elif language == "text":
            assert any(command in text for command in NOT_RUN)
        else:
            runner = {"sh": ("bash", "-ec"), "python": ("python", "-c")}[language]
            with Launched(*runner, text, cwd=tmp_path, env=tools) as example:
                assert example.finish() == 0, text + example.err.read_text()


def test_the_generated_pages_are_those_of_the_code():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert path.read_text() == text, "run make docs"


def test_make_demo_is_an_example_of_the_readme():
    demo = re.search(r"/(emulate .*)", (ROOT / "Makefile").read_text())[1]
    assert f"\n{demo}\n" in PAGES[0].read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
