"""The mock's wireless sensors, and a way to listen to them without a session."""

from contextlib import closing, contextmanager

import numpy as np
import yaml

from daq.acquisition import Acquisition
from rigs.clock import open_clock
from rigs.connection import make_sources
from rigs.schema.rig import load_rig


def like(name, **keys):
    """A `change` that gives the mock a bundled rig's wireless sensors in place of its own."""
    key = name.removesuffix("-lab")

    def change(rig):
        del rig["sensors"]
        rig[key] = yaml.safe_load(load_rig(name).text)[key] | keys

    return change


@contextmanager
def listening(settings):
    """Yields the open sensors, and a function that gives the rows of the next seconds by site."""
    with closing(open_clock(settings)) as clock:
        sensors = Acquisition(make_sources(settings), clock.now_s)

        def listen(seconds):
            ticks = []
            for _ in range(round(seconds / 0.01)):
                clock.sleep(0.01)
                ticks.append(sensors.take())
                sensors.check()
            sites = {site for tick in ticks for site in tick}
            return {s: np.concatenate([tick[s] for tick in ticks if s in tick]) for s in sites}

        with closing(sensors):
            sensors.open()
            clock.keep_reading(sensors)
            yield sensors, listen
