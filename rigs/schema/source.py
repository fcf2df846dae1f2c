"""What a kind of source adds to the rig file. `register_source` gives it its key."""

from collections.abc import Sequence

from daq.samples import SensorFacts, Source
from daq.sources.device import Device, DeviceSource
from protocols.fields import Section


class SourceSection(Section):
    """The base class for your own source's section of a rig file. See docs/new-source.md.

    It is a pydantic model: each annotated attribute is a key, which is optional if it has a
    default. Write `make_devices`, and pass the class to `register_source`.
    """

    def make_devices(self) -> Sequence[Device]:
        """Make the devices that the section describes, without touching any hardware.

        A ValueError is shown as an error in the rig file.
        """
        raise NotImplementedError(f"{type(self).__name__} has no make_devices")

    def make_sources(self) -> Sequence[Source]:
        """For a driver of our own that needs more than a `Device` gives."""
        return [DeviceSource(device) for device in self.make_devices()]


def streams_of(section: SourceSection) -> list[SensorFacts]:
    return [facts for source in section.make_sources() for facts in source.facts]
