"""The code in the docs and the examples runs.

On a page, a block whose first line is a comment with a file name is written to that file. Other Python
blocks run in order, in one namespace, and so does each line that starts with `imcblocks`.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT
from matplotlib import pyplot

import imcblocks as ib
from imcblocks.blocks.base import TYPES
from imcblocks.views import reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def tidy():
    known = dict(TYPES)
    yield
    TYPES.clear()
    TYPES.update(known)
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(page.read_text("utf-8"))], ids=lambda path: path.name
)
def test_the_code_on_a_page_runs(page, command):
    namespace, diagrams, printed = {}, [], ""
    shutil.copytree(ROOT / "examples", "examples")
    for language, code in FENCE.findall(page.read_text("utf-8")):
        if name := re.match(r"# (\S+\.\w+)\n", code):
            Path(name[1]).write_text(code, "utf-8")
            diagrams += [name[1]] * (language == "yaml")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in re.findall(r"(?:^|/)imcblocks (.*)", code.replace("\\\n", ""), re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                assert done.status == 0, line + done.err
                printed += done.out
        else:
            assert language == "text", "a YAML block needs a file name"
            assert code in printed, "a text block shows what a command above it prints"
    for name in diagrams:
        assert ib.load(name).check() == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_block_reference_is_current():
    assert (ROOT / "docs" / "blocks.md").read_text("utf-8") == reference.page()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_prints(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
