from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from transitions import MachineError

from controller.session.states import TRANSITIONS, Phase, SessionMachine

TRIGGERS = sorted({trigger for trigger, _, _ in TRANSITIONS})
MOVING = (Phase.HOME, Phase.PERTURB, Phase.RETURN)
RUN_UP = [Phase.POSTURE, Phase.ARM, Phase.BASELINE, Phase.CUE, Phase.DELAY, Phase.PERTURB]


def walk(triggers):
    """The (trigger, phase) pairs of the triggers that the table accepts."""
    machine, path = SessionMachine(), []
    for trigger in triggers:
        with suppress(MachineError):
            machine.fire(trigger)
            path.append((trigger, machine.phase))
    return path


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([*TRIGGERS, *["next", "go", "reset"] * 8]), min_size=30, max_size=120)
)
def test_no_order_of_events_moves_the_platform_unasked(triggers):
    path = walk(triggers)
    reset = confirmed = False
    halted = None
    for index, (trigger, phase) in enumerate(path):
        if phase in (Phase.STOPPED, Phase.FAULT):
            halted, reset, confirmed = True, False, False
        reset = reset or trigger == "reset"
        confirmed = confirmed or (phase == Phase.HOME and trigger == "go")
        if phase in MOVING:
            assert confirmed
            assert reset or not halted
        if phase == Phase.PERTURB:
            assert [phase for _, phase in path[index - 5 : index + 1]] == RUN_UP
            assert path[index - 4][0] == "go"


@pytest.mark.parametrize("steps", range(12))
@pytest.mark.parametrize(("trigger", "end"), [("stop", Phase.STOPPED), ("fail", Phase.FAULT)])
def test_a_stop_or_a_fault_is_possible_everywhere(steps, trigger, end):
    forward = ["next", "go", "next", "go", *["next"] * 8][:steps]
    path = walk([*forward, trigger])
    assert len(path) == steps + 1
    assert path[-1][1] == end


def test_a_calibration_can_be_stopped_and_leads_to_no_move_without_a_go():
    to_calibration = ["next", "go", "next", "calibrate"]
    ends = {trigger: walk([*to_calibration, trigger])[4:] for trigger in TRIGGERS}
    assert {trigger: path[0][1] for trigger, path in ends.items() if path} == {
        "next": Phase.POSTURE,
        "quit": Phase.DONE,
        "stop": Phase.STOPPED,
        "fail": Phase.FAULT,
    }


def test_there_is_no_short_cut_to_a_phase():
    with pytest.raises(AttributeError):
        SessionMachine().fire("to_perturb")
