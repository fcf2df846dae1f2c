import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import perturblab
from rigs.mock.plc import MockPlc
from tests.lab import eventually, protocol_text, serving


@pytest.fixture
def protocol(tmp_path):
    path = tmp_path / "quick.yaml"
    path.write_text(protocol_text([0.6], cruise_time_s=4))
    return path


def run(protocol, lab, **more):
    return perturblab.run(
        protocol, **{"rig": lab.rig_path, "subject": "007", "out": lab.folder} | more
    )


def test_it_runs_in_any_thread(protocol, lab):
    with ThreadPoolExecutor() as pool:
        session = pool.submit(run, protocol, lab, seed=5).result()
    assert (session.finished, session.subject, session.header.seed) == (True, "007", 5)
    assert lab.delivered_m_s2 == [0.6]
    with pytest.raises(perturblab.DataError, match="never overwritten"):
        run(protocol, lab)


def test_a_real_plc_is_refused(protocol, tmp_path, monkeypatch):
    status = MockPlc._status
    monkeypatch.setattr(MockPlc, "_status", lambda plc: status(plc) | {"simulator": 0})
    with serving(tmp_path) as lab, pytest.raises(perturblab.SettingsError, match="run: refused"):
        run(protocol, lab)
    assert not lab.folder.exists() and not lab.delivered_m_s2


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"subject": 7}, "subject: must be text"),
        ({"subject": " "}, "^subject: is empty"),
        ({"seed": -1}, "seed: -1"),
        ({"seed": 1.5}, "seed: 1.5"),
        ({"person": "older"}, "only with rig="),
        ({"person": "oldr", "rig": "mock"}, "^person oldr: no such person"),
    ],
)
def test_bad_arguments_leave_no_folder(protocol, lab, wrong, message):
    with pytest.raises(perturblab.SettingsError, match=message):
        run(protocol, lab, **wrong)
    assert not lab.folder.exists()


def test_a_session_that_ends_early_is_an_error(protocol, lab):
    lab.inject("estop@p1+0.5/1000")
    with pytest.raises(perturblab.RigError, match=r"emergency stop.*perturblab resume"):
        run(protocol, lab)
    assert not perturblab.load(lab.folder).finished


def test_an_interrupt_stops_the_platform_and_saves_the_trial(protocol, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & has it ignored

    def interrupt():
        eventually(lambda: lab.delivered_m_s2)
        _thread.interrupt_main()

    with serving(tmp_path, speed=2) as lab:
        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt) as raised:
            run(protocol, lab)
        assert (lab.folder / "trials" / "001.h5").exists()
        assert [stop["cause"] for stop in lab.true("stop")] == ["host"]
    assert "perturblab resume" in raised.value.__notes__[0]
    (trial,) = perturblab.load(lab.folder).trials
    assert trial.info.spoiled and len(trial.channel("back_gyr_y_deg_s")[0]) > 1000
