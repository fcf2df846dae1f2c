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
from analysis.stats.ancova import AdjustedDifference
from analysis.stats.censored import Description
from analysis.stats.groups import Anova, Difference
from analysis.stats.paired import SignTest
from analysis.stats.records import TO_AFFECTED, TO_UNAFFECTED, labels_of
from analysis.stats.study import StudyStatistics
from analysis.summary import SessionSummary, Setup
from analysis.training import TRAINING_KEYS
from daq.legs import SIDES
from daq.table import Column, Table

Row = Mapping[str, Any]

LEAST_RETESTED = 10
"""With fewer people, an MDC can easily be half of the true one."""

_ORIGIN = ("subject", "session", "simulated")
_OUTCOME = ("outcome", "unit", "setup", "simulated", "visit", "weak")
_SETUP = (
    *("direction", "accel_time_s", "cruise_time_s", "decel_m_s2", "decel_time_s"),
    *("schedule", "condition", "basis"),
)
_THRESHOLDS = (
    *("step_acc_m_s2", "step_acc_above_m_s2", "step_acc_at_most_m_s2", "step_acc_doubts"),
    "transition_group",
    *("multi_step_acc_m_s2", "multi_step_acc_above_m_s2", "multi_step_acc_at_most_m_s2"),
    "multi_step_doubts",
)
_FIT = ("threshold_m_s2", "low_m_s2", "high_m_s2", "pattern")
_SERIES = (
    *(*_ORIGIN, "group", "started_utc", "finished", "protocol", "setup", *_SETUP),
    *("visit", "visit_label", "trials", *_THRESHOLDS, "multi_step_uncounted", "ankle_share"),
    *(f"{fit}_{key}" for fit in ("fit", "multi_step_fit") for key in _FIT),
)
_EFFECT = ("outcome", "visit", "first", "second", "difference", "ci_low", "ci_high", "p", "n")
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
            "group": study.people.groups.get(record.subject),
            "started_utc": session.header.started_utc,
            "finished": session.ending.finished,
            "protocol": session.header.protocol_name,
            "setup": record.setup.label,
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
    cells["transition_group"] = cells.pop("group")
    for key in ("step_acc_doubts", "multi_step_doubts"):
        cells[key] = " ".join(cells[key]) or None
    for name in ("fit", "multi_step_fit"):
        fit = cells.pop(name) or {}
        cells |= {f"{name}_{key}": fit.get(key) for key in _FIT}
    return cells


def _trials(study: StudyStatistics) -> Table[Row]:
    """Give every session's trials the columns of results.csv."""
    labels, rows = labels_of(study.sessions), []
    visits: dict[tuple[str, int | None], str | None] = {}
    for record in study.records:
        if record.visit:
            visits.setdefault((record.session.folder, None), record.visit)
        for index in record.series.trial_indices if record.series else ():
            visits[record.session.folder, index] = record.visit
    for session in study.sessions:
        affected_side = study.people.affected_sides.get(session.subject)
        visit = visits.get((session.folder, None), labels[session.header.visit])
        for index, trial in enumerate(session.trials):
            row = trial | _origin(session)
            row["group"] = study.people.groups.get(session.subject)
            row["visit"] = visits.get((session.folder, index), visit)
            if affected_side and row.get("stepping_leg") in SIDES:  # the table may have named it
                is_paretic = row["stepping_leg"] == affected_side
                row["step_side"] = "paretic" if is_paretic else "non-paretic"
            rows.append(row)
    who: list[Column[Row]] = [Column(key) for key in ("subject", "session", "group", "visit")]
    return Table([*who, *trial_columns(rows)], rows)


def _training(study: StudyStatistics) -> Table[Row]:
    rows = []
    for dose in study.doses:
        row = _origin(dose.session) | {
            "group": study.people.groups.get(dose.session.subject),
            "visit": dose.visit,
            "started_utc": dose.session.header.started_utc,
            **dose.training.figures(),
        }
        rows.append(row)
    return Table.from_records(rows, (*_ORIGIN, "group", "visit", "started_utc", *TRAINING_KEYS))


def _subjects(study: StudyStatistics) -> Table[Row]:
    """Give each subject one row, with their baseline in the study's largest set-up of moves."""
    setups = {record.setup for record in study.records if record.series}
    main = next((outcome.setup for outcome in study.outcomes if outcome.setup in setups), None)
    baseline = study.baseline_of(main) if main else None
    at_baseline = {
        record.subject: record
        for record in study.records
        if record.setup == main and record.visit == baseline
    }
    by_subject: dict[str, list[SessionSummary]] = {}
    for session in study.sessions:
        by_subject.setdefault(session.subject, []).append(session)
    keys = ["subject", "simulated", "sessions", "group", "visit", "setup", *_THRESHOLDS]
    renamed = {}
    for column in study.people.table.columns:
        if column == study.people.table.group_column == "group":
            continue
        key = column
        while key in keys:
            key = f"participants_{key}"
        keys.append(key)
        renamed[column] = key

    rows = []
    for subject, sessions in sorted(by_subject.items()):
        row: dict[str, Any] = {"simulated": all(session.simulated for session in sessions)}
        record = at_baseline.get(subject)
        if record and record.series:
            row = {"simulated": record.session.simulated, "setup": record.setup.label}
            row |= {"visit": record.visit, **_thresholds(record.series)}
        row["subject"] = subject
        row["sessions"] = len(sessions)
        row["group"] = study.people.groups.get(subject)
        row |= {key: study.people.table.cell(subject, column) for column, key in renamed.items()}
        rows.append(row)
    return Table.from_records(rows, keys)


def _outcome(measure: Measure, setup: Setup, visit: str | None) -> dict[str, Any]:
    return {
        "outcome": measure.key,
        "unit": measure.unit,
        "setup": setup.label,
        "simulated": setup.simulated,
        "visit": visit,
        "weak": measure.doubt or None,
    }


def _field_names(result: Any) -> list[str]:
    return [field.name for field in fields(result)]


def _outcomes(study: StudyStatistics) -> Table[Row]:
    rows = []
    for record in study.records:
        who = _origin(record.session) | {
            "group": study.people.groups.get(record.subject),
            "visit_label": record.session.header.visit,
        }
        for measure, reading in record.readings.items():
            cells = {
                "value": reading.bounds.value,
                "above": reading.bounds.above,
                "at_most": reading.bounds.at_most,
                "doubts": " ".join(reading.doubts) or None,
            }
            rows.append(who | _outcome(measure, record.setup, record.visit) | plain_json(cells))
    keys = ("subject", "session", "group", *_OUTCOME, "visit_label")
    return Table.from_records(rows, (*keys, "value", "above", "at_most", "doubts"))


def _summaries(study: StudyStatistics) -> Table[Row]:
    rows = []
    for outcome in study.outcomes:
        for group, description in (*outcome.comparison.groups.items(), (None, outcome.everyone)):
            subjects: Iterable[str] = outcome.doubtful
            if group is not None:
                subjects = [name for name in subjects if study.people.groups.get(name) == group]
            row = {"group": group, "doubtful": len(list(subjects)), **asdict(description)}
            rows.append(_outcome(outcome.measure, outcome.setup, outcome.visit) | row)
    keys = (*_OUTCOME, "group", *_field_names(Description), "doubtful")
    return Table.from_records(rows, keys)


def _transition_groups(study: StudyStatistics) -> Table[Row]:
    rows = []
    for result in study.transitions:
        for group in result.groups:
            row = _outcome(result.measure, result.setup, result.outcome.visit)
            row |= {"transition_group": group.transition_group, "doubtful": group.doubtful}
            rows.append(row | asdict(group.threshold))
    keys = (*_OUTCOME, "group", "transition_group", *_field_names(Description), "doubtful")
    return Table.from_records(rows, keys)


def _effects(study: StudyStatistics) -> Table[Row]:
    rows = [
        effect.to_json() | {"missing": len(effect.missing), "doubtful": len(effect.doubtful)}
        for effect in study.effects
    ]
    more = ("unit", "setup", "simulated", "weak", "baseline", *_field_names(AdjustedDifference))
    return Table.from_records(rows, dict.fromkeys((*_EFFECT, *more, "missing", "doubtful")))


def _group_differences(study: StudyStatistics) -> Table[Row]:
    rows = []
    for outcome in study.outcomes:
        anova = asdict(outcome.comparison.anova or Anova())
        shared = _outcome(outcome.measure, outcome.setup, outcome.visit)
        shared |= {f"anova_{name}": value for name, value in anova.items()}
        groups = [study.people.groups.get(subject) for subject in outcome.doubtful]
        for pair in outcome.comparison.differences:
            doubtful = groups.count(pair.first) + groups.count(pair.second)
            rows.append(shared | asdict(pair) | {"doubtful": doubtful})
    overall = [f"anova_{name}" for name in _field_names(Anova)]
    return Table.from_records(rows, (*_OUTCOME, *_field_names(Difference), *overall, "doubtful"))


def _correlations(study: StudyStatistics) -> Table[Row]:
    rows = [
        _outcome(outcome.measure, outcome.setup, outcome.visit) | association.to_json()
        for outcome in study.outcomes
        for association in outcome.associations
    ]
    keys = (*_OUTCOME, "group", "column", *_field_names(Correlation), "doubtful")
    return Table.from_records(rows, keys)


def _paired(study: StudyStatistics) -> Table[Row]:
    rows = []
    for comparison in study.paired:
        row = _outcome(comparison.measure, comparison.setups[0], comparison.visit)
        row |= {
            "second_setup": comparison.setups[1].label,
            "group": comparison.group,
            "kind": comparison.kind,
            "first": comparison.sides[0],
            "second": comparison.sides[1],
            "censored": len(comparison.censored),
            "doubtful": len(comparison.doubtful),
        }
        row |= asdict(comparison.test) | asdict(comparison.signs)
        if comparison.reliability:
            for name, value in asdict(comparison.reliability).items():
                row[_RELIABILITY.get(name, name)] = value
        rows.append(row)
    sides = ("group", "second_setup", "kind", "first", "second", "censored")
    tests = (*_field_names(PairedTest), *_field_names(SignTest))
    agreement = [_RELIABILITY.get(name, name) for name in _field_names(Reliability) if name != "n"]
    return Table.from_records(rows, (*_OUTCOME, *sides, *tests, *agreement, "doubtful"))


def _retest_errors(study: StudyStatistics) -> Table[Row]:
    """List each MDC95 as the one-page summary reads it. Of those with one name, the largest."""
    largest = {}
    for row in sorted(_each_mdc(study), key=lambda row: row["mdc"]):
        largest[row["measure"], plain_spelling(row["only_for"])] = row
    keys: Sequence[str] = ("measure", "mdc", "source", "only_for", "simulated", "group", "visit")
    return Table.from_records(list(largest.values()), keys)


def _each_mdc(study: StudyStatistics) -> Iterator[Row]:
    names = {measure: name for name, measure in ERROR_NAMES.items()}
    for retest in study.paired:
        setup, mdc = retest.setups[0], retest.reliability and retest.reliability.mdc95
        measured = sum(first.closed and second.closed for first, second in retest.pairs.values())
        is_rehearsal = setup.simulated and study.mixed
        if not mdc or retest.measure not in names or measured < LEAST_RETESTED or is_rehearsal:
            continue
        if direction_or_activity(setup) in (TO_AFFECTED, TO_UNAFFECTED):
            continue  # no session has such a direction
        if retest.kind == "change" and (retest.test.p or 0) < 0.05:
            continue  # this group may have had a treatment of which the sessions know nothing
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
            "group": retest.group,
            "visit": retest.visit,
        }


_BUILDERS = {
    "effects": _effects,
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
    "training": _training,
}
TABLE_NAMES = tuple(_BUILDERS)
