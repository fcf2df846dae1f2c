"""Set up .venv and run something in it. Needs only Python 3.11 or later.

python3 dev.py demo      run the ascending protocol on the mock rig
python3 dev.py console   open the operator's page
python3 dev.py test      run the tests (further arguments go to pytest)
python3 dev.py lint      run ruff, mypy and import-linter
python3 dev.py bench     measure the figures in docs/ (pick some with -k NAME)
python3 dev.py ...       any other perturblab command, such as: check ascending
"""

import hashlib
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if sys.platform == "win32" else "bin")
PYTHON = str(BIN / "python")

# Each task names the extra that it needs, and its commands.
TASKS = {
    "test": ("test", [[PYTHON, "-m", "pytest", "-n", "auto"]]),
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
    """Install the project, unless it already is for this pyproject.toml and this folder."""
    stamp = VENV / f"installed-{extra or 'base'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. This takes a minute or two, once.", file=sys.stderr)
    target = f".[{extra}]" if extra else "."
    steps = [[PYTHON, "-m", "pip", "install", "--quiet", "--editable", target]]
    if not any(BIN.glob("pip*")):
        steps.insert(0, [sys.executable, "-m", "venv", str(VENV)])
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
    if arguments[0] not in TASKS:
        install("console" if arguments[0] == "console" else "")
        return run([str(BIN / "perturblab"), *arguments])
    extra, commands = TASKS[arguments[0]]
    install(extra)
    statuses = [run(command + arguments[1:], ROOT) for command in commands]
    return next((status for status in statuses if status), 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
