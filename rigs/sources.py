"""From a rig file's sections to their drivers."""

from pathlib import Path

from daq.samples import Source
from daq.sources.mip.source import MipSource
from daq.sources.replay.playback import load_playbacks
from daq.sources.replay.source import ReplaySource
from rigs.schema import RigSettings


def make_sources(settings: RigSettings) -> list[Source]:
    if settings.replay:
        return [ReplaySource(load_playbacks([Path(path) for path in settings.replay]))]
    sources: list[Source] = [
        MipSource(one.facts(site), one.url, one.baud, one.mounting.matrix, one.trigger_pin)
        for site, one in settings.sensors.items()
    ]
    for section in settings.source_sections.values():
        sources += section.make_sources()
    return sources
