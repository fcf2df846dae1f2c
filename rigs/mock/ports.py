"""The mock's ends of the cables: loopback sockets, or pseudo-terminals."""

import os
import selectors
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress

Responder = Callable[[bytes], bytes]
_BUFFER_BYTES = 1 << 20

# What a PLC with room for one connection does about a second.
CROWDING_FAULTS = ("second-link-closed", "second-link-ignored", "first-link-dropped")


class SocketPort:
    """Listens on loopback. `greet` gives each new connection the function that answers it.

    It sends `banner` first.
    """

    def __init__(
        self,
        selector: selectors.BaseSelector,
        scheme: str,
        greet: Callable[[], Responder],
        *,
        most_peers: int,
        banner: bytes = b"",
    ) -> None:
        self._banner = banner
        self._selector, self._greet, self._most_peers = selector, greet, most_peers
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._peers: dict[socket.socket, Responder] = {}
        self.number: int = self._listener.getsockname()[1]
        self.url = f"{scheme}://127.0.0.1:{self.number}"
        self.plugged = True
        self.crowding: str | None = None
        selector.register(self._listener, selectors.EVENT_READ, self._accept)

    @property
    def in_use(self) -> bool:
        return bool(self._peers)

    def _accept(self) -> None:
        for peer in list(self._peers):
            self._receive(peer)  # it may have hung up a moment ago
        peer, _ = self._listener.accept()
        crowding = self.crowding if self._peers else None
        full = len(self._peers) >= self._most_peers or crowding == "second-link-closed"
        if full or not self.plugged:
            peer.close()
            return
        if crowding == "first-link-dropped":
            self.hang_up()
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._peers[peer] = (lambda _: b"") if crowding == "second-link-ignored" else self._greet()
        self._selector.register(peer, selectors.EVENT_READ, lambda: self._receive(peer))
        if self._banner:
            with suppress(OSError):
                peer.send(self._banner)

    def _receive(self, peer: socket.socket) -> None:
        if peer not in self._peers:
            return
        try:
            if not (chunk := peer.recv(1 << 16)):
                raise ConnectionResetError
            if reply := self._peers[peer](chunk):
                peer.send(reply)
        except BlockingIOError:
            pass
        except OSError:
            self._drop(peer)

    def send(self, content: bytes) -> int:
        """As on a serial line, what the other end has no room for is lost."""
        for peer in self._peers:
            with suppress(OSError):
                return peer.send(content)
        return 0

    def _drop(self, peer: socket.socket) -> None:
        if self._peers.pop(peer, None):
            self._selector.unregister(peer)
            with suppress(OSError):  # a reset, as when a cable or a PLC goes, not a goodbye
                linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            peer.close()

    def hang_up(self) -> None:
        for peer in list(self._peers):
            self._drop(peer)

    def close(self) -> None:
        self.hang_up()
        self._listener.close()


class TerminalPort:
    """A pseudo-terminal, which programs open as they would a serial port."""

    in_use = True  # there is no telling
    url: str
    plugged: bool
    crowding: str | None = None
    _ours: int
    _theirs: int
    _respond: Responder

    def __init__(self, selector: selectors.BaseSelector, prefix: str, respond: Responder) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._respond = respond
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.url = prefix + os.ttyname(self._theirs)
        self.plugged = True
        selector.register(self._ours, selectors.EVENT_READ, self._receive)

    def _receive(self) -> None:
        with suppress(OSError):
            chunk = os.read(self._ours, 1 << 16)
            if self.plugged:
                self.send(self._respond(chunk))

    def send(self, content: bytes) -> int:
        try:
            return os.write(self._ours, content) if self.plugged else 0
        except OSError:
            return 0

    def hang_up(self) -> None:
        """A serial line has no connection to break."""

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


Port = SocketPort | TerminalPort
