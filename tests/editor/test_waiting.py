import pytest
from editing import LONGEST_WAIT, Client, Stalling, running

from imcblocks.editor import waiting
from imcblocks.editor.answers import Answer


@pytest.fixture
def stalled(tmp_path, workers, monkeypatch):
    """What sends one and the same question as a page does, and the workers that sit on it."""
    monkeypatch.setattr(waiting, "_LONGEST_HOLD", 0.01)
    (tmp_path / "a.yaml").write_text("# stuck\n")
    headers = {"Content-Type": "application/json", "X-Page": "one", "X-Question": "1"}
    with running(tmp_path, "a.yaml", stalling := Stalling(workers)) as server:
        client = Client(server.address)
        yield lambda: client.send("POST", f"/ask/check?token={client.token}", "{}", headers), stalling


def test_a_question_that_comes_again_waits_for_the_same_job(stalled, monkeypatch):
    send, workers = stalled
    monkeypatch.setattr(waiting, "_LONGEST_ABSENCE", LONGEST_WAIT)
    assert send().status == send().status == 202
    workers.stuck.get_nowait().answer.set_result(Answer(200, b"[1]"))
    monkeypatch.setattr(waiting, "_LONGEST_HOLD", LONGEST_WAIT)
    assert send().data == [1]
    assert workers.stuck.empty()


def test_the_job_of_a_question_that_does_not_come_again_is_cancelled(stalled, monkeypatch):
    send, workers = stalled
    monkeypatch.setattr(waiting, "_LONGEST_ABSENCE", 0)
    assert send().status == 202
    assert workers.cancelled.get(timeout=LONGEST_WAIT) is workers.stuck.get_nowait()
