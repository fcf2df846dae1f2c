"""Trials whose file is damaged or missing. Leaving one out would change a threshold."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from analysis.balance.results import TrialResult
from analysis.balance.settings import Settings
from analysis.quality.flags import Flag
from daq.store.trial_file import LostRecording

LOST_FILE = "lost_file"
"""The flag of such a trial. Its message names the trial, the cause and the consequence."""


@dataclass(frozen=True, repr=False)
class _RecalledTrial(TrialResult):
    """Counts by the verdict and the size that the journal has. It has no other measure."""

    recalled_m_s2: float | None = field(kw_only=True)

    @property
    def accel_measured_m_s2(self) -> float | None:
        return self.recalled_m_s2

    @property
    def size_is_set(self) -> bool:
        return self.recalled_m_s2 is None


def lost_trial(recording: LostRecording, settings: Settings) -> TrialResult:
    """Let the journal stand in for the file. Where it cannot, the trial is invalid."""
    info, sensed = recording.info, recording.sensed
    cause = f"Trial {info.number}: {info.spoiled}"
    if sensed is None or settings.changes:
        lack = "no verdict that can stand in" if sensed is None else "only the default settings"
        message = (
            f"{cause}, and the journal has {lack}, so no threshold is given. "
            "Restore the file from a backup."
        )
        return TrialResult(
            recording.source,
            info,
            valid=False,
            verdict=replace(info.verdict, is_void=True),
            reason=info.spoiled,
            flags=(Flag(LOST_FILE, message, invalidates=True),),
        )
    message = f"{cause}. It counts with the verdict and the size that the journal has."
    return _RecalledTrial(
        recording.source,
        replace(info, spoiled=None),
        valid=True,
        verdict=replace(info.verdict, sensors=sensed),
        flags=(Flag(LOST_FILE, message),),
        recalled_m_s2=recording.accel_measured_m_s2,
    )


def lost_file_flags(trials: Iterable[TrialResult]) -> list[Flag]:
    """Those that invalidate their trial leave every threshold of the session unknown."""
    return [flag for trial in trials for flag in trial.flags if flag.name == LOST_FILE]
