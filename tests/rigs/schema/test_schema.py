import re
from pathlib import Path

import pytest
import yaml

from protocols.settings_file import bundled_files
from protocols.yaml_tree import SettingsError
from rigs.schema.analog import Analog, AnalogChannel
from rigs.schema.rig import (
    Home,
    Limits,
    Mounting,
    Plc,
    RigSettings,
    Sensor,
    Simulation,
    load_rig,
    parse_rig,
)

PAGE = (Path(__file__).parents[3] / "docs" / "rigs.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
SOURCES = {"sensors", "analog", "replay"}
GONE = object()
GYRO = "analog.channels.ankle_gyr_y"


def edited(bundled, changes):
    rig = yaml.safe_load(bundled_files("rigs")[bundled])
    for path, value in changes.items():
        *parents, key = path.split(".")
        section = rig
        for parent in parents:
            section = section[parent]
        if value is GONE:
            del section[key]
        else:
            section[key] = value
    return yaml.safe_dump(rig, sort_keys=False)


@pytest.mark.parametrize(("name", "row_bytes"), [("lab", 41), ("analog-lab", 21), ("mock", 41)])
def test_bundled_rigs_load(name, row_bytes):
    settings = load_rig(name).settings
    assert (settings.name, settings.bytes_per_s) == (name, 4000 * row_bytes)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda text: text.split(":")[0])
def test_the_examples_in_the_manual_load(example):
    keys = set(yaml.safe_load(example))
    replaced = keys | {"sensors"} if keys & SOURCES else keys
    settings = parse_rig(
        edited("lab", dict.fromkeys(replaced - {"analog", "replay"}, GONE)) + example, "page"
    ).settings
    assert keys <= settings.model_fields_set


def test_the_manual_has_an_example_of_every_source():
    assert {key for example in EXAMPLES for key in yaml.safe_load(example)} >= SOURCES


@pytest.mark.parametrize(
    "model", [RigSettings, Plc, Limits, Home, Sensor, Mounting, Simulation, Analog, AnalogChannel]
)
def test_the_manual_gives_every_key_with_its_default(model):
    for key, field in model.model_fields.items():
        assert f"`{key}`" in PAGE
        if field.default and isinstance(field.default, str | int | float):
            shown = field.default if isinstance(field.default, str) else f"{field.default:g}"
            assert f"| `{key}` | `{shown}` |" in PAGE


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"plc.url": "192.168.0.10"}, "url", "is not a PLC's address"),
        ({"plc.url": "tcp://plc:99999"}, "url", "is not a PLC's address"),
        ({"plc.url": "rtu://COM3", "plc.unit_id": 0}, "unit_id", "from 1 to 247"),
        ({"plc.word_order": "low-first"}, "word_order", "Did you mean 'low_first'?"),
        ({"plc.status_offset": 3}, "status_offset", "overlap"),
        ({"plc.timeout": 1}, "timeout", "Did you mean 'timeout_s'?"),
        ({"limits.max_position_m": -1}, "max_position_m", "above min_position_m"),
        ({"limits.max_speed_m_s": "0,5"}, "max_speed_m_s", "with a point: 0.5"),
        ({"home.position_m": 1}, "position_m", "outside the limits"),
        ({"home.accel_m_s2": 2}, "accel_m_s2", "2 is not allowed"),
        ({"limits.max_speed_m_s": 0.1}, "speed_m_s", "above max_speed_m_s"),
        ({"sensors.back": GONE}, "sensors", "there is no back sensor"),
        ({"sensors.back.url": "COM4"}, "url", "two sensors have this port"),
        ({"sensors.back.baud": 115200}, "baud", "at least 440000 baud"),
        ({"sensors.back.mounting.left": "y"}, "mounting", "left is -y"),
        ({"sensors.back.mounting.left": "x"}, "mounting", "must be used once"),
        ({"replay": "old"}, "replay", "cannot be used together with sensors"),
        ({"sensors": GONE, "replay": ""}, "replay", "should be a session folder"),
        ({"sensors": GONE, "replay": []}, "replay", "should be a session folder"),
        ({"sensors": GONE, "replay": {"path": "a"}}, "replay", "should be a session folder"),
        ({"analog.rate_hz": 10}, "rate_hz", "10 is not allowed"),
        ({GYRO: GONE}, "channels", "there is no ankle_gyr_y channel"),
        ({f"{GYRO}.input": "Dev1/ai1:3"}, "input", "is not one analog input"),
        ({f"{GYRO}.input": "dev1/AI0"}, "input", "platform_acc_x has this input"),
        ({f"{GYRO}.terminal": "diff"}, "terminal", "Did you mean 'differential'?"),
        ({f"{GYRO}.zero_v": 0}, "zero_v", "between min_v and max_v"),
        ({f"{GYRO}.max_v": 0}, "max_v", "above min_v"),
        ({f"{GYRO}.sign": 0}, "sign", "1 or -1"),
        ({f"{GYRO}.volts_per_deg_s": 0}, "volts_per_deg_s", "0 is not allowed"),
        ({f"{GYRO}.volts_per_deg_s": "5 mV"}, "volts_per_deg_s", "is not a number"),
        ({f"{GYRO}.volts_per_deg_s": GONE}, "ankle_gyr_y", "needs one sensitivity"),
        ({f"{GYRO}.volts_per_rad_s": 1}, "ankle_gyr_y", "needs one sensitivity"),
        (
            {f"{GYRO}.volts_per_deg_s": GONE, f"{GYRO}.volts_per_g": 1},
            "ankle_gyr_y",
            "volts_per_deg_s or volts_per_rad_s",
        ),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(changes, key, cause):
    text = edited("analog-lab" if next(iter(changes)).startswith("analog") else "lab", changes)
    with pytest.raises(SettingsError) as caught:
        parse_rig(text, "room.yaml")
    line, said = re.fullmatch(r"room.yaml, line (\d+): (.*)", str(caught.value)).groups()
    assert said.startswith(f"{key}: ") and cause in said
    assert text.splitlines()[int(line) - 1].strip().startswith(f"{key}:")


@pytest.mark.parametrize("line", ["", "sensors:", "sensors: None", "sensors: {}", "sensors: []"])
def test_a_rig_may_have_no_sensors(line):
    text = f"{edited('lab', {'sensors': GONE, 'on_fall': 'nothing'})}\n{line}\n"
    assert not parse_rig(text, "room.yaml").settings.gives_verdicts
    with pytest.raises(SettingsError, match="on_fall: the fall detector needs a back sensor"):
        parse_rig(text.replace("on_fall: nothing", "on_fall: stop"), "room.yaml")


def test_a_platform_sensor_alone_gives_no_verdicts():
    body = {f"sensors.{site}": GONE for site in ("ankle", "thigh", "back")}
    text = edited("lab", body | {"on_fall": "nothing"})
    assert not parse_rig(text, "room.yaml").settings.gives_verdicts
    assert parse_rig(edited("lab", {}), "room.yaml").settings.gives_verdicts


@pytest.mark.parametrize(
    ("bundled", "right", "wrong"),
    [("lab", "ankle", "ankel"), ("analog-lab", "ankle_gyr_y", "ankle_gyro_y")],
)
def test_a_misspelt_name_gets_a_suggestion(bundled, right, wrong):
    text = bundled_files("rigs")[bundled].replace(f"{right}:", f"{wrong}:")
    with pytest.raises(SettingsError, match=f"{wrong}: .*Did you mean '{right}'"):
        parse_rig(text, "room.yaml")


def test_replay_paths_count_from_the_rig_file(tmp_path):
    folder, elsewhere = tmp_path.resolve() / "rigs", tmp_path / "b.csv"
    folder.mkdir()
    text = edited("lab", {"sensors": GONE, "replay": ["old/a.csv", str(elsewhere)]})
    (folder / "rig.yaml").write_text(text, encoding="utf-8")
    rig = load_rig(folder / "rig.yaml")
    assert rig.settings.replay == [str(folder / "old" / "a.csv"), str(elsewhere)]
    assert (rig.text, rig.settings.sensors) == (text, {})
