"""``demo``, ``run`` and ``resume``: a session in the terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import (
    AffectedSide,
    Age,
    AsJson,
    Faults,
    Group,
    Height,
    Mass,
    OrderRow,
    Person,
    ProtocolName,
    RigName,
    Seed,
    SensorSide,
    SessionFolder,
    Speed,
    VisitLabel,
    Yes,
    flag_option,
    out_option,
    rig_option,
)
from controller.cli.output import RIG_FAULT, plain_console, print_json, tell, warn
from controller.cli.result_tables import show_results
from controller.planning.moves import load_plan_files, new_seed
from controller.planning.plan import plan_session
from controller.planning.request import (
    ARGUMENTS,
    Labels,
    read_labels,
    read_participant,
)
from daq.participant import Participant
from protocols.schema import Protocol
from protocols.settings_file import load_bundled
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import RigFile, is_simulated

if TYPE_CHECKING:
    from controller.session.launch import Visit
    from controller.session.panel import Panel


def demo(
    out: Annotated[Path | None, out_option("A new folder. By default, perturblab-demo.")] = None,
    seed: Seed = 1,
    as_json: AsJson = False,
) -> None:
    """Run the ascending protocol on the mock rig, and write its report."""
    from controller.session.launch import FASTEST, MOCK, Visit, start_session

    names = (f"perturblab-demo-{n}" if n > 1 else "perturblab-demo" for n in count(1))
    out = out or next(Path(name) for name in names if not Path(name).exists())
    protocol = load_bundled(Protocol, "ascending", "protocols")
    visit = Visit(protocol, MOCK, "demo", out, seed or 0, mock_speed=FASTEST)
    _attend(lambda panel: start_session(visit, panel), out, True, as_json)


def run(
    protocol: ProtocolName,
    rig: RigName,
    subject: Annotated[str, typer.Option(metavar="ID", help="The person's id.")],
    out: Annotated[Path, out_option("A new folder for the session.")],
    operator: Annotated[str, typer.Option(metavar="NAME", help="Your name, for the report.")] = "",
    seed: Seed = None,
    yes: Yes = False,
    as_json: AsJson = False,
    height: Height = None,
    mass: Mass = None,
    age: Age = None,
    group: Group = None,
    label: VisitLabel = None,
    sensor_side: SensorSide = None,
    affected_side: AffectedSide = None,
    order_row: OrderRow = None,
    calibrate: Annotated[
        bool, flag_option("--calibrate", "Calibrate the sensors, even if each has a mounting.")
    ] = False,
    person: Person = None,
    speed: Speed = None,
    fault: Faults = None,
) -> None:
    """Run a protocol on a rig. The space bar stops the platform, unless it is an external one.

    PROTOCOL is a YAML file, or a name such as ascending: your own copy, or else the bundled one.
    """
    from controller.session.launch import FASTEST, Visit, start_session
    from rigs.schema.rig import MOCKS

    if rig not in MOCKS and (person or speed or fault):
        raise SettingsError("--person, --speed and --fault go only with --rig mock.")
    protocol_file, rig_file = load_plan_files(protocol, rig)
    visit = Visit(
        protocol=protocol_file,
        rig=str(rig_file.path or rig),
        subject=subject,
        folder=out,
        seed=new_seed() if seed is None else seed,
        operator=operator,
        mock_person=person or "young",
        mock_speed=speed or (FASTEST if yes else 1.0),
        mock_faults=fault or (),
        participant=read_participant(height, mass, age, affected_side),
        order_row=order_row,
        labels=read_labels(group, label, sensor_side),
        calibrate=calibrate,
    )
    simulated = yes or is_simulated(rig, rig_file)
    visit = with_history(visit, rig_file, simulated=simulated, may_ask=not yes)
    _attend(lambda panel: start_session(visit, panel), out, yes, as_json)


def resume(
    folder: SessionFolder,
    rig: Annotated[str | None, rig_option("If the rig file has moved.")] = None,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Go on with an interrupted session, in the same order and with the same seed.

    DIR is a session folder.
    """
    from controller.session.launch import resume_session

    _attend(lambda panel: resume_session(folder, panel, rig), folder, yes, as_json)


def _attend(session: Callable[[Panel], bool], folder: Path, yes: bool, as_json: bool) -> None:
    from controller.results.report import report_session
    from controller.terminal import terminal_panel
    from daq.store.header import details_json
    from daq.store.session import current_header

    console = plain_console(stderr=as_json)
    with terminal_panel(console, unattended=yes) as panel:
        finished = session(panel)
    if panel.unsaved:
        typer.secho(panel.unsaved, err=True, fg="red", bold=True)
    if not finished:
        tell(f'The session is not finished. To go on: perturblab resume "{folder}"')
    try:
        with console.status("Writing the report"):
            result, report, out_of_date = report_session(folder)
    except (Exception, KeyboardInterrupt) as error:
        lead = "There is" if panel.unsaved else "The recordings are safe, but there is"
        typer.echo(
            f"{lead} no report: {str(error) or 'interrupted'}\n"
            f'To try again: perturblab analyze "{folder}"',
            err=True,
        )
        raise typer.Exit(RIG_FAULT) from None
    if as_json:
        details = details_json(current_header(folder))
        print_json(result.to_json() | details | {"finished": finished, "report": str(report)})
    elif result.trials or result.assessments:
        console.print()
        show_results(result, console)
    warn(*out_of_date)
    console.print(f"Report: {report.resolve()}", soft_wrap=True)
    raise typer.Exit(0 if finished and not panel.unsaved else RIG_FAULT)


# What ``run`` tells of the subject's earlier sessions, before it connects.

_MOST_SHOWN = 5


def with_history(visit: Visit, rig: RigFile, *, simulated: bool, may_ask: bool) -> Visit:
    """Show the sessions beside this one, and take details, sizes and cautions from them."""
    from controller.planning.earlier_sessions import sessions_near

    beside = visit.folder.absolute().parent
    needs_history = visit.protocol.settings.needs_earlier_visits
    if not visit.subject.strip() or not (needs_history or sessions_near(beside)):
        return visit
    from controller.planning.cautions import plan_cautions  # these load SciPy
    from controller.study.bases import bases_in
    from controller.study.history import history_in, result_lines, visit_title

    history = history_in(beside, visit.subject, simulated=simulated)
    if visits := history.visits:
        kind = "simulated sessions" if simulated else "sessions"
        tell(f"Earlier {kind} of {visit.subject.strip()}, in or near {beside}:")
        for one in visits[:_MOST_SHOWN]:
            tell("\n    ".join([f"  {visit_title(one)}", *result_lines(one)]))
        if len(visits) > _MOST_SHOWN:
            tell(f"  and {len(visits) - _MOST_SHOWN} more")
    warn(*history.remarks)

    person, labels = asdict(visit.participant), asdict(visit.labels)
    given = person | labels
    may_ask = may_ask and sys.stdin.isatty()
    offered = {name: was for name, was in history.last_details.items() if given[name] is None}
    if offered:
        flags = {name: flag for flag, name in ARGUMENTS.items()}
        typed = " ".join(f"{flags[name]} {_as_typed(was)}" for name, was in offered.items())
        tell(f"Given before, but not now: {typed}")
        if "age_years" in offered:
            tell("That age includes the time that has passed since.")
        if may_ask and typer.confirm("Use them again?", err=True):
            visit = replace(
                visit,
                participant=Participant(**{n: offered.get(n, now) for n, now in person.items()}),
                labels=Labels(**{n: offered.get(n, now) for n, now in labels.items()}),
            )
    doubts = history.detail_doubts(visit.participant)
    warn(*doubts)
    if doubts and may_ask and not typer.confirm("Are today's id and details right?", err=True):
        raise SettingsError("Nothing was started. Give the right --subject, --height and --age.")
    bases = bases_in(
        beside,
        visit.protocol,
        visit.subject,
        visit.participant,
        simulated=simulated,
        history=history,
    )
    visit = replace(visit, bases=bases)
    plan = plan_session(visit.request(rig)).slots
    return replace(visit, cautions=[*doubts, *plan_cautions(plan, visits)])


def _as_typed(value: float | str) -> str:
    if isinstance(value, str):
        return value if value.isalnum() else f'"{value}"'
    return f"{value:g}"
