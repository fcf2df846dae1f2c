import pytest

from rigs.mock.ports import CROWDING_FAULTS
from tests.lab import protocol_text, serving

ARMED = "stop-and-set-output"


def lead_time_s(folder, person, direction, speed=1000, faults=()):
    """From the PLC's output to the impact, in one fall."""
    with serving(folder, lambda rig: rig.update(on_fall=ARMED), person, speed) as lab:
        for fault in faults:
            lab.inject(fault)
        assert not lab.run(protocol_text([4.4, 1.0], direction=direction, record_after_s=3))
    assert lab.delivered_m_s2 == [4.4]
    assert "A fall was detected" in lab.logged("stop")[0]["message"]
    (output,), (impact,) = lab.true("fall_output"), lab.true("impact")
    return impact["time_s"] - output["time_s"]


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_a_fall_ends_the_session_and_sets_the_output_in_time(tmp_path, direction):
    assert lead_time_s(tmp_path, "faller", direction) >= 0.1


@pytest.mark.parametrize("plc", [None, *CROWDING_FAULTS])
def test_a_lost_reply_does_not_hold_the_output_up_on_any_plc(tmp_path, plc):
    """The fall is detected 1.06 s into the move, while this reply is awaited for 0.25 s."""
    faults = filter(None, [plc, "lost-reply@p1+1.0"])
    assert lead_time_s(tmp_path, "faller", "backward", faults=faults) >= 0.1


@pytest.mark.parametrize("person", ["young", "older"])
def test_ordinary_steps_set_nothing(tmp_path, person):
    with serving(tmp_path, lambda rig: rig.update(on_fall=ARMED), person) as lab:
        assert lab.run(protocol_text([5.0], direction="both"))
    assert [event["strategy"] for event in lab.true("response")] == ["step"] * 2
    assert lab.true("fall_output") == []


@pytest.mark.parametrize(("change", "stops"), [({}, 1), ({"on_fall": "nothing"}, 0)])
def test_the_output_is_set_only_if_the_rig_file_asks(tmp_path, change, stops):
    with serving(tmp_path, lambda rig: rig.update(change), "faller") as lab:
        lab.run(protocol_text([4.4], record_after_s=3))
    assert (len(lab.true("impact")), len(lab.true("stop")), lab.true("fall_output")) == (
        1,
        stops,
        [],
    )
