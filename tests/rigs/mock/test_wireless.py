"""Whole sessions with the mock's Trigno and x-IMU3 sensors, through the product's own drivers."""

from types import SimpleNamespace

import numpy as np
import pytest

import perturblab
from controller.commission.doctor import examine
from protocols.yaml_tree import SettingsError
from tests.lab import protocol_text, serving
from tests.wireless import like

MOUNTED_XIMU3S = {
    site: {"url": f"COM{number}", "mounting": {"forward": "-z", "left": "y", "up": "x"}}
    for number, site in enumerate(("platform", "ankle", "thigh", "back"), 1)
}


@pytest.fixture(scope="module", params=["trigno-lab", "ximu3-lab"])
def visit(request, tmp_path_factory):
    """The back sensor drops out in the first trial, and loses packets in the last."""
    change = like(request.param)
    if request.param == "ximu3-lab":  # one make's calibration is enough, and it takes long
        change = like(request.param, sensors=MOUNTED_XIMU3S)
    with serving(tmp_path_factory.mktemp("wireless"), change) as lab:
        findings = examine(lab.settings)
        lab.inject("sensor-silent:back@p1+0.2/1")
        lab.inject("radio-drops:back@p3+1.9/0.3")
        assert lab.run(protocol_text([0.6, 4.0]))
    trials = perturblab.load(lab.folder).trials
    return SimpleNamespace(name=request.param, lab=lab, findings=findings, trials=trials)


def test_the_served_rig_is_simulated_and_the_doctor_passes_it(visit):
    assert visit.lab.settings.sections_that_are(simulated=True) == [visit.name.removesuffix("-lab")]
    troubles = [finding for finding in visit.findings if finding.status != "ok"]
    assert all(f.status == "warn" and f.name.endswith(" loss") for f in troubles), troubles
    details = {finding.name: finding.detail for finding in visit.findings}
    assert "serial SIMULATED" in details["back model"]


def test_a_sensor_that_drops_out_stops_the_session_and_spoils_the_trial(visit):
    (fault,) = visit.lab.logged("fault")
    assert "The back sensor has sent no valid sample" in fault["message"]
    assert "battery" in fault["message"] and visit.trials[0].info.spoiled


def test_the_verdicts_are_true_and_lost_packets_are_shown(visit):
    lab = visit.lab
    assert bool(lab.logged("calibrated")) == (visit.name == "trigno-lab")
    verdicts, truths = lab.logged("verdict")[1:], lab.true("response")[1:]
    assert [verdict["valid"] for verdict in verdicts] == [True, True]
    assert [v["outcome"] == "in_place" for v in verdicts] == [t["steps"] == 0 for t in truths]
    assert [truth["steps"] == 0 for truth in truths] == [True, False]
    assert any("back_gyr_y_deg_s has a gap" in flag for flag in verdicts[1]["flags"])
    assert verdicts[0]["accel_measured_m_s2"] == pytest.approx(0.6, rel=0.15)


def test_the_clocks_are_what_the_make_allows(visit):
    clocks = {stream.clock for stream in visit.trials[-1].streams}
    if visit.name == "trigno-lab":
        assert [(clock.method, clock.uncertainty_s) for clock in clocks] == [("shared", 0)]
        assert 0.005 < np.nanstd(visit.trials[-1].channel("soleus_left_emg_mv")[1]) < 0.5
    else:
        assert len(clocks) == 4 and all(clock.uncertainty_s < 0.03 for clock in clocks)


@pytest.mark.parametrize("name", ["trigno-lab", "ximu3-lab"])
def test_the_doctor_names_a_poor_link_and_an_upside_down_sensor(tmp_path, name):
    with serving(tmp_path, like(name), person="nobody") as lab:
        lab.inject("radio-drops:back/60")
        lab.inject("sensor-upside-down:platform")
        findings = examine(lab.settings)
    failed = {finding.name for finding in findings if finding.status == "fail"}
    assert failed == {"back loss", "platform gravity"}


def test_a_wired_sensor_has_no_radio(lab):
    with pytest.raises(SettingsError, match="no wireless thigh sensor"):
        lab.inject("radio-drops:thigh")
