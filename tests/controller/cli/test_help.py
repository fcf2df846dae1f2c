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
    assert not re.search(r"<(bool|str|int|float|path|list)|<=x|drew|spoil|slot|paper", done.output)
    assert "x>=" not in done.output


@pytest.mark.parametrize("name", get_command(app).commands)
def test_the_help_explains_every_argument(name):
    command = get_command(app).commands[name]
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            assert re.search(rf"\b{parameter.metavar}\b", command.help)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("check ascending --seed -1", "give 0 to 4294967295, not -1."),
        ("lle x --column x --dimension 21", "give 1 to 20, not 21."),
        ("lle x --column x --delay 0", "give 1 or more, not 0."),
    ],
)
def test_a_number_out_of_range_is_bad_input(line, advice):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 2 and advice in done.output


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
