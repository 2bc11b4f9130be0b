import json
import os
from functools import partial
from types import SimpleNamespace

import pytest

from imcblocks.editor.actions import ACTIONS
from imcblocks.editor.answers import answer_to
from imcblocks.editor.launching import document_for
from imcblocks.errors import Error


class Session:
    """A document, with the page's actions as its methods. A refusal is raised."""

    def __init__(self, document):
        self.document = document

    def __getattr__(self, action):
        return partial(self._act, action)

    def _act(self, action, /, **arguments):
        answer = answer_to(partial(ACTIONS[action], self.document, **arguments), self.document.folder)
        data = json.loads(answer.content)
        assert answer.status < 500, data
        if answer.status != 200:
            raise Error(data["message"])
        return data

    def write(self, text, **more):
        return self.edit(level=[], edits=[{"op": "text", "text": text, **more}])

    @property
    def now(self):
        """The state that the page would get."""
        state = self.look()["document"]
        return SimpleNamespace(**state, **state["file"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder. Its parent is the outside."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def start(folder):
    """As `imcblocks edit` would, but with no server."""
    sessions = []

    def started(name=None, scripts=(), within=None, **values):
        sessions.append(Session(document_for(name, within, scripts, values)))
        return sessions[-1]

    yield started
    for session in sessions:
        session.document.close()


@pytest.fixture
def put(folder):
    """Write a file, always with the same time long ago: only its contents can show that it has changed."""

    def written(name, contents):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        os.utime(path, (1e9, 1e9))
        return path

    return written
