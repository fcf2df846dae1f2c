"""A study as tidy tables: one thing in each row, one kind of value in each column."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from decimal import ROUND_CEILING, Context
from typing import Any

from analysis.balance.series import Series, plain_json
from analysis.balance.settings import Settings
from analysis.change import ERROR_NAMES, LONGEST_SOURCE, direction_or_activity, plain_spelling
from analysis.measures import Measure
from analysis.report.spreadsheet import LATER_COLUMNS, SETTINGS_COLUMN, trial_columns
from analysis.stats import Correlation, PairedTest, Reliability
from analysis.stats.censored import Description
from analysis.stats.groups import Anova, Difference
from analysis.stats.paired import SignTest
from analysis.stats.records import TO_AFFECTED, TO_UNAFFECTED, Record
from analysis.stats.study import StudyStatistics
from analysis.summary import SessionSummary, Setup
from daq.legs import SIDES
from daq.table import Column, Table

Row = Mapping[str, Any]

LEAST_RETESTED = 10
"""With fewer people, an MDC can easily be half of the true one."""

_STUDY_GROUP = "study_group"
_ORIGIN = ("subject", "session", "simulated")
_OUTCOME = ("outcome", "unit", "arm", "simulated")
_ARM = (
    *("direction", "accel_time_s", "cruise_time_s", "decel_m_s2", "decel_time_s"),
    *("schedule", "condition", "basis"),
)
_THRESHOLDS = (
    *("step_acc_m_s2", "step_acc_above_m_s2", "step_acc_at_most_m_s2", "step_acc_doubts", "group"),
    *("multi_step_acc_m_s2", "multi_step_acc_above_m_s2", "multi_step_acc_at_most_m_s2"),
    "multi_step_doubts",
)
_FIT = ("threshold_m_s2", "low_m_s2", "high_m_s2", "pattern")
_SERIES = (
    *(*_ORIGIN, _STUDY_GROUP, "started_utc", "finished", "protocol", "arm", *_ARM),
    *("visit", "visit_label", "trials", *_THRESHOLDS, "multi_step_uncounted", "ankle_share"),
    *(f"{fit}_{key}" for fit in ("fit", "multi_step_fit") for key in _FIT),
)
_RELIABILITY = {"ci_low": "icc_ci_low", "ci_high": "icc_ci_high", "reason": "reliability_reason"}
"""The fields that are renamed, as the paired test has them too."""


def study_tables(study: StudyStatistics, settings: Settings) -> dict[str, Table[Row]]:
    """Build each of a study's tables, by its name."""
    changes = settings.changes_text or None
    settings_column: Column[Row] = Column(SETTINGS_COLUMN, get=lambda _: changes)
    tables = {}
    for name, build in _BUILDERS.items():
        table = build(study)
        columns = [*table.columns, settings_column]
        if name == "trials":
            columns += LATER_COLUMNS
        tables[name] = Table(columns, table.rows)
    return tables


def series_table(study: StudyStatistics) -> Table[Row]:
    rows = []
    for record in study.records:
        if record.series is None:
            continue
        session = record.session
        row = asdict(record.setup) | _origin(session) | _thresholds(record.series)
        row |= {
            _STUDY_GROUP: study.people.groups.get(record.subject),
            "started_utc": session.header.started_utc,
            "finished": session.ending.finished,
            "protocol": session.header.protocol_name,
            "arm": record.setup.label,
            "visit": record.visit,
            "visit_label": session.header.visit,
            "trials": len(record.series.trial_indices),
        }
        rows.append({key: row[key] for key in _SERIES})
    return Table.from_records(rows, _SERIES)


def _origin(session: SessionSummary) -> dict[str, Any]:
    return {"subject": session.subject, "session": session.folder, "simulated": session.simulated}


def _thresholds(series: Series) -> dict[str, Any]:
    """Flatten a series' JSON keys into cells."""
    cells: dict[str, Any] = plain_json(series.thresholds_json())
    # People average these columns, so a limit must not be in them.
    cells["step_acc_m_s2"] = plain_json(series.threshold.bounds.value)
    cells["multi_step_acc_m_s2"] = plain_json(series.multi_step.bounds.value)
    for key in ("step_acc_doubts", "multi_step_doubts"):
        cells[key] = " ".join(cells[key]) or None
    for name in ("fit", "multi_step_fit"):
        fit = cells.pop(name) or {}
        cells |= {f"{name}_{key}": fit.get(key) for key in _FIT}
    return cells


def _trials(study: StudyStatistics) -> Table[Row]:
    """Give every session's trials the columns of results.csv."""
    rows = []
    for session in study.sessions:
        affected_side = study.people.affected_sides.get(session.subject)
        for trial in session.trials:
            row = trial | _origin(session)
            if affected_side and row.get("stepping_leg") in SIDES:  # the table may have named it
                is_paretic = row["stepping_leg"] == affected_side
                row["step_side"] = "paretic" if is_paretic else "non-paretic"
            rows.append(row)
    return Table([Column("subject"), Column("session"), *trial_columns(rows)], rows)


def _subjects(study: StudyStatistics) -> Table[Row]:
    """Give each subject one row, with the first visit in the study's largest arm."""
    arms = {record.setup for record in study.records if record.series}
    main_arm = next((outcome.setup for outcome in study.outcomes if outcome.setup in arms), None)
    by_subject: dict[str, list[Record]] = {}
    for record in study.records:
        by_subject.setdefault(record.subject, []).append(record)
    keys = ["subject", "simulated", "sessions", _STUDY_GROUP, "arm", *_THRESHOLDS]
    renamed = {}
    for column in study.people.table.columns:
        key = column
        while key in keys:
            key = f"participants_{key}"
        keys.append(key)
        renamed[column] = key

    rows = []
    for subject, records in sorted(by_subject.items()):
        row: dict[str, Any] = {"simulated": records[0].session.simulated}
        for record in records:
            if record.series and record.setup == main_arm and record.visit == 1:
                row = {"simulated": record.session.simulated, "arm": record.setup.label}
                row |= _thresholds(record.series)
        row["subject"] = subject
        row["sessions"] = len({record.session.folder for record in records})
        row[_STUDY_GROUP] = study.people.groups.get(subject)
        row |= {key: study.people.table.cell(subject, column) for column, key in renamed.items()}
        rows.append(row)
    return Table.from_records(rows, keys)


def _outcome(measure: Measure, setup: Setup) -> dict[str, Any]:
    return {
        "outcome": measure.key,
        "unit": measure.unit,
        "arm": setup.label,
        "simulated": setup.simulated,
    }


def _field_names(result: Any) -> list[str]:
    return [field.name for field in fields(result)]


def _outcomes(study: StudyStatistics) -> Table[Row]:
    rows = []
    for record in study.records:
        who = _origin(record.session) | {
            _STUDY_GROUP: study.people.groups.get(record.subject),
            "visit": record.visit,
            "visit_label": record.session.header.visit,
        }
        for measure, reading in record.readings.items():
            cells = {
                "value": reading.bounds.value,
                "above": reading.bounds.above,
                "at_most": reading.bounds.at_most,
                "doubts": " ".join(reading.doubts) or None,
            }
            rows.append(who | _outcome(measure, record.setup) | plain_json(cells))
    keys = ("subject", "session", _STUDY_GROUP, "visit", "visit_label", *_OUTCOME)
    return Table.from_records(rows, (*keys, "value", "above", "at_most", "doubts"))


def _summaries(study: StudyStatistics) -> Table[Row]:
    rows = []
    for outcome in study.outcomes:
        for group, description in (*outcome.comparison.groups.items(), (None, outcome.everyone)):
            subjects: Iterable[str] = outcome.doubtful
            if group is not None:
                subjects = [name for name in subjects if study.people.groups.get(name) == group]
            row = {_STUDY_GROUP: group, "doubtful": len(list(subjects)), **asdict(description)}
            rows.append(_outcome(outcome.measure, outcome.setup) | row)
    keys = (*_OUTCOME, _STUDY_GROUP, *_field_names(Description), "doubtful")
    return Table.from_records(rows, keys)


def _transition_groups(study: StudyStatistics) -> Table[Row]:
    rows = []
    for result in study.transitions:
        for group in result.groups:
            row = {"group": group.group, "doubtful": group.doubtful, **asdict(group.threshold)}
            rows.append(_outcome(result.measure, result.arm) | row)
    return Table.from_records(rows, (*_OUTCOME, "group", *_field_names(Description), "doubtful"))


def _group_differences(study: StudyStatistics) -> Table[Row]:
    rows = []
    for outcome in study.outcomes:
        anova = asdict(outcome.comparison.anova or Anova())
        shared = _outcome(outcome.measure, outcome.setup)
        shared |= {f"anova_{name}": value for name, value in anova.items()}
        groups = [study.people.groups.get(subject) for subject in outcome.doubtful]
        for pair in outcome.comparison.differences:
            doubtful = groups.count(pair.first) + groups.count(pair.second)
            rows.append(shared | asdict(pair) | {"doubtful": doubtful})
    overall = [f"anova_{name}" for name in _field_names(Anova)]
    return Table.from_records(rows, (*_OUTCOME, *_field_names(Difference), *overall, "doubtful"))


def _correlations(study: StudyStatistics) -> Table[Row]:
    rows = [
        _outcome(outcome.measure, outcome.setup) | association.to_json()
        for outcome in study.outcomes
        for association in outcome.associations
    ]
    return Table.from_records(rows, (*_OUTCOME, "column", *_field_names(Correlation), "doubtful"))


def _paired(study: StudyStatistics) -> Table[Row]:
    rows = []
    for comparison in study.paired:
        row = _outcome(comparison.measure, comparison.arms[0])
        row |= {
            "second_arm": comparison.arms[1].label,
            "kind": comparison.kind,
            "first": comparison.labels[0],
            "second": comparison.labels[1],
            "censored": len(comparison.censored),
            "doubtful": len(comparison.doubtful),
        }
        row |= asdict(comparison.test) | asdict(comparison.signs)
        if comparison.reliability:
            for name, value in asdict(comparison.reliability).items():
                row[_RELIABILITY.get(name, name)] = value
        rows.append(row)
    sides = ("second_arm", "kind", "first", "second", "censored")
    tests = (*_field_names(PairedTest), *_field_names(SignTest))
    agreement = [_RELIABILITY.get(name, name) for name in _field_names(Reliability) if name != "n"]
    return Table.from_records(rows, (*_OUTCOME, *sides, *tests, *agreement, "doubtful"))


def _retest_errors(study: StudyStatistics) -> Table[Row]:
    """List each MDC95 as the one-page summary reads it. Of arms that share a name, the largest."""
    largest = {}
    for row in sorted(_each_mdc(study), key=lambda row: row["mdc"]):
        largest[row["measure"], plain_spelling(row["only_for"])] = row
    keys: Sequence[str] = ("measure", "mdc", "source", "only_for", "simulated")
    return Table.from_records(list(largest.values()), keys)


def _each_mdc(study: StudyStatistics) -> Iterator[Row]:
    names = {measure: name for name, measure in ERROR_NAMES.items()}
    for retest in study.paired:
        setup, mdc = retest.arms[0], retest.reliability and retest.reliability.mdc95
        measured = sum(first.closed and second.closed for first, second in retest.pairs.values())
        is_rehearsal = setup.simulated and study.mixed
        if not mdc or retest.measure not in names or measured < LEAST_RETESTED or is_rehearsal:
            continue
        if direction_or_activity(setup) in (TO_AFFECTED, TO_UNAFFECTED):
            continue  # no session has such a direction
        source = f"retest of {len(retest.pairs)} people"
        if retest.doubtful:
            source += f" ({len(retest.doubtful)} doubtful)"
        if setup.simulated:
            source = f"SIMULATED {source}"
        yield {
            "measure": names[retest.measure],
            "mdc": float(Context(3, ROUND_CEILING).create_decimal(str(mdc))),
            "source": textwrap.shorten(f"{source}, {setup.label}", LONGEST_SOURCE, placeholder="…"),
            "only_for": ", ".join(filter(None, (direction_or_activity(setup), setup.condition))),
            "simulated": setup.simulated,
        }


_BUILDERS = {
    "trials": _trials,
    "series": series_table,
    "subjects": _subjects,
    "outcomes": _outcomes,
    "summaries": _summaries,
    "transition_groups": _transition_groups,
    "group_differences": _group_differences,
    "correlations": _correlations,
    "paired": _paired,
    "retest_errors": _retest_errors,
}
TABLE_NAMES = tuple(_BUILDERS)
