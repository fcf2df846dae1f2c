import pytest

from protocols.yaml_tree import SettingsError
from rigs.schema.rig import load_rig, parse_rig


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("trigno-lab", "back: {slot: 6}", "back: {slot: 5}", "thigh_right has this slot"),
        ("trigno-lab", "back: {slot: 6}", "back: {slot: 17}", "slot: .*16"),
        ("trigno-lab", "back: {slot: 6}", "bakc: {slot: 6}", "Did you mean 'back'"),
        ("trigno-lab", "ankle_left:", "ankle:", "ankle does not say which leg"),
        ("trigno-lab", "soleus_left_emg_mv", "soleus", "not the name of an EMG channel"),
        ("trigno-lab", "host: 127.0.0.1", "host: 127.0.0.1:50040", "not a computer's address"),
        ("trigno-lab", "host: 127.0.0.1", "emg_port: 50044", "three different ports"),
        ("trigno-lab", "trigno:\n", "ximu3:\ntrigno:\n", "ximu3: records nothing"),
        ("ximu3-lab", "url: COM5", "url: COM4", "platform has this url"),
        ("ximu3-lab", "url: COM5", "url: com4", "platform has this url"),
        ("ximu3-lab", "url: COM5", "url: 192.168.1.21", "Write tcp://"),
        ("ximu3-lab", "url: COM5", "url: 'udp://192.168.1.21'", "Write tcp://"),
        ("ximu3-lab", "    back: {url: COM7}\n", "", "there is no back sensor"),
    ],
)
def test_a_wrong_section_is_explained(name, old, new, cause):
    with pytest.raises(SettingsError, match=rf"room.yaml, line \d+: .*{cause}"):
        parse_rig(load_rig(name).text.replace(old, new), "room.yaml")


@pytest.mark.parametrize("name", ["trigno-lab", "ximu3-lab"])
def test_the_examples_give_verdicts_and_stop_at_a_fall(name):
    settings = load_rig(name).settings
    assert (settings.gives_verdicts, settings.fall_action) == (True, "stop")
    assert not settings.sections_that_are(simulated=True)
