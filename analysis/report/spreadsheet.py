"""A session's tables for spreadsheets: results.csv and assessments.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.balance.channels import BODY_SITES
from analysis.balance.series import SeriesResult, plain_json
from analysis.balance.stability import LYAPUNOV_CHANNELS
from analysis.measures import EXPONENTS, TUG_BY_TIMER, WEAK_EXPONENT
from daq.table import Column, Table

Record = Mapping[str, Any]
"""A trial or an assessment, as it is in the JSON."""

SETTINGS_COLUMN = "other_settings"

_TRIAL_KEYS = (
    "simulated",
    "source",
    "number",
    "block",
    "condition",
    "series",
    "practice",
    "training",
    "catch",
    "blind",
    "first_trial",
    "valid",
    "reason",
)
_MOVE_KEYS = (
    "direction",
    "accel_set_m_s2",
    "accel_measured_m_s2",
    "accel_plateau_m_s2",
    "accel_error_m_s2",
    "accel_from",
    "onset_s",
    "pulse_s",
    "peak_speed_m_s",
    "cruise_measured_s",
    "decel_measured_m_s2",
    "decel_time_measured_s",
)
_VERDICT_KEYS = (
    "strategy",
    "outcome",
    "balance_lost",
    "automatic_strategy",
    "corrected_strategy",
    "blind_verdict",
    "basis",
    "hip_index",
    "margin",
    "near",
    "steps",
    "step_onset_ms",
)
_ASSESSMENT_KEYS = (
    "subject",
    "simulated",
    "number",
    "activity",
    "block",
    "condition",
    "practice",
    "valid",
    "reason",
    "measure",
    "value",
    "doubts",
)


def _exponent_doubt(trial: Record) -> str | None:
    if any(exponent["lle_bits_s"] is not None for exponent in trial["lyapunov"].values()):
        return WEAK_EXPONENT
    return None


def _exponent_end_column(channel: str, end: str) -> Column[Record]:
    """Declare the column for the ``low`` or ``high`` end of an exponent's interval."""

    def bits_s(trial: Record) -> object:
        return trial["lyapunov"].get(channel, {}).get(f"ci_{end}_bits_s")

    return Column(EXPONENTS[channel].key.replace("_bits_s", f"_ci_{end}_bits_s"), get=bits_s)


def _estimates(trial: Record) -> str | None:
    keys = ("com_peak_m", "margin_of_stability_m")
    return " ".join(key for key in keys if trial.get(key) is not None) or None


LATER_COLUMNS: list[Column[Record]] = [
    *map(Column, ("heading_deg", "step_side", "step_direction", "step_kind", "step_length_m")),
    *map(Column, ("step_contact_ms", "leg_angle_deg", "trunk_peak_deg")),
    *map(Column, ("com_peak_m", "margin_of_stability_m")),
    Column("estimates", get=_estimates),
    Column("lle_doubts", get=_exponent_doubt),
    *(_exponent_end_column(channel, end) for channel in EXPONENTS for end in ("low", "high")),
]
"""They come last, so that a spreadsheet which counts on the other columns' places still works."""


def results_table(result: SeriesResult, subject: str | None) -> Table[Record]:
    """Build results.csv: each trial's identity, move, verdict, response and remarks."""
    trials = result.to_json()["trials"]
    changed_settings = result.settings.changes_text or None
    columns: list[Column[Record]] = [
        Column("subject", get=lambda _: subject),
        *trial_columns(trials),
        Column(SETTINGS_COLUMN, get=lambda _: changed_settings),
        *LATER_COLUMNS,
    ]
    return Table(columns, trials)


def trial_columns(trials: Sequence[Record]) -> list[Column[Record]]:
    """Declare the columns that results.csv and a study's trials.csv share."""
    return [
        *(Column(key) for key in (*_TRIAL_KEYS, *_MOVE_KEYS, *_VERDICT_KEYS)),
        Column("stepping_leg"),
        *(_nested_column("latency_ms", site) for site in BODY_SITES),
        *(_nested_column("peak_deg_s", site) for site in BODY_SITES),
        *(_exponent_column(channel) for channel in LYAPUNOV_CHANNELS),
        *latency_columns(trials),
        Column("rating"),
        Column("rating_question"),
        Column("flags", get=lambda trial: " ".join(trial["flags"])),
        Column("evidence", get=_evidence_sentence),
    ]


def assessments_table(result: SeriesResult, subject: str | None) -> Table[Record]:
    """Build assessments.csv: a row for each measure, and one for a trial that gave none."""
    rows = []
    for test in result.assessments:
        assessment = plain_json(test.to_json())
        measures = list(assessment["measures"].items())
        if test.timed_s is not None:
            measures.append((TUG_BY_TIMER.key, test.timed_s))
        if not measures:
            measures.append((None, None))
        if assessment["rating_question"]:
            measures.append(("rating", assessment["rating"]))
        for measure, value in measures:
            doubts = " ".join(test.doubts.get(measure, ())) or None
            cells = {"subject": subject, "measure": measure, "value": value, "doubts": doubts}
            rows.append(assessment | cells)
    return Table.from_records(rows, _ASSESSMENT_KEYS)


def latency_columns(trials: Sequence[Record]) -> list[Column[Record]]:
    """Declare a column for each muscle and force plate that any of the trials has."""
    columns = []
    for key in ("emg_onset_ms", "force_latency_ms", "force_strength_cm_s"):
        names = dict.fromkeys(name for trial in trials for name in trial[key])
        columns += [_nested_column(key, name) for name in names]
    if any("left" in trial["force_latency_ms"] for trial in trials):
        columns.append(Column("weight_left_percent"))
    if columns:
        columns.append(Column("latency_notes", get=_latency_notes))
    return columns


def _nested_column(key: str, name: str) -> Column[Record]:
    """Declare the column for one site, muscle or leg of a value that is given by name."""
    return Column(f"{name}_{key}", get=lambda trial: trial[key].get(name))


def _exponent_column(channel: str) -> Column[Record]:
    def exponent(trial: Record) -> object:
        return trial["lyapunov"].get(channel, {}).get("lle_bits_s")

    return Column(EXPONENTS[channel].key, get=exponent)


def _evidence_sentence(trial: Record) -> object:
    if not trial["evidence"]:
        return None
    return trial["evidence"]["sentence"]


def _latency_notes(trial: Record) -> str | None:
    notes = [*trial["emg_notes"].items(), *trial["force_notes"].items()]
    return "; ".join(f"{name}: {note}" for name, note in notes) or None
