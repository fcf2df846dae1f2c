import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from analysis import analyze_series
from analysis.balance.latency.summary import like_moves
from analysis.balance.platform.cutting import cut_trials
from analysis.balance.settings import DEFAULTS
from analysis.report.latency_figure import latency_figure
from analysis.report.spreadsheet import results_table
from controller.cli.result_tables import show_results
from daq import DataError
from daq.recording import Recording, Stream
from tests.analysis.report.pages import report_of
from tests.analysis.responses import added_noise, pressure_cm, with_channels
from tests.analysis.waveforms import platform, trial
from tests.stored import trial_info


def equipped(accel=2.0, onset_s=0.1, **options):
    recording, rng = trial(accel=accel, **options), np.random.default_rng(0)
    t = recording.streams[0].time_s - 1
    channels = {
        "soleus_emg_uv": added_noise(t, onset_s, rng, 20, 0.005),
        "<b>$^$_emg_mv": rng.normal(size=len(t)),
        "loose_emg_v": 0 * t,
    }
    for side, load_n in (("left", 385), ("right", 315)):
        channels[f"{side}_cop_x_cm"] = pressure_cm(t, platform(t, accel), 0.14, rng, 4, "straight")
        channels[f"{side}_force_z_n"] = load_n + 0 * t
    return with_channels(recording, **channels)


def without_gyros(recording):
    (stream,) = recording.streams
    channels = {name: values for name, values in stream.channels.items() if "gyr" not in name}
    return replace(recording, streams=(replace(stream, channels=channels),))


def test_onsets_need_the_platform_and_no_verdict():
    by_eye = trial_info(judge="operator", outcome="in_place")
    recordings = [equipped(), without_gyros(equipped()), without_gyros(equipped(info=by_eye))]
    document = analyze_series([*recordings, equipped(0.0)]).to_json()
    *moved, still = json.loads(json.dumps(document, allow_nan=False))["trials"]
    assert [one["valid"] for one in moved] == [True, False, True]
    for one in moved:
        assert list(one["emg_onset_ms"].values()) == [pytest.approx(100, abs=5), None, None]
        assert one["force_latency_ms"] == pytest.approx({"left": 140, "right": 140}, abs=8)
    assert still["emg_onset_ms"]["soleus"] is None
    assert "onset is not known" in still["force_notes"]["left"]


def test_each_trial_of_a_long_recording_has_its_own_onset():
    parts = [equipped(onset_s=s, after_s=6).streams[0].channels for s in (0.08, 0.13)]
    channels = {name: np.concatenate([one[name] for one in parts]) for name in parts[0]}
    long = Recording("long", (Stream("table", np.arange(14_000) / 1000, channels),))
    trials = analyze_series(cut_trials(long)).trials
    onsets_ms = [one.latencies.muscles["soleus"].onset_ms for one in trials]
    assert onsets_ms == pytest.approx([80, 130], abs=5)


def test_sizes_are_kept_apart_and_practice_is_left_out():
    practice = equipped(onset_s=0.3, info=trial_info(practice=True))
    recordings = [equipped(3.0), equipped(onset_s=0.09), equipped(2.04, 0.11), practice]
    small, large = like_moves(analyze_series(recordings).trials)
    assert (len(small.trials), len(large.trials)) == (2, 1)
    assert small.of_muscle("soleus").value == pytest.approx(100, abs=5)


def test_the_report_the_table_and_the_terminal_show_them(tmp_path):
    recordings = [without_gyros(equipped())]
    result = analyze_series(recordings)
    page = report_of(tmp_path, result, recordings, None, figures="svg").read_text("utf-8")
    assert "Response latency, ms" in page
    assert "data:image/png" in page
    assert "<b>$" not in page.replace("<b>&lt;", "")
    assert (tmp_path / "figures" / "trial-1-latency.svg").exists()
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines())
    assert set(row) > set(results_table(analyze_series([trial()]), None).keys)
    assert float(row["soleus_emg_onset_ms"]) == pytest.approx(100, abs=5)
    assert float(row["weight_left_percent"]) == 55
    assert row["onset_s"] == str(result.to_json()["trials"][0]["onset_s"])
    assert "loose: flat" in row["latency_notes"]
    show_results(result, Console(file=(screen := io.StringIO()), width=80))
    assert all(text in screen.getvalue() for text in ("EMG onset", "Strength", "loose: flat"))


def test_without_such_channels_nothing_is_added():
    result = analyze_series([recording := trial()])
    keys = " ".join(results_table(result, None).keys)
    assert not any(word in keys for word in ("emg", "force", "weight", "latency_notes"))
    assert result.to_json()["trials"][0]["emg_onset_ms"] == {}
    with pytest.raises(DataError, match="no EMG and no force plate"):
        latency_figure(result.trials[0], recording, DEFAULTS)
