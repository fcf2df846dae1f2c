"""The work on one session, which runs in another process or on another machine."""

import hashlib
from dataclasses import asdict
from functools import cache
from pathlib import Path

from analysis import analyze_series
from analysis.balance.settings import Settings
from analysis.stats.observations import SessionSummary
from controller.results.stored_protocol import order_of, stored_blocks
from controller.study.cache import code_digest
from daq.errors import DataError
from daq.store import StoredSession

_own_code = cache(code_digest)


def summarise_session(folder: str, settings: Settings, expected_code: str | None) -> SessionSummary:
    if expected_code and _own_code() != expected_code:
        raise DataError("the worker has another version of perturblab. Install the same on all")
    session = StoredSession.open(Path(folder))
    header = session.header
    analysed = analyze_series(map(session.recording, session.trial_numbers()), settings)
    result, blocks = analysed.to_json(), stored_blocks(header)
    origin = (header.subject, header.started_utc, header.seed, header.protocol_text)
    return SessionSummary(
        folder=folder,
        identity=hashlib.sha256(ascii((*origin, header.rig_text)).encode()).hexdigest(),
        subject=header.subject,
        started_utc=header.started_utc,
        simulated=header.simulated or result["simulated"],
        finished=session.ledger.finished,
        protocol=header.protocol_name,
        schedules=[order_of(series, analysed, blocks) for series in analysed.series],
        events=len(session.events),
        series=result["series"],
        trials=result["trials"],
        assessments=result["assessments"],
        participant=asdict(header.participant),
        group=header.group,
        visit=header.visit,
    )
