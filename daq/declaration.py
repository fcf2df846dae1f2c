"""Checking what a source declares, before any of it names a file, a variable or a column."""

import math
import re
from collections.abc import Iterator

from daq.channels import Channel, unit_suffix
from daq.samples import SensorFacts

_NAME = re.compile("[a-z][a-z0-9_]*")
_UNIT = re.compile(r"[A-Za-z0-9µμ°%][A-Za-z0-9µμ°%²³/^*·. -]{0,15}")
_LONGEST_LABEL = 63  # MATLAB's limit
_LONGEST_STREAM = 50  # leaves room for a delay after it
_TIME_COLUMNS = re.compile("(.*_)?time_n?s|arrival_s|clock_jumps_s")
_MOST_CHANNELS = 256
_LOWEST_HZ, _HIGHEST_HZ = 20, 50_000  # a slower one would pass for a silent sensor
_LONGEST_DELAY_S = 1.0


def faults_in(facts: SensorFacts) -> Iterator[str]:
    """Each is a whole sentence, for whoever wrote the rig file."""
    yield from _name_faults(facts.site, facts.site, _LONGEST_STREAM)
    if not _LOWEST_HZ <= facts.rate_hz <= _HIGHEST_HZ:
        yield f"the rate of {facts.site} must be from {_LOWEST_HZ} to {_HIGHEST_HZ} Hz."
    if not 0 <= facts.latency_s <= _LONGEST_DELAY_S:
        yield f"the latency of {facts.site} must be from 0 to {_LONGEST_DELAY_S:g} s."
    if not 1 <= len(facts.channels) <= _MOST_CHANNELS:
        yield f"{facts.site} must have from 1 to {_MOST_CHANNELS} channels."
    for channel in facts.channels:
        yield from _channel_faults(channel)


def _name_faults(name: str, stored: str, longest: int) -> Iterator[str]:
    if not _NAME.fullmatch(name):
        yield f"{name[:70]!r} cannot be a name. Use only a to z, digits and _, a letter first."
    elif len(stored) > longest:
        yield f"the name {stored[:70]} has more than {longest} characters. Shorten it."


def _channel_faults(channel: Channel) -> Iterator[str]:
    name = channel.name
    yield from _name_faults(name, channel.label, _LONGEST_LABEL)
    if not (_UNIT.fullmatch(channel.unit) and unit_suffix(channel.unit)):
        yield f"{channel.unit[:40]!r} cannot be a unit. Write one such as mV, N*m or m/s^2."
    if _TIME_COLUMNS.fullmatch(channel.label):
        yield f"{channel.label} is kept for the time of samples. Choose another name."
    if channel.full_scale is not None and not 0 < channel.full_scale < math.inf:
        yield f"the full scale of {name} must be above 0."
    if not 0 <= channel.delay_s <= _LONGEST_DELAY_S:
        yield f"the delay of {name} must be from 0 to {_LONGEST_DELAY_S:g} s. Is it in seconds?"
