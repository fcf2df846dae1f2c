"""Who may speak to the console, and what it will hand out."""

import logging
import re

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from controller.console.request_guard import MAX_BYTES
from tests.controller.console.browser import console_for
from tests.controller.console.client import client_of, post, request, socket_to

ACTIONS = ("stop", "library", "plan", "doctor", "start", "sessions", "resume", "report", "export")
ROUTES = [
    ("GET", "/"),
    ("GET", "/nowhere"),
    ("GET", "/sessions/one/report.html"),
    *(("POST", f"/api/{action}") for action in ACTIONS),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for session in (folder / "sessions" / "one", folder / "outside"):
        session.mkdir(parents=True)
        for name in ("session.json", "report.html"):
            (session / name).write_text(session.name, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def console(folder):
    with console_for(folder) as served:
        yield served


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_every_route_needs_the_token_the_host_and_the_origin(console, method, path):
    for token in (None, "wrong", console.token[:-1], "%C3%A9%FF"):
        assert request(console, path, method, token=token)[0] == 403
    for headers in (
        {"Host": f"lab.invalid:{console.port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://lab.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert request(console, path, method, headers=headers)[0] == 403
    own = {"Origin": f"http://127.0.0.1:{console.port}"}
    assert request(console, path, method, headers=own)[0] in (200, 400, 404)


def test_the_pages_files_are_guarded_too(console):
    script = re.search(r'src="(\S+main\.js)"', request(console, "/")[2].decode())[1]
    status, headers, _ = request(console, script, token=None)
    assert (status, headers.get_content_type()) == (200, "text/javascript")
    assert request(console, "/assets/wrong/main.js")[0] == 403
    assert request(console, script, headers={"Host": "lab.invalid"})[0] == 403
    assert request(console, script.replace("main.js", "..%2Fguard.py"))[0] == 404


@pytest.mark.parametrize("wrong", [{"token": ""}, {"token": "x"}, {"origin": "http://lab.invalid"}])
def test_a_websocket_is_guarded(console, wrong):
    with pytest.raises(InvalidStatus, match="403"), socket_to(console, **wrong):
        pass


@pytest.mark.parametrize(("host", "status"), [("lab.invalid", 403), ("localhost", 101)])
def test_a_websocket_needs_a_loopback_host_name(console, host, status):
    upgrade = {
        "Host": f"{host}:{console.port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    assert (
        request(console, "/socket", token=f"{console.token}&page=a", headers=upgrade)[0] == status
    )


@pytest.mark.parametrize("token", [True, None])
def test_answers_forbid_framing_referrers_and_outside_content(console, token):
    headers = request(console, "/", token=token)[1]
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert (headers["Referrer-Policy"], headers["Cache-Control"]) == ("no-referrer", "no-store")


def test_only_reports_and_exports_inside_the_sessions_folder_are_served(console):
    status, headers, body = request(console, "/sessions/one/report.html")
    assert (status, body) == (200, b"one")
    assert "sandbox" in headers["Content-Security-Policy"]
    for path in ("one/session.json", "one/results.csv", "..%2Foutside/report.html", "%00/x"):
        assert request(console, f"/sessions/{path}")[0] == 404
    assert post(console, "export", name="../outside", format="csv")[0] == 400
    status, answer = post(console, "plan", protocol="../outside/session.json", rig="mock")
    assert status == 400 and "is not among the protocols" in answer["error"]


def test_links_out_of_the_sessions_folder_are_not_followed(console, folder):
    try:
        (folder / "sessions" / "link").symlink_to(folder / "outside")
        (folder / "sessions/one/export-mat.zip").symlink_to(folder / "outside/report.html")
    except OSError:
        pytest.skip("this account cannot make links")
    for path in ("link/report.html", "one/export-mat.zip"):
        assert request(console, f"/sessions/{path}")[0] == 404


def test_a_damaged_session_is_listed_with_its_error(console):
    (entry,) = post(console, "sessions")[1]
    assert "session.json: cannot be read" in entry["error"]


def test_large_requests_are_refused(console):
    for headers, status in (
        ({"Content-Length": str(MAX_BYTES + 1)}, 413),
        ({"Transfer-Encoding": "chunked"}, 411),
    ):
        assert request(console, "/api/plan", "POST", headers=headers)[0] == status
    with client_of(console) as client, pytest.raises(ConnectionClosed):
        client.send("answer", choice="x" * MAX_BYTES)
        client.until(lambda _: False)


def test_nonsense_gets_an_answer_and_the_page_stays_connected(console):
    assert request(console, "/api/plan", "POST", b"\xff{")[0] == 400
    with client_of(console) as client:
        for nonsense in ("[", '{"type": "launch"}', '{"type": "answer"}', b"\x00"):
            client.socket.send(nonsense)
            assert client.notice()


def test_the_token_is_never_logged(console, caplog):
    with caplog.at_level(logging.DEBUG), client_of(console):
        request(console, "/")
        request(console, "/", headers={"Origin": "null"})
    ours = [one.getMessage() for one in caplog.records if one.name != "websockets.client"]
    assert console.token not in "".join([*ours, repr(console)])
