"""`run`, `resume` and `mock` as separate processes, as in a lab."""

import json
import os
import signal
import subprocess
import sys
import threading
from functools import partial

import pytest

from daq.store import StoredSession
from tests.lab import (
    eventually,
    mock_command,
    perturblab,
    plan_protocol,
    protocol_text,
    read_lines,
    started,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or ptys")


@pytest.fixture
def protocol(tmp_path):
    path = tmp_path / "quick.yaml"
    path.write_text(protocol_text([0.6, 1.0, 1.4], block={"order": "random"}, cruise_time_s=4))
    return path


def run_arguments(protocol, rig, *more):
    out = protocol.parent / "session"
    return ["run", protocol, "--rig", rig, "--subject", "007", "--out", out, "--seed", 5, *more]


def files_up_to(size):
    import resource

    return partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))


def test_a_session_on_its_own_mock_ends_in_a_report(protocol, tmp_path):
    done = perturblab(*run_arguments(protocol, "mock", "--yes", "--json"))
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert [trial["strategy"] for trial in result["trials"]] == ["ankle"] * 3
    assert json.loads((tmp_path / "session" / "session.json").read_bytes())["subject"] == "007"
    assert "SIMULATED" in (tmp_path / "session" / "report.html").read_text(encoding="utf-8")

    again = perturblab(*run_arguments(protocol, "mock", "--yes"))
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)


def test_without_a_terminal_nothing_runs_unless_told_yes(protocol, tmp_path):
    done = perturblab(*run_arguments(protocol, "mock"))
    assert (done.returncode, "no stop key" in done.stderr) == (2, True)
    assert not (tmp_path / "session").exists()


def test_a_folder_that_cannot_be_is_bad_input(protocol, tmp_path):
    done = perturblab(*run_arguments(protocol, "mock", "--yes", "--out", tmp_path / ("x" * 300)))
    assert (done.returncode, "cannot be" in done.stderr) == (2, True)


def test_a_rig_that_is_off_is_a_rig_fault_and_leaves_no_folder(protocol, tmp_path):
    with mock_command(tmp_path) as (rig, _):
        pass
    done = perturblab(*run_arguments(protocol, rig, "--yes"))
    assert (done.returncode, "Cannot connect to the PLC" in done.stderr) == (3, True)
    assert not (tmp_path / "session").exists()


@posix_only
@pytest.mark.parametrize(
    ("name", "cause", "status"),
    [
        ("SIGINT", "host", 3),
        ("SIGTERM", "host", 3),
        ("SIGKILL", "watchdog", -9),
        ("SIGSTOP", "watchdog", -9),
    ],
)
def test_a_host_that_ends_or_hangs_stops_the_platform_and_can_resume(
    protocol, tmp_path, name, cause, status
):
    folder = tmp_path / "session"
    with mock_command(tmp_path, "--speed", 6) as (rig, truth):
        with started(*run_arguments(protocol, rig, "--yes")) as host:
            eventually(lambda: len(read_lines(folder / "events.jsonl", "delivered")) == 2)
            for _ in range(6 if name == "SIGINT" else 1):  # as a frightened operator would
                host.send_signal(getattr(signal, name))
                threading.Event().wait(0.01)
            assert eventually(lambda: read_lines(truth, "stop"))[0]["cause"] == cause
            if name == "SIGSTOP":
                host.kill()
            assert host.wait(90) == status
        assert len(StoredSession.open(folder).recording(2).streams) == 4
        done = perturblab("resume", folder, "--yes", "--json")
    assert done.returncode == 0, done.stderr
    trials = json.loads(done.stdout)["trials"]
    delivered = [event["accel_set_m_s2"] for event in read_lines(truth, "perturbation")]
    plan = [trial.profile.accel_m_s2 for trial in plan_protocol(protocol, 5)]
    assert [trial["accel_set_m_s2"] for trial in trials] == delivered
    assert [t["accel_set_m_s2"] for t in trials if t["valid"]] == plan


@posix_only
def test_a_disk_that_fills_ends_the_session_cleanly_and_it_can_resume(protocol, tmp_path):
    limit = files_up_to(600_000)
    done = perturblab(*run_arguments(protocol, "mock", "--yes"), preexec_fn=limit)
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert "The disk refused a write" in done.stdout
    resumed = perturblab("resume", tmp_path / "session", "--yes", "--json")
    assert [trial["valid"] for trial in json.loads(resumed.stdout)["trials"]] == [True] * 3


@posix_only
def test_an_operator_at_a_terminal_starts_stops_and_quits(protocol, tmp_path):
    import termios

    ours, theirs = os.openpty()
    screen, journal = bytearray(), tmp_path / "session" / "events.jsonl"

    def watch():
        while b"Report:" not in screen:
            screen.extend(os.read(ours, 4096))

    def answer(prompts, key):
        """A quick second press is ignored, so press again after a pause until it is taken."""
        eventually(lambda: len(read_lines(journal, "prompt")) == prompts)
        while len(read_lines(journal, "answer")) < prompts:
            os.write(ours, key)
            threading.Event().wait(1)

    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with (
        mock_command(tmp_path, "--speed", 1.5) as (rig, truth),
        started(*run_arguments(protocol, rig), **terminal) as host,
    ):
        threading.Thread(target=watch, daemon=True).start()
        answer(1, b"\n")
        assert read_lines(truth) == []
        answer(2, b"\n")
        eventually(lambda: read_lines(truth, "perturbation"))
        os.write(ours, b"\x1a ")  # Ctrl-Z must not take the stop key away
        assert termios.tcgetattr(theirs)[6][termios.VSUSP] != b"\x1a"
        answer(3, b"n")
        answer(4, b"qy")
        assert host.wait(90) == 3
    assert [event["cause"] for event in read_lines(truth, "stop")] == ["host"]
    assert b"Check the posture" in screen


def test_a_fault_typed_into_the_mock_happens(tmp_path):
    rig, truth = tmp_path / "rig.yaml", tmp_path / "truth.jsonl"
    with started("mock", "--rig-out", rig, "--truth", truth, stdin=subprocess.PIPE) as mock:
        mock.stdin.write("nonsense\nestop\n")
        mock.stdin.flush()
        assert eventually(lambda: read_lines(truth, "stop"))[0]["cause"] == "estop"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--person", "yuong"], "Did you mean 'young'"),
        (["--fault", "e-stop"], "Did you mean 'estop'"),
    ],
)
def test_the_mock_names_a_bad_option(tmp_path, arguments, words):
    done = perturblab("mock", "--rig-out", tmp_path / "rig.yaml", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_a_bare_name_runs_the_labs_own_copy(tmp_path):
    assert perturblab("init", "mylab", cwd=tmp_path).returncode == 0
    own = tmp_path / "mylab" / "protocols" / "ascending.yaml"
    own.write_text(protocol_text([0.4]))
    with mock_command(tmp_path / "mylab" / "rigs", "--speed", 1000) as (rig, truth):
        done = perturblab(
            *("run", "ascending", "--rig", rig, "--subject", "S", "--out", "s", "--yes"),
            cwd=tmp_path,
            env=os.environ | {"COLUMNS": "400", "PYTHONPATH": os.pathsep.join(sys.path)},
        )
    assert [event["accel_set_m_s2"] for event in read_lines(truth, "perturbation")] == [0.4]
    assert str(own) in done.stdout and "strongest move to come is 0.4" in done.stdout


@posix_only
def test_samples_that_a_full_disk_refused_are_not_called_safe(protocol, tmp_path):
    limit = files_up_to(50_000)
    done = perturblab(*run_arguments(protocol, "mock", "--yes"), preexec_fn=limit)
    assert (done.returncode, "safe" in done.stdout + done.stderr) == (3, False)
    assert "Not everything was saved. The disk refused the last" in done.stderr
