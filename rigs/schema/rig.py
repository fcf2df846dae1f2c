"""What a rig file may say. docs/rigs.md explains each key."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, create_model

from daq.channels import Channel, imu_channels, imu_sites, is_verdict_channel, platform_labels
from daq.declaration import faults_in
from daq.legs import SEGMENTS, SIDED_SITES, find_legs, parse_leg_site, segment_of, unclear_site
from daq.recording import GRAVITY_M_S2, PAPER_CHANNELS, SITES, FloatArray
from daq.samples import ROW, SensorFacts
from protocols.fields import (
    Name,
    Number,
    Problems,
    Section,
    Text,
    Whole,
    closest,
    problem,
    rule,
    suggest,
)
from protocols.settings_file import SettingsFile, load_bundled, load_settings, parse_settings
from rigs.modbus.registers import COMMAND, STATUS
from rigs.schema.analog import Analog
from rigs.schema.channels import Mounting, Plate
from rigs.schema.lsl import Lsl
from rigs.schema.markers import Markers
from rigs.schema.source import SourceSection, streams_of
from rigs.schema.wireless import Trigno, Ximu3

# What must hold between the sources of one rig.

Declared = Mapping[str, Sequence[SensorFacts]]
"""By the key of the section that declares them."""

_LEAST_PAPER_HZ = 50  # as analysis.Settings.min_rate_hz, which this package may not import
_FALL_CHANNELS = imu_channels("back")


def check_names(declared: Declared) -> Problems:
    """Each channel and each stream has a name that can be stored, and that no other has."""
    owners: dict[tuple[str, str], str] = {}
    for key, streams in declared.items():
        for facts in streams:
            if key != "sensors" and (faults := list(dict.fromkeys(faults_in(facts)))):
                yield from (problem(fault, key) for fault in faults)
                continue
            names = [("channel", label) for label in facts.labels]
            names += [("sensor", name) for name in dict.fromkeys([facts.site, *facts.streams])]
            for kind, name in names:
                if owner := owners.get((kind, name)):
                    again = "twice" if owner == key else f"by {owner} too"
                    yield problem(f"the {kind} {name} is given {again}. Remove or rename one.", key)
                    break
                owners[kind, name] = key


def has_body_sensors(declared: Declared) -> bool:
    """A rig with any IMU on the person needs all of the papers' channels."""
    labels = (label for streams in declared.values() for one in streams for label in one.labels)
    return any(site != "platform" for site in imu_sites(labels))


def check_paper_channels(declared: Declared) -> Problems:
    """What is missing is asked of the section that would usually have it."""
    yield from _check_paper_rates(declared)
    labels = [label for streams in declared.values() for facts in streams for label in facts.labels]
    unclear = unclear_site(labels)
    if unclear:
        yield from _ask_for_side(*unclear, _places_of_sites(declared))
        return
    wanted = {
        site: channel
        for site, channel in _needed_channels(labels).items()
        if channel.label not in labels
    }
    if platform_labels(labels):  # a belt's speed will do
        wanted.pop("platform", None)
    if "sensors" in declared:
        yield from _check_sites([facts.site for facts in declared["sensors"]], list(wanted))
        return
    for key in ("trigno", "ximu3"):
        sites = [facts.site for facts in declared.get(key, ()) if imu_sites(facts.labels)]
        if sites:
            yield from _check_sites(sites, list(wanted), (key, "sensors"))
            return
    for site, channel in wanted.items():
        if "analog" in declared:
            yield problem(f"there is no {channel.name} channel. Add it.", "analog", "channels")
        else:
            cause = f"there is no {channel.name} channel in {channel.unit}."
            yield problem(
                f"{cause} Add it, or a {site} sensor under sensors.", next(iter(declared))
            )


def _places_of_sites(declared: Declared) -> dict[str, tuple[str, ...]]:
    """Where in the file each site of an IMU is given."""
    return {
        site: (key, site) if key == "sensors" else (key,)
        for key, streams in declared.items()
        for facts in streams
        for site in imu_sites(facts.labels)
    }


def _ask_for_side(site: str, sided: str, places: Mapping[str, tuple[str, ...]]) -> Problems:
    free_names = [name for name in (f"{site}_right", f"{site}_left") if name not in places]
    advice = "Remove or rename it."
    if free_names:
        advice = f"Rename it {' or '.join(free_names)}."
    yield problem(f"{site} does not say which leg, but {sided} does. {advice}", *places[site])


def _needed_channels(labels: Collection[str]) -> dict[str, Channel]:
    """List by site what a verdict reads: the main leg whole, and any named leg's pitch rates."""
    main_leg = find_legs(labels)[0]
    leg_sites = list(main_leg.sites)
    if main_leg.sites != SEGMENTS:
        given = {*main_leg.sites, *imu_sites(labels)}
        leg_sites = [site for site in SIDED_SITES if site in given]
    return {
        site: next(channel for channel in imu_channels(site) if is_verdict_channel(channel.label))
        for site in ("platform", *leg_sites, "back")
    }


def _check_paper_rates(declared: Declared) -> Problems:
    """Or the platform would move, and no trial would get a verdict."""
    for key, streams in declared.items():
        for facts in (one for one in streams if one.rate_hz < _LEAST_PAPER_HZ):
            for label in sorted(filter(is_verdict_channel, facts.labels))[:1]:
                cause = f"{label} comes at {facts.rate_hz:g} Hz"
                yield problem(f"{cause}, and a verdict needs {_LEAST_PAPER_HZ} Hz. Raise it.", key)


def _check_sites(
    sites: list[str], missing: list[str], place: tuple[str, ...] = ("sensors",)
) -> Problems:
    others = [site for site in sites if site not in (*SITES, *SIDED_SITES)]
    meant = {site: _meant_site(site, missing) for site in others}
    explained = {segment_of(site) for site in meant.values() if site}
    unexplained = [site for site in missing if segment_of(site) not in explained]
    for site in others:
        if meant[site] or unexplained:
            advice = f"Did you mean '{meant[site]}'?" if meant[site] else suggest(site, missing)
            yield problem(f"a required site is missing. {advice}", *place, site)
            unexplained = unexplained if meant[site] else unexplained[1:]
        elif not re.fullmatch("[a-z][a-z0-9_]{0,30}", site):
            yield problem("a site's name takes only a to z, digits and _.", *place, site)
    for site in unexplained:
        why = ""
        if site in SIDED_SITES:
            why = " One leg needs both its ankle and its thigh."
        yield problem(f"there is no {site} sensor.{why} Add it.", *place)


def _meant_site(name: str, missing: list[str]) -> str | None:
    """A side in the name is kept, as for ``left_ankle`` or ``shank_r``."""
    sided = parse_leg_site(name)
    if sided and segment_of(sided) in map(segment_of, missing):
        return sided
    return closest(name, missing)


def check_platform_signal(declared: Declared, axes: int) -> Problems:
    """Only the platform's own signal shows what another controller has done."""
    for key, streams in declared.items():
        for facts in streams:
            labels = platform_labels(facts.labels)
            if not labels:
                continue
            if facts.own_axes:
                cause = "the platform's sensor needs a mounting, to show which way a move went."
                yield problem(f"{cause} Add it.", key)
            if len(labels) < axes:
                needed = labels[0].replace("_x_", "_y_")
                yield problem(f"2 needs the channel {needed} too. Add it.", "external", "axes")
            if facts.rate_hz < _LEAST_PAPER_HZ:
                cause = f"{labels[0]} comes at {facts.rate_hz:g} Hz"
                yield problem(f"{cause}, and a move needs {_LEAST_PAPER_HZ} Hz. Raise it.", key)
            return
    yield problem(
        "needs a signal that shows its moves. Add a platform sensor, or a platform_acc_x or "
        "platform_vel_x channel.",
        "platform",
    )


def check_fall_channels(declared: Declared) -> Problems:
    """The detector reads all six of the back's channels from one row, as they arrive."""
    streams = [facts for some in declared.values() for facts in some]
    if not has_body_sensors(declared):
        yield problem("the fall detector needs a back sensor. Remove this key.", "on_fall")
    for facts in streams:
        if PAPER_CHANNELS["back"] in facts.labels:
            timely = {channel.label for channel in facts.channels if not channel.delay_s}
            for channel in (one for one in _FALL_CHANNELS if one.label not in timely):
                yield problem(
                    f"the fall detector needs {channel.name}, from the same device as back_gyr_y "
                    "and with no delay. Wire it.",
                    "on_fall",
                )
                return


Positive = Annotated[Number, Field(gt=0)]
OnFall = Literal["nothing", "stop", "stop-and-set-output"]  # from the least protection to the most

_REPLAY_HZ = 2000  # a generous guess, since the recordings are not read until the rig is opened
_REPLAY_SENSORS = 6  # the platform, both legs and the back


def tcp_address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    if parts.scheme != "tcp" or not parts.hostname or parts.port == 0:
        raise ValueError(url)
    return parts.hostname, parts.port or 502


def _check_plc_url(url: str) -> str:
    try:
        if not re.fullmatch("rtu://.+", url):
            tcp_address(url)
    except ValueError:
        raise problem(
            f"'{url}' is not a PLC's address. Write tcp://HOST:PORT, rtu://COM3 "
            "or rtu:///dev/ttyUSB0."
        ) from None
    return url


PlcUrl = Annotated[Text, AfterValidator(_check_plc_url)]


class Plc(Section):
    url: PlcUrl
    stop_url: PlcUrl | None = None
    unit_id: Annotated[Whole, Field(ge=0, le=255)] = 1
    word_order: Literal["high_first", "low_first"] = "high_first"
    command_offset: Annotated[Whole, Field(ge=0, le=65536 - COMMAND.size)] = 0
    status_offset: Annotated[Whole, Field(ge=0, le=65536 - STATUS.size)] = 100
    timeout_s: Annotated[Number, Field(ge=0.02, le=5)] = 0.25
    baud: Annotated[Whole, Field(ge=1200, le=4_000_000)] = 115200
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Annotated[Whole, Field(ge=1, le=2)] = 1

    @property
    def is_serial(self) -> bool:
        return self.url.startswith("rtu://")

    @rule
    def _check(self) -> Problems:
        if -STATUS.size < self.status_offset - self.command_offset < COMMAND.size:
            yield problem(
                f"the command block ({COMMAND.size} registers) and the status block "
                f"({STATUS.size}) overlap. Move one of them.",
                "status_offset",
            )
        if self.is_serial and not 1 <= self.unit_id <= 247:
            yield problem("must be from 1 to 247 on a serial line.", "unit_id")


class Limits(Section):
    """Positions are along x, which points the way the person faces."""

    min_position_m: Annotated[Number, Field(ge=-100)]
    max_position_m: Annotated[Number, Field(le=100)]
    max_speed_m_s: Annotated[Positive, Field(le=30)]
    max_accel_m_s2: Annotated[Positive, Field(le=60)]

    @rule
    def _check(self) -> Problems:
        if self.max_position_m <= self.min_position_m:
            yield problem("must be above min_position_m.", "max_position_m")


NO_LIMITS = Limits(min_position_m=-100, max_position_m=100, max_speed_m_s=30, max_accel_m_s2=60)


class External(Section):
    """What a rig file may add about a platform that another controller moves."""

    stopped_by: Annotated[Name, Field(max_length=80)] = "its own emergency stop"
    axes: Annotated[Whole, Field(ge=1, le=2)] = 1
    """With two, it moves sideways too, and the person never turns."""
    tolerance_percent: Annotated[Number, Field(ge=5, le=50)] = 15.0
    """A move whose size is further from what was asked is another move."""
    wait_s: Annotated[Number, Field(ge=2, le=120)] = 30.0
    """How long the operator has for starting a move."""


def cannot_stop(stopped_by: str) -> str:
    return f"perturblab cannot stop this platform. To stop it, use {stopped_by.rstrip('.')}."


class Home(Section):
    position_m: Number = 0.0
    accel_m_s2: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.1
    speed_m_s: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.15


class Sensor(Section):
    url: Name
    mounting: Mounting | None = None
    """Without it, the channels come in the sensor's own axes, and a session calibrates them."""
    baud: Annotated[Whole, Field(ge=1200, le=4_000_000)] = 921600
    rate_hz: Annotated[Whole, Field(ge=100, le=2000)] = 1000
    trigger_pin: Annotated[Whole, Field(ge=1, le=4)] | None = None
    latency_s: Annotated[Number, Field(ge=0, le=0.1)] = 0.003
    accel_range_g: Positive = 8.0
    gyro_range_deg_s: Positive = 1000.0

    @property
    def turn(self) -> FloatArray:
        """From the sensor's own axes to those of its channels."""
        if self.mounting is None:
            return np.eye(3)
        return self.mounting.matrix

    def facts(self, site: str) -> SensorFacts:
        ranges = (self.accel_range_g * GRAVITY_M_S2,) * 3 + (self.gyro_range_deg_s,) * 3
        sync: Literal["host", "trigger"] = "host" if self.trigger_pin is None else "trigger"
        channels, own_axes = imu_channels(site, ranges), self.mounting is None
        return SensorFacts(site, self.rate_hz, sync, self.latency_s, channels, own_axes=own_axes)

    @rule
    def _check(self) -> Problems:
        needed = 440 * self.rate_hz  # 44 bytes a sample, 10 bits a byte
        if self.baud < needed:
            yield problem(f"{self.rate_hz} Hz needs at least {needed} baud. Raise it.", "baud")


class Simulation(Section):
    """Written by the mock, for the mock."""

    person: Name
    seed: Whole
    speed: Positive
    clock_url: PlcUrl | None = None
    operator_url: PlcUrl | None = None


def _to_paths(value: object) -> object:
    paths = value if isinstance(value, list) else [value]
    if not paths or not all(isinstance(p, str) and p.strip() and "\0" not in p for p in paths):
        raise problem("should be a session folder, a trial file or a table, or a list of them.")
    return paths


def _none_as_empty(value: object) -> object:
    word = value.strip().lower() if isinstance(value, str) else value
    return {} if word in (None, "", "none", []) else value


class RigSettings(Section):
    """`rig_model` adds a field for each kind of source that is registered."""

    name: Name
    description: Text = ""
    plc: Plc | None = None
    platform: Literal["external"] | None = None
    """In place of `plc`: another controller moves the platform."""
    external: External = Field(default_factory=External)
    limits: Limits = NO_LIMITS
    home: Home = Field(default_factory=Home)
    sensors: Annotated[dict[str, Sensor], BeforeValidator(_none_as_empty)] = Field(
        default_factory=dict
    )
    """The MIP sensors. It is empty if all samples come from other sections, or there are none."""
    analog: Analog | None = None
    lsl: Lsl | None = None
    trigno: Annotated[Trigno | None, BeforeValidator(_none_as_empty)] = None
    ximu3: Annotated[Ximu3 | None, BeforeValidator(_none_as_empty)] = None
    replay: Annotated[list[Text], BeforeValidator(_to_paths)] | None = None
    markers: Markers = Field(default_factory=Markers)
    on_fall: OnFall | None = None
    """As the file gives it. `fall_action` has the default."""
    simulation: Simulation | None = None

    @property
    def own_plc(self) -> Plc:
        """The PLC, for code that only a rig with one can reach."""
        assert self.plc is not None
        return self.plc

    @property
    def is_external(self) -> bool:
        return self.platform == "external"

    @property
    def stopped_by(self) -> str | None:
        """What stops the platform, if this program cannot."""
        if self.is_external:
            return self.external.stopped_by.rstrip(".")
        return None

    @property
    def moves_sideways(self) -> bool:
        """If not, the person turns for a sideways move."""
        return self.is_external and self.external.axes == 2

    @property
    def is_simulated(self) -> bool:
        """Whether the file itself says so. A PLC's own word comes before this."""
        return self.simulation is not None or bool(self.sections_that_are(simulated=True))

    @property
    def source_sections(self) -> dict[str, SourceSection]:
        """By key: all but `sensors` and `replay`, with those of registered kinds."""
        values = {key: getattr(self, key) for key in self._source_keys}
        return {key: one for key, one in values.items() if isinstance(one, SourceSection)}

    @property
    def _source_keys(self) -> list[str]:
        added = [key for key in type(self).model_fields if key not in RigSettings.model_fields]
        keys = ("sensors", "analog", "lsl", "trigno", "ximu3", *added, "replay")
        return [key for key in keys if key in self.model_fields_set]

    @property
    def declared(self) -> dict[str, list[SensorFacts]]:
        """What each section will record. A replay does not know until its files are read."""
        declared = {key: streams_of(section) for key, section in self.source_sections.items()}
        if self.sensors:
            return {"sensors": [one.facts(site) for site, one in self.sensors.items()]} | declared
        return declared

    @property
    def plates(self) -> dict[tuple[str, ...], Plate]:
        """By the keys that lead to each, of which the last is its name."""
        plates: dict[tuple[str, ...], Plate] = {}
        if self.analog:
            plates |= {("analog", "plates", n): one for n, one in self.analog.plates.items()}
        for key, stream in self.lsl.streams.items() if self.lsl else ():
            plates |= {("lsl", "streams", key, "plates", n): p for n, p in stream.plates.items()}
        return plates

    @property
    def gives_verdicts(self) -> bool:
        """If not, the operator gives each trial's outcome."""
        return bool(self.replay) or has_body_sensors(self.declared)

    @property
    def fall_action(self) -> OnFall:
        """What a detected fall does. By default it stops, wherever the back sensor allows."""
        if self.on_fall:
            return self.on_fall
        if self.replay or self._has_back_in_lsl or any(check_fall_channels(self.declared)):
            return "nothing"
        return "stop"

    @property
    def _asks_for_falls(self) -> bool:
        return self.on_fall not in (None, "nothing")

    @property
    def _has_back_in_lsl(self) -> bool:
        if self.lsl is None:
            return False
        return any("back_gyr_y" in stream.channels for stream in self.lsl.streams.values())

    def sections_that_are(self, *, simulated: bool) -> list[str]:
        """The keys of the `source_sections` that make samples up, or else that read a device."""
        return [
            key
            for key, section in self.source_sections.items()
            if any(facts.simulated == simulated for facts in streams_of(section))
        ]

    @property
    def bytes_per_s(self) -> float:
        """About how much the sources yield together."""
        if self.replay:
            return _REPLAY_HZ * _REPLAY_SENSORS * ROW.itemsize
        return sum(f.rate_hz * f.row.itemsize for some in self.declared.values() for f in some)

    @rule
    def _check_platform(self) -> Problems:
        given = self.model_fields_set
        if not self.is_external:
            if self.plc is None:
                advice = "Add it, or write `platform: external` if another controller moves it."
                yield problem(f"is missing. {advice}", "plc")
            if "limits" not in given:
                yield problem("is missing. Add it.", "limits")
            if "external" in given:
                yield problem("goes only with `platform: external`. Remove it.", "external")
            return
        for key in ("plc", "replay"):
            if getattr(self, key):
                yield problem("cannot be used with `platform: external`. Keep one of them.", key)
        for site, sensor in self.sensors.items():
            if sensor.trigger_pin is not None:
                cause = "only our own PLC gives the trigger's pulses. Remove this key."
                yield problem(cause, "sensors", site, "trigger_pin")
        if self.on_fall == "stop-and-set-output":
            yield problem("an external platform has no such output. Remove this key.", "on_fall")

    @rule
    def _check_home(self) -> Problems:
        limits = self.limits
        if not limits.min_position_m <= self.home.position_m <= limits.max_position_m:
            yield problem("home is outside the limits. Move it inside.", "home", "position_m")
        if self.home.speed_m_s > limits.max_speed_m_s:
            yield problem("is above max_speed_m_s. Lower it.", "home", "speed_m_s")

    @rule
    def _check_sources(self) -> Problems:
        given = self._source_keys
        if "replay" in given and given[1:]:
            yield problem(f"cannot be used together with {given[0]}. Keep one of them.", "replay")
            return
        if self.replay:
            return
        for key, section in self.source_sections.items():
            try:
                section.make_sources()
            except ValueError as error:
                yield problem(str(error), key)
                return
        declared = self.declared
        yield from check_names(declared)
        if self.is_external:
            yield from check_platform_signal(declared, self.external.axes)
        if has_body_sensors(declared):
            yield from check_paper_channels(declared)
        if self._asks_for_falls:
            yield from check_fall_channels(declared)

    @rule
    def _check_lsl(self) -> Problems:
        if self.lsl is None:
            if "lsl" in self.model_fields_set:
                yield problem("is empty. Put streams under it, or remove it.", "lsl")
            return
        if self.markers.lsl and (scope := self.markers.lsl.scope) != self.lsl.scope:
            cause = f"is {self.lsl.scope}, but that of markers.lsl is {scope}."
            yield problem(f"{cause} Give both the same scope.", "lsl", "scope")
        if self._asks_for_falls and self._has_back_in_lsl:
            yield problem(
                "the fall detector cannot use an LSL stream, whose samples may come too late. "
                "Give back under sensors or analog.",
                "on_fall",
            )

    @rule
    def _check_plates(self) -> Problems:
        first_at: dict[tuple[float, float], tuple[str, ...]] = {}
        for place, plate in self.plates.items():
            if (first := first_at.setdefault((plate.x_m, plate.y_m), place)) != place:
                yield problem(f"lies where {first[-1]} does. Give each its x_m and y_m.", *place)

    @rule
    def _check_ports(self) -> Problems:
        urls = [sensor.url for sensor in self.sensors.values()]
        for index, (site, sensor) in enumerate(self.sensors.items()):
            if sensor.url in urls[:index]:
                yield problem(
                    "two sensors have this port. Give each its own.", "sensors", site, "url"
                )
        taken = list(urls)
        if self.plc:
            taken.append(self.plc.url.removeprefix("rtu://"))
        if self.markers.serial and self.markers.serial.url in taken:
            yield problem("a sensor or the PLC has this port.", "markers", "serial", "url")


KINDS: dict[str, type[SourceSection]] = {}
"""By key. Only code adds to it, so a rig file can choose a kind but never bring one."""


def register_source(key: str, section: type[SourceSection]) -> None:
    """Let rig files have a section for your own kind of source. See docs/new-source.md.

    Call it before the rig file is read, in every process that reads it. It lasts until Python ends.

    Args:
        key: The section's key at the top of a rig file, of a to z, digits and ``_``. A key that
            rig files already have raises ValueError, unless a class of the same name took it.
        section: A subclass of `SourceSection`, which checks the keys below and makes the devices.
    """
    if not (isinstance(section, type) and issubclass(section, SourceSection)):
        raise TypeError(f"{section!r} is not a subclass of SourceSection")
    if not re.fullmatch("[a-z][a-z0-9_]*", key):
        raise ValueError(f"{key!r} cannot be a key. Use a to z, digits and _.")
    # A notebook's cell may run twice, and then gives a new class of the same name.
    taken = key in KINDS and KINDS[key].__qualname__ != section.__qualname__
    if taken or key in RigSettings.model_fields or hasattr(RigSettings, key):
        raise ValueError(f"A rig file already has the key {key!r}. Choose another.")
    KINDS[key] = section


def rig_model() -> type[RigSettings]:
    return _with_kinds(tuple(KINDS.items())) if KINDS else RigSettings


@cache
def _with_kinds(kinds: tuple[tuple[str, type[SourceSection]], ...]) -> type[RigSettings]:
    # Not optional, so that a key with nothing under it is an error and not a source left out.
    fields: dict[str, Any] = {key: (section, None) for key, section in kinds}
    return create_model("RigSettings", __base__=RigSettings, **fields)


RigFile = SettingsFile[RigSettings]
MOCKS = ("mock", "mock-two-legs", "mock-any-way", "mock-external")
"""The bundled rigs for which a command starts a mock of its own."""


def is_simulated(source: str | Path, rig: RigFile) -> bool:
    """Tell, before connecting, whether the rig that was loaded from `source` is a simulator."""
    return source in MOCKS or rig.settings.simulation is not None


def load_rig(name_or_path: str | Path, near: Path | None = None) -> RigFile:
    """Paths in the file count from its own folder, and are absolute in the settings.

    The `MOCKS` are always built in. `near` is the protocol's path, if it was given as one.
    """
    if name_or_path in MOCKS:
        return bundled_mock(str(name_or_path))
    rig = load_settings(rig_model(), name_or_path, "rigs", near)
    if not (rig.settings.replay and rig.path):
        return rig
    folder = rig.path.resolve().parent
    paths = [str(folder / path) for path in rig.settings.replay]
    return replace(rig, settings=rig.settings.model_copy(update={"replay": paths}))


def parse_rig(text: str, source: str) -> RigFile:
    return parse_settings(rig_model(), text, source)


@cache
def bundled_mock(name: str = "mock") -> RigFile:
    return load_bundled(RigSettings, name, "rigs")
