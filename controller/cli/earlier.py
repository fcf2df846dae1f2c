"""What ``run`` tells of the subject's earlier sessions, before it connects."""

import sys
from dataclasses import asdict, replace

import typer

from controller.cli.output import tell, warn
from controller.session.earlier_sessions import sessions_near
from controller.session.launch import Visit
from controller.session.participant import ARGUMENTS, Labels, order_row_of, require_height
from controller.session.planning import checked_plan
from daq.participant import Participant
from rigs.schema import RigSettings

_MOST_SHOWN = 5


def with_history(visit: Visit, rig: RigSettings, *, simulated: bool, may_ask: bool) -> Visit:
    """Show the sessions beside this one, offer their details, and add their cautions."""
    beside = visit.folder.absolute().parent
    if not visit.subject.strip() or not sessions_near(beside):
        return visit
    from controller.results.cautions import plan_cautions  # these load SciPy
    from controller.results.history import history_in, result_lines, visit_title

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
    if offered := {name: was for name, was in history.last_details.items() if given[name] is None}:
        flags = {name: flag for flag, name in ARGUMENTS.items()}
        typed = " ".join(f"{flags[name]} {_as_typed(was)}" for name, was in offered.items())
        tell(f"Given before, but not now: {typed}")
        if may_ask and sys.stdin.isatty() and typer.confirm("Use them again?", err=True):
            visit = replace(
                visit,
                participant=Participant(**{n: offered.get(n, now) for n, now in person.items()}),
                labels=Labels(**{n: offered.get(n, now) for n, now in labels.items()}),
            )
    settings, height_m = visit.protocol.settings, visit.participant.height_m
    require_height(settings, height_m)
    row = order_row_of(settings, visit.subject, visit.order_row)
    plan = checked_plan(visit.protocol, rig, visit.seed, height_m, row)
    return replace(visit, cautions=plan_cautions(plan, visits))


def _as_typed(value: float | str) -> str:
    if isinstance(value, str):
        return value if value.isalnum() else f'"{value}"'
    return f"{value:g}"
