"""From folders to a study's tables and report."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from analysis.balance.lost_trial import LOST_FILE
from analysis.balance.settings import DEFAULTS, Settings
from analysis.stats.observations import SessionSummary
from analysis.stats.outcomes import assessments_by_task
from analysis.stats.participants import read_participants
from analysis.stats.study import Study, summarise
from controller.study.cache import Cache, code_digest
from controller.study.session_search import LeftOut, find_sessions
from controller.study.session_summary import summarise_session
from controller.study.workers import core_count, on_cluster, on_cores
from daq.errors import DataError
from daq.short_repr import short_repr
from daq.store.outputs import Output
from daq.store.session import HEADER

_WRITTEN = (
    *("trials", "series", "subjects", "statistics"),
    *("outcomes", "summaries", "group_differences", "paired", "correlations", "retest_errors"),
)
_MOST_NAMED = 20

OnProgress = Callable[[str, int, int], None]
"""Takes the stage's name, the sessions that are done and their total."""


@short_repr()
@dataclass(frozen=True)
class StudyRun:
    study: Study
    report: Path
    left_out: tuple[LeftOut, ...]
    reused: int
    """How many of the study's sessions came from the cache."""
    out_of_date: tuple[str, ...] = ()
    """A sentence for each file that had to be kept as it was, with the new file's name."""
    settings: Settings = DEFAULTS

    def to_json(self) -> dict[str, Any]:
        from analysis.report.study_tables import series_rows

        return {
            "out": str(self.report.parent),
            "report": str(self.report),
            "sessions": [session.folder for session in self.study.sessions],
            "analysed": len(self.study.sessions) - self.reused,
            "reused": self.reused,
            "left_out": [asdict(one) for one in self.left_out],
            "out_of_date": list(self.out_of_date),
            **self.study.to_json(),
            "warnings": [*lost_trial_notes(self.study), *self.study.warnings],
            "series": series_rows(self.study),
            "settings": asdict(self.settings),
        }


def run_study(
    folders: Sequence[Path],
    out: Path,
    participants: Path | None = None,
    *,
    group_by: str | None = None,
    scheduler: str | None = None,
    settings: Settings = DEFAULTS,
    on_progress: OnProgress = lambda *_: None,
) -> StudyRun:
    """Analyse every session in `folders`, and write the study to `out`.

    Workers are spawned, so a script must call this under ``if __name__ == "__main__":``.
    """
    table = read_participants(participants, group_by)
    found, left_out = find_sessions(folders)
    check_out(out, participants)
    cache = Cache(out / ".cache", settings)
    outcomes, cached = _analyse(found, cache, settings, scheduler, on_progress)
    sessions = usable_sessions(outcomes, left_out)
    study = summarise(sessions, table)
    report, out_of_date = write_to(out, study, left_out, settings)
    reused = sum(session.folder in cached for session in sessions)
    return StudyRun(study, report, tuple(left_out), reused, tuple(out_of_date), settings)


def write_to(
    out: Path, study: Study, left_out: Sequence[LeftOut], settings: Settings
) -> tuple[Path, list[str]]:
    """The report's path, and a note for each file that had to be kept as it was."""
    from analysis.report.study_page import write_study  # here, so workers load no Matplotlib

    output = Output()
    notes = [*map(str, left_out), *lost_trial_notes(study)]
    try:
        report = write_study(output, out, study, notes, settings)
    except OSError as error:
        raise DataError(
            f"{error.filename2 or error.filename or out}: cannot be written: {error.strerror}. "
            "Choose another --out."
        ) from None
    return report, output.notes


def require_any(sessions: Sequence[object], left_out: Sequence[LeftOut]) -> None:
    if not sessions:
        reasons = "\n".join(map(str, left_out[:_MOST_NAMED]))
        raise DataError(f"no session could be used.\n{reasons}")


def check_out(out: Path, participants: Path | None) -> None:
    try:
        place = out.resolve()
        for folder in (place, *place.parents):
            if (folder / HEADER).exists():
                raise DataError(f"{out}: is in the session {folder}. Choose another --out.")
            if folder.is_file():
                raise DataError(f"{folder}: is a file. Give --out a folder.")
    except OSError as error:
        raise DataError(f"{out}: cannot be used: {error.strerror}") from None
    written = [path for name in _WRITTEN if (path := out / f"{name}.csv").exists()]
    if participants and any(map(participants.samefile, written)):
        raise DataError(f"{participants}: the study would overwrite it. Choose another --out.")


def _analyse(
    folders: Sequence[Path],
    cache: Cache,
    settings: Settings,
    scheduler: str | None,
    on_progress: OnProgress,
) -> tuple[dict[str, SessionSummary | Exception], set[str]]:
    """The outcome for each folder, in order, and which of them the cache had."""
    keys: dict[str, str] = {}
    outcomes: dict[str, SessionSummary | Exception] = {}
    with ThreadPoolExecutor(core_count()) as readers:
        for folder, key in zip(folders, readers.map(cache.key, folders), strict=True):
            keys[str(folder)] = key
            if summary := cache.get(key, folder):
                outcomes[str(folder)] = summary
            on_progress("Reading", len(keys), len(folders))
    cached = set(outcomes)

    code = code_digest() if scheduler else None
    # Absolute, since a cluster's workers have their own working folder.
    jobs = {
        name: partial(summarise_session, str(Path(name).absolute()), settings, code)
        for name in keys
        if name not in cached
    }
    if jobs:
        on_progress("Analysing", 0, len(jobs))
    for name, outcome in on_cluster(scheduler, jobs) if scheduler else on_cores(jobs):
        if isinstance(outcome, SessionSummary):
            outcome = replace(outcome, folder=name)
            cache.put(keys[name], outcome)
        outcomes[name] = outcome
        on_progress("Analysing", len(outcomes) - len(cached), len(jobs))
    return {name: outcomes[name] for name in keys}, cached


def _every_trial(session: SessionSummary) -> list[dict[str, Any]]:
    return [*session.trials, *session.assessments]


def _lost_trials(session: SessionSummary) -> list[str]:
    flags = (flag for trial in session.trials for flag in trial["flag_details"])
    return [flag["message"] for flag in flags if flag["name"] == LOST_FILE]


def lost_trial_notes(study: Study) -> list[str]:
    """Name each damaged or missing trial that a threshold may depend on, and what was done."""
    return [
        f"{session.folder}: {note}" for session in study.sessions for note in _lost_trials(session)
    ]


def _fullness(session: SessionSummary) -> tuple[int, int, int]:
    valid = sum(trial["valid"] for trial in _every_trial(session))
    return valid, session.events, -len(_lost_trials(session))


def usable_sessions(
    outcomes: dict[str, SessionSummary | Exception], left_out: list[LeftOut]
) -> list[SessionSummary]:
    """Of several copies of a session, the fullest stays."""
    copies: dict[str, list[SessionSummary]] = {}
    for name, outcome in outcomes.items():
        if isinstance(outcome, DataError):
            left_out.append(LeftOut(name, str(outcome).removeprefix(f"{Path(name).absolute()}: ")))
        elif isinstance(outcome, Exception):
            left_out.append(LeftOut(name, f"it could not be analysed: {outcome!r}"))
        elif not (outcome.series or assessments_by_task(outcome)):
            why = next((t["reason"] for t in _every_trial(outcome) if not t["valid"]), None)
            reason = "no trial gave a result that counts" + (f" ({why})" if why else "")
            left_out.append(LeftOut(name, " ".join(_lost_trials(outcome)) or reason))
        else:
            copies.setdefault(outcome.identity, []).append(outcome)
    kept = []
    for same in copies.values():
        best = max(same, key=_fullness)
        kept.append(best)
        reason = f"it is a copy of {best.folder}"
        left_out += [LeftOut(other.folder, reason) for other in same if other is not best]
    require_any(kept, left_out)
    return kept
