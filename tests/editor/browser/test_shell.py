from editing import Client, Stalling, running
from mouse import part
from playwright.sync_api import expect


def test_the_help_opens_and_closes_and_a_splitter_moves(editor):
    page = editor("pi-windup")
    page.get_by_role("button", name="Help").click()
    expect(page.get_by_role("dialog")).to_contain_text("Next panel")
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert page.client.ask("check") == []
    assert "token" not in page.url

    before = page.locator("#figures").bounding_box()["width"]
    page.get_by_role("separator", name="Resize Figures").press("ArrowLeft")
    assert page.locator("#figures").bounding_box()["width"] == before + 24


def test_more_stuck_jobs_than_the_browser_has_connections_hold_up_no_edit(visit, tmp_path, workers):
    (tmp_path / "a.yaml").write_text("blocks: {r: {type: step}}\n")
    with running(tmp_path, "a.yaml", Stalling(workers)) as server:
        page, client = visit(server.address), Client(server.address)
        expect(part(page, "r")).to_have_count(1)
        with page.expect_request("**/ask/verdict"):
            client.act("edit", level=[], edits=[{"op": "text", "text": "# stuck\n"}])
        page.get_by_role("button", name="Undo").click()
        expect(page.get_by_role("button", name="Redo")).to_be_enabled()
        expect(part(page, "r")).to_have_count(1)
