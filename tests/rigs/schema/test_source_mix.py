import re
import sys
from types import SimpleNamespace

import pytest
import yaml

from analysis import Settings
from protocols.yaml_tree import SettingsError
from rigs import register_source
from rigs.errors import RigError
from rigs.modbus.plc_check import _check_kind
from rigs.schema.rig import load_rig, parse_rig
from tests.own_source import Own, own_kind, section

ANALOG = yaml.safe_load(load_rig("analog-lab").text)["analog"]["channels"]
BACK = [
    (f"back_{kind}_{axis}", unit, None, 0)
    for kind, unit in (("gyr", "deg/s"), ("acc", "m/s²"))
    for axis in "xyz"
]


@pytest.fixture(autouse=True)
def registered():
    with own_kind():
        yield


def rig_text(without=(), **sections):
    rig = yaml.safe_load(load_rig("lab").text)
    for site in without:
        del rig["sensors"][site]
    return yaml.safe_dump(rig | sections, sort_keys=False)


def one(name="a", unit="V", scale=1, delay_s=0, device="box", rate_hz=100):
    return {"own": section({device: (rate_hz, [(name, unit, scale, delay_s)])})}


def test_three_kinds_share_the_papers_channels():
    analog = {"channels": {"platform_acc_x": ANALOG["platform_acc_x"]}}
    own = section({"vest": (100, BACK)})
    text = rig_text(("platform", "back"), analog=analog, own=own, on_fall="stop")
    declared = parse_rig(text, "room.yaml").settings.declared
    assert {key: [facts.site for facts in some] for key, some in declared.items()} == {
        "sensors": ["ankle", "thigh"],
        "analog": ["platform"],
        "own": ["vest"],
    }


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        (one("../x"), "own", "cannot be a name"),
        (one("<b>"), "own", "cannot be a name"),
        (one(device="a/b"), "own", "cannot be a name"),
        (one(device="EMG"), "own", "cannot be a name"),
        (one("a" * 62), "own", "more than 63 characters"),
        (one("box_time", "s"), "own", "kept for the time"),
        (one(unit="m\tV"), "own", "cannot be a unit"),
        (one(unit="=1+1"), "own", "cannot be a unit"),
        (one(scale=-1), "own", "must be above 0"),
        (one(delay_s=48), "own", "Is it in seconds?"),
        (one(delay_s="nan"), "own", "must be from 0 to 1 s"),
        (one(rate_hz=1), "own", "from 20 to 50000 Hz"),
        (one(device="back"), "own", "the sensor back is given by sensors too"),
        (one("back_gyr_y", "°/s"), "own", "back_gyr_y_deg_s is given by sensors too"),
        ({"own": section({"box": (100, [])})}, "own", "from 1 to 256 channels"),
        ({"own": section({"box": (100, [("a", "V", 1, 0)] * 2)})}, "own", "a_v is given twice"),
        ({"own": section({})}, "own", "has no device"),
        ({"own": {"devises": {}}}, "devises", "Did you mean 'devices'?"),
        ({"own": None}, "own", ""),
        ({"analog": {"channels": {"back_gyr_y": ANALOG["back_gyr_y"]}}}, "analog", "sensors too"),
        (one("back_gyr_y", "rad/s") | {"without": ["back"]}, "sensors", "no back sensor"),
        (
            one("back_gyr_y", "deg/s") | {"without": ["back"], "on_fall": "stop"},
            "on_fall",
            "needs back_acc_x",
        ),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(changes, key, cause):
    text = rig_text(**changes)
    with pytest.raises(SettingsError) as caught:
        parse_rig(text, "room.yaml")
    line, said = re.fullmatch(r"room.yaml, line (\d+): (.*)", str(caught.value)).groups()
    assert said.startswith(f"{key}: ") and cause in said
    assert text.splitlines()[int(line) - 1].strip().startswith(f"{key}:")


def test_a_key_that_names_a_module_imports_nothing():
    with pytest.raises(SettingsError, match="tabnanny: unknown key"):
        parse_rig(rig_text(tabnanny={"a": 1}), "room.yaml")
    assert "tabnanny" not in sys.modules


@pytest.mark.parametrize("key", ["analog", "limits", "declared", "My EMG"])
def test_a_kind_cannot_take_a_key_that_is_in_use(key):
    with pytest.raises(ValueError, match="key"):
        register_source(key, Own)


def test_made_up_samples_are_refused_on_a_real_plc():
    settings = parse_rig(rig_text(**one()), "room.yaml").settings
    with pytest.raises(RigError, match="The PLC is real, but own is simulated"):
        _check_kind(SimpleNamespace(simulator=False), settings)


def test_a_channel_too_slow_for_any_verdict_is_refused():
    text = rig_text(("back",), own=section({"vest": (Settings.min_rate_hz - 1, BACK)}))
    with pytest.raises(SettingsError, match="back_gyr_y_deg_s comes at 49 Hz"):
        parse_rig(text, "room.yaml")


def worn_at(sites):
    sensors = {
        site: {"url": f"COM{n}", "mounting": {"forward": "x", "left": "y", "up": "z"}}
        for n, site in enumerate(["platform", "back", *sites.split()])
    }
    return rig_text(sensors=sensors)


@pytest.mark.parametrize(
    "sites",
    [
        "ankle_left ankle_right thigh_left thigh_right",
        "ankle_left ankle_right thigh_left",
        "ankle_right thigh_right",
        "ankle thigh ankle_right",  # a further site, as in the first release
        "ankle thigh left_ankle",
    ],
)
def test_legs_may_be_named(sites):
    assert parse_rig(worn_at(sites), "room.yaml").settings.gives_verdicts


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ("ankle ankle_right thigh_right", "ankle_right does. Rename it ankle_left."),
        ("ankle_left ankle_right thigh", "Rename it thigh_right or thigh_left."),
        ("ankle_left ankle_right", "no thigh_right sensor. One leg needs both"),
        ("ankle_left thigh_right", "no ankle_right sensor"),
        ("ankle_left thigh_lfet", "Did you mean 'thigh_left'?"),
        ("left_shank r_thigh", "Did you mean 'ankle_left'?"),
    ],
)
def test_a_muddle_of_legs_is_refused(sites, cause):
    with pytest.raises(SettingsError, match=re.escape(cause)):
        parse_rig(worn_at(sites), "room.yaml")


def test_a_named_leg_may_come_from_analog_channels():
    channels = {re.sub("(ankle|thigh)", r"\1_left", name): one for name, one in ANALOG.items()}
    text = rig_text(sensors={}, analog={"channels": channels})
    assert parse_rig(text, "room.yaml").settings.gives_verdicts
    channels["ankle_right_acc_x"] = ANALOG["platform_acc_x"] | {"input": "Dev1/ai9"}
    with pytest.raises(SettingsError, match="there is no ankle_right_gyr_y channel"):
        parse_rig(rig_text(sensors={}, analog={"channels": channels}), "room.yaml")
