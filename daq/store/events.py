"""Everything that can happen in a session, each as a type. docs/format.md lists their keys."""

from dataclasses import MISSING, asdict, dataclass, field, fields, is_dataclass
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

from daq.legs import SIDES, Side
from daq.mounting import Placement
from daq.participant import AGES_YEARS, HEIGHTS_M, MASSES_KG, Detail
from daq.samples import SensorFacts
from daq.store.stored_info import StoredInfo
from daq.verdict import Judgement, LossCause, Outcome, Strategy
from protocols.profile import Direction, Profile

StopCode = Literal["operator", "ended", "harness", "fall", "late_answer", "unknown"]
FaultCode = Literal["rig", "sensor", "disk", "defect", "unknown"]
SpoilCode = Literal["stop", "fault", "pause", "redo", "second_move", "harness", "fall", "unknown"]
"""Only in journals of formats 1 and 2 does ``harness`` or ``fall`` stand for the loss itself."""
WarningCode = Literal[
    "plan",
    "caution",
    "rig_less_strict",
    "file_edited",
    "moves_left_out",
    "plc_link",
    "plc_restarted",
    "stop_unconfirmed",
    "fall_output",
    "marker",
    "verdict_refused",
    "loss_stays",
    "not_analysed",
    "calibration",
    "slipped_sensor",
    "stance",
    "unknown",
]
Stance = Literal["along", "across"]
"""How the person stands on the track. ``across`` is a quarter turn to their left from ``along``."""
Difference = Literal["unplanned", "early", "direction", "size", "waveform"]
"""How the move of an external platform was not the one that the session asked for."""

_DETAIL_RANGES = {"height_m": HEIGHTS_M, "mass_kg": MASSES_KG, "age_years": AGES_YEARS}


def _now_utc() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened. Programs go by its type and its `code`, and people by `message`."""

    name: ClassVar[str]
    """What the journal calls this type."""
    utc: str | None = field(default_factory=_now_utc)
    """None for an event that is worked out on reading, and never written."""
    message: str | None = None

    def to_json(self) -> dict[str, Any]:
        """Make the journal's line. A key that has a default is left out while it has that value."""
        line: dict[str, Any] = {"event": self.name}
        for key in fields(self):
            value = getattr(self, key.name)
            if key.default is not MISSING and value == key.default:
                continue
            if is_dataclass(value) and not isinstance(value, type):
                value = asdict(value)
            elif isinstance(value, tuple):
                value = list(value)
            line[key.name] = value
        return line


@dataclass(frozen=True)
class TrialEvent(Event):
    """An event that belongs to one trial."""

    trial: int


# The session as a whole.


@dataclass(frozen=True)
class Started(Event):
    name = "started"
    subject: str
    seed: int
    simulated: bool
    protocol_source: str | None


@dataclass(frozen=True)
class Resumed(Event):
    name = "resumed"
    simulated: bool
    rig_source: str | None
    """None if it is the same as before."""
    rig_text: str | None
    """None unless the file has changed."""
    versions: dict[str, str]


@dataclass(frozen=True)
class PlanShown(Event):
    name = "plan"


@dataclass(frozen=True)
class Connected(Event):
    name = "connected"
    sensors: list[SensorFacts]
    boot_count: int

    def to_json(self) -> dict[str, Any]:
        sensors = [asdict(sensor) | {"ranges": sensor.ranges} for sensor in self.sensors]
        return super().to_json() | {"sensors": sensors}


@dataclass(frozen=True)
class ChecklistConfirmed(Event):
    name = "checklist"
    items: tuple[str, ...]


@dataclass(frozen=True)
class SwitchedOn(Event):
    name = "switched_on"
    host_id: int


@dataclass(frozen=True)
class Released(Event):
    name = "released"


@dataclass(frozen=True)
class Finished(Event):
    name = "finished"


@dataclass(frozen=True)
class PhaseEntered(Event):
    name = "phase"
    phase: str


@dataclass(frozen=True)
class Prompted(Event):
    name = "prompt"
    kind: str
    text: str
    choices: tuple[str, ...]


@dataclass(frozen=True)
class Answered(Event):
    name = "answer"
    choice: str


@dataclass(frozen=True)
class Noted(Event):
    name = "note"
    afterwards: bool = False
    """It was added once the session had been closed."""


@dataclass(frozen=True)
class NoteCorrected(Event):
    name = "note_corrected"
    noted_utc: str | None
    """With `was`, it names the note. A number would not, once a line of the journal is lost."""
    was: str | None
    now: str | None
    """None withdraws the note."""


@dataclass(frozen=True)
class DetailCorrected(Event):
    """It holds for the whole session, but changes nothing in its plan."""

    name = "detail_corrected"
    detail: Detail
    was: float | str | None
    now: float | str | None
    """None means not given."""

    def __post_init__(self) -> None:
        # A line with such a value is damaged, and must not reach any result.
        if not self._is_possible():
            raise ValueError(f"{self.detail} cannot be {self.now!r}")

    def _is_possible(self) -> bool:
        if self.now is None:
            return self.detail != "subject"
        if self.detail in _DETAIL_RANGES:
            lowest, highest = _DETAIL_RANGES[self.detail]
            return not isinstance(self.now, str) and lowest <= self.now <= highest
        if self.detail in ("affected_side", "sensor_side"):
            return self.now in SIDES
        return isinstance(self.now, str)


@dataclass(frozen=True)
class MarkerSent(Event):
    name = "marker"
    output: str
    kind: str
    trial: int | None
    host_s: float
    lsl_s: float | None
    content: Any
    error: str | None


# Trouble.


@dataclass(frozen=True)
class Stopped(Event):
    name = "stop"
    code: StopCode


@dataclass(frozen=True)
class Faulted(Event):
    name = "fault"
    code: FaultCode
    traceback: str | None = None


@dataclass(frozen=True)
class Warned(Event):
    name = "warning"
    code: WarningCode
    trial: int | None = None


@dataclass(frozen=True)
class FallDetected(Event):
    name = "fall"
    host_s: float | None


@dataclass(frozen=True)
class BalanceLost(Event):
    name = "balance_lost"
    trial: int | None
    """The trial whose result it is, if any."""
    after: int | None
    """Otherwise the trial that it followed. With neither, it came before the first."""
    cause: LossCause
    by: Literal["rig", "operator"]
    unsure: bool


@dataclass(frozen=True)
class BalanceKept(Event):
    """The operator says that an interrupted move caused no loss of balance."""

    name = "no_loss"
    trial: int | None


@dataclass(frozen=True)
class LossWithdrawn(Event):
    name = "loss_withdrawn"
    trial: int | None


# Calibration. It is no trial, and has no trial's number.


@dataclass(frozen=True)
class CalibrationRecorded(Event):
    name = "calibration_part"
    part: str
    file: str
    """Within the session's folder."""


@dataclass(frozen=True)
class Calibrated(Event):
    """How the worn sensors sit, for the trials that follow. It replaces any earlier one."""

    name = "calibrated"
    placements: dict[str, Placement]
    """By site. It is empty if the operator went on without a calibration."""
    sensor_side: Side | None
    files: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        placements = {site: asdict(placement) for site, placement in self.placements.items()}
        return super().to_json() | {"placements": placements}


@dataclass(frozen=True)
class PlatformPlaced(TrialEvent):
    """This trial's move showed how the platform's sensor sits. That holds for later trials too."""

    name = "platform_placed"
    placement: Placement


# Between trials.


@dataclass(frozen=True)
class StanceTaken(Event):
    name = "stance"
    stance: Stance
    by: Literal["sensors", "operator"]
    heading_deg: float | None
    """To the left of ``along``, by the sensors. None if they could not tell."""


@dataclass(frozen=True)
class BlockBegan(Event):
    name = "block"
    block: str
    condition: str | None
    instructions: str


@dataclass(frozen=True)
class Upcoming(Event):
    """The next trial, as the operator is told of it."""

    name = "upcoming"
    number: int
    slot: int | None
    done: int
    left: int
    accel_m_s2: float
    direction: str
    travel_m: float | None
    hard_braking_m_s2: float | None
    condition: str | None
    practice: bool
    activity: str | None
    repeats: int | None
    """The trial that was set aside, and in which the person may have had this move already."""
    at_most: bool = False
    """The trial is blind, so the move is the most that its block can do."""
    stance: Stance | None = None
    """None for an activity, and in a plan with no sideways move."""
    training: bool = False


@dataclass(frozen=True)
class Skipped(Event):
    name = "skipped"
    slot: int
    too_strong: bool = False


@dataclass(frozen=True)
class Unskipped(Event):
    name = "unskipped"
    slot: int


@dataclass(frozen=True)
class SearchEnded(Event):
    """A block's search lacks a clear threshold, and the operator has been told."""

    name = "search_ended"
    after: int
    """The block's last trial."""
    added_slots: tuple[int, ...]
    """The trials that the operator added."""


@dataclass(frozen=True)
class Returning(Event):
    name = "returning"
    distance_m: float


@dataclass(frozen=True)
class Resting(Event):
    name = "resting"
    seconds: float


# The course of a trial.


@dataclass(frozen=True)
class TrialStarted(TrialEvent):
    name = "trial_started"
    slot: int | None
    """None if an external platform moved unasked."""
    host_s: float
    planned: StoredInfo
    lead_s: float = 0.0
    """How long before this event `host_s` lies, if the recording begins with earlier samples."""


@dataclass(frozen=True)
class Pulsed(TrialEvent):
    """The PLC pulsed its trigger line, by which the sensors' clocks are aligned."""

    name = "pulse"
    host_s: float
    plc_s: float


@dataclass(frozen=True)
class Cued(TrialEvent):
    name = "cue"
    host_s: float


@dataclass(frozen=True)
class Intent(TrialEvent):
    """The command for the move is about to be sent. This is on the disk before it leaves."""

    name = "intent"
    sequence: int
    boot_count: int
    host_id: int
    host_s: float


@dataclass(frozen=True)
class Delivered(TrialEvent):
    """The move has begun. It has no times if that was only learnt afterwards."""

    name = "delivered"
    host_s: float | None = None
    plc_s: float | None = None


@dataclass(frozen=True)
class NotDelivered(TrialEvent):
    name = "not_delivered"


@dataclass(frozen=True)
class DeliveryUnknown(TrialEvent):
    name = "delivery_unknown"


@dataclass(frozen=True)
class MoveAwaited(TrialEvent):
    """The operator is asked to start the move of an external platform."""

    name = "move_awaited"
    host_s: float


@dataclass(frozen=True)
class MoveSeen(TrialEvent):
    """An external platform has begun to move. Its numbers are a first look at the push."""

    name = "move_seen"
    host_s: float
    move: Profile
    is_early: bool = False


@dataclass(frozen=True)
class MoveEnded(TrialEvent):
    """An external platform has come to rest. What it does later is not this trial's move."""

    name = "move_ended"
    host_s: float


@dataclass(frozen=True)
class MoveMeasured(TrialEvent):
    """What an external platform did, by the whole recording."""

    name = "move_measured"
    move: Profile
    """The move that was asked for, if it was that within the rig's tolerance."""
    differs: tuple[Difference, ...]
    deviation: str | None
    """The differences in words."""
    accel_m_s2: float
    """The size that was measured, even if it is within the tolerance."""


@dataclass(frozen=True)
class MoveTold(TrialEvent):
    """The operator has seen how this move differed."""

    name = "move_told"


@dataclass(frozen=True)
class TimerStarted(TrialEvent):
    name = "timer_started"
    host_s: float
    most_s: float


@dataclass(frozen=True)
class TimerStopped(TrialEvent):
    name = "timer_stopped"
    seconds: float


@dataclass(frozen=True)
class Recorded(TrialEvent):
    name = "recorded"


@dataclass(frozen=True)
class Spoiled(TrialEvent):
    name = "spoiled"
    code: SpoilCode
    reason: str


# What was said of a trial.


@dataclass(frozen=True)
class Analysed(TrialEvent):
    """What the analysis found as soon as the trial was saved."""

    name = "verdict"
    valid: bool
    reason: str | None
    accel_measured_m_s2: float | None
    flags: tuple[str, ...]
    advice: str | None
    strategy: Strategy | None
    outcome: Outcome | None
    """These two are the automatic verdict at that time, so a loss of balance is a step."""
    sensed: Judgement
    """The sensors' own word, which still holds if that loss is withdrawn."""
    measured: bool
    """Whether the move was measured well enough for anyone's word to count."""
    near: Strategy | None
    unsure: bool
    hip_index: float | None
    detail: str | None
    summary: str | None = None
    headline: tuple[str, str] | None = None
    """An activity's main number, and its unit."""
    hidden: bool = False
    flag_names: tuple[str, ...] = ()
    """In the order of `flags`, which has their words."""


@dataclass(frozen=True)
class Corrected(TrialEvent):
    name = "corrected"
    strategy: Strategy | None
    outcome: Outcome | None = None


@dataclass(frozen=True)
class Unseen(TrialEvent):
    """The operator was asked for the outcome, and could not give one."""

    name = "unseen"


@dataclass(frozen=True)
class JudgedBlind(TrialEvent):
    name = "judged"
    verdict: str | None


@dataclass(frozen=True)
class Revealed(TrialEvent):
    name = "revealed"
    accel_m_s2: float | None
    direction: Direction | None
    verdict: dict[str, Any] | None
    """The line of its `Analysed` event, for programs that follow the journal."""


@dataclass(frozen=True)
class Rated(TrialEvent):
    name = "rated"
    rating: int | None


@dataclass(frozen=True)
class RatingCorrected(TrialEvent):
    name = "rating_corrected"
    was: int | None
    now: int | None
    """None means no answer."""


@dataclass(frozen=True)
class TornLine(Event):
    """Follows a line that a crash cut short, so that readers can tell that from damage."""

    name = "torn_line"


JOURNAL_TYPES: dict[str, type[Event]] = {
    kind.name: kind
    for kind in (*Event.__subclasses__(), *TrialEvent.__subclasses__())
    if kind is not TrialEvent
}
"""The types above, by name. Those below are made on reading, and are never written."""


@dataclass(frozen=True)
class DamagedLine(Event):
    name = "damaged_line"
    kind: str | None
    """The name of the event that the line held, if that can still be told."""
    trial: int | None


@dataclass(frozen=True)
class Recovered(TrialEvent):
    """Stands for lines that the journal has lost, with what the trial's own file knows."""

    name = "recovered"
    info: StoredInfo | None
    """None if that file cannot be read either."""


@dataclass(frozen=True)
class UnknownEvent(Event):
    """A line that a later version wrote."""

    name = "unknown"
    line: dict[str, Any]

    def to_json(self) -> dict[str, Any]:
        return self.line
