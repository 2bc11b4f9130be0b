"""Only the holder of the token gets in. Every request here goes to the test's own server."""

import json
import socket

import pytest

from imcblocks.editor.server import _listening

JSON = {"Content-Type": "application/json"}
EDIT = json.dumps({"level": [], "edits": [{"op": "text", "text": "name: changed\n"}]})
ROUTES = [("GET", "/"), ("GET", "/main.js"), ("GET", "/nothing"), ("POST", "/do/look"), ("POST", "/ask/run")]


@pytest.fixture
def client(serve):
    return serve("pi-windup")


def cookie_of(client):
    return {"Cookie": client.send("GET", f"/?token={client.token}").headers["Set-Cookie"].partition(";")[0]}


def test_every_request_needs_the_token(client):
    wrong = {"Cookie": f"imcblocks-{client.port}={client.token[:-1]}"}
    for method, path in ROUTES:
        for query, headers in [("", {}), ("?token=", {}), ("?token=%C3%A9", {}), ("", wrong)]:
            response = client.send(method, path + query, "{}", JSON | headers)
            assert (response.status, response.headers["Set-Cookie"]) == (403, None)
            assert b"whole address" in response.content


def test_the_token_is_exchanged_for_a_cookie_that_scripts_cannot_read(client):
    welcome = client.send("GET", f"/?token={client.token}")
    assert (welcome.status, welcome.headers["Location"]) == (303, "/")
    assert "httponly" in welcome.headers["Set-Cookie"].lower()
    page = client.send("GET", "/", headers=cookie_of(client))
    assert page.status == 200
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert client.send("POST", "/do/look", "{}", JSON | cookie_of(client)).status == 200


def test_one_editor_does_not_take_the_token_or_the_cookie_of_another(serve):
    one, other = serve("imc"), serve("imc")
    assert other.send("GET", f"/?token={one.token}").status == 403
    assert other.send("GET", "/", headers=cookie_of(one)).status == 403


def test_another_host_or_origin_is_refused_even_with_the_token(client):
    before, port = client.text, client.port
    for header in [
        {"Host": f"other.test:{port}"},
        {"Host": f"127.0.0.1.other.test:{port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://other.test"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": f"https://127.0.0.1:{port}"},
        {"Origin": "null"},
    ]:
        assert client.send("POST", f"/do/edit?token={client.token}", EDIT, JSON | header).status == 403
        assert client.send("GET", f"/?token={client.token}", headers=header).status == 403
    assert client.text == before
    own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
    assert client.send("POST", f"/do/edit?token={client.token}", EDIT, JSON | own).status == 200
    assert client.text == "name: changed\n"


def test_a_page_on_another_port_cannot_borrow_the_cookie(client):
    cookie, before = cookie_of(client), client.text
    assert client.send("GET", "/main.js", headers=cookie | {"Sec-Fetch-Site": "same-site"}).status == 403
    assert client.send("POST", "/do/edit", EDIT, cookie | {"Content-Type": "text/plain"}).status == 415
    assert client.send("GET", "/do/edit", headers=cookie).status in (404, 405)
    assert client.text == before


def test_only_the_files_of_the_page_are_served(client, tmp_path):
    (tmp_path / "own.yaml").write_text("name: private\n")
    cookie = cookie_of(client)
    assert client.send("GET", "/core/dom.js", headers=cookie).headers.get_content_type() == "text/javascript"
    for path in (
        "/../app.py",
        "/%2e%2e/app.py",
        "/core/../../guard.py",
        "/own.yaml",
        f"/{tmp_path}/own.yaml",
    ):
        assert client.send("GET", path, headers=cookie).status == 404


def test_a_malformed_request_is_refused_and_the_server_goes_on(client):
    for body in ("", "[]", "{", "[" * 100_000):
        assert client.send("POST", f"/do/edit?token={client.token}", body, JSON).status == 400
    assert client.post("/do/nothing").status == client.post("/ask/nothing").status == 404
    assert "winds up" in client.text


def test_it_listens_on_loopback_only():
    with _listening(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_gets_a_clear_message(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ended = command("edit", "imc", "--port", port, "--no-browser")
    assert (ended.status, ended.out) == (2, "")
    assert ended.err == f"port {port} is in use. Give another with --port, or leave it out for a free one.\n"


@pytest.mark.parametrize("way", ["../{}", "link/{}", "{outside}/{}"])
def test_a_diagram_reads_nothing_outside_the_folder(serve, tmp_path, tmp_path_factory, way):
    outside = tmp_path_factory.mktemp("outside")
    (outside / "data.csv").write_text("t,secret\n0,1\n1,2\n")
    (outside / "part.yaml").write_text("outputs: [secret]\nblocks: {secret: {type: step}}\n")
    (tmp_path / "link").symlink_to(outside)
    way = way.replace("../", f"../{outside.name}/").replace("{outside}", str(outside))
    client = serve("imc")
    for text in (
        f"blocks:\n  a: {{type: table, file: {way.format('data.csv')}, column: wrong}}\n",
        f"subsystems:\n  part: {way.format('part.yaml')}\nblocks:\n  a: {{type: part}}\n",
    ):
        client.act("edit", level=[], edits=[{"op": "text", "text": text}])
        answer = client.post("/ask/check").content.decode()
        assert "the folder that the editor was started for" in answer
        assert "secret" not in answer
