"""``correct`` and ``note``: adding to a stored session."""

from typing import Annotated

from controller.cli.options import AsJson, SessionFolder, argument
from controller.cli.output import plain_console, print_json, tell, warn
from controller.cli.result_tables import show_results


def correct(
    folder: SessionFolder,
    trial: Annotated[int, argument("TRIAL")],
    verdict: Annotated[str, argument("VERDICT")],
    as_json: AsJson = False,
) -> None:
    """Give a trial of a stored session your own verdict, and write the results again.

    DIR is a session folder, and TRIAL is the trial's number, as in the report.

    VERDICT is in_place, one_step, several_steps, grab, harness or fall.
    It can also be a strategy: ankle, mixed, hip or step.
    no_loss withdraws a catch by the harness or a fall.
    """
    from controller.results.late_correction import correct_session
    from daq.store.header import details_json, read_header
    from daq.store.session import HEADER

    messages: list[str] = []
    result, report, notes = correct_session(
        folder, trial, verdict, lambda event: messages.append(event.message or "")
    )
    if as_json:
        details = details_json(read_header(folder / HEADER))
        print_json(result.to_json() | details | {"report": str(report)})
    else:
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
