import pytest
from edited import at, edited, faults

from imcblocks.errors import DiagramError
from imcblocks.model.wiring import signed_sum

PARAMETERS = {"k": 3.0}


def reading(wiring, block="type: sum, input"):
    return f"""
        parameters: {{k: 3}}
        subsystems:
          valve: {{inputs: [demand], outputs: [flow], blocks: {{flow: {{type: sum, input: demand}}}}}}
        blocks:
          r: {{type: step}}
          y: {{type: step}}
          h: {{type: step}}
          valve: {{type: valve, demand: r}}
          x: {{{block}: {wiring}}}  # kept
    """


def rewired(op, wiring, signal, item=None):
    text = edited(reading(wiring), op, block="x", port="input", signal=signal, item=item)
    assert "# kept" in text
    return at(text, "blocks.x.input")


@pytest.mark.parametrize(
    ("old", "signal", "flipped", "rest"),
    [
        ("r - y", "y", "r + y", "r"),
        ("r - y", "r", "-r - y", "-y"),
        ("r+y", "r", "-r+y", "y"),
        ("-y", "y", "y", None),
        ("r - 2*y + 1", "y", "r + 2*y + 1", "r + 1"),
        ("r - 2*y + 1", None, "r - 2*y - 1", "r - 2*y"),
        ("k + r - 1e-3", None, "-k + r + 1e-3", "r"),
        ("k*y - r", "y", "-k*y - r", "-r"),
        ("r + y/2", "y", "r - y/2", "r"),
        ("r + 2*-y", "y", "r - 2*-y", "r"),
        ("r - (k - 1)*y", "y", "r + (k - 1)*y", "r"),
        ("2*(r - y)", "y", "2*(r + y)", "2*r"),
        ("2(r - y)", "r", "2(-r - y)", "2(-y)"),
        ("h - (r - (y + 1))/k", "y", "h - (r - (-y + 1))/k", "h - (r - 1)/k"),
        ("h - 2*(r + 1)", None, "h - 2*(r - 1)", "h - 2*r"),
        ("r - 2*(y)", "y", "r - 2*(-y)", "r"),
        ("y.2 - y.1", "y.1", "y.2 + y.1", "y.2"),
        ("valve.flow - y", "valve.flow", "-valve.flow - y", "-y"),
        ("y + r - 3*y", "y", "-y + r + 3*y", "r"),
        ("r \N{MINUS SIGN} y", "y", "r + y", "r"),
    ],
)
def test_a_term_is_flipped_or_removed_and_the_others_keep_their_spelling(old, signal, flipped, rest):
    assert rewired("flip", old, signal) == flipped
    assert rewired("disconnect", old, signal) == rest
    weights, constant = signed_sum(old, PARAMETERS)
    meant = (weights | {signal: -weights[signal]}, constant) if signal else (weights, -constant)
    assert signed_sum(flipped, PARAMETERS) == meant


@pytest.mark.parametrize(
    ("old", "item", "new"),
    [
        ("", None, "h"),
        ("r - y", None, "r - y + h"),
        ("2*(r - y)", None, "2*(r - y) + h"),
        ("[r, y]", 1, ["r", "y + h"]),
        ("[r, 0]", 1, ["r", "h"]),
        ("[r, y]", "new", ["r", "y", "h"]),
        ("r", "new", ["r", "h"]),
    ],
)
def test_connect(old, item, new):
    assert rewired("connect", old, "h", item) == new


def test_the_elements_of_a_vector_keep_their_places():
    assert rewired("disconnect", "[r, y]", "r", 0) == ["0", "y"]
    assert rewired("disconnect", "[0, y]", "y", 1) is None
    assert rewired("disconnect", "[0, y, h]", None, 0) == ["y", "h"]


def test_the_port_inputs_is_a_list():
    text = edited(reading("", "type: product, inputs"), "connect", block="x", port="inputs", signal="r")
    text = edited(text, "connect", block="x", port="inputs", signal="r", item="new")
    text = edited(text, "connect", block="x", port="inputs", signal="y", item=1)
    assert at(text, "blocks.x.inputs") == ["r", "r + y"]
    text = edited(text, "disconnect", block="x", port="inputs", signal="r", item=0)
    assert at(text, "blocks.x.inputs") == ["r + y"]


@pytest.mark.parametrize(
    ("op", "old", "signal", "message"),
    [
        ("connect", "r - y", "y", "reads 'y' already"),
        ("connect", "valve.flow", "valve", "reads 'valve' already"),
        ("connect", "r", "nothing", "no signal 'nothing'"),
        ("connect", "[r, y]", "h", "reads a list"),
        ("connect", "r +", "h", "cannot read"),
        ("flip", "r", "y", "does not read 'y'"),
        ("flip", "abs(y)", "y", "not a sum"),
    ],
)
def test_refusals(op, old, signal, message):
    with pytest.raises(DiagramError, match=message):
        rewired(op, old, signal)


def test_a_port_that_wires_itself():
    text, term = reading("k*sqrt(h)", "type: function, expression"), {"block": "x", "port": "h"}
    assert at(edited(text, "connect", **term, signal="y"), "blocks.x.h") == "h + y"
    flipped = edited(text, "flip", **term, signal="h")
    assert at(flipped, "blocks.x.h") == "-h"
    assert at(edited(flipped, "flip", **term, signal="h"), "blocks.x.h") is None
    for wired in (text, flipped):  # neither may go on reading h
        loose = edited(wired, "disconnect", **term, signal="h")
        assert at(loose, "blocks.x") == {"type": "function", "expression": "k*sqrt(h_in)"}
    again = edited(loose, "connect", block="x", port="h_in", signal="y")
    assert at(again, "blocks.x.h_in") == "y"
    assert not faults(again)


def test_input_stands_for_the_only_port_of_a_function():
    text = reading("r - y", "type: function, expression: k*sqrt(a), input")
    assert at(edited(text, "flip", block="x", port="a", signal="y"), "blocks.x.input") == "r + y"


def test_a_block_that_cannot_be_read_is_wired_all_the_same():
    for block in ("type: gian, input", "type: gain, Input"):
        text = edited(reading("r", block), "connect", block="x", port="input", signal="y")
        assert f"{block}: r + y" in text


@pytest.mark.parametrize(
    ("settings", "port"),
    [
        ("type: gain\n    gain: 2", "input"),
        ("type: pid\n    kc: 1\n    input: q", "applied"),
        ("type: function\n    expression: 2*a", "a"),
        ("type: part", "a"),
    ],
)
def test_a_port_with_a_comment_keeps_its_line_while_it_has_no_wire(settings, port):
    source = (
        "subsystems: {part: {inputs: [a], outputs: [b], blocks: {b: {type: sum, input: a}}}}\n"
        f"blocks:\n  r: {{type: step}}\n  q: {{type: step}}\n  v:\n    {port}: r  # 4-20 mA\n    {settings}\n"
    )
    loose = edited(source, "disconnect", block="v", port=port, signal="r")
    without_line = source.replace(f"    {port}: r  # 4-20 mA\n", "")
    assert [x.partition(": ")[2] for x in faults(loose)] == [
        x.partition(": ")[2] for x in faults(without_line)
    ]
    assert edited(loose, "connect", block="v", port=port, signal="q") == source.replace(": r  #", ": q  #")
    assert "# 4-20 mA" in edited(source, "delete", names=["r"])
