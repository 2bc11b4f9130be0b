import pytest
from edited import assert_same_curves, at, done, draft, edited, span_of

from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.errors import DiagramError

NESTED = draft("""
    parameters: {k: 2, T: [1, 3], G: k/(T.2*s + 1)}
    subsystems:
      lag:
        parameters: {tau: 1}
        inputs: [u]
        outputs: [y]
        blocks:
          y: {type: tf, tf: 4/(tau*s + 1), input: u}
    blocks:
      r: {type: step, size: k}
      a: {type: lag, tau: 2k, u: k*r}
      b: {type: lag, u: r}
      c: {type: function, expression: k*a/2}
      y: {type: tf, tf: G/G(0), input: c}
    simulate: {until: 10*k}
""").text
SIGNALS = {name: name for name in "abcy"}


@pytest.mark.parametrize(
    ("spelling", "numbers"),
    [
        ("-0.63", ["-0.63"]),
        ("-2*exp(-5*s)/(20s^2 + 1e-3)", ["-2", "5", "20", "1e-3"]),
        ("G(0)^-1*z^(-3)*sqrt(1)", ["1"]),
        ("-2^2", ["2"]),
        ("{matrix: [[1, -2], [y.2, u1]]}", ["1", "-2"]),
        ("[0x10, 1_000, .inf]", []),
    ],
)
def test_numbers_in(spelling, numbers):
    assert [spelling[start:end] for start, end in numbers_in(spelling)] == numbers


@pytest.mark.parametrize(
    ("kind", "key", "old", "index", "new", "name", "value"),
    [
        ("pid", "kc", "2", 0, "kc", "kc", "2"),
        ("saturation", "min", "-0.63", 0, "x_min", "x_min", "-0.63"),
        ("delay", "time", "1e-3", 0, "x_time", "x_time", "1e-3"),
        ("plant", "tf", "2e^(-5s)/(20s + 1)", 0, "k*e^(-5s)/(20s + 1)", "k", "2"),
        ("plant", "tf", "2e^(-5s)/(20s + 1)", 1, "2e^(-theta*s)/(20s + 1)", "theta", "5"),
        ("plant", "tf", "2e^(-5s)/(20s + 1)", 2, "2e^(-5s)/(tau*s + 1)", "tau", "20"),
        ("plant", "tf", "'[2]/[20 1]'", 1, "[2]/[x_tf, 1]", "x_tf", "20"),
        ("plant", "tf", "[[2], [20, 1]]", 1, [["2"], ["x_tf", "1"]], "x_tf", "20"),
        ("sum", "input", "1 - 2(r + 1)", 1, "1 - k*(r + 1)", "k", "2"),
        ("function", "expression", "3*r^2", 0, "k*r^2", "k", "3"),
    ],
)
def test_make_parameter(kind, key, old, index, new, name, value):
    wire = "" if key in ("input", "expression") else "    input: r\n"
    before = f"blocks:\n  r: {{type: step}}\n  x:\n    type: {kind}\n    {key}: {old}\n{wire}"
    span = span_of(before, f"blocks.x.{key}", index)
    text, outcome = done(before, "make_parameter", block="x", key=key, span=span)
    assert (at(text, f"blocks.x.{key}"), at(text, "parameters"), outcome) == (
        new,
        {name: value},
        {"parameter": name},
    )
    assert_same_curves(before, text, {"x": "x"})


def test_a_number_in_a_matrix_leaves_its_comments():
    before = "parameters:\n  K:\n    matrix:\n      - [1, 2]  # top\n      - [3, -4]  # bottom\n"
    text = edited(before, "make_parameter", key="K", span=span_of(before, "parameters.K", 3), name="k22")
    assert text == before.replace("-4", "k22") + "  k22: -4\n"


def test_a_parameter_made_in_a_subsystem_reaches_the_top():
    span = span_of(NESTED, "subsystems.lag.blocks.y.tf")
    text, outcome = done(NESTED, "make_parameter", ["a"], block="y", key="tf", span=span)
    assert_same_curves(NESTED, text, SIGNALS)
    tuned = draft(text).diagram({outcome["parameter"]: 8}).simulate(200)
    assert (tuned.final("a"), tuned.final("b")) == pytest.approx((8 * 2 * 2, 4 * 2))


def test_a_span_that_is_no_number_is_refused():
    with pytest.raises(DiagramError, match="no number at that place"):
        edited(NESTED, "make_parameter", block="a", key="tau", span=[0, 2])


def test_rename_parameter():
    renamed = NESTED.replace("k", "gain").replace("blocgains", "blocks")
    assert edited(NESTED, "rename_parameter", name="k", to="gain") == renamed
    assert edited(NESTED, "rename_parameter", name="T", to="lags") == NESTED.replace("T", "lags")
    assert edited(NESTED, "rename_parameter", name="G", to="r") == NESTED.replace("G", "r")
    assert edited(NESTED, "rename_parameter", ["a"], name="tau", to="k") == NESTED.replace("tau", "k")


@pytest.mark.parametrize(
    ("to", "message"), [("G", "taken"), ("s", "of its own"), ("input", "of its own"), ("b", "the signal 'b'")]
)
def test_rename_parameter_refuses(to, message):
    with pytest.raises(DiagramError, match=message):
        edited(NESTED, "rename_parameter", name="k", to=to)


@pytest.mark.parametrize(
    ("value", "old", "new"),
    [
        ("2", "p", "2"),
        ("-2", "1 - p^2", "1 - (-2)^2"),
        ("-2", "-p", "-(-2)"),
        ("a + 1", "2p", "2*(a + 1)"),
        ("a + 1", "exp(p) + p", "exp(a + 1) + a + 1"),
        ("2*a", "p/p", "2*a/(2*a)"),
        ("1/a", "p*3", "(1/a)*3"),
        ("3", "p(s + 1)", "3*(s + 1)"),
        ("0x10", "2*p", "2*16"),
        ("[1, a + 1]", "p.1*p.2", "1*(a + 1)"),
        ("[1, 2]", "p", ["1", "2"]),
        ("[[2], [20, 1]]", "3*p", "3*[2]/[20, 1]"),
    ],
)
def test_remove_parameter(value, old, new):
    text = edited(f"parameters:\n  a: 1\n  p: {value}\n  q: {old}\n", "remove_parameter", name="p")
    assert at(text, "parameters") == {"a": "1", "q": new}


@pytest.mark.parametrize("name", ["k", "T"])
def test_remove_parameter_keeps_the_meaning(name):
    assert_same_curves(NESTED, edited(NESTED, "remove_parameter", name=name), SIGNALS)


@pytest.mark.parametrize(
    ("parameters", "block"),
    [
        ("p: [1, 2]", "type: gain, gain: 2*p"),
        ("p: 2/(s + 1)", "type: gain, gain: p(0)"),
        ("p: pi/2", "type: sum, input: p*r"),
        ("p: 2*r, r: 1", "type: sum, input: p*r"),
        ("p: 2*w, w: 1", "type: function, expression: p*w, w: r"),
    ],
)
def test_a_value_that_would_mean_something_else_is_not_put_in(parameters, block):
    text = f"parameters: {{{parameters}}}\nblocks: {{r: {{type: step}}, x: {{{block}}}}}"
    with pytest.raises(DiagramError, match=r"cannot stand|as a name"):
        edited(text, "remove_parameter", name="p")


def test_a_parameter_that_a_block_sets_is_not_removed():
    with pytest.raises(DiagramError, match="block 'a': it gives 'tau' a value"):
        edited(NESTED, "remove_parameter", ["b"], name="tau")


def test_set_parameter():
    assert edited(NESTED, "set_parameter", name="T", item=1, text="4.5") == NESTED.replace("3]", "4.5]")
    assert at(edited(NESTED, "set_parameter", name="lam", text="k/2"), "parameters.lam") == "k/2"
    with pytest.raises(DiagramError, match="not a list"):
        edited(NESTED, "set_parameter", name="k", item=0, text="1")


def test_the_keys_of_a_subsystem_may_be_in_any_letter_case():
    before = """
        subsystems:
          lag:
            parameters: {K: 1, tau: 1}
            outputs: [y]
            blocks: {y: {type: step, size: 4*K/tau}}
        blocks: {a: {type: lag, k: 5, TAU: 2}}
    """
    span = span_of(before, "subsystems.lag.blocks.y.size")
    assert_same_curves(
        before, edited(before, "make_parameter", ["a"], block="y", key="size", span=span), {"a": "a"}
    )
    assert_same_curves(before, edited(before, "rename_parameter", ["a"], name="tau", to="lag"), {"a": "a"})


def test_a_slider_does_not_bring_back_a_parameter_that_has_gone():
    with pytest.raises(DiagramError, match="no parameter 'gone'"):
        edited(NESTED, "set_parameter", name="gone", text="2", may_add=False)
