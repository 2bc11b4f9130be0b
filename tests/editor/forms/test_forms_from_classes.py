import json

import pytest
from editing import draft_of

import imcblocks as ib
from imcblocks.blocks.base import TYPES, settings_of
from imcblocks.editor.forms.block import block_form
from imcblocks.editor.forms.diagram import diagram_form

PACKAGE_TYPES = [name for name, kind in TYPES.items() if kind.__module__.startswith("imcblocks.")]


@pytest.fixture
def fields(tmp_path):
    """Those of a block's form, by key."""

    def of(source, block, level=()):
        form = block_form(draft_of(source, tmp_path), level, block)
        return {field["key"]: field for field in json.loads(json.dumps(form, allow_nan=False))["fields"]}

    return of


def keys_in(section, fields):
    return [key for key, field in fields.items() if field["section"] == section]


def test_every_type_has_a_field_with_help_for_each_setting_even_with_none_written(fields):
    for name in PACKAGE_TYPES:
        found = fields(f"blocks:\n  x: {{type: {name}}}\n", "x")
        assert all(found[key]["help"] for key in settings_of(TYPES[name])), name


def test_a_pid_shows_what_is_written_and_its_equation_and_keeps_the_rest_behind_more(fields):
    pid = fields("blocks:\n  v: {type: pid, kc: 2, Anti-Windup: Clamping, manual: m}\n", "v")
    assert keys_in("settings", pid) == ["kc", "anti_windup", "tau_i", "tau_d", "tau_f", "min", "max", "bias"]
    assert keys_in("ports", pid) == ["input", "applied", "manual"]
    assert {"rule", "impulses", "reset"} <= {*keys_in("more", pid)}
    assert (pid["anti_windup"]["control"], pid["anti_windup"]["text"]) == ("choice", "clamping")
    assert pid["form"]["choices"] == ["ideal", "series", "parallel"]
    assert (pid["impulses"]["control"], pid["impulses"]["default"]) == ("check", "true")
    assert pid["rule"]["help"] == "the tuning rule to apply to `model`. By default `imc`."
    assert [pid[key]["has_numbers"] for key in ("kc", "tau_d", "tau_i")] == [True, True, False]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.50", ""),
        ("-1e-3", ""),
        ("[1, 2.0]", ""),
        ("3/4", "0.75"),
        ("1-3", "-2"),
        ("-k", "-3"),
        ("[k, 2*k]", "[3, 6]"),
        ("{matrix: [[k, 0], [0, 1], [1, 1]]}", "a 3 by 2 matrix"),
    ],
)
def test_a_value_is_shown_as_spelt_with_what_it_comes_to(fields, text, value):
    gain = fields(f"parameters: {{k: 3}}\nblocks:\n  g:\n    type: gain\n    gain: {text}  # why\n", "g")[
        "gain"
    ]
    assert (gain["text"], gain["value"], gain["line"]) == (text, value, 5)


def test_inside_a_subsystem_values_follow_from_what_its_block_is_given(fields):
    assert fields("tank", "flow", ["inflow"])["rate"]["value"] == f"{0.9 / 5:g}"
    valve = fields("tank", "inflow")
    assert [(valve[key]["text"], valve[key]["default"]) for key in keys_in("settings", valve)] == [
        ("0.9", "1"),
        ("", "5"),
    ]
    assert keys_in("ports", valve) == ["demand"]
    assert list(fields("tank", "demand", ["inflow"])) == ["name"]


def test_a_port_that_wires_itself_shows_what_it_reads(fields):
    outflow = fields("tank", "outflow")
    assert keys_in("ports", outflow) == ["h"]
    assert (outflow["h"]["text"], outflow["h"]["default"], outflow["h"]["is_required"]) == ("", "h", False)


def test_a_block_that_cannot_be_read_can_be_mended(fields):
    text = "blocks:\n  a: {type: gain, gian: 2, input: b}\n  b: {type: stpe, size: 3}\n  c: 7\n"
    misspelt, unknown = fields(text, "a"), fields(text, "b")
    assert (misspelt["gian"]["control"], misspelt["gian"]["text"]) == ("stray", "2")
    assert (misspelt["gain"]["is_required"], misspelt["input"]["text"]) == (True, "b")
    assert (unknown["type"]["text"], unknown["size"]["text"]) == ("stpe", "3")
    assert "step" in unknown["type"]["choices"]
    assert list(fields(text, "c")) == ["name", "type"]
    assert not fields(text, "nothing")


def test_a_very_long_list_is_left_to_the_yaml_pane(fields):
    times = fields(f"blocks:\n  r: {{type: table, times: {list(range(2000))}}}\n", "r")["times"]
    assert (times["control"], times["has_numbers"]) == ("bulky", False)
    assert times["text"].startswith("[0, 1, 2,")


def test_a_level_in_another_file_names_that_file(tmp_path):
    (tmp_path / "parts").mkdir()
    lag = "inputs: [u]\noutputs: [y]\nblocks:\n  y: {type: tf, tf: 1/(4*s + 1), input: u}\n"
    (tmp_path / "parts" / "lag.yaml").write_text(lag)
    draft = draft_of("subsystems: {lag: parts/lag.yaml}\nblocks:\n  x: {type: lag, u: 1}\n", tmp_path)
    form = block_form(draft, ["x"], "y")
    assert form["file"] == diagram_form(draft, ["x"])["file"] == "parts/lag.yaml"
    assert form["fields"][2]["text"] == "1/(4*s + 1)"
    assert block_form(draft, [], "x")["file"] is None


@pytest.mark.parametrize("name", ["pi-windup", "cascade", "override", "wood-berry"])
def test_declaring_the_inferred_loops_keeps_them(tmp_path, name):
    draft = draft_of(name, tmp_path)
    declaration = diagram_form(draft, [])["inferred"]["declaration"]
    declared = draft_of(f"{draft.text}loops: {declaration}\n", tmp_path)
    assert declared.diagram().loops == ib.load(name).loops
    assert all(loop.declared for loop in declared.diagram().loops)
    assert diagram_form(declared, [])["inferred"] is None
