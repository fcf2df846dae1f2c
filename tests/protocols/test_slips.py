import pytest

from controller.planning.moves import plan_warnings
from protocols.schema import Protocol
from protocols.settings_file import bundled_files, parse_settings
from rigs.schema.rig import bundled_mock


def warnings(*blocks, top=""):
    """Block n is on line n + 3."""
    text = f"name: test\n{top}\nblocks:\n" + "".join(f"  - {{{block}}}\n" for block in blocks)
    return plan_warnings(parse_settings(Protocol, text, "p.yaml"), bundled_mock())


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("practice: yes, accel_m_s2: [0.2, 3, 0.4]", "3 m/s² is strong for a practice move, after"),
        ("practice: yes, accel_m_s2: {from: 0.2, to: 4, step: 0.2}", "2.2 m/s² is strong for a"),
        ("practice: yes, order: random, accel_m_s2: [2, 3]", "3 m/s² is strong for a practice"),
        ("accel_m_s2: [4, 0.6, 0.8]", "4 m/s² is strong for the first move"),
        ("accel_m_s2: [0.1, 2, 0.3]", "2 m/s² is a sudden jump from 0.1"),
        ("accel_m_s2: [2, 2.2, 4.2, 2.6]", "4.2 m/s² is a sudden jump from 2.2"),
        ("accel_m_s2: [0.4, 5, 0.6], order: ascending", "sudden jump from 0.6"),
        ("accel_m_s2: {from: 0.6, to: 4.6, step: 2}", "sudden jump from 0.6"),
        ("accel_m_s2: [0.4, 5, 0.6], order: random", "far above the next strongest move, 0.6"),
        ("accel_m_s2: 0.4, accel_time_s: 1", "10 times as fast"),
        ("accel_m_s2: 2, decel_m_s2: 5", "harder than the move"),
        ("accel_m_s2: 0.4, cruise_time_s: 10", "long ride"),
        ("activity: stand-eyes-open, duration_s: 3", "under 10 s gives no result"),
        ("accel_m_s2: {from: 3, to: 4, step: 0.1}, order: adaptive", "first move"),
        ("accel_m_s2: [1, 1.1], order: adaptive, adaptive: {max_rise_m_s2: 6}", "may rise by 6"),
    ],
)
def test_a_slip_gets_one_warning(block, words):
    (warning,) = warnings(block)
    assert warning.startswith("p.yaml, line 4: ") and words in warning


def test_no_slip_hides_behind_another_or_behind_an_earlier_series():
    found = warnings(
        "accel_m_s2: [0.2, 3, 0.4, 4, 0.6]",
        "accel_m_s2: {from: 3, to: 5, step: 0.5}",
        "accel_m_s2: [0.4, 5, 0.6]",
    )
    assert [warning.split(":")[0][-1] for warning in found] == ["4", "4", "5", "6"]


def test_a_shared_setting_is_named_once_on_its_own_line():
    (warning,) = warnings("accel_m_s2: 0.2", "accel_m_s2: 0.4", top="accel_time_s: 1.0")
    assert warning.startswith("p.yaml, line 2: accel_time_s")


@pytest.mark.parametrize(
    "blocks",
    [
        ["accel_m_s2: [0.5, 3], order: random, repeats: 5"],
        ["accel_m_s2: [5, 1, 3], order: random, direction: both"],
        ["practice: yes, accel_m_s2: 0.4", "accel_m_s2: [1, 2, 4], order: random"],
        ["practice: yes, accel_m_s2: 0.2", "accel_m_s2: 2, repeats: 10"],
        ["accel_m_s2: {from: 0.5, to: 5, step: 0.5}, accel_time_s: 0.2, decel_m_s2: 5"],
        ["accel_m_s2: [1, 2, 3, 4]", "activity: walk", "accel_m_s2: [4, 3, 2, 1]"],
        ["accel_m_s2: 1.3, accel_time_s: 0.3, cruise_time_s: 2"],
    ],
)
def test_ordinary_designs_do_not_warn(blocks):
    assert warnings(*blocks) == []


@pytest.mark.parametrize("name", bundled_files("protocols"))
def test_bundled_protocols_do_not_warn(name):
    assert (
        plan_warnings(
            parse_settings(Protocol, bundled_files("protocols")[name], name), bundled_mock()
        )
        == []
    )
