import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from analysis import Settings, analyze_trial
from analysis.balance.platform.perturbation import find_perturbation
from analysis.balance.platform.signal import platform_signal
from daq.formats import read_recording
from daq.recording import Recording, Stream
from protocols.profile import Profile
from tests.analysis import loggers
from tests.analysis.driven import (
    POSITION,
    SPEED,
    by_accelerometer,
    equal_ramps,
    without_accelerometer,
)
from tests.analysis.waveforms import bump, platform

MOVES = (*map(Profile, (1, 2, 3, 4.4)), equal_ramps(1), equal_ramps(3, direction="forward"))
SIGNALS = {
    "speed, 100 Hz, 2 mm/s": (SPEED, 100, 0.002, None),
    "speed, 100 Hz, 10 mm/s": (SPEED, 100, 0.01, None),
    "speed, 1 kHz, 10 mm/s": (SPEED, 1000, 0.01, None),
    "speed, 100 Hz, steps of 10 mm/s": (SPEED, 100, 0.002, loggers.quantised(0.01)),
    "speed, 100 Hz, held at 1 kHz": (SPEED, 100, 0.002, loggers.held(1000)),
    "speed, 60 Hz, held at 100 Hz": (SPEED, 60, 0.002, loggers.held(100)),
    "speed, uneven": (SPEED, 1000, 0.002, loggers.uneven),
    "speed, 100 Hz, times off by 2 ms": (SPEED, 100, 0.002, loggers.stamped_late),
    "position, 100 Hz, 0.1 mm": (POSITION, 100, 0.0001, None),
    "position, 100 Hz, 0.3 mm": (POSITION, 100, 0.0003, None),
    "position, 100 Hz, 0.5 mm": (POSITION, 100, 0.0005, None),
    "position, 250 Hz, 0.1 mm": (POSITION, 250, 0.0001, None),
    "position, 250 Hz, 0.5 mm": (POSITION, 250, 0.0005, None),
    "position, 100 Hz, 0.1 mm, lost frames": (POSITION, 100, 0.0001, loggers.hidden(0.0)),
    "position, 100 Hz, 0.1 mm, filtered at 6 Hz": (POSITION, 100, 0.0001, loggers.filtered(6)),
    "position, 100 Hz, 0.1 mm, filtered at 12 Hz": (POSITION, 100, 0.0001, loggers.filtered(12)),
}


def errors(moved, truth):
    return 100 * (moved.accel_m_s2 / truth.accel_m_s2 - 1), 1000 * (moved.onset_s - truth.onset_s)


def row(label, found, total):
    (size, onset), (size_sd, onset_sd) = np.mean(found, axis=0), np.std(found, axis=0)
    return (
        f"{label}: {len(found)} of {total}, {size:+.1f} ± {size_sd:.1f}% "
        f"(worst {np.abs(found)[:, 0].max():.0f}), {onset:+.0f} ± {onset_sd:.0f} ms"
    )


@pytest.mark.benchmark
@pytest.mark.parametrize("label", SIGNALS)
def test_against_an_accelerometer_on_the_mock_drive(label, capsys):
    name, rate_hz, noise, change = SIGNALS[label]
    cases = [(move, load_kg) for move in MOVES for load_kg in (45, 60, 70, 80, 100)]
    found, unflagged = [], []
    for seed, (move, load_kg) in enumerate(cases, 1000):
        table = without_accelerometer(move, name, rate_hz, noise, seed, load_kg, change=change)
        if (trial := analyze_trial(table)).valid:
            found.append(errors(trial.perturbation, by_accelerometer(move, load_kg)))
            if "uncertain_accel" not in trial.flag_names:
                unflagged.append(abs(found[-1][0]))
    with capsys.disabled():
        worst = f"{len(unflagged)} unflagged, worst {max(unflagged, default=0):.0f}%"
        print(f"\n{row(label, found, len(cases))}; {worst}", end="")
    assert np.all(np.abs(np.mean(found, axis=0)) < (5, 10))
    assert max(unflagged, default=0) < 15


@pytest.mark.benchmark
@pytest.mark.parametrize("shape", ["sharp", "half sine", "real"])
def test_against_pulses_that_the_mock_drive_does_not_make(shape, request, capsys):
    fine_s = np.arange(0, 4, 0.0002)
    accel = platform(fine_s - 1, 3.0)
    if shape == "half sine":
        accel = 3 * (bump(fine_s, 1.6, 0.15, "sine") - bump(fine_s, 1, 0.15, "sine"))
    elif shape == "real":
        path = request.getfixturevalue("shared_data") / "translation" / "right_pelvis.csv"
        (table,) = read_recording(path).streams
        accel = np.interp(fine_s - 0.5, table.time_s, table.channels["platform_acc_x_m_s2"], 0, 0)
    truth = find_perturbation(fine_s, accel)
    speed = cumulative_trapezoid(accel, fine_s, initial=0)
    exact = {SPEED: speed, POSITION: cumulative_trapezoid(speed, fine_s, initial=0)}
    for name, noise in ((SPEED, 0.002), (POSITION, 0.0001), (POSITION, 0.0005)):
        found = []
        for rng in map(np.random.default_rng, range(15)):
            time_s = np.arange(rng.uniform(0, 0.01), 4, 0.01)
            values = np.interp(time_s, fine_s, exact[name]) + rng.normal(0, noise, len(time_s))
            signal = platform_signal(
                Recording("", (Stream("", time_s, {name: values}),)), Settings()
            )
            moved = signal.perturbation(Settings())
            if not any(flag.invalidates for flag in signal.flags(moved, None, None, Settings())):
                found.append(errors(moved, truth))
        with capsys.disabled():
            print(f"\n{row(f'{shape}, {name}, {noise}', found, 15)}", end="")
        assert np.all(np.abs(np.mean(found, axis=0)) < (15, 20))
