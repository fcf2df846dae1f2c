"""The mapping file, and the flags that stand in for it."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from daq.formats import ChannelMapping, ColumnMapping, SensorMapping
from daq.formats.names import has_minus, load_meaning, meaning_of, slug
from daq.formats.text.cells import normalise
from daq.formats.units import LOADS, OURS, find_unit, unit_names
from daq.mounting import Axes, axes_matrix, mounting_matrix, nearest_axis
from protocols.fields import Name, Number, Problems, Section, problem, rule
from protocols.settings_file import load_settings
from protocols.yaml_tree import SettingsError

_MAX_RATE_HZ = 1e7
_GIVE_AXES = "give the axes that point forward, left and up, each such as x or -z."


def _unit(text: str) -> str:
    unit = find_unit(text)
    if unit is None or unit.kind not in (*OURS, *LOADS):
        raise problem(f"'{text[:40]}' is not a unit. Choose from: {unit_names(*OURS, *LOADS)}.")
    return unit.name


def _units(value: object) -> tuple[str, ...]:
    texts = normalise(value).split(",") if isinstance(value, str) else value
    if not isinstance(texts, list | tuple):
        raise problem("should be a list, such as [g, rad/s].")
    units = tuple(dict.fromkeys(_unit(str(text)) for text in texts))
    if len({unit.kind for unit in map(find_unit, units) if unit}) < len(units):
        raise problem(f"{', '.join(units)} holds two units of one quantity. Keep one.")
    return units


def _axis(text: str) -> str:
    axis = normalise(text).removeprefix("+")
    if not re.fullmatch("-?[xyz]", axis):
        raise problem(_GIVE_AXES)
    return axis


def _axes(texts: Sequence[str | None]) -> Axes:
    """Check the axes that point forward, left and up. Any one of them follows from the others."""
    if len(texts) != 3 or sum(text is None for text in texts) > 1:
        raise problem(_GIVE_AXES)
    # The absent one stands in as x, until the cross product replaces it.
    forward, left, up = (_axis("x" if text is None else text) for text in texts)
    if None in texts:
        rows, absent = axes_matrix((forward, left, up)), texts.index(None)
        rows[absent] = np.cross(rows[absent - 2], rows[absent - 1])
        forward, left, up = map(nearest_axis, rows)
    try:
        mounting_matrix(forward, left, up)
    except ValueError as error:
        raise problem(f"{error}.") from None
    return forward, left, up


def _site(text: str) -> str:
    if not slug(text):
        raise problem("a site is a word, such as back.")
    return slug(text.lower())


_Units = Annotated[tuple[str, ...], BeforeValidator(_units)]


class _Sensor(Section):
    name: Name | None = None
    forward: Name | None = None
    left: Name | None = None
    up: Name | None = None
    units: _Units = ()
    file: Name | None = None
    offset_s: Number = 0.0

    @property
    def axes(self) -> Axes | None:
        if self.forward is None and self.left is None:
            return None
        return _axes([self.forward, self.left, self.up])

    @property
    def only_up(self) -> str | None:
        if self.up is None or self.axes:
            return None
        return _axis(self.up)

    @rule
    def _check_axes(self) -> Problems:
        try:
            _ = self.axes, self.only_up
        except PydanticCustomError as error:
            yield error

    @rule
    def _check_offset(self) -> Problems:
        if self.offset_s and not self.file:
            yield problem("shifts a sensor's own file. Add file, or remove it.", "offset_s")


class _Channel(Section):
    channel: Name | None = None
    unit: Annotated[Name, AfterValidator(_unit)] | None = None
    volts_per_unit: Number | None = None
    zero_v: Number = 0.0

    @rule
    def _check(self) -> Problems:
        known = meaning_of(self.channel or "").kind or load_meaning(self.channel or "").kind
        if self.channel == "?" or (self.channel and self.unit and not known):
            yield problem("is not a channel. Give one such as back_gyr_y or time.", "channel")
        elif self.channel and has_minus(self.channel) and not meaning_of(self.channel).axis:
            yield problem("takes a minus only before a channel such as platform_vel_x.", "channel")

    @rule
    def _check_volts(self) -> Problems:
        if self.volts_per_unit == 0:
            yield problem("cannot be 0.", "volts_per_unit")
        if self.zero_v and self.volts_per_unit is None:
            yield problem("needs volts_per_unit beside it.", "zero_v")


def _short_form(value: object) -> object:
    return {"channel": value} if isinstance(value, str) else value


class _MappingFile(Section):
    units: _Units = ()
    rate_hz: Annotated[Number, Field(gt=0, le=_MAX_RATE_HZ)] | None = None
    sensors: dict[
        Annotated[Name, AfterValidator(_site)],
        Annotated[_Sensor, BeforeValidator(lambda value: value or {})],
    ] = Field(default_factory=dict)
    columns: dict[Name, Annotated[_Channel, BeforeValidator(_short_form)]] = Field(
        default_factory=dict
    )

    @rule
    def _check(self) -> Problems:
        shifts = {(sensor.file, sensor.offset_s) for sensor in self.sensors.values()}
        marks = {mark for mark, _ in shifts}
        if any(marks) and (None in marks or len(marks) == 1 < len(self.sensors)):
            yield problem("with one file per sensor, each needs a file of its own.", "sensors")
        elif len(shifts) > len(marks):
            yield problem("sensors that share a file need the same offset_s.", "sensors")


def load_mapping(path: Path) -> ColumnMapping:
    given = load_settings(_MappingFile, path).settings
    sensors = tuple(
        SensorMapping(site, one.name, one.axes, one.units, one.file, one.offset_s, one.only_up)
        for site, one in given.sensors.items()
    )
    columns = {name: ChannelMapping(**dict(one)) for name, one in given.columns.items()}
    return ColumnMapping(given.units, given.rate_hz, sensors, columns)


def with_flags(
    mapping: ColumnMapping, sensors: list[str], units: str | None, rate_hz: float | None
) -> ColumnMapping:
    """The flags add to the mapping, and win over it."""
    if rate_hz is not None and not (math.isfinite(rate_hz) and 0 < rate_hz <= _MAX_RATE_HZ):
        raise SettingsError(f"--rate: {rate_hz:g} is not a sampling rate in Hz")
    placed, flag = {sensor.site: sensor for sensor in mapping.sensors}, "--units"
    try:
        first = _units(units) if units else ()
        for text in sensors:
            flag = f"--sensor {text}"
            name, _, rest = text.rpartition("=")
            site, _, axes = rest.partition(":")
            known = placed.get(_site(site), SensorMapping(_site(site)))
            turned = _axes(axes.split(",")) if axes else known.axes
            placed[known.site] = replace(known, name=name or known.name, axes=turned)
    except ValueError as error:
        raise SettingsError(f"{flag}: {error}") from None
    return replace(
        mapping,
        units=first + mapping.units,
        rate_hz=rate_hz or mapping.rate_hz,
        sensors=tuple(placed.values()),
    )
