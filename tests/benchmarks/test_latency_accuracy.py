"""The figures of docs/validation.md. The methods were tuned on seeds below 1000."""

from collections import defaultdict

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.latency.trial import measure_latencies
from analysis.balance.settings import DEFAULTS
from protocols.profile import Profile
from rigs.mock.person import Body, simulate_trial
from rigs.mock.person.population import varied_person
from tests.analysis import responses as made
from tests.analysis.mock_trials import sensed
from tests.analysis.waveforms import platform, trial

pytestmark = pytest.mark.benchmark

SEEDS = range(1000, 1040)
MUSCLES = ("MA", "RF", "VL", "BF", "PL", "GL")  # the other seven were used for tuning
USUAL = (made.hum, made.drift, made.slow_artefact, made.ringing)


def scored(name, errors_ms, false):
    """Prints a row, and returns the median error. A miss counts as an endless one."""
    errors_ms = np.array(errors_ms, dtype=float)
    sizes = np.sort(np.where(np.isnan(errors_ms), np.inf, np.abs(errors_ms)))
    print(
        f"{name:34} median {np.median(sizes):4.1f}, 90% {sizes[int(0.9 * len(sizes))]:5.1f}, "
        f"bias {np.nanmedian(errors_ms):+5.1f} ms; missed {np.isinf(sizes).sum()} of {len(sizes)}; "
        f"over 25 ms off {np.sum(np.abs(errors_ms) > 25)}; "
        f"false {sum(one is not None for one in false)} of {len(false)}"
    )
    return np.median(sizes)


def emg_row(name, bursts, silent=()):
    errors_ms = [(made.onset_of(t, x).onset_ms or np.nan) - true_ms for t, x, true_ms in bursts]
    return scored(name, errors_ms, [made.onset_of(t, x).onset_ms for t, x, _ in silent])


def cases(generators=made.GENERATORS, troubles=(), **options):
    return (made.emg_case(s, one, troubles, **options) for one in generators for s in SEEDS)


def test_latency_of_simulated_muscles(capsys):
    rows = {one.__name__: ((one,), USUAL) for one in made.GENERATORS}
    rows |= {"clean": (made.GENERATORS, ())}
    rows |= {one.__name__: (made.GENERATORS, (one,)) for one in made.TROUBLES}
    rows |= {"all at once": (made.GENERATORS, made.TROUBLES)}
    with capsys.disabled():
        print()
        medians = [
            emg_row(name, cases(*own), cases(*own, size=(0, 0))) for name, own in rows.items()
        ]
        for rate_hz in (500, 4000):
            own = {"troubles": USUAL, "rate_hz": rate_hz}
            medians.append(emg_row(f"{rate_hz} Hz", cases(**own), cases(**own, size=(0, 0))))
        emg_row("weak: 2 to 4 times", cases(troubles=USUAL, size=(2, 4)))
        emg_row("slow: 50 to 100 ms", cases(troubles=USUAL, rise_s=(0.05, 0.1)))
        emg_row("slow: 100 to 250 ms", cases(troubles=USUAL, rise_s=(0.1, 0.25)))
        pairs = [(seed, generator) for generator in made.GENERATORS for seed in SEEDS]
        blips = (made.blip_case(*pair, gap_s=(0.055, 0.2)) for pair in pairs)
        medians.append(emg_row("after a blip", [(t, x, burst) for t, x, _, burst in blips]))
        reflexes = (made.blip_case(*pair, gap_s=(0.005, 0.03), size=(6, 15)) for pair in pairs)
        medians.append(emg_row("with a short reflex", [case[:3] for case in reflexes]))
    assert max(medians) <= 8


def test_latency_of_real_muscles(capsys, shared_data):
    time_s, muscles, strikes_s = made.walking_emg(shared_data)
    with capsys.disabled():
        print()
        for name, troubles in (("spliced", ()), ("spliced, with hum and artefact", USUAL)):
            bursts, silent = (
                [
                    made.spliced_case(s, muscles[m], troubles, off)
                    for m in MUSCLES
                    for s in SEEDS[:20]
                ]
                for off in (False, True)
            )
            assert emg_row(name, bursts, silent) <= 8
        # Each is searched from a moment of the stride at which it has rested for 250 ms.
        for name, from_s in (("VL", -0.25), ("VM", -0.25), ("BF", -0.35), ("SO", 0.0), ("GL", 0.0)):
            found = []
            for strike_s in strikes_s:
                t = time_s - strike_s - from_s
                onset_ms = made.onset_of(t[t > -0.25], muscles[name][t > -0.25]).onset_ms
                found.append(onset_ms and round(onset_ms + 1000 * from_s))
            print(f"{name}, ms from touchdown: {found}")


def force_error_ms(seed, shape, size_cm):
    rng = np.random.default_rng(seed)
    accel, pulse_s = rng.uniform(0.5, 3), rng.choice([0.05, 0.1, 0.2])
    profile = {"pulse_s": pulse_s, "cruise_s": rng.choice([0.05, 0.2, 1.0]), "decel": accel}
    recording = trial("ankle", accel, seed=seed, rate_hz=rng.choice([100, 1000]), **profile)
    t, true_s = recording.streams[0].time_s - 1, rng.uniform(0.1, 0.2)
    cop_cm = made.pressure_cm(t, platform(t, accel, **profile), true_s, rng, size_cm, shape)
    recording = made.with_channels(recording, cop_x_cm=cop_cm)
    found = measure_latencies(recording, analyze_trial(recording), DEFAULTS).legs["both"]
    return found.latency_ms and found.latency_ms - 1000 * true_s


def test_latency_of_simulated_plates(capsys):
    with capsys.disabled():
        print()
        false = [force_error_ms(seed, "cosine", 0) for seed in SEEDS]
        for size_cm in (1, 4):
            for shape in ("cosine", "straight", "twitch"):
                errors_ms = [force_error_ms(seed, shape, size_cm) for seed in SEEDS]
                median_ms = scored(f"{shape}, {size_cm} cm", errors_ms, false)
                assert size_cm == 1 or median_ms <= 10


def mock_trials(seeds):
    """What was found, the truth, and the measured onset in s. One person in four is older."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        body = Body(varied_person("older" if seed % 4 == 3 else "young", seed), seed)
        for direction, most in (("backward", 4.0), ("backward", 2.0), ("forward", 2.5)):
            accel = rng.uniform(0.8, most)
            shape = (0.1, 0.1, accel) if seed % 2 else ()
            profile = Profile(accel, *shape, direction=direction)
            simulated = simulate_trial(body, profile, kinetics=True)
            truth = simulated.kinetics
            channels = {f"{name}_emg_v": v for name, v in truth.emg_v.items() if "right" in name}
            for leg, loads in truth.foot_loads.items():
                inertia_n_m = -0.2 * simulated.platform_accel_m_s2
                channels[f"{leg}_force_z_n"] = rng.normal(loads[:, 2], 0.3)
                channels[f"{leg}_moment_y_n_m"] = rng.normal(loads[:, 4] + inertia_n_m, 0.05)
            recording = made.with_channels(sensed(simulated, rng), **channels)
            verdict = analyze_trial(recording)
            yield measure_latencies(recording, verdict, DEFAULTS), truth, verdict.onset_s


def test_latency_of_the_mock_person(capsys):
    errors_ms, false = defaultdict(list), defaultdict(list)
    for found, truth, onset_s in mock_trials(SEEDS[:20]):
        pairs = [("force", v.latency_ms, truth.force_latencies_s[k]) for k, v in found.legs.items()]
        for name, one in found.muscles.items():
            kind = "calf and shin" if name.startswith(("sol", "gas", "tib")) else "thigh and trunk"
            pairs.append((kind, one.onset_ms, truth.muscle_onsets_s[name]))
        for kind, found_ms, true_s in pairs:
            if true_s is None:
                false[kind].append(found_ms)
            elif true_s - onset_s < 0.45:
                errors_ms[kind].append((found_ms or np.nan) - 1000 * (true_s - onset_s))
    with capsys.disabled():
        print()
        medians = {
            kind: scored(f"mock: {kind}", own, false[kind]) for kind, own in errors_ms.items()
        }
    assert medians["calf and shin"] <= 8
    assert medians["force"] <= 15
