"""No command is slower than in the release, and a study takes half the time.

Each version reads sessions that it recorded itself, on its own mock: format 2 for the release.
Only `test_an_older_session_is_analysed_no_slower` gives both versions the release's session.
"""

import json
import os
import shutil

import pytest

from tests.benchmarks.versions import CHECKOUT, ROUNDS, time_ratio, unpack
from tests.lab import protocol_text

pytestmark = pytest.mark.benchmark

RELEASE = "62a3fa2"
SESSIONS = TRIALS = 20
NOISE = 0.05
"""By this share, the best of a few runs of one and the same command may differ."""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack(RELEASE, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def recorded(release, tmp_path_factory):
    """By version: a session with the ascending protocol's moves and times, at 1 kHz."""
    accels = [round(0.6 + 0.2 * step, 1) for step in range(TRIALS)]
    protocol = tmp_path_factory.mktemp("protocol") / "series.yaml"
    protocol.write_text(protocol_text(accels, baseline_s=2, foreperiod_s=1, record_after_s=2))
    sessions = {}
    for version in (release, CHECKOUT):
        folder = tmp_path_factory.mktemp("recorded") / "a" / "b" / "session"
        options = ("--rig", "mock", "--subject", "S0", "--seed", 1, "--yes")
        version.run("run", protocol, *options, "--out", folder)
        assert len(list(folder.glob("trials/*.h5"))) == TRIALS
        sessions[version] = folder
    return sessions


def copy_session(session, folder, number=0):
    """Copy the raw data only, as the session of another person."""
    shutil.copytree(session / "trials", folder / "trials", copy_function=os.link)
    shutil.copy(session / "events.jsonl", folder)
    header = json.loads((session / "session.json").read_bytes())
    header["subject"] = f"S{number}"
    if "session_id" in header:
        header["session_id"] = f"{number:032x}"
    (folder / "session.json").write_text(json.dumps(header))
    return folder


def analyse(version, session, folder):
    copy = copy_session(session, folder / "session")
    taken = version.run("analyze", copy)
    assert (copy / "report.html").exists()
    return taken


def test_a_study_takes_half_the_time(release, recorded, tmp_path, known_miss):
    def study(version, folder):
        for number in range(SESSIONS):
            copy_session(recorded[version], folder / "sessions" / str(number), number)
        taken = version.run("study", folder / "sessions", "--out", folder / "study")
        rows = (folder / "study" / "trials.csv").read_bytes().splitlines()
        assert len(rows) == 1 + SESSIONS * TRIALS
        return taken

    label = f"Study of {SESSIONS} sessions of {TRIALS} trials"
    ratio = time_ratio(label, study, release, tmp_path)
    assert ratio <= 1
    known_miss("half of the time goes on imports and the report")
    assert ratio <= 0.5


def test_a_session_is_analysed_and_reported_no_slower(release, recorded, tmp_path):
    def work(version, folder):
        return analyse(version, recorded[version], folder)

    assert time_ratio("analyze", work, release, tmp_path) <= 1 + NOISE


def test_an_older_session_is_analysed_no_slower(release, recorded, tmp_path):
    def work(version, folder):
        return analyse(version, recorded[release], folder)

    assert time_ratio("analyze, format 2", work, release, tmp_path) <= 1 + NOISE


def test_check_is_no_slower(release, tmp_path):
    def check(version, _):
        return version.run("check", "ascending")

    # It is so short that it needs, and can afford, more rounds.
    assert time_ratio("check", check, release, tmp_path, rounds=3 * ROUNDS) <= 1 + NOISE


def test_the_demo_is_no_slower(release, tmp_path):
    def demo(version, folder):
        return version.run("demo", "--seed", 1, "--out", folder / "demo")

    assert time_ratio("demo", demo, release, tmp_path) <= 1 + NOISE
