"""Writing a report of loose recordings, or of a made-up session."""

from analysis.report.page import write_report
from controller.results.session_summary import summarise_session
from daq.store import StoredSession
from daq.store.ledger import Ledger
from daq.store.outputs import Output


def report_of(folder, result, recordings, header=None, events=(), figures=None):
    session = None
    if header:
        stored = StoredSession(folder, header, list(events), Ledger(events))
        session = summarise_session(stored, result)
    return write_report(
        Output(), folder, result, recordings, session=session, events=events, figures=figures
    )
