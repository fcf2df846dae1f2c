"""results.csv: one row for each trial."""

import csv
import io
from typing import Any

from analysis.balance.channels import BODY_SITES
from analysis.balance.series import SeriesResult
from analysis.balance.stability import LYAPUNOV_CHANNELS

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
COLUMNS = (
    "subject",
    *_PLAIN,
    *(f"{site}_{measure}" for measure, site in _BY_SITE),
    *_EXPONENTS,
    "flags",
    "evidence",
)


def results_csv(result: SeriesResult, subject: str | None) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    for trial in result.to_json()["trials"]:
        row = (
            subject,
            *(trial[key] for key in _PLAIN),
            *(trial[measure][site] for measure, site in _BY_SITE),
            *(trial["lyapunov"].get(name, {}).get("lle_bits_s") for name in _EXPONENTS.values()),
            " ".join(trial["flags"]),
            (trial["evidence"] or {}).get("sentence"),
        )
        writer.writerow(map(_cell, row))
    # Without the byte order mark, Excel reads the file in the machine's own code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@\uff1d\uff0b\uff0d\uff20")):
        return "'" + value
    return value
