import json
import math

import pytest
import yaml

import perturblab
from controller.planning.request import order_row_of, read_participant
from controller.results.late_correction import correct_details
from controller.session.edited_files import EditedFiles
from controller.session.launch import Visit, start_session
from daq.participant import Participant
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import load_settings, parse_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import bundled_mock
from tests.lab import operator, protocol_text
from tests.lab import perturblab as command

MOVE = {"travel_m": 0.04, "duration_s": 0.4, "condition": "near"}


def design(move=MOVE):
    top = yaml.safe_load(protocol_text(reference_height_m=2, block_order="counterbalanced"))
    blocks = [{"moves": [move]}, {"accel_m_s2": 2, "decel_time_s": 0.2, "cruise_time_s": 0}]
    return yaml.safe_dump(top | {"blocks": blocks})


@pytest.mark.parametrize(
    ("height", "advice"),
    [
        ("175", "For 175 cm, write 1.75"),
        ("1,75", "with a point: 1.75"),
        *[(one, "from 0.5 to 2.5") for one in ("nan", math.inf, "5.9", "5'9", 69, -1.7, 0, True)],
    ],
)
def test_a_height_in_other_units_is_refused(height, advice):
    with pytest.raises(SettingsError, match=f"^--height: .* is not a height in metres. .*{advice}"):
        read_participant(height)


def test_measures_may_be_text_or_absent():
    assert read_participant(" \uff11.\uff17 ", 70, "") == Participant(1.7, 70, None)
    with pytest.raises(SettingsError, match=r"^--age: '1958'"):
        read_participant(None, None, 1958)


def test_subjects_take_the_rows_in_turn():
    protocol = parse_settings(Protocol, design(), "p.yaml").settings
    subjects = ("S01", "S02", "p3", "104b", "被験者\uff12")
    assert [order_row_of(protocol, subject) for subject in subjects] == [1, 2, 1, 2, 2]
    assert order_row_of(protocol, "pilot", 2) == 2
    for subject, row in (("pilot", None), ("S03-visit2", None), ("S01", 3), ("S01", 0)):
        with pytest.raises(SettingsError, match="a row from 1 to 2"):
            order_row_of(protocol, subject, row)
    with pytest.raises(SettingsError, match="not counterbalanced"):
        order_row_of(parse_settings(Protocol, protocol_text(), "p.yaml").settings, "S01", 1)


def test_no_session_starts_without_the_height_that_it_scales_to(tmp_path):
    with pytest.raises(SettingsError, match=r"^height_m: is missing"):
        perturblab.run("motor-control", subject="S01", out=tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_resumed_session_keeps_its_height_and_its_row(lab):
    protocol, person = parse_settings(Protocol, design(), "p.yaml"), Participant(1.5, 60, None)
    visit = Visit(protocol, str(lab.rig_path), "S02", lab.folder, 1, participant=person)
    assert not start_session(visit, lab.panel(operator("go", "go", "quit"), unattended=False))
    assert lab.delivered_m_s2 == [1.5]

    header = lab.folder / "session.json"
    stored = json.loads(header.read_text(encoding="utf-8"))
    header.write_text(json.dumps(stored | {"participant": {}}))
    with pytest.raises(perturblab.DataError, match="lost its height_m"):
        lab.resume()
    header.write_text(json.dumps(stored))
    correct_details(lab.folder, {"subject": "S01", "height_m": "1.9"})
    assert not lab.resume(operator(), unattended=False)  # by default, nothing moves
    assert "Do you want these sizes all the same?" in lab.logged("prompt")[-1]["text"]
    assert lab.delivered_m_s2 == [1.5]
    assert lab.resume(operator("same"), unattended=False)
    assert "the moves stay scaled to 1.5 m" in lab.logged("warning")[-1]["message"]
    assert lab.delivered_m_s2 == [1.5, 0.75]
    assert (
        "height of 1.5 m.\nBlocks, in row 2: block 2; block 1" in lab.logged("plan")[1]["message"]
    )

    session = perturblab.load(lab.folder)
    told = [
        (t.info.condition, t.info.move.decel_m_s2, t.info.move.fixed_decel_time_s)
        for t in session.trials
    ]
    assert told == [(None, 0.75, 0.2), ("near", 0.75, 0.2)]
    expected = {"height_m": 1.9, "mass_kg": 60, "age_years": None, "affected_side": None}
    assert session.results().to_json()["participant"] == expected
    analysed = command("analyze", lab.folder, "--json", "--set", "cutoff_hz=20")
    assert json.loads(analysed.stdout)["participant"] == expected


@pytest.mark.parametrize(
    ("change", "is_gentler"),
    [({"travel_m": 0.039}, True), ({"duration_s": 0.5}, True), ({"travel_m": 0.041}, False)],
)
def test_an_edit_is_judged_at_the_sessions_height_and_in_its_own_block(
    tmp_path, change, is_gentler
):
    path = tmp_path / "p.yaml"
    path.write_text(design())
    protocol = load_settings(Protocol, path)
    other, move = make_plan(protocol.settings, 1, 1.5, order_row=2)
    edits = EditedFiles(protocol, bundled_mock(), 1.5)
    path.write_text(design(MOVE | change))
    assert edits.news()
    assert (edits.objection(other), bool(edits.objection(move))) == (None, is_gentler)
