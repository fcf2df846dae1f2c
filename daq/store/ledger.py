"""What the journal says about each trial. Running, resuming and reporting all go by this."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from daq.alignment import Pulse, pulse_times_s
from daq.legs import Side
from daq.mounting import Placement
from daq.participant import UNKNOWN, Participant
from daq.recording import TrialInfo
from daq.samples import SensorFacts
from daq.store import events
from daq.store.events import Event
from daq.verdict import Judgement, LossCause, Verdict
from protocols.profile import Profile

_STANCE_FLAGS = ("turned_stance", "stood_turned")


@dataclass(frozen=True)
class Loss:
    """One report of a loss of balance."""

    cause: LossCause
    by_operator: bool = False
    is_result: bool = False
    """Whether it is the trial's result, as it came while the move was being recorded."""
    is_sure: bool = True
    """If not, the operator is asked about it. It counts until they answer."""


@dataclass
class Balance:
    """Whether the person kept their balance, from one trial's start until the next one's."""

    losses: list[Loss] = field(default_factory=list)
    is_unsettled: bool = False
    """A move has begun, or the journal breaks off, and the session has not yet gone on calmly."""
    is_unrecorded: bool = False
    """The journal has lost lines that could have told of a loss."""

    @property
    def cause(self) -> LossCause | None:
        """How balance was lost, or None. The operator's word comes before the rig's."""
        if not self.losses:
            return None
        entered = [loss.cause for loss in self.losses if loss.by_operator]
        if entered:
            return entered[-1]
        if any(loss.cause == "fall" for loss in self.losses):
            return "fall"
        return "harness"

    @property
    def unsure_loss(self) -> Loss | None:
        """The last unsure loss, if the operator has not spoken about it since."""
        for loss in reversed(self.losses):
            if not loss.is_sure:
                return loss
            if loss.by_operator:
                break
        return None

    @property
    def is_in_doubt(self) -> bool:
        """Whether the operator must say what happened, once the session has been interrupted."""
        if self.losses:
            return self.unsure_loss is not None
        return self.is_unsettled or self.is_unrecorded

    def add(self, loss: Loss) -> None:
        self.losses.append(loss)
        self.is_unsettled = self.is_unrecorded = False

    def clear(self) -> None:
        self.losses.clear()
        self.is_unsettled = self.is_unrecorded = False


@dataclass
class ExternalMove:
    """A move that another controller has made, beside the one that the session asked for."""

    asked: Profile | None
    is_early: bool
    differs: tuple[events.Difference, ...] | None = None
    """None until the whole recording has been measured."""
    measured_m_s2: float = math.inf
    is_told: bool = False


@dataclass
class TrialRecord:
    """One attempt at one slot of the plan."""

    number: int
    slot: int | None
    """None if the journal has lost it, or if nobody asked for the move."""
    start_s: float
    planned: TrialInfo
    sensors: list[SensorFacts]
    placements: dict[str, Placement] = field(default_factory=dict)
    """By site. They turn the spooled samples into those of the trial's file."""
    calibrated_side: Side | None = None
    """The leg on which the calibration found the sensors."""
    pulses: list[Pulse] = field(default_factory=list)
    intent: events.Intent | None = None
    delivered: bool | None = False
    cue_s: float | None = None
    command_s: float | None = None
    recorded: bool = False
    spoiled: str | None = None
    lacks_a_correction: bool = False
    """A damaged line of the journal held the operator's word on this trial."""
    analysis: events.Analysed | None = None
    operator: Judgement = field(default_factory=Judgement)
    operator_before_loss: Judgement = field(default_factory=Judgement)
    """Their word before they entered a loss of balance. It holds again if that is withdrawn."""
    unseen: bool = False
    """The operator was asked for the outcome, and could not give one."""
    balance: Balance = field(default_factory=Balance)
    judged: bool = False
    """The operator has given a verdict, or has said that they cannot."""
    blind_word: str | None = None
    revealed: bool = False
    rated: bool = False
    """The question was answered, or was left unanswered on purpose."""
    rating: int | None = None
    timed_s: float | None = None
    """How long an activity took, by the operator's timer."""
    external: ExternalMove | None = None

    @property
    def hidden(self) -> bool:
        """Whether its size and its automatic verdict must still be kept from the operator."""
        return self.planned.verdict.is_blind and not self.revealed

    @property
    def loss(self) -> LossCause | None:
        """How balance was lost, at any time from this trial's start until the next one's."""
        return self.balance.cause

    @property
    def lost_to_move(self) -> bool:
        """Whether balance was lost while this trial's move was being recorded."""
        return any(loss.is_result for loss in self.balance.losses)

    @property
    def _loss_as_result(self) -> LossCause | None:
        if self.lost_to_move and self.delivered:
            return self.loss
        return None

    @property
    def may_have_moved(self) -> bool:
        return self.planned.perturbs and self.delivered is not False

    @property
    def is_sideways(self) -> bool:
        return self.planned.move is not None and self.planned.move.is_sideways

    @property
    def direction_in_doubt(self) -> bool:
        """Whether the sensors say that the person did not stand as the move's direction needs."""
        if self.analysis is None:
            return False
        return any(name in _STANCE_FLAGS for name in self.analysis.flag_names)

    @property
    def cut_short(self) -> bool:
        """Whether it may have moved the platform, and was not recorded to its end."""
        return self.delivered is not False and not self.recorded

    @property
    def pulses_s(self) -> list[float]:
        return pulse_times_s(self.pulses, self.start_s)

    @property
    def differs(self) -> tuple[events.Difference, ...]:
        """How its move was not the one that was asked for."""
        if self.external is None:
            return ()
        return self.external.differs or ()

    @property
    def gentlest_move(self) -> Profile | None:
        """The move, at its measured size if an external platform gave less than was asked."""
        move = self.planned.move
        if move is None or self.external is None:
            return move
        return replace(move, accel_m_s2=min(move.accel_m_s2, self.external.measured_m_s2))

    @property
    def is_unplanned(self) -> bool:
        return self.external is not None and self.external.asked is None

    @property
    def is_news(self) -> bool:
        """Whether the operator has yet to hear that its move was not the one asked for."""
        return self.external is not None and bool(self.differs) and not self.external.is_told

    @property
    def why_set_aside(self) -> str | None:
        # Not even a loss of balance lets such a move stand for the planned one.
        if self.is_unplanned:
            return "nobody asked for this move"
        if "direction" in self.differs:
            return self.planned.deviation
        if self.spoiled or self.recorded or self._loss_as_result:
            return self.spoiled
        return "the recording was interrupted"

    @property
    def why_not_counted(self) -> str | None:
        """As `why_set_aside`, or else what the operator can still mend."""
        if self.lacks_a_correction and not self.why_set_aside:
            return "the operator's word on it is damaged in events.jsonl: give its verdict again"
        return self.why_set_aside

    @property
    def counts(self) -> bool:
        """Whether it fills its slot: delivered, recorded whole and not set aside."""
        return self.why_not_counted is None

    @property
    def info(self) -> TrialInfo:
        """What the analysis needs beside the samples."""
        verdict = replace(
            self.planned.verdict,
            operator=self.operator,
            loss=self._loss_as_result,
            blind_word=self.blind_word,
        )
        return replace(
            self.planned,
            number=self.number,
            cue_s=self.cue_s,
            command_s=self.command_s,
            delivered=self.delivered,
            spoiled=self.why_not_counted,
            verdict=verdict,
            rating=self.rating,
        )

    @property
    def verdict(self) -> Verdict:
        """All that was said of it, with the sensors' word as the journal has it."""
        analysis, loss = self.analysis, self._loss_as_result
        later_loss = None
        if self.planned.perturbs and loss is None:
            later_loss = self.loss
        return Verdict(
            sensors=analysis.sensed if analysis else Judgement(),
            operator=self.operator,
            loss=loss,
            later_loss=later_loss,
            sensors_near=analysis.near if analysis else None,
            sensors_unsure=analysis is not None and analysis.unsure,
            is_by_eye=self.planned.verdict.is_by_eye,
            is_blind=self.planned.verdict.is_blind,
            blind_word=self.blind_word,
            is_void=not self.counts or (analysis is not None and not analysis.measured),
        )

    def apply(self, event: events.TrialEvent) -> None:
        self._apply_course(event)
        self._apply_external(event)
        self._apply_result(event)
        self._apply_operator(event)

    def _apply_course(self, event: events.TrialEvent) -> None:
        match event:
            case events.Pulsed():
                self.pulses.append(Pulse(event.host_s, event.plc_s))
            case events.Cued():
                self.cue_s = event.host_s - self.start_s
            case events.Intent():
                self.intent, self.delivered = event, None
                self.command_s = event.host_s - self.start_s
                self.balance.is_unsettled = self.planned.perturbs
            case events.Delivered():
                self.delivered = True
                if event.host_s is not None and event.plc_s is not None:
                    self.pulses.append(Pulse(event.host_s, event.plc_s))
                    self.command_s = self.pulses_s[-1]
                elif event.host_s is not None:
                    self.command_s = event.host_s - self.start_s
            case events.NotDelivered():
                self.delivered, self.command_s = False, None
                self.balance.is_unsettled = False
            case events.DeliveryUnknown():
                self.intent = None

    def _apply_external(self, event: events.TrialEvent) -> None:
        match event:
            case events.MoveAwaited():
                self.delivered, self.balance.is_unsettled = None, True
            case events.MoveSeen():
                asked = None if self.slot is None else self.planned.move
                self.external = ExternalMove(asked, event.is_early)
                self.planned = replace(self.planned, move=event.move)
                self.delivered, self.balance.is_unsettled = True, True
                self.command_s = event.host_s - self.start_s
            case events.MoveEnded():
                self.planned = replace(self.planned, move_end_s=event.host_s - self.start_s)
            case events.MoveMeasured():
                self.planned = replace(self.planned, move=event.move, deviation=event.deviation)
                self.external = self.external or ExternalMove(event.move, is_early=False)
                self.external.differs, self.external.measured_m_s2 = event.differs, event.accel_m_s2
            case events.MoveTold() if self.external:
                self.external.is_told = True

    def _apply_result(self, event: events.TrialEvent) -> None:
        match event:
            case events.TimerStopped():
                self.timed_s = event.seconds
            case events.Recorded():
                self.recorded = True
            case events.Spoiled():
                self.spoiled = self.spoiled or event.reason
                if event.code in ("harness", "fall") and not self.loss:
                    self.balance.add(Loss(event.code))
            case events.Analysed():
                self.analysis = event
            case events.Revealed():
                self.revealed = True
            case events.PlatformPlaced():
                self.placements = self.placements | {"platform": event.placement}
                alignments = {**self.planned.alignments, "platform": event.placement.alignment}
                self.planned = replace(self.planned, alignments=alignments)

    def _apply_operator(self, event: events.TrialEvent) -> None:
        match event:
            case events.Corrected():
                self._correct(Judgement(event.strategy, event.outcome))
            case events.Unseen():
                self.unseen = self.judged = True
                if self.cut_short:  # they were asked about that move, and reported no loss
                    self.balance.is_unsettled = False
            case events.JudgedBlind():
                self.blind_word, self.judged = event.verdict, True
            case events.Rated():
                self.rating, self.rated = event.rating, True
            case events.RatingCorrected():
                self.rating, self.rated = event.now, True

    def take_details(self, details: dict[str, Any]) -> None:
        """Let these count in place of those that the trial was recorded with."""
        self.planned = replace(self.planned, **details)
        if self.planned.sensor_side is None and "sensor_side" in details:
            self.planned = replace(self.planned, sensor_side=self.calibrated_side)

    def _correct(self, judgement: Judgement) -> None:
        """Another outcome for a whole recording takes the place of the operator's `harness`."""
        self.operator = judgement
        if judgement.outcome != "harness":
            self.operator_before_loss = judgement
        self.judged, self.lacks_a_correction = True, False
        if self.recorded and judgement.outcome != "harness":
            entered = Loss("harness", by_operator=True, is_result=True)
            self.balance.losses = [
                loss for loss in self.balance.losses if replace(loss, is_sure=True) != entered
            ]

    def lose_balance(self, loss: Loss) -> None:
        self.balance.add(loss)
        if loss.is_result:
            self.spoiled = None  # whatever cut it short, it has its result
        if loss.is_result and loss.by_operator:
            self.operator = Judgement()

    def recover(self, info: TrialInfo) -> None:
        """Take what the trial's file knows, in place of lines that the journal has lost."""
        self.cue_s, self.command_s, self.delivered = info.cue_s, info.command_s, info.delivered
        self.recorded = not (info.spoiled or info.verdict.loss)
        if info.external_axes:
            given = {name: getattr(info, name) for name in ("move", "move_end_s", "deviation")}
            self.planned = replace(self.planned, **given)
        self.spoiled = info.spoiled
        self.operator = info.verdict.operator
        if self.operator.outcome != "harness":
            self.operator_before_loss = self.operator
        # Even with no move, since a catch while the person waited was only in those lines.
        self.balance.is_unsettled = True
        if info.verdict.loss:
            # The file cannot say whether the operator confirmed what the fall detector found.
            is_sure = info.verdict.loss != "fall"
            self.balance.add(Loss(info.verdict.loss, is_result=True, is_sure=is_sure))

    def withdraw_loss(self) -> None:
        self.balance.clear()
        self.operator = self.operator_before_loss


class Ledger:
    """The journal's events, folded into trials."""

    def __init__(self, history: Iterable[Event] = (), participant: Participant = UNKNOWN) -> None:
        # Older journals lack these two, so session.json's count until the journal corrects them.
        given = {"height_m": participant.height_m, "affected_side": participant.affected_side}
        self._details: dict[str, Any] = {name: value for name, value in given.items() if value}
        self.trials: dict[int, TrialRecord] = {}
        self.hidden: list[TrialRecord] = []
        """The blind trials that have not been revealed, oldest first."""
        self.skipped_slots: set[int] = set()
        self.too_strong_slots: set[int] = set()
        """The skipped slots that were left out after a loss of balance, or an edit of a file."""
        self.undoable_skips: list[int] = []
        """The slots that the operator has skipped since the last move, oldest first."""
        self.announced_slots: set[int] = set()
        """The slots whose own size the operator has been told, as before a move they allow."""
        self.added_slots: set[int] = set()
        """The slots that the operator has added to searches."""
        self.searches_ended_at: set[int] = set()
        """The trials after which the operator was told what a search lacks."""
        self.finished = False
        self.balance_before_trials = Balance()
        self.connection: events.Connected | None = None
        """The last time that the rig was connected."""
        self.calibration: events.Calibrated | None = None
        """The one that holds now."""
        self.was_calibrated = False
        """Whether there has been one, even if it no longer holds."""
        self._platform_placement: Placement | None = None
        for event in history:
            self.apply(event)

    @property
    def latest(self) -> TrialRecord | None:
        return next(reversed(self.trials.values()), None)

    @property
    def counted(self) -> list[TrialRecord]:
        """The trials that fill their slot, oldest first."""
        return [record for record in self.trials.values() if record.counts]

    @property
    def placements(self) -> dict[str, Placement]:
        """How each calibrated sensor sits now, by site."""
        placements = {}
        if self.calibration:
            placements.update(self.calibration.placements)
        if self._platform_placement:
            placements["platform"] = self._platform_placement
        return placements

    @property
    def slots_done(self) -> int:
        """How many planned trials are done. One that was given twice is still one."""
        slots = [record.slot for record in self.counted]
        return len(set(slots) - {None}) + slots.count(None)

    @property
    def in_doubt(self) -> list[TrialRecord | None]:
        """The trials in or after which balance may have been lost, as nobody has said."""
        records = [None, *self.trials.values()]
        return [record for record in records if self.balance_of(record).is_in_doubt]

    def balance_of(self, record: TrialRecord | None) -> Balance:
        """None stands for the time before the first trial."""
        if record is None:
            return self.balance_before_trials
        return record.balance

    def last_move(self, up_to: int) -> TrialRecord | None:
        """Find the last trial, up to this number, that may have moved the platform."""
        for record in reversed(self.trials.values()):
            if record.number <= up_to and record.may_have_moved:
                return record
        return None

    def moves_before_losses(self) -> list[TrialRecord]:
        """Find each move in or after which balance was lost."""
        moves = [self.last_move(record.number) for record in self.trials.values() if record.loss]
        return [move for move in moves if move is not None]

    def loss_at_or_below(self, profile: Profile) -> TrialRecord | None:
        """Find a move after which balance was lost, and that this one is at least as strong as."""
        for record in self.moves_before_losses():
            move = record.gentlest_move
            if move is None or profile.is_as_strong_as(move):  # an unknown move may have been any
                return record
        return None

    def apply(self, event: Event) -> None:
        self._apply_skips(event)
        self._apply_balance(event)
        self._apply_calibration(event)
        self._apply_trials(event)

    def _apply_calibration(self, event: Event) -> None:
        match event:
            case events.Calibrated():
                self.calibration, self.was_calibrated = event, True
                self._platform_placement = None  # the next move shows it afresh
            case events.PlatformPlaced():
                self._platform_placement = event.placement
            case events.Resumed():
                self._platform_placement = None
                if event.rig_text:  # its ports or its mountings may be others
                    self.calibration = None
            case events.DamagedLine(kind=events.Calibrated.name):
                self.calibration, self.was_calibrated = None, True
            case events.Recovered(info=info) if info and info.alignments:
                self.calibration = None  # the lost lines may have held a later one
                if info.alignments.keys() - {"platform"}:
                    self.was_calibrated = True

    def _apply_balance(self, event: Event) -> None:
        match event:
            case events.Returning():
                self.balance_of(self.latest).is_unsettled = True
            case events.PhaseEntered(phase="rest" | "posture" | "home"):
                self._settle()
            case events.BalanceLost():
                self._lose_balance(event)
            case events.LossWithdrawn() | events.BalanceKept():
                if event.trial is None:
                    self.balance_before_trials.clear()
                elif event.trial in self.trials:
                    self.trials[event.trial].withdraw_loss()

    def _settle(self) -> None:
        """The session goes on calmly. An unplanned move may have kept it from that before."""
        self.balance_of(self.latest).is_unsettled = False
        for record in reversed(self.trials.values()):
            record.balance.is_unsettled = False
            if not record.is_unplanned:
                return

    def _lose_balance(self, event: events.BalanceLost) -> None:
        loss = Loss(
            event.cause,
            by_operator=event.by == "operator",
            is_result=event.trial is not None,
            is_sure=not event.unsure,
        )
        record = self.trials.get(event.trial or event.after or 0, self.latest)
        if record is None:
            self.balance_before_trials.add(loss)
        else:
            record.lose_balance(loss)

    def _apply_trials(self, event: Event) -> None:
        match event:
            case events.Connected():
                self.connection = event
            case events.TrialStarted():
                sensors = self.connection.sensors if self.connection else []
                planned = event.planned.to_info()
                record = TrialRecord(event.trial, event.slot, event.host_s, planned, sensors)
                record.placements = self.placements
                if self.calibration:
                    record.calibrated_side = self.calibration.sensor_side
                self._add(record)
            case events.DetailCorrected(detail="height_m" | "affected_side" | "sensor_side"):
                self._details[event.detail] = event.now
                for record in self.trials.values():
                    record.take_details(self._details)
            case events.Upcoming(slot=int(slot), at_most=False):
                self.announced_slots.add(slot)
            case events.Recovered():
                self._recover(event)
            case events.DamagedLine():
                self._note_damage(event)
            case events.Finished():
                self.finished = True
            case events.TrialEvent() if event.trial in self.trials:
                self.trials[event.trial].apply(event)
        if isinstance(event, events.Revealed):
            self.hidden = [record for record in self.hidden if record.hidden]

    def _add(self, record: TrialRecord) -> None:
        record.take_details(self._details)
        self.trials[record.number] = record
        self.hidden = [other for other in self.hidden if other.number != record.number]
        if record.hidden:
            self.hidden.append(record)

    def _recover(self, event: events.Recovered) -> None:
        if event.info is None:
            self.balance_of(self.latest).is_unrecorded = True
            return
        info = event.info.to_info()
        if event.trial not in self.trials:
            self.balance_of(self.latest).is_unsettled = False  # the session went on from there
            self._add(TrialRecord(event.trial, None, 0.0, info, []))
        self.trials[event.trial].recover(info)

    def _note_damage(self, event: events.DamagedLine) -> None:
        """Assume the worse of whatever the line may have held."""
        record = self.trials.get(event.trial or 0, self.latest)
        if event.kind in (events.BalanceLost.name, None):
            self.balance_of(record).is_unrecorded = True
        elif record and event.kind in (events.Corrected.name, events.Spoiled.name):
            record.lacks_a_correction = True

    def _apply_skips(self, event: Event) -> None:
        match event:
            case events.Skipped():
                self.skipped_slots.add(event.slot)
                if event.too_strong:
                    self.too_strong_slots.add(event.slot)
                else:
                    self.undoable_skips.append(event.slot)
            case events.SearchEnded():
                self.added_slots.update(event.added_slots)
                self.searches_ended_at.add(event.after)
            case events.Unskipped():
                self.skipped_slots.discard(event.slot)
                self.undoable_skips = [slot for slot in self.undoable_skips if slot != event.slot]
            case events.LossWithdrawn() if not self.finished:
                # Each is asked about again, if something else still speaks against it.
                self.skipped_slots -= self.too_strong_slots
                self.too_strong_slots.clear()
            case events.Delivered() | events.MoveSeen() | events.DeliveryUnknown():
                self.undoable_skips.clear()
