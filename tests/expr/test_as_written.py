"""Expressions and diagram files as people write them, and the limits on both."""

import contextlib
import random
import tracemalloc
import unicodedata

import numpy as np
import pytest
from helpers import ROOT, assert_close, wire

import imcblocks as ib

S = 0.1 + 1j * np.linspace(0.1, 3, 7)
FOPDT = 2 * np.exp(-5 * S) / (20 * S + 1)
CLEAN = """\
parameters:
  G: 2*exp(-5*s)/(20*s + 1)
blocks:
  r: {type: step, size: 0.5}
  u: {type: imc_q, model: G, lam: 4, input: r - y + model}
  y: {type: plant, tf: G, input: u}
  model: {type: internal_model, tf: G, input: u}
simulate:
  until: 50
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **parameters):
        (tmp_path / "a.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return ib.load(tmp_path / "a.yaml", **parameters)

    return load


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, FOPDT) for text in [
            "2e^(-5s)/(20s+1)", "2 e**(\u22125 s) / (20 s + 1)", "2/(20s+1) e^{-5s}",
            "2\u00b7exp(\u20135s)/(20s+1)",
            "2e⁻⁵ˢ/(20s+1)", "K e^(-θ s)/(τ s + 1)", "[2]/[20, 1]*exp(-5*s)", "tf([2], [20 1]) exp(-5s)", "G",
        ]),
        ("2(s+1)/((4s+1)(8s+1)²)", 2 * (S + 1) / ((4 * S + 1) * (8 * S + 1) ** 2)),
        ("K(s+1)^2/[s(s+2)]", 2 * (S + 1) ** 2 / (S * (S + 2))),
        ("-3s^2(s+1)", -3 * S**2 * (S + 1)),
        ("[1 -2]/[1 0 4]", (S - 2) / (S**2 + 4)),
        ("[10 - 2]/[25]", 8 / 25 + 0 * S),
        ("e^-s/(s+1)", np.exp(-S) / (S + 1)),
        ("1/(1e-3*s + 1) + 2e3s", 1 / (1e-3 * S + 1) + 2e3 * S),
        (([2], [20, 1]), 2 / (20 * S + 1)),
    ],
)  # fmt: skip
def test_textbook_expressions(text, expected):
    parameters = {"K": 2, "θ": 5, "τ": 20, "G": ib.tf([2], [20, 1], delay=5)}
    assert_close(ib.tf(text, parameters=parameters)(S), expected, 1e-13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (text, "Add brackets")
            for text in ["1/2s", "1/s(s+1)", "1/(s+1)(s+2)", "e^-5s", "e^-5*s", "e^-K s"]
        ),
        ("2e-5s/(20s+1)", "small number or a dead time"),
        ("G(s)", r"write G\*"),
        ("G(2s)", r"write G\*"),
        ("K(s)", r"write K\*"),
        ("Ks + 1", r"write K\*s"),
        ("1/[K -1]", "a list or one number"),
        ("1 000", "operator is missing"),
        ("0,5s + 1", "decimals with a point"),
        ("1/[0,5, 1]", "decimal commas"),
    ],
)
def test_an_ambiguous_expression_is_refused(text, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.tf(text, parameters={"K": 2, "G": 1 / ib.s})


def test_a_signal_may_still_be_called_e():
    assert wire(1, e=ib.Constant(3), y=ib.Function("2e^2*e")).simulate().final("y") == pytest.approx(54)


def with_model(text):
    return CLEAN.replace("2*exp(-5*s)/(20*s + 1)", text)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        f"# 20 °C\n{CLEAN}".encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r")),
        CLEAN.replace("type: imc_q", "Type: IMC-Q").replace("internal_model", "InternalModel"),
        CLEAN.replace("step", "\uff53\uff54\uff45\uff50"),  # full-width letters
        CLEAN.replace("blocks", "Blocks")
        .replace("until", "UNTIL")
        .replace("input", "Input")
        .replace("tf", "TF"),
        *(CLEAN.replace("lam:", f"{key}:") for key in ("lambda", "λ", "Lambda")),
        CLEAN.replace(": ", ":\xa0").replace("  ", "\xa0\xa0"),
        CLEAN.replace("0.5", '"0.5"').replace("50", "'50'"),
        with_model("{num: [2], den: [20, 1], delay: 5}"),
        with_model("\n    Numerator: 2\n    Denominator: [20, 1]\n    delay: 5"),
    ],
    ids=lambda _: "",
)
def test_each_form_loads_as_the_clean_file(load, content):
    assert load(content) == load(CLEAN)


def test_a_pair_of_coefficient_lists_is_kept(load, tmp_path):
    load(with_model("[[2], [20, 1]]").replace("tf: G", "tf: [2, [20, 1]]")).save(tmp_path / "b.yaml")
    assert ib.load(tmp_path / "b.yaml") == load(with_model("2/(20s + 1)"))


@pytest.mark.parametrize("name", ["débit", "温度", "уровень", "तापमान", "อุณหภูมิ"])
def test_names_in_any_script(load, name):
    text = CLEAN.replace("+ model", f"+ {unicodedata.normalize('NFD', name)}").replace(
        "  model:", f"  {name}:"
    )
    assert load(text).simulate().final(name) == pytest.approx(0.5, rel=1e-4)


def test_lam_reaches_a_parameter_called_lambda(load):
    text = CLEAN.replace("lam: 4", "λ: λ").replace("blocks:", "  λ: 4\nblocks:")
    assert load(text, lam=7).blocks["u"].lam == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("parameters:", "```yaml\nparameters:", "a.yaml:1: this is a Markdown fence"),
        ("  r:", "\tr:", "a.yaml:4: YAML does not allow a tab"),
        ("until: 50", "until: 50\n  Until: 60", "a.yaml:10: 'until' is repeated.*line 9"),
        ("size: 0.5", "size: 0,5", "a.yaml:4.*decimals with a point"),
        ("until: 50", "until: 50,5", "a.yaml:9.*decimals with a point"),
        ("step, size: 0.5", "table, times: [0,5, 1,5], values: [1, 2, 3, 4]", "a.yaml:4.*decimal commas"),
    ],
)
def test_a_slip_is_named(load, old, new, message):
    with pytest.raises(ib.DiagramError, match=message):
        load(CLEAN.replace(old, new)).simulate()


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
MERGES = "blocks:\n  a0: &a0 {type: step}\n" + "".join(
    f"  a{k + 1}: &a{k + 1} {{<<: *a{k}, <<: *a{k}}}\n" for k in range(60)
)
BEYOND = {
    "order": with_model("1/(s+1)^1000000"),
    "dead times": with_model("(1 + exp(-s))^5000"),
    "above the power": with_model("(s + 1)^5000 + 1"),
    "blocks in all": "blocks: {y: {type: k25}}\nsubsystems:\n"
    "  k0: {outputs: [a], blocks: {a: {type: step}}}\n"
    + "".join(
        f"  k{k + 1}: {{outputs: [a], blocks: {{a: {{type: k{k}}}, b: {{type: k{k}}}}}}}\n" for k in range(25)
    ),
    "too large": with_model("9^9^9^9"),
    "nested more than": with_model("(" * 5000 + "1" + ")" * 5000),
    "nested over": "a: " + "[" * 100_000,
    "holds itself": "blocks: &a {r: *a}",
    "aliases": LAUGHS,
    "has aliases": MERGES,
    "contains itself": CLEAN + "subsystems: {me: a.yaml}",
    "samples": CLEAN.replace("step, size: 0.5", "zero_order_hold, period: 1e-12, input: 1"),
    "larger than": "#" * 6_000_000,
}


@pytest.mark.parametrize("message", BEYOND)
def test_past_a_limit_little_is_allocated(load, message):
    load(CLEAN).simulate()
    content = BEYOND[message].encode()
    tracemalloc.start()
    try:
        with pytest.raises(ib.Error, match=message):
            load(content).simulate()
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


def test_too_many_output_points(load):
    with pytest.raises(ib.Error, match="points"):
        load(CLEAN).simulate(t=range(10**12))


def test_any_expression_gives_a_value_or_an_error():
    chance, readable = random.Random(0), 0
    pieces = [
        *"sssze()()[]{},+-*/^² 0129.",
        "exp(",
        "e^(",
        "1e308",
        "1e-308",
        "inf",
        "tf(",
        "min(",
        "K",
        "(s+1)",
        "⁻",
        "\0",
    ]
    for _ in range(20_000):
        with contextlib.suppress(ib.Error):
            found = ib.tf("".join(chance.choices(pieces, k=chance.randint(1, 9))), parameters={"K": 2})
            assert np.isfinite(found.scale)
            readable += 1
    assert readable > 500


def test_any_file_gives_a_diagram_or_an_error(load):
    chance, readable = random.Random(0), 0
    texts = [path.read_text() for path in sorted((ROOT / "diagrams").glob("*.yaml"))]
    pieces = [
        *":-[]{},&*!|>'\"#\t\n 0%?",
        "",
        "<<: ",
        "*a",
        "&a ",
        "1e999",
        "-1",
        "null",
        "[[1], []]",
        "{num: 1}",
        "!!set ",
    ]
    for _ in range(700):
        text = "\n".join(line for line in chance.choice(texts).split("\n") if not line.startswith("#"))
        for _ in range(chance.randint(1, 2)):
            at = chance.choice(
                [k + 2 for k in range(len(text)) if text[k] == ":"] + [chance.randrange(len(text))] * 9
            )
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 1, 3]) :]
        with contextlib.suppress(ib.Error):
            readable += not load(text).check()
    assert 10 < readable < 600
