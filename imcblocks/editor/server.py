"""Listening on this machine's loopback address, and nowhere else."""

from __future__ import annotations

import errno
import os
import secrets
import socket
from contextlib import suppress

import uvicorn

from imcblocks.editor.app import application
from imcblocks.editor.document import Document
from imcblocks.editor.guard import LOOPBACK, Guard
from imcblocks.editor.workers import Workers
from imcblocks.errors import Error

_TOKEN_BYTES = 24
_IDLE_CONNECTION = 600  # seconds for which one is kept, so that a slider's first move needs no new one


class Server:
    """It has its port from the start, so its `address` can be opened before `run` is called.

    Args:
        document: what it edits.
        workers: what does its jobs. They are closed by whoever made them.
        port: the port to listen on. With 0, the system chooses a free one.
    """

    def __init__(self, document: Document, workers: Workers, port: int = 0) -> None:
        self._socket = _listening(port)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(_TOKEN_BYTES)
        self.address = f"http://{LOOPBACK}:{port}/?token={token}"
        settings = uvicorn.Config(
            Guard(application(document, workers), port, token),
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_IDLE_CONNECTION,
        )
        self._server = _Prompt(settings)

    def run(self) -> None:
        """Serve until Ctrl-C, or until another thread calls `stop`."""
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True


class _Prompt(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Hang up first. That cancels the jobs, for which uvicorn would otherwise wait."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


def _listening(port: int) -> socket.socket:
    # Only for a socket that names TCP does asyncio send small answers at once, and not 40 ms later.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # a port just given up is then free. On Windows this would share one in use
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((LOOPBACK, port))
        listener.listen()
    except OSError as problem:
        listener.close()
        cause = "is in use" if problem.errno == errno.EADDRINUSE else f"cannot be used ({problem.strerror})"
        raise Error(
            f"port {port} {cause}. Give another with --port, or leave it out for a free one."
        ) from None
    return listener
