import pytest

from controller.session.edited_files import EditedFiles
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import load_settings
from rigs.schema.rig import bundled_mock


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "{moves: [{condition: a, accel_m_s2: 3}, {condition: b, accel_m_s2: 3}]}",
            "{moves: [{condition: a, accel_m_s2: 3}, {condition: b, accel_m_s2: 1}]}",
        ),
        *(
            (
                f"{{{key}: a, accel_m_s2: 3}}, {{{key}: b, accel_m_s2: 3}}",
                f"{{{key}: b, accel_m_s2: 1}}, {{{key}: a, accel_m_s2: 3}}",
            )
            for key in ("name", "condition")
        ),
    ],
)
def test_a_softened_move_is_not_covered_by_its_neighbour(tmp_path, before, after):
    path = tmp_path / "mine.yaml"
    path.write_text(f"name: mine\nblocks: [{before}]")
    protocol = load_settings(Protocol, path)
    edits = EditedFiles(protocol, bundled_mock(), None)
    path.write_text(f"name: mine\nblocks: [{after}]")
    assert edits.news()
    assert [bool(edits.objection(one)) for one in make_plan(protocol.settings, 0)] == [False, True]
