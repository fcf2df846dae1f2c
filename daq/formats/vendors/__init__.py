"""The layouts of makers' own programs, one module each.

To add a maker's text layout, write a module whose `read` gives None for any other file, and list
it below. It offers the file's clocks and rates, and `interpret.timing` chooses among them.
"""

from daq.formats.vendors import (
    apdm,
    bioware,
    delsys,
    dflow,
    labview,
    motion_analysis,
    movella_dot,
    opensim,
    phyphox,
    physilog,
    qualisys,
    sensor_logger,
    shimmer,
    trigno_discover,
    vicon,
    witmotion,
    ximu3,
    xsens,
)

READERS = (
    # These come first, since their files would not parse as a plain table.
    labview.read,
    motion_analysis.read_anc,
    motion_analysis.read_trc,
    opensim.read,
    vicon.read,
    qualisys.read,
    bioware.read,
    apdm.read,
    trigno_discover.read,
    xsens.read,
    # These start from the plain table.
    delsys.read,
    movella_dot.read,
    dflow.read,
    witmotion.read,
    shimmer.read,
    physilog.read,
    ximu3.read,
    phyphox.read,
    sensor_logger.read,
)
"""Tried in this order. A file that none of them knows is read as a plain table."""
