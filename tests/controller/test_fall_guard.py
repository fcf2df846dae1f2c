import pytest

from tests.lab import protocol_text, serving

ARMED = "stop-and-set-output"


def lead_time_s(folder, person, direction, speed=1000):
    """From the PLC's output to the impact, in one fall."""
    with serving(folder, lambda rig: rig.update(on_fall=ARMED), person, speed) as lab:
        assert not lab.run(protocol_text([4.4, 1.0], direction=direction, record_after_s=3))
    assert lab.delivered_m_s2 == [4.4]
    assert "A fall was detected" in lab.logged("stop")[0]["message"]
    (output,), (impact,) = lab.true("fall_output"), lab.true("impact")
    return impact["time_s"] - output["time_s"]


@pytest.mark.parametrize("direction", ["backward", "forward"])
def test_a_fall_ends_the_session_and_sets_the_output_in_time(tmp_path, direction):
    assert lead_time_s(tmp_path, "faller", direction) >= 0.1


@pytest.mark.parametrize("person", ["young", "older"])
def test_ordinary_steps_set_nothing(tmp_path, person):
    with serving(tmp_path, lambda rig: rig.update(on_fall=ARMED), person) as lab:
        assert lab.run(protocol_text([5.0], direction="both"))
    assert [event["strategy"] for event in lab.true("response")] == ["step"] * 2
    assert lab.true("fall_output") == []


@pytest.mark.parametrize(("change", "stops"), [({}, 0), ({"on_fall": "stop"}, 1)])
def test_the_output_is_set_only_if_the_rig_file_asks(tmp_path, change, stops):
    with serving(tmp_path, lambda rig: rig.update(change), "faller") as lab:
        lab.run(protocol_text([4.4], record_after_s=3))
    assert (len(lab.true("impact")), len(lab.true("stop")), lab.true("fall_output")) == (
        1,
        stops,
        [],
    )
