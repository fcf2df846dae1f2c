"""A lab folder with every input that the manual's examples name."""

import shutil
import threading
from contextlib import contextmanager

import numpy as np
from openpyxl import Workbook
from typer.testing import CliRunner

from controller.cli import app
from controller.session.launch import FASTEST, MOCK, Visit, start_session
from controller.session.panel import Panel
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from rigs.mock.server import MockServer
from rigs.schema.rig import bundled_mock
from tests.analysis.chaos import sample
from tests.analysis.mobility import waist, walkers
from tests.lab import operator, protocol_text, serving

AXES = [f"acc_{axis}_m_s2" for axis in "xyz"] + [f"gyr_{axis}_deg_s" for axis in "xyz"]
ONE_MOVE = protocol_text([0.2], cruise_time_s=0.3)


def in_process(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def hurry(monkeypatch):
    """Spare the commands real time and further processes. Their own tests have both."""
    # The demo takes no lab's own copy. test_packaging runs it at full length.
    short = parse_settings(Protocol, ONE_MOVE, "ascending.yaml")
    monkeypatch.setattr("controller.cli.run.load_bundled", lambda *_: short)
    monkeypatch.setattr("rigs.mock.process.mock_process", _mock_thread)
    monkeypatch.setattr(
        "controller.study.on_cores",
        lambda jobs: ((name, job()) for name, job in jobs.items()),
    )
    monkeypatch.setattr("controller.terminal.has_keyboard", lambda: True)
    monkeypatch.setattr("controller.terminal.listening", _going_ahead)


@contextmanager
def _mock_thread(simulation, faults, name):
    fastest = simulation.model_copy(update={"speed": FASTEST})
    server = MockServer(bundled_mock(name).settings, fastest, lambda _: None)
    for fault in faults:
        server.inject(fault)
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    try:
        yield server.rig_text
    finally:
        server.stop()
        thread.join()


@contextmanager
def _going_ahead(panel):
    """In place of the keyboard, an operator who presses Enter at each prompt."""
    show, answer = panel.listener, operator()
    if not panel.unattended:
        panel.listener = lambda event: (show(event), answer(event.to_json(), panel))
    yield


def fill(folder, scratch):
    in_process("init", folder)
    _sessions(folder / "data", scratch)
    in_process("export", folder / "data/S01", "--format", "csv", "--out", scratch / "tables")
    for number, path in enumerate(sorted((scratch / "tables").rglob("*.csv"))[:2], 1):
        shutil.copy(path, folder / f"trial{number}.csv")
    _recordings(folder)
    people = [("subject", "group", "age_y"), ("S01", "control", 23), ("S02", "trained", 31)]
    lines = [",".join(map(str, row)) for row in people]
    (folder / "participants.csv").write_text("\n".join(lines), encoding="utf-8")
    book = Workbook()
    for row in people:
        book.active.append(row)
    book.save(folder / "participants.xlsx")


def _sessions(data, scratch):
    """S01 and S02 are complete. S03 was ended before its first move."""

    def visit(subject, rig, text):
        protocol = parse_settings(Protocol, text, "quick.yaml")
        return Visit(protocol, str(rig), subject, data / subject, 1, mock_speed=FASTEST)

    with serving(scratch) as lab:
        for subject, accels in {"S01": (1.0, 2.0, 4.0), "S02": (1.2, 2.4)}.items():
            text = protocol_text(accels, cruise_time_s=0.2)
            assert start_session(visit(subject, lab.rig_path, text), lab.panel())
    answer = operator("go", "quit")
    panel = Panel(lambda event: answer(event.to_json(), panel), unattended=False)
    assert not start_session(visit("S03", MOCK, ONE_MOVE), panel)


def _recordings(folder):
    def table(name, names, columns):
        header = ",".join(["time_s", *names])
        np.savetxt(folder / name, np.column_stack(columns), "%.5f", ",", header=header, comments="")

    for activity in ("walk", "tug"):
        sites = walkers.mock("young", activity)[0]
        names = [f"{site}_{axis}" for site in sites for axis in AXES]
        signals = [signal[::10] for _, *both in sites.values() for signal in both]
        table(f"{activity}.csv", names, [sites["back"][0][::10], *signals])
    table("fall.csv", AXES, waist.sense(waist.FALLS["slip"][0]))
    table("series.csv", ["x"], [np.arange(1000), sample("Hénon")[:1000]])
    time_s = np.arange(600) / 20
    table("stand.csv", ["cop_x_cm", "cop_y_cm"], [time_s, np.sin(time_s), np.cos(1.7 * time_s)])
    rows = np.column_stack(waist.sense(waist.DAILY["jogging"])) * [1000, 1, 1, 1, 0.01, 0.01, 0.01]
    header = "time,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"
    np.savetxt(folder / "phone.csv", rows, "%.5f", ",", header=header, comments="")
