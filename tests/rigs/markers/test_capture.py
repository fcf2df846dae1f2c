import socket
from contextlib import closing
from xml.etree import ElementTree

import pytest

from protocols.yaml_tree import SettingsError
from rigs.markers.capture import CaptureTrigger
from rigs.markers.output import Marker
from rigs.schema.markers import Capture
from rigs.schema.rig import bundled_mock, parse_rig

ODD = '../<a b="1">&\x07' + "語" * 180


def test_any_text_gives_one_packet_of_xml_and_a_plain_file_name():
    fields = {"subject": ODD, "started": "20260101-0900", "trial": 7}
    with socket.socket(type=socket.SOCK_DGRAM) as nexus:
        nexus.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{nexus.getsockname()[1]}"
        with closing(CaptureTrigger(Capture(url=url, database_path="D:\\A & B"))) as trigger:
            trigger.open()
            trigger.send(Marker("capture_start", 0, fields | {"notes": ODD, "description": ODD}))
            trigger.send(Marker("capture_stop", 0, fields))
        packets = [nexus.recv(9000) for _ in range(2)]
    assert all(len(packet) <= 1472 and packet.endswith(b"\0") for packet in packets)
    start, stop = (ElementTree.fromstring(packet[:-1]) for packet in packets)
    first, second = ({child.tag: child.get("VALUE") for child in root} for root in (start, stop))
    assert (start.tag, stop.tag, stop.get("RESULT")) == ("CaptureStart", "CaptureStop", "SUCCESS")
    assert list(first) == ["Name", "Notes", "Description", "DatabasePath", "Delay", "PacketID"]
    assert first["Name"] == second["Name"] == f"____a_b__1____{'語' * 46}_20260101-0900_007"
    assert first["Notes"].startswith('../<a b="1">& 語') and first["DatabasePath"] == "D:\\A & B"
    assert int(second["PacketID"]) == int(first["PacketID"]) + 1


@pytest.mark.parametrize(
    ("markers", "cause"),
    [
        ("capture: {url: 127.0.0.1}", "Write udp://HOST:PORT"),
        ("capture: {url: 'udp://127.0.0.1:99999'}", "Write udp://HOST:PORT"),
        ("serial: {url: COM9, codes: {forward: 256}}", "forward: .*255"),
        ("serial: {url: 'socket://127.0.0.1:5021'}", "a sensor or the PLC has this port"),
        ("lsl:", "lsl: "),
        ("seriel: {url: COM9}", "Did you mean 'serial'"),
    ],
)
def test_a_wrong_markers_section_is_explained(markers, cause):
    with pytest.raises(SettingsError, match=rf"room.yaml, line \d+: .*{cause}"):
        parse_rig(f"{bundled_mock().text}markers:\n  {markers}\n", "room.yaml")
