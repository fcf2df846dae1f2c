"""``correct`` and ``note``: adding to a stored session."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import (
    AffectedSide,
    Age,
    AsJson,
    Group,
    Height,
    Mass,
    SensorSide,
    SessionFolder,
    VisitLabel,
    argument,
)
from controller.cli.output import plain_console, print_json, tell, warn
from controller.cli.result_tables import show_results
from daq.participant import Detail
from protocols.yaml_tree import SettingsError

if TYPE_CHECKING:
    from controller.results.late_correction import Listener, Reported

_FORMS = (
    "Give one correction at a time: TRIAL VERDICT, or TRIAL --rating N, or --note N --text TEXT, "
    "or details such as --height 1.68."
)


def correct(
    folder: SessionFolder,
    trial: Annotated[int | None, argument("TRIAL")] = None,
    verdict: Annotated[str | None, argument("VERDICT")] = None,
    as_json: AsJson = False,
    rating: Annotated[
        str | None, typer.Option(metavar="N", help="The person's answer after TRIAL, or no_answer.")
    ] = None,
    note_number: Annotated[
        int | None, typer.Option("--note", metavar="N", help="A note's number, as in the report.")
    ] = None,
    text: Annotated[
        str | None, typer.Option("--text", metavar="TEXT", help="That note's new words.")
    ] = None,
    subject: Annotated[str | None, typer.Option(metavar="ID", help="The person's id.")] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Who ran it.")] = None,
    height: Height = None,
    mass: Mass = None,
    age: Age = None,
    group: Group = None,
    label: VisitLabel = None,
    sensor_side: SensorSide = None,
    affected_side: AffectedSide = None,
) -> None:
    """Correct a stored session's verdict, rating, note or details, and write the results again.

    DIR is a session folder, and TRIAL is the trial's number, as in the report.

    VERDICT is in_place, one_step, several_steps, grab, harness or fall.
    It can also be a strategy: ankle, mixed, hip or step.
    no_loss withdraws a catch by the harness or a fall.

    Empty text, as in --group="", removes a detail or a note. The report lists each correction.
    """
    from controller.results import late_correction
    from daq.store.header import details_json
    from daq.store.session import current_header

    flags: dict[Detail, str | None] = {
        "subject": subject,
        "operator": operator,
        "height_m": height,
        "mass_kg": mass,
        "age_years": age,
        "affected_side": affected_side,
        "group": group,
        "visit": label,
        "sensor_side": sensor_side,
    }
    typed = {detail: value for detail, value in flags.items() if value is not None}
    change: Callable[[Listener], Reported]
    match trial, verdict, rating, note_number, text, bool(typed):
        case int(number), str(word), None, None, None, False:
            change = partial(late_correction.correct_session, folder, number, word)
        case int(number), None, str(word), None, None, False:
            change = partial(late_correction.correct_rating, folder, number, word)
        case None, None, None, int(number), str(words), False:
            change = partial(late_correction.correct_note, folder, number, words)
        case None, None, None, None, None, True:
            change = partial(late_correction.correct_details, folder, typed)
        case _:
            raise SettingsError(_FORMS)

    messages: list[str] = []
    result, report, notes = change(lambda event: messages.append(event.message or ""))
    if as_json:
        details = details_json(current_header(folder))
        print_json(result.to_json() | details | {"report": str(report)})
    elif verdict:
        show_results(result, plain_console())
    warn(*notes)
    tell("\n".join([*filter(None, messages), f"Report: {report}"]), stderr=as_json)


def note(
    folder: SessionFolder,
    text: Annotated[str, argument("TEXT")],
) -> None:
    """Add a note to a stored session, and write its report again.

    DIR is a session folder, and TEXT is the note, in quotes.
    """
    from controller.results.late_correction import add_note

    report, out_of_date = add_note(folder, text)
    warn(*out_of_date)
    tell(f"The note is saved.\nReport: {report}", stderr=False)
