"""Analysing a stored session, with all that its journal and its plan add to the recordings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from analysis import SeriesResult, Settings, analyze_series
from analysis.assessment import Assessment, Average, are_equally_long, average_repeats
from analysis.balance.series import plain_json
from analysis.balance.settings import DEFAULTS
from analysis.report.session_words import balance_questions
from analysis.summary import Loss, SessionSummary
from controller.planning.progress import planned_of, trials_left
from controller.results.ending import ending_of
from controller.results.stored_protocol import order_of, stored_blocks, stored_plan
from daq.recording import MoveToCome, Recording
from daq.store import StoredSession
from daq.store.events import DamagedLine, Recovered
from daq.store.ledger import Ledger


def recordings_of(session: StoredSession) -> Iterator[Recording]:
    """Read one trial after another. All of a simulated session's are marked as simulated."""
    for number in session.trial_numbers():
        recording = session.recording(number)
        if session.header.simulated:
            recording = replace(recording, info=replace(recording.info, simulated=True))
        yield recording


def moves_to_come(session: StoredSession) -> list[MoveToCome]:
    """List what an unfinished session would still give. Its thresholds depend on that."""
    if session.ledger.finished:
        return []
    return [
        MoveToCome(
            trial.block_name, trial.block.condition, trial.profile, trial.block.follows_verdicts
        )
        for trial in trials_left(stored_plan(session.header), session.ledger)
        if trial.moves
    ]


def analyze_session(
    session: StoredSession, recordings: Iterable[Recording], settings: Settings = DEFAULTS
) -> SeriesResult:
    """Analyse a session's `recordings_of`, and add each series' order and the operator's times."""
    result = analyze_series(recordings, settings, moves_to_come(session))
    blocks, durations_s = stored_blocks(session.header), _planned_durations_s(session)
    return replace(
        result,
        series=tuple(
            replace(series, order=order_of(series, result, blocks)) for series in result.series
        ),
        assessments=tuple(
            _with_timer(test, session.ledger, durations_s) for test in result.assessments
        ),
    )


def summarise_session(session: StoredSession, result: SeriesResult) -> SessionSummary:
    """Put what `analyze_session` found into the one summary that everything else reads."""
    durations_s = _planned_durations_s(session)
    return SessionSummary(
        folder=str(session.folder),
        header=session.header,
        simulated=session.header.simulated or result.simulated,
        ending=ending_of(session, result.trials),
        series=result.series,
        averages=tuple(
            _with_planned_length(average, durations_s)
            for average in average_repeats(result.assessments)
        ),
        losses=tuple(_losses(session.ledger)),
        in_doubt=_in_doubt(session.ledger),
        damaged_lines=_damaged_lines(session),
        has_lost_lines=any(isinstance(event, Recovered | DamagedLine) for event in session.events),
        lost_files=tuple(flag.message for flag in result.lost_files),
        withheld=result.withheld,
        events=len(session.events),
        trials=tuple(plain_json(trial.to_json()) for trial in result.trials),
        assessments=tuple(plain_json(test.to_json()) for test in result.assessments),
    )


def session_alerts(session: StoredSession) -> list[str]:
    """Say what only the journal shows: open questions about balance, and its own damaged lines."""
    questions = balance_questions(_in_doubt(session.ledger), f'"{session.folder}"')
    return [*questions, *_damaged_lines(session)]


def _in_doubt(ledger: Ledger) -> tuple[int | None, ...]:
    return tuple(record.number if record else None for record in ledger.in_doubt)


def _damaged_lines(session: StoredSession) -> tuple[str, ...]:
    return tuple(event.message or "" for event in session.events if isinstance(event, DamagedLine))


def _planned_durations_s(session: StoredSession) -> dict[int | None, float]:
    """Give the time that the protocol allowed for each walk, stand or other test, by number."""
    durations_s: dict[int | None, float] = {}
    for number, planned in planned_of(stored_plan(session.header), session.ledger).items():
        block = planned.block
        if block.activity and block.duration_s:
            durations_s[number] = block.duration_s
    return durations_s


def _with_timer(
    test: Assessment, ledger: Ledger, durations_s: dict[int | None, float]
) -> Assessment:
    """Let the operator's time stand in for a Timed Up and Go test that the sensors did not time."""
    record = ledger.trials.get(test.info.number or 0)
    if test.info.activity != "tug" or not test.reason or record is None or not record.counts:
        return test
    allowed_s = durations_s.get(record.number)
    if record.timed_s is None or allowed_s is None or record.timed_s >= round(allowed_s, 1):
        return test  # nobody stopped the timer before it ran out
    return replace(test, timed_s=record.timed_s)


def _with_planned_length(average: Average, durations_s: dict[int | None, float]) -> Average:
    """Round a stand's length, so that equally long stands of other visits have the same one."""
    if average.stood_s is None:
        return average
    planned_s = durations_s.get(average.trials[0])
    if are_equally_long(average.stood_s, planned_s):
        return replace(average, stood_s=planned_s)
    return replace(average, stood_s=float(round(average.stood_s)))


def _losses(ledger: Ledger) -> Sequence[Loss]:
    losses = []
    if ledger.balance_before_trials.cause:
        losses.append(Loss(None, ledger.balance_before_trials.cause, is_result=False))
    for record in ledger.trials.values():
        if not record.loss:
            continue
        loss = Loss(record.number, record.loss, is_result=record.verdict.loss is not None)
        last_move = ledger.last_move(record.number)
        if last_move and last_move.gentlest_move:
            move = last_move.gentlest_move
            loss = replace(loss, accel_set_m_s2=move.accel_m_s2, direction=move.direction)
        losses.append(loss)
    return losses
