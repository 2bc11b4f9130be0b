import numpy as np
import pytest
from playwright.sync_api import expect

from .plotted import painted

LOOP = """\
parameters:
  k: 2  # the gain
  G: 1/s
blocks:
  r: {type: step}
  v: {type: pid, kc: k, input: r - y}
  y: {type: plant, tf: G, input: v}
simulate: {until: 4}
"""


@pytest.fixture
def page(editor, tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP)
    return editor("loop.yaml")


def assert_has_gain(page, k, label="y"):
    t, y = painted(page)[label]
    assert y == pytest.approx(1 - np.exp(-k * t), abs=1e-6)


def revision(page):
    return page.client.act("look")["document"]["revision"]


def enter(page, label, text):
    field = page.get_by_role("textbox", name=label, exact=True)
    field.fill(text)
    with page.expect_response("**/ask/run"):
        field.press("Enter")
    return field


def test_the_curve_follows_a_slider_which_makes_one_edit_and_a_pin_stays(page):
    assert_has_gain(page, 2)
    page.get_by_role("button", name="Pin", exact=True).click()
    slider, before = page.get_by_role("slider", name="k"), revision(page)
    box = slider.bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], middle := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], middle, steps=4)
    held = slider.input_value()
    assert 3.5 < float(held) < 4 and len(held) <= 4
    assert_has_gain(page, float(held))
    assert_has_gain(page, 2, "A: y")
    expect(page.get_by_role("list", name="Pinned runs")).to_contain_text("A: k = 2")
    assert page.client.text == LOOP
    with page.expect_response("**/do/edit"):
        page.mouse.up()
    assert page.client.text == LOOP.replace("k: 2", f"k: {held}")
    assert revision(page) == before + 1

    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    with page.expect_response("**/do/edit"):
        page.keyboard.press("Tab")
    assert page.client.text == LOOP.replace("k: 2", f"k: {float(held) - 0.03:.3g}")
    assert revision(page) == before + 2

    page.route("**/ask/run", lambda route: route.fulfill(status=204), times=1)  # an older one overtakes it
    enter(page, "k", "12")
    expect(slider).to_have_value("12")
    assert_has_gain(page, 12)
    page.reload()
    assert_has_gain(page, 2, "A: y")
    page.get_by_role("button", name="Unpin A").click()
    assert "A: y" not in painted(page)

    slider.hover()
    page.mouse.down()
    with page.expect_response("**/do/undo"):
        page.keyboard.press("Control+z")  # it undoes the move that is under way
    page.mouse.up()
    assert page.client.text == LOOP.replace("k: 2", "k: 12")
    expect(slider).to_have_value("12")
    assert_has_gain(page, 12)


def test_a_fault_takes_the_place_of_the_curves_and_a_sum_can_be_read_and_zoomed(page):
    field = enter(page, "G", "1/ss")
    expect(field).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#curves")).to_contain_text("'ss'")
    assert painted(page) == {}
    enter(page, "G", "1/s")
    expect(field).to_have_attribute("aria-invalid", "false")

    enter(page, "Plot a signal", "r - y")
    assert "r - y" in painted(page)
    plot = page.get_by_role("group", name="Plot")
    for _ in range(5):
        plot.press("ArrowRight")
    expect(plot).to_contain_text("t = 0.2")
    expect(plot.get_by_role("listitem").filter(has_text="r - y")).to_contain_text(f"{np.exp(-0.4):.4g}")
    plot.press("+")
    assert plot.locator("canvas").first.evaluate("x => x.painted.window") == pytest.approx([0.1, 2.1])

    enter(page, "Run until", "")
    expect(page.locator("#curves").get_by_text("(assumed)")).to_be_visible()


def test_a_parameter_is_added_renamed_and_removed(page):
    page.get_by_role("button", name="New parameter").click()
    page.keyboard.type("sizes")
    page.keyboard.press("Tab")
    page.keyboard.type("[0.002, -300]\n")
    page.get_by_role("slider", name="sizes.2").focus()
    with page.expect_response("**/do/edit"):
        page.keyboard.press("ArrowRight")
    assert "sizes: [0.002, -299]" in page.client.text
    enter(page, "Rename k", "gain")
    expect(page.get_by_role("textbox", name="Rename gain")).to_be_focused()
    page.get_by_role("button", name="Remove sizes").click()
    expect(page.get_by_role("slider")).to_have_count(1)
    assert page.client.text == LOOP.replace("k: 2", "gain: 2").replace("kc: k", "kc: gain")


def test_a_slow_run_leaves_the_curves_stale_and_can_be_stopped(page):
    assert_has_gain(page, 2)
    slow = LOOP.replace("{type: step}", "{type: sine, frequency: 1e4}").replace("until: 4", "until: 500")
    page.evaluate("async text => (await import('/core/server.js')).edit([{op: 'text', text}])", slow)
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator("#curves")).to_contain_text("These curves are of an earlier state")
    expect(page.get_by_role("group", name="Plot")).to_contain_class("stale")
    enter(page, "Run until", "0.001")
    expect(page.get_by_role("group", name="Plot")).not_to_contain_class("stale")
    assert painted(page)["y"][0, -1] == 0.001
