"""A rig file's ``lsl`` section: the streams that are recorded. See docs/recorders.md."""

import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from daq.conversion import Conversion, channels_of, unit_of
from daq.lsl import SIMULATED, Scope
from daq.samples import SensorFacts
from daq.sources.lsl.finding import Pick, Wanted
from daq.sources.lsl.source import LslSource
from protocols.fields import Name, Number, Problems, Section, Whole, problem, rule
from rigs.schema.channels import (
    Delay,
    Plate,
    Sign,
    check_channel_names,
    check_plate_names,
    is_channel_name,
    named,
)
from rigs.schema.source import SourceSection

_USUAL_UNITS = {
    "emg": "V, mV or uV",
    "acc": "m/s^2 or g",
    "gyr": "deg/s or rad/s",
    "speed": "m/s, mm/s or km/h",
}


def _check_index(index: int) -> int:
    if index < 1:
        raise problem("must be 1 or more. A stream's first channel is 1.")
    return index


Index = Annotated[Whole, AfterValidator(_check_index)]
Size = Annotated[Number, Field(ge=1e-15, le=1e12)]


def _size(unit: str, quantity: str) -> float | None:
    found = unit_of(unit)
    return found[1] if found and found[0] == quantity else None


class LslChannel(Section):
    label: Name | None = None
    index: Index | None = None
    unit: Name
    scale: Size | None = None
    full_scale: Size | None = None
    sign: Sign = 1
    delay_s: Delay = 0.0

    @property
    def picks(self) -> list[Pick]:
        return [Pick(self.index or self.label or "", None if self.scale else self.unit)]

    def conversion(self, name: str) -> Conversion:
        meant = named(name)
        factor = (_size(self.unit, meant.quantity) or 0.0) / meant.unit_size
        full_scale = self.full_scale and self.full_scale * factor
        channel = replace(meant.channel, full_scale=full_scale, delay_s=self.delay_s)
        return Conversion((channel,), np.array([[self.sign * (self.scale or 1) * factor]]))

    @rule
    def _check(self) -> Problems:
        if (self.label is None) == (self.index is None):
            yield problem("needs either label or index.")


class LslPlate(Plate):
    labels: list[Name] | None = None
    indices: list[Index] | None = None
    moment_unit: Name = "N*m"
    full_scale: list[Size] | None = None

    @property
    def picks(self) -> list[Pick]:
        places: list[str | int] = [*(self.labels or ()), *(self.indices or ())]
        if self.calibration:
            return [Pick(place, None) for place in places]
        return [Pick(place, "N" if n < 3 else self.moment_unit) for n, place in enumerate(places)]

    def conversion(self, name: str) -> Conversion:
        factors = [1.0] * 3 + [_size(self.moment_unit, "moment") or 0.0] * 3
        reach = None if self.full_scale is None else np.array(self.full_scale)
        return self.converting(name, factors, 0.0, reach)

    @rule
    def _check(self) -> Problems:
        if (self.labels is None) == (self.indices is None):
            yield problem("needs either labels or indices.")
            return
        count = len(self.labels or self.indices or ())
        yield from self.check_inputs(count, key := "indices" if self.labels is None else "labels")
        if self.full_scale is not None and len(self.full_scale) != count:
            yield problem(f"needs a number for each of the {count} {key}.", "full_scale")
        if not _size(self.moment_unit, "moment"):
            yield problem("must be N*m or N*mm.", "moment_unit")
        elif self.calibration and "moment_unit" in self.model_fields_set:
            yield problem("cannot be used with calibration, which gives N*m.", "moment_unit")


class LslStream(Section):
    name: Name
    source_id: Name | None = None
    host: Name | None = None
    rate_hz: Annotated[Number, Field(ge=50, le=50_000)]
    channel_count: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    clock: Literal["lsl", "own"] = "lsl"
    latency_s: Annotated[Number, Field(ge=0, le=1)] = 0.01
    silence_s: Annotated[Number, Field(ge=0.1, le=3)] = 1.0
    channels: dict[str, LslChannel] = Field(default_factory=dict)
    plates: dict[str, LslPlate] = Field(default_factory=dict)

    @property
    def _parts(self) -> list[tuple[str, LslChannel | LslPlate]]:
        return [*self.channels.items(), *self.plates.items()]

    @property
    def picks(self) -> list[Pick]:
        return [pick for _, part in self._parts for pick in part.picks]

    @property
    def conversions(self) -> list[Conversion]:
        """They take the `picks` in turn."""
        return [part.conversion(name) for name, part in self._parts]

    def source(self, site: str, scope: Scope) -> LslSource:
        conversions = self.conversions
        facts = SensorFacts(
            site,
            self.rate_hz,
            "stamped" if self.clock == "lsl" else "host",
            self.latency_s,
            channels_of(conversions),
            simulated=self.name.endswith(SIMULATED),
            silence_s=self.silence_s,
            stream_name=self.name,
        )
        who = self.name, self.source_id, self.host
        wanted = Wanted(*who, self.rate_hz, self.channel_count, self.picks)
        return LslSource(facts, wanted, conversions, scope)

    @rule
    def _check_channels(self) -> Problems:
        yield from check_channel_names(self.channels)
        for name in filter(is_channel_name, self.channels):
            if not _size(self.channels[name].unit, quantity := named(name).quantity):
                yield problem(f"must be {_USUAL_UNITS[quantity]}.", "channels", name, "unit")

    @rule
    def _check_picks(self) -> Problems:
        yield from check_plate_names(self.plates)
        if not self._parts:
            yield problem("records nothing. Add channels or plates.")
        users: dict[str | int, str] = {}
        for name, part in self._parts:
            where = "plates" if isinstance(part, Plate) else "channels", name
            for place in (pick.place for pick in part.picks):
                if place in users:
                    yield problem(f"{users[place]} takes {place!r} too. Give each its own.", *where)
                elif isinstance(place, int) and place > (self.channel_count or 10_000):
                    yield problem(f"the stream has no channel {place}.", *where)
                users.setdefault(place, name)


class Lsl(SourceSection):
    scope: Scope = "computer"
    streams: dict[str, LslStream]

    def make_sources(self) -> list[LslSource]:
        return [stream.source(site, self.scope) for site, stream in self.streams.items()]

    @rule
    def _check(self) -> Problems:
        if not self.streams:
            yield problem("is empty. Add a stream, or remove the section.", "streams")
        for key in (key for key in self.streams if not re.fullmatch("[a-z][a-z0-9_]{0,30}", key)):
            advice = "The stream's own name goes under it, as name."
            yield problem(f"takes only a to z, digits and _. {advice}", "streams", key)
