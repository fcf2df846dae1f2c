import pytest

from daq.store import StoredSession
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from tests.lab import operator, protocol_text, serving

ITEMS = ("同意", "no")


def test_nothing_moves_until_every_item_is_confirmed_and_a_resume_asks_again(tmp_path):
    def kinds():
        asked = [event["kind"] for event in lab.logged("prompt")]
        lab.events.clear()
        return asked

    with serving(tmp_path) as lab:
        protocol = protocol_text([1.0], checklist=list(ITEMS))
        assert not lab.run(protocol, operator("yes", "quit"), unattended=False)
        assert not lab.logged("switched_on") and kinds() == ["checklist"] * 2
        assert StoredSession.open(lab.folder).header.checklist == ()
        assert not lab.resume(operator("yes", "yes", "quit"), unattended=False)
        assert kinds() == ["checklist", "checklist", "confirm"]
        assert StoredSession.open(lab.folder).header.checklist == ITEMS
        assert lab.resume()
        assert "no operator" in lab.logged("checklist")[0]["message"]
        assert kinds()[:3] == ["checklist", "checklist", "confirm"]


def test_items_stay_text():
    def read(items):
        text = f"name: t\nchecklist: {items}\nblocks: [{{accel_m_s2: 1}}]"
        return parse_settings(Protocol, text, "t.yaml").settings.checklist

    assert read("[007, no, =1+1, <b>]") == ("007", "no", "=1+1", "<b>")
    with pytest.raises(SettingsError, match=r"t\.yaml.*checklist.*should be text"):
        read("[consent: yes]")
