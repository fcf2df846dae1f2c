"""Every command and example in the manual, each page in a fresh copy of one lab folder."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import chdir
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from typer.main import get_command

from controller.cli import app
from controller.results.mapping_file import load_mapping
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from rigs.schema.rig import MOCKS
from tests import manual_lab
from tests.lab import mock_settings, started
from tests.manual_lab import ONE_MOVE, in_process
from tests.test_docs import PAGES, python_in

COMMANDS = set(get_command(app).commands)
LOOKS_LIKE_A_COMMAND = re.compile(r"\s*(\$ |(perturblab|python3?|py|pip3?|uv|git|cd) [\w.-])")
INSTALLS_OR_TESTS = re.compile(r"pip install |python3 dev\.py (test|bench|lint|lowest)\b")
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
NOTEBOOKS = ("README.md", "python.md")  # test_docs runs their Python
WORKED = ("papers-experiment.md", "wireless-files.md")  # test_worked_examples runs these whole
CONNECTS = {"run", "resume", "doctor", "commission"}
PATIENCE_S = 240  # it only keeps a broken test from hanging


def commands_in(text):
    """The arguments of each, in order. A command in any form that we cannot run is an error."""
    lines = []
    for language, block in FENCED.findall(text):
        if language == "console":
            assert all(line.startswith("$ ") for line in block.splitlines()), block
            lines += [line[2:] for line in block.splitlines()]
        else:
            assert language in ("python", "yaml", "csv", "json", "text"), f"use console: {block}"
            assert not any(map(LOOKS_LIKE_A_COMMAND.match, block.splitlines())), block
    prose = FENCED.sub("", text)
    assert not re.search(r"^\s*\$ ", prose, re.MULTILINE), "a command outside a console block"
    for line in filter(LOOKS_LIKE_A_COMMAND.match, re.findall(r"`([^`]+)`", prose)):
        is_only_named = line.split()[-1] in {*COMMANDS, "dev.py"} and not INSTALLS_OR_TESTS.match(
            line
        )
        lines.append(f"{line} --help" if is_only_named else line)
    found = []
    for line in lines:
        if not INSTALLS_OR_TESTS.match(line):
            ours = re.fullmatch(r"(?:perturblab|python3 dev\.py) (.*)", line)
            assert ours, f"no test runs this: {line}"
            found.append(shlex.split(ours[1], comments=True))
    return found


def option(arguments, name):
    return arguments[arguments.index(name) + 1] if name in arguments else None


def run_command(arguments, folder):
    name = arguments[0]
    if name == "check" and "--sessions" in arguments:  # one move gave no threshold to build on
        shorten(arguments[1], folder)
    if "--help" in arguments or name not in {*CONNECTS, "console", "mock"}:
        assert "--scheduler" not in arguments, "it would reach another computer"
        return in_process(*arguments)
    if name not in CONNECTS:
        return serve(arguments, folder)
    assert option(arguments, "--rig") in (None, *MOCKS), "a rig file may name real devices"
    if name == "run":
        shorten(arguments[1], folder)
    return in_process(*arguments)


def shorten(protocol, folder):
    own_copy = folder / "protocols" / f"{protocol}.yaml"
    assert own_copy.exists(), "name a bundled protocol"
    own_copy.write_text(ONE_MOVE, encoding="utf-8")


def serve(arguments, folder):
    """Start it, see that it is ready, and end it."""
    is_console = arguments[0] == "console"
    said = {"stdout" if is_console else "stderr": subprocess.PIPE}
    with started(*arguments, *["--no-browser"] * is_console, cwd=folder, **said) as server:
        if is_console:
            link = server.stdout.readline().strip()
            assert link.startswith("http://127.0.0.1:"), link
            with build_opener(ProxyHandler({})).open(link, timeout=PATIENCE_S) as page:
                assert b"STOP" in page.read()
        else:
            assert "is ready" in server.stderr.readline()
        server.send_signal(signal.SIGTERM)
        assert server.wait(PATIENCE_S) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a server SIGTERM")
def test_every_command_and_python_example_runs(tmp_path, monkeypatch):
    """One test, so that the inputs are made once however many workers there are."""
    manual_lab.hurry(monkeypatch)
    manual_lab.fill(tmp_path / "lab", tmp_path / "scratch")
    ran, failures = set(), []
    for page in (page for page in PAGES if page.name not in WORKED):
        commands = commands_in(page.read_text(encoding="utf-8"))
        examples = [] if page.name in NOTEBOOKS else python_in(page)
        if not (commands or examples):
            continue
        with chdir(folder := shutil.copytree(tmp_path / "lab", tmp_path / page.stem)):
            try:
                for step in commands:
                    run_command(step, folder)
                    ran |= set() if "--help" in step else {step[0]}
                for step in examples:
                    exec(step, {})
            except Exception as error:
                error.add_note(f"{page.name}: {step}")
                failures.append(error)
    if failures:
        raise ExceptionGroup("The manual shows what does not work", failures)
    assert ran >= {"demo", "init", "console", "run", "resume", "analyze", "study", "tug"}


@pytest.mark.parametrize(
    "text",
    [
        "```console\nperturblab demo\n```",
        "```console\n$ python other.py\n```",
        "```sh\nperturblab demo\n```",
        "```text\nperturblab demo\n```",
        "    $ perturblab demo",
        "Run `python other.py` first.",
    ],
)
def test_a_command_that_would_not_be_run_is_an_error(text):
    with pytest.raises(AssertionError):
        commands_in(text)


def test_commands_are_found_in_blocks_and_in_prose():
    text = (
        '```console\n$ python3 dev.py note a "b c"  # why\n$ python3 dev.py test\n```\n'
        "See `perturblab study` or `perturblab check random`."
    )
    assert commands_in(text) == [["note", "a", "b c"], ["study", "--help"], ["check", "random"]]


def test_no_example_may_connect_to_a_rig_file(tmp_path):
    with pytest.raises(AssertionError, match="real devices"):
        run_command(["doctor", "--rig", "missing.yaml"], tmp_path)


def load_example(text, folder):
    keys = yaml.safe_load(text)
    if "blocks" in keys:
        parse_settings(Protocol, text, "example")
    elif re.search(r"\b(columns|units|file):", text):
        (folder / "mapping.yaml").write_text(text, encoding="utf-8")
        load_mapping(folder / "mapping.yaml")
    else:  # a part of a rig file, which is only read
        replaced = ("sensors", "plc") if "platform" in keys else ("sensors",)
        mock_settings(lambda rig: ([rig.pop(key) for key in replaced], rig.update(keys)))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name != "new-source.md"],  # test_new_source runs that one
    ids=lambda page: page.name,
)
def test_every_yaml_example_loads(page, tmp_path):
    for language, text in FENCED.findall(page.read_text(encoding="utf-8")):
        if language == "yaml":
            load_example(text, tmp_path)
