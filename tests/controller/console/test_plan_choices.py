import pytest

from controller.console.errors import Refused
from controller.console.jobs import Jobs
from controller.console.messages import Start
from controller.console.plan_choices import PlanChoices
from protocols.settings_file import bundled_files
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import load_rig

GENTLE = "name: gentle\nblocks: [{accel_m_s2: 1.0}]\n"
RIG = bundled_files("rigs")["lab"].replace("name: lab", "name: ours")


def lab_with(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return PlanChoices(folder)


@pytest.mark.parametrize("entry", ["protocols/Ascending.yml", "./ascending.yaml"])
def test_an_own_copy_takes_the_bundled_files_place_and_name(tmp_path, entry):
    library = lab_with(tmp_path, {entry: GENTLE, "rigs/lab.yaml": RIG, "rigs/mock.yaml": RIG})
    offered = library.to_json()
    assert entry in offered["protocols"] and "ascending" not in offered["protocols"]
    assert offered["rigs"] == [
        "rigs/lab.yaml",
        "rigs/mock.yaml",
        "analog-lab",
        "external-lab",
        "mock-any-way",
        "mock-external",
        "mock-two-legs",
        "mock",
        "recorders-lab",
        "trigno-lab",
        "ximu3-lab",
    ]
    for name in (entry, "ascending"):
        plan = library.plan(name, "lab", 1)
        assert (plan["name"], plan["protocol_file"]) == ("gentle", str(tmp_path / entry))
        assert plan["rig_file"] == str(tmp_path / "rigs" / "lab.yaml")
    assert library.plan(entry, "mock", 1)["rig_file"] == "mock (bundled)"


def test_a_bundled_entry_runs_the_bundled_file_from_any_working_folder(tmp_path, monkeypatch):
    lab_with(tmp_path / "other", {"ascending.yaml": GENTLE, "lab.yaml": RIG})
    monkeypatch.chdir(tmp_path / "other")
    pairing = PlanChoices(tmp_path / "lab").pair("ascending", "lab")
    assert pairing.protocol.source == "ascending (bundled)"
    assert load_rig(pairing.rig_source).text == pairing.rig.text == bundled_files("rigs")["lab"]


def test_a_name_with_two_copies_is_refused(tmp_path):
    library = lab_with(tmp_path, {"random.yaml": GENTLE, "protocols/random.yaml": GENTLE + "#"})
    with pytest.raises(SettingsError, match="they differ"):
        library.plan("random", "mock", 1)


def test_the_plan_follows_the_person_and_only_the_one_shown_can_start(tmp_path):
    text = (
        "name: t\nreference_height_m: 2\nblock_order: counterbalanced\n"
        "blocks: [{accel_m_s2: 1}, {accel_m_s2: 2}]"
    )
    library = lab_with(tmp_path, {"protocols/t.yaml": text})
    chosen = {"protocol": "protocols/t.yaml", "rig": "mock", "seed": 1}
    missing = library.plan(**chosen, height="175")["missing"]
    assert [message.partition(":")[0] for message in missing] == ["Height", "Subject"]
    plan = library.plan(**chosen, subject="S02", height="1.5")
    assert (plan["missing"], [trial["accel_m_s2"] for trial in plan["trials"]]) == ([], [1.5, 0.75])
    for subject, height in (("S02", "1.9"), ("S01", "1.5")):
        wanted = Start(**chosen, page="a", digest=plan["digest"], subject=subject, height_m=height)
        with pytest.raises(Refused, match="has changed"):
            Jobs(tmp_path, 1).start(wanted, library.pair("protocols/t.yaml", "mock"))


def test_the_plan_warns_of_moves_toward_the_affected_side(tmp_path):
    library = lab_with(tmp_path, {"protocols/s.yaml": GENTLE.replace("}", ", direction: right}")})
    warnings = library.plan("protocols/s.yaml", "mock-two-legs", 1, affected_side="left")[
        "warnings"
    ]
    assert any("toward their affected left" in warning for warning in warnings)
