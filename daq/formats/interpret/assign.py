"""What each column is, from its label, the format and the mapping."""

from dataclasses import dataclass, replace

from daq.errors import DataError
from daq.formats.mapping import ChannelMapping, ColumnMapping, SensorMapping
from daq.formats.names import (
    SITE_WORDS,
    Meaning,
    has_minus,
    is_counter,
    load_meaning,
    meaning_of,
    slug,
)
from daq.formats.raw import Column, RawFile
from daq.formats.text.table import listed, no_such_column
from daq.formats.units import OURS, SENSED, Kind, Unit, find_unit, unit_of
from daq.legs import parse_leg_site
from daq.recording import PAPER_CHANNELS, FloatArray


@dataclass(eq=False)
class Assigned:
    column: Column
    name: str
    """The channel's name if the column is of no known kind. Empty if it is left out."""
    kind: Kind | None = None
    sensor: str = ""
    axis: str = ""
    stated_unit: str = ""
    given: ChannelMapping = ChannelMapping()  # noqa: RUF009
    is_counter: bool = False
    sign: float = 1.0
    own_sensor: str = ""
    load: Meaning = Meaning()  # noqa: RUF009
    """If it is of no known kind, but may belong to a force plate."""

    @property
    def is_channel(self) -> bool:
        return self.kind in (*SENSED, "cop")

    @property
    def unit(self) -> Unit | None:
        return unit_of(self.kind or self.load.kind, self.stated_unit)

    @property
    def channel(self) -> str:
        if not (self.kind and self.is_channel):
            return self.name
        return f"{self.sensor}_{self.kind}_{self.axis}_{OURS[self.kind]}".removeprefix("_")

    def values(self) -> FloatArray:
        """Calibrated, but still in the stated unit and on the sensor's own axis."""
        values = self.column.values
        if self.given.volts_per_unit is None:
            return values
        recorded = find_unit(self.column.unit or meaning_of(self.column.label).unit)
        volts = values * (recorded.factor if recorded and recorded.kind == "volts" else 1.0)
        return (volts - self.given.zero_v) / self.given.volts_per_unit


def check_columns(files: list[RawFile], mapping: ColumnMapping) -> None:
    """Each column that the mapping names must be in one of a recording's files."""
    names = tuple(column.name for raw in files for one in raw.groups for column in one.columns)
    keys = set(map(slug, names))
    for name in mapping.columns:
        if slug(name.lower()) not in keys:
            raise DataError(f"{files[0].source}: for the mapping, {no_such_column(name, names)}")


def assign(raw: RawFile, mapping: ColumnMapping) -> list[list[Assigned]]:
    """One list for each group of the file."""
    if not any(sensor.file for sensor in mapping.sensors):
        check_columns([raw], mapping)
    given = {slug(name.lower()): one for name, one in mapping.columns.items()}
    groups = [
        [_assign(column, given.get(slug(column.name), ChannelMapping())) for column in one.columns]
        for one in raw.groups
    ]
    everything = [one for group in groups for one in group]
    _place_sensors(raw.source, everything, mapping.sensors)
    if raw.trials:
        _place_legs(everything)
    chosen = {one.channel for one in everything if one.given.channel and one.is_channel}
    for one in everything:
        if one.is_channel and not one.given.channel and one.channel in chosen:
            one.kind = None  # the mapping gives this channel to another column
        one.stated_unit = one.stated_unit or _unit_for(one.kind or one.load.kind, mapping.units)
    is_sensed = any(one.channel == PAPER_CHANNELS["platform"] for one in everything)
    for one in everything:
        if is_sensed and one.kind in ("vel", "pos") and (one.column.fault or not one.unit):
            one.kind = None  # nothing needs it, so nobody is asked about it
    return groups


def _assign(column: Column, given: ChannelMapping) -> Assigned:
    role = given.channel or column.role
    if role == "ignore":
        return Assigned(column, "")
    own = meaning_of(column.label)
    meaning = meaning_of(role) if role else own
    stated = meaning.unit if given.channel else ""
    if given.volts_per_unit is None:
        stated = stated or _file_unit(column, own)
    name = column.name
    if given.channel and not meaning.kind and role != "counter":
        name = replace(column, label=role).name
    found = Assigned(column, name, meaning.kind, meaning.sensor, meaning.axis, given.unit or stated)
    found.given, found.own_sensor = given, meaning.sensor
    found.sign = -1.0 if has_minus(role) else 1.0
    found.is_counter = role == "counter" or (not role and is_counter(column.label))
    if not meaning.kind and (load := load_meaning(role or column.label)).kind:
        found.load = load._replace(sensor=f"{column.device}_{load.sensor}".strip("_"))
        found.stated_unit = given.unit or (given.channel and load.unit) or stated or load.unit
    if column.device:
        found.name = f"{column.device} {name}"
        if found.is_channel:
            found.sensor = found.own_sensor = f"{column.device}_{meaning.sensor}".strip("_")
    return found


def unused_units(columns: list[Assigned], mapping: ColumnMapping) -> list[str]:
    """Warnings for the units that the user gave in vain."""
    warnings = []
    for text in mapping.units:
        alike = [one for one in columns if unit_of(one.kind or one.load.kind, text)]
        if any(one.unit == unit_of(one.kind or one.load.kind, text) for one in alike):
            continue
        if alike:
            warnings.append(
                f"The unit {text} that you gave (--units) is not used: {alike[0].column.name} is "
                f"in {alike[0].stated_unit}. To overrule that, give its unit in a mapping."
            )
        elif not any(sensor.file for sensor in mapping.sensors):
            warnings.append(f"The unit {text} that you gave (--units) fits no column.")
    return warnings


def _file_unit(column: Column, own: Meaning) -> str:
    """A label and a row of units that disagree leave the unit unknown."""
    in_label, apart = find_unit(own.unit), find_unit(column.unit)
    if in_label and apart and in_label != apart:
        return f"{in_label.name} or {apart.name}"
    return own.unit if in_label else column.unit or own.unit


def _unit_for(kind: Kind | None, units: tuple[str, ...]) -> str:
    return next((text for text in units if unit_of(kind, text)), "")


def _place_sensors(source: str, columns: list[Assigned], given: tuple[SensorMapping, ...]) -> None:
    names = tuple(dict.fromkeys(one.sensor for one in columns if one.kind in SENSED))
    placed = {_sensor_named(source, sensor, names): sensor for sensor in given}
    if len(placed) < len(given):
        raise DataError(f"{source}: one sensor is given two sites. Name each, as NAME=SITE.")
    taken = {*names, *(sensor.site for sensor in given)}
    for site, words in SITE_WORDS.items():
        alike = [name for name in names if name in words and name not in placed]
        if len(alike) > 1 and "trunk" in alike:
            alike.remove("trunk")  # beside a lumbar sensor, it is on the chest
        if len(alike) == 1 and site not in taken:
            placed[alike[0]] = SensorMapping(site)
    for one in columns:
        own_clock = one.kind == "time" and one.sensor
        if (one.kind in SENSED or own_clock) and (sensor := placed.get(one.sensor)):
            one.sensor = sensor.site
            one.stated_unit = one.given.unit or _unit_for(one.kind, sensor.units) or one.stated_unit
            if sensor.axes and one.axis:
                way = [axis[-1] for axis in sensor.axes].index(one.axis)
                one.axis = "xyz"[way]
                one.sign *= -1.0 if sensor.axes[way][0] == "-" else 1.0


def _place_legs(columns: list[Assigned]) -> None:
    """A numbered trial must name its sites as a session does, so left_shank is ankle_left."""
    meant = {one.sensor: parse_leg_site(one.sensor) for one in columns if one.kind in SENSED}
    sites = list(meant.values())
    for one in columns:
        site = meant.get(one.sensor)
        if site and sites.count(site) == 1:
            one.sensor = site


def _sensor_named(source: str, sensor: SensorMapping, names: tuple[str, ...]) -> str:
    wanted = [sensor.name] if sensor.name else [sensor.site, *SITE_WORDS.get(sensor.site, ())]
    wanted += [name for name in names if not sensor.name and parse_leg_site(name) == sensor.site]
    plain = {name.replace("_", ""): name for name in names}
    for word in wanted:
        if (key := slug(word).replace("_", "")) in plain:
            return plain[key]
    if not sensor.name and (len(names) == 1 or "" in names):
        return "" if "" in names else names[0]
    if not names:
        raise DataError(f"{source}: no column is an acceleration or an angular rate")
    raise DataError(
        f"{source}: no sensor '{wanted[0]}'. The sensors are: "
        f"{listed(tuple(name or '(unnamed)' for name in names))}. "
        f"Choose one, as in --sensor {names[0]}={sensor.site}."
    )
