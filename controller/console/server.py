"""Serving the console on the loopback address, from a thread."""

import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from controller.console.jobs import Jobs
from controller.console.page_control import SILENCE_S
from controller.console.request_guard import MAX_BYTES, Guard
from controller.console.routes import make_app
from daq.errors import DataError
from protocols.yaml_tree import SettingsError

_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Console:
    jobs: Jobs
    port: int
    token: str = field(repr=False)
    thread: threading.Thread

    @property
    def link(self) -> str:
        return f"http://{_LOOPBACK}:{self.port}/?token={self.token}"


@contextmanager
def serving(folder: Path, port: int = 0, silence_s: float = SILENCE_S) -> Iterator[Console]:
    """Yields once it is ready. On the way out, a session is stopped, saved and reported."""
    if not os.path.isdir(folder):  # noqa: PTH112, since Path.is_dir raises on a long name
        raise DataError(f'{folder}: no such folder. Make it with: perturblab init "{folder}"')
    jobs, token = Jobs(folder.resolve(), silence_s), secrets.token_urlsafe(24)
    with _listen(port) as listener:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(make_app(jobs, token), token, port),
            loop="asyncio",
            http="h11",
            ws="websockets-sansio",
            ws_max_size=MAX_BYTES,
            ws_per_message_deflate=False,
            lifespan="on",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
            # Its lines about requests would hold the token.
            access_log=False,
            log_config=None,
            log_level="error",
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(
            target=server.run, args=([listener],), name="console", daemon=True
        )
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise SettingsError("The console did not start; see the message above.")
                time.sleep(0.01)
            yield Console(jobs, port, token, thread)
        finally:
            jobs.end("The console was closed, which ended the session.")
            if run := jobs.run:
                run.wait()
            server.should_exit = True
            thread.join()


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise SettingsError(
            f"--port {port}: cannot be used: {os.strerror(error.errno or 0)}. "
            "Choose another, or 0 for any free one."
        ) from None
    # Connections inherit it. Without it, a small message such as the cue may wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
