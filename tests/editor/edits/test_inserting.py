import pytest
from edited import at, done, edited

LOOP = """
    blocks:
      r: {type: step}
      v: {type: pid, kc: 1, input: r - 2*y}
      y: {type: plant, tf: 1/(s + 1), input: v}
      m: {type: plant, tf: 1/(s + 2), input: v}
      k: {type: gain, gain: 2}
"""


def into(*blocks):
    return [{"block": block, "port": "input", "item": None} for block in blocks]


def inputs(text):
    return {name: block.get("input", block.get("inputs")) for name, block in at(text, "blocks").items()}


@pytest.mark.parametrize(
    ("signal", "readers", "changes"),
    [
        ("y", "v", {"v": "r - 2*k", "k": "y"}),
        ("v", "y", {"y": "k", "k": "v"}),
        ("v", "ym", {"y": "k", "m": "k", "k": "v"}),
        ("m", "", {"k": "m"}),
        (None, "v", {"v": "k", "k": "r - 2*y"}),
    ],
)
def test_a_block_is_put_into_the_wires_that_are_named(signal, readers, changes):
    text = edited(LOOP, "insert", name="k", signal=signal, sockets=into(*readers))
    assert inputs(text) == {"r": None, "v": "r - 2*y", "y": "v", "m": "v"} | changes


@pytest.mark.parametrize(("kind", "read"), [("saturation", "v"), ("product", ["v"]), ("ramp", None)])
def test_a_new_block_is_put_in_unless_it_has_no_input(kind, read):
    text, outcome = done(LOOP, "insert", type=kind, at=[24, 36], signal="v", sockets=into("y"))
    (name,) = outcome["names"]
    assert (inputs(text)[name], inputs(text)["y"]) == (read, name if read else "v")
    assert at(text, "layout") == {name: ["24", "36"]}


def test_what_is_pasted_can_be_put_at_a_corner():
    copied = "blocks: {a: {type: step}, b: {type: step}}\nlayout: {a: [100, 50], b: [0, 80]}"
    text = edited(LOOP, "paste", text=copied, corner=[12, 24])
    assert at(text, "layout") == {"a": ["112", "24"], "b": ["12", "54"]}
