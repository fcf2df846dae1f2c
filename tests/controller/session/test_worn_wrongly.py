import pytest

from analysis import analyze_series
from daq.store import StoredSession
from tests.lab import protocol_text, serving

SEARCH = {
    "order": "adaptive",
    "advance": "automatic",
    "accel_m_s2": {"from": 1.0, "to": 4.4, "step": 0.05},
    "adaptive": {"max_trials": 3},
}


def heedless(event, panel):
    """An operator who is warned, and says that all is well."""
    if event["event"] == "prompt" and panel.prompt:
        choices = [choice for choice in event["choices"] if choice in ("keep", "overrule")]
        panel.answer(panel.prompt, (choices or event["choices"])[0])


def trials_of(lab):
    return analyze_series(StoredSession.open(lab.folder).recordings()).trials


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("sensor-upside-down:back", "the back sensor is upside down"),
        ("sensor-turned", "the ankle sensor is turned"),
        ("sensor-backward:thigh", "the thigh sensor faces backward"),
        ("stands-sideways", "the person stood sideways"),
    ],
)
def test_a_search_waits_and_does_not_rise_after_a_trial_with_no_verdict(tmp_path, fault, reason):
    with serving(tmp_path) as lab:
        lab.inject(f"{fault}@p1")
        assert lab.run(protocol_text(block=SEARCH), heedless, unattended=False)
    good, *bad = lab.logged("verdict")
    assert good["valid"]
    for verdict in bad:
        assert (verdict["valid"], verdict["strategy"]) == (False, None)
        assert verdict["reason"].startswith(reason)
        assert "enter your verdict" in verdict["advice"]
    first, second, third = lab.delivered_m_s2
    assert first < second == third
    order = [e.get("kind", "verdict") for e in lab.events if e["event"] in ("verdict", "prompt")]
    assert order[-5:] == [
        "stance" if "stood" in reason else "straps",
        "posture",
        "verdict",
        "more_trials",
        "finish",
    ]
    assert [trial.valid for trial in trials_of(lab)] == [True, False, False]


def test_only_the_operators_verdict_acts_on_a_stop_rule(tmp_path):
    def judge_the_second(event, panel):
        if event["event"] == "verdict" and event["trial"] == 2:
            panel.correct("step", 2)
        heedless(event, panel)

    text = protocol_text((3.8, 4.0, 4.2), {"stop_after": {"steps": 1}})
    with serving(tmp_path) as lab:
        lab.inject("sensor-backward:thigh")
        assert lab.run(text, judge_the_second, unattended=False)
    assert lab.delivered_m_s2 == [3.8, 4.0]
    unjudged, judged = trials_of(lab)
    assert (unjudged.stepped, judged.stepped, judged.sites) == (None, True, {})


def test_no_verdict_is_offered_if_the_platform_sensor_is_upside_down(tmp_path):
    with serving(tmp_path) as lab:
        lab.inject("sensor-upside-down:platform")
        assert lab.run(protocol_text((1.0,)))
    (verdict,) = lab.logged("verdict")
    assert verdict["reason"].startswith("the platform sensor is upside down")
    assert "does not count" in verdict["advice"]
