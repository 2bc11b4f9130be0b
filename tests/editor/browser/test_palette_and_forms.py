import pytest
from playwright.sync_api import expect

from imcblocks.files.patching.text import YamlText

LOOP = """\
blocks:
  r: {type: step}
  v: {type: pid, kc: 2, tau_i: 20, input: r - y}  # by hand
  y: {type: plant, tf: 2*exp(-5*s)/(20*s + 1), input: v}
simulate: {until: 50}
"""


@pytest.fixture
def start(editor, tmp_path):
    def with_text(text):
        (tmp_path / "loop.yaml").write_text(text)
        return editor("loop.yaml")

    return with_text


def inspector(page):
    return page.get_by_role("region", name="Settings")


def field(page, key):
    return inspector(page).get_by_label(key, exact=True)


def click_drawn(page, shape):
    expect(page.get_by_role("application")).to_have_attribute("aria-busy", "false")
    shape.click(force=True)


def click_block(page, name):
    click_drawn(page, page.locator(f"[data-part='{name}'] .outline"))
    expect(field(page, "name")).to_have_value(name)


def press(page, label):
    """A button of the inspector that makes an edit."""
    with page.expect_response("**/ask/scene"):
        inspector(page).get_by_role("button", name=label, exact=True).click()


def test_blocks_are_found_by_their_words_and_added_by_key_or_by_dragging(start):
    page = start(LOOP)
    options = page.get_by_role("listbox", name="Block types").get_by_role("option")
    for name in ("step", "imc_q", "pid", "saturation", "plant", "internal_model", "sum"):
        expect(options.get_by_text(name, exact=True)).to_be_in_viewport(ratio=1)
    page.keyboard.press("/")
    for words, best in {
        "pi": "pid",
        "limit": "saturation",
        "valve": "saturation",
        "transport delay": "delay",
        "rate limiter": "rate_limit",
        "dead time": "delay",
    }.items():
        page.keyboard.type(words)
        expect(options.first).to_have_text(best)
        page.keyboard.press("Control+A")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowUp")
    expect(page.get_by_role("tooltip").filter(visible=True)).to_contain_text("y(t) = u(t - time)")
    page.keyboard.press("Enter")
    expect(field(page, "type")).to_have_value("delay")
    expect(page.get_by_role("application")).to_be_focused()
    expect(page.get_by_role("searchbox", name="Find a block")).to_be_empty()

    before = page.client.act("look")["document"]["revision"]
    field(page, "type").press("ArrowDown")  # no type on the way is taken, or the block would lose its time
    page.keyboard.press("ArrowUp")
    expect(field(page, "type")).to_have_value("delay")

    page.get_by_role("searchbox", name="Find a block").fill("stiction")
    options.first.drag_to(page.get_by_role("region", name="Curves"), force=True)
    options.first.drag_to(page.get_by_role("application"), target_position={"x": 90, "y": 40})
    expect(field(page, "type")).to_have_value("stiction")
    assert page.client.act("look")["document"]["revision"] == before + 1


def test_a_form_commits_to_its_own_block_and_makes_parameters(start):
    page = start(LOOP)
    click_block(page, "v")
    field(page, "tau_i").fill("99")
    page.keyboard.press("Escape")
    expect(field(page, "tau_i")).to_have_value("20")
    field(page, "name").fill("y")
    page.keyboard.press("Enter")
    expect(inspector(page).get_by_role("alert")).to_contain_text("'y'")
    field(page, "name").fill("c")
    page.keyboard.press("Enter")
    expect(page.locator("[data-part='c']")).to_be_visible()
    expect(field(page, "name")).to_be_focused()

    field(page, "kc").fill("-1.50")  # the click that makes the parameter also ends the typing
    inspector(page).get_by_role("button", name="Make a parameter from kc").click()
    expect(field(page, "kc")).to_have_value("kc")
    field(page, "tau_d").fill("1/4")
    click_block(page, "y")
    inspector(page).get_by_role("button", name="Make a parameter from tf").click()
    page.get_by_role("dialog").get_by_role("button", name="20").click()
    expect(field(page, "tf")).not_to_have_value("2*exp(-5*s)/(20*s + 1)")
    lag = field(page, "tf").input_value().removeprefix("2*exp(-5*s)/(").removesuffix("*s + 1)")
    assert f"kc: -1.50\n  {lag}: 20\n" in page.client.text
    controller = YamlText(page.client.text).get(["blocks", "c"])
    assert controller == {"type": "pid", "kc": "kc", "tau_i": "20", "tau_d": "1/4", "input": "r - y"}

    field(page, "rest_input").fill("3")
    page.keyboard.press("Enter")
    page.keyboard.press("Control+Z")
    expect(field(page, "rest_input")).to_have_value("")
    assert "rest_input" not in page.client.text


def test_the_list_of_what_is_missing_leads_to_the_fields_that_mend_it(start):
    page = start(LOOP.replace("{type: step}", "{type: step, sise: 2}").replace("r - y", "r + yy"))
    to_do = inspector(page).get_by_role("list", name="To do").get_by_role("button")
    to_do.filter(has_text="sise").click()
    expect(field(page, "sise")).to_have_attribute("aria-invalid", "true")
    press(page, "Remove sise")
    click_block(page, "v")
    expect(field(page, "input")).to_have_attribute("aria-invalid", "true")
    field(page, "input").fill("r + y")
    page.keyboard.press("Enter")
    expect(field(page, "input")).to_have_attribute("aria-invalid", "false")

    wire = page.get_by_label("wire from y to v input")
    click_drawn(page, wire.locator(".grip .reach"))
    press(page, "Flip sign")
    expect(field(page, "input")).to_have_value("r - y")
    page.get_by_role("application").press("Escape")
    expect(inspector(page)).to_contain_text("output y, set point r")
    expect(inspector(page).get_by_text("The check finds no fault.")).to_be_visible()
    assert page.client.text == LOOP
    press(page, "Declare")
    assert "{output: y, setpoint: r, controller: v" in page.client.text
