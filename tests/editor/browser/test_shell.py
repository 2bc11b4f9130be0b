from playwright.sync_api import expect


def test_the_help_lists_the_keys_and_closes_with_escape(editor):
    page = editor("pi-windup")
    page.get_by_role("button", name="Help").click()
    expect(page.get_by_role("dialog")).to_contain_text("Next panel")
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert page.client.ask("check") == []
    assert "token" not in page.url


def test_a_splitter_resizes_its_panel(editor):
    page = editor("pi-windup")
    before = page.locator("#figures").bounding_box()["width"]
    page.get_by_role("separator", name="Resize Figures").press("ArrowLeft")
    assert page.locator("#figures").bounding_box()["width"] == before + 24
