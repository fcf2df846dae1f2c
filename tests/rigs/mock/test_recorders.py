"""Whole sessions with the mock's NI device and LSL streams, through the product's own drivers."""

import json
import re
import sys
from contextlib import closing
from copy import deepcopy

import numpy as np
import pytest
import typer
import yaml

import perturblab
from controller.cli.commission import doctor
from controller.commission.doctor import examine
from daq.acquisition import Acquisition
from daq.errors import SourceError
from daq.formats import read_recording
from daq.formats.export.session import export_session
from daq.store import StoredSession
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import load_rig
from tests.lab import eventually, protocol_text, serving
from tests.lab import perturblab as perturblab_command

BUNDLED = yaml.safe_load(load_rig("recorders-lab").text)
Z_DOWN = {"forward": "y", "left": "x", "up": "-z"}


def lag_s(trial, early, late, gain=1):
    """By how much the second channel, which is `gain` times the first, trails it."""
    time_s, values = trial.channel(early)
    values = gain * values
    grid_s = np.arange(time_s[0] + 0.3, time_s[-1] - 0.3, 0.001)
    shifts_s, first = np.arange(-0.15, 0.15, 0.001), np.interp(grid_s, time_s, values)
    fits = [np.std(first - np.interp(grid_s + one, *trial.channel(late))) for one in shifts_s]
    return shifts_s[np.argmin(fits)]


def with_ni(rig):
    rig["analog"] = analog = deepcopy(BUNDLED["analog"])
    analog["rate_hz"] = 1000
    gyro = {"terminal": "rse", "min_v": 0, "max_v": 5, "zero_v": 2.5, "volts_per_deg_s": 0.005}
    # The mock takes a module for a delta-sigma converter, which is 40 samples later still.
    analog["channels"]["chest_gyr_y"] = {"input": "cDAQ1Mod1/ai0", "delay_s": 0.096, **gyro}
    inputs = [f"Dev1/ai{number}" for number in range(20, 26)]
    analog["plates"]["front"] = deepcopy(analog["plates"]["left_plate"]) | {
        "inputs": inputs,
        "x_m": 0.6,
    }
    rig["home"] = {"accel_m_s2": 0.5}


@pytest.fixture(scope="module")
def ni_lab(tmp_path_factory):
    with (
        pytest.MonkeyPatch.context() as patch,
        serving(tmp_path_factory.mktemp("ni"), with_ni) as lab,
    ):
        patch.setitem(sys.modules, "nidaqmx", None)
        lab.findings = examine(lab.settings, mass_kg=64)
        lab.inject("stream-vanishes@p1+0.3/0.5")
        assert lab.run(protocol_text([1.5], cruise_time_s=0.5))
    lab.trials = perturblab.load(lab.folder).trials
    return lab


def test_the_served_rig_file_reaches_no_real_device_and_is_simulated(ni_lab):
    assert " Dev1/" not in ni_lab.rig_path.read_text()
    assert ni_lab.settings.sections_that_are(simulated=True) == ["analog"]


def test_the_doctor_finds_nothing_amiss_and_weighs_the_person(ni_lab):
    assert [one for one in ni_lab.findings if one.status != "ok"] == []
    details = {one.name: one.detail for one in ni_lab.findings}
    assert details["front load"].startswith("No load") and details["emg muscles"].startswith("4 ")
    load_n = sum(float(details[f"{side}_plate load"].split()[0]) for side in ("left", "right"))
    assert load_n == pytest.approx(64 * 9.81, abs=8)
    assert "times the person's mass" in details["plates' gain"]


@pytest.mark.parametrize(
    ("fault", "check", "said"),
    [
        ("plate-gain", "plates' gain", "2.0. times the person's mass.*amplifier's gain"),
        ("ni-simulated", "left_plate sensor", "simulated by NI MAX"),
        ("ni-overflow/60", "left_plate sensor", "overflowed and lost samples"),
    ],
)
def test_the_doctor_fails_a_wrong_gain_and_a_faulty_ni_device(tmp_path, capsys, fault, check, said):
    def only_ni(rig):
        del rig["sensors"]
        rig["analog"] = BUNDLED["analog"]

    with serving(tmp_path, only_ni) as lab, pytest.raises(typer.Exit):
        lab.inject(fault)
        doctor(str(lab.rig_path), mass="64", as_json=True)
    checks = json.loads(capsys.readouterr().out)["checks"]
    failed = {entry["name"]: entry["detail"] for entry in checks if entry["status"] == "fail"}
    assert re.search(said, failed[check])


def test_an_unplugged_ni_device_spoils_the_trial_and_an_empty_plate_is_no_fault(ni_lab):
    spoiled, repeat = ni_lab.logged("verdict")
    assert "The NI device Simulated-Dev1, Simulated-cDAQ1Mod1 failed" in spoiled["reason"]
    assert (repeat["valid"], repeat["flags"], repeat["advice"]) == (True, [], None)
    assert np.isnan(ni_lab.trials[1].channel("front_cop_x_cm")[1]).all()


def test_each_delay_on_the_ni_device_is_taken_out(ni_lab):
    trial = ni_lab.trials[1]
    # The device's own clock is aligned through the host's, which depends on the machine's load.
    offset_s = lag_s(trial, "back_gyr_y_deg_s", "chest_gyr_y_deg_s")
    assert abs(offset_s) < trial.stream_of("chest_gyr_y_deg_s").clock.uncertainty_s < 0.03
    # All that the empty plate measures is its own inertia.
    plate_s = lag_s(trial, "platform_acc_x_m_s2", "front_force_x_n", gain=10)
    assert plate_s == pytest.approx(offset_s, abs=0.003)
    time_s, emg_mv = trial.channel("soleus_left_emg_mv")
    floor_s, floor_m_s2 = trial.channel("platform_acc_x_m_s2")
    after_s = time_s - floor_s[np.argmax(floor_m_s2 < -0.8)]
    after_s, emg_mv = after_s[after_s > -0.2], emg_mv[after_s > -0.2]
    size = np.abs(np.diff(emg_mv, prepend=emg_mv[0]))
    burst_s = after_s[np.argmax(size > 1.2 * size[after_s < 0].max())]
    truth_s = ni_lab.true("response")[-1]["muscle_onsets_s"]["soleus_left"]
    assert burst_s == pytest.approx(truth_s, abs=0.024)


def test_an_export_and_sway_see_the_centre_of_pressure(ni_lab, tmp_path):
    session = StoredSession.open(ni_lab.folder)
    export_session(session, "mat", tmp_path)
    exported, stored = read_recording(next(tmp_path.glob("*002*.mat"))), ni_lab.trials[1]
    for label in ("cop_x_cm", "left_plate_cop_y_cm", "front_cop_x_cm", "right_plate_force_z_n"):
        np.testing.assert_equal(exported.stream_of(label).channels[label], stored.channel(label)[1])
    assert np.median(stored.channel("left_plate_cop_y_cm")[1]) == pytest.approx(10, abs=0.3)
    assert stored.channel("cop_x_cm")[1][0] == pytest.approx(4.3, abs=1.5)
    files = next(tmp_path.glob("*002*.mat")), session.trial_path(2)
    first, second = json.loads(perturblab_command("sway", *files, "--json").stdout)["files"]
    assert 0 < first["velocity_cm_s"] == pytest.approx(second["velocity_cm_s"])


def test_lsl_is_served_in_real_time_only_and_faults_need_a_stream(lab, tmp_path):
    with pytest.raises(SettingsError, match="no lsl or analog section"):
        lab.inject("stream-stalls")
    with pytest.raises(SettingsError, match="no analog section"):
        lab.inject("plate-gain")
    served = serving(tmp_path, lambda rig: rig.update(lsl=BUNDLED["lsl"]), speed=5)
    with pytest.raises(SettingsError, match="--speed: must be 1, since lsl"), served:
        pass


def with_lsl(rig):
    """A suit at 60 Hz gives the body, and one MIP sensor on the back shows the true times."""
    rig["sensors"] = {"platform": rig["sensors"]["platform"], "chest": rig["sensors"]["back"]}
    rig["home"] = {"accel_m_s2": 0.5}
    gyros = {
        f"{site}_gyr_y": {"index": 3 * number, "unit": "rad/s", "delay_s": 0.096}
        for number, site in enumerate(("ankle", "thigh", "back"), 1)
    }
    labels = ["Fx", "Fy", "Fz", "Mx", "My", "Mz"]
    plate = {"labels": labels, "moment_unit": "N*mm", "mounting": Z_DOWN, "depth_m": 0.04}
    emg = {"soleus_emg_uv": {"label": "Soleus", "unit": "mV", "delay_s": 0.048}}
    streams = {
        "suit": {"name": "Suit", "host": "suit-pc", "rate_hz": 60, "channels": gyros},
        "box": {"name": "Bob's box", "rate_hz": 500, "channels": emg, "plates": {"floor": plate}},
    }
    rig["lsl"] = {"scope": "network", "streams": streams}


@pytest.mark.lsl
def test_a_suit_gives_a_verdict_after_a_stream_has_vanished_and_come_back(tmp_path, monkeypatch):
    # On a busy machine the mock must catch up, since time that it dropped would be a gap.
    monkeypatch.setattr("rigs.mock.server._LONGEST_STEP_MS", 1500)

    def vanish(event, _):
        if event["event"] == "trial_started" and event["trial"] == 1:
            lab.inject("stream-vanishes:box/0.5")

    with serving(tmp_path, with_lsl, speed=1) as lab:
        served = lab.settings.lsl
        assert (served.scope, served.streams["suit"].name) == ("computer", "Suit (simulated)")
        assert lab.run(protocol_text([1.0], cruise_time_s=0.3), vanish)
        (suit, _), now_s = served.make_sources(), lambda: lab.server.world.now_s
        with closing(Acquisition([suit], now_s)) as sensors:
            sensors.open()
            lab.inject("stream-stalls/60")
            with pytest.raises(SourceError, match="suit stream has sent no valid sample"):
                eventually(lambda: (sensors.pump(), sensors.take(), sensors.check())[2])
    assert any('("Bob\'s box (simulated)") has gone' in e["message"] for e in lab.logged("fault"))
    first, *_, last = perturblab.load(lab.folder).trials
    assert first.info.spoiled and not last.info.spoiled
    verdict = lab.logged("verdict")[-1]
    # In real time the person's sway differs from run to run, and with it ankle or mixed.
    assert lab.true("response")[-1]["steps"] == 0
    assert (verdict["valid"], verdict["outcome"], verdict["advice"]) == (True, "in_place", None)
    error_s = abs(lag_s(last, "chest_gyr_y_deg_s", "back_gyr_y_deg_s"))
    assert error_s < min(last.stream_of("back_gyr_y_deg_s").clock.uncertainty_s, 0.02)
    assert np.median(last.channel("floor_force_z_n")[1]) == pytest.approx(64 * 9.81, abs=4)
    assert last.channel("cop_x_cm")[1][0] == pytest.approx(4.3, abs=1.5)
    assert 10 < last.channel("soleus_emg_uv")[1].std() < 500
