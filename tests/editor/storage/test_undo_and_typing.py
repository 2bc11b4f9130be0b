"""The history, and the rule that nothing stale overwrites a newer edit."""

import pytest

from imcblocks.editor import document
from imcblocks.editor.storage import history
from imcblocks.editor.storage.sources import EMPTY
from imcblocks.errors import Error


def texts_by(step, count):
    return [step()["document"]["text"] for _ in range(count)]


def test_undo_and_redo_pass_over_a_change_that_alters_nothing(start):
    page = start()
    for text in ["a", "a", "b"]:
        page.write(text)
    assert texts_by(page.undo, 3) == ["a", EMPTY, EMPTY]
    assert not page.now.canUndo
    assert texts_by(page.redo, 1) == ["a"]
    page.write("c")
    assert not page.now.canRedo
    assert texts_by(page.undo, 1) == ["a"]


@pytest.mark.parametrize("bound", ["MOST_STEPS", "MOST_CHARACTERS"])
def test_the_history_is_bounded(start, monkeypatch, bound):
    monkeypatch.setattr(history, bound, 2)
    page = start()
    for text in "abcdef":
        page.write(text)
    assert texts_by(page.undo, 6)[-1] in "cd"


def test_a_burst_of_typing_is_one_step_and_a_save_or_a_pause_ends_it(start, monkeypatch):
    monkeypatch.setattr(document, "BURST", 1000)
    page = start("new.yaml")
    first = page.now.revision

    def type_(number, text):
        assert page.type(text=text, revision=first, typist="pane", number=number)["isTaken"]

    type_(1, "a")
    type_(3, "abc")
    type_(2, "ab")  # it was overtaken
    page.save()
    type_(4, "abcd")
    monkeypatch.setattr(document, "BURST", -1)
    type_(5, "abcde")
    assert texts_by(page.undo, 3) == ["abcd", "abc", EMPTY]


def test_a_stale_text_is_refused_and_that_of_a_closing_tab_is_kept_aside(start):
    page = start("new.yaml")
    first = page.now.revision
    page.type(text="one", revision=first, typist="first", number=1)
    with pytest.raises(Error, match="has changed since"):
        page.write("from a job", revision=first)
    assert not page.type(text="two", revision=first, typist="second", number=1, is_last=True)["isTaken"]
    page.write("three", revision=page.now.revision)
    assert not page.type(text="one more", revision=first, typist="first", number=2)["isTaken"]
    assert page.now.text == "three"
    (kept,) = page.offers()["offers"]["unsaved"]
    assert page.open_unsaved(file=kept["journal"])["document"]["text"] == "two"


@pytest.mark.parametrize(("text", "cause"), [("a\0", "zero byte"), ("\ud800", "half of a character")])
def test_a_text_that_no_file_could_give_back_is_refused(start, text, cause):
    with pytest.raises(Error, match=cause):
        start().write(text)
