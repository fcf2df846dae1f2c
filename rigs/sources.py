"""From a rig file's sensors to their drivers."""

from daq.recording import GRAVITY_M_S2
from daq.samples import SensorFacts, Source
from daq.sources.mip.source import MipSource
from rigs.schema import RigSettings, Sensor


def make_sources(settings: RigSettings) -> list[Source]:
    return [_mip_source(site, sensor) for site, sensor in settings.sensors.items()]


def _mip_source(site: str, sensor: Sensor) -> MipSource:
    facts = SensorFacts(
        site=site,
        rate_hz=sensor.rate_hz,
        sync="host" if sensor.trigger_pin is None else "trigger",
        latency_s=sensor.latency_s,
        ranges=(sensor.accel_range_g * GRAVITY_M_S2,) * 3 + (sensor.gyro_range_deg_s,) * 3,
    )
    return MipSource(facts, sensor.url, sensor.baud, sensor.mounting.matrix, sensor.trigger_pin)
