"""What breaks first when typer and click do not suit each other."""

import os
import re
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from controller.cli import app


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_every_command_has_help(command):
    done = CliRunner().invoke(app, [*command.split(), "--help"], catch_exceptions=False)
    assert done.exit_code == 0 and "Usage" in done.output
    assert not re.search(r"drew|spoil|slot|paper", done.output)
    # Typer labels its own --help so. Beside a flag of ours, it would suggest a value.
    assert set(re.findall(r"(--[\w-]+) +<bool>", done.output)) <= {"--help"}


@pytest.mark.parametrize(
    ("code_page", "line", "status", "expected"),
    [
        ("cp932", "analyze --help", 0, "Usage"),
        ("cp1252", "analyze x --figures 図", 2, "Usage"),
        ("cp437", "check 試験.yaml", 2, "no such file"),
    ],
)
def test_help_and_errors_on_a_windows_code_page(code_page, line, status, expected):
    done = subprocess.run(
        [sys.executable, "-m", "perturblab", *line.split()],
        env=os.environ | {"PYTHONIOENCODING": code_page},
        capture_output=True,
        encoding=code_page,
    )
    assert done.returncode == status
    assert expected in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("line", ["check", "run ascending", "analyze x --figures gif"])
def test_a_missing_or_wrong_argument_is_bad_input(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 2 and "Usage" in done.output
