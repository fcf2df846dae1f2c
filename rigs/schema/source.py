"""What a kind of source adds to the rig file. `register_source` gives it its key."""

from collections.abc import Sequence

from daq.samples import SensorFacts, Source
from daq.sources.device import Device, DeviceSource
from protocols.fields import Section


class SourceSection(Section):
    """A source's part of a rig file. Each annotated attribute is a key. See docs/new-source.md."""

    def make_devices(self) -> Sequence[Device]:
        """Not yet opened. A ValueError is shown as an error in the rig file."""
        raise NotImplementedError(f"{type(self).__name__} has no make_devices")

    def make_sources(self) -> Sequence[Source]:
        """For a driver of our own that needs more than a `Device` gives."""
        return [DeviceSource(device) for device in self.make_devices()]


def streams_of(section: SourceSection) -> list[SensorFacts]:
    return [facts for source in section.make_sources() for facts in source.facts]
