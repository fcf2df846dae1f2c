"""Set up .venv and run something in it. Needs only Python 3.11 or later.

python3 dev.py demo      run the ascending protocol on the mock rig
python3 dev.py console   open the operator's page
python3 dev.py test      run the tests (further arguments go to pytest)
python3 dev.py lowest    run some tests on the oldest libraries allowed (or name the tests)
python3 dev.py lint      run ruff, mypy and import-linter
python3 dev.py bench     measure the figures in docs/ (pick some with -k NAME)
python3 dev.py install   only install what test and lint need
python3 dev.py ...       any other perturblab command, such as: check ascending
"""

import hashlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if sys.platform == "win32" else "bin")
PYTHON = str(BIN / "python")
LOWEST_VENV = VENV / "lowest"
LOWEST_PYTHON = str(LOWEST_VENV / BIN.name / "python")
UV_INSTALL = [PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python"]
# The tests use one module of it. It asks for an older NumPy, so it cannot be in an extra.
TRIGNO_PEER = "libemg==2.0.3"

# Quick tests that, between them, use every library.
LOWEST_TESTS = [
    "tests/analysis/mobility/test_ddtw.py",
    "tests/controller/cli/test_help.py",
    "tests/controller/cli/test_run.py::test_a_session_on_its_own_mock_ends_in_a_report",
    "tests/controller/cli/test_sway.py",
    "tests/controller/cli/test_walking.py",
    "tests/controller/console/test_request_guard.py",
    "tests/controller/results/test_loaded_session.py",
    "tests/controller/study/test_runner.py::test_a_cluster_gives_the_same_study",
    "tests/daq/formats/readers",
    "tests/daq/formats/test_binary_formats.py",
    "tests/daq/formats/text",
    "tests/daq/sources/test_nidaq.py",
    "tests/daq/sources/test_ximu3.py::test_saved_settings_are_replaced_and_put_back",
    "tests/daq/store/test_format_1.py",
    "tests/protocols/test_settings_file.py",
    "tests/rigs/modbus/test_link.py",
]

# More than there are cores, since many tests wait for a rig or a browser.
WORKERS = str((os.cpu_count() or 1) + 2)

# Each task names the extra that it needs, and its commands.
TASKS = {
    "test": ("test", [[PYTHON, "-m", "pytest", "-n", WORKERS, "--dist", "worksteal"]]),
    "bench": ("bench", [[PYTHON, "-m", "pytest", "-m", "benchmark", "-s", "-q"]]),
    "lint": (
        "lint",
        [
            [PYTHON, "-m", "ruff", "check", "."],
            [PYTHON, "-m", "ruff", "format", "--check", "."],
            [PYTHON, "-m", "mypy", "--strict"],
            [str(BIN / "lint-imports")],
        ],
    ),
}


def install(extra: str) -> None:
    target = f".[{extra}]" if extra else "."
    stamp = VENV / f"installed-{extra or 'base'}"
    if extra in TASKS:  # these are large, and uv is much quicker
        install_uv()
        steps = [[*UV_INSTALL, PYTHON, "--editable", target]]
        if extra != "lint":
            steps.append([*UV_INSTALL, PYTHON, "--no-deps", TRIGNO_PEER])
        set_up(stamp, steps)
    else:
        set_up(stamp, pip_steps("--editable", target))


def install_uv() -> None:
    set_up(VENV / "installed-uv", pip_steps("uv"))


def pip_steps(*wanted: str) -> list[list[str]]:
    steps = [[PYTHON, "-m", "pip", "install", "--quiet", *wanted]]
    if not any(BIN.glob("pip*")):
        steps.insert(0, [sys.executable, "-m", "venv", str(VENV)])
    return steps


def install_lowest() -> None:
    if sys.version_info[:2] != (3, 11):
        sys.exit("The oldest libraries need the oldest Python. Run: python3.11 dev.py lowest")
    pins = lowest_versions((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    install_uv()
    add = [*UV_INSTALL, LOWEST_PYTHON]
    steps = [
        [sys.executable, "-m", "venv", "--clear", "--without-pip", str(LOWEST_VENV)],
        [*add, *pins, "editables", "hypothesis", "pytest-xdist"],
        [*add, "--no-build-isolation", "--no-deps", "--editable", "."],
    ]
    set_up(LOWEST_VENV / "installed", steps)


def lowest_versions(pyproject: str) -> list[str]:
    """Each lower bound as an exact version. Whatever users install must have one."""
    import tomllib  # here, since an older Python must get as far as the message in `main`

    settings = tomllib.loads(pyproject)
    extras = settings["project"]["optional-dependencies"]
    requirements = [*settings["build-system"]["requires"], *settings["project"]["dependencies"]]
    for extra in re.findall(r"[\w-]+", extras["all"][0])[1:]:
        requirements += extras[extra]
    requirements += [one for one in extras["test"] if one.startswith("pytest>=")]
    if unbounded := [one for one in requirements if not re.match(r"[^;<]+[>=]=", one)]:
        sys.exit(f"pyproject.toml: give a lower bound first for {', '.join(unbounded)}")
    return [one.replace(">=", "==", 1) for one in requirements]


def set_up(stamp: Path, steps: list[list[str]]) -> None:
    """Take these steps, unless they already were for this pyproject.toml and this folder."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {stamp.parent}. This takes a minute or two, once.", file=sys.stderr)
    for step in steps:
        if subprocess.call(step, cwd=ROOT, stdout=sys.stderr):
            sys.exit("The set-up failed; see the message above. Delete .venv to start afresh.")
    stamp.write_text(wanted)


def run(command: list[str], folder: Path | None = None) -> int:
    with subprocess.Popen(command, cwd=folder) as child:
        # Ctrl-C reaches the child too, which needs time to stop the platform and save.
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        child.wait()
        signal.signal(signal.SIGINT, before)
    return child.returncode


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (the system's python3 may be older)
        sys.exit("perturblab needs Python 3.11 or later.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    if arguments[0] in ("test", "bench", "lowest"):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles its imports anew
    if arguments == ["install"]:
        install("test")
        install("lint")
        return 0
    if arguments[0] == "lowest":
        install_lowest()
        tests = [] if any(one.startswith("tests") for one in arguments) else LOWEST_TESTS
        return run([LOWEST_PYTHON, "-m", "pytest", "-n", "auto", *tests, *arguments[1:]], ROOT)
    if arguments[0] not in TASKS:
        install("console" if arguments[0] == "console" else "")
        return run([str(BIN / "perturblab"), *arguments])
    extra, commands = TASKS[arguments[0]]
    install(extra)
    statuses = [run(command + arguments[1:], ROOT) for command in commands]
    return next((status for status in statuses if status), 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
