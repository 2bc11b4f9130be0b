"""The commands run, check, list and new."""

import json
from pathlib import Path

import pytest


def test_new_check_and_run(command):
    assert command("new", "a.yaml").status == 0
    assert "no errors, no warnings" in command("check", "a.yaml").out
    done = command("run", "a.yaml", "--csv", "a.csv", "--plot", "a.svg")
    assert done.status == 0 and "IAE" in done.out
    assert Path("a.csv").read_text().startswith("t,r,") and "<svg" in Path("a.svg").read_text()
    assert command("new", "a.yaml").status == 2


def test_json_with_overrides(command):
    done = command("run", "imc-saturation", "--set", "limit=9", "--set", "lam=3", "--until", 200, "--json")
    assert json.loads(done.out)["loops"]["y"]["iae"] == pytest.approx(5 + 3)


def test_list(command):
    listing = json.loads(command("list", "--json").out)
    assert "wood-berry" in listing["diagrams"] and "imc_q" in listing["blocks"]
    assert "tau_t" in command("list", "pid").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing.yaml"], "no such file"),
        (["run", "starter", "--set", "lam"], "NAME=VALUE"),
        (["run", "starter", "--set", "lam=-1"], "negative"),
        (["run", "starter", "--csv", "no/folder.csv"], "no folder"),
        (["run", "starter", "--plot", "a.docx"], ".png"),
        (["run", "starter", "--until", "soon"], "until"),
        (["run", "starter", "--set", "process=1/(0.1*s - 1)"], "diverges"),
        (["check", "starter", "--set", "limit=-1"], "above max"),
        (["list", "pdi"], "Did you mean 'pid'"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, message):
    done = command(*arguments)
    assert done.status == 2 and message in done.out + done.err


def test_a_failed_run_leaves_the_old_output(command):
    Path("a.csv").write_text("old")
    assert command("run", "starter", "--set", "process=1/(0.1*s - 1)", "--csv", "a.csv").status == 2
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
