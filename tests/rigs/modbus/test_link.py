"""The Modbus link against a scripted peer, byte for byte."""

import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from rigs.clock import WallClock
from rigs.errors import BadReply, RigError
from rigs.modbus.link import ModbusLink
from rigs.schema.rig import Plc
from tests.lab import eventually


def reply(request, pdu):
    return request[:4] + (len(pdu) + 1).to_bytes(2) + request[6:7] + pdu


@contextmanager
def scripted(*script, timeout_s=5):
    """Each step gets the requests so far and gives bytes to send, or None to reset the link."""
    requests = []
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            with listener.accept()[0] as peer:
                for step in script:
                    requests.append(peer.recv(300))
                    if (answer := step(requests)) is None:
                        peer.setsockopt(
                            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                        )
                        return
                    peer.sendall(answer)
                requests.extend(iter(lambda: peer.recv(300), b""))

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        url = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        link = ModbusLink(Plc(url=url, unit_id=5, timeout_s=timeout_s), WallClock())
        link.open()
        yield link, requests
        link.close()
        thread.join()


def test_exact_requests():
    read, write = bytes.fromhex("0304 0001 ffff"), bytes.fromhex("10 000c 0002")
    with scripted(lambda r: reply(r[0], read), lambda r: reply(r[1], write)) as (link, requests):
        assert link.read(100, 2) == [1, 65535]
        link.write(12, [7, 258])
    assert [request[2:].hex(" ") for request in requests] == [
        "00 00 00 06 05 03 00 64 00 02",
        "00 00 00 0b 05 10 00 0c 00 02 04 00 07 01 02",
    ]


def test_a_write_whose_reply_is_lost_is_sent_once():
    """pymodbus's own retries send the write again, which could move the platform twice."""
    with scripted(lambda _: b"", timeout_s=0.05) as (link, requests), pytest.raises(BadReply):
        link.write(12, [1, 2])
    assert len(requests) == 1


def test_a_late_reply_is_not_taken_for_the_next():
    """On a lagging TCP link, one range of registers can come back in place of another."""

    def both(requests):
        return reply(requests[0], b"\x03\x02\x00\x01") + reply(requests[1], b"\x03\x02\x00\x02")

    with scripted(lambda _: b"", both, timeout_s=1) as (link, _):
        with pytest.raises(BadReply):
            link.read(0, 1)
        assert link.read(50, 1) == [2]


@pytest.mark.parametrize("pdu", ["03020001", "0306000100020003", "1000000002", "8302", "03", "55"])
def test_a_reply_of_another_shape_is_refused(pdu):
    """pymodbus itself checks neither function nor length."""
    with (
        scripted(lambda r: reply(r[0], bytes.fromhex(pdu)), timeout_s=0.3) as (link, _),
        pytest.raises(BadReply),
    ):
        link.read(0, 2)


def test_after_a_reset_the_link_stays_closed():
    """pymodbus can keep a dead socket and call it connected. Nor may it reconnect unseen."""
    with scripted(lambda _: None) as (link, requests):
        for _ in range(2):
            with pytest.raises(RigError, match=r"connection to the PLC .* was lost"):
                link.read(0, 1)
        assert not link.is_open
    assert len(requests) == 1


def test_a_busy_plc_is_asked_again_while_the_write_is_wanted():
    busy, done = (lambda r: reply(r[-1], b"\x90\x06")), (lambda r: reply(r[-1], r[-1][7:12]))
    with scripted(busy, busy, done, busy) as (link, requests):
        link.write(12, [1, 2])
        with pytest.raises(BadReply, match="busy"):
            link.write(12, [1, 3], wanted=lambda: False)
    assert [request[-1] for request in requests] == [2, 2, 2, 3]


def test_a_stop_does_not_sit_out_the_timeout_of_a_lost_reply():
    """The timeout is longer than any test may take, so the read can only have given way."""
    with scripted(lambda _: b"", lambda r: reply(r[1], r[1][7:12])) as (link, requests):
        link.timeout_s = 3600

        def stop():
            eventually(lambda: requests)
            with link.for_a_stop():
                link.write(2, [1])

        with ThreadPoolExecutor(1) as pool:
            stopped = pool.submit(stop)
            with pytest.raises(BadReply):
                link.read(100, 2)
            stopped.result()
    assert requests[1].endswith(bytes.fromhex("10 0002 0001 02 0001"))
