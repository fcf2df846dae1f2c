import numpy as np
import pytest
from scipy.signal import resample_poly

from analysis import analyze_trial
from analysis.balance.platform.cutting import cut_trials
from daq.recording import Recording, Stream
from tests.analysis.mock_trials import FIRST_HELD_OUT_SEED, person_trials

RATES_HZ = (100, 200, 500, 1000, 2000)


def strung_together(recordings, rate_hz):
    """Trials of 1 kHz end to end, each after 3 s of its own quiet standing."""
    channels = {}
    for name in recordings[0].streams[0].channels:
        trials = (one.streams[0].channels[name] for one in recordings)
        pieces = [np.append(np.resize(v[:1000], 3000), v) - np.median(v[:1000]) for v in trials]
        channels[name] = resample_poly(np.concatenate(pieces), rate_hz, 1000)
    return Recording("long", (Stream("table", np.arange(len(channels[name])) / rate_hz, channels),))


@pytest.mark.benchmark
def test_long_recordings_give_the_single_trials_verdicts_at_every_rate(capsys):
    same, total = dict.fromkeys(RATES_HZ, 0), 0
    for seed in range(FIRST_HELD_OUT_SEED + 10, FIRST_HELD_OUT_SEED + 30):
        recordings = [recording for recording, _ in person_trials(seed, 10)]
        alone = [analyze_trial(one).strategy for one in recordings]
        total += len(alone)
        for rate_hz in RATES_HZ:
            cut = cut_trials(strung_together(recordings, rate_hz))
            verdicts = (analyze_trial(one).strategy for one in cut)
            same[rate_hz] += sum(a == b for a, b in zip(alone, verdicts, strict=True))
    with capsys.disabled():
        print(f"\nOf {total} verdicts, the same by rate: {same}")
    assert same == dict.fromkeys(RATES_HZ, total)
