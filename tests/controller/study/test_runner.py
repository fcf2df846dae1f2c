import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from analysis import analyze_trial
from analysis.balance.settings import DEFAULTS
from controller.results import summary_cache, workers
from controller.results.report import report_session
from controller.results.session_search import find_sessions
from controller.study import run_study
from daq.errors import DataError
from daq.store.journal import encode_event
from tests.controller.study.sessions import write_session
from tests.stored import make_event


@pytest.fixture
def quick(monkeypatch):
    """No processes and no figures, for the tests that are about neither."""

    def in_turn(jobs):
        for name, job in jobs.items():
            try:
                yield name, job()
            except Exception as error:
                yield name, error

    monkeypatch.setattr("controller.study.on_cores", in_turn)
    monkeypatch.setattr("analysis.report.study_gallery.Gallery.add", lambda *_: [])


@pytest.fixture
def data(tmp_path):
    write_session(tmp_path / "data" / "a", "a", 2.5)
    write_session(tmp_path / "data" / "deeper" / "b", "b", 3.5)
    return tmp_path / "data"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_only_what_changed_is_analysed_again(quick, data, tmp_path, monkeypatch):
    out, before = tmp_path / "out", contents(data)
    assert run_study([data], out).reused == 0
    first = contents(out)
    assert run_study([data], out).reused == 2
    assert (contents(out), contents(data)) == (first, before)

    moved = data.rename(tmp_path / "moved")
    (moved / "a" / "report.html").write_text("derived", encoding="utf-8")
    run = run_study([moved], out)
    assert (run.reused, run.study.sessions[0].folder) == (2, str(moved / "a"))

    with (moved / "a" / "events.jsonl").open("ab") as journal:
        journal.write(encode_event(make_event("note", message="late")))
    assert run_study([moved], out).reused == 1

    # Same size, same date, other samples.
    path = moved / "a" / "trials" / "003.h5"
    stamp = path.stat()
    shutil.copyfile(moved / "deeper" / "b" / "trials" / "003.h5", path)
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    run = run_study([moved], out)
    assert (run.reused, run.study.records[0].series.threshold.bounds.value) == (
        1,
        pytest.approx(3.6, abs=0.1),
    )

    for entry in (out / ".cache").iterdir():
        entry.write_bytes(entry.read_bytes().replace(b'"ankle"', b'"hip"'))
    assert run_study([moved], out).reused == 0
    assert run_study([moved], out, settings=replace(DEFAULTS, cutoff_hz=20)).reused == 0
    monkeypatch.setattr(summary_cache, "code_digest", lambda: "other code")
    assert run_study([moved], out).reused == 0


def test_each_trial_is_analysed_once_and_not_again_after_its_report(
    quick, data, tmp_path, monkeypatch
):
    analysed = []
    monkeypatch.setattr(
        "analysis.balance.series.analyze_trial",
        lambda *given: analysed.append(given[0].source) or analyze_trial(*given),
    )
    run_study([data], tmp_path / "out")
    assert len(analysed) == 6
    monkeypatch.setattr("analysis.report.page.write_report", lambda *_, **__: tmp_path)
    report_session(data / "a")
    analysed.clear()
    assert (run_study([data], tmp_path / "other").reused, len(analysed)) == (1, 3)


def test_bad_sessions_are_named_and_the_rest_go_on(quick, data, tmp_path):
    (write_session(data / "header", "c") / "session.json").write_text("{", encoding="utf-8")
    (write_session(data / "headless", "d") / "session.json").unlink()
    for path in (write_session(data / "trials-lost", "e") / "trials").iterdir():
        path.write_bytes(b"junk")
    (write_session(data / "one-lost", "f") / "trials" / "001.h5").write_bytes(b"junk")
    (tmp_path / "empty").mkdir()
    run = run_study([data, tmp_path / "empty", tmp_path / "absent"], tmp_path / "out")
    assert run.study.subjects == ["a", "b"]
    reasons = {Path(one.folder).name: one.reason for one in run.left_out}
    expected = {
        "header": "cannot be read",
        "headless": "no session.json",
        "trials-lost": "damaged",
        "one-lost": "damaged",  # its journal cannot stand in, so its threshold is not known
        "empty": "no session",
        "absent": "no such folder",
    }
    assert reasons.keys() == expected.keys()
    assert all(words in reasons[name] for name, words in expected.items())
    page = run.report.read_text(encoding="utf-8")
    assert "trials-lost is left out" in page
    assert "one-lost is left out" in page
    with pytest.raises(DataError, match=r"(?s)no session could be used.*headless"):
        run_study([data / "headless"], tmp_path / "out")


def test_a_session_given_twice_counts_once(quick, data, tmp_path):
    shutil.copytree(data / "a", data / "0 early backup")
    (data / "0 early backup" / "trials" / "003.h5").unlink()
    run = run_study([data, data / "a", data / "deeper" / ".." / "a"], tmp_path / "out")
    assert [one.folder for one in run.study.sessions] == [str(data / "a"), str(data / "deeper/b")]
    assert [one.reason for one in run.left_out] == [f"it is a copy of {data / 'a'}"]
    assert not run.paired


def test_a_ring_of_links_ends(data):
    try:
        (data / "deeper" / "up").symlink_to(data, target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make links")
    assert find_sessions([data]) == ([data / "a", data / "deeper" / "b"], [])


def test_out_never_harms_the_input(quick, data, tmp_path):
    with pytest.raises(DataError, match="is in the session"):
        run_study([data], data / "a" / "study")
    people = tmp_path / "subjects.csv"
    people.write_text("subject,age\na,20\n", encoding="utf-8")
    with pytest.raises(DataError, match="would overwrite"):
        run_study([data], tmp_path, people)
    with pytest.raises(DataError, match="is a file"):
        run_study([data], people)
    (tmp_path / "out" / "series.csv").mkdir(parents=True)
    with pytest.raises(DataError, match=r"series\.csv: cannot be written"):
        run_study([data], tmp_path / "out")


def test_a_job_that_kills_its_process_takes_no_other_with_it():
    jobs = {"a": partial(abs, -1), "fatal": partial(os._exit, 1), "b": partial(int, "x")}
    found = dict(workers.on_cores(jobs))
    assert (found["a"], type(found["b"]), "died" in str(found["fatal"])) == (1, ValueError, True)


def test_the_workers_of_a_killed_study_end():
    script = (
        "from controller.results.workers import on_cores\n"
        "from functools import partial\n"
        "job = 'import os, time; os.write(1, b\"busy\\\\n\"); time.sleep(60); os._exit(0)'\n"
        "list(on_cores({'a': partial(exec, job)}))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as study:
        assert study.stdout.readline().strip() == b"busy"
        study.kill()
        study.communicate(timeout=30)  # the pipe closes only once no worker holds it


def test_a_cluster_gives_the_same_study(quick, data, tmp_path):
    distributed = pytest.importorskip("distributed")
    (write_session(data / "bad", "c") / "session.json").write_text("{", encoding="utf-8")
    here = run_study([data], tmp_path / "here")
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        there = partial(run_study, [data], tmp_path / "there", scheduler=cluster.scheduler_address)
        with pytest.raises(DataError, match="no workers"):
            there()
        cluster.scale(1)
        cluster.wait_for_workers(1)
        run = there()
        assert cluster.workers[0].state.executed_count == 3
    assert (run.study, run.left_out) == (here.study, here.left_out)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(DataError, match="cannot be reached"):
            list(workers.on_cluster(f"tcp://127.0.0.1:{ours.getsockname()[1]}", {}))


def test_a_worker_with_other_code_refuses(data):
    with pytest.raises(DataError, match="another version"):
        summary_cache.summarise_folder(data / "a", DEFAULTS, "other code")
