"""Waiting for a job's answer, without keeping one of the browser's connections for long.

A browser opens six connections to a server, for all its tabs together. If slow jobs kept those, neither an
edit nor the question that cancels them could be sent. So a request is soon told "not yet", and comes again.
"""

from __future__ import annotations

import asyncio
from http import HTTPStatus
from typing import NamedTuple

from starlette.requests import Request

from imcblocks.editor.answers import SUPERSEDED, Answer
from imcblocks.editor.worker import Question
from imcblocks.editor.workers import Workers

# In seconds.
_LONGEST_HOLD = 0.25
_LONGEST_ABSENCE = 5.0  # of a request that was to come again, after which its job is cancelled

_NOT_YET = Answer(HTTPStatus.ACCEPTED, b"")


class _Unanswered(NamedTuple):
    job: asyncio.Task[Answer]
    expiry: asyncio.TimerHandle


class WaitingRoom:
    """A page names itself and numbers its questions. A request without a number is held to the end."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._unanswered: dict[tuple[str, str], _Unanswered] = {}

    async def answer(self, question: Question, request: Request) -> Answer:
        """If the page stops waiting, as when its tab is closed, the job is cancelled."""
        key = page, number = request.headers.get("x-page", ""), request.headers.get("x-question", "")
        if earlier := self._unanswered.pop(key, None):
            earlier.expiry.cancel()
        job = earlier.job if earlier else asyncio.create_task(self._job(question, page))
        leaving = asyncio.create_task(_hang_up(request))
        hold = _LONGEST_HOLD if number else None
        await asyncio.wait([job, leaving], timeout=hold, return_when=asyncio.FIRST_COMPLETED)
        has_left = not leaving.cancel()
        if job.done():
            return job.result()
        if has_left:
            job.cancel()
            return SUPERSEDED
        expiry = asyncio.get_running_loop().call_later(_LONGEST_ABSENCE, self._give_up, key)
        self._unanswered[key] = _Unanswered(job, expiry)
        return _NOT_YET

    async def _job(self, question: Question, page: str) -> Answer:
        ticket = self._workers.ask(question, page)
        try:
            return await asyncio.wrap_future(ticket.answer)
        finally:
            self._workers.cancel(ticket)

    def _give_up(self, key: tuple[str, str]) -> None:
        if found := self._unanswered.pop(key, None):
            found.job.cancel()


async def _hang_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
