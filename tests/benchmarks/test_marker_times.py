"""How close markers are to their events, with the mock in another process and in real time."""

import json
import os
import time

import numpy as np
import pytest
import yaml

from rigs.schema.rig import bundled_mock
from tests.lab import Lab, eventually, mock_command, operator, protocol_text, read_lines

pytestmark = [pytest.mark.benchmark, pytest.mark.lsl]

TRIALS = int(os.environ.get("MARKER_TRIALS", 30))
MARKERS = {
    "lsl": {"name": "ours"},
    "serial": {"url": "COM9"},
    "capture": {"url": "udp://127.0.0.1", "stays_armed": True},
}


def test_markers_are_stamped_within_2_ms_of_the_true_event(tmp_path):
    """On Linux, LSL's clock and `time.perf_counter` are the same in every process."""
    happened_s = {"cue": [], "stop": []}

    def act(event, panel):
        if event["event"] == "cue":
            happened_s["cue"].append(time.perf_counter())
        elif event["event"] == "resting" and len(happened_s["cue"]) % 5 == 0:
            happened_s["stop"].append(time.perf_counter())
            panel.stop()
        operator()(event, panel)

    like = yaml.safe_load(bundled_mock().text) | {"markers": MARKERS, "home": {"accel_m_s2": 0.5}}
    (tmp_path / "like.yaml").write_text(json.dumps(like))
    with mock_command(tmp_path, "--like", tmp_path / "like.yaml") as (rig, truth):
        protocol = protocol_text([0.6], {"repeats": TRIALS}, cruise_time_s=0.1)
        assert Lab(None, rig, []).run(protocol, act, unattended=False)
        eventually(lambda: len(read_lines(truth, "marker")) == 3 * TRIALS + TRIALS // 5)
    happened_s["move"] = [event["wall_s"] for event in read_lines(truth, "perturbation")]
    worst_ms = {}
    for kind, true_s in happened_s.items():
        heard = [e for e in read_lines(truth, "marker") if json.loads(e["text"])["event"] == kind]
        errors_ms = 1000 * np.subtract([event["lsl_s"] for event in heard], true_s)
        worst_ms[kind] = abs(errors_ms).max()
        print(f"\nLSL {kind}: {len(heard)}, median {np.median(errors_ms):+.2f} ms,", end=" ")
        print(f"worst {worst_ms[kind]:.2f} ms")
    codes_s = [event["heard_s"] for event in read_lines(truth, "code") if event["code"]]
    late_ms = 1000 * np.subtract(codes_s, happened_s["move"])
    print(f"Serial code arrives: median {np.median(late_ms):+.2f} ms, worst {late_ms.max():.2f} ms")
    assert max(worst_ms.values()) <= 2
