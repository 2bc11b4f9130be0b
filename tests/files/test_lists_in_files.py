"""Lists and matrices in files and on the command line."""

import json
import math

import jsonschema
import pytest
from helpers import ROOT, wire
from ruamel.yaml import YAML

import imcblocks as ib

SCHEMA = json.loads((ROOT / "imcblocks" / "diagram.schema.json").read_text())
HEAD = """\
parameters: {k: [2, 3], K: {matrix: [[1, 2], [3, 4]]}, F: 1/(s + 1)}
simulate: {until: 1}
blocks:
  r: {type: step, size: [1, 2]}
"""
RISE = 1 - math.exp(-1)


def written(folder, block):
    (folder / "data").mkdir()
    (folder / "data" / "a.csv").write_text("t,a,0x1,1_0\n0,1,2,3\n1,4,5,6\n")
    (folder / "data" / "b.csv").write_text("t,a\n0,10\n1,20\n")
    (path := folder / "loop.yaml").write_text(f"{HEAD}  y: {{type: {block}}}\n")
    return path


@pytest.mark.parametrize(
    ("block", "final"),
    [
        ("saturation, min: [3, null], max: [~, 1.5], input: r", [3, 1.5]),
        ("table, file: data/a.csv, column: [1_0, 0x1, 2]", [6, 5, 4]),
        ("table, file: [data/b.csv, data/a.csv], column: a", [20, 4]),
        ("table, times: [0, 2], values: [[0, 2], [4, 8]], interpolation: [hold, linear]", [0, 6]),
        ("relay, starts_high: [true, false], hysteresis: 9, input: r", [1, -1]),
        ("pid, kc: k, tau_i: [4, null], input: r", [2.5, 6]),
        ("gain, gain: [[1, 2], [3, 4]], input: [r.2, r.1]", [4, 10]),
        ("gain, gain: {matrix: [[1, -1]]}, input: r", -1),
        ("gain, gain: [1 - 2], input: [r.2,2*r.1, 3]", [-2, -2, -3]),
        ("tf, tf: [{num: [2], den: [1, 1]}, F], input: r", [2 * RISE, 2 * RISE]),
        ("function, expression: a*b, a: [r.1, 5], b: r", [1, 10]),
    ],
)
def test_a_list_is_read_validated_and_saved(tmp_path, block, final):
    diagram = ib.load(path := written(tmp_path, block))
    assert diagram.simulate().final("y") == pytest.approx(final, abs=1e-5)
    diagram.save(copy := tmp_path / "data" / "copy.yaml")
    assert ib.load(copy) == diagram
    assert str(tmp_path) not in copy.read_text()
    for file in (path, copy):
        jsonschema.Draft7Validator(SCHEMA).validate(YAML(typ="safe").load(file))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("pid, kc: [0,5, 1,5], input: r", "decimal commas"),
        ("sum, input: [0,5*r.1, r.2]", "decimal commas"),
        ("pid, kc: [1 -2], input: r", "one item or several"),
        ("gain, gain: [[1 -2], [3 -4]], input: r.1", "one item or several"),
        ("tf, tf: {matrix: [[1/(s + 1) -2/(s + 1)]]}, input: r.1", "one item or several"),
        ("sum, input: 'r[0]'", r"'r' has an index.* r\.1, r\.2"),
        ("gain, gain: 'k[1]', input: r", "the list 'k' has an index"),
    ],
)
def test_what_another_language_reads_differently_is_refused(tmp_path, block, message):
    with pytest.raises(ib.DiagramError, match=f"loop.yaml:5: .*{message}"):
        ib.load(written(tmp_path, block)).simulate()


def test_a_result_refuses_an_index_too():
    with pytest.raises(ib.Error, match="'r' has an index"):
        wire(r=ib.Step(size=[1, 2])).simulate(1)["r[0]"]


def test_a_long_matrix_is_saved_row_by_row(tmp_path):
    rows = [[k + j / 8 for j in range(6)] for k in range(6)]
    diagram = wire(r=ib.Step(size=[1] * 6), y=(ib.Gain(rows), "r"))
    diagram.save(path := tmp_path / "loop.yaml")
    assert f"- {rows[5]}\n" in path.read_text()
    assert ib.load(path) == diagram


@pytest.mark.parametrize(
    ("block", "setting", "final"),
    [
        ("gain, gain: k", "k=[4,6]", [4, 12]),
        ("gain, gain: k", "k=5", [5, 10]),
        ("gain, gain: k", "k={matrix:[[0,1],[1,0]]}", [2, 1]),
        ("gain, gain: K", "K=[[0,1],[2,0]]", [2, 2]),
        ("tf, tf: K", "K=[[0, F], [3*F, 0]]", [2 * RISE, 3 * RISE]),
        ("tf, tf: 1/F", "F=[1, 1]", [RISE, 2 * RISE]),
        ("tf, tf: F", "F=[3]/[1, 1]", [3 * RISE, 6 * RISE]),
        ("tf, tf: F", "F=[3/(s + 1), 1/(s + 1)]", [3 * RISE, 2 * RISE]),
    ],
)
def test_set_takes_lists_and_matrices(command, tmp_path, block, setting, final):
    done = command("run", written(tmp_path, f"{block}, input: r"), "--set", setting, "--json")
    signals = json.loads(done.out)["signals"]
    assert [signals[name]["final"] for name in ("y.1", "y.2")] == pytest.approx(final, abs=1e-5)


def test_check_lists_the_widths_and_refuses_a_bad_list(command, tmp_path):
    path = written(tmp_path, "sum, input: [k*r, 1]")
    assert json.loads(command("check", path, "--json").out)["widths"] == {"r": 2, "y": 3}
    assert "--set k: some commas" in command("check", path, "--set", "k=[0,5, 1,5]").out
