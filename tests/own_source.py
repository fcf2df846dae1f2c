"""A kind of source whose devices and channels are all given in the rig file."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from daq import Channel, Device
from rigs import SourceSection, register_source
from rigs.schema.rig import KINDS

# Several delays and rates, and names that a file system, MATLAB or a reader could mistake.
AWKWARD = {
    "trigno": (500, [("soleus_emg", "µV", 5e3, 0.048), ("foot_acc_x", "g", None, 0.096)]),
    "aux": (50, [("time", "ms", None, 0), ("plate_cop_x", "mm", None, 0), ("mx", "N·m", 9, 0)]),
    "info": (100, [("wrist_gyr_y", "deg/s", 500, 0.0125), ("frame", "count", None, 0.0125)]),
}


class Ramp(Device):
    """Each value is the rig's time at the event that it measures, over 100."""

    simulated, count = True, None

    def read(self):
        end = int(self.now_s * self.rate_hz) + 1
        time_s, self.count = np.arange(self.count or end, end) / self.rate_hz, end
        return time_s + 77, (time_s[:, None] - [one.delay_s for one in self.channels]) / 100


class Own(SourceSection):
    devices: dict[str, tuple[float, list[tuple[str, str, float | None, float]]]]

    def make_devices(self):
        if not self.devices:
            raise ValueError("has no device.")
        return [
            Ramp(name, [Channel(*one) for one in channels], rate_hz=rate_hz, latency_s=0.002)
            for name, (rate_hz, channels) in self.devices.items()
        ]


def section(devices):
    def listed(channel):
        return [channel[0], channel[1], channel[2] or 1e6, channel[3]]

    return {"devices": {n: [hz, list(map(listed, some))] for n, (hz, some) in devices.items()}}


@contextmanager
def own_kind():
    with patch.dict(KINDS):
        register_source("own", Own)
        yield
