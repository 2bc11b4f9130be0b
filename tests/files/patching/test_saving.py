"""A loaded file is saved with its comments, and only the lines that must change do."""

import codecs
import difflib
import pickle

import pytest

import imcblocks as ib
from imcblocks.files import library
from imcblocks.files.encoding import encoded_like

LOOP = """\
# A heater, at 20 °C
Name: 'Heater'

parameters:
    G: {num: [2], den: [20, 1]}   # from the step test
    kc: 2.0                       # by hand
blocks:
    r: {type: step, size: 2, time: 0}  # the set point
    # the controller
    v: &pi {Type: PID, kc: kc, tau_i: 2e1, input: r-y}
    w: *pi
    y: {type: plant, tf: G, input: v}  # the process
simulate: {until: 50}
"""
VALVE = "inputs: [u]\noutputs: [x]\nblocks:\n  x: {type: gain, gain: 2, input: u}  # linear\n"


@pytest.fixture
def loop(tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP, encoding="utf-8")
    return ib.load(tmp_path / "loop.yaml")


def changes(diagram, path, before=LOOP):
    """The lines that saving removes and adds."""
    diagram.save(path)
    again = ib.load(path)
    assert again == diagram
    assert list(again.blocks) == list(diagram.blocks)
    lines = difflib.ndiff(before.splitlines(), path.read_text(encoding="utf-8").splitlines())
    return [line[0] + line[1:].strip() for line in lines if line[0] in "+-"]


def test_each_bundled_diagram_is_saved_as_it_is(tmp_path):
    for path in library.find("imc").parent.glob("*.yaml"):
        ib.load(path).save(tmp_path / "a.yaml")
        assert (tmp_path / "a.yaml").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "utf-16-le", "\r\n"),
        (b"", "cp1252", "\r"),
        (b"# coding: cp1251\n", "cp1251", "\r\n"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(tmp_path, mark, encoding, line_end):
    def contents(text):
        return mark + text.replace("\n", line_end).encode(encoding)

    (path := tmp_path / "a.yaml").write_bytes(contents(LOOP))
    ib.load(path).save(path)
    assert path.read_bytes() == contents(LOOP)
    ib.load(path, kc=3.5).save(path)
    assert path.read_bytes() == contents(LOOP.replace("2.0", "3.5"))


def test_text_that_the_encoding_cannot_hold_is_in_utf8():
    assert encoded_like("# °C\nname: λ\n", b"# \xb0C\r\n") == "# °C\r\nname: λ\r\n".encode()


def test_a_parameter_changes_its_own_line_also_after_pickling(loop, tmp_path):
    diagram = pickle.loads(pickle.dumps(loop.with_parameters(kc=3.25)))
    (tmp_path / "loop.yaml").unlink()
    assert changes(diagram, tmp_path / "a.yaml") == [
        "-kc: 2.0                       # by hand",
        "+kc: 3.25                      # by hand",
    ]


def test_blocks_and_loops_are_added_replaced_and_removed(loop, tmp_path):
    loop.replace("r", ib.Step())
    loop.remove("v")
    loop.add("u", ib.Saturation(-1, 1), input="w")
    loop.replace("y", input="u")
    loop.declare_loop("y", "r")
    assert sorted(changes(loop, tmp_path / "a.yaml")) == [
        "+- {output: y, setpoint: r}",
        "+loops:",
        "+r: {type: step, size: 1.0, time: 0}  # the set point",
        "+u: {type: saturation, min: -1, max: 1, input: w}",
        "+w: {Type: PID, kc: kc, tau_i: 2e1, input: r-y}",
        "+y: {type: plant, tf: G, input: u}  # the process",
        "-r: {type: step, size: 2, time: 0}  # the set point",
        "-v: &pi {Type: PID, kc: kc, tau_i: 2e1, input: r-y}",
        "-w: *pi",
        "-y: {type: plant, tf: G, input: v}  # the process",
    ]


def test_a_block_that_is_added_again_moves_to_the_end(loop, tmp_path):
    loop.remove("r")
    loop.add("r", ib.Step(size=2))
    assert len(changes(loop, tmp_path / "a.yaml")) == 2


def test_a_subsystem_is_written_out_in_another_folder_or_if_its_file_has_changed(tmp_path):
    text = (
        "subsystems:\n  valve: valve.yaml  # shared\n"
        "blocks:\n  r: {type: table, file: r.csv}\n  x: {type: valve, u: r}\n"
    )
    for name, contents in {"top.yaml": text, "valve.yaml": VALVE, "r.csv": "t,r\n0,0\n1,1\n"}.items():
        (tmp_path / name).write_text(contents)
    (tmp_path / "new").mkdir()
    diagram = ib.load(tmp_path / "top.yaml")
    assert changes(diagram, tmp_path / "a.yaml", text) == []
    assert {
        "+valve:  # shared",
        "+x: {type: gain, gain: 2, input: u}",
        "+r: {type: table, file: ../r.csv}",
    } <= set(changes(diagram, tmp_path / "new" / "a.yaml", text))
    (tmp_path / "valve.yaml").write_text(VALVE.replace("2", "3"))
    assert "+x: {type: gain, gain: 2, input: u}" in changes(diagram, tmp_path / "a.yaml", text)
    assert "+valve:  # shared" in changes(diagram, tmp_path / "valve.yaml", text)


def test_the_rows_of_a_comparison_keep_the_comments(tmp_path):
    for row in ib.compare(ib.load("pi-windup")).diagrams.values():
        changes(row, tmp_path / "row.yaml")
        assert (tmp_path / "row.yaml").read_text().startswith("# The controller does not know")


def test_a_text_that_cannot_be_patched_is_written_anew_with_a_warning(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "# two steps\nblocks:\n  <<: {a: {type: step}}\n  b: {type: step}\n"
    )
    diagram = ib.load(path)
    diagram.remove("a")
    diagram.add("a", ib.Step())
    with pytest.warns(ib.ResultWarning, match="comments of a.yaml were not kept"):
        diagram.save(path)
    assert list(ib.load(path).blocks) == ["b", "a"]
