"""The code in the docs and the examples runs, the links lead somewhere, and generated pages are current.

On a page, a block whose first line is a comment with a file name is written to that file. Other Python
blocks run in order, in one namespace, and so does each line that starts with `imcblocks`.
"""

import io
import re
import runpy
import shlex
import shutil
from contextlib import redirect_stdout
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from helpers import ROOT
from markdown_it import MarkdownIt
from matplotlib import pyplot

import imcblocks as ib
from imcblocks.blocks.base import TYPES
from imcblocks.views import reference

PAGES = [ROOT / "README.md", *ROOT.glob("CONTRIBUTING.md"), *sorted((ROOT / "docs").glob("*.md"))]
MARKDOWN = MarkdownIt().enable("table")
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
def test_the_code_on_a_page_runs(page, command, monkeypatch):
    # `imcblocks edit` opens its diagram, but does not go on to serve it until Ctrl-C.
    monkeypatch.setattr("imcblocks.editor.launching.launch", lambda document, *_: document.close())
    namespace, diagrams, printed = {}, [], ""
    shutil.copytree(ROOT / "examples", "examples")
    for language, code in FENCE.findall(page.read_text("utf-8")):
        if name := re.match(r"# (\S+\.\w+)\n", code):
            Path(name[1]).write_text(code, "utf-8")
            diagrams += [name[1]] * (language == "yaml")
        elif language == "python":
            with redirect_stdout(io.StringIO()) as out:
                exec(compile(code, page.name, "exec"), namespace)
            printed += out.getvalue()
        elif language == "sh":
            for line in re.findall(r"(?:^|/)imcblocks (.*)", code.replace("\\\n", ""), re.MULTILINE):
                done = command(*shlex.split(line.partition(" > ")[0], comments=True))
                assert done.status == 0, line + done.err
                printed += done.out
        else:
            assert language == "text", "a YAML block needs a file name"
            assert code in printed, "a text block shows what the code above it prints"
    for name in diagrams:
        assert ib.load(name).check() == []


def anchors(page):
    """What a link may name after its #: the headings, in the form that GitHub gives them."""
    tokens = MARKDOWN.parse(page.read_text("utf-8"))
    headings = [text.content for mark, text in pairwise(tokens) if mark.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def addresses(page):
    """Those of the links and the pictures, whether written in Markdown or in HTML."""
    return re.findall(r'<(?:a|img) [^>]*?(?:href|src)="([^"]*)"', MARKDOWN.render(page.read_text("utf-8")))


def broken_links(page):
    """The links and pictures that lead to no file, or to no heading. Those to other sites are not tried."""
    headings_of = cache(anchors)
    broken = []
    for address in addresses(page):
        link = urlsplit(unquote(address))
        if link.scheme:
            continue
        target = page.parent / link.path if link.path else page
        if not target.exists() or (link.fragment and link.fragment not in headings_of(target)):
            broken.append(address)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_broken_links_and_pictures_are_found(tmp_path):
    (tmp_path / "there.png").touch()
    (tmp_path / "other.md").write_text("# The `tol` key\n\n```sh\n# A comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n\n"
        "[a](#top) [b](other.md#the-tol-key) ![c](there.png) [d](https://example.org/) `x[0](code)`\n"
        '[e](#bottom) [f](other.md#a-comment) [g](gone.md) ![h](gone.png "Title") <img src="gone.svg">\n'
    )
    assert broken_links(page) == ["#bottom", "other.md#a-comment", "gone.md", "gone.png", "gone.svg"]


def test_the_block_reference_is_current():
    assert (ROOT / "docs" / "blocks.md").read_text("utf-8") == reference.page()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_and_prints(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
