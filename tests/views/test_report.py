"""Pages, and what shows in a notebook."""

import csv
import html
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import nbclient
import nbformat
import pytest
from helpers import ROOT

import imcblocks as ib

TITLE = "<b>bold</b> $x_ </script><img src=x>"


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


@pytest.fixture
def titled(tmp_path):
    text = (ROOT / "diagrams" / "imc-saturation.yaml").read_text()
    (tmp_path / "titled.yaml").write_text(re.sub(r"(?m)^name:.*", f"name: '{TITLE}'", text))
    return tmp_path / "titled.yaml"


@pytest.mark.parametrize("arguments", [["run"], ["compare", "pi-windup"], ["equivalent", "pi-windup"]])
def test_a_page_is_whole_and_keeps_names_as_text(command, tmp_path, titled, arguments):
    assert command(*arguments, titled, "--report", "page.html", "--plot", "plot.svg").status == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    tags = Tags(page).found
    assert {"svg", "table", "script", "pre"} <= {tag for tag, _ in tags}
    assert not {"b", "img"} & {tag for tag, _ in tags}
    links = [value for _, given in tags for key, value in given.items() if key.endswith(("src", "href"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert html.escape(TITLE) in page
    assert "phase margin" in page


def test_the_page_holds_what_repeats_the_run(tmp_path):
    diagram = ib.load("imc-saturation", lam=7.25)
    diagram.simulate(77).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    (tmp_path / "again.yaml").write_text(html.unescape(re.findall(r"(?s)<pre>(.*?)</pre>", page)[-1]))
    assert ib.load(tmp_path / "again.yaml") == diagram
    assert ">77</td>" in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_draws_the_curves_and_reads_them_out(tmp_path, titled):
    page = tmp_path / "page.html"
    ib.compare(ib.load(titled), ib.load("pi-windup")).report(page)
    probe = """<script>addEventListener("load", async () => {
        const label = [...document.querySelectorAll(".annotation")].find(x => x.textContent.includes("PI "));
        label.querySelector(".annotation-text-g > g").dispatchEvent(new MouseEvent("click"));
        await new Promise(done => setTimeout(done, 500));
        const hidden = document.getElementById("curves").data.filter(trace => trace.visible === false);
        document.body.dataset.hidden = hidden.map(trace => trace.name).join("|");
        await Plotly.relayout("curves", {"xaxis2.range": [20, 40]});
        Plotly.Fx.hover("curves", {xval: 30}, "xy");
    })</script></body>"""
    page.write_text(probe.join(page.read_text(encoding="utf-8").rsplit("</body>", 1)), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-background-networking --disable-component-update"
    flags += " --disable-sync --no-first-run" + " --no-sandbox" * (
        hasattr(os, "geteuid") and not os.geteuid()
    )
    shown = subprocess.run(
        ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}",
         "--virtual-time-budget=5000", "--dump-dom", page.as_uri()],
        capture_output=True, encoding="utf-8", timeout=120, check=True,
    ).stdout  # fmt: skip
    tags = Tags(shown).found
    assert sum(given.get("class") == "js-line" for _, given in tags) >= 4
    hidden = next(given["data-hidden"] for tag, given in tags if tag == "body").split("|")
    name = ib.load("pi-windup").name
    assert sorted(hidden) == [name, name, f"{name} (demand)"]  # a click on its label hid it in both panels
    assert not {"b", "img"} & {tag for tag, _ in tags}
    assert "bold" in shown[shown.rindex('class="hoverlayer"') :].partition("</svg>")[0]


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    loops = {"=1+1": ib.load("imc-saturation"), "@sum": ib.load("pi-windup")}
    ib.compare(loops, bound=False).to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as file:
        assert {row[1] for row in list(csv.reader(file))[1:]} == {"'=1+1", "'@sum"}


def test_the_notebook_runs_and_everything_shows_itself(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    shown = [cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"]
    kinds = [next(kind for kind in data if kind != "text/plain") for data in shown]
    assert kinds == ["text/latex", "image/svg+xml", *["text/html"] * 5]
    assert r"\dfrac" in shown[0]["text/latex"]
    assert all("<table>" in data["text/html"] and "<img" in data["text/html"] for data in shown[2:])
