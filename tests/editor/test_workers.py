"""A slow or stuck job is cancelled by a newer one, and no fault in a job ends the editing."""

import json
import multiprocessing
import os
import signal
import time
from concurrent.futures import wait
from contextlib import closing

import pytest
from editing import LONGEST_WAIT, draft_of
from troublesome_blocks import register

from imcblocks.editor.answers import SUPERSEDED
from imcblocks.editor.worker import Question
from imcblocks.editor.workers import Workers


@pytest.fixture(scope="module")
def own_workers():
    with closing(Workers(register)) as workers:
        yield workers


@pytest.fixture
def ask(own_workers, tmp_path):
    """Ask for a check of a troublesome block, and unless told otherwise wait until a worker has begun it."""

    def ticket(trouble, page="one", waits=True):
        begun = tmp_path / "begun"
        begun.unlink(missing_ok=True)
        text = f"blocks:\n  y: {{type: troublesome, trouble: {trouble}, begun: '{begun}', input: 1}}\n"
        asked = own_workers.ask(Question("check", draft_of(text, tmp_path), {}), page)
        deadline = time.monotonic() + LONGEST_WAIT
        while waits and not begun.exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return asked

    return ticket


def answer(ticket):
    return ticket.answer.result(LONGEST_WAIT)


def process(ticket):
    return int(json.loads(answer(ticket).content)[0]["cause"])


@pytest.mark.parametrize(("trouble", "survives"), [("loop", True), ("deadlock", False)])
def test_a_newer_job_cancels_a_stuck_one_and_kills_its_process_only_if_it_must(ask, trouble, survives):
    first = process(ask("none"))
    stuck, passed_over, newest = ask(trouble), ask(trouble, waits=False), ask("none")
    assert answer(stuck) == answer(passed_over) == SUPERSEDED
    assert (process(newest) == first) == survives


def test_a_process_that_is_killed_while_idle_costs_no_answer(ask):
    first = process(ask("none"))
    (child,) = [child for child in multiprocessing.active_children() if child.pid == first]
    child.kill()
    child.join()
    assert process(ask("none")) != first


def test_a_page_cancels_only_its_own_jobs(ask, own_workers):
    stuck, others = ask("loop"), ask("none", page="other", waits=False)
    assert stuck.is_wanted
    own_workers.cancel(stuck)
    assert answer(stuck) == SUPERSEDED
    assert process(others) > 0


def test_a_bug_in_a_block_and_a_crash_are_told_and_the_next_job_is_done(ask):
    assert b"ZeroDivisionError" in answer(ask("bug")).content
    assert b"process that did this work ended" in answer(ask("crash")).content
    assert process(ask("none")) > 0


@pytest.mark.skipif(os.name != "posix", reason="only there can a process be started with a signal blocked")
def test_ctrl_c_does_not_end_a_worker_that_is_still_starting(tmp_path, capfd):
    """The terminal sends it to the workers too."""
    others = set(multiprocessing.active_children())
    with closing(Workers()) as workers:
        ticket = workers.ask(Question("check", draft_of("pi-windup", tmp_path), {}), "one")
        while not ticket.answer.done():
            for child in set(multiprocessing.active_children()) - others:
                os.kill(child.pid, signal.SIGINT)
            wait([ticket.answer], 0.05)
    assert answer(ticket).status == 200
    assert "Traceback" not in capfd.readouterr().err
