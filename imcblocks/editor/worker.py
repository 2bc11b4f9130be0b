"""What a worker process does: one job after another, until the server is gone."""

from __future__ import annotations

import _thread
import gc
import os
import signal
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from types import FrameType
from typing import Any, NamedTuple

from imcblocks.editor.answers import SUPERSEDED, Answer, answer_to
from imcblocks.editor.draft import Draft
from imcblocks.editor.jobs import JOBS, Lane
from imcblocks.files import library
from imcblocks.files.yaml_reader import load

_NICENESS = {"figures": 10, "studies": 5}  # so that the curves come first where cores are few


class Question(NamedTuple):
    job: str
    draft: Draft
    arguments: Mapping[str, Any]


class _Cancellation:
    """Turns the server's wish to cancel into a KeyboardInterrupt, which the engine heeds within a run.

    Jobs are counted, so that a wish that comes late cannot hit the next one.
    """

    def __init__(self, wishes: Connection) -> None:
        self.running: int | None = None
        self.unwanted = -1
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._listen, args=[wishes], daemon=True).start()

    def _listen(self, wishes: Connection) -> None:
        with suppress(EOFError, OSError):
            while True:
                self.unwanted = wishes.recv()
                _thread.interrupt_main()
        os._exit(0)  # the server has ended, perhaps killed, and a stuck job must not outlive it

    def _interrupt(self, _: int, frame: FrameType | None) -> None:
        """Ctrl-C in the terminal is for the server. An import may finish: the wish will come again."""
        while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
            frame = frame.f_back
        if self.running == self.unwanted and not frame:
            self.running = None
            raise KeyboardInterrupt

    def do(self, number: int, question: Question) -> Answer:
        work = partial(JOBS[question.job].function, question.draft, **question.arguments)
        try:
            self.running = number
            answer = answer_to(work, question.draft.folder)
            self.running = None
        except KeyboardInterrupt:
            return SUPERSEDED
        return answer


def work(lane: Lane, questions: Connection, wishes: Connection, prepare: Callable[[], None] | None) -> None:
    """`prepare` imports the user's blocks. The first thing sent back says that the worker is ready."""
    cancellation = _Cancellation(wishes)
    if hasattr(os, "nice"):
        os.nice(_NICENESS.get(lane, 0))
    if prepare:
        prepare()
    if lane != "drawing":  # load the engine, or compile it, now: a cancellation must not cut that short
        load(library.bundled()["pi-windup"]).simulate().metrics()
    gc.freeze()  # or a full collection would look through all that is loaded, and make a slider stutter
    with suppress(EOFError, OSError):
        questions.send(None)
        while True:
            questions.send(cancellation.do(*questions.recv()))
