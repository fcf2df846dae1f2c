"""Sessions' summaries, made up directly, and a study's tables as rows."""

import csv
import io
from dataclasses import replace
from itertools import count

from analysis import Settings, StepFit
from analysis.assessment import Assessment, average_repeats
from analysis.balance.series import Series
from analysis.balance.sway import Sway
from analysis.balance.thresholds.stepping import Threshold
from analysis.bounds import Bounds
from analysis.report.study_tables import study_tables
from analysis.summary import Ending, SessionSummary
from daq.store import SessionHeader
from tests.stored import trial_info

_NUMBERS = count()
NO_FIT = StepFit("empty", 0, 0)


def threshold(value=None, **limits):
    """A value, or the limits `low` and `high`."""
    if value is not None:
        return Threshold(Bounds.exactly(value), gentler_m_s2=value - 0.2, fit=NO_FIT)
    return Threshold(
        Bounds(**limits), "at_lowest" if "high" in limits else "not_reached", fit=NO_FIT
    )


def session(
    subject,
    step_acc,
    *,
    day=1,
    group="ankle",
    schedule="ascending",
    simulated=False,
    finished=True,
    **changes,
):
    """`step_acc` is a value, a `threshold`, or None for no step up to 4.4."""
    if step_acc is None:
        step_acc = threshold(low=4.4)
    elif not isinstance(step_acc, Threshold):
        step_acc = threshold(step_acc)
    uncounted = Threshold(Bounds(), "uncounted", uncounted=1)
    series = Series(None, "backward", 0.1, 1, 1, (), step_acc, uncounted, order=schedule)
    series = replace(series, group=None if step_acc.bounds.censored else group, **changes)
    name, started = f"folder{next(_NUMBERS)}", f"2026-01-{day:02d}T09:00:00+00:00"
    header = SessionHeader(subject, "", 1, started, simulated, "p", "", "r", "", "", {})
    header = replace(header, session_id=name, utc_offset_min=0)
    ending = Ending("complete" if finished else "operator")
    return SessionSummary(name, header, simulated, ending, (series,))


def with_header(summary, **changes):
    return replace(summary, header=replace(summary.header, **changes))


def assessment(activity, measures, *, stood_s=None, doubts=(), reason=None, **info):
    parts = (Sway(0, stood_s, 0, 0, 50, 0, (), None, None, None),) if stood_s else ()
    info = trial_info(next(_NUMBERS), activity=activity, block="b", **info)
    return Assessment("", info, measures, reason, dict.fromkeys(measures, doubts), parts)


def with_tests(summary, *tests):
    """Give a session these assessments in place of its series."""
    return replace(
        summary,
        series=(),
        averages=tuple(average_repeats(tests)),
        assessments=tuple(test.to_json() for test in tests),
    )


def table_bytes(study, name, settings=None):
    return study_tables(study, settings or Settings())[name.removesuffix(".csv")].to_csv()


def rows(study, name):
    return list(csv.DictReader(io.StringIO(table_bytes(study, name).decode("utf-8-sig"))))
