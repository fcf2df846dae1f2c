"""results.csv: one row for each trial."""

from collections.abc import Mapping, Sequence
from typing import Any

from analysis.balance.channels import BODY_SITES
from analysis.balance.series import SeriesResult
from analysis.balance.stability import LYAPUNOV_CHANNELS
from daq.safe_csv import csv_bytes

_PLAIN = (
    "simulated",
    "source",
    "number",
    "block",
    "condition",
    "practice",
    "catch",
    "valid",
    "strategy",
    "automatic_strategy",
    "corrected_strategy",
    "reason",
    "direction",
    "accel_set_m_s2",
    "accel_measured_m_s2",
    "accel_plateau_m_s2",
    "pulse_s",
    "peak_speed_m_s",
    "onset_s",
)
_BY_SITE = [(measure, site) for measure in ("latency_ms", "peak_deg_s") for site in BODY_SITES]
_EXPONENTS = dict(
    zip(("ankle_gyr_y_lle_bits_s", "ankle_acc_x_lle_bits_s"), LYAPUNOV_CHANNELS, strict=True)
)
LATER_KEYS = (
    *("first_trial", "series"),
    *("cruise_measured_s", "decel_measured_m_s2", "decel_time_measured_s"),
    *("accel_from", "accel_error_m_s2"),
    *("outcome", "basis"),
    *("steps", "step_onset_ms", "stepping_leg", "hip_index", "margin", "near"),
    *("blind_verdict", "rating", "rating_question"),
)
"""Keys of a trial whose columns go last in every table, so that the others keep their places."""
SETTINGS_COLUMN = "other_settings"
COLUMNS = (
    "subject",
    *_PLAIN,
    *(f"{site}_{measure}" for measure, site in _BY_SITE),
    *_EXPONENTS,
    "flags",
    "evidence",
    "balance_lost",
    *LATER_KEYS,
    SETTINGS_COLUMN,
)


def results_csv(result: SeriesResult, subject: str | None) -> bytes:
    return csv_bytes(results_table(result, subject))


def results_table(result: SeriesResult, subject: str | None) -> list[tuple[object, ...]]:
    """The first row names the columns."""
    rows: list[tuple[object, ...]] = [COLUMNS]
    trials = result.to_json()["trials"]
    for trial in trials:
        row = (
            subject,
            *(trial[key] for key in _PLAIN),
            *(trial[measure][site] for measure, site in _BY_SITE),
            *(trial["lyapunov"].get(name, {}).get("lle_bits_s") for name in _EXPONENTS.values()),
            " ".join(trial["flags"]),
            (trial["evidence"] or {}).get("sentence"),
            trial["balance_lost"],
            *later_cells(trial).values(),
            result.settings.changes_text or None,
        )
        rows.append(row)
    return with_latency_columns(rows, trials)


def later_cells(trial: Mapping[str, Any]) -> dict[str, object]:
    """By `LATER_KEYS`. A step that the operator overruled has no leg."""
    evidence = trial.get("evidence") if trial.get("strategy") == "step" else None
    cells = {**trial, "stepping_leg": evidence["stepping_leg"] if evidence else None}
    return {key: cells.get(key) for key in LATER_KEYS}


def assessments_csv(result: SeriesResult, subject: str | None) -> bytes:
    """One row for each measure, and one for a trial that gave none."""
    keys = ("simulated", "number", "activity", "block", "condition", "practice", "valid", "reason")
    rows: list[tuple[object, ...]] = [("subject", *keys, "measure", "value")]
    for one in result.to_json()["assessments"]:
        for measure in one["measures"].items() or [(None, None)]:
            rows.append((subject, *(one[key] for key in keys), *measure))
        if one["rating_question"]:
            rows.append((subject, *(one[key] for key in keys), "rating", one["rating"]))
    return csv_bytes(rows)


# The columns of results.csv that only EMG and force plates fill.

_BY_NAME = ("emg_onset_ms", "force_latency_ms", "force_strength_cm_s")


def with_latency_columns(
    table: Sequence[tuple[object, ...]], trials: Sequence[Mapping[str, Any]]
) -> list[tuple[object, ...]]:
    """`table` has a row of names, and then one for each of `trials`, which are as in the JSON."""
    columns: dict[str, list[object]] = {}
    for key in _BY_NAME:
        for name in dict.fromkeys(name for trial in trials for name in trial[key]):
            columns[f"{name}_{key}"] = [trial[key].get(name) for trial in trials]
    if any("left" in trial["force_latency_ms"] for trial in trials):
        columns["weight_left_percent"] = [trial["weight_left_percent"] for trial in trials]
    if not columns:
        return list(table)
    columns["latency_notes"] = [_notes(trial) for trial in trials]
    added = [tuple(columns), *zip(*columns.values(), strict=True)]
    return [(*row, *more) for row, more in zip(table, added, strict=True)]


def _notes(trial: Mapping[str, Any]) -> str | None:
    notes = [*trial["emg_notes"].items(), *trial["force_notes"].items()]
    return "; ".join(f"{name}: {note}" for name, note in notes) or None
