"""``session.json``: who, what and with which software."""

import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from daq.errors import DataError
from daq.legs import Side
from daq.participant import UNKNOWN, Participant
from daq.short_repr import short_repr
from daq.store.files import write_whole
from protocols.basis import Basis

FORMAT_VERSION = 3


@short_repr("subject", "started_utc", "protocol_name", "rig_name", "seed", "simulated")
@dataclass(frozen=True)
class SessionHeader:
    """Written when the session starts. Only the checklist is added later, once it is confirmed."""

    subject: str
    operator: str
    seed: int
    started_utc: str
    simulated: bool
    protocol_name: str
    protocol_text: str
    rig_name: str
    rig_source: str
    """The rig file's path, or ``mock`` for a mock that the session started itself."""
    rig_text: str
    versions: dict[str, str]
    participant: Participant = UNKNOWN
    order_row: int | None = None
    """The row of the Latin square, from 1, if the protocol's blocks are counterbalanced."""
    group: str | None = None
    visit: str | None = None
    """The operator's label for it, such as ``baseline``."""
    sensor_side: Side | None = None
    """``left`` or ``right``: the leg that wears the sensors."""
    checklist: tuple[str, ...] = ()
    """The items of the protocol's checklist that the operator confirmed."""
    utc_offset_min: Annotated[int, Field(gt=-1440, lt=1440)] | None = None
    """How far the lab's clock was ahead of UTC at the start. Older sessions do not have it."""
    session_id: str | None = None
    """Drawn at random, and shared by all copies of the session. Older sessions do not have it."""
    follows: tuple[str, ...] | None = None
    """The `identity` of each session of this person that was found at the start.

    They came before this one, whatever the clock said. Older sessions do not have it.
    """
    protocol_source: str | None = None
    """The protocol's path, if it is a file of the user's. Older sessions have it in the journal."""
    calibrate: bool = False
    """The operator asked for a calibration, even if every sensor has a mounting."""
    size_bases: tuple[Basis, ...] = ()
    """The sizes that the plan took from earlier visits. The session needs those visits no more."""
    participant_at_start: Participant | None = None
    """Set only where the journal has corrected the details. It is not in session.json."""

    @property
    def planned_height_m(self) -> float | None:
        """The height that the plan was made for. No correction changes it."""
        return (self.participant_at_start or self.participant).height_m

    @property
    def identity(self) -> str:
        """The same for every copy of this session, and for no other session."""
        return self.session_id or f"{self.started_utc} {self.seed} {self.subject}"

    @property
    def zone(self) -> timezone | None:
        """The lab's time zone. None if it was not stored, which stands for this computer's."""
        if self.utc_offset_min is None:
            return None
        return timezone(timedelta(minutes=self.utc_offset_min))

    @property
    def day(self) -> str:
        """The date of the start by the lab's clock, or by this computer's if that is not stored."""
        try:
            started = datetime.fromisoformat(self.started_utc)
            started = started.replace(tzinfo=started.tzinfo or UTC)
            return started.astimezone(self.zone).date().isoformat()
        except (OverflowError, OSError, ValueError):
            return self.started_utc


def details_json(header: SessionHeader | None) -> dict[str, Any]:
    """What the operator gave. `group` is inside `visit`, since results have one of their own."""
    return {
        "participant": asdict(header.participant if header else UNKNOWN),
        "visit": {
            "label": header and header.visit,
            "group": header and header.group,
            "sensor_side": header and header.sensor_side,
            "checklist": list(header.checklist) if header else [],
        },
    }


def write_header(path: Path, header: SessionHeader) -> None:
    document = {"format_version": FORMAT_VERSION, **asdict(header)}
    del document["participant_at_start"]
    write_whole(path, _encode(document))


def raise_format_version(path: Path) -> None:
    """Before an older session is added to, so that an older program does not misread it."""
    if json.loads(path.read_bytes())["format_version"] < FORMAT_VERSION:
        amend_header(path, format_version=FORMAT_VERSION)


def amend_header(path: Path, **changes: object) -> None:
    write_whole(path, _encode(json.loads(path.read_bytes()) | changes))


def _encode(document: dict[str, object]) -> bytes:
    return json.dumps(document, indent=2, ensure_ascii=False).encode()


@cache
def _adapter() -> TypeAdapter[SessionHeader]:
    return TypeAdapter(SessionHeader)


def read_header(path: Path) -> SessionHeader:
    """Read the file alone. `daq.store.session.current_header` adds the journal's corrections."""
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise DataError(f"{path.parent}: not a session folder: it has no {path.name}") from None
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"{path}: cannot be read: {error}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise DataError(f"{path}: not a perturblab session: it has no format_version")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path}: format_version is {version}, and this perturblab reads up to "
            f"{FORMAT_VERSION}. Upgrade perturblab to open it."
        )
    try:
        return _adapter().validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        raise DataError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
