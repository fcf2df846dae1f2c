import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from protocols.yaml_tree import SettingsError
from rigs.schema.analog import AnalogPlate
from rigs.schema.lsl import Lsl, LslChannel, LslPlate, LslStream
from rigs.schema.rig import load_rig, parse_rig
from rigs.schema.wireless import Trigno, TrignoImu, Ximu3, Ximu3Imu
from tests.rigs.schema.test_schema import GONE, edited

PAGE = (Path(__file__).parents[3] / "docs" / "recorders.md").read_text(encoding="utf-8")
EMG, LEFT, RIGHT = (
    f"analog.{path}"
    for path in ("channels.soleus_left_emg_mv", "plates.left_plate", "plates.right_plate")
)
STREAM = "lsl.streams.thigh_emg"
RECTUS = f"{STREAM}.channels.rectus_left_emg_mv"


def test_the_bundled_rig_declares_its_channels_without_touching_a_device():
    declared = load_rig("recorders-lab").settings.declared
    emg, left, _ = declared["analog"]
    assert (emg.labels[0], emg.ranges[0], emg.channels[0].delay_s) == (
        "soleus_left_emg_mv",
        5,
        0.048,
    )
    assert left.labels[2::2] == [
        f"left_plate_{n}" for n in ("force_z_n", "moment_y_n_m", "range_percent")
    ]
    assert declared["lsl"][0].ranges == pytest.approx([5] * 4)


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL), ids=len)
def test_the_examples_in_the_manual_load(example):
    suit = {
        f"sensors.{site}": GONE for site in ("ankle", "thigh", "back") if f"{site}_gyr" in example
    }
    assert parse_rig(edited("lab", suit) + example, "page").settings.source_sections.keys() == (
        yaml.safe_load(example).keys()
    )


@pytest.mark.parametrize(
    "model",
    [AnalogPlate, Lsl, LslStream, LslChannel, LslPlate, Trigno, TrignoImu, Ximu3, Ximu3Imu],
)
def test_the_manual_gives_every_key(model):
    assert [key for key in model.model_fields if f"`{key}`" not in PAGE] == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({f"{EMG}.gain": GONE}, "soleus_left_emg_mv: needs one sensitivity: gain"),
        ({f"{EMG}.delay_s": 48}, "delay_s: must be from 0 to 1. It is in seconds"),
        ({f"{EMG}.input": "Dev1/ai9"}, "inputs: soleus_left_emg_mv has this input (Dev1/ai9)"),
        ({"analog.rate_hz": 49}, "rate_hz: 49 is not allowed"),
        ({f"{LEFT}.inputs": ["Dev1/ai4"]}, "inputs: needs six"),
        ({f"{LEFT}.volts_per_n_m": GONE}, "volts_per_n_m: needs three numbers"),
        ({f"{LEFT}.depth_m": -40}, "depth_m: must be from 0 to 0.3"),
        ({f"{LEFT}.mounting": {"forward": "y", "left": "z", "up": "x"}}, "up: must be z or -z"),
        ({f"{LEFT}.tare": [1]}, "tare: needs the six numbers"),
        ({f"{LEFT}.y_m": -0.125}, "right_plate: lies where left_plate does"),
        ({f"{RIGHT}.calibration": np.eye(6)[:5].tolist()}, "calibration: needs six rows"),
        (
            {f"{RIGHT}.calibration": np.ones((6, 6)).tolist()},
            "calibration: has a row that is empty, or",
        ),
        ({f"{RIGHT}.volts_per_n": [1] * 3}, "volts_per_n: cannot be used together"),
        ({"lsl.scope": "network"}, "scope: is network, but that of markers.lsl is computer"),
        ({"lsl": None}, "lsl: "),
        ({f"{STREAM}.rate_hz": 30}, "rate_hz: 30 is not allowed"),
        ({f"{STREAM}.channels": GONE}, "thigh_emg: records nothing"),
        ({f"{STREAM}.channel_count": 3}, "biceps_right_emg_mv: the stream has no channel 4"),
        ({f"{RECTUS}.index": 1}, "rectus_left_emg_mv: needs either label or index"),
        ({f"{RECTUS}.label": GONE, f"{RECTUS}.index": 0}, "index: must be 1 or more"),
        ({f"{RECTUS}.label": "EMG 2"}, "rectus_right_emg_mv: rectus_left_emg_mv takes 'EMG 2'"),
        ({f"{RECTUS}.unit": "g"}, "unit: must be V, mV or uV"),
        (
            {f"{STREAM}.channels.Psoas_emg_mV": {"index": 9, "unit": "V"}},
            "Psoas_emg_mV: is not a channel's name. Did you mean 'psoas_emg_mv'?",
        ),
        (
            {f"{STREAM}.channels.soleus_left_emg": {"index": 9, "unit": "V"}},
            "lsl: the channel soleus_left_emg_mv is given by analog too",
        ),
    ],
)
def test_one_error_names_the_line_and_the_cause(changes, said):
    with pytest.raises(SettingsError) as caught:
        parse_rig(edited("recorders-lab", changes), "room.yaml")
    assert re.fullmatch(rf"room.yaml, line \d+: {re.escape(said)}.*", str(caught.value))


def test_the_fall_detector_takes_no_stream():
    back = {"back_gyr_y": {"index": 1, "unit": "deg/s"}}
    changes = {"sensors.back": GONE, f"{STREAM}.channels": back, "on_fall": "stop"}
    with pytest.raises(SettingsError, match="cannot use an LSL stream"):
        parse_rig(edited("recorders-lab", changes), "room.yaml")
