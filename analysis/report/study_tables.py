"""A study as tidy tables: one thing in each row, one kind of value in each column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from analysis.balance.settings import DEFAULTS, Settings
from analysis.report.spreadsheet import SETTINGS_COLUMN, latency_columns, stepping_leg
from analysis.report.study_outcome_tables import outcome_tables
from analysis.stats.between import ArmResult
from analysis.stats.observations import Observation, SessionSummary
from analysis.stats.outcomes import FIRST_STEP, MULTI_STEP
from analysis.stats.study import Study
from analysis.stats.within import Comparison
from daq.participant import subject_id
from daq.table import Table

Row = dict[str, Any]

STEP_ACC = FIRST_STEP.key
_STUDY_GROUP = "study_group"
_STATISTICS = (
    *("analysis", "simulated", "arm", "second_arm", "group", "variable", "statistic"),
    *("value", "ci_low", "ci_high", "n", "excluded", "note", "censored"),
)
_MULTI_STEP = (MULTI_STEP.key, "multi_step_acc_above_m_s2", "multi_step_acc_at_most_m_s2")
_FITTED = ("threshold_m_s2", "low_m_s2", "high_m_s2", "pattern")
_MULTI_FIT = tuple(f"multi_step_fit_{name}" for name in _FITTED)
_LATER = ("decel_time_s", "basis", *_MULTI_STEP, "multi_step_uncounted", *_MULTI_FIT)


def study_tables(study: Study, settings: Settings = DEFAULTS) -> dict[str, bytes]:
    """The content of each file, by its name."""
    return {f"{name}.csv": table.to_csv() for name, table in study_rows(study, settings).items()}


def study_rows(study: Study, settings: Settings) -> dict[str, Table[Sequence[object]]]:
    """Each table, by its name."""
    statistics = [
        *(row for arm in study.all_arms for row in _between(arm)),
        *(row for one in study.comparisons + study.multi_step_comparisons for row in _paired(one)),
    ]
    trials = [(session, trial) for session in study.sessions for trial in session.trials]
    latencies = latency_columns([trial for _, trial in trials])
    trial_rows = [
        _trial(session, trial) | {column.key: column.value(trial) for column in latencies}
        for session, trial in trials
    ]
    tables = {
        "trials": _table(trial_rows),
        "series": _table(series_rows(study)),
        "subjects": _table(list(_subjects(study)), later=_MULTI_STEP),
        "statistics": _table(statistics, _STATISTICS),
        **{name: _table(rows, columns, ()) for name, columns, rows in outcome_tables(study)},
    }
    changes = settings.changes_text or None
    return {
        name: Table.from_rows(
            [*map(str, names), SETTINGS_COLUMN], [[*row, changes] for row in rows]
        )
        for name, (names, *rows) in tables.items()
    }


def _table(
    rows: Sequence[Row], columns: Sequence[str] = (), later: Sequence[str] = _LATER
) -> list[tuple[object, ...]]:
    """The `later` columns go last, so that the others keep their places."""
    names = columns or list(dict.fromkeys(name for row in rows for name in row))
    names = sorted(names or ("subject", "session", "simulated"), key=lambda name: name in later)
    return [tuple(names), *(tuple(map(row.get, names)) for row in rows)]


def _origin(session: SessionSummary) -> Row:
    return {
        "subject": subject_id(session.subject),
        "session": session.folder,
        "simulated": session.simulated,
    }


def _trial(session: SessionSummary, trial: Mapping[str, Any]) -> Row:
    row = _origin(session)
    for name, value in trial.items():
        if name in ("latency_ms", "peak_deg_s"):
            row |= {f"{site}_{name}": number for site, number in value.items()}
        elif name not in ("simulated", "evidence") and not isinstance(value, dict | list):
            row[name] = value
    row["flags"] = " ".join(trial["flags"])
    for channel, exponent in trial["lyapunov"].items():
        name = channel.removesuffix("_deg_s").removesuffix("_m_s2")
        row[f"{name}_lle_bits_s"] = exponent["lle_bits_s"]
    return row | {"stepping_leg": stepping_leg(trial)}


def _step_acc(one: Observation) -> Row:
    """A bound has a column of its own, so that nobody averages it by mistake."""
    return {
        STEP_ACC: one.step_acc_m_s2,
        "step_acc_above_m_s2": one.series["step_acc_above_m_s2"],
        "step_acc_at_most_m_s2": one.series[STEP_ACC] if one.kind == "at_most" else None,
        "group": one.series["group"],
        MULTI_STEP.key: one.multi_step_acc_m_s2,
        "multi_step_acc_above_m_s2": one.series.get("multi_step_acc_above_m_s2"),
        "multi_step_acc_at_most_m_s2": one.multi_step_acc_at_most_m_s2,
    }


def series_rows(study: Study) -> list[Row]:
    return [_series(one, study.people.groups.get(one.subject)) for one in study.observations]


def _series(one: Observation, study_group: str | None) -> Row:
    session, fit = one.session, one.series["fit"]
    multi_fit = one.series.get("multi_step_fit") or {}
    return {
        **_origin(session),
        "started_utc": session.started_utc,
        "finished": session.finished,
        "protocol": session.protocol,
        "arm": one.arm.label,
        **asdict(one.arm),
        "visit": one.visit,
        "trials": len(one.series["trial_indices"]),
        **_step_acc(one),
        "ankle_share": one.series["ankle_share"],
        **{f"fit_{name}": fit[name] for name in _FITTED},
        _STUDY_GROUP: study_group,
        "visit_label": session.visit,
        "multi_step_uncounted": one.series.get("multi_step_uncounted"),
        **dict(zip(_MULTI_FIT, map(multi_fit.get, _FITTED), strict=True)),
    }


def _subjects(study: Study) -> Iterator[Row]:
    """One row each, with the first visit in the study's main arm."""
    main, table = study.arms[0].arm if study.arms else None, study.people.table
    firsts = {one.subject: one for one in study.observations if (one.arm, one.visit) == (main, 1)}
    own: dict[str, list[SessionSummary]] = {}
    for record in study.records:
        own.setdefault(record.subject, []).append(record.session)
    blank = dict.fromkeys(
        ("arm", STEP_ACC, "step_acc_above_m_s2", "step_acc_at_most_m_s2", "group", *_MULTI_STEP)
    )
    for subject, sessions in sorted(own.items()):
        first = firsts.get(subject)
        row: Row = {
            "subject": subject,
            "simulated": (first.session if first else sessions[0]).simulated,
            "sessions": len({one.identity for one in sessions}),
            **({"arm": first.arm.label, **_step_acc(first)} if first else blank),
        }
        for column in table.columns:
            name = column
            while name in row or name == _STUDY_GROUP:
                name = f"participants_{name}"
            row[name] = table.cell(subject, column)
        yield row | {_STUDY_GROUP: study.people.groups.get(subject)}


def _between(result: ArmResult) -> Iterator[Row]:
    """The multiple-step threshold adds only its own rows, since the groups are the same."""
    where: Row = {"simulated": result.arm.simulated, "arm": result.arm.label}
    is_multi = result.measure == MULTI_STEP
    for row in result.groups:
        base = where | {"analysis": "group", "group": row.group}
        described = [(result.measure.key, row.step_acc)]
        if not is_multi:
            yield base | {"variable": "subjects", "statistic": "count", "value": row.subjects}
            for sex, count in row.sexes.items():
                yield base | {"variable": f"sex: {sex}", "statistic": "count", "value": count}
            described += [(_apart(name), found) for name, found in row.columns.items()]
        for name, found in described:
            facts = base | {"variable": name, "n": found.n, "excluded": row.subjects - found.n}
            facts |= {"censored": found.censored, "note": found.reason}
            yield from (facts | _statistic(found, one) for one in ("mean", "sd"))
    for one in result.associations:
        base = where | {"analysis": "multi_step_" * is_multi + "correlation", "group": "all"}
        base |= {"variable": one.column, "note": one.result.reason}
        base |= {"n": one.result.n, "excluded": one.missing + len(result.bounds)}
        base["censored"] = sum(value.censored for value in one.y)
        yield base | _statistic(one.result, "r", interval=True)
        yield base | _statistic(one.result, "p")


def _apart(column: str) -> str:
    return f"participants_{column}" if column in (STEP_ACC, MULTI_STEP.key) else column


def _paired(comparison: Comparison) -> Iterator[Row]:
    first, second = comparison.arms
    base: Row = {"simulated": first.simulated, "arm": first.label, "second_arm": second.label}
    base["variable"] = comparison.measure.key
    prefix = "multi_step_" * (comparison.measure == MULTI_STEP)
    base |= {"n": comparison.test.n, "excluded": len(comparison.bounds)}
    base["censored"] = len(comparison.censored)
    for name in ("first_mean", "second_mean", "difference", "difference_sd", "t", "df", "p"):
        row = base | {"analysis": prefix + comparison.kind, "note": comparison.test.reason}
        yield row | _statistic(comparison.test, name, interval=name == "difference")
    if found := comparison.reliability:
        base |= {"analysis": prefix + "reliability", "note": found.reason}
        note = "; ".join(filter(None, (found.icc_form, found.reason)))
        yield base | _statistic(found, "icc", interval=True) | {"note": note}
        for name in ("sem", "mdc95", "bias", "loa_low", "loa_high"):
            yield base | _statistic(found, name)


def _statistic(result: Any, name: str, *, interval: bool = False) -> Row:
    row = {"statistic": name, "value": getattr(result, name)}
    return row | {"ci_low": result.ci_low, "ci_high": result.ci_high} if interval else row
