import json
import math

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from controller.cli.sway import sway
from daq.errors import DataError


def run(*arguments):
    app = typer.Typer()
    app.command()(sway)
    return CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)


def circle(path, radius_cm, seconds=4, header="time_s,cop_x_cm,cop_y_cm"):
    time_s = np.arange(50 * seconds + 1) / 50
    points = radius_cm * np.exp(0.5j * np.pi * time_s)
    table = np.column_stack([time_s, points.real, points.imag])
    np.savetxt(path, table, fmt="%.6f", delimiter=",", header=header, comments="")
    return path


def test_files_keep_their_order_and_pair_up(tmp_path):
    files = circle(tmp_path / "z.csv", 1), circle(tmp_path / "[a].csv", 2, seconds=8)
    result = run(*files, "--romberg", "--json", "--plot", tmp_path / "sway.svg")
    eyes_open, eyes_closed = json.loads(result.stdout)["files"]
    assert eyes_open["velocity_cm_s"] == pytest.approx(math.pi / 2, rel=1e-3)
    assert eyes_open["envelope_area_cm2"] == pytest.approx(math.pi, rel=1e-3)
    assert eyes_open["length_per_area_1_cm"] == pytest.approx(2, rel=1e-3)
    assert eyes_closed["romberg_ratio"] == pytest.approx(4, rel=1e-4)
    assert "compares 8 s with 4 s" in result.stderr
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == ["sway-1.svg", "sway-2.svg"]
    assert "4.00" in run(*files, "--romberg").stdout


def test_published_and_a_trace_with_no_area(tmp_path):
    arguments = ("--method", "published", "--json", "--plot", tmp_path / "still.svg")
    (entry,) = json.loads(run(circle(tmp_path / "a.csv", 0), *arguments).stdout)["files"]
    assert (entry["rate_hz"], entry["length_per_area_1_cm"]) == (pytest.approx(20), None)


def test_bad_input(tmp_path):
    path = circle(tmp_path / "a.csv", 1)
    with pytest.raises(DataError, match="no partner"):
        run(path, "--romberg")
    with pytest.raises(DataError, match=r"a\.csv: is sampled at 50 Hz"):
        run(path, "--low-pass", 30)
    with pytest.raises(DataError, match="cop_y_cm"):
        run(circle(path, 1, header="time_s,cop_x_cm,other"))
