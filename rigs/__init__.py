"""What is in the room: rig files, the register map and the drivers that follow them."""

from rigs.schema.rig import register_source
from rigs.schema.source import SourceSection

__all__ = ["SourceSection", "register_source"]
