"""The built wheel works by itself, away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("analysis", "controller", "daq", "protocols", "rigs")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_has_the_front_door_and_marks_its_types(site):
    assert (site / "perturblab.py").read_bytes() == (ROOT / "perturblab.py").read_bytes()
    assert [path.name for path in (site / "perturblab").iterdir()] == ["py.typed"]
    assert {path.parent.name for path in site.glob("*/py.typed")} == {*PACKAGES, "perturblab"}


def test_an_editable_install_copies_no_code_that_could_go_stale(tmp_path):
    build = f"import hatchling.build as b; b.build_editable({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert [
            name for name in wheel.namelist() if "dist-info" not in name and name[-4:] != ".pth"
        ] == []
        wheel.extractall(tmp_path / "site")
    code = "import site; site.addsitedir('site'); import perturblab; print(perturblab.__file__)"
    found = subprocess.check_output([sys.executable, "-IS", "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip()) == ROOT / "perturblab.py"


def test_the_demo_runs_from_a_wheel_in_any_folder(site, tmp_path):
    # -S skips the editable install, so the checkout cannot fill in for a missing file.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    work = tmp_path / "a user's folder"
    (work / "rigs").mkdir(parents=True)
    (work / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    done = subprocess.run(
        [sys.executable, "-S", "-P", "-m", "perturblab", "demo", "--json"],
        cwd=work,
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert [trial["valid"] for trial in result["trials"]] == [True] * 22
    assert {"ankle", "hip", "step"} <= {trial["strategy"] for trial in result["trials"]}
    assert 2.8 < result["step_acc_m_s2"] < 3.5
    assert (work / "perturblab-demo" / "results.csv").exists()
    assert (work / "perturblab-demo" / "report.html").exists()
