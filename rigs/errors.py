"""What can go wrong with the PLC."""


class RigError(RuntimeError):
    """The rig failed or refused. The message says what happened and what to do next."""


class BadReply(RigError):
    """A reply was lost or made no sense. The request may or may not have been carried out."""


class PlcBusy(BadReply):
    """The PLC put a request off, and has not carried it out."""


class PlcInUse(RigError):
    """Another controller is sending its heartbeat."""
