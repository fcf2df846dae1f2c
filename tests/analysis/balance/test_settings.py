import json
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pytest

from analysis import Settings, analyze_series
from analysis.balance.settings import _RANGES
from daq import DataError
from tests.analysis.waveforms import trial


def test_the_defaults_pass_their_own_checks():
    assert Settings().changed(**asdict(Settings())).changes == {}


def test_any_kind_of_number_gives_the_same_settings():
    """A study's cache goes by their repr."""
    given = Settings().changed(cutoff_hz=np.int64(30), lyapunov_dimension=4.0)
    assert repr(given) == repr(Settings())


@pytest.mark.parametrize(
    "wrong",
    [
        *({"cutoff_hz": value} for value in (0, -1, np.inf, np.nan, "20", True, None)),
        {"lyapunov_dimension": 2.5},
        {"baseline_s": 0.05},
        {"moving_deg_s": 1},
    ],
)
def test_a_senseless_value_is_refused_by_name(wrong):
    with pytest.raises(DataError, match=next(iter(wrong))):
        Settings().changed(**wrong)


@pytest.mark.parametrize("name", asdict(Settings()))
def test_both_ends_of_each_range_can_be_analysed(name):
    recordings = [trial(kind, 3.0, rate_hz=200) for kind in ("hip", "step")]
    allowed = []
    for value in next(span for ending, span in _RANGES.items() if name.endswith(ending)):
        with suppress(DataError):
            allowed.append(Settings().changed(**{name: value}))
    assert allowed
    for settings in allowed:
        document = analyze_series(recordings, settings).to_json()
        assert len(json.loads(json.dumps(document, allow_nan=False))["trials"]) == 2
