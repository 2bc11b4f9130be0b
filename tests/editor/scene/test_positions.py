"""Parts stay where they are put, and the rest of the picture makes way."""

import random
from xml.etree import ElementTree

import pytest
from editing import draft_of
from scenes import assert_clear, assert_whole, part_of, positions, scene_of

import imcblocks as ib
from imcblocks.editor.scene.jobs import drawing, tidy

LOOP = """
blocks:
  r: {type: step}
  e: {type: sum, input: r - m}
  v: {type: pid, kc: 2, tau_i: 20, input: e}
  y: {type: plant, tf: 2/(20*s + 1), input: v}
  m: {type: tf, tf: 1/(s + 1), input: y}
"""
PLACES = {"r": [0, 0], "e": [120, 0], "v": [300, 0], "y": [540, 0], "m": [360, 144]}


def test_the_layout_wins_over_hints_and_a_feedback_block_faces_left(tmp_path):
    draft = draft_of(f"{LOOP}layout: {{m: [384, 180]}}\n", tmp_path)
    found = scene_of(draft, hints=PLACES | {"r": [-29, 4]})
    assert positions(found).items() >= (PLACES | {"m": [384, 180], "r": [-24, 0]}).items()
    assert [name for name in PLACES if part_of(found, name)["way"] < 0] == ["m"]
    assert tidy(draft) == positions(scene_of(draft_of(LOOP, tmp_path)))


def test_moving_a_block_leaves_the_other_wires(tmp_path):
    draft = draft_of("imc", tmp_path)
    before = scene_of(draft)
    (x, y), others = part_of(before, "r")["at"], [wire for wire in before["wires"] if wire["from"] != "r"]
    after = scene_of(draft, hints=positions(before) | {"r": [x - 24, y - 48]})
    assert [wire for wire in after["wires"] if wire["from"] != "r"] == others


def test_a_second_wire_gets_a_circle_in_line_before_its_port(tmp_path):
    before = positions(scene_of(draft_of(LOOP, tmp_path)))
    found = scene_of(
        draft_of(LOOP.replace("input: v}", "input: v + d}") + "  d: {type: step}\n", tmp_path), hints=before
    )
    after = positions(found)
    assert_clear(found)
    assert after.items() >= before.items()
    assert after["v"][0] < after["y/input"][0] < after["y"][0]
    assert after["y/input"][1] == after["y"][1]
    assert all(abs(a - b) < 200 for a, b in zip(after["d"], after["y/input"], strict=True))


def test_an_output_arrow_goes_on_past_a_circle_that_reads_it(tmp_path):
    draft = draft_of("imc-saturation", tmp_path)
    places = tidy(draft)
    found = scene_of(draft, hints=places | {"y/end": [places["y"][0] + 96, places["y"][1]]})
    (branch,) = (wire for wire in found["wires"] if (wire["from"], wire["to"]) == ("y", "d_hat"))
    assert len(branch["points"]) == 3
    assert positions(found)["y/end"][0] > places["d_hat"][0]


def test_one_position_only_shifts_the_automatic_layout(tmp_path):
    draft = draft_of(LOOP, tmp_path)
    free = tidy(draft)
    shifted = {name: [x + 120, y - 60] for name, (x, y) in free.items()}
    assert positions(scene_of(draft, hints={"r": shifted["r"]})) == shifted


@pytest.mark.parametrize("reach", [0, 150, 1e9, 1e308])
def test_any_positions_can_be_wired(tmp_path, reach):
    draft, draw = draft_of(LOOP, tmp_path), random.Random(1)
    hints = {name: [reach * draw.uniform(-1, 1), reach * draw.uniform(-1, 1)] for name in PLACES}
    assert_whole(scene_of(draft, hints=hints), draft)


def test_a_layout_for_smaller_boxes_is_spread(tmp_path):
    layout = "layout: {r: [25, 50], e: [70, 50], v: [115, 52], y: [170, 50], m: [130, 95]}\n"
    found = scene_of(draft_of(LOOP + layout, tmp_path))
    assert_clear(found)
    xs, ys = zip(*(positions(found)[name] for name in "revy"), strict=True)
    assert list(xs) == sorted(xs)
    assert len(set(ys)) == 1
    assert positions(found)["m"][1] > ys[0]


def height_of(name, svg):
    (text,) = (
        x for x in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text") if x.text == name
    )
    return float(text.get("y"))


def test_the_drawing_is_exported_as_it_is_arranged(tmp_path):
    draft = draft_of(LOOP, tmp_path)
    file = drawing(draft, hints=PLACES | {"m": [360, -144]})
    assert (file.name, file.media_type) == ("loop.svg", "image/svg+xml")
    assert height_of("v", file.content) - height_of("m", file.content) == pytest.approx(144 * 72 / 96)
    with pytest.raises(ib.DiagramError, match="too far apart"):
        drawing(draft, hints=PLACES | {"m": [1e9, 0]}, format="png")


def test_draw_follows_a_layout_unless_it_is_too_cramped(tmp_path):
    def drawn(layout):
        (path := tmp_path / "loop.yaml").write_text(f"{LOOP}layout: {layout}\n")
        return ib.load(path)._repr_svg_()

    above = drawn(PLACES | {"m": [360, -144]})
    assert height_of("m", above) < height_of("v", above)
    assert drawn({name: [0, 0] for name in PLACES}) == drawn({})


def test_saving_keeps_the_positions_of_further_parts(tmp_path):
    (path := tmp_path / "loop.yaml").write_text(f"{LOOP}layout: {{y/end: [600, 0], m/input: [0, 0]}}\n")
    diagram = ib.load(path)
    diagram.remove("m")
    diagram.save(path)
    assert ib.load(path).description.layout == {"y/end": (600, 0)}
