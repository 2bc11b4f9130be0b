"""No edit is lost with its server."""

import subprocess
import sys
from functools import partial
from itertools import count

import pytest
from editing import Client

OLD, MINE, THEIRS = (f"blocks:\n  r: {{type: step, size: {size}}}\n" for size in (1, 2, 3))


def test_an_edit_that_was_answered_survives_a_killed_server(start, put):
    file = put("a.yaml", OLD)
    command = [sys.executable, "-m", "imcblocks", "edit", "a.yaml", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            client = Client(server.stdout.readline().split()[-1])
            client.act("edit", level=[], edits=[{"op": "text", "text": MINE}])
            assert start("a.yaml").now.text == OLD  # the edits of a running server are its own
        finally:
            server.kill()
    page = start("a.yaml")
    assert page.now.text == MINE
    assert page.now.restored
    page.discard()
    assert list(file.parent.iterdir()) == [file]
    assert [page.now.text, page.undo()["document"]["text"]] == [OLD, MINE]


@pytest.mark.parametrize("name", [None, "imc", "new.yaml"])
def test_edits_of_a_diagram_without_a_file_are_restored_too(start, name):
    page = start(name)
    page.write(MINE)
    page.document.close()
    now = start(name).now
    assert (now.text, now.hasConflict, now.offersChoice) == (MINE, False, False)


def test_a_file_that_changed_meanwhile_is_a_conflict_on_every_start_until_it_is_settled(start, put):
    put("a.yaml", OLD)
    page = start("a.yaml")
    page.write(MINE)
    put("a.yaml", THEIRS)
    for _ in range(2):
        page.document.close()
        page = start("a.yaml")
        assert (page.now.text, page.now.hasConflict) == (MINE, True)


def test_two_servers_on_one_file_keep_their_own_edits(start, put):
    put("a.yaml", OLD)
    first, second = start("a.yaml"), start("a.yaml")
    first.write(MINE)
    second.write(THEIRS)
    second.save()
    first.document.close()
    assert start("a.yaml").now.text == MINE


def test_edits_are_kept_when_another_diagram_is_opened(start, put):
    put("sub/a.yaml", OLD)
    page = start()
    page.open(file="sub/a.yaml")
    page.write(MINE)
    page.open(bundled="imc")
    assert [x["name"] for x in page.offers()["offers"]["unsaved"]] == ["sub/a.yaml"]
    assert page.open(file="sub/a.yaml")["document"]["text"] == MINE
    page.open()
    page.delete_unsaved(file=page.offers()["offers"]["unsaved"][0]["journal"])
    assert page.open(file="sub/a.yaml")["document"]["text"] == OLD


@pytest.mark.parametrize("contents", ["", "[]", '{"text": 1, "base": "", "origin": ""}'])
def test_a_damaged_journal_is_passed_over(start, put, contents):
    put("a.yaml", OLD)
    put(".a.yaml.01234567.unsaved", contents)
    assert start("a.yaml").now.text == OLD


def test_editing_goes_on_where_no_journal_can_be_written(start):
    page = start("x" * 245 + ".yaml")
    page.write(MINE)
    assert "too long" in page.now.journalFault
    assert page.save()["isSaved"]


def test_a_tab_that_outlives_its_server_cannot_type_over_the_edits_made_in_the_next(start, put, monkeypatch):
    monkeypatch.setattr("time.time_ns", partial(next, count(10**18, 10**9)))  # a start takes a second
    put("a.yaml", "blocks: {}\n")
    old = start("a.yaml")
    for number in range(5):
        old.write(f"# {number}\n")
    seen = old.now
    old.document.close()
    new = start("a.yaml")
    new.write("# newer\n")
    assert new.now.revision > seen.revision
    assert new.now.opened != seen.opened
    assert not new.type(text="# stale\n", revision=seen.revision, typist="old tab", number=1)["isTaken"]
    assert new.now.text == "# newer\n"
