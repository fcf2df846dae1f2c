"""The bytes of a C3D file as parameters, markers and scaled analog channels.

The layout is that of the manual at c3d.org. Writers leave out or contradict much of what it asks
for, so the header, which fixes the size of a frame, counts before the parameters.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.decoding import NotTextError, decode_text
from daq.errors import DataError
from daq.recording import FloatArray

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4
_WORD = 1 << 16
_MID_SCALE = (0x7000, 0x9000)
"""An offset between these is the zero of an unsigned 16-bit converter."""
_SAME_RATE = 0.001


@dataclass
class Parameters:
    """By names such as ``POINT:RATE``. One that is absent is empty."""

    arrays: dict[str, FloatArray] = field(default_factory=dict)
    words: dict[str, list[str]] = field(default_factory=dict)
    is_damaged: bool = False

    def array(self, name: str) -> FloatArray:
        return self.arrays.get(name, np.zeros(0))

    def numbers(self, name: str) -> FloatArray:
        parts = [self.arrays[key].ravel("F") for key in _continued(name, self.arrays)]
        return np.concatenate([np.zeros(0), *parts])

    def number(self, name: str, default: float = 0.0) -> float:
        values = self.numbers(name)
        if len(values) and math.isfinite(values[0]):
            return float(values[0])
        return default

    def count(self, name: str) -> int:
        """Counts above 32,767 are stored as negative integers."""
        value = int(self.number(name))
        return value % _WORD if value < 0 else value

    def text(self, name: str, index: int = 0) -> str:
        texts = [text for key in _continued(name, self.words) for text in self.words[key]]
        return "".join(texts[index : index + 1])


@dataclass(frozen=True, eq=False)
class C3dFile:
    parameters: Parameters
    markers: FloatArray
    """By marker, axis and frame. NaN where a marker was hidden."""
    analogs: FloatArray
    """By channel and sample, in the channels' own units."""
    frame_rate_hz: float
    samples_per_frame: int
    start_s: float
    warnings: list[str]


class _Header(NamedTuple):
    markers: int
    analog_values: int
    """In each frame, of all channels together."""
    first_frame: int
    last_frame: int
    scale: float
    data_block: int
    samples_per_frame: int
    rate_hz: float


@dataclass(frozen=True)
class _Bytes:
    """Numbers as the file's processor stores them."""

    content: bytes
    processor: int

    def integers(self, start: int, count: int, kind: str = "i2") -> NDArray[Any]:
        order = ">" if self.processor == _MIPS else "<"
        return np.frombuffer(self.content, order + kind, count, start)

    def floats(self, start: int, count: int) -> NDArray[Any]:
        if self.processor != _DEC:
            return self.integers(start, count, "f4")
        # DEC stores the two halves the other way round, and its exponent is greater by 2.
        bits = self.integers(start, count, "u4")
        return np.asarray(((bits << 16) | (bits >> 16)).view(np.float32) / 4)


def is_c3d(content: bytes) -> bool:
    is_utf_16 = content.startswith(b"\0P") or content[:1].isalpha()
    return content[1:2] == b"P" and not is_utf_16 and b"\0" in content[:_BLOCK]


def parse_c3d(source: str, content: bytes) -> C3dFile:
    start = _BLOCK * (content[0] - 1)
    if len(content) < max(start, _BLOCK) + _BLOCK:
        raise _damaged(source, "it ends before its first frame")
    if content[start + 3] not in (0, _INTEL, _DEC, _MIPS):
        raise _damaged(source, "its header is damaged")
    data = _Bytes(content, content[start + 3])
    words = data.integers(0, 12, "u2").tolist()
    scale, rate_hz = (float(data.floats(at, 1)[0]) for at in (12, 20))
    header = _Header(words[1], words[2], words[3], words[4], scale, words[8], words[9], rate_hz)
    parameters = _parameters(data, start + 4, _BLOCK * (header.data_block - 1))
    warnings = []
    if parameters.is_damaged:
        warnings.append("Its last parameters are damaged, and are not read.")
    scale = header.scale or parameters.number("POINT:SCALE")
    frames = _frames(source, data, header, parameters, scale < 0, warnings)
    per_frame = _samples_per_frame(source, header, parameters)
    rate_hz = _frame_rate_hz(source, header, parameters, per_frame, warnings)
    points = frames[:, : 4 * header.markers].reshape(len(frames), header.markers, 4)
    markers = points[:, :, :3].astype(np.float64)
    if scale > 0:
        markers *= abs(parameters.number("POINT:SCALE")) or scale
    markers[points[:, :, 3] < 0] = np.nan
    channels = header.analog_values // per_frame
    stored = frames[:, 4 * header.markers :].reshape(len(frames) * per_frame, channels)
    analogs = _scaled(source, stored.T, parameters)
    for values in (markers, analogs):
        values[np.isinf(values)] = np.nan
    start_s = max(header.first_frame - 1, 0) / rate_hz
    markers = markers.transpose(1, 2, 0)
    return C3dFile(parameters, markers, analogs, rate_hz, per_frame, start_s, warnings)


def decode_label(content: bytes) -> str:
    """Vicon writes the ² of mm/s² in Windows-1252, and other programs in UTF-8."""
    content = content.partition(b"\0")[0].strip()
    if content.isascii():
        return content.decode()
    try:
        return decode_text(content)
    except NotTextError:  # one odd label must not cost the whole recording
        return content.decode("cp1252", "replace")


def _damaged(source: str, cause: str) -> DataError:
    return DataError(f"{source}: cannot be read as C3D: {cause}. Copy or export it again.")


def _continued(name: str, known: dict[str, Any]) -> Iterator[str]:
    """Past 255 entries, a list goes on in LABELS2, LABELS3 and so on."""
    key, number = name, 1
    while key in known:
        yield key
        number += 1
        key = f"{name}{number}"


def _parameters(data: _Bytes, at: int, data_start: int) -> Parameters:
    """Each record has a name, its group's number, and the distance to the next record."""
    content = data.content
    end = min(data_start, len(content)) if data_start > at else len(content)
    groups: dict[int, str] = {}
    records: list[tuple[int, str, FloatArray | list[str]]] = []
    parameters = Parameters()
    while at + 4 < end and content[at] and content[at + 1]:
        length, group = data.integers(at, 2, "i1").tolist()
        link = at + 2 + abs(length)  # a locked parameter has a negative length
        name = content[at + 2 : link].decode("latin-1").strip("\0 ").upper()
        try:
            distance = int(data.integers(link, 1, "u2")[0])
            if group < 0:
                groups[-group] = name
            else:
                records.append((group, name, _value(data, link + 2)))
        except (ValueError, IndexError):
            parameters.is_damaged = True
            break
        if not distance:
            break
        at = link + distance
        parameters.is_damaged = at > end
    for group, name, value in records:
        key = f"{groups.get(group)}:{name}"
        if isinstance(value, list):
            parameters.words.setdefault(key, value)
        else:
            parameters.arrays.setdefault(key, value)
    return parameters


def _value(data: _Bytes, at: int) -> FloatArray | list[str]:
    kind, rank = int(data.integers(at, 1, "i1")[0]), data.content[at + 1]
    shape = tuple(data.content[at + 2 : at + 2 + rank])
    start, count = at + 2 + rank, math.prod(shape)
    if kind not in (_TEXT, _BYTE, _INTEGER, _FLOAT) or count * abs(kind) > _WORD:
        raise ValueError
    if kind == _TEXT:
        width = max(shape[:1] or (1,)) or 1
        starts = range(start, start + count, width)
        return [decode_label(data.content[first : first + width]) for first in starts]
    if kind == _FLOAT:
        values = data.floats(start, count)
    else:
        values = data.integers(start, count, "u1" if kind == _BYTE else "i2")
    return values.astype(np.float64).reshape(shape or (1,), order="F")


def _frames(
    source: str,
    data: _Bytes,
    header: _Header,
    parameters: Parameters,
    is_float: bool,
    warnings: list[str],
) -> NDArray[Any]:
    """A row for each frame: four values for each marker, and then the analog samples."""
    width = 4 * header.markers + header.analog_values
    if not width:
        raise DataError(f"{source}: a C3D file with no markers and no analog channels")
    start = _BLOCK * ((header.data_block or parameters.count("POINT:DATA_START")) - 1)
    if start <= 0:
        raise _damaged(source, "its header is damaged")
    size, frame_size = max(0, len(data.content) - start), width * (4 if is_float else 2)
    room = size // frame_size
    count = _stated_frames(header, parameters)
    has_more_sections = parameters.count("ROTATION:USED") > 0
    if count is None:
        # The rest of the last block is padded with zeros.
        count = min(room, math.ceil(len(data.content[start:].rstrip(b"\0")) / frame_size))
    elif not has_more_sections:
        count += max(0, room - count) // _WORD * _WORD  # the header's count starts afresh
    if count > room:
        raise _damaged(source, f"it ends after {room} of {count} frames")
    if not count:
        raise _damaged(source, "it holds no frames")
    if (size - 2 * _BLOCK) // frame_size > count and not has_more_sections:
        warnings.append(f"It has room for {room} frames, but states only {count}.")
    read = data.floats if is_float else data.integers
    return read(start, count * width).reshape(count, width)


def _stated_frames(header: _Header, parameters: Parameters) -> int | None:
    """The header counts only to 65,535. Makers have three ways to state more."""
    counts = [parameters.count("POINT:LONG_FRAMES"), parameters.count("POINT:FRAMES")]
    first, last = (parameters.numbers(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END"))
    if len(first) == len(last) == 2 and np.isfinite([first, last]).all():
        counts.append(int((last % _WORD - first % _WORD) @ [1, _WORD]) + 1)
    if header.last_frame == _WORD - 1:
        longest = max(counts)
        is_capped = longest == _WORD - 1 or longest < _WORD - header.first_frame
        return None if is_capped else longest
    if header.first_frame == 0 and header.last_frame + 1 in counts:
        return header.last_frame + 1  # some programs count from 0
    return (header.last_frame - max(header.first_frame, 1) + 1) % _WORD


def _samples_per_frame(source: str, header: _Header, parameters: Parameters) -> int:
    if not header.analog_values:
        return 1
    channels = parameters.count("ANALOG:USED")
    if channels and header.analog_values % channels == 0:
        return header.analog_values // channels
    if channels or not header.samples_per_frame or header.analog_values % header.samples_per_frame:
        raise _damaged(source, "its header and its parameters count different analog channels")
    return header.samples_per_frame


def _frame_rate_hz(
    source: str, header: _Header, parameters: Parameters, per_frame: int, warnings: list[str]
) -> float:
    """Up to three places state it. Two that agree overrule the third."""
    stated = [parameters.number("POINT:RATE"), header.rate_hz]
    if header.analog_values:
        stated.insert(0, parameters.number("ANALOG:RATE") / per_frame)
    stated = [rate_hz for rate_hz in stated if 0 < rate_hz < math.inf]
    if not stated:
        raise _damaged(source, "it states no sampling rate")
    shown = " and ".join(dict.fromkeys(f"{rate_hz:.6g}" for rate_hz in stated))
    for rate_hz in stated:
        votes = sum(math.isclose(rate_hz, other, rel_tol=_SAME_RATE) for other in stated)
        if 2 * votes > len(stated):
            if votes < len(stated):
                warnings.append(
                    f"It states {shown} frames a second. Most places say {rate_hz:.6g}."
                )
            return rate_hz
    raise _damaged(source, f"it states {shown} frames a second")


def _scaled(source: str, stored: NDArray[Any], parameters: Parameters) -> FloatArray:
    """(value - OFFSET) × SCALE × GEN_SCALE, for each channel."""
    channels, is_integer = len(stored), stored.dtype.kind == "i"
    scales = parameters.numbers("ANALOG:SCALE")[:channels]
    offsets = parameters.numbers("ANALOG:OFFSET")[:channels]
    lacks_any = min(len(scales), len(offsets)) < channels
    lacks_any = lacks_any or (channels > 0 and "ANALOG:GEN_SCALE" not in parameters.arrays)
    if (is_integer and len(scales) < channels) or (parameters.is_damaged and lacks_any):
        raise _damaged(source, "the scales of its analog channels are missing")
    scales = np.pad(scales, (0, channels - len(scales)), constant_values=1.0)
    offsets = np.pad(offsets, (0, channels - len(offsets)))
    values = np.array(stored, np.float64, order="C")
    form = parameters.text("ANALOG:FORMAT").upper()
    # Files from before ANALOG:FORMAT show an unsigned converter only by their offsets.
    is_mid_scale = (offsets % _WORD > _MID_SCALE[0]) & (offsets % _WORD < _MID_SCALE[1])
    if form == "UNSIGNED" or (form != "SIGNED" and is_mid_scale.any()):
        offsets = offsets % _WORD
        if is_integer:
            values %= _WORD
    values -= offsets[:, None]
    values *= scales[:, None] * parameters.number("ANALOG:GEN_SCALE", 1.0)
    return values
