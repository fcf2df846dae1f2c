"""Which trial the page is to film, and where a clip lies in that trial's own time."""

import time
from pathlib import Path
from typing import Any

from controller.console.errors import Refused
from controller.console.messages import FilmedClip
from controller.session.states import Phase
from daq.store import events
from daq.store.clips import ClipTiming, filmed_trials
from daq.store.events import Event

# A camera hands a picture over some time after it was taken, and tells nobody how long.
# We take that to be between none and twice this.
CAMERA_DELAY_S = 0.05

_AFTER_A_TRIAL = (Phase.RETURN, Phase.REST, Phase.PAUSED, Phase.STOPPED, Phase.FAULT)


def console_now_s() -> float:
    """Read the clock by which a page times its clips. It is the one behind a real rig's clock."""
    return time.perf_counter()


class Filming:
    """Follows one session's events. Nothing in the session waits for it, or for a camera."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._trial: int | None = None
        self._start_host_s = 0.0
        self._zeros_s: dict[int, list[float]] = {}
        self._stored: list[int] = []

    def hear(self, event: Event, heard_s: float) -> None:
        """It runs in the control loop, at the moment when the event is logged."""
        match event:
            case events.TrialStarted():
                self._zeros_s[event.trial] = [heard_s - event.lead_s]
                self._trial, self._start_host_s = event.trial, event.host_s
            case events.Cued() | events.Pulsed() if event.trial == self._trial:
                self._zeros_s[event.trial].append(heard_s - (event.host_s - self._start_host_s))
            case events.Recorded():
                self._trial = None
            case events.PhaseEntered() if event.phase in _AFTER_A_TRIAL:
                self._trial = None

    def timing(self, clip: FilmedClip) -> ClipTiming:
        """Turn a clip's times by the console's clock into its trial's."""
        zeros_s = list(self._zeros_s.get(clip.trial, ()))
        if not zeros_s:
            raise Refused(f"This console did not run trial {clip.trial}, so it cannot time a clip.")
        # An event is heard late and never early, so the earliest zero is the best. The others
        # show how well the clocks agree: not at all, for a mock that is faster than real time.
        zero_s, spread_s = min(zeros_s), max(zeros_s) - min(zeros_s)
        return ClipTiming(
            offset_s=round(clip.began_s - zero_s - CAMERA_DELAY_S, 4),
            uncertainty_s=round(clip.uncertainty_s + spread_s + CAMERA_DELAY_S, 4),
            duration_s=round(clip.duration_s, 3),
        )

    def look_for_clips(self) -> None:
        self._stored = filmed_trials(self.folder)

    def to_json(self, *, is_running: bool) -> dict[str, Any]:
        return {"trial": self._trial if is_running else None, "stored": self._stored}
