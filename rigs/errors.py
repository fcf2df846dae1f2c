"""What can go wrong with the PLC."""


class RigError(RuntimeError):
    """The rig failed or refused. The message says what happened and what to do next."""


class BadReply(RigError):
    """A reply was lost or made no sense. The request may or may not have been carried out."""


class NoReply(BadReply):
    """Nothing usable came back in time."""


class PlcBusy(BadReply):
    """The PLC put a request off, and has not carried it out."""


class UnsafePlc(RigError):
    """The PLC does not confirm the drive rules."""

    def __init__(self) -> None:
        super().__init__(
            "The PLC does not confirm the drive rules while its drive is off, so it could throw "
            "the platform after a jam. "
            "Help anyone off, and switch the drive off at the machine. Then load the program "
            "that `perturblab init` writes to a new folder: CHANGELOG.md gives the steps. "
            "A program of your own must keep the 'Drive rules' in docs/register-map.md."
        )


class PlcInUse(RigError):
    """Another controller is sending its heartbeat."""
