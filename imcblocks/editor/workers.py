"""The server's side of the worker processes: who is asked what, and what is cancelled."""

from __future__ import annotations

import itertools
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import NamedTuple, cast, get_args

from imcblocks.editor.answers import SUPERSEDED, Answer, refused
from imcblocks.editor.jobs import JOBS, Lane
from imcblocks.editor.worker import Question, work

# In seconds.
_PATIENCE = 0.1  # a job is not cancelled before it has had so long, so that curves follow a moving slider
_GRACE = 1.0  # for a cancelled job to end, after which its process is killed
_POLL = 0.02

_LOST = "the process that did this work ended, as it does if memory runs out. Change something to try again."


@dataclass(eq=False)
class Ticket:
    """A question, and its answer once there is one. A page has one ticket at a time for each job."""

    question: Question
    page: str
    answer: Future[Answer] = field(default_factory=Future)
    is_wanted: bool = True


class _Process(NamedTuple):
    process: BaseProcess
    questions: Connection
    wishes: Connection


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in this context stays so. Else Ctrl-C would end its imports with a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # now, since starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Lane:
    """A queue of tickets, the process that answers them, and the thread that looks after both."""

    def __init__(self, name: Lane, prepare: Callable[[], None] | None, loading: threading.Lock) -> None:
        self.name, self.prepare, self.loading = name, prepare, loading
        self.changed = threading.Condition()
        self.waiting: list[Ticket] = []
        self.running: Ticket | None = None
        self.worker: _Process | None = None
        self.is_closed = False
        self.thread = threading.Thread(target=self._serve, name=f"imcblocks {name}", daemon=True)

    def start(self) -> None:
        with self.changed:
            if self.thread.ident is None:
                self.thread.start()

    def add(self, ticket: Ticket) -> None:
        with self.changed:
            for older in filter(None, [*self.waiting, self.running]):
                if (older.page, older.question.job) == (ticket.page, ticket.question.job):
                    self.cancel(older)
            self.waiting.append(ticket)
            if self.is_closed:
                self.cancel(ticket)
            self.changed.notify()
        self.start()

    def cancel(self, ticket: Ticket) -> None:
        with self.changed:
            ticket.is_wanted = False
            if ticket in self.waiting:
                self.waiting.remove(ticket)
                ticket.answer.set_result(SUPERSEDED)

    def close(self) -> None:
        with self.changed:
            self.is_closed = True
            for ticket in list(self.waiting):
                self.cancel(ticket)
            if self.worker:
                self.worker.process.kill()
            self.changed.notify()

    def _serve(self) -> None:
        for number in itertools.count():
            is_ready = self.worker is not None or self._start_worker()
            with self.changed:
                self.changed.wait_for(lambda: self.waiting or self.is_closed)
                if self.is_closed:
                    break
                ticket = self.running = self.waiting.pop(0)
            if self.worker and not self.worker.process.is_alive():  # it was ended while it had no work
                self._end_worker()
                is_ready = self._start_worker()
            answer = self._answer(number, ticket) if is_ready else None
            ticket.answer.set_result(answer or refused(_LOST, HTTPStatus.INTERNAL_SERVER_ERROR))
        self._end_worker()

    def _start_worker(self) -> bool:
        """Workers that need the engine start one at a time, so that only the first may have to compile it."""
        context = multiprocessing.get_context("spawn")  # a fork would copy the locks of the server's threads
        with nullcontext() if self.name == "drawing" else self.loading:
            with self.changed:
                if self.is_closed:
                    return False
                (questions, asked), (wished, wishes) = context.Pipe(), context.Pipe(duplex=False)
                process = context.Process(target=work, args=(self.name, asked, wished, self.prepare))
                process.daemon = True
                with _deaf_to_ctrl_c():
                    process.start()
                self.worker = _Process(process, questions, wishes)
            asked.close()
            wished.close()
            with suppress(EOFError, OSError):
                questions.recv()
                return True
        self._end_worker()
        return False

    def _end_worker(self) -> None:
        with self.changed:
            worker, self.worker = self.worker, None
        if worker:
            worker.process.kill()
            worker.process.join()
            worker.questions.close()
            worker.wishes.close()

    def _answer(self, number: int, ticket: Ticket) -> Answer | None:
        """None if the process was lost."""
        _, questions, wishes = cast(_Process, self.worker)
        began, first_wish = time.monotonic(), None
        with suppress(EOFError, OSError):
            questions.send((number, ticket.question))
            while not questions.poll(_POLL):
                if not ticket.is_wanted and (now := time.monotonic()) > began + _PATIENCE:
                    first_wish = first_wish or now
                    if now > first_wish + _GRACE:
                        break
                    wishes.send(number)
            else:
                return cast(Answer, questions.recv())
        self._end_worker()
        return None if ticket.is_wanted and not self.is_closed else SUPERSEDED


class Workers:
    """A process for each lane. They keep nothing from one job to the next, so any may be killed.

    Args:
        prepare: what each process calls first, to import the user's blocks. It must be picklable.
    """

    def __init__(self, prepare: Callable[[], None] | None = None) -> None:
        loading = threading.Lock()
        self._lanes = {name: _Lane(name, prepare, loading) for name in get_args(Lane)}

    def start(self) -> None:
        """Start those that every page needs at once. The others start when first asked."""
        self._lanes["curves"].start()
        self._lanes["drawing"].start()

    def ask(self, question: Question, page: str) -> Ticket:
        """Queue a job. It takes the place of any that the same page has asked for under the same name."""
        ticket = Ticket(question, page)
        ticket.answer.set_running_or_notify_cancel()  # so that only `cancel` can end it early
        self._lanes[JOBS[question.job].lane].add(ticket)
        return ticket

    def cancel(self, ticket: Ticket) -> None:
        self._lanes[JOBS[ticket.question.job].lane].cancel(ticket)

    def close(self) -> None:
        for lane in self._lanes.values():
            lane.close()
