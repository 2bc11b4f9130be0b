"""Opening, saving, conflicts and the YAML pane, as a user meets them."""

from editing import Client, running
from playwright.sync_api import expect
from simulink_files import block, write

import imcblocks as ib
from imcblocks.editor.document import Document

LOOP = """\
# A lag.
name: Lag
parameters:
  k: 2
blocks:
  r: {type: step}
  y: {type: gain, gain: k, input: r}
"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def pane_of(page):
    button(page, "YAML").click()
    pane = page.get_by_role("textbox", name="YAML text")
    pane.click()
    page.keyboard.press("Control+End")
    return pane


def test_type_undo_and_save_and_then_meet_changes_on_disk(editor, tmp_path):
    file = tmp_path / "loop.yaml"
    file.write_text(LOOP)
    page = editor("loop.yaml")
    expect(page).to_have_title("loop.yaml – imcblocks")  # noqa: RUF001
    pane = pane_of(page)
    page.keyboard.type("  # one\n# two")
    typed = LOOP + "  # one\n  # two"
    expect(page.get_by_role("img", name="Not saved")).to_be_visible()
    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saved loop.yaml.")).to_be_visible()
    assert file.read_text() == typed
    expect(pane).to_be_focused()

    file.write_text("# from outside\n" + typed)
    expect(pane).to_have_value("# from outside\n" + typed)
    page.keyboard.type("!")  # the caret has stayed in its line
    expect(pane).to_have_value("# from outside\n" + typed + "!")
    page.keyboard.press("Control+z")
    expect(pane).to_have_value("# from outside\n" + typed)
    page.keyboard.press("Control+z")
    expect(pane).to_have_value(typed)

    file.write_text(LOOP.replace("k: 2", "k: 3"))
    page.keyboard.press("Control+s")
    expect(page.get_by_role("group", name="What differs")).to_contain_text("-  k: 3")
    button(page, "Take theirs").click()
    expect(pane).to_have_value(file.read_text())
    button(page, "Undo").click()
    expect(pane).to_have_value(typed)
    assert "k: 3" in file.read_text()


def test_what_is_typed_as_the_tab_closes_arrives_and_other_tabs_follow(editor, visit, tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP)
    first = editor("loop.yaml")
    second, third = visit(first.client.address), visit(first.client.address)
    watched = pane_of(third)
    pane_of(first)
    first.keyboard.insert_text("# last words")
    first.close()
    expect(watched).to_have_value(LOOP + "# last words")
    expect(third).to_have_title("• loop.yaml – imcblocks")  # noqa: RUF001
    name = second.locator("#inspector").get_by_role("textbox", name="name")
    name.fill("Saved")
    second.keyboard.press("Control+s")
    expect(third).to_have_title("loop.yaml – imcblocks")  # noqa: RUF001
    assert "name: Saved" in (tmp_path / "loop.yaml").read_text()
    name.fill("Renamed")
    second.close()
    expect(watched).to_have_value(LOOP.replace("Lag", "Renamed") + "# last words")


def test_choose_a_bundled_diagram_and_save_it_under_a_name_that_is_taken(editor, tmp_path):
    (tmp_path / "mine.yaml").write_text(LOOP)
    earlier = Document(tmp_path)
    earlier.change(LOOP + "# <b>unsaved</b>\n")
    earlier.close()
    page = editor()
    expect(page.get_by_text("are restored")).to_be_visible()
    page.keyboard.press("Control+o")
    page.get_by_role("searchbox", name="Search diagrams").fill("orifice tank")
    page.keyboard.press("Enter")
    expect(page).to_have_title("• tank.yaml – imcblocks")  # noqa: RUF001
    button(page, "Save as").click()
    expect(page.get_by_label("File name")).to_be_focused()
    page.keyboard.type("../mine\n")
    expect(page.get_by_role("dialog")).to_contain_text("this is outside")
    page.get_by_label("File name").fill("mine")
    page.keyboard.press("Enter")
    expect(button(page, "Replace")).to_be_visible()
    assert (tmp_path / "mine.yaml").read_text() == LOOP
    button(page, "Replace").click()
    expect(page).to_have_title("mine.yaml – imcblocks")  # noqa: RUF001
    assert "orifice" in (tmp_path / "mine.yaml").read_text()

    button(page, "Open").click()
    page.get_by_role("region", name="Unsaved work").get_by_role("button", name="untitled.yaml").click()
    button(page, "Discard them").click()
    expect(page.get_by_text("are restored")).to_have_count(0)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.yaml"]


def test_a_file_that_is_not_yaml_opens_with_the_caret_at_its_fault(editor, tmp_path):
    (tmp_path / "loop.yaml").write_text(LOOP.replace("  k: 2", "  k: 2: 3"))
    page = editor("loop.yaml")
    findings = page.get_by_role("list", name="Findings in the text")
    expect(findings).to_contain_text("Line 4: this is not valid YAML")
    page.keyboard.press("End")
    for _ in ": 3":
        page.keyboard.press("Backspace")
    expect(page.get_by_role("textbox", name="YAML text")).to_have_value(LOOP)
    expect(findings).not_to_contain_text("YAML")
    page.keyboard.press("Tab")
    expect(page.get_by_role("textbox", name="YAML text")).not_to_be_focused()


def test_typing_that_meets_a_newer_edit_or_a_stopped_server_is_kept(visit, tmp_path, workers):
    (tmp_path / "loop.yaml").write_text(LOOP)
    with running(tmp_path, "loop.yaml", workers) as server:
        page, held = visit(server.address), []
        pane = pane_of(page)
        page.route("**/do/type", lambda route: held.append(route), times=1)
        with page.expect_request("**/do/type"):
            page.keyboard.insert_text("# typed")
        Client(server.address).act("edit", level=[], edits=[{"op": "text", "text": LOOP + "# newer"}])
        expect(pane).to_have_value(LOOP + "# typed")
        held[0].continue_()
        button(page, "Take that change").click()
        expect(pane).to_have_value(LOOP + "# newer")
        button(page, "Redo").click()
        expect(pane).to_have_value(LOOP + "# typed")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    pane.fill("# too late")
    button(page, "Copy the YAML").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == "# too late"


def test_open_a_model_and_give_it_a_value_and_a_script(editor, tmp_path):
    write(tmp_path / "m.slx", [block("Step", "r"), block("Gain", "y", Gain="a*b")], ["r -> y"])
    (tmp_path / "init.m").write_text("b = 3;")
    page = editor()
    button(page, "Open").click()
    page.get_by_role("button", name="m.slx").click()
    button(page, "Give variables").click()
    page.get_by_role("textbox", name="a", exact=True).fill("2")
    page.get_by_role("checkbox", name="init.m").check()
    button(page, "Convert").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saved m.yaml.")).to_be_visible()
    assert ib.load(tmp_path / "m.yaml").parameters == {"a": 2, "b": 3}
