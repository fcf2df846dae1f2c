"""A stand-in for the page, which speaks to the console with no browser."""

import json
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from websockets.sync.client import connect

from tests.lab import eventually

CHOSEN = {"protocol": "protocols/test.yaml", "rig": "rigs/test.yaml"}


def request(console, path, method="GET", body=None, token=True, headers=None):
    """The status, the headers and the body."""
    token = console.token if token is True else token
    with closing(HTTPConnection("127.0.0.1", console.port, timeout=90)) as connection:
        connection.request(method, f"{path}?token={token}" if token else path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def post(console, action, **body):
    status, _, answer = request(console, f"/api/{action}", "POST", json.dumps(body))
    return status, json.loads(answer)


def socket_to(console, key="a", token=None, **options):
    query = f"token={console.token if token is None else token}&page={key}"
    address = f"ws://127.0.0.1:{console.port}/socket?{query}"
    return connect(address, proxy=None, open_timeout=90, close_timeout=0.2, **options)


class Client:
    """It beats only while a test waits on it."""

    def __init__(self, console, socket, key):
        self.console, self.socket, self.key = console, socket, key
        self.state = {}

    def send(self, kind, **fields):
        """Unless `seen_s` says otherwise, this page is quite up to date."""
        self.socket.send(json.dumps({"type": kind, "seen_s": time.monotonic(), **fields}))

    def until(self, condition, watching=True):
        def holds():
            self.send("beat", watching=watching)
            try:
                while True:
                    self.state |= json.loads(self.socket.recv(timeout=0.005))
                    if value := condition(self.state):
                        return value
            except TimeoutError:
                return self.state and condition(self.state)

        return eventually(holds)

    def session(self, condition=bool, **options):
        return self.until(
            lambda s: s["session"] and condition(s["session"]) and s["session"], **options
        )

    def prompted(self, kind, **options):
        return self.session(lambda s: s["prompt"] and s["prompt"]["kind"] == kind, **options)

    def reply(self, session, choice="go"):
        self.send(
            "answer", run=session["number"], prompt=session["prompt"]["number"], choice=choice
        )

    def answer(self, kind, choice="go"):
        asked = self.prompted(kind)
        self.reply(asked, choice)
        self.session(lambda now: now["prompt"] != asked["prompt"])

    def notice(self, **options):
        self.until(lambda state: state.get("notice"), **options)
        return self.state.pop("notice")

    def visit(self, **changes):
        plan = post(self.console, "plan", **CHOSEN)[1]
        known = {"page": self.key, "subject": "S01", "seed": 1, "digest": plan["digest"]}
        return CHOSEN | known | changes

    def start(self, **changes):
        assert post(self.console, "start", **self.visit(**changes)) == (200, None)


@contextmanager
def client_of(console, key="a"):
    with socket_to(console, key) as socket:
        client = Client(console, socket, key)
        client.until(bool)
        yield client
