"""The faults that the mock can act out, and how they are written on its command line."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from protocols.fields import suggest
from protocols.yaml_tree import SettingsError
from rigs.mock.imu import GYRO_OFFSET, IMU_FAULTS, SLIPS, WORN_WRONGLY
from rigs.mock.makers_platform import EXTERNAL_FAULTS
from rigs.mock.modbus import REPLY_FAULTS
from rigs.mock.ni_device import NI_FAULTS, NI_TRAITS
from rigs.mock.person.sites import ALL_SITES
from rigs.mock.plc import PLC_FAULTS
from rigs.mock.ports import CROWDING_FAULTS
from rigs.mock.recorder_signals import segment_of
from rigs.mock.wireless import WIRELESS_FAULTS
from rigs.mock.world import IGNORES_TURN, STANDS_SIDEWAYS, TURNS_UNASKED, TURNS_WRONG_WAY

LINK_FAULTS = (*REPLY_FAULTS, "connection-reset")
SENSOR_FAULTS = (
    "sensor-unplugged",
    "sensor-silent",
    "sensor-corrupt",
    "sensor-time-jump",
    *IMU_FAULTS,
)
# The places that each kind of swap mixes up.
SWAPS = {
    "swapped-sides": (("ankle", "ankle_left"), ("thigh", "thigh_left")),
    "swapped-segments": (("ankle", "thigh"), ("ankle_left", "thigh_left")),
}
# These are for a calibration to find, or for the check that a person has turned.
WEARING_FAULTS = (*SLIPS, *SWAPS, GYRO_OFFSET)
TURNING_FAULTS = (IGNORES_TURN, TURNS_WRONG_WAY, TURNS_UNASKED)
# Nobody straps a sensor on, or turns round, during a trial. So these wait for its end.
SET_UP_FAULTS = (*WORN_WRONGLY, STANDS_SIDEWAYS, *WEARING_FAULTS, *TURNING_FAULTS)
# These are how a rig is built or set up, so they do not end by themselves.
TRAITS = (*CROWDING_FAULTS, "echo", *SET_UP_FAULTS, *NI_TRAITS)
FAULTS = (
    *LINK_FAULTS,
    *CROWDING_FAULTS,
    "echo",
    STANDS_SIDEWAYS,
    "busy",
    "link-down",
    "plc-restart",
    "second-controller",
    *PLC_FAULTS,
    *SENSOR_FAULTS,
)
# Only a rig with an LSL stream, an NI device or a Trigno base station can have these.
STREAM_FAULTS = ("stream-stalls", "stream-held", "stream-vanishes")
_DEVICE_FAULTS = (*STREAM_FAULTS, *NI_FAULTS, *WIRELESS_FAULTS)

_SECONDS = r"\d+(?:\.\d+)?"
_SPELLING = re.compile(
    r"(?P<kind>[^:@/]+)(?::(?P<target>\w+))?"
    rf"(?:@(?:p(?P<after>[1-9]\d*)(?:\+(?P<delay>{_SECONDS}))?|(?P<at>{_SECONDS})))?"
    rf"(?:/(?P<lasts>{_SECONDS}))?"
)


@dataclass(frozen=True)
class Fault:
    """It starts `at_s` after the given perturbation does or, with 0, after the mock does."""

    kind: str
    target: str | None = None
    after_perturbation: int = 0
    at_s: float = 0.0
    lasts_s: float = 3.0

    def is_due(self, now_s: float, perturbation_times_s: Sequence[float]) -> bool:
        origins_s = [0.0, *perturbation_times_s][self.after_perturbation :]
        return bool(origins_s) and now_s >= origins_s[0] + self.at_s


def faults_of(is_external: bool) -> tuple[str, ...]:
    """List the faults of the platform and the sensors, for one kind of platform."""
    if is_external:
        return (*EXTERNAL_FAULTS, STANDS_SIDEWAYS, *SENSOR_FAULTS)
    return FAULTS


def swapped_with(kind: str, site: str, sites: Sequence[str]) -> str | None:
    """Find the sensor that this kind of swap mixes up with the one at `site`."""

    def place(name: str) -> str:
        return ("platform", *ALL_SITES)[segment_of(name)]

    for other in sites:
        if any({place(site), place(other)} == set(pair) for pair in SWAPS[kind]):
            return other
    return None


def parse_fault(
    text: str,
    sites: Sequence[str],
    streams: Sequence[str] = (),
    wireless: Sequence[str] = (),
    *,
    is_external: bool = False,
) -> Fault:
    """Read ``KIND[:TARGET][@WHEN][/SECONDS]``, such as ``sensor-silent:thigh@p3+0.2/5``."""
    match = _SPELLING.fullmatch(text.strip())
    if not match:
        raise SettingsError(
            f"fault '{text}': write KIND[:TARGET][@WHEN][/SECONDS], such as estop@p3+0.5 for "
            "half a second into the third perturbation."
        )
    kind, target = match["kind"], match["target"]
    kinds = (*faults_of(is_external), *WEARING_FAULTS, *TURNING_FAULTS, *_DEVICE_FAULTS)
    if kind not in kinds and kind in faults_of(not is_external):
        needs = "a PLC" if is_external else "`platform: external`"
        raise SettingsError(f"fault '{text}': it needs a rig with {needs}.")
    if kind not in kinds:
        raise SettingsError(f"fault '{text}': unknown kind. {suggest(kind, kinds)}")
    is_at_sensor = kind in (*SENSOR_FAULTS, *WEARING_FAULTS, *WIRELESS_FAULTS)
    targets = sites if is_at_sensor else ["commit"] if kind in LINK_FAULTS else []
    if kind in STREAM_FAULTS and not (targets := streams):
        raise SettingsError(f"fault '{text}': this rig has no lsl or analog section.")
    if kind in NI_FAULTS and "analog" not in streams:
        raise SettingsError(f"fault '{text}': this rig has no analog section.")
    if kind in WIRELESS_FAULTS and (target or "ankle") not in wireless:
        raise SettingsError(f"fault '{text}': this rig has no wireless {target or 'ankle'} sensor.")
    if is_at_sensor and not (sites and (target or "ankle" in sites)):
        raise SettingsError(f"fault '{text}': this rig has no {target or 'ankle'} under sensors.")
    if target and target not in targets:
        advice = suggest(target, targets) if targets else "It takes none."
        raise SettingsError(f"fault '{text}': unknown target. {advice}")
    if kind in SWAPS and not swapped_with(kind, target or "ankle", sites):
        raise SettingsError(f"fault '{text}': this rig has no sensor to swap that one with.")
    at_s = float(match["delay"] or match["at"] or 0)
    lasts_s = float(match["lasts"] or (math.inf if kind in TRAITS else Fault.lasts_s))
    return Fault(kind, target, int(match["after"] or 0), at_s, lasts_s)
