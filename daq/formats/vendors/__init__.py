"""The layouts of makers' own programs, one module each.

To add a maker's text table, write a module whose `read` gives None for any other table, and
list it below.
"""

from daq.formats.vendors import delsys, physilog, shimmer, ximu3, xsens

TABLE_READERS = (
    delsys.read,
    xsens.read,
    shimmer.read,
    physilog.read,
    ximu3.read,
)
"""Tried in this order. A table that none of them knows is read as a plain one."""
