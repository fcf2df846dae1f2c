import time
from statistics import median

import pytest

from controller.session.launch import Visit, start_session
from controller.session.panel import Panel
from daq.store import StoredSession, events
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from tests.analysis.balance.platform.bought_platform import SHAPES, missed_and_false, watch_moves
from tests.lab import block_text, external, protocol_text, serving

SIZES_M_S2 = [round(0.2 * step, 1) for step in range(1, 21)]


@pytest.mark.benchmark
def test_all_of_200_moves_are_detected_and_none_is_false(tmp_path):
    block = {"accel_m_s2": SIZES_M_S2, "direction": ["backward", "forward"], "order": "random"}
    errors_ms, same_step = [], 0
    for seed in range(5):
        with serving(tmp_path / str(seed), external(), f"young-{seed + 1}", seed=seed) as lab:
            for number in range(1, 40, 3):
                lab.inject(f"knock@p{number}+{2 + number % 5}")
            assert lab.run(block_text(block, rest_s=[0.1, 6][seed % 2]), seed=seed)
        true, seen = lab.true("perturbation"), lab.logged("move_seen")
        assert len(true) == len(seen) == 40
        assert not [event for event in lab.logged("move_measured") if event["differs"]]
        errors_ms += [1000 * (s["host_s"] - t["time_s"]) for s, t in zip(seen, true, strict=True)]
        records = StoredSession.open(lab.folder).ledger.counted
        for record, response in zip(records, lab.true("response"), strict=True):
            same_step += record.verdict.stepped == (response["strategy"] == "step")
    print(
        f"\n{len(errors_ms)} moves detected, none false. The first look at the onset is "
        f"{min(errors_ms):.0f} to {max(errors_ms):.0f} ms late. {same_step} agree on a step."
    )
    assert max(map(abs, errors_ms)) < 100


@pytest.mark.benchmark
@pytest.mark.parametrize("signal", [{}, {"rate_hz": 100}, {"rate_hz": 200, "is_speed": True}])
def test_other_waveforms_and_signals(signal):
    runs = [missed_and_false(*watch_moves(shape, 100, 13, **signal)) for shape in SHAPES]
    missed, false = (sum(len(run[index]) for run in runs) for index in (0, 1))
    print(f"\n{signal or '1 kHz'}: of {100 * len(SHAPES)} moves, {missed} missed, {false} false.")
    assert missed + false <= 4


@pytest.mark.benchmark
def test_the_verdict_shows_within_a_second_of_the_recordings_end(tmp_path):
    ended_s, waits_s = {}, []

    def listen(event):
        if isinstance(event, events.Recorded):
            ended_s[event.trial] = time.perf_counter()
        elif isinstance(event, events.Analysed):
            waits_s.append(time.perf_counter() - ended_s[event.trial])

    text = protocol_text([1.0, 2.0, 3.0, 4.0], {"repeats": 3}, baseline_s=2, record_after_s=2)
    visit = Visit(parse_settings(Protocol, text, "p"), "mock-external", "S01", tmp_path / "s", 1)
    assert start_session(visit, Panel(listen, unattended=True))
    print(
        f"\nIn real time, {len(waits_s)} verdicts came after a median of {median(waits_s):.2f} s, "
        f"and at most {max(waits_s):.2f} s."
    )
    assert max(waits_s) < 1
