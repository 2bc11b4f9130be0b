from contextlib import ExitStack, closing

import pytest
from editing import Client, running

from imcblocks.editor.workers import Workers


@pytest.fixture(scope="session")
def workers():
    """They are slow to start and keep nothing between jobs, so all servers share them."""
    with closing(Workers()) as shared:
        yield shared


@pytest.fixture
def serve(tmp_path, monkeypatch, workers):
    """Start a server for the test's folder, on a file there or a bundled diagram, and give its client."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as servers:
        yield lambda source=None: Client(servers.enter_context(running(tmp_path, source, workers)).address)
