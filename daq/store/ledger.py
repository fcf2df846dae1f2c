"""What the journal says about each trial. Running and resuming both go by this."""

from dataclasses import dataclass, field, replace

from daq.alignment import Pulse, pulse_times_s
from daq.recording import TrialInfo
from daq.samples import SensorFacts
from daq.store.journal import Event

# Before there was an event for it, a loss of balance only spoiled its trial with these words.
_SPOILED_BY_LOSS = {"The harness input is active": "harness", "A fall was detected": "fall"}


@dataclass(frozen=True)
class Loss:
    """One report of a loss of balance."""

    cause: str
    """``harness`` or ``fall``."""
    by_operator: bool = False
    is_result: bool = False
    """Whether it is the trial's result, as it came while the move was being recorded."""
    is_sure: bool = True
    """If not, the operator is asked about it. It counts until they answer."""


@dataclass
class Balance:
    """Whether the person kept their balance, from one trial's start until the next one's."""

    losses: list[Loss] = field(default_factory=list)
    is_moving: bool = False
    """A move has begun, and the platform has not yet been seen back at home."""
    is_unrecorded: bool = False
    """The journal has lost lines that could have told of a loss."""

    @property
    def cause(self) -> str | None:
        """How balance was lost, or None. The operator's word comes before the rig's."""
        entered = [loss.cause for loss in self.losses if loss.by_operator]
        if entered:
            return entered[-1]
        if any(loss.cause == "fall" for loss in self.losses):
            return "fall"
        return "harness" if self.losses else None

    @property
    def unsure_cause(self) -> str | None:
        """The cause of an unsure loss that the operator has not spoken about since."""
        for loss in reversed(self.losses):
            if loss.by_operator:
                break
            if not loss.is_sure:
                return loss.cause
        return None

    @property
    def is_in_doubt(self) -> bool:
        """Whether the operator must say what happened, once the session has been interrupted."""
        if self.losses:
            return self.unsure_cause is not None
        return self.is_moving or self.is_unrecorded

    def add(self, loss: Loss) -> None:
        self.losses.append(loss)
        self.is_moving = self.is_unrecorded = False

    def clear(self) -> None:
        self.losses.clear()
        self.is_moving = self.is_unrecorded = False


@dataclass
class TrialRecord:
    """One attempt at one slot of the plan."""

    number: int
    slot: int | None
    """None if the journal has lost it."""
    start_s: float
    planned: TrialInfo
    sensors: list[SensorFacts]
    pulses: list[Pulse] = field(default_factory=list)
    intent: Event | None = None
    delivered: bool | None = False
    cue_s: float | None = None
    command_s: float | None = None
    recorded: bool = False
    spoiled: str | None = None
    lacks_a_correction: bool = False
    """A damaged line of the journal held the operator's word on this trial."""
    verdict: Event | None = None
    corrected_strategy: str | None = None
    outcome: str | None = None
    """As the operator gave it."""
    unseen: bool = False
    """The operator was asked for the outcome, and could not give one."""
    balance: Balance = field(default_factory=Balance)
    judged: bool = False
    """The operator has given a verdict, or has said that they cannot."""
    blind_verdict: str | None = None
    revealed: bool = False
    rated: bool = False
    """The question was answered, or was left unanswered on purpose."""
    rating: int | None = None

    @property
    def hidden(self) -> bool:
        """Whether its size and its automatic verdict must still be kept from the operator."""
        return bool(self.planned.blind) and not self.revealed

    @property
    def loss(self) -> str | None:
        """How balance was lost, at any time from this trial's start until the next one's."""
        return self.balance.cause

    @property
    def lost_to_move(self) -> bool:
        return any(loss.is_result for loss in self.balance.losses)

    @property
    def balance_lost(self) -> str | None:
        """The loss, if it is this trial's result."""
        if self.lost_to_move and self.delivered:
            return self.loss
        return None

    @property
    def strategy(self) -> str | None:
        found = self.verdict["strategy"] if self.verdict else None
        found = self.corrected_strategy or ("step" if self.balance_lost else found)
        return None if found == "step" and self.outcome == "in_place" else found

    @property
    def known_outcome(self) -> str | None:
        """The operator's, or else the sensors', as in the results. None for uncounted steps."""
        if self.outcome or self.stepped is None:
            return self.outcome
        if not self.stepped:
            return "in_place"
        if self.balance_lost:
            return "harness" if self.balance_lost == "harness" else None
        found = self.verdict or {}
        return found.get("outcome") if found.get("strategy") == "step" else None

    @property
    def _is_settled(self) -> bool:
        """Whether the operator or a loss of balance has ended the sensors' doubt."""
        return bool(self.corrected_strategy or self.outcome or self.balance_lost)

    @property
    def unsure(self) -> bool:
        """Whether the sensors could hardly tell a step from none, and nobody has said."""
        return bool(self.verdict and self.verdict.get("unsure") and not self._is_settled)

    @property
    def near(self) -> str | None:
        """The verdict that the sensors nearly gave, until the operator has spoken."""
        return self.verdict.get("near") if self.verdict and not self._is_settled else None

    @property
    def stepped(self) -> bool | None:
        """None if nothing and nobody has said."""
        if self.outcome:
            return self.outcome != "in_place"
        return None if self.strategy is None else self.strategy == "step"

    @property
    def may_have_moved(self) -> bool:
        return self.planned.perturbs and self.delivered is not False

    @property
    def cut_short(self) -> bool:
        """Whether it may have moved the platform, and was not recorded to its end."""
        return self.delivered is not False and not self.recorded

    @property
    def pulses_s(self) -> list[float]:
        return pulse_times_s(self.pulses, self.start_s)

    @property
    def why_set_aside(self) -> str | None:
        if self.spoiled or self.recorded or self.balance_lost:
            return self.spoiled
        return "the recording was interrupted"

    @property
    def info(self) -> TrialInfo:
        spoiled = self.why_set_aside
        if self.lacks_a_correction and not spoiled:
            spoiled = "the operator's word on it is damaged in events.jsonl: give its verdict again"
        return replace(
            self.planned,
            number=self.number,
            cue_s=self.cue_s,
            command_s=self.command_s,
            delivered=self.delivered,
            corrected_strategy=self.corrected_strategy,
            spoiled=spoiled,
            balance_lost=self.balance_lost,
            outcome=self.outcome,
            blind_verdict=self.blind_verdict,
            rating=self.rating,
        )

    def apply(self, event: Event) -> None:
        if "plc_s" in event:
            self.pulses.append(Pulse(event["host_s"], event["plc_s"]))
        match event["event"]:
            case "cue":
                self.cue_s = event["host_s"] - self.start_s
            case "intent":
                self.intent, self.delivered = event, None
                self.command_s = event["host_s"] - self.start_s
                self.balance.is_moving = self.planned.perturbs
            case "delivered":
                self.delivered = True
                if "plc_s" in event:
                    self.command_s = self.pulses_s[-1]
            case "not_delivered":
                self.delivered, self.command_s = False, None
                self.balance.is_moving = False
            case "delivery_unknown":
                self.intent = None
            case _:
                self._apply_result(event)

    def _apply_result(self, event: Event) -> None:
        match event["event"]:
            case "recorded":
                self.recorded = True
            case "spoiled":
                self.spoiled = self.spoiled or event["reason"]
                if event["reason"] in _SPOILED_BY_LOSS and not self.loss:
                    self.balance.add(Loss(_SPOILED_BY_LOSS[event["reason"]]))
            case "verdict":
                self.verdict = event
            case "corrected":
                self._correct(event["strategy"], event.get("outcome"))
            case "unseen":
                self.unseen = self.judged = True
                if self.cut_short:  # in format 2, this said that the harness did not act
                    self.balance.is_moving = False
            case "judged":
                self.blind_verdict, self.judged = event["verdict"], True
            case "revealed":
                self.revealed = True
            case "rated":
                self.rating, self.rated = event["rating"], True

    def _correct(self, strategy: str | None, outcome: str | None) -> None:
        """Another outcome for a whole recording takes the place of the operator's `harness`."""
        self.corrected_strategy, self.outcome = strategy, outcome
        self.judged, self.lacks_a_correction = True, False
        if self.recorded and outcome != "harness":
            entered = Loss("harness", by_operator=True, is_result=True)
            self.balance.losses = [loss for loss in self.balance.losses if loss != entered]

    def lose_balance(self, loss: Loss) -> None:
        self.balance.add(loss)
        if loss.is_result:
            self.spoiled = None  # whatever cut it short, it has its result
        if loss.is_result and loss.by_operator:
            self.corrected_strategy = self.outcome = None

    def recover(self, info: TrialInfo, loss: str | None) -> None:
        """Take what the trial's file knows, in place of lines that the journal has lost."""
        self.cue_s, self.command_s, self.delivered = info.cue_s, info.command_s, info.delivered
        self.recorded = not (info.spoiled or info.balance_lost)
        self.spoiled = info.spoiled
        self.corrected_strategy, self.outcome = info.corrected_strategy, info.outcome
        self.balance.is_moving = self.may_have_moved
        if loss:
            self.balance.add(Loss(loss, is_result=True))

    def withdraw_loss(self) -> None:
        self.balance.clear()
        if self.outcome == "harness":
            self.corrected_strategy = self.outcome = None


class Ledger:
    """The journal's events, folded into trials."""

    def __init__(self) -> None:
        self.trials: dict[int, TrialRecord] = {}
        self.skipped_slots: set[int] = set()
        self.too_strong_slots: set[int] = set()
        """The skipped slots that were left out after a loss of balance, or an edit of a file."""
        self.undoable_skips: list[int] = []
        """The slots that the operator has skipped since the last move, oldest first."""
        self.announced_slots: set[int] = set()
        """The slots whose own size the operator has been told, as before a move they allow."""
        self.finished = False
        self.balance_before_trials = Balance()
        self._sensors: list[SensorFacts] = []

    @property
    def latest(self) -> TrialRecord | None:
        return next(reversed(self.trials.values()), None)

    @property
    def hidden(self) -> list[TrialRecord]:
        return [record for record in self.trials.values() if record.hidden]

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

    def apply(self, event: Event) -> None:
        self._apply_skips(event)
        self._apply_balance(event)
        self._apply_trials(event)

    def _apply_balance(self, event: Event) -> None:
        match event["event"]:
            case "returning":
                self.balance_of(self.latest).is_moving = True
            case "phase" if event["phase"] in ("rest", "posture", "home"):
                self.balance_of(self.latest).is_moving = False
            case "balance_lost":
                loss = Loss(
                    event["cause"],
                    by_operator=event.get("by") == "operator",
                    is_result=bool(event["trial"]),
                    is_sure=not event.get("unsure"),
                )
                record = self.trials.get(event["trial"] or event.get("after", 0), self.latest)
                if record is None:
                    self.balance_before_trials.add(loss)
                else:
                    record.lose_balance(loss)
            case "loss_withdrawn" | "no_loss":
                if event["trial"] is None:
                    self.balance_before_trials.clear()
                elif event["trial"] in self.trials:
                    self.trials[event["trial"]].withdraw_loss()

    def _apply_trials(self, event: Event) -> None:
        match event["event"]:
            case "connected":
                self._sensors = [SensorFacts.from_json(sensor) for sensor in event["sensors"]]
            case "trial_started":
                number, planned = event["trial"], TrialInfo(**event["planned"])
                self.trials[number] = TrialRecord(
                    number, event["slot"], event["host_s"], planned, self._sensors
                )
            case "upcoming" if "slot" in event and not event.get("at_most"):
                self.announced_slots.add(event["slot"])
            case "recovered":
                self._recover(event)
            case "damaged_line":
                self._note_damage(event)
            case "finished":
                self.finished = True
            case _ if event.get("trial") in self.trials:
                self.trials[event["trial"]].apply(event)

    def _recover(self, event: Event) -> None:
        if event["info"] is None:
            self.balance_of(self.latest).is_unrecorded = True
            return
        number, info = event["trial"], TrialInfo(**event["info"])
        if number not in self.trials:
            self.balance_of(self.latest).is_moving = False  # the session went on from there
            self.trials[number] = TrialRecord(number, None, 0.0, info, [])
        self.trials[number].recover(info, event["loss"])

    def _note_damage(self, event: Event) -> None:
        """Assume the worse of whatever the line may have held."""
        record = self.trials.get(event["trial"], self.latest)
        if event["kind"] in ("balance_lost", None):
            self.balance_of(record).is_unrecorded = True
        elif record and event["kind"] in ("corrected", "spoiled"):
            record.lacks_a_correction = True

    def _apply_skips(self, event: Event) -> None:
        match event["event"]:
            case "skipped":
                self.skipped_slots.add(event["slot"])
                if event.get("too_strong"):
                    self.too_strong_slots.add(event["slot"])
                else:
                    self.undoable_skips.append(event["slot"])
            case "unskipped":
                self.skipped_slots.discard(event["slot"])
                self.undoable_skips = [s for s in self.undoable_skips if s != event["slot"]]
            case "loss_withdrawn" if not self.finished:
                # Each is asked about again, if something else still speaks against it.
                self.skipped_slots -= self.too_strong_slots
                self.too_strong_slots.clear()
            case "delivered" | "delivery_unknown":
                self.undoable_skips.clear()
