"""What a rig file may say. docs/rigs.md explains each key."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from daq.mounting import mounting_matrix
from daq.recording import SITES, FloatArray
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
from rigs.analog import Analog
from rigs.modbus.registers import COMMAND, STATUS

Positive = Annotated[Number, Field(gt=0)]
Axis = Literal["x", "y", "z", "-x", "-y", "-z"]

_REPLAY_HZ = 2000  # a generous guess, since the recordings are not read until the rig is opened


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


class Home(Section):
    position_m: Number = 0.0
    accel_m_s2: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.1
    speed_m_s: Annotated[Number, Field(ge=0.01, le=0.5)] = 0.15


class Mounting(Section):
    """Which of the sensor's own axes points each way while the person stands."""

    forward: Axis
    left: Axis
    up: Axis

    @property
    def matrix(self) -> FloatArray:
        return mounting_matrix(self.forward, self.left, self.up)

    @rule
    def _check(self) -> Problems:
        try:
            _ = self.matrix
        except ValueError as error:
            yield problem(f"{error}.")


class Sensor(Section):
    url: Name
    mounting: Mounting
    baud: Annotated[Whole, Field(ge=1200, le=4_000_000)] = 921600
    rate_hz: Annotated[Whole, Field(ge=100, le=2000)] = 1000
    trigger_pin: Annotated[Whole, Field(ge=1, le=4)] | None = None
    latency_s: Annotated[Number, Field(ge=0, le=0.1)] = 0.003
    accel_range_g: Positive = 8.0
    gyro_range_deg_s: Positive = 1000.0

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


def _to_paths(value: object) -> object:
    paths = value if isinstance(value, list) else [value]
    if not paths or not all(isinstance(p, str) and p.strip() and "\0" not in p for p in paths):
        raise problem("should be a session folder, a trial file or a table, or a list of them.")
    return paths


class RigSettings(Section):
    name: Name
    description: Text = ""
    plc: Plc
    limits: Limits
    home: Home = Field(default_factory=Home)
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    """The MIP sensors. It is empty if the samples come from `analog` or `replay`."""
    analog: Analog | None = None
    replay: Annotated[list[Text], BeforeValidator(_to_paths)] | None = None
    on_fall: Literal["nothing", "stop", "stop-and-set-output"] = "nothing"
    simulation: Simulation | None = None

    @property
    def rows_per_s(self) -> float:
        """About how many rows the sensors yield together."""
        if self.analog:
            return self.analog.rate_hz * len(self.analog.sites)
        if self.replay:
            return _REPLAY_HZ * len(SITES)
        return sum(sensor.rate_hz for sensor in self.sensors.values())

    @rule
    def _check_home(self) -> Problems:
        limits = self.limits
        if not limits.min_position_m <= self.home.position_m <= limits.max_position_m:
            yield problem("home is outside the limits. Move it inside.", "home", "position_m")
        if self.home.speed_m_s > limits.max_speed_m_s:
            yield problem("is above max_speed_m_s. Lower it.", "home", "speed_m_s")

    @rule
    def _check_source(self) -> Problems:
        given = [key for key in ("sensors", "analog", "replay") if key in self.model_fields_set]
        if not given:
            yield problem("is missing. Add it, or analog or replay in its place.", "sensors")
        if len(given) > 1:
            yield problem(f"cannot be used together with {given[0]}. Keep one of them.", given[1])
        if given == ["sensors"]:
            yield from _check_sites(list(self.sensors), "sensors")

    @rule
    def _check_fall_channels(self) -> Problems:
        if self.analog and self.on_fall != "nothing":
            needed = {f"back_{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"}
            if missing := sorted(needed - self.analog.channels.keys()):
                yield problem(f"the fall detector needs {missing[0]}. Wire it.", "on_fall")

    @rule
    def _check_ports(self) -> Problems:
        urls = [sensor.url for sensor in self.sensors.values()]
        for index, (site, sensor) in enumerate(self.sensors.items()):
            if sensor.url in urls[:index]:
                yield problem(
                    "two sensors have this port. Give each its own.", "sensors", site, "url"
                )


def _check_sites(sites: list[str], section: str) -> Problems:
    missing = [site for site in SITES if site not in sites]
    others = [site for site in sites if site not in SITES]
    meant = {site: closest(site, missing) for site in others}
    unexplained = [site for site in missing if site not in meant.values()]
    for site in others:
        if meant[site] or unexplained:
            yield problem(f"a required site is missing. {suggest(site, missing)}", section, site)
            unexplained = unexplained if meant[site] else unexplained[1:]
        elif not re.fullmatch("[a-z][a-z0-9_]{0,30}", site):
            yield problem("a site's name takes only a to z, digits and _.", section, site)
    for site in unexplained:
        yield problem(f"there is no {site} sensor. Add it.", section)


RigFile = SettingsFile[RigSettings]


def load_rig(name_or_path: str | Path, near: Path | None = None) -> RigFile:
    """Paths in the file count from its own folder, and are absolute in the settings.

    ``mock`` is always the built-in mock. `near` is the protocol's path, if it was given as one.
    """
    if name_or_path == "mock":
        return bundled_mock()
    rig = load_settings(RigSettings, name_or_path, "rigs", near)
    if not (rig.settings.replay and rig.path):
        return rig
    folder = rig.path.resolve().parent
    paths = [str(folder / path) for path in rig.settings.replay]
    return replace(rig, settings=rig.settings.model_copy(update={"replay": paths}))


def parse_rig(text: str, source: str) -> RigFile:
    return parse_settings(RigSettings, text, source)


def bundled_mock() -> RigFile:
    return load_bundled(RigSettings, "mock", "rigs")
