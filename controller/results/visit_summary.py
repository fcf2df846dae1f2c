"""From an analysed session to its short summary."""

from collections.abc import Iterator, Sequence
from math import isclose

from analysis import SeriesResult
from analysis.assessment import SAME_STAND
from analysis.balance.series import Series
from analysis.balance.thresholds.grouping import Waveform
from analysis.visit import AssessmentSummary, Limit, Loss, SeriesSummary, VisitSummary
from controller.planning.progress import slots_of, trials_left
from controller.results.ending import ending_of
from controller.results.stored_protocol import order_of, stored_blocks, stored_plan
from daq.store import StoredSession
from daq.store.ledger import Ledger
from protocols.plan import PlannedTrial
from protocols.schema import Block

_SAME_SIZE = 0.03


def summarise_visit(
    session: StoredSession, result: SeriesResult, plan: Sequence[PlannedTrial] = ()
) -> VisitSummary:
    plan, ledger = plan or stored_plan(session.header), session.ledger
    blocks = {number: plan[slot].block for number, slot in slots_of(plan, ledger).items()}
    waiting = [] if ledger.finished else trials_left(plan, ledger)
    listed = stored_blocks(session.header)
    return VisitSummary(
        folder=str(session.folder),
        header=session.header,
        simulated=session.header.simulated or result.simulated,
        ending=ending_of(session, plan),
        series=tuple(_series(one, result, listed, waiting) for one in result.series),
        withheld=result.withheld,
        assessments=tuple(_assessments(result, blocks)),
        losses=tuple(_losses(ledger)),
    )


def _series(
    series: Series, result: SeriesResult, blocks: Sequence[Block], waiting: Sequence[PlannedTrial]
) -> SeriesSummary:
    trials = [result.trials[index] for index in series.trial_indices]
    set_m_s2 = [one.info.accel_set_m_s2 or one.size_m_s2 or 0.0 for one in trials]
    sizes = list(zip([one.size_m_s2 or 0.0 for one in trials], set_m_s2, strict=True))
    names = {one.info.block for one in trials}
    to_come = [
        one
        for one in waiting
        if one.moves and one.block_name in names and one.profile.direction == series.direction
    ]

    def limit(m_s2: float) -> Limit:
        """Only a bound if a gentler trial, which was never given, might have had the same end."""
        as_set = min(sizes, key=lambda size: abs(size[0] - m_s2))[1]
        below = [size for size in sizes if size[0] < m_s2 and size[1] * (1 + _SAME_SIZE) < as_set]
        is_open = any(t.block.order == "adaptive" or t.profile.accel_m_s2 < as_set for t in to_come)
        return (
            Limit("at_most", m_s2) if is_open or not below else Limit("value", m_s2, max(below)[0])
        )

    found, several = series.threshold, series.multi_step
    multi_step = None
    if several.acc_at_most_m_s2:
        multi_step = Limit("at_most", several.acc_at_most_m_s2)
    elif several.acc_m_s2:
        multi_step = limit(several.acc_m_s2)
    elif several.acc_above_m_s2 and not several.uncounted:
        multi_step = Limit("above", several.acc_above_m_s2)
    step_m_s2, above_m_s2 = found.step_acc_m_s2, found.step_acc_above_m_s2
    times = series.accel_time_s, series.cruise_time_s, series.decel_m_s2, series.decel_time_s
    return SeriesSummary(
        label=series.label,
        condition=series.condition,
        direction=series.direction,
        waveform=Waveform(*times, series.measured),
        basis=series.basis,
        order=order_of(series, result, blocks),
        trials=len(trials),
        step_acc=limit(step_m_s2) if step_m_s2 else Limit("above", above_m_s2 or 0.0),
        fit=series.fit,
        multi_step=multi_step,
        multi_fit=several.fit,
    )


def _assessments(result: SeriesResult, blocks: dict[int, Block]) -> Iterator[AssessmentSummary]:
    for one in result.assessments:
        if one.info.activity and not (one.reason or one.info.practice):
            block = blocks.get(one.info.number or 0)
            known = {name: float(v) for name, v in one.measures.items() if v is not None}
            duration_s = block.duration_s if block else None
            if one.stood_s and not isclose(one.stood_s, duration_s or 0, rel_tol=SAME_STAND):
                duration_s = round(one.stood_s)
            yield AssessmentSummary(one.info.activity, one.info.condition, duration_s, known)


def _losses(ledger: Ledger) -> Iterator[Loss]:
    size_m_s2, direction = None, None
    for record in ledger.trials.values():
        if record.planned.perturbs and record.delivered is not False:
            size_m_s2, direction = record.planned.accel_set_m_s2, record.planned.direction
        if record.loss:
            yield Loss(record.number, record.loss, size_m_s2, direction)
