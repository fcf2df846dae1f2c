"""From a rig file's sensors to their drivers."""

from pathlib import Path

from daq.recording import GRAVITY_M_S2
from daq.samples import SensorFacts, Source
from daq.sources.mip.source import MipSource
from daq.sources.nidaq import AnalogInput, NidaqSource
from daq.sources.replay.playback import load_playbacks
from daq.sources.replay.source import ReplaySource
from rigs.analog import AnalogChannel, place_of
from rigs.schema import RigSettings, Sensor


def make_sources(settings: RigSettings) -> list[Source]:
    if settings.replay:
        return [ReplaySource(load_playbacks([Path(path) for path in settings.replay]))]
    if analog := settings.analog:
        inputs = [_analog_input(name, channel) for name, channel in analog.channels.items()]
        return [NidaqSource(inputs, analog.rate_hz)]
    return [_mip_source(site, sensor) for site, sensor in settings.sensors.items()]


def _analog_input(name: str, channel: AnalogChannel) -> AnalogInput:
    site, column = place_of(name)
    return AnalogInput(
        terminal_name=channel.input,
        wiring=channel.terminal,
        site=site,
        column=column,
        zero_v=channel.zero_v,
        units_per_v=channel.units_per_v,
        min_v=channel.min_v,
        max_v=channel.max_v,
    )


def _mip_source(site: str, sensor: Sensor) -> MipSource:
    facts = SensorFacts(
        site=site,
        rate_hz=sensor.rate_hz,
        sync="host" if sensor.trigger_pin is None else "trigger",
        latency_s=sensor.latency_s,
        ranges=(sensor.accel_range_g * GRAVITY_M_S2,) * 3 + (sensor.gyro_range_deg_s,) * 3,
    )
    return MipSource(facts, sensor.url, sensor.baud, sensor.mounting.matrix, sensor.trigger_pin)
