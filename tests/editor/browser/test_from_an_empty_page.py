"""All of it, as a new user would: draw the README's IMC loop, tune it, undo, save, and load the file."""

import mouse
import numpy as np
import pytest
from playwright.sync_api import expect

import imcblocks as ib

from .plotted import painted

G = "2*exp(-5*s)/(20*s + 1)"
LIMIT = 0.63
BLOCKS = {  # the type, the place on the canvas, and the settings
    "r": ("step", (0.08, 0.3), {}),
    "v": ("imc_q", (0.35, 0.3), {"model": G, "lam": "4"}),
    "u": ("saturation", (0.56, 0.3), {"min": f"-{LIMIT}", "max": f"{LIMIT}"}),
    "y": ("plant", (0.77, 0.3), {"tf": G}),
    "y_model": ("internal_model", (0.72, 0.62), {"tf": G}),
    "d_hat": ("sum", (0.9, 0.62), {}),
}


def applied_input(t, lam):
    """With a perfect model, u is the step response of q = (20 s + 1)/(2 (lam s + 1)), clipped."""
    return np.minimum(0.5 + (10 / lam - 0.5) * np.exp(-t / lam), LIMIT)


def assert_is_tuned_to(page, lam):
    expect(page.get_by_role("textbox", name="lam", exact=True).last).to_have_value(f"{lam:g}")
    t, u = painted(page)["u"]
    assert u[t > 0] == pytest.approx(applied_input(t[t > 0], lam), abs=1e-6)


def draw_the_loop(page):
    form = page.get_by_role("region", name="Settings")
    for name, (kind, place, settings) in BLOCKS.items():
        if (given := mouse.add(page, kind, mouse.spot(page, *place))) != name:
            mouse.rename(page, given, name)
        expect(form.get_by_label("name", exact=True)).to_have_value(name)
        for key, text in settings.items():
            form.get_by_label(key, exact=True).fill(text)
            page.keyboard.press("Enter")
    expect(page.locator("#curves")).to_contain_text("input")  # it says what is missing
    for signal, block in [("r", "v"), ("v", "u"), ("u", "y"), ("y", "d_hat"), ("y_model", "d_hat")]:
        mouse.connect(page, signal, block)
    mouse.drag(page, mouse.on_wire(page, "u", "y"), mouse.centre(page, "y_model"))
    mouse.connect(page, "d_hat", "v")
    mouse.flip(page, "y_model", "d_hat")
    mouse.flip(page, "d_hat", "v")


def test_the_imc_loop_is_drawn_tuned_undone_saved_and_loaded(editor, tmp_path):
    page = editor()
    draw_the_loop(page)
    page.get_by_role("textbox", name="Run until").fill("100")
    page.mouse.click(*mouse.centre(page, "v"))
    page.get_by_role("button", name="Make a parameter from lam").click()
    slider = page.get_by_role("slider", name="lam")
    assert_is_tuned_to(page, 4)

    tried, box = [], slider.bounding_box()
    for share in (0.7, 0.25):
        with page.expect_response("**/do/edit"):
            mouse.drag(page, mouse.middle(slider), (box["x"] + share * box["width"], mouse.middle(slider)[1]))
        tried.append(float(slider.input_value()))
        assert_is_tuned_to(page, tried[-1])
    lam = tried[0]
    assert lam > 4 > tried[1]
    page.get_by_role("button", name="Undo").click()
    assert_is_tuned_to(page, lam)

    page.get_by_role("button", name="Save", exact=True).click()
    page.get_by_label("File name").fill("mine.yaml")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved mine.yaml.")).to_be_visible()
    assert [file.name for file in tmp_path.iterdir()] == ["mine.yaml"]

    typed = ib.Diagram(parameters={"lam": lam}, until=100)
    typed.add("r", ib.Step())
    typed.add("v", ib.ImcQ(G, lam="lam"), input="r - d_hat")
    typed.add("u", ib.Saturation(-LIMIT, LIMIT), input="v")
    typed.add("y", ib.Plant(G), input="u")
    typed.add("y_model", ib.InternalModel(G), input="u")
    typed.add("d_hat", ib.Sum(), input="y - y_model")
    loaded = ib.load(tmp_path / "mine.yaml")
    assert loaded == typed
    t, y = painted(page)["y"]
    times, first = np.unique(t, return_index=True)
    assert y[first] == pytest.approx(loaded.simulate(t=times)["y"], abs=1e-6)
    expect(page.get_by_role("region", name="Figures")).to_contain_text(
        f"{loaded.simulate().iae('r - y'):.4g}"
    )
