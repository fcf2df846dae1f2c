"""The built wheel works by itself, away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_demo_runs_from_a_wheel_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # -S skips the editable install, so the checkout cannot fill in for a missing file.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    work = tmp_path / "a user's folder"
    (work / "rigs").mkdir(parents=True)
    (work / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    done = subprocess.run(
        [sys.executable, "-S", "-P", "-m", "controller", "demo", "--json"],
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
