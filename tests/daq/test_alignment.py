from dataclasses import replace

import numpy as np
import pytest

from analysis.quality.channels import alignment_flags
from daq.alignment import Pulse, align, pulse_times_s
from daq.channels import Channel, imu_channels
from daq.recording import Recording
from daq.samples import ROW, SensorFacts
from tests.stored import trial_info

TRUE_S = np.arange(8000) / 1000
PULSES_S = [0.02, 3.0, 7.8]


def facts(sync, site="ankle"):
    return SensorFacts(site, 1000, sync, 0.003, imu_channels(site))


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
    """USB delivers samples in batches, so their times of arrival are uneven."""
    stream = aligned(rows(seed=seed), "host")
    assert np.ptp(np.diff(stream.time_s)) < 1e-8
    assert abs(stream.time_s - TRUE_S).max() < stream.clock.uncertainty_s < 0.008


@pytest.mark.parametrize("drift", [12e-6, 100e-6, -100e-6])
def test_offset_and_rate_are_fitted_and_kept_with_the_raw_time(drift):
    """A nominal 1000 Hz may be 1000.012 Hz, which moves markers by milliseconds."""
    stream = aligned(rows(drift, PULSES_S), "trigger")
    assert stream.clock.method == "trigger"
    assert stream.clock.rate == pytest.approx(1 / (1 + drift), abs=1e-7)
    assert stream.time_s == pytest.approx(TRUE_S, abs=1e-6)
    refitted = stream.clock.offset_s + stream.clock.rate * stream.device_time_ns * 1e-9
    assert refitted == pytest.approx(stream.time_s, abs=1e-9)


def test_one_pulse_is_used_with_a_wider_uncertainty():
    stream = aligned(rows(pulses_s=[0.02]), "trigger", [0.02])
    assert stream.clock.method == "trigger"
    assert abs(stream.time_s - TRUE_S).max() < 0.001 < stream.clock.uncertainty_s


def test_stray_edges_are_not_taken_for_pulses():
    stream = aligned(rows(pulses_s=[*PULSES_S, 1.5, 3.004]), "trigger")
    assert stream.time_s == pytest.approx(TRUE_S, abs=1e-6)


def test_one_loose_wire_puts_every_sensor_on_the_host_clock():
    made = {"ankle": rows(pulses_s=PULSES_S), "back": rows()}
    streams = align(made, [facts("trigger", site) for site in made], 0.0, PULSES_S)
    assert [stream.clock.method for stream in streams] == ["host", "host"]
    (flag,) = alignment_flags(Recording("", streams))
    assert "the back sensor saw 0 trigger edges for 3 pulses" in flag.message
    assert not flag.invalidates
    assert not list(alignment_flags(Recording("", streams, trial_info(spoiled="stopped"))))


def shifted(by_s):
    return np.add(PULSES_S, by_s)


@pytest.mark.parametrize(
    ("edges_s", "why"),
    [
        ([3.08], "1 trigger edges for 3 pulses"),
        ([3.001], "1 trigger edges for 3 pulses"),
        (shifted([0.08, 0.03, 0.05]), "not at the PLC's times"),
        (shifted([0, 0.02, 0.02]), "not at the PLC's times"),
        (shifted(0.02), "21 ms late"),
        (shifted(0.008), "9 ms late"),
        ([*PULSES_S, *shifted(0.001)], "bouncing"),
        ([*PULSES_S, *shifted(0.021)], "bouncing"),
        (np.arange(0, 8, 0.02), "noisy"),  # mains hum, which has an edge at every pulse
    ],
)
def test_a_bad_line_is_not_used_and_the_reason_is_kept(edges_s, why):
    stream = aligned(rows(pulses_s=edges_s), "trigger")
    assert stream.clock.method == "host"
    assert why in stream.clock_note
    assert abs(stream.time_s - TRUE_S).max() < stream.clock.uncertainty_s


@pytest.mark.parametrize("stray_s", [-0.08, -0.004, 0.004, 0.08])
def test_a_stray_edge_for_the_only_pulse(stray_s):
    stream = aligned(rows(pulses_s=[3 + stray_s]), "trigger", [3.0])
    assert abs(stream.time_s - TRUE_S).max() < stream.clock.uncertainty_s < 0.012
    assert stream.clock_note


@pytest.mark.parametrize("late_s", [-0.001, 0.005, 0.04, 0.6])
def test_a_host_that_hears_of_the_pulse_late_does_not_cost_a_good_line(late_s):
    stream = aligned(rows(pulses_s=PULSES_S), "trigger", shifted(late_s))
    assert (stream.clock.method, stream.clock_note) == ("trigger", "")
    assert stream.time_s - late_s == pytest.approx(TRUE_S, abs=1e-6)


def test_a_stall_between_reading_the_clock_and_the_port_does_not_cost_a_good_line():
    made = {"ankle": rows(pulses_s=PULSES_S), "back": rows(pulses_s=PULSES_S)}
    made["back"]["arrival_s"][4000:4040] = 4.0  # so these seem to come before they were taken
    streams = align(made, [facts("trigger", site) for site in made], 0.0, PULSES_S)
    assert [stream.clock.method for stream in streams] == ["trigger", "trigger"]


def test_a_late_host_does_not_hide_an_inverted_line():
    made = {"ankle": rows(pulses_s=PULSES_S), "back": rows(pulses_s=shifted(0.02))}
    sensors = [facts("trigger", site) for site in made]
    streams = align(made, sensors, 0.0, list(shifted(0.04)))
    assert "back sensor's trigger edges come 20 ms late" in streams[0].clock_note
    # With all inverted alike, only the level at rest shows it.
    made["ankle"] = made["back"]
    sensors = [replace(sensor, device={"trigger_rests_high": True}) for sensor in sensors]
    streams = align(made, sensors, 0.0, list(shifted(0.04)))
    assert streams[0].clock.method == "host"
    assert "inverted" in streams[0].clock_note


def spoilt_edges(pulses_s, rng):
    """What a line gives. A steady delay of a few ms, which nothing can see, is left out."""
    edges_s = pulses_s + rng.normal(0, 10e-6, len(pulses_s))
    near_s = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-3.7, -0.7, 3)
    match rng.integers(7):
        case 0:  # dead, with strays
            return (rng.choice(pulses_s, 3) + near_s)[: rng.integers(4)]
        case 1:  # strays beside the good ones
            return [*edges_s, *(rng.choice(pulses_s, 3) + near_s)[: rng.integers(1, 4)]]
        case 2:  # a stray in the place of one
            edges_s[rng.integers(len(edges_s))] += near_s[0]
        case 3:  # inverted, from some pulse on
            edges_s[rng.integers(len(edges_s)) :] += 0.02
        case 4:  # a relay that bounces
            edges_s += rng.uniform(0.002, 0.012) + rng.uniform(0, 0.002, len(edges_s))
            return [*edges_s, *edges_s + rng.uniform(0.0002, 0.002, len(edges_s))]
        case 5:  # a relay that does not
            edges_s += rng.uniform(0.009, 0.015) + rng.uniform(0, 0.002, len(edges_s))
    return edges_s


def test_the_true_error_never_exceeds_the_stated_uncertainty():
    rng, methods = np.random.default_rng(0), []
    for case in range(400):
        pulses_s = np.array([0.3, rng.uniform(1.5, 6.5), 7.7])[: rng.choice([1, 2, 3, 3, 3])]
        late_s = rng.choice([0, rng.uniform(0, 0.05)])
        edges_s = {"ankle": pulses_s, "back": np.sort(spoilt_edges(pulses_s, rng))}
        if not late_s and case % 2:
            edges_s["ankle"] = edges_s["back"]
        made = {s: rows(rng.uniform(-1e-4, 1e-4), e, case) for s, e in edges_s.items()}
        streams = align(made, [facts("trigger", s) for s in made], 0.0, list(pulses_s + late_s))
        # Time zero is the PLC's, as the host placed it, or the host's own.
        assert any(
            all(abs(s.time_s - zero_s - TRUE_S).max() < s.clock.uncertainty_s for s in streams)
            for zero_s in ([late_s] if not any(s.clock_note for s in streams) else [late_s, 0])
        ), case
        methods.append(streams[1].clock.method)
    assert 80 < methods.count("trigger") < 320


@pytest.mark.parametrize("jump_s", [-400, -0.5, -0.002, 0.05, 3600])
def test_a_clock_jump_is_split_and_flagged_never_sorted(jump_s):
    """A device's clock can jump in a recording. Sorting by time would then mix the samples."""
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
    (stream,) = align(
        {"ankle": made}, [SensorFacts("ankle", 100, "host", 0, imu_channels("ankle"))], 0, []
    )
    assert stream.clock_jumps_s == ()


def test_a_single_sample_and_no_samples():
    assert len(aligned(rows()[:1], "host").time_s) == 1
    assert align({"ankle": rows()[:0]}, [facts("host")], 0.0, []) == ()


def test_pulses_are_spaced_by_the_plc_clock_even_when_it_wraps():
    pulses = [Pulse(10.02, 2**32 / 1000 - 1), Pulse(13.03, 2.0)]
    assert pulse_times_s(pulses, start_s=10) == pytest.approx([0.02, 3.02])


def other_rows(sensor, drift=-80e-6):
    """As `rows`, for any channels. Each value is the true time of what it measured."""
    made, timed = np.zeros(len(TRUE_S), sensor.row), rows(drift, seed=5)
    made["device_ns"], made["arrival_s"] = timed["device_ns"], timed["arrival_s"]
    made["values"] = TRUE_S[:, None] - [channel.delay_s for channel in sensor.channels]
    return made


TRIGNO = SensorFacts(
    "trigno",
    1000,
    "host",
    0.003,
    (Channel("a", "mV", 5, 0.048), Channel("b", "g", None, 0.096), Channel("c", "mV", 5, 0.048)),
)


@pytest.mark.parametrize("late_s", [0, 0.04, 0.6])
def test_a_source_with_no_line_joins_the_time_of_those_on_it_without_its_delays(late_s):
    made = {"ankle": rows(pulses_s=PULSES_S), "trigno": other_rows(TRIGNO)}
    ankle, *parts = align(made, [facts("trigger"), TRIGNO], 0.0, list(shifted(late_s)))
    assert ankle.clock == aligned(made["ankle"], "trigger", shifted(late_s)).clock
    assert ankle.clock.method == "trigger"
    assert [(part.name, part.delay_s, part.units, part.ranges) for part in parts] == [
        ("trigno_48ms", 0.048, {"a_mv": "mV", "c_mv": "mV"}, {"a_mv": 5, "c_mv": 5}),
        ("trigno_96ms", 0.096, {"b_g": "g"}, {}),
    ]
    for part in parts:
        true_s, clock = next(iter(part.channels.values())), part.clock
        assert abs(part.time_s - late_s - true_s).max() < 0.002 < clock.uncertainty_s < 0.015
        assert (part.device_time_ns == made["trigno"]["device_ns"]).all()
        refitted = clock.offset_s + clock.rate * part.device_time_ns * 1e-9
        assert refitted == pytest.approx(part.time_s, abs=1e-9)
    assert not list(alignment_flags(Recording("", (ankle, *parts))))


@pytest.mark.parametrize("sync", ["trigger", "host"])
def test_a_shared_clock_is_exact_only_within_itself(sync):
    wired = {"platform": imu_channels("platform")[:1], "back": imu_channels("back")[4:5]}
    analog = [SensorFacts(site, 1000, "shared", 0.02, one) for site, one in wired.items()]
    made = {one.site: other_rows(one) for one in analog} | {"ankle": rows(pulses_s=PULSES_S)}
    assert {one.clock.uncertainty_s for one in align(made, analog, 0.0, PULSES_S)} == {0}
    platform, back, ankle = streams = align(made, [*analog, facts(sync)], 0.0, PULSES_S)
    assert [one.clock.method for one in streams] == ["host", "host", sync]
    assert (platform.time_s == back.time_s).all()
    assert abs(platform.time_s - ankle.time_s).max() < 0.02 < platform.clock.uncertainty_s
    if sync == "trigger":
        (flag,) = alignment_flags(Recording("", streams))
        assert "the platform sensor has no trigger line" in flag.message
