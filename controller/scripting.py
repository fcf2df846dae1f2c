"""The commands for scripts: analysing files, checking a plan, and running with no operator."""

import re
import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from analysis import SeriesResult, TrialResult
from analysis.balance.series import Series
from analysis.balance.settings import DEFAULTS
from analysis.body.calibration import Calibration
from controller.planning.moves import load_plan_files
from controller.planning.plan import CheckedPlan, check_request, seed_or_new
from controller.planning.request import (
    ARGUMENTS,
    Request,
    flags_called,
    read_labels,
    read_participant,
)
from controller.results.loaded_session import Session, load
from controller.results.mapping_file import load_mapping
from controller.results.notebook_output import warn_of
from controller.results.report import check_place, write_results
from controller.results.trials import Trials, is_session, read_files
from controller.session.launch import FASTEST, MOCK, Visit, start_session
from controller.session.panel import Panel
from controller.study.bases import check_with_history
from daq.errors import DataError
from daq.formats import ColumnMapping
from daq.short_repr import short_repr
from protocols.yaml_tree import SettingsError
from rigs.errors import RigError
from rigs.schema.rig import MOCKS, is_simulated

if TYPE_CHECKING:
    from pandas import DataFrame

Paths = str | Path | Sequence[str | Path]

_HUNG_AFTER_S = 15.0
_POLL_S = 0.02


@short_repr("step_acc_m_s2", "trials", "series")
class FileResults:
    """What ``perturblab analyze`` finds in signal files."""

    def __init__(self, given: Trials, analysis: SeriesResult) -> None:
        self._given = given
        self.analysis: SeriesResult = analysis
        self.trials: tuple[TrialResult, ...] = analysis.trials
        self.series: tuple[Series, ...] = analysis.series
        self.step_acc_m_s2: float | None = analysis.step_acc_m_s2
        self.calibration: Calibration | None = given.calibration

    def to_json(self) -> dict[str, Any]:
        """Give the document that ``perturblab analyze --json`` prints."""
        return self.analysis.to_json() | self._given.details_json()

    def to_frame(self) -> "DataFrame":
        """Give a row for each trial, with the columns of results.csv. It needs pandas."""
        from analysis.report.spreadsheet import results_table

        return results_table(self.analysis, None).to_frame()

    def write_report(
        self, out: str | Path, *, figures: Literal["svg", "pdf", "png"] | None = None
    ) -> Path:
        """Write report.html and results.csv into the folder `out`, and return the report's path."""
        folder = Path(out).expanduser()
        check_place(folder, self.analysis.settings)
        report, out_of_date = write_results(folder, self.analysis, self._given, figures)
        warn_of(out_of_date)
        return report


def analyze(
    files: Paths,
    *,
    calibration: Paths = (),
    mapping: str | Path | ColumnMapping | None = None,
    height_m: float | None = None,
    affected_side: str | None = None,
    **settings: float,
) -> FileResults:
    """Analyse signal files, as ``perturblab analyze`` does. For a session folder, use `load`.

    Args:
        files: One file, folder or pattern, or a list of them.
        calibration: One or more recordings of the same sensors on the same person: quiet
            standing, then walking straight ahead or bowing.
        mapping: A mapping file, or a `ColumnMapping`, for what the files do not say.
        height_m: The person's.
        affected_side: ``left`` or ``right``: the paretic or weaker side.
        settings: Any other analysis settings, such as ``cutoff_hz=20``.

    What was corrected or left out gives a UserWarning. Nothing is written.
    """
    paths = _paths(files)
    if not paths:
        raise DataError("files: give at least one.")
    for path in paths:
        if is_session(path):
            raise DataError(f"{path}: is a session. Open it with perturblab.load.")
    with flags_called(ARGUMENTS):
        participant = read_participant(height_m, affected_side=affected_side)
    chosen = DEFAULTS.changed(**settings)
    if isinstance(mapping, str | Path):
        mapping = load_mapping(Path(mapping).expanduser())
    given = read_files(paths, mapping or ColumnMapping(), chosen, _paths(calibration), participant)
    warn_of(given.warnings)
    return FileResults(given, given.analyze(chosen))


def _paths(given: Paths) -> list[Path]:
    if isinstance(given, str | Path):
        given = [given]
    return [Path(path).expanduser() for path in given]


def check(
    protocol: str | Path,
    *,
    rig: str | Path = "mock",
    seed: int | None = None,
    subject: str | None = None,
    height_m: float | None = None,
    mass_kg: float | None = None,
    age_years: float | None = None,
    affected_side: str | None = None,
    order_row: int | None = None,
    sessions: str | Path = ".",
) -> CheckedPlan:
    """Plan a protocol, given by file or name, and connect to nothing.

    Sizes that come from earlier visits are those of the `subject`, from the folder `sessions`.
    Raises SettingsError for a faulty file, and for a move that the rig cannot do.
    """
    protocol_file, rig_file = load_plan_files(protocol, rig)
    with flags_called(ARGUMENTS):
        participant = read_participant(height_m, mass_kg, age_years, affected_side)
        request = Request(
            protocol_file, rig_file, seed_or_new(seed), participant, subject, order_row
        )
        if not subject:
            return check_request(request)
        folder = Path(sessions).expanduser()
        return check_with_history(request, folder, simulated=is_simulated(rig, rig_file))


def run(
    protocol: str | Path,
    *,
    rig: str | Path = MOCK,
    subject: str,
    out: str | Path,
    seed: int | None = None,
    operator: str = "",
    height_m: float | None = None,
    mass_kg: float | None = None,
    age_years: float | None = None,
    affected_side: str | None = None,
    group: str | None = None,
    visit: str | None = None,
    sensor_side: str | None = None,
    order_row: int | None = None,
    person: str | None = None,
    faults: Sequence[str] = (),
) -> Session:
    """Run a protocol into the new folder `out`, as ``perturblab run --yes`` does.

    Every prompt is answered, so a PLC that does not report that it is a simulator is refused.
    `person` and `faults` are for the rig "mock". No report is written: use `Session.results`.
    A session that ends early raises RigError. KeyboardInterrupt stops the platform, and is
    raised again once the trial is saved.
    """
    labelled = {"group": group, "visit": visit, "sensor_side": sensor_side}
    given = {name: text for name, text in labelled.items() if text is not None}
    for name, text in {"subject": subject, "operator": operator, **given}.items():
        if not isinstance(text, str):
            raise SettingsError(f"{name}: must be text. Put {text!r} in quotes.")
    if rig not in MOCKS and (person or faults):
        raise SettingsError('person and faults go only with rig="mock".')
    with flags_called(ARGUMENTS):
        participant = read_participant(height_m, mass_kg, age_years, affected_side)
        labels = read_labels(group, visit, sensor_side)
    protocol_file, rig_file = load_plan_files(protocol, rig)
    folder = Path(out).expanduser().absolute()
    seed = seed_or_new(seed)
    with flags_called(ARGUMENTS):
        request = Request(protocol_file, rig_file, seed, participant, subject, order_row)
        plan = check_with_history(request, folder.parent, simulated=True)
    for warning in plan.warnings:
        warnings.warn(warning, stacklevel=2)
    wanted = Visit(
        protocol=protocol_file,
        rig=str(rig_file.path or rig),
        subject=subject,
        folder=folder,
        seed=seed,
        operator=operator,
        mock_person=person or "young",
        mock_speed=FASTEST,
        mock_faults=[faults] if isinstance(faults, str) else faults,
        participant=participant,
        order_row=order_row,
        labels=labels,
        bases=tuple(plan.size_bases),
    )
    panel = Panel(lambda _: None, unattended=True, has_stop_key=False)
    try:
        with flags_called(ARGUMENTS):
            finished = _run_beside(wanted, panel)
    except SettingsError as error:
        # Its messages begin with the command's flag, which is an argument here.
        message = re.sub("^--yes", "perturblab.run", str(error)).removeprefix("--")
        raise SettingsError(message) from None
    if panel.unsaved:
        raise DataError(f"{out}: {panel.unsaved}")
    session = load(wanted.folder)
    if not finished:
        causes = [line["message"] for line in session.events if line["event"] in ("stop", "fault")]
        raise RigError(" ".join([*causes[-1:], _how_to_go_on(wanted.folder)]))
    return session


def _run_beside(visit: Visit, panel: Panel) -> bool:
    """Run the session in a thread, where no KeyboardInterrupt can cut a stop or the saving short.

    Signal handlers would do that too, but only the main thread may set them.
    """
    outcome: Future[bool] = Future()

    def work() -> None:
        try:
            outcome.set_result(start_session(visit, panel))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name="session")
    try:
        thread.start()
        while thread.is_alive():
            time.sleep(_POLL_S)  # on Windows, Ctrl-C does not end a wait for a lock
    except BaseException as error:
        _stop_and_wait(panel, thread)
        if panel.unsaved:
            error.add_note(panel.unsaved)
        if visit.folder.exists():
            error.add_note(_how_to_go_on(visit.folder))
        raise
    return outcome.result()


def _stop_and_wait(panel: Panel, thread: threading.Thread) -> None:
    reason = "An interrupt ended the session."
    until_s = time.perf_counter() + _HUNG_AFTER_S
    while True:
        with suppress(KeyboardInterrupt):  # people press it many times
            panel.latch.request("ended", reason, final=True)
            while thread.is_alive():
                time.sleep(_POLL_S)
            return
        if time.perf_counter() > until_s:
            return


def _how_to_go_on(folder: Path) -> str:
    return f'The session is not finished. To go on: perturblab resume "{folder}" --yes'
