"""A real server in a thread, and a client that talks to it as the page does."""

import http.client
import json
import threading
from contextlib import closing, contextmanager
from queue import Queue
from types import SimpleNamespace
from urllib.parse import urlsplit

from imcblocks.editor.document import Document
from imcblocks.editor.draft import Draft
from imcblocks.editor.server import Server
from imcblocks.editor.workers import Ticket
from imcblocks.files import library

LONGEST_WAIT = 180  # seconds, in which a worker can compile the engine


def draft_of(source, folder):
    """Of a bundled diagram, or of a text."""
    text = source if "\n" in source else library.find(source).read_text("utf-8")
    return Draft(text, folder / "loop.yaml", folder)


@contextmanager
def running(folder, source, workers):
    document = Document(folder, source)
    server = Server(document, workers)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()
        document.close()


class Stalling:
    """Workers that answer nothing about a text with the comment "# stuck", until the test does."""

    def __init__(self, workers):
        self.workers, self.stuck, self.cancelled = workers, Queue(), Queue()

    def ask(self, question, page):
        if "# stuck" not in question.draft.text:
            return self.workers.ask(question, page)
        self.stuck.put(ticket := Ticket(question, page))
        return ticket

    def cancel(self, ticket):
        self.cancelled.put(ticket)
        self.workers.cancel(ticket)


class Client:
    def __init__(self, address):
        self.address, parts = address, urlsplit(address)
        self.port, self.token = parts.port, parts.query.removeprefix("token=")

    def send(self, method, path, body=None, headers=None):
        """Just what is given, with no token."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=LONGEST_WAIT)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            content = response.read()
        is_json = content and response.headers["Content-Type"] == "application/json"
        data = json.loads(content) if is_json else None
        return SimpleNamespace(status=response.status, headers=response.headers, content=content, data=data)

    def post(self, route, /, **arguments):
        headers = {"Content-Type": "application/json"}
        return self.send("POST", f"{route}?token={self.token}", json.dumps(arguments), headers)

    def act(self, action, /, **arguments):
        return self._data(self.post(f"/do/{action}", **arguments))

    def ask(self, job, /, **arguments):
        return self._data(self.post(f"/ask/{job}", **arguments))

    def _data(self, response):
        assert response.status == 200, response.content
        return response.data

    @property
    def text(self):
        return self.act("look")["document"]["text"]
