"""Loops that a diagram declares: in files and in Python, and what is wrong with them."""

import json
import pickle

import jsonschema
import pytest
from helpers import ROOT
from ruamel.yaml import YAML

import imcblocks as ib

BLOCKS = """\
parameters: {span: 0.16}
blocks:
  r: {type: step, size: 5}
  current: {type: function, expression: 4 + span*y}
  v: {type: pid, kc: 1/span, tau_i: 20, input: 4 + span*r - current}
  u: {type: saturation, min: 0, max: 3, input: v}
  y: {type: plant, tf: 2*exp(-5*s)/(20*s + 1), input: u}
simulate: {until: 200}
"""
LOOP = "loops:\n  - {output: y, setpoint: r, controller: v, actuator: u}\n"


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "loop.yaml").write_text(text)
        return ib.load(tmp_path / "loop.yaml")

    return read


def test_a_file_and_a_program_declare_the_same(load, tmp_path):
    declared, plain = load(BLOCKS + LOOP), load(BLOCKS)
    assert declared != plain and declared.check() == []
    plain.declare_loop("y", 0)
    assert declared != plain
    plain.declare_loop("y", "r", controller="v", actuator="u")
    assert declared == plain == pickle.loads(pickle.dumps(plain)) == plain.with_parameters(span=0.16)
    plain.save(tmp_path / "saved.yaml")
    assert ib.load(tmp_path / "saved.yaml") == declared
    schema = json.loads((ROOT / "imcblocks" / "diagram.schema.json").read_text())
    jsonschema.validate(YAML(typ="safe").load(tmp_path / "saved.yaml"), schema)


def test_a_loop_lapses_while_its_output_is_removed(load):
    diagram = load(BLOCKS + LOOP)
    plant = diagram.blocks["y"]
    diagram.remove("y")
    assert not any("loop" in finding.cause for finding in diagram.check())
    diagram.add("y", plant, input="u")
    diagram.replace("u", ib.Saturation(0, 3))
    assert diagram == load(BLOCKS + LOOP)
    diagram.remove("u")
    assert any("the loop's actuator: there is no block 'u'" in str(finding) for finding in diagram.check())


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ("{output: yy}", "the loop's output: there is no signal 'yy'. Did you mean 'y'?"),
        ("{output: y, setpoint: R}", "the loop's setpoint: there is no signal 'R'. Did you mean 'r'?"),
        ("{output: y, controller: vv}", "there is no block 'vv'. Did you mean 'v'?"),
        ("{output: y, actuator: 3}", "the loop's actuator: there is no block '3'"),
        ("{output: y, setpont: r}", "'setpont' is not a key of a loop. Did you mean 'setpoint'?"),
        ("{setpoint: r}", "the loop has no 'output'"),
        ("{output: 5}", "'5' names no signal"),
        ("{output: y*r}", "is not a sum of signals"),
        ("{output: [y, u]}", "a list or a mapping stands where one value is needed"),
        ("{output: y, setpoint: r - y}", "'y' is in both the loop's output and its set point"),
        ("{output: current, setpoint: r}", "two loops have the output 'current'"),
        ("y", "a loop is not a mapping"),
    ],
)
def test_a_faulty_loop_is_refused_with_its_line(load, loop, message):
    with pytest.raises(ib.DiagramError) as refused:
        load(f"{BLOCKS}loops:\n  - {{output: current}}\n  - {loop}\n").simulate()
    (finding,) = refused.value.findings
    assert message in str(finding) and finding.place.line == 11


@pytest.mark.parametrize("weights", [[1, 2, 3], ["1/(s + 1)", 2]])
def test_a_list_that_does_not_fit_the_output_is_a_finding(weights):
    d = ib.Diagram(parameters={"K": weights})
    d.add("r", ib.Step(size=[1, 2]))
    d.add("y", ib.Plant("1/(s + 1)"), input="r - y")
    d.declare_loop("K*y")
    assert ["the list 'K' does not have one number for each" in x.cause for x in d.check()] == [True]
