"""A trial's cost does not grow with the number of trials before it."""

import time

import numpy as np
import pytest

from tests.lab import Lab, mock_command, protocol_text

TRIALS = 200
WINDOW = 20
"""So many trials at each end are compared, by their medians."""
NOISE = 0.1


@pytest.mark.benchmark
def test_the_200th_trial_costs_no_more_than_the_first(tmp_path):
    """By the controller's processor time from cue to cue. The mock runs in another process."""
    cues_cpu_s = []

    def note_cue(event, _):
        if event["event"] == "cue":
            cues_cpu_s.append(time.process_time())

    protocol = protocol_text([0.9, 1.0, 1.1, 1.2], {"repeats": TRIALS // 4}, cruise_time_s=0.1)
    with mock_command(tmp_path, "--speed", "1000") as (rig, _):
        assert Lab(None, rig, []).run(protocol, note_cue)
    assert len(cues_cpu_s) == TRIALS
    costs_ms = 1000 * np.diff(cues_cpu_s)
    first_ms, last_ms = np.median(costs_ms[:WINDOW]), np.median(costs_ms[-WINDOW:])
    ratio = last_ms / first_ms
    print(f"\nA trial costs {first_ms:.0f} ms at first, and {last_ms:.0f} ms at last: {ratio:.2f}×")
    assert ratio <= 1 + NOISE
