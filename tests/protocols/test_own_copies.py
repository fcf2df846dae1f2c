import pytest

from controller.planning.moves import load_plan_files
from protocols.settings_file import bundled_files
from protocols.yaml_tree import SettingsError
from tests.lab import plan_protocol

GENTLE = "name: gentle\nblocks: [{accel_m_s2: 1.0}]\n"
RIG = bundled_files("rigs")["lab"].replace("name: lab", "name: ours")


@pytest.fixture
def put(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text=GENTLE):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
        return path

    return write


@pytest.mark.parametrize(
    "place",
    [
        "ascending.yaml",
        "ascending",
        "protocols/ascending.yaml",
        "Protocols/Ascending.YML",
        "mylab/protocols/ascending.yaml",
        "mylab/ascending.yaml",
        "mylab/rigs/ascending.yml",
    ],
)
def test_a_bare_name_means_the_own_copy(put, place):
    path = put(place)
    put("mylab/rigs/lab.yaml", RIG)
    protocol, _ = load_plan_files("ascending", "mylab/rigs/lab.yaml")
    assert (protocol.settings.name, protocol.path, protocol.source) == ("gentle", path, str(path))


def test_the_bundled_file_serves_where_there_is_no_copy(put):
    put("ascending/session.json")
    protocol, rig = load_plan_files("ascending", "lab")
    assert (protocol.path, protocol.source, rig.path) == (None, "ascending (bundled)", None)


def test_the_labs_own_names_work_and_are_suggested(put):
    put("protocols/pilot 1.2.yaml")
    assert len(plan_protocol("Pilot 1.2")) == 1
    with pytest.raises(SettingsError, match=r"Did you mean 'pilot 1\.2'"):
        plan_protocol("pilto 1.2")


def test_two_copies_must_agree(put):
    first = put("ascending.yaml")
    put("protocols/ascending.yaml", GENTLE.replace("\n", "\r\n"))
    assert len(plan_protocol("ascending")) == 1
    second = put("protocols/ascending.yaml", GENTLE.replace("1.0", "1.2"))
    with pytest.raises(SettingsError, match="they differ") as caught:
        plan_protocol("ascending")
    assert str(first) in str(caught.value) and str(second) in str(caught.value)
    assert len(plan_protocol("ascending.yaml")) == 1


def test_a_broken_copy_is_an_error_and_never_the_bundled_file(put):
    put("protocols/ascending.yaml", "name: x")
    with pytest.raises(SettingsError, match="blocks: is missing"):
        plan_protocol("ascending")


@pytest.mark.parametrize(
    ("folder", "protocol"),
    [
        ("mylab", "pilot"),
        ("mylab/protocols", "pilot"),
        ("mylab/rigs", "pilot"),
        (".", "mylab/protocols/pilot.yaml"),
    ],
)
def test_rig_files_are_found_likewise(put, monkeypatch, folder, protocol):
    paths = put("mylab/protocols/pilot.yaml"), put("mylab/rigs/lab.yaml", RIG)
    monkeypatch.chdir(folder)
    assert tuple(file.path for file in load_plan_files(protocol, "lab")) == paths


def test_a_protocol_may_share_its_name_with_the_rig(put):
    paths = put("protocols/study.yaml"), put("rigs/study.yaml", RIG)
    assert tuple(file.path for file in load_plan_files("study", "study")) == paths


def test_mock_is_always_the_built_in_mock(put):
    put("rigs/mock.yaml", RIG)
    assert load_plan_files("ascending", "mock")[1].source == "mock (bundled)"


def test_a_replay_counts_from_the_file_that_was_found(put):
    path = put("rigs/old.yaml", RIG[: RIG.index("\nsensors:")] + "\nreplay: a.csv\n")
    rig = load_plan_files("ascending", "old")[1]
    assert rig.settings.replay == [str(path.resolve().with_name("a.csv"))]
