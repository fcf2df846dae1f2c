import numpy as np
import pytest

from daq.alignment import Pulse, align, pulse_times_s
from daq.samples import ROW, SensorFacts

TRUE_S = np.arange(8000) / 1000
PULSES_S = [0.02, 3.0, 7.8]


def facts(sync, site="ankle"):
    return SensorFacts(site, 1000, sync, 0.003, (None,) * 6)


def rows(drift=100e-6, pulses_s=(), seed=0):
    """Samples taken at TRUE_S, which arrive in bursts up to 16 ms apart."""
    flushes_s = np.cumsum(np.random.default_rng(seed).uniform(0.001, 0.016, 2000))
    true_s = np.concatenate([TRUE_S, pulses_s])
    made = np.zeros(len(true_s), ROW)
    made["device_ns"] = (500 + true_s * (1 + drift)) * 1e9
    made["arrival_s"] = flushes_s[np.searchsorted(flushes_s, true_s + 0.001)]
    made["is_edge"][len(TRUE_S) :] = True
    return made


def aligned(made, sync, pulses_s=PULSES_S):
    (stream,) = align({"ankle": made}, [facts(sync)], 0.0, list(pulses_s))
    return stream


@pytest.mark.parametrize("seed", range(10))
def test_bursts_leave_no_mark_on_the_time_stamps(seed):
    """Field failure 8: evenly taken samples stay even, however they arrive."""
    stream = aligned(rows(seed=seed), "host")
    assert np.ptp(np.diff(stream.time_s)) < 1e-8
    assert abs(stream.time_s - TRUE_S).max() < stream.clock.uncertainty_s < 0.008


@pytest.mark.parametrize("drift", [12e-6, 100e-6, -100e-6])
def test_offset_and_rate_are_fitted_and_kept_with_the_raw_time(drift):
    """Field failure 11: a nominal 1000 Hz is not 1000 Hz."""
    stream = aligned(rows(drift, PULSES_S), "trigger")
    assert stream.clock.method == "trigger"
    assert stream.clock.rate == pytest.approx(1 / (1 + drift), abs=1e-7)
    assert stream.time_s == pytest.approx(TRUE_S, abs=1e-6)
    refitted = stream.clock.offset_s + stream.clock.rate * stream.device_time_ns * 1e-9
    assert refitted == pytest.approx(stream.time_s, abs=1e-9)


def test_one_pulse_is_used_with_a_wider_uncertainty():
    stream = aligned(rows(pulses_s=[0.02]), "trigger", [0.02])
    assert 0.0005 < abs(stream.time_s - TRUE_S).max() < stream.clock.uncertainty_s


def test_stray_edges_are_not_taken_for_pulses():
    stream = aligned(rows(pulses_s=[*PULSES_S, 1.5, 3.004]), "trigger")
    assert stream.time_s == pytest.approx(TRUE_S, abs=1e-6)


def test_one_loose_wire_puts_every_sensor_on_the_host_clock():
    made = {"ankle": rows(pulses_s=PULSES_S), "back": rows()}
    streams = align(made, [facts("trigger", site) for site in made], 0.0, PULSES_S)
    assert [stream.clock.method for stream in streams] == ["host", "host"]


@pytest.mark.parametrize("jump_s", [-400, -0.5, -0.002, 0.05, 3600])
def test_a_clock_jump_is_split_and_flagged_never_sorted(jump_s):
    """Field failure 12."""
    made = rows()
    made["device_ns"][5000:] += round(jump_s * 1e9)
    made["values"][:, 0] = np.arange(8000)
    stream = aligned(made, "trigger")
    assert stream.clock_jumps_s == pytest.approx([5.0], abs=0.005)
    assert stream.time_s == pytest.approx(TRUE_S, abs=0.005)
    assert (np.diff(stream.time_s) > 0).all()
    assert (stream.channels["ankle_acc_x_m_s2"] == np.arange(8000)).all()


def test_a_gap_stays_a_gap():
    stream = aligned(np.delete(rows(), np.s_[3000:3300]), "host")
    assert stream.clock_jumps_s == ()
    assert np.diff(stream.time_s).max() == pytest.approx(0.301, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_slow_sensor_with_an_early_gap_has_no_jump(seed):
    made = np.delete(rows(seed=seed)[::10], 1)
    made["arrival_s"][0] += 0.02
    (stream,) = align({"ankle": made}, [SensorFacts("ankle", 100, "host", 0, (None,) * 6)], 0, [])
    assert stream.clock_jumps_s == ()


def test_a_single_sample_and_no_samples():
    assert len(aligned(rows()[:1], "host").time_s) == 1
    assert align({"ankle": rows()[:0]}, [facts("host")], 0.0, []) == ()


def test_pulses_are_spaced_by_the_plc_clock_even_when_it_wraps():
    pulses = [Pulse(10.02, 2**32 / 1000 - 1), Pulse(13.03, 2.0)]
    assert pulse_times_s(pulses, start_s=10) == pytest.approx([0.02, 3.02])
