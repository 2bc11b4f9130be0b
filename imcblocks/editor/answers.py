"""What the server sends back for a piece of work: data, a file to download, or the reason for neither."""

from __future__ import annotations

import json
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

from imcblocks.data.text_files import confined_to
from imcblocks.editor.remedies import for_page
from imcblocks.errors import DiagramError, Error, Finding


class Download(NamedTuple):
    """A file for the browser to save."""

    name: str
    media_type: str
    content: bytes


class Answer(NamedTuple):
    status: int
    content: bytes
    media_type: str = "application/json"
    file_name: str = ""


SUPERSEDED = Answer(HTTPStatus.NO_CONTENT, b"")  # a newer question has taken the place of this one


def as_data(finding: Finding) -> dict[str, Any]:
    """A finding as the page knows it. Its `text` names a file without the folder."""
    place = finding.place and replace(finding.place, file=Path(finding.place.file).name)
    return {
        "cause": finding.cause,
        "remedy": for_page(finding.remedy),
        "block": finding.block,
        "file": place and place.file,
        "line": place and place.line,
        "severity": finding.severity,
        "text": for_page(str(replace(finding, place=place))),
    }


def refused(message: str, status: int = HTTPStatus.UNPROCESSABLE_ENTITY, **more: Any) -> Answer:
    return Answer(status, json.dumps({"message": message, "findings": [], **more}).encode())


def answer_to(work: Callable[[], Any], folder: Path) -> Answer:
    """Do some work inside a folder. It gives a Download, or data that JSON can hold: no NaN or infinity."""
    try:
        with confined_to(folder):
            found = work()
        if isinstance(found, Download):
            return Answer(HTTPStatus.OK, found.content, found.media_type, found.name)
        return Answer(HTTPStatus.OK, json.dumps(found, allow_nan=False, separators=(",", ":")).encode())
    except DiagramError as error:
        findings = list(map(as_data, error.findings))
        return refused("\n".join(finding["text"] for finding in findings), findings=findings)
    except Error as error:
        return refused(for_page(str(error)))
    except Exception as problem:  # a fault of ours or of a user's block, which must not end the editing
        traceback.print_exc(file=sys.stderr)
        message = f"this failed with {type(problem).__name__}: {problem}. The terminal has the details."
        return refused(message, HTTPStatus.INTERNAL_SERVER_ERROR)
