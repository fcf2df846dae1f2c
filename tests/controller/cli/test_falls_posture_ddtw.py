import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.cli import app
from daq.errors import DataError
from tests.analysis.mobility.muscle import walk
from tests.analysis.mobility.waist import DAILY, FALLS, sense

AXES = [f"acc_{axis}_m_s2" for axis in "xyz"] + [f"gyr_{axis}_deg_s" for axis in "xyz"]


def run(*arguments):
    result = CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def entries(*arguments):
    return json.loads(run(*arguments, "--json").stdout)["files"]


def table(path, names, columns):
    header = ",".join(["time_s", *names])
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
    return path


def emg_file(path, **options):
    return table(path, ["TA_uV", "Foot force (N)"], walk(**options)[:3])


def test_falls(tmp_path):
    fall = table(tmp_path / "fall.csv", AXES, sense(FALLS["slip"][0]))
    jog = table(tmp_path / "jog.csv", [f"back_{name}" for name in AXES], sense(DAILY["jogging"]))
    fell, jogged = entries("falls", fall, jog, "--plot", tmp_path / "falls.svg")
    assert fell["triggers_s"] == pytest.approx([FALLS["slip"][1] - 0.3], abs=0.05)
    assert jogged["triggers_s"] == []
    assert "none found" in jogged["reason"]
    assert len(list(tmp_path.glob("falls-?.svg"))) == 2
    assert "impact at 3.5" in run("falls", fall).stdout


def test_posture(tmp_path):
    path = table(tmp_path / "bed.csv", AXES, sense(DAILY["lie down quickly"], offset_m_s2=0))
    saved = tmp_path / "angles.csv"
    options = "--standing-at", 1, "--csv", saved, "--plot", tmp_path / "posture.svg"
    (entry,) = entries("posture", path, *options)
    assert entry["lying_s"] == pytest.approx(4.4, abs=0.3)
    assert entry["standing_s"] is None
    *_, last = csv.DictReader(saved.read_text(encoding="utf-8-sig").splitlines())
    assert (last["posture"], last["trunk_pitch_deg"]) == ("lying", "")
    assert float(last["trunk_tilt_deg"]) == pytest.approx(85, abs=2)
    with pytest.raises(DataError, match="overwrite a recording"):
        run("posture", path, "--csv", path)


def test_ddtw_from_healthy_walks_to_a_trend(tmp_path):
    healthy = [emg_file(tmp_path / f"h{seed}.csv", seed=seed) for seed in range(2)]
    visits = [emg_file(tmp_path / f"v{extra}.csv", seed=5, extra=extra) for extra in (1, 0.5, 0)]
    reference, force = tmp_path / "ref.json", ("--force", "Foot force (N)")
    built = entries("ddtw", *healthy, "--muscle", "TA", *force, "--save-reference", reference)
    scored = entries(
        "ddtw", *visits, *force, "--reference", reference, "--plot", tmp_path / "d.svg"
    )
    assert [len(entry["cycles"]) for entry in built + scored] == [10] * 5
    assert scored[0]["healthy_scores"] == [entry["score"] for entry in built]
    assert scored[2]["change"] < scored[1]["change"] < scored[0]["change"] == 0
    assert scored[2]["trend_per_visit"] < 0
    assert (tmp_path / "d-3.svg").exists()
    assert (tmp_path / "d-trend.svg").exists()


def test_ddtw_events_by_file_and_side(tmp_path):
    first, second = emg_file(tmp_path / "a.csv"), emg_file(tmp_path / "b.csv")
    events, reference = tmp_path / "events.csv", tmp_path / "ref.json"
    rows = [f"a,right,{time_s}\na,left,{time_s + 0.5}" for time_s in walk()[3]] + ["B.csv,R,1"]
    events.write_text("\n".join(["file,side,heel_strike_s", *rows]), encoding="utf-8")
    command = "ddtw", first, second, "--muscle", "ta_uv", "--events", events
    with pytest.raises(DataError, match="--side, from: L, R"):
        run(*command, "--save-reference", reference)
    walked, stood = entries(*command, "--side", "r", "--save-reference", reference)
    assert walked["cycles"][0]["start_s"] == 0.55
    assert stood["score"] is None
    assert "none found" in stood["reason"]
    with pytest.raises(DataError, match="either --save-reference"):
        run(*command)
    with pytest.raises(DataError, match=r"a\.csv: no column 'soleus'"):
        run("ddtw", first, "--muscle", "soleus", "--force", "foot force", "--reference", reference)
