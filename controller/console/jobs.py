"""What the console is doing. It does one thing at a time: a session, a check or an export."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from controller.console.errors import Refused
from controller.console.filming import Filming
from controller.console.messages import Person, Start
from controller.console.page_control import PageControl
from controller.console.plan_choices import FIELDS, Pairing, PlanChoices
from controller.console.rig_checks import RigChecks
from controller.console.running_session import Heading, RunningSession
from controller.console.session_folders import SessionFolders
from controller.planning.cautions import plan_cautions
from controller.planning.progress import every_slot
from controller.planning.request import (
    flags_called,
    order_row_of,
    read_labels,
    read_participant,
    require_height,
)
from controller.session.launch import Visit, last_rig, resume_session, start_session
from controller.session.panel import Panel
from controller.study.history import result_lines, visit_title
from daq.participant import Participant
from daq.store import StoredSession
from daq.store.events import Event
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import load_rig


class Jobs:
    """It belongs to the event loop, but for `stop` and `end`, which any thread may call."""

    def __init__(self, folder: Path, silence_s: float) -> None:
        self.choices, self.folders = PlanChoices(folder), SessionFolders(folder / "sessions")
        self.control = PageControl(silence_s)
        self.checks = RigChecks()
        self.run: RunningSession | None = None
        self.filming: dict[str, Filming] = {}
        """By the session's name. A clip may arrive after its session has left the page."""
        self.wake: Callable[[], None] = lambda: None
        self._chore: str | None = None
        self._ending: str | None = None
        self._numbers = count(1)

    @property
    def active(self) -> RunningSession | None:
        run = self.run  # another thread may replace it
        if run is None or run.stage == "ended":
            return None
        return run

    def stop(self) -> None:
        run = self.active
        if run:
            run.panel.stop()

    def hold(self, reason: str | None) -> None:
        run = self.active
        if run:
            run.hold(reason)

    def end(self, reason: str) -> None:
        """Stop the platform and end the session. It takes no lock, so it suits a signal."""
        self._ending = reason
        run = self.active
        if run:
            run.panel.latch.request("ended", reason, final=True)

    def refuse_in_session(self) -> None:
        if self.active:
            raise Refused("A session is running. End it first.")

    @contextmanager
    def doing(self, chore: str) -> Iterator[None]:
        """A check would take the sensors from a session, and an export its processor time."""
        self.refuse_in_session()
        if self._ending or self._chore:
            raise Refused(f"Wait: the console is {self._chore or 'closing'}.")
        self._chore = chore
        try:
            yield
        finally:
            self._chore = None

    def person(self, wanted: Person) -> dict[str, Any]:
        """It reads files and changes nothing here, so it may run in another thread."""
        history, plan = self.folders.history(wanted.subject, simulated=wanted.simulated), []
        earlier = self.folders.earlier(wanted.subject, simulated=wanted.simulated)
        if (earlier.sessions or earlier.unreadable) and wanted.protocol and wanted.rig:
            pairing = self.choices.pair(wanted.protocol, wanted.rig)
            plan = pairing.trials(wanted.seed, wanted.subject, wanted.height_m, wanted.order_row)
        return {
            "visits": [
                {"title": visit_title(one), "results": result_lines(one)} for one in history.visits
            ],
            "details": history.last_details,
            "doubts": history.detail_doubts(_as_far_as_typed(wanted)),
            "similar_ids": history.similar_ids,
            "remarks": history.remarks,
            "cautions": [
                *earlier.loss_cautions(every_slot(plan)),
                *plan_cautions(plan, history.visits),
            ],
        }

    def cautions(self, wanted: Start, pairing: Pairing) -> list[str]:
        """As `person` gave them, for the session's record. Doubted details must be confirmed."""
        plan = pairing.trials(wanted.seed, wanted.subject, wanted.height_m, wanted.order_row)
        history = self.folders.history(wanted.subject, simulated=pairing.simulated)
        doubts = history.detail_doubts(_as_far_as_typed(wanted))
        if doubts and not wanted.details_confirmed:
            raise Refused(" ".join(doubts))
        return [*doubts, *plan_cautions(plan, history.visits)]

    def start(self, wanted: Start, pairing: Pairing, cautions: Sequence[str] = ()) -> None:
        subject = wanted.subject.strip()
        if not subject:
            raise SettingsError("The subject is empty. Give an id, such as S01.")
        with flags_called(FIELDS):
            participant = read_participant(
                wanted.height_m, wanted.mass_kg, wanted.age_years, wanted.affected_side
            )
            labels = read_labels(wanted.group, wanted.visit, wanted.sensor_side)
            require_height(pairing.protocol.settings, participant.height_m)
            order_row = order_row_of(pairing.protocol.settings, subject, wanted.order_row)
        bases = pairing.checked_bases(subject, participant)
        if pairing.digest(participant.height_m, order_row, bases) != wanted.digest:
            raise Refused(
                "The protocol, the rig file or the person has changed. "
                "Read the plan again, then start."
            )
        rig, simulated = pairing.rig.settings, pairing.simulated
        visit = Visit(
            protocol=pairing.protocol,
            rig=pairing.rig_source,
            subject=subject,
            folder=self.folders.new_folder(subject, simulated=simulated),
            seed=wanted.seed,
            operator=wanted.operator.strip(),
            mock_person=wanted.person,
            mock_speed=wanted.speed,
            mock_faults=[wanted.fault] if wanted.fault else [],
            participant=participant,
            order_row=order_row,
            labels=labels,
            cautions=cautions,
            calibrate=wanted.calibrate,
            bases=bases,
        )
        heading = Heading(subject, pairing.protocol.settings.name, rig.name, simulated)
        self._launch(visit.folder, heading, partial(start_session, visit))

    def require_sound_rig_of(self, stored: StoredSession) -> None:
        """A stored copy of a rig file has no check, since it cannot be chosen for one."""
        source = last_rig(stored)[0]
        if Path(source).is_file():
            self.checks.require_sound(load_rig(source), source, stored.header.participant.mass_kg)

    def resume(self, stored: StoredSession) -> None:
        if stored.ledger.finished:
            raise Refused("That session is finished.")
        header = stored.header
        heading = Heading(header.subject, header.protocol_name, header.rig_name, header.simulated)
        self._launch(stored.folder, heading, partial(resume_session, stored.folder), stored.events)

    def _launch(
        self,
        folder: Path,
        heading: Heading,
        session: Callable[[Panel], bool],
        history: Sequence[Event] = (),
    ) -> None:
        if self._ending:
            raise Refused("The console is closing.")
        self.checks.forget_pass()
        self.run = RunningSession(
            next(self._numbers), folder, heading, self.control, self.wake, history
        )
        # A resumed session goes on with the one that it had.
        self.run.filming = self.filming.setdefault(folder.name, self.run.filming)
        if self._ending:  # it came too early to see this run
            self.end(self._ending)
        self.run.start(session)


def _as_far_as_typed(wanted: Person | Start) -> Participant:
    """Read the height and the age. One that is no number yet is refused only by `Jobs.start`."""
    height_m = age_years = None
    with suppress(SettingsError):
        height_m = read_participant(wanted.height_m).height_m
    with suppress(SettingsError):
        age_years = read_participant(None, age=wanted.age_years).age_years
    return Participant(height_m, age_years=age_years)
