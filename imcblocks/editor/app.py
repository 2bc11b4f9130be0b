"""The routes: the page's files, the document, and the jobs."""

from __future__ import annotations

import asyncio
import mimetypes
import threading
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from imcblocks.editor.actions import ACTIONS
from imcblocks.editor.answers import Answer, answer_to
from imcblocks.editor.document import Document
from imcblocks.editor.jobs import JOBS
from imcblocks.editor.worker import Question
from imcblocks.editor.workers import Workers

_PAGE = Path(__file__).parent / "page"


def application(document: Document, workers: Workers) -> Starlette:
    """It has no guard of its own: `server` puts it behind one."""
    one_at_a_time = threading.Lock()
    # Windows takes these from its registry, where they can be wrong, and a browser then refuses the module.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")

    async def act(request: Request) -> Response:
        action, arguments = _named(ACTIONS, request), await _arguments(request)

        def work() -> Answer:
            with one_at_a_time:
                return answer_to(partial(action, document, **arguments), document.folder)

        return _response(await run_in_threadpool(work))

    async def ask(request: Request) -> Response:
        _named(JOBS, request)
        question = Question(request.path_params["name"], document.draft, await _arguments(request))
        ticket = workers.ask(question, request.headers.get("x-page", ""))
        answer = await _unless_abandoned(
            asyncio.wrap_future(ticket.answer), request, partial(workers.cancel, ticket)
        )
        return _response(answer)

    return Starlette(
        routes=[
            Route("/do/{name}", act, methods=["POST"]),
            Route("/ask/{name}", ask, methods=["POST"]),
            Mount("/", StaticFiles(directory=_PAGE, html=True)),
        ]
    )


def _named(known: dict[str, Any], request: Request) -> Any:
    if request.path_params["name"] not in known:
        raise HTTPException(HTTPStatus.NOT_FOUND)
    return known[request.path_params["name"]]


async def _arguments(request: Request) -> dict[str, Any]:
    """A form on another site can post text, but not JSON."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send JSON.")
    try:
        arguments = await request.json()
    except (ValueError, RecursionError):
        arguments = None
    if not isinstance(arguments, dict):
        raise HTTPException(HTTPStatus.BAD_REQUEST, "Send a JSON object.")
    return arguments


async def _unless_abandoned(
    answer: Awaitable[Answer], request: Request, cancel: Callable[[], None]
) -> Answer:
    """Wait for an answer. If the page stops waiting, as when its tab is closed, the job is cancelled."""

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        cancel()

    watching = asyncio.create_task(watch())
    try:
        return await answer
    finally:
        watching.cancel()


def _response(answer: Answer) -> Response:
    saved_as = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(answer.file_name)}"}
    return Response(answer.content, answer.status, saved_as if answer.file_name else None, answer.media_type)
