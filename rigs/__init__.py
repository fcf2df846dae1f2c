"""What is in the room: rig files, the register map and the drivers that follow them."""

from rigs.errors import RigError

__all__ = ["RigError"]
