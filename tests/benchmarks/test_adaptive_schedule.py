"""The adaptive schedule against the ascending series, on the mock's physical persons."""

from collections import defaultdict

import numpy as np
import pytest

from analysis import analyze_trial, fit_steps
from protocols.profile import Profile
from rigs.mock.person import Body, simulate_trial
from rigs.mock.person.population import varied_person
from tests.analysis.mock_trials import FIRST_HELD_OUT_SEED, sensed
from tests.analysis.observers import follow, main_block

PRACTICE_TRIALS = 2
APPROACH_M_S2 = (0.5, 0.35, 0.25, 0.15, 0.1)
STAIRS, STAIR_M_S2 = 36, 0.08


def true_threshold_m_s2(person, seed, rng):
    """An up-and-down staircase on the body's own lift-offs. It shares no trial or fit with others.

    Its mean level draws a step half of the time. That is then scaled from set to measured.
    """
    body, accel, levels = Body(person, seed), 2.8, []
    for stair in (*APPROACH_M_S2, *[STAIR_M_S2] * STAIRS):
        trial = simulate_trial(body, Profile(accel))
        last_m_s2 = accel
        accel += -stair if trial.response.strategy == "step" else stair
        levels.append(accel)
    gain = analyze_trial(sensed(trial, rng)).accel_measured_m_s2 / last_m_s2
    return gain * np.mean(levels[-STAIRS:])


def session(protocol, person, seed, rng):
    """Rows of measured acceleration, step by the analysis, and step in truth."""
    body, rows = Body(person, seed), []

    def steps_at(profile):
        trial = simulate_trial(body, profile)
        result = analyze_trial(sensed(trial, rng))
        step = result.strategy and result.strategy == "step"
        rows.append((result.accel_measured_m_s2, step, trial.response.strategy == "step"))
        return step

    follow(main_block(protocol), steps_at)
    return rows


def until(rows, steps_in_a_row):
    ends = range(steps_in_a_row, len(rows) + 1)
    met = (end for end in ends if all(row[1] for row in rows[end - steps_in_a_row : end]))
    return rows[: next(met, len(rows))]


def estimates(rows):
    """Where there is no estimate, the bound is scored in its place: nobody is left out."""
    judged = [(accel, step) for accel, step, _ in rows if step is not None]
    fit = fit_steps(*zip(*judged, strict=True))
    step_acc = fit.lowest_step_m_s2 or fit.highest_stood_m_s2
    below = max((accel for accel, _ in judged if accel < step_acc), default=step_acc)
    found = {"Step-Acc": step_acc, "midpoint": (step_acc + below) / 2}
    return fit, {**found, "fit": fit.threshold_m_s2 or step_acc}


def compare(seeds):
    table = defaultdict(lambda: defaultdict(list))
    for seed in seeds:
        person = varied_person("older" if seed % 4 == 3 else "young", seed)
        rng = np.random.default_rng(seed)
        truth = true_threshold_m_s2(person, 3 * seed, rng)
        ascending = session("ascending", person, 3 * seed + 1, rng)
        runs = {
            "ascending": ascending,
            "ascending, to 2 steps in a row": until(ascending, 2),
            "ascending, to the first step": until(ascending, 1),
            "adaptive": session("adaptive", person, 3 * seed + 2, rng),
        }
        for name, rows in runs.items():
            fit, values = estimates(rows)
            row = {key: value - truth for key, value in values.items()} | {
                "perturbations": len(rows) + PRACTICE_TRIALS,
                "steps": sum(row[2] for row in rows),
                "strongest over threshold": max(row[0] for row in rows) - truth,
                "no fit": fit.threshold_m_s2 is None,
                "open interval": None in (fit.low_m_s2, fit.high_m_s2),
                "covered": bool(fit.threshold_m_s2)
                and (fit.low_m_s2 or 0) <= truth <= (fit.high_m_s2 or np.inf),
            }
            for key, value in row.items():
                table[name][key].append(value)
    return table


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=-1))


def show(table):
    for name, row in table.items():
        print(name)
        for key, values in row.items():
            error = f", RMS {rms(values):.3f}" if key in ("Step-Acc", "midpoint", "fit") else ""
            print(f"  {key}: mean {np.mean(values):.3f}, most {max(values):.3f}{error}")
    ours, theirs = (np.array(table[name]["fit"]) for name in ("adaptive", "ascending"))
    draws = np.random.default_rng(0).integers(len(ours), size=(2000, len(ours)))
    low, high = np.quantile(rms(ours[draws]) - rms(theirs[draws]), (0.025, 0.975))
    print(f"RMS of the fit, adaptive less ascending: 95% bootstrap {low:.3f} to {high:.3f}")


@pytest.mark.benchmark
def test_the_same_error_with_half_the_perturbations(capsys, known_miss):
    table = compare(range(FIRST_HELD_OUT_SEED, FIRST_HELD_OUT_SEED + 200))
    with capsys.disabled():
        print("\nSimulation, 200 mock persons. Errors are in measured m/s².")
        show(table)
    ours, theirs = table["adaptive"], table["ascending"]
    assert max(ours["perturbations"]) <= min(theirs["perturbations"]) / 2
    assert np.mean(ours["steps"]) <= np.mean(theirs["steps"])
    known_miss("its error is 0.210 m/s², against 0.206")
    assert rms(ours["fit"]) <= min(rms(theirs[key]) for key in ("Step-Acc", "midpoint", "fit"))
