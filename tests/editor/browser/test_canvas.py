"""The canvas, as a user works it. What the gestures did is read from the server's text."""

import itertools
import math
import re

import mouse
import pytest
import yaml
from playwright.sync_api import expect

VALVES = """\
subsystems:
  valve:
    inputs: [demand]
    outputs: [position]
    blocks:
      position: {type: rate_limit, rate: 0.1, input: demand}
  pump: pump.yaml
blocks:
  r: {type: step}
  u: {type: valve, demand: r}
  flow: {type: pump, speed: u + typo}
  y: {type: plant, tf: 1/(s + 1), input: flow}
"""
PUMP = "inputs: [speed]\noutputs: [out]\nblocks: {out: {type: gain, gain: 2, input: speed}}\n"


@pytest.fixture
def editor(editor):
    """These tests need no curves or figures, which would take most of their time."""

    def start(source):
        page = editor(source)
        refusal = {"status": 422, "json": {"message": "not needed", "findings": []}}
        page.route(re.compile("/ask/(run|margins|verdict)"), lambda route: route.fulfill(**refusal))
        return page

    return start


def written(page, key="blocks"):
    mouse.sheet(page)
    return yaml.safe_load(page.client.text).get(key)


def selection(page):
    return mouse.sheet(page).locator("[aria-current]")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_wires_are_branched_flipped_replugged_and_cut_into(editor):
    page = editor("pi-windup")
    mouse.flip(page, "y", "e")
    assert written(page)["e"]["input"] == "r + y"

    mouse.drag(page, mouse.on_wire(page, "u", "y"), mouse.input_pin(page, "v", "applied"))
    assert written(page)["v"]["applied"] == "u"

    mouse.drag(page, mouse.arrowhead(page, "y", "e"), mouse.centre(page, "u"))
    assert (written(page)["e"]["input"], written(page)["u"]["input"]) == ("r", "v + y")
    assert written(page, "layout") is None

    page.mouse.click(*mouse.on_wire(page, "e", "v"))
    expect(mouse.wire(page, "e", "v")).to_contain_class("plotted")
    press(page, "Delete")
    expect(mouse.part(page, "v").locator(".pin.wanted")).to_have_count(1)
    expect(mouse.part(page, "v").locator(".badge")).to_have_count(0)
    mouse.drag(page, mouse.input_pin(page, "v"), mouse.centre(page, "e"))
    assert written(page)["v"]["input"] == "e"

    mouse.add(page, "gain", mouse.on_wire(page, "e", "v"))
    name = written(page)["v"]["input"]
    assert (written(page)[name]["type"], written(page)[name]["input"]) == ("gain", "e")
    boxes = [mouse.part(page, k).locator(".outline").bounding_box() for k in ("e", name, "v")]
    assert all(a["x"] + a["width"] < b["x"] for a, b in itertools.pairwise(boxes))


def test_sloppy_drops_land_in_line_and_clear_of_others(editor):
    page = editor("pi-windup")
    source = mouse.add(page, "step", mouse.on_wire(page, "u", "y"))
    layout = written(page, "layout")
    assert layout[source][1] != layout["u"][1] == layout["y"][1]
    mouse.drag(page, mouse.output_pin(page, source), mouse.on_wire(page, "y", "e"))
    assert written(page)["e"]["input"] == f"r - y + {source}"

    x, y = mouse.centre(page, "r")
    mouse.drag(page, (x, y), (x - 30, y + 11))
    moved = written(page, "layout")["r"]
    assert (moved[0] < layout["r"][0], moved[1]) == (True, layout["r"][1])
    gain = mouse.add(page, "gain", mouse.centre(page, "v"))
    assert math.dist(mouse.centre(page, gain), mouse.centre(page, "v")) > 60


def test_quick_moves_add_up_while_the_scene_is_late_and_the_first_can_be_undone(editor):
    page = editor("pi-windup")
    mouse.sheet(page)
    page.get_by_role("button", name="Zoom to 100%").click()
    (x, y), others = mouse.centre(page, "u"), mouse.centre(page, "v")
    held = []
    page.route("**/ask/scene", lambda route: held.append(route), times=1)
    with page.expect_request("**/ask/scene"):
        mouse.drag(page, (x, y), (x, y - 48))
    mouse.drag(page, (x, y - 48), (x, y - 96))
    press(page, "Shift+ArrowRight", "Shift+ArrowRight")
    held.pop().continue_()
    layout = written(page, "layout")
    assert mouse.centre(page, "u") == pytest.approx((x + 24, y - 96), abs=1)
    assert layout["v"][1] - layout["u"][1] == 96
    assert mouse.centre(page, "v") == others

    press(page, "Control+z", "Control+z", "Control+z")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    assert written(page, "layout") is None
    assert mouse.centre(page, "u") == (x, y)


def test_a_band_selects_blocks_to_copy_group_and_go_into(editor):
    page = editor("pi-windup")
    mouse.rename(page, "v", "demand")
    (left, y), (right, _) = mouse.centre(page, "demand"), mouse.centre(page, "u")
    mouse.drag(page, (left, y - 70), (right, y - 20))
    expect(selection(page)).to_have_count(2)
    press(page, "Control+c", "Control+v")
    expect(mouse.sheet(page).locator(".part[data-role=actuator]")).to_have_count(2)
    assert written(page)["u2"]["input"] == "demand2"

    page.mouse.click(*mouse.centre(page, "u2"), button="right")
    page.get_by_role("menuitem", name="Group into a subsystem").click()
    name = selection(page).get_attribute("data-part")
    page.mouse.dblclick(*mouse.centre(page, name))
    expect(page.get_by_role("navigation", name="Level")).to_contain_text(name)
    expect(mouse.part(page, "demand2")).to_have_count(1)
    press(page, "Control+z")
    expect(page.get_by_role("navigation", name="Level")).to_be_hidden()
    expect(mouse.part(page, "y")).to_have_count(1)


def test_the_keyboard_does_it_all(editor):
    page = editor("pi-windup")
    mouse.sheet(page).focus()
    press(page, *["ArrowRight"] * 4, "w")
    page.keyboard.type("v appl\n")
    assert written(page)["v"]["applied"] == "u"
    press(page, "p", "F2")
    page.keyboard.type("valve\n")
    expect(mouse.part(page, "valve")).to_have_attribute("aria-current", "true")
    press(page, "n")
    expect(selection(page)).to_have_accessible_name("wire from valve to y input")
    press(page, "s")
    assert written(page)["y"]["input"] == "-valve"
    expect(mouse.wire(page, "valve", "y")).to_contain_class("plotted")
    press(page, "Escape", *["ArrowRight"] * 4)
    press(page, "Control+d", "Control+d", "Delete")  # each waits for the copy before it
    assert [name for name in written(page) if "valve" in name] == ["valve", "valve2"]
    press(page, "Control+a", "Delete")
    expect(page.locator("#canvas")).to_contain_text("Drag a block here")


def test_faults_are_shown_where_they_are_and_another_file_is_read_only(editor, tmp_path):
    (tmp_path / "valves.yaml").write_text(VALVES)
    (tmp_path / "pump.yaml").write_text(PUMP)
    page = editor("valves.yaml")
    mouse.wire(page, "typo", "flow").locator(".badge").hover()
    expect(page.get_by_role("tooltip")).to_contain_text("'typo', which no block produces")

    page.mouse.dblclick(*mouse.centre(page, "flow"))
    expect(page.get_by_role("button", name="Open pump.yaml").first).to_be_visible()
    mouse.drag(page, mouse.centre(page, "out"), mouse.spot(page, 0.5, 0.9))
    expect(page.get_by_role("alert")).to_contain_text("defined in pump.yaml")
    press(page, "Escape", "Escape")
    expect(mouse.part(page, "flow")).to_have_attribute("aria-current", "true")
    assert page.client.text == VALVES

    page.client.act("edit", level=[], edits=[{"op": "text", "text": VALVES + "  x: {"}])
    expect(mouse.sheet(page)).to_have_attribute("aria-disabled", "true")
    expect(mouse.part(page, "y")).to_have_count(1)
    page.locator("#canvas").get_by_role("button", name="Show line").click()
    expect(page.locator("#yaml")).to_be_visible()


def test_the_view_zooms_about_the_pointer_pans_and_fits(editor):
    page = editor("pi-windup")
    (x, y), fitted = mouse.centre(page, "v"), mouse.centre(page, "y")
    before = (zoom := page.get_by_role("button", name="Zoom to")).inner_text()
    page.mouse.move(round(x), round(y))
    page.mouse.wheel(0, -120)
    expect(zoom).not_to_have_text(before)
    assert mouse.centre(page, "v") == pytest.approx((x, y), abs=0.5)
    assert mouse.centre(page, "y")[0] - x == pytest.approx(1.2 * (fitted[0] - x), abs=0.5)
    mouse.drag(page, (x, y), (x - 50, y + 30), "middle")
    assert mouse.centre(page, "v") == pytest.approx((x - 50, y + 30), abs=0.5)
    page.get_by_role("button", name="Fit", exact=True).click()
    assert mouse.centre(page, "y") == fitted
    page.keyboard.down(" ")  # with the focus still on that button
    mouse.drag(page, fitted, (fitted[0] + 40, fitted[1]))
    page.keyboard.up(" ")
    assert mouse.centre(page, "v") == pytest.approx((x + 40, y), abs=0.5)
    press(page, "m")
    expect(mouse.sheet(page)).to_have_css("width", "1280px")
    press(page, "/")
    expect(page.get_by_role("button", name="Enlarge")).to_have_attribute("aria-pressed", "false")
