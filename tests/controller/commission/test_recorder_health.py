import numpy as np
import pytest

from controller.commission.sensor_health import judge_sensor, judge_weight
from daq.channels import Channel
from daq.force_plate import plate_channels, range_channel
from daq.samples import SensorFacts

TIME_S = np.arange(3000) / 1000
NOISE = np.random.default_rng(0).normal(size=3000)


def trouble(channels, columns, kept=slice(None), burst_s=0.02):
    """Of a stream whose chunks are stamped up to 4 ms late."""
    facts = SensorFacts("box", 1000, "stamped", 0.01, channels, silence_s=1, stream_name="Box")
    rows = np.zeros(len(TIME_S), facts.row)
    rows["device_ns"] = 1e9 * (TIME_S + np.random.default_rng(1).uniform(0, 0.004, 150).repeat(20))
    rows["arrival_s"] = (TIME_S // burst_s + 1) * burst_s + 0.005
    rows["values"] = np.transpose([one + 0 * TIME_S for one in columns])
    found = [one for one in judge_sensor(facts, rows[kept], 0) if one.status != "ok"]
    said = " | ".join(f"{one.name} {one.status}: {one.detail}" for one in found)
    assert not any(word in said for word in ("baud", "gravity", "mounting"))
    return said


def emg(soleus_uv, **options):
    channels = Channel("soleus_emg", "uV", 5000), Channel("tibialis_emg", "mV", 5, 0.048)
    return trouble(channels, [soleus_uv, 0.3 + 0.004 * NOISE], **options)


@pytest.mark.parametrize(
    ("signal_uv", "said"),
    [
        (NOISE, ""),
        (40 * NOISE + 15 * np.sin(2 * np.pi * 50 * TIME_S), ""),
        (12, "Flat: soleus."),
        (5 * NOISE + 40 * np.sin(2 * np.pi * 50.1 * TIME_S), "Mains hum: soleus."),
        (5 * NOISE + 40 * np.sin(2 * np.pi * 180 * TIME_S), "Mains hum: soleus."),
        (1100 * NOISE, "Too large for rest: soleus."),
        (5000, "box signal fail: soleus_emg_uv reaches full scale"),
    ],
)
def test_a_muscle(signal_uv, said):
    assert said in emg(signal_uv) and bool(emg(signal_uv)) == bool(said)


def test_real_muscles_between_their_bursts_are_neither_flat_nor_hum(shared_data):
    table = np.loadtxt(
        shared_data / "emg" / "santuz_ID0012_treadmill.csv", delimiter=",", skiprows=1
    )
    assert [emg(column) for column in table[:3000, 1:].T] == [""] * 13


def test_a_streams_loss_and_its_pauses():
    assert emg(NOISE, kept=np.r_[:1500, 1600:3000]).startswith("box loss fail: 10")
    assert "raise silence_s" in emg(NOISE, burst_s=0.7)


@pytest.mark.parametrize(
    ("loads", "said"),
    [
        ([0, 0, 0, 0, 0, 0], ""),
        ([5, 30, 320, 32, -14, 0], ""),
        ([0, 0, 25, 0, 3, 0], "add [0.00, 0.00, 25.00, 0.00, 3.00, 0.00] to its tare"),
        ([0, 0, 0, 0, 2 * np.sin(TIME_S), 0], "zeroed with a person on it"),
        ([0, 0, -600, 0, 0, 0], "fail: It reads -600 N"),
        ([0, 0, 6000, 0, 0, 0], "more than a person"),
        ([600, 0, 60, 0, 0, 0], "order of its inputs"),
        ([0, 0, 600, 0, -25_000, 0], "unit of its moments"),
    ],
)
def test_a_plate(loads, said):
    found = trouble((*plate_channels("left"), range_channel("left")), [*loads, 0])
    assert said in found and bool(found) == bool(said)


@pytest.mark.parametrize(
    ("load_n", "mass_kg", "status", "said"),
    [
        (700, 70, "ok", "1.02 times"),
        (770, 70, "warn", "1.12 times"),
        (343, 70, "fail", "0.50 times"),
        (1373, None, "ok", "140.0 kg. Check that this is the person's mass"),
        (2, 70, "warn", "they are empty"),
    ],
)
def test_the_plates_together_carry_the_person(load_n, mass_kg, status, said):
    heard = []
    for plate, share in (("left", 0.7), ("right", 0.3)):
        facts = SensorFacts(
            plate, 1000, "shared", 0, (*plate_channels(plate), range_channel(plate))
        )
        rows = np.zeros(100, facts.row)
        rows["values"][:, 2] = share * load_n
        heard.append((facts, rows))
    (finding,) = judge_weight(heard, mass_kg)
    assert finding.status == status and said in finding.detail
