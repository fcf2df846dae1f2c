"""Which trial the page is to film, where a clip lies in that trial's time, and which is kept."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.console.errors import Refused
from controller.console.messages import FilmedClip
from controller.session.states import Phase
from daq.alignment import MAX_DRIFT
from daq.store import events
from daq.store.clips import (
    ClipTiming,
    clip_path,
    delete_clips,
    filmed_trials,
    read_timing,
    store_clip,
)
from daq.store.events import Event

# A camera hands a picture over some time after it was taken, and tells nobody how long.
# We take that to be between none and twice this.
CAMERA_DELAY_S = 0.05

_RESPONSE_S = 1.0  # a first step comes within this time of the move
_AFTER_A_TRIAL = (Phase.RETURN, Phase.REST, Phase.PAUSED, Phase.STOPPED, Phase.FAULT)


def console_now_s() -> float:
    """Read the clock by which a page times its clips. It is the one behind a real rig's clock."""
    return time.perf_counter()


@dataclass
class _Trial:
    """What is known of a trial's time. The zeros are by the console's clock."""

    start_host_s: float
    zeros_s: list[float]
    is_unplanned: bool
    sensor_delay_s: float
    move_s: float | None = None
    """When the move began, in the trial's own time."""


class Filming:
    """Follows one session's events. Nothing in the session waits for it, or for a camera."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._filmed: int | None = None
        self._trials: dict[int, _Trial] = {}
        self._sensor_delay_s = 0.0
        self._deleted_s: dict[int | None, float] = {}
        self._stored: list[int] = []

    def hear(self, event: Event, heard_s: float) -> None:
        """It runs in the control loop, at the moment when the event is logged."""
        match event:
            case events.Connected():
                # Samples are placed by their fastest arrival, so they may all be this late.
                # A clock that sensors share states no such doubt, since it is the same for all.
                delays_s = [sensor.latency_s + 1 / sensor.rate_hz for sensor in event.sensors]
                self._sensor_delay_s, self._filmed = max(delays_s, default=0.0), None
            case events.TrialStarted():
                self._trials[event.trial] = _Trial(
                    start_host_s=event.host_s,
                    zeros_s=[heard_s - event.lead_s],
                    is_unplanned=event.slot is None,
                    sensor_delay_s=self._sensor_delay_s,
                )
                self._filmed = event.trial
            case events.Cued() | events.Pulsed() | events.MoveAwaited():
                if event.trial == self._filmed:
                    trial = self._trials[event.trial]
                    trial.zeros_s.append(heard_s - (event.host_s - trial.start_host_s))
            case events.Intent() | events.MoveSeen() if event.trial in self._trials:
                trial = self._trials[event.trial]
                # No later than it was heard of, as it would be with a mock that runs fast.
                trial.move_s = min(event.host_s - trial.start_host_s, heard_s - min(trial.zeros_s))
            case events.Recorded() if event.trial == self._filmed:
                self._filmed = None
            case events.PhaseEntered() if self._filmed is not None:
                # The session pauses for a move that nobody asked for, while that move goes on.
                is_unplanned = self._trials[self._filmed].is_unplanned
                if event.phase == Phase.FAULT or (
                    event.phase in _AFTER_A_TRIAL and not is_unplanned
                ):
                    self._filmed = None

    def timing(self, clip: FilmedClip) -> ClipTiming:
        """Turn a clip's times by the console's clock into its trial's."""
        trial = self._trials.get(clip.trial)
        if trial is None:
            raise Refused(f"This console did not run trial {clip.trial}, so it cannot time a clip.")
        zeros_s = list(trial.zeros_s)
        # An event is heard late and never early, so the earliest zero is the best. The others
        # show how well the clocks agree: not at all, for a mock that is faster than real time.
        zero_s, spread_s = min(zeros_s), max(zeros_s) - min(zeros_s)
        offset_s = clip.began_s - zero_s - CAMERA_DELAY_S
        drift_s = MAX_DRIFT * max(offset_s + clip.duration_s, 0.0)
        doubts_s = (clip.uncertainty_s, spread_s, CAMERA_DELAY_S, trial.sensor_delay_s, drift_s)
        return ClipTiming(
            offset_s=round(offset_s, 4),
            uncertainty_s=round(sum(doubts_s), 4),
            duration_s=round(clip.duration_s, 3),
        )

    def store(self, clip: FilmedClip, size_bytes: int, pieces: Iterable[bytes]) -> str | None:
        """Store a clip if it is to be kept. Returns what the operator should be told, if anything.

        A trial has several clips if the video was turned off and on, and only one is kept.
        """
        timing = self.timing(clip)
        deleted_s = max(self._deleted_s.get(key, -math.inf) for key in (None, clip.trial))
        if clip.began_s < deleted_s:
            return f"The clip of trial {clip.trial} was not saved, because it has been deleted."
        has_clip = clip_path(self.folder, clip.trial).exists()
        if not has_clip or self._is_better(clip.trial, timing):
            store_clip(self.folder, clip.trial, timing, size_bytes, pieces, replace=has_clip)
            self._stored = filmed_trials(self.folder)
        if has_clip:
            return f"Trial {clip.trial} was filmed in parts. The part that shows most is kept."
        return None

    def _is_better(self, trial: int, timing: ClipTiming) -> bool:
        move_s = self._trials[trial].move_s
        return _worth(timing, move_s) > _worth(read_timing(self.folder, trial), move_s)

    def delete(self, trial: int | None) -> list[int]:
        """Delete a trial's clip, or all. What any page still holds of them is never stored."""
        self._deleted_s[trial] = console_now_s()
        try:
            return delete_clips(self.folder, trial)
        finally:
            self._stored = filmed_trials(self.folder)

    def to_json(self, *, is_running: bool) -> dict[str, Any]:
        return {"trial": self._filmed if is_running else None, "stored": self._stored}


def _worth(timing: ClipTiming, move_s: float | None) -> tuple[float, float, float]:
    """Rank a clip by its seconds of the first response, then of all after the move, then of all."""
    if move_s is None:
        return 0.0, 0.0, timing.duration_s
    from_s, to_s = max(timing.offset_s, move_s), timing.offset_s + timing.duration_s
    response_s = min(to_s, move_s + _RESPONSE_S) - from_s
    return max(response_s, 0.0), max(to_s - from_s, 0.0), timing.duration_s
