import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from analysis.nonlinear import wolf
from controller.cli.lle import lle
from daq.errors import DataError
from tests.analysis.chaos import sample
from tests.analysis.recipe import trunk

app = typer.Typer()
app.command()(lle)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def entries(*arguments):
    return json.loads(run(*arguments, "--json"))["files"]


def table(path, values, column="x", dt=0.5):
    rows = np.column_stack([dt * np.arange(len(values)), values])
    np.savetxt(path, rows, delimiter=",", header=f"time_s,{column}", comments="")
    return path


@pytest.fixture
def henon(tmp_path):
    return table(tmp_path / "henon.csv", sample("Hénon")[:2000])


def test_a_file_without_an_estimate_does_not_sink_the_others(henon, tmp_path):
    flat = table(tmp_path / "flat.csv", np.ones(500))
    bad, good = entries(flat, henon, "--column", "x", "--plot", tmp_path / "lle.svg")
    assert (bad["lle_nats_s"], bad["lle_bits_s"], bad["reason"]) == (None, None, "constant")
    assert good["lle_nats_s"] == pytest.approx(0.419 / 0.5, rel=0.1)
    assert good["lle_bits_s"] == pytest.approx(good["lle_nats_s"] / np.log(2))
    assert good["ci_low_nats_s"] < 0.419 / 0.5 < good["ci_high_nats_s"]
    assert good["ci_high_bits_s"] == pytest.approx(good["ci_high_nats_s"] / np.log(2))
    assert (bad["ci_low_nats_s"], bad["ci_high_bits_s"]) == (None, None)
    assert (good["dimension"], good["delay"], good["reason"]) == (2, 1, None)
    assert sorted(path.name for path in tmp_path.glob("*.svg")) == ["lle-1.svg", "lle-2.svg"]


def test_given_settings_are_used(henon):
    (entry,) = entries(henon, "--column", "X", "--method", "wolf", "--dimension", 3, "--delay", 2)
    assert (entry["method"], entry["dimension"], entry["delay"]) == ("wolf", 3, 2)


def test_published_is_wolf_with_the_papers_settings(tmp_path):
    values = sample("Lorenz", 0.01)
    path = table(tmp_path / "lorenz.csv", values, dt=0.001)
    (entry,) = entries(path, "--column", "x", "--method", "published")
    expected = wolf(values[:2000], 1000, dimension=4, delay=11)
    assert entry["lle_bits_s"] == pytest.approx(expected.lle_bits_s)
    assert (entry["samples"], entry["dimension"], entry["delay"]) == (2000, 4, 11)
    assert entry["warnings"][0].startswith("cut")


def test_a_table_without_time_needs_a_rate(tmp_path):
    path = tmp_path / "bare.csv"
    np.savetxt(path, sample("logistic"), header="x", comments="")
    with pytest.raises(DataError, match="--rate"):
        run(path, "--column", "x")
    (entry,) = entries(path, "--column", "x", "--rate", 10)
    assert entry["lle_bits_s"] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("column", ["ankle_gyr_y_rad_s", "COPx[cm]", "Knee Angle (deg)"])
def test_a_column_is_found_by_the_name_in_the_file(tmp_path, column):
    path = table(tmp_path / "trial.csv", sample("Hénon")[:1000], column, dt=0.01)
    assert entries(path, "--column", column)[0]["lle_nats_s"] == pytest.approx(41.9, rel=0.15)


def test_bad_input_is_named(henon):
    with pytest.raises(DataError, match=r"henon\.csv: no column 'y'"):
        run(henon, "--column", "y")
    with pytest.raises(DataError, match=r"must end in \.svg"):
        run(henon, "--column", "x", "--plot", "figure.doc")


def test_people_get_a_table_with_units(henon):
    shown = run(henon, "--column", "x", "--surrogates", 3)
    assert all(word in shown for word in ("nats/s", "bits/s", "Interval", "rosenstein", "0.250"))


def walk_file(path, strides, stride_s=1.1):
    time_s, rows, strikes_s = trunk(strides, stride_s, limp=0)
    header = "time_s," + ",".join(f"lumbar_acc_{axis}_m_s2" for axis in "xyz")
    np.savetxt(path, np.column_stack([time_s, rows]), delimiter=",", header=header, comments="")
    np.savetxt(path.with_suffix(".txt"), strikes_s, header="time_s", comments="")
    return path


def test_per_stride_gives_every_walk_the_same_number_of_strides(tmp_path):
    walks = [walk_file(tmp_path / f"{count}.csv", count) for count in (30, 22, 5)]
    options = ["--per-stride", "--column", "back_acc_x_m_s2", "--column", "back_acc_y_m_s2"]
    for path in walks:
        options += ["--strikes", path.with_suffix(".txt")]
    longer, shorter, too_short = entries(*walks, *options, "--plot", tmp_path / "lds.svg")
    assert (longer["strides"], shorter["strides"]) == (22, 22)
    assert longer["warnings"][0].startswith("cut")
    assert min(longer["short_per_stride"], shorter["short_per_stride"]) > 0.5
    for name in ("short", "long"):
        low, high = (longer[f"{name}_ci_{end}_per_stride"] for end in ("low", "high"))
        assert low < longer[f"{name}_per_stride"] < high
        assert too_short[f"{name}_ci_low_per_stride"] is None
    assert (too_short["short_per_stride"], too_short["reason"][:9]) == (None, "too short")
    assert len(list(tmp_path.glob("lds-*.svg"))) == 3
    assert "Short term" in run(*walks, *options, "--strides", 25)


def test_the_other_axes_tell_slow_steps_from_strides(tmp_path):
    path = walk_file(tmp_path / "slow.csv", 20, stride_s=2.0)
    for columns in ("back_acc_z_m_s2", "back_acc_x_m_s2,back_acc_z_m_s2"):
        (entry,) = entries(path, "--column", columns, "--per-stride")
        assert entry["stride_s"] == pytest.approx(2.0, rel=0.03)


def test_a_walk_is_pointed_to_per_stride(tmp_path, henon):
    (walk,) = entries(walk_file(tmp_path / "walk.csv", 15), "--column", "lumbar_acc_y_m_s2")
    assert "--per-stride" in walk["warnings"][-1]
    assert "--per-stride" not in str(entries(henon, "--column", "x"))


def test_per_stride_options_that_do_not_fit_are_refused(tmp_path, henon):
    feet = tmp_path / "feet.csv"
    feet.write_text("time_s,side\n1,L\n1.5,R\n2,L\n", encoding="utf-8")
    for options, cause in (
        (["--strides", 20], "need --per-stride"),
        (["--per-stride", "--method", "wolf"], "Leave out"),
        (["--per-stride", "--strikes", feet], "both feet"),
        (["--per-stride", "--strikes", feet, "--strikes", feet], "2 for 1"),
    ):
        with pytest.raises(DataError, match=cause):
            run(henon, "--column", "x", *options)
