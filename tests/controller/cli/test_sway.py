import json
import math

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from controller.cli.sway import sway
from daq.errors import DataError
from tests.daq.formats.layouts import text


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
    assert "compares the first 4 s" in result.stderr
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


TIME_S = np.arange(400) / 50
X, Y = np.cos(0.5 * np.pi * TIME_S), np.sin(0.5 * np.pi * TIME_S)


def entries(path, columns, *flags):
    path.write_text(text(",".join(columns), ",", *columns.values()))
    return json.loads(run(path, "--json", *flags).stdout)["files"]


def test_each_loaded_plate_is_measured_or_two_as_one(tmp_path):
    columns = {"time_s": TIME_S}
    for plate, load_n, radius in ((1, 600, 1), (2, 200, 5), (3, 0.5, 90)):
        own = {"Fz{} (N)": load_n, "COPx{} (cm)": radius * X, "COPy{} (cm)": radius * Y}
        own["COPy{} (cm)"] += 20 * plate
        columns |= {name.format(plate): values for name, values in own.items()}
    found = entries(tmp_path / "a.csv", columns)
    found += entries(tmp_path / "a.csv", columns, "--plate", "1+2")
    assert [one["plate"] for one in found] == ["1", "2", "1+2"]
    radii = [one["velocity_cm_s"] / (math.pi / 2) for one in found]
    assert radii == pytest.approx([1, 5, 2], rel=1e-3)
    assert "no load: fz3 (n)" in found[0]["warnings"][0]
    with pytest.raises(DataError, match="Choose with --plate"):
        run(tmp_path / "a.csv", tmp_path / "a.csv", "--romberg")


def test_each_recording_gets_an_entry_and_a_plot(tmp_path):
    columns = {"trial": np.repeat(["a", "b"], 200), "time_s": TIME_S % 4, "cop_x_cm": X}
    found = entries(tmp_path / "t.csv", columns | {"cop_y_cm": Y}, "--plot", tmp_path / "p.svg")
    assert [one["source"][-7:] for one in found] == ["t.csv#a", "t.csv#b"]
    assert len(list(tmp_path.glob("p-?.svg"))) == 2
    with pytest.raises(DataError, match="holds 2 recordings"):
        run(tmp_path / "t.csv", tmp_path / "t.csv", "--romberg")


def test_forces_with_no_unit_ask_for_it(tmp_path):
    columns = {"time_s": TIME_S, "Fz": 700, "Mx": 7 * Y, "My": -7 * X}
    with pytest.raises(DataError, match="with their units"):
        entries(tmp_path / "a.csv", columns)
    (entry,) = entries(tmp_path / "a.csv", columns, "--units", "N,Nm")
    assert entry["velocity_cm_s"] == pytest.approx(math.pi / 2, rel=1e-3)


def test_dropouts_are_not_sway_and_a_short_stand_is_not_valid(tmp_path):
    def measured(on, centre_cm):
        cop = {"cop_x_cm": on * (X - centre_cm), "cop_y_cm": on * Y.round(9)}
        return entries(tmp_path / "a.csv", {"time_s": TIME_S, **cop})[0]

    dropped = measured((TIME_S > 1) & (TIME_S != 5), 4)
    assert (dropped["valid"], dropped["velocity_cm_s"]) == (True, pytest.approx(1.571, abs=0.002))
    assert "52 of 400 samples are at exactly (0, 0)" in dropped["warnings"][0]
    assert measured(True, 1)["warnings"] == []  # this circle does pass through (0, 0)
    assert "only 1.3 s of standing out of 8 s" in measured(TIME_S <= 1.3, 4)["reason"]


def test_real_forces_give_the_authors_centre_of_pressure(shared_data, tmp_path):
    path = shared_data / "sway" / "BDS00001.txt.gz"
    (tmp_path / "m.yaml").write_text('columns: {"COPx[cm]": ignore, "COPy[cm]": ignore}')
    theirs, ours = (
        json.loads(run(path, "--json", *flags).stdout)["files"][0]
        for flags in ((), ("--map", tmp_path / "m.yaml"))
    )
    for key in ("velocity_cm_s", "ellipse_area_cm2"):
        assert ours[key] == pytest.approx(theirs[key], rel=1e-4)


def test_a_plate_that_repeats_the_names_is_not_dropped(tmp_path):
    time_s = np.arange(200) / 50
    sin, cos = np.sin(np.pi * time_s), np.cos(np.pi * time_s)
    header = "time_s" + ",Fz (N),Mx (Nm),My (Nm)" * 2
    (path := tmp_path / "t.csv").write_text(
        text(header, ",", time_s, 100, sin, cos, 100, 2 * sin, 2 * cos)
    )
    assert "More plates are not measured: plate_2" in run(path).stderr
    (second,) = json.loads(run(path, "--plate", 2, "--json").stdout)["files"]
    assert second["velocity_cm_s"] == pytest.approx(2 * math.pi, rel=1e-3)


def test_a_dead_plate_is_no_valid_test(tmp_path):
    (entry,) = json.loads(run(circle(tmp_path / "t.csv", 0), "--json").stdout)["files"]
    assert not entry["valid"] and "never moves" in entry["reason"]


def test_a_brief_stand_sets_the_load_of_a_force_with_no_unit(tmp_path):
    n = np.arange(2000)
    columns = n / 100, np.where(n < 15, 700, 2), np.sin(n), np.cos(n)
    (tmp_path / "t.csv").write_text(text("time_s,Fz,cop_x_cm,cop_y_cm", ",", *columns))
    assert "left out in 1985 of 2000" in run(tmp_path / "t.csv").stderr


@pytest.mark.parametrize(("up", "first", "second"), ["yzx", "xyz"])
def test_a_laboratory_whose_z_is_level(tmp_path, up, first, second):
    places = {f"COP{up} (cm)": 0.2, f"COP{first} (cm)": X, f"COP{second} (cm)": Y}
    forces = {f"F{up} (N)": 700, f"F{first} (N)": 30 + X, f"F{second} (N)": 30 + Y}
    forces |= {f"M{up} (Nm)": 0.1, f"M{first} (Nm)": 7 * Y, f"M{second} (Nm)": -7 * X}
    for columns in (places, forces):
        (entry,) = entries(tmp_path / "a.csv", {"time_s": TIME_S, **columns})
        assert entry["velocity_cm_s"] == pytest.approx(math.pi / 2, rel=1e-3)
        assert f"{up} points up" in entry["warnings"][0]


def test_a_walk_over_plates_is_no_stand_but_a_shift_of_weight_is(tmp_path):
    def plates(*loads_n):
        columns = {"time_s": TIME_S}
        for n, load_n in enumerate(loads_n, 1):
            columns |= {f"Fz{n} (N)": load_n, f"COPx{n} (cm)": X, f"COPy{n} (cm)": Y}
        return entries(tmp_path / "a.csv", columns)

    walk = plates(*(700 * (abs(TIME_S - at_s) < 0.4) for at_s in (3, 3.6)))
    assert [(entry["valid"], entry["velocity_cm_s"]) for entry in walk] == [(False, None)] * 2
    with pytest.raises(DataError, match="do not share one origin"):
        run(tmp_path / "a.csv", "--plate", "1+2")
    stand = plates(350 + 80 * X, 350 - 80 * X)
    assert [entry["duration_s"] for entry in stand] == pytest.approx([7.98] * 2)
