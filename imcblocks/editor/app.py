"""The routes: the page's files, the document, and the jobs."""

from __future__ import annotations

import mimetypes
import threading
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
from imcblocks.editor.waiting import WaitingRoom
from imcblocks.editor.worker import Question
from imcblocks.editor.workers import Workers

_PAGE = Path(__file__).parent / "page"


def application(document: Document, workers: Workers) -> Starlette:
    """It has no guard of its own: `server` puts it behind one."""
    one_at_a_time, waiting_room = threading.Lock(), WaitingRoom(workers)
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
        return _response(await waiting_room.answer(question, request))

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


def _response(answer: Answer) -> Response:
    saved_as = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(answer.file_name)}"}
    return Response(answer.content, answer.status, saved_as if answer.file_name else None, answer.media_type)
