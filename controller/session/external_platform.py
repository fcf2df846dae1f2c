"""A session's platform that another controller moves. This program can neither start nor stop it.

The operator is told which move to give, and the platform's own signal shows what happened.
Every move becomes a trial, in whichever phase it comes.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from analysis.balance.platform.detection import Expected, MoveDetector, Onset
from analysis.body.segments import HEADINGS_DEG, nearest_direction
from controller.planning.progress import every_slot
from controller.session.given_moves import shape_in_words, size_in_words
from controller.session.operator_word import NO_LOSS
from controller.session.panel import Snapshot
from controller.session.recording_loop import RecordingLoop
from controller.session.trial import Trial, file_away, session_info
from daq.channels import platform_labels
from daq.recording import TrialInfo
from daq.samples import Rows, SensorFacts
from daq.store import events
from daq.store.ledger import TrialRecord
from daq.store.stored_info import StoredInfo
from protocols.plan import PlannedTrial
from protocols.profile import Profile
from rigs.connection import ExternalConnection
from rigs.schema.rig import cannot_stop

_BEFORE_S = 2.5
"""How much is kept from before a move, which is a little more than the analysis uses."""
_MEMORY_S = 7.0
_AFTER_UNPLANNED_S = 3.0
_AFTERMATH_S = 1.0
_LONGEST_MOVE_S = 10.0
_LONGEST_TRIAL_S = 20.0
_LONGEST_RETURN_S = 15.0
_WHOLE_MOVE = 0.8
_UNATTENDED_MISSES = 6


class PlatformFeed:
    """The detector, fed from the rows of whichever source has the platform's signal."""

    def __init__(self, sensors: Sequence[SensorFacts]) -> None:
        self._facts = next(facts for facts in sensors if platform_labels(facts.labels))
        labels = platform_labels(self._facts.labels)
        self._columns = [self._facts.labels.index(label) for label in labels]
        self._delay_s = self._facts.channels[self._columns[0]].delay_s
        self.detector = MoveDetector(self._facts.rate_hz, is_speed="_vel_" in labels[0])
        self._heard_s = 0.0

    def feed(self, rows: Mapping[str, Rows]) -> list[Onset]:
        new = rows.get(self._facts.site)
        if new is None or not len(new):
            return []
        self._heard_s = float(new["arrival_s"][-1])
        is_sample = ~new["is_edge"]
        values = new["values"][is_sample][:, self._columns]
        return self.detector.feed(new["device_ns"][is_sample] * 1e-9, values)

    def host_s(self, detector_s: float) -> float:
        """Give one of the detector's times by the rig's clock."""
        return self._heard_s - self._delay_s - (self.detector.now_s - detector_s)


@dataclass
class _Move:
    """A move whose trial is being recorded."""

    number: int
    onset_s: float
    after_s: float
    trial: "ExternalTrial | None"
    """None if nobody asked for it."""
    end_s: float | None = None


class ExternalPlatform:
    """`Platform` explains the methods that a session calls."""

    hold = "Start no move"
    longest_tick_s = math.inf
    is_at_ease = False

    def __init__(self, loop: RecordingLoop, rig: ExternalConnection) -> None:
        self._loop, self._ledger = loop, loop.writer.session.ledger
        self.is_on = False
        self.trial: ExternalTrial | None = None
        """The planned trial that was armed last."""
        self._plan: Sequence[PlannedTrial] = ()
        self._move: _Move | None = None
        self._attach(rig)

    def _attach(self, rig: ExternalConnection) -> None:
        self.rig = rig
        self.feed = PlatformFeed(rig.sensors.facts)
        self._memory: deque[tuple[float, Mapping[str, Rows]]] = deque()
        self._is_connected = False
        self._first_number = self._loop.writer.next_trial_number()

    # For the control loop.

    @property
    def heard_s(self) -> float:
        return self._loop.now_s()

    def snapshot(self, rows: Mapping[str, Rows]) -> Snapshot:
        return Snapshot(rows, None, False, 0, self._loop.now_s())

    def poll(self) -> None:
        """There is nobody to ask."""

    def poll_when_halted(self) -> None:
        """There is nobody to ask."""

    def notice_loss(self) -> None:
        """Its harness has no switch that this program can read."""

    def before_closing(self) -> None:
        if not self._loop.is_closed:
            self._loop.idle_for(_LONGEST_TRIAL_S, until=lambda: not self._is_in_unplanned)

    def disconnect(self) -> None:
        self._end_recording("fault", "the connection to the sensors ended")
        self._is_connected = False
        self.rig.close()

    def reconnect(self) -> None:
        self._attach(ExternalConnection(self.rig.settings))

    # For the session.

    def connect(self, plan: Sequence[PlannedTrial]) -> None:
        self._plan = plan
        self._loop.log(events.Connected(list(self.rig.sensors.facts), boot_count=0))
        for record in self._ledger.trials.values():
            if record.delivered is None and not (record.analysis or record.spoiled):
                self._loop.log(_delivery_unknown(record.number))
        self._is_connected = True

    def watch_until_go(self) -> None:
        self.wait_for_stillness()  # every move is news anyway

    def ask_to_begin(self, facts: str, last_word: str) -> str:
        text = (
            f"Begin? {cannot_stop(self.rig.settings.external.stopped_by)} "
            f"Keep that within reach, and check the harness. {facts}{last_word}"
        )
        return self._loop.ask("begin", text, "go", "quit")

    def enable(self) -> None:
        self.is_on = True

    def new_trial(
        self, planned: PlannedTrial, number: int, reconsider: Callable[[], None]
    ) -> Trial:
        return ExternalTrial(self._loop, self, planned, number, reconsider)

    def return_home(self) -> None:
        """The other controller does that, at a time of its own."""

    def release(self) -> None:
        self.halt()

    def halt(self) -> None:
        self.is_on = False
        self._loop.guard.wind_down()
        if not self._loop.is_closed:
            self.rig.ask_for_move(is_wanted=False)

    def see_to_rest(self) -> None:
        """A move goes on whatever the session does, so its recording does too."""
        loop = self._loop
        loop.idle_for(_AFTERMATH_S)  # a move may just have been started
        loop.idle_for(_LONGEST_TRIAL_S, until=self.has_recorded_enough)

    # Watching for moves.

    def watch(self, rows: Mapping[str, Rows]) -> None:
        now_s = self._loop.now_s()
        self._memory.append((now_s, rows))
        while self._memory[0][0] < now_s - _MEMORY_S:
            self._memory.popleft()
        if self._move and self._move.trial and not self._move.trial.recording:
            self._move = None
        for onset in self.feed.feed(rows):
            if self._is_connected:
                self._take_onset(onset)
        move, detector = self._move, self.feed.detector
        if move and move.end_s is None and not detector.is_in_a_move:
            move.end_s = self.feed.host_s(detector.stop_s)
            self._loop.log(events.MoveEnded(move.number, move.end_s))
        if move and move.trial is None and self.has_recorded_enough():
            self._loop.log(events.Recorded(move.number))
            self._file_unplanned(move)

    @property
    def _is_in_unplanned(self) -> bool:
        return self._move is not None and self._move.trial is None

    def has_recorded_enough(self) -> bool:
        """Whether the last move has ended, and the person has had their time to respond."""
        move = self._move
        if move is None or self._loop.now_s() > move.onset_s + move.after_s + _LONGEST_MOVE_S:
            return True
        if move.end_s is None:
            return False
        return self.rig.sensors.all_heard_since(move.end_s + move.after_s)

    def lead_s(self, since_onset_s: float) -> float:
        """Say how far back a recording can begin, to hold what came before such an onset."""
        if not self._memory:
            return 0.0
        return min(since_onset_s + _BEFORE_S, self._loop.now_s() - self._memory[0][0])

    def spool_memory(self, number: int) -> None:
        """Give a trial that has just started the samples from before that."""
        start_s = self._ledger.trials[number].start_s
        for taken_s, rows in self._memory:
            if taken_s > start_s:
                self._loop.writer.spool(rows)

    def _take_onset(self, onset: Onset) -> None:
        loop, trial = self._loop, self.trial
        onset_s = self.feed.host_s(onset.start_s)
        if trial and trial.is_armed and trial.planned.moves:
            seen = self._first_look(onset, trial.planned.profile)
            self._move = _Move(trial.number, onset_s, trial.planned.block.record_after_s, trial)
            trial.take_move(onset_s, seen)
            return
        # A step that this move draws must not pass for a response to what came before.
        self._end_recording("second_move", "the platform moved unasked during this trial")
        number, seen = loop.writer.next_trial_number(), self._first_look(onset, None)
        info = replace(self.with_own_facts(session_info(loop)), move=seen)
        now_s = loop.now_s()
        lead_s = self.lead_s(now_s - onset_s)
        loop.log(events.TrialStarted(number, None, now_s - lead_s, StoredInfo.of(info), lead_s))
        self._move = _Move(number, onset_s, _AFTER_UNPLANNED_S, None)
        message = f"The platform moved unasked. Watch the person. It is recorded as trial {number}."
        loop.log(events.MoveSeen(number, onset_s, seen, message=message))
        loop.writer.start_spool(number)
        self.spool_memory(number)
        loop.markers.move(self._ledger.trials[number], onset_s)
        loop.guard.go_on_duty()
        loop.panel.review()

    def _end_recording(self, code: events.SpoilCode, reason: str) -> None:
        """Cut short whatever is being recorded."""
        if self._move and self._move.trial is None:
            self._file_unplanned(self._move)
        elif self.trial and self.trial.recording:
            self.trial.spoil(code, reason)
            self.trial.file_away()
        self._move = None

    def _file_unplanned(self, move: _Move) -> None:
        self._move = None
        file_away(self._loop, move.number)
        if not self.is_on:
            self._loop.guard.wind_down()

    def with_own_facts(self, info: TrialInfo) -> TrialInfo:
        return replace(info, external_axes=self.rig.settings.external.axes)

    def track_deg(self, move: Profile) -> float:
        """Give a move's heading on the platform's own axes."""
        if self.rig.settings.moves_sideways:
            return HEADINGS_DEG[move.direction]
        return 0.0 if move.sign > 0 else 180.0

    def _first_look(self, onset: Onset, asked: Profile | None) -> Profile:
        """Describe the move from its push alone, as the person stands."""
        heading_deg = onset.heading_deg
        if not self.rig.settings.moves_sideways and self._stands_across(asked):
            heading_deg -= 90
        size_m_s2 = round(onset.accel_m_s2, 2)
        shape = asked or Profile(size_m_s2, round(onset.push_s, 2))
        return replace(shape, accel_m_s2=size_m_s2, direction=nearest_direction(heading_deg))

    def _stands_across(self, asked: Profile | None) -> bool:
        if asked:
            return asked.is_sideways
        for event in reversed(self._loop.writer.session.events):
            if isinstance(event, events.StanceTaken):
                return event.stance == "across"
        return False

    def wait_for_stillness(self) -> None:
        """Let a slow return end, so that the quiet standing is quiet."""
        self._loop.wait_until(lambda: self.feed.detector.is_still, _LONGEST_RETURN_S)

    # Telling the operator.

    @property
    def has_news(self) -> bool:
        if self._is_in_unplanned or self._loop.saver.busy or self._is_hopeless:
            return True
        return any(record.is_news for record in self._ledger.trials.values())

    @property
    def _misses(self) -> int:
        """How many trials in a row have not counted, since the last connection."""
        recent = [r for r in self._ledger.trials.values() if r.number >= self._first_number]
        return len(list(takewhile(lambda record: not record.counts, reversed(recent))))

    @property
    def _is_hopeless(self) -> bool:
        return self._loop.panel.unattended and self._misses >= _UNATTENDED_MISSES

    def tell_news(self) -> str:
        loop = self._loop
        loop.wait_until(lambda: not self._is_in_unplanned, 2 * _LONGEST_TRIAL_S)
        loop.wait_for_saver()
        if self._is_hopeless:
            return "quit"  # nobody is there to mend it
        record = next((record for record in self._ledger.trials.values() if record.is_news), None)
        if record is None:
            return "review"
        if _was_cut_short(record) and not record.loss and not self._balance_was_kept(record):
            return "review"
        text, choices = self._question(record)
        choice = loop.ask("move", text, *choices, "quit")
        if choice in ("quit", "review"):
            return choice
        if choice == "again":
            loop.log(events.Spoiled(record.number, "redo", str(record.planned.deviation)))
        loop.log(events.MoveTold(record.number))
        return "review"

    def _balance_was_kept(self, record: TrialRecord) -> bool:
        """Ask, since the platform's own stop may be all that the operator had time for."""
        text = (
            f"The move of trial {record.number} ended early, as if the platform had been stopped. "
            "Did the harness take the person's weight, or did they fall?"
        )
        choice = self._loop.ask("loss", text, NO_LOSS, "harness", "fall")
        if choice in ("harness", "fall"):
            self._loop.correct(choice, record.number)
            self._loop.panel.latch.check()
        return choice == NO_LOSS

    def _question(self, record: TrialRecord) -> tuple[str, list[str]]:
        text = f"Trial {record.number} was {record.planned.deviation}."
        wait = "Start a move only when this screen asks for it."
        if record.is_unplanned:
            return f"{text} It is recorded, and does not count. {wait}", ["noted"]
        if not record.counts:
            return f"{text} It does not count. Check the platform's panel.", ["noted"]
        if record.differs == ("early",):
            return f"{text} {wait}", ["noted"]
        stepped = record.verdict.step_for_rules
        if stepped:
            text += " The person stepped."
        text += " Check the platform's panel."
        # To give the planned move after all would then pass over a stop rule.
        is_too_much = stepped and _was_no_stronger(record)
        if is_too_much or record.lost_to_move or self._is_for_a_search(record):
            return f"{text} It counts, at the size that was measured.", ["noted"]
        text += " Give the planned move again, or count this one as it was?"
        if self._loop.panel.unattended and self._misses:  # the platform itself is off
            return text, ["count", "again"]
        return text, ["again", "count"]

    def _is_for_a_search(self, record: TrialRecord) -> bool:
        """Whether a search asked for it, and only its size is off."""
        if record.slot is None or set(record.differs) - {"size", "early"}:
            return False
        return every_slot(self._plan)[record.slot].block.order == "adaptive"


class ExternalTrial(Trial):
    """It takes the first move that comes while it is armed, whatever that move is."""

    def __init__(
        self,
        loop: RecordingLoop,
        platform: ExternalPlatform,
        planned: PlannedTrial,
        number: int,
        reconsider: Callable[[], None],
    ) -> None:
        super().__init__(loop, planned, number, reconsider)
        self._platform = platform
        self._has_begun = self._is_asked_for = self._is_given_up = self._was_missed = False

    @property
    def is_armed(self) -> bool:
        return self.recording and not (self._has_begun or self._is_given_up)

    @property
    def instruction(self) -> str:
        move = self.planned.profile
        if self.planned.block.activity:
            return ""
        if not self.planned.moves:
            return "This is a catch trial: start no move."
        size = size_in_words(move)
        if move.is_sideways and not self._platform.rig.settings.moves_sideways:
            size += f" ({'forward' if move.sign > 0 else 'backward'} on the panel)"
        return (
            f"Set {size}: {shape_in_words(move)}, so {move.peak_speed_m_s:.3g} m/s and "
            f"{100 * move.travel_m:.3g} cm. Do not start it yet."
        )

    def arm(self) -> str:
        """Start the recording a little in the past, since the move may come at any moment."""
        loop, platform, planned = self._loop, self._platform, self.planned
        if planned.block.activity:
            self._call_activity(planned.block.activity)
        else:
            platform.wait_for_stillness()
        platform.trial = self
        if loop.writer.next_trial_number() != self.number:
            return "next"  # the platform has moved unasked, and the next phase pauses
        lead_s = platform.lead_s(platform.feed.detector.undecided_s) if planned.moves else 0.0
        self._start_recording(platform.with_own_facts(self._info()), lead_s)
        platform.spool_memory(self.number)
        if planned.moves:
            move = planned.profile
            platform.feed.detector.expected = Expected(move, platform.track_deg(move))
            platform.rig.show_move(move)
        return "next"

    def take_move(self, onset_s: float, seen: Profile) -> None:
        loop = self._loop
        self._has_begun, self._platform.feed.detector.expected = True, None
        loop.log(events.MoveSeen(self.number, onset_s, seen, is_early=not self._is_asked_for))
        # A code has no time of its own, so it can only say that the move is known by now.
        loop.markers.code(self.number, replace(self.planned, profile=seen), loop.now_s())
        loop.markers.move(loop.writer.session.ledger.trials[self.number], onset_s)

    def _wait_unless_paused(self, seconds: float) -> str:
        loop = self._loop
        loop.wait_until(lambda: not self.is_armed or loop.panel.pause_wanted, seconds)
        return self._go_on_or_pause()

    def _go_on_or_pause(self) -> str:
        """A move that has begun is recorded to its end, whoever has paused."""
        if self._has_begun:
            return "next"
        if not self.recording:
            self.withdrawn = "The trial was given up, because the platform moved."
            return "pause"
        if self._loop.panel.pause_wanted:
            return "pause"
        return "next"

    def cue(self) -> str:
        if self._has_begun:
            return "next"
        return super().cue()

    def perturb(self) -> str:
        """Ask the operator to start the move, and wait until the platform's signal shows it."""
        loop, platform = self._loop, self._platform
        if self.is_armed:
            platform.wait_for_stillness()
            loop.wait_for_markers(failing_too=False)
            loop.process_queues()
            self._reconsider()
        if not self.is_armed or loop.panel.pause_wanted:
            return self._go_on_or_pause()
        if not self.planned.moves:
            self._begin_without_a_move()
            return "next"

        wait_s = platform.rig.settings.external.wait_s
        self._is_asked_for = True
        loop.log(events.MoveAwaited(self.number, loop.now_s()))
        platform.rig.ask_for_move(is_wanted=True)
        loop.wait_until(lambda: self._has_begun or loop.panel.pause_wanted, wait_s)
        if self._has_begun:
            return "next"
        platform.rig.ask_for_move(is_wanted=False)
        if not loop.panel.pause_wanted:
            self._was_missed = True
            self.withdrawn = (
                f"No move was seen for {wait_s:g} s. If you did start one, check that the "
                "platform's sensor is fixed to it, and that the move is above "
                f"{platform.feed.detector.least_move_m_s2:.2f} m/s²."
            )
        return "pause"

    def spoil(self, code: events.SpoilCode, reason: str) -> None:
        """A move that comes from now on is a trial of its own."""
        if self.is_armed and self._is_asked_for:
            if code == "fault" or self._was_missed:  # there may have been a move all the same
                self._loop.log(_delivery_unknown(self.number))
            else:
                self._loop.log(events.NotDelivered(self.number))
        self._is_given_up = True
        super().spoil(code, reason)

    def _begin_without_a_move(self) -> None:
        loop = self._loop
        self._has_begun, now_s = True, loop.now_s()
        loop.log(events.Delivered(self.number, now_s))
        loop.markers.code(self.number, self.planned, now_s)
        loop.markers.move(loop.writer.session.ledger.trials[self.number], now_s)
        if self.planned.block.activity:
            self._platform.rig.begin_activity()

    def record(self) -> str:
        loop, platform, block = self._loop, self._platform, self.planned.block
        if self.planned.moves:
            while self.recording and not platform.has_recorded_enough():
                loop.tick()
        elif block.activity:
            self._time_activity(block.activity, loop.now_s())
        else:
            lasts_s = self.planned.profile.duration_s + block.record_after_s
            loop.wait_until(lambda: not self.recording, lasts_s)
        end_s = loop.now_s()
        while self.recording and not self.planned.moves:
            if loop.rig.sensors.all_heard_since(end_s):
                break
            loop.tick()  # a silent sensor raises
        if self.recording:
            self._finish_recording()
        return "next"

    def file_away(self) -> None:
        if self.recording:
            self._platform.feed.detector.expected = None
            if self.planned.block.activity and not self._loop.is_closed:
                self._platform.rig.call_activity(None)
        super().file_away()


def _asked_and_given(record: TrialRecord) -> tuple[Profile, Profile] | None:
    asked = record.external.asked if record.external else None
    if asked is None or record.planned.move is None:
        return None
    return asked, record.planned.move


def _was_no_stronger(record: TrialRecord) -> bool:
    """Whether the push was at most the one asked for, within the tolerance."""
    moves = _asked_and_given(record)
    return moves is not None and (
        "size" not in record.differs or moves[1].accel_m_s2 < moves[0].accel_m_s2
    )


def _was_cut_short(record: TrialRecord) -> bool:
    """Whether it braked sooner than it was asked to."""
    moves = _asked_and_given(record)
    if moves is None or "waveform" not in record.differs:
        return False
    asked_s, given_s = (move.accel_time_s + move.cruise_time_s for move in moves)
    return given_s < _WHOLE_MOVE * asked_s


def _delivery_unknown(number: int) -> events.DeliveryUnknown:
    message = (
        f"It is not known whether the platform moved in trial {number}. "
        "It stays in the record, and does not count."
    )
    return events.DeliveryUnknown(number, message=message)
