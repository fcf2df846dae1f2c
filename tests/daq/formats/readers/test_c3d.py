"""C3D files, written here byte by byte, with a load whose place is known."""

import io
import struct
import warnings

import numpy as np
import pytest

from daq.errors import DataError
from daq.formats import ColumnMapping
from daq.formats.reader import load
from daq.formats.readers.c3d_file import parse_c3d

INTEL, DEC, MIPS = 84, 85, 86
COUNT = 120
X_MM = 30 + 10 * np.sin(np.arange(COUNT) / 9)
Y_MM = 50 + 6 * np.cos(np.arange(COUNT) / 7)
FORCE_N = np.array([20 + 0 * X_MM, -15 + 0 * X_MM, -700 + 0 * X_MM])
# The plate's z points down, so its y is the laboratory's -y. Its centre is at x 1 m.
CORNERS_MM = np.array([[1200.0, -300, 0], [800, -300, 0], [800, 300, 0], [1200, 300, 0]]).T
ORIGIN_MM = np.array([4.0, -7, -40])


def c3d_bytes(analogs, given=(), processor=INTEL, is_float=True, header_hz=50.0, last=None):
    """One marker, and two analog samples in each frame. A parameter given as None is left out."""
    order = ">" if processor == MIPS else "<"

    def floats(values):
        values = np.ravel(values, order="F").astype("f4")
        if processor == DEC:
            return (4 * values).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return values.astype(f"{order}f4").tobytes()

    def integers(values):
        return (np.ravel(values, order="F").astype(int) % 65536).astype(f"{order}u2").tobytes()

    channels, frames, scale = len(analogs), len(analogs[0]) // 2, -0.1 if is_float else 0.1
    parameters = {
        "POINT:USED": 1,
        "POINT:SCALE": scale,
        "POINT:RATE": 50.0,
        "POINT:DATA_START": 6,
        "POINT:FRAMES": frames,
        "POINT:UNITS": ["mm"],
        "POINT:LABELS": ["heel"],
        "ANALOG:USED": channels,
        "ANALOG:RATE": 100.0,
        "ANALOG:GEN_SCALE": 1.0,
        "ANALOG:SCALE": np.ones(channels),
        "ANALOG:OFFSET": np.zeros(channels, int),
        "ANALOG:LABELS": [f"in{number}" for number in range(channels)],
        **dict(given),
    }
    groups, section = ["POINT", "ANALOG", "FORCE_PLATFORM"], bytes([1, 80, 4, processor])
    for number, name in enumerate(groups, 1):
        section += struct.pack("bb", len(name), -number) + name.encode() + integers(3) + b"\0"
    for key, value in parameters.items():
        if value is None:
            continue
        group, name = key.split(":")
        value = np.array(value)
        if value.dtype.kind == "U":
            width = max(map(len, value))
            kind, shape = -1, (width, len(value))[: 1 + (len(value) > 1 or "LABELS" in key)]
            data = "".join(text.ljust(width) for text in value).encode()
        elif value.dtype.kind == "f":
            kind, shape, data = 4, value.shape, floats(value)
        else:
            kind, shape, data = 2, value.shape, integers(value)
        body = struct.pack("bB", kind, len(shape)) + bytes(shape) + data + b"\0"
        section += struct.pack("bb", len(name), groups.index(group) + 1) + name.encode()
        section += integers(len(body) + 2) + body
    header = bytes([2, 80]) + integers([1, 2 * channels, 1, last or frames, 0]) + floats(scale)
    header += integers([6, 2]) + floats(header_hz)
    marker = np.tile([1.0, 2, 3, 0] if is_float else [10, 20, 30, 0], (frames, 1))
    marker[1, 3] = -1
    rows = np.hstack([marker, np.transpose(analogs).reshape(frames, -1)]).ravel()
    content = header.ljust(512, b"\0") + section.ljust(2048, b"\0")
    content += floats(rows) if is_float else integers(np.round(rows))
    return content + bytes(-len(content) % 512)


def plate(kind, origin_mm=ORIGIN_MM, per_mm=1.0):
    """The channels and parameters of a plate. `per_mm` is the unit of its moments or positions."""
    point_mm = np.array([X_MM, Y_MM, 0 * X_MM])
    moment = np.cross(point_mm + ORIGIN_MM[:, None], FORCE_N, axis=0)
    inputs, more = np.vstack([FORCE_N, moment * per_mm]), {}
    if kind == 1:
        inputs = np.vstack([FORCE_N, point_mm * per_mm])
    if kind in (3, 7):
        mx, my, _ = np.cross(point_mm + np.array([[0], [0], [-40]]), FORCE_N, axis=0)
        signs = np.array([[1, 1, -1], [1, 1, 1], [1, -1, 1], [1, -1, -1]])
        vertical = signs @ [FORCE_N[2], mx / 200, my / 120] / 4
        inputs = np.vstack([np.repeat(FORCE_N[:2] / 2, 2, axis=0), vertical])
    if kind in (4, 7):
        matrix = 500 * np.eye(len(inputs)) + np.triu(np.full((len(inputs),) * 2, 0.01), 1)
        inputs, more = np.linalg.solve(matrix, inputs), {"CAL_MATRIX": matrix[..., None]}
    about = {"USED": 1, "TYPE": [kind], "CORNERS": CORNERS_MM[..., None], "ZERO": [1, 10]}
    about |= {"ORIGIN": np.array(origin_mm, float), "CHANNEL": 1 + np.arange(len(inputs))[:, None]}
    return inputs, {f"FORCE_PLATFORM:{key}": value for key, value in (about | more).items()}


def loaded(tmp_path, content):
    (tmp_path / "a.c3d").write_bytes(content)
    return load(tmp_path / "a.c3d", ColumnMapping())


def assert_found(tmp_path, content, rows=slice(None)):
    stream = loaded(tmp_path, content).recording.stream_of("plate1_cop_x_cm")
    found = [stream.channels[f"plate1_cop_{axis}_cm"][rows] for axis in "xy"]
    np.testing.assert_allclose(found, [100 + X_MM[rows] / 10, -Y_MM[rows] / 10], atol=2e-3)
    np.testing.assert_allclose(stream.time_s, np.arange(COUNT) / 100)


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
@pytest.mark.parametrize("is_float", [True, False])
@pytest.mark.parametrize(
    ("form", "offset"), [("SIGNED", -2048), ("SIGNED", 2047), ("UNSIGNED", 32768), (None, 32768)]
)
def test_every_storage_gives_the_same_values(processor, is_float, form, offset):
    counts = np.arange(-12000, 12000, 200).reshape(2, -1)
    given = {"ANALOG:OFFSET": [offset] * 2, "ANALOG:SCALE": [0.5, -2.0], "ANALOG:GEN_SCALE": 0.25}
    given["ANALOG:FORMAT"] = form and [form]
    file = parse_c3d("a", c3d_bytes(counts + offset, given, processor, is_float))
    np.testing.assert_allclose(file.analogs, counts * [[0.125], [-0.5]])
    np.testing.assert_allclose(file.markers[0, :, :2].T, [[1, 2, 3], [np.nan] * 3], rtol=1e-6)
    assert (file.frame_rate_hz, file.samples_per_frame, file.warnings) == (50, 2, [])


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
@pytest.mark.parametrize("is_float", [True, False])
@pytest.mark.parametrize(("form", "offset"), [("SIGNED", -2048), ("UNSIGNED", 32768)])
def test_the_c3d_package_reads_the_same(processor, is_float, form, offset):
    c3d = pytest.importorskip("c3d")
    counts = np.arange(-12000, 12000, 200).reshape(2, -1)
    given = {"ANALOG:OFFSET": [offset] * 2, "ANALOG:SCALE": [0.5, -2.0], "ANALOG:FORMAT": [form]}
    content = c3d_bytes(counts + offset, given, processor, is_float)
    with warnings.catch_warnings(action="ignore"):
        theirs = [analog for _, _, analog in c3d.Reader(io.BytesIO(content)).read_frames()]
    np.testing.assert_allclose(parse_c3d("a", content).analogs, np.hstack(theirs))


@pytest.mark.parametrize(
    ("kind", "origin_mm", "per_mm"),
    [
        *[(kind, ORIGIN_MM, per_mm) for kind in (1, 2, 4) for per_mm in (1, 0.001)],
        (2, -ORIGIN_MM, 1),
        *[(3, origin, 1) for origin in ([120, 200, -40], [120, 200, 40], [-120, -200, 40])],
        (7, [120, 200, -40], 1),
    ],
)
@pytest.mark.parametrize("lengths", ["mm", "m", "mm, unnamed", "mm, named m"])
def test_every_plate_finds_the_load(tmp_path, kind, origin_mm, per_mm, lengths):
    inputs, given = plate(kind, origin_mm, per_mm)
    given["POINT:UNITS"] = {"mm": ["mm"], "mm, unnamed": None}.get(lengths, ["m"])
    if lengths == "m":
        for key in ("FORCE_PLATFORM:CORNERS", "FORCE_PLATFORM:ORIGIN"):
            given[key] = given[key] / 1000
    assert_found(tmp_path, c3d_bytes(inputs, given))


@pytest.mark.parametrize(
    ("lacking", "header_hz"),
    [
        (
            [f"POINT:{key}" for key in ("USED", "SCALE", "RATE", "DATA_START", "FRAMES", "UNITS")],
            50,
        ),
        (["ANALOG:RATE", "ANALOG:USED", "ANALOG:OFFSET", "ANALOG:SCALE"], 50),
        (["POINT:RATE"], 0),
    ],
)
def test_the_header_and_the_parameters_stand_in_for_each_other(tmp_path, lacking, header_hz):
    inputs, given = plate(2)
    assert_found(tmp_path, c3d_bytes(inputs, given | dict.fromkeys(lacking), header_hz=header_hz))


def test_a_plate_is_zeroed_by_the_frames_that_the_file_names(tmp_path):
    inputs, given = plate(2)
    inputs[:, :20] = 0
    inputs += np.array([[3], [2], [-30], [4000], [-2000], [0]])
    assert_found(tmp_path, c3d_bytes(inputs, given), rows=slice(20, None))


def test_the_laboratory_may_have_y_up(tmp_path):
    inputs, given = plate(2)
    given["FORCE_PLATFORM:CORNERS"] = CORNERS_MM[[1, 2, 0], :, None]
    assert_found(tmp_path, c3d_bytes(inputs, given))


@pytest.mark.parametrize(
    ("kind", "key", "value", "cause"),
    [
        (2, "TYPE", [6], "it is of type 6"),
        (2, "CHANNEL", [[1], [2], [3], [4], [5], [9]], "lacks some of its channels"),
        (4, "CAL_MATRIX", None, "lacks its calibration matrix"),
        (3, "ORIGIN", None, "where its four sensors are"),
    ],
)
def test_a_plate_that_cannot_be_worked_out_says_why(tmp_path, kind, key, value, cause):
    inputs, given = plate(kind)
    result = loaded(tmp_path, c3d_bytes(inputs, given | {f"FORCE_PLATFORM:{key}": value}))
    assert cause in result.warnings[0]
    assert not [label for label in result.recording.labels if "cop" in label]


@pytest.mark.parametrize(("last", "stated"), [(65535, 70000.0), (65535, None), (4464, None)])
def test_more_frames_than_the_header_can_count(last, stated):
    content = c3d_bytes(np.ones((1, 140_000)), {"POINT:FRAMES": stated}, last=last)
    assert parse_c3d("a", content).analogs.shape == (1, 140_000)


def test_rates_that_contradict_each_other_are_refused():
    with pytest.raises(DataError, match="states 60 and 50 frames a second"):
        parse_c3d("a", c3d_bytes(np.ones((1, 8)), {"POINT:RATE": None, "ANALOG:RATE": 120.0}))


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_recording_or_our_own_message(tmp_path):
    whole, rng = c3d_bytes(*plate(4)), np.random.default_rng(0)
    for at in [*range(2, 24), *rng.integers(512, 1300, 150)]:
        content = bytearray(whole)
        content[at] = rng.integers(256)
        try:
            assert loaded(tmp_path, content).recording.streams
        except DataError as error:
            assert str(error).startswith(str(tmp_path))
