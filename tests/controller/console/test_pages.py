"""Control, the heartbeat and the stop, against a mock rig and with no browser."""

import time

import pytest
import yaml

from controller.commission.findings import Finding
from controller.console.plan_choices import MOCK_CHOICES
from controller.console.session_folders import SessionFolders
from rigs.mock.faults import parse_fault
from rigs.mock.process import check_person
from rigs.modbus.registers import State
from tests.controller.console.browser import PATIENCE_S, console_for
from tests.controller.console.client import CHOSEN, client_of, post, socket_to
from tests.lab import eventually, protocol_text, read_lines


@pytest.fixture
def console(lab, tmp_path):
    protocol = protocol_text((1.0, 1.5, 2.0), advance="automatic")
    with console_for(tmp_path / "lab", lab.rig_path, protocol) as served:
        yield served


@pytest.fixture
def client(console):
    """In control of a session that waits for its first Go."""
    with client_of(console) as page:
        page.start()
        page.answer("confirm")
        page.prompted("posture")
        yield page


def logged(console, name):
    return read_lines(console.jobs.run.folder / "events.jsonl", name)


def fall_silent(console, when):
    """From inside the control loop, so that the moment does not depend on the machine."""
    panel = console.jobs.run.panel
    watcher = panel.watcher

    def watch(snapshot):
        if when(snapshot):
            console.jobs.control.silence_s, panel.watcher = -1, watcher
        watcher(snapshot)

    panel.watcher = watch


def test_silence_lets_the_move_finish_and_holds_automatic_advance(lab, console, client):
    fall_silent(console, lambda snapshot: snapshot.status.state == State.PERTURBING)
    client.answer("posture")
    session = client.prompted("paused")
    assert (session["held"], session["done"]) == ("The page went silent.", 1)
    assert lab.delivered_m_s2 == [1.0] and not lab.true("stop")

    client.reply(session)
    assert "silent" in client.notice()
    console.jobs.control.silence_s = PATIENCE_S
    client.answer("paused")
    client.answer("posture")
    assert client.session(lambda s: s["stage"] == "ended")["finished"]
    assert lab.delivered_m_s2 == [1.0, 1.5, 2.0]


def test_silence_after_the_cue_withdraws_a_go(lab, console, client):
    fall_silent(console, lambda _: logged(console, "cue"))
    client.answer("posture")
    assert client.prompted("paused")["verdict"] is None
    assert lab.delivered_m_s2 == []


def test_what_comes_late_is_refused_but_for_a_stop(lab, console, client):
    asked, long_ago_s = client.prompted("posture"), time.monotonic() - 2 * PATIENCE_S
    number = asked["prompt"]["number"]
    client.send("answer", run=asked["number"], prompt=number, choice="go", seen_s=long_ago_s)
    client.send("stop", seen_s=long_ago_s)
    client.prompted("reset")
    assert "too late" in client.state.get("notice", "")
    assert len(logged(console, "answer")) == 1 and lab.delivered_m_s2 == []


def test_a_switch_on_that_the_session_reads_late_switches_nothing_on(console):
    with client_of(console) as page:
        page.start()
        asked = page.prompted("confirm")
        panel = console.jobs.run.panel
        close_prompt = panel.close_prompt

        def freeze():
            console.jobs.control.silence_s = -1
            close_prompt()

        panel.close_prompt = freeze
        page.reply(asked)
        page.session(lambda now: now["prompt"] not in (None, asked["prompt"]))
        assert not logged(console, "switched_on")
        assert "too late" in logged(console, "stop")[0]["message"]


def test_a_loss_of_balance_stops_however_late_and_from_any_page(lab, console, client):
    entry = {"run": console.jobs.run.number, "trial": None, "verdict": "harness"}
    with client_of(console, "b") as other:
        other.send("correct", **entry)
        assert "taken as a stop" in other.notice()
    assert client.prompted("reset")["losses"] == [] and lab.true("stop")

    client.send("correct", **entry, seen_s=time.monotonic() - 2 * PATIENCE_S)
    session = client.session(lambda now: now["losses"])
    assert post(console, "verdicts", name=session["name"])[1][0]["takes"] == ["no_loss"]
    client.send("correct", **entry | {"verdict": "no_loss"})
    client.session(lambda now: not now["losses"])


def test_an_interrupted_trial_takes_a_loss_and_its_withdrawal_afterwards(lab, console, client):
    lab.inject("estop@p1+0.3/0.5")
    client.answer("posture")
    client.answer("loss", "no_loss")
    client.answer("reset", "quit")
    name = client.session(lambda now: now["stage"] == "ended")["name"]

    def give(verdict):
        assert post(console, "correct", name=name, page="a", trial=1, verdict=verdict)[0] == 200
        (row,) = post(console, "verdicts", name=name)[1]
        return row

    assert "no_loss" in give("fall")["takes"]
    row = give("no_loss")
    assert (row["loss"], row["takes"]) == (None, ["harness", "fall"])


def test_a_note_is_never_saved_in_another_session(console, client):
    status, answer = post(console, "note", name="another", page="a", text="Dizzy")
    assert status == 409 and "A session is running" in answer["error"]
    assert post(console, "note", name=console.jobs.run.folder.name, page="a", text="Fine")[0] == 200
    assert [note["message"] for note in eventually(lambda: logged(console, "note"))] == ["Fine"]


def turn_over(rig_path, site):
    """From now on, that sensor is mounted the other way up than this file says."""
    rig = yaml.safe_load(rig_path.read_text(encoding="utf-8"))
    mounting = rig["sensors"][site]["mounting"]
    for axis in ("left", "up"):
        mounting[axis] = f"-{mounting[axis]}".removeprefix("--")
    rig_path.write_text(yaml.safe_dump(rig), encoding="utf-8")


def test_no_session_starts_or_resumes_past_a_failed_or_outdated_check(console, tmp_path):
    rig_path = tmp_path / "lab/rigs/test.yaml"

    def refusal(action, **body):
        status, answer = post(console, action, **body)
        assert status == 409
        return answer["error"]

    with client_of(console) as page:
        assert post(console, "doctor", **CHOSEN)[0] == 200
        turn_over(rig_path, "ankle")
        assert "upside down" in refusal("start", **page.visit())
        assert "upside down" in refusal("start", **page.visit())
        turn_over(rig_path, "ankle")
        page.start()
        page.answer("confirm", "quit")
        name = page.session(lambda now: now["stage"] == "ended")["name"]

        turn_over(rig_path, "back")
        assert post(console, "doctor", **CHOSEN)[0] == 200
        assert post(console, "findings", rig="mock", page="a")[1]["findings"] == []
        assert "back gravity" in refusal("resume", name=name, page="a")
        turn_over(rig_path, "back")
        assert post(console, "resume", name=name, page="a") == (200, None)
        page.prompted("confirm")


def test_a_pass_holds_for_one_rig_and_one_visit_and_costs_no_second_check(console, monkeypatch):
    examined = []

    def examine(settings, mass_kg):
        examined.append(settings)
        return [Finding("PLC link", "ok", "It answers.")]

    def findings(rig):
        return post(console, "findings", rig=rig, page="a")[1]["findings"]

    monkeypatch.setattr("controller.console.rig_checks.examine", examine)
    with client_of(console) as page:
        post(console, "doctor", **CHOSEN)
        assert findings(CHOSEN["rig"])
        assert not findings("mock") and not findings(CHOSEN["rig"])
        post(console, "doctor", **CHOSEN)
        page.start()
        assert len(examined) == 2 and not findings(CHOSEN["rig"])


def test_a_hidden_page_cannot_answer(lab, client):
    client.reply(client.session(lambda s: s["held"], watching=False))
    assert "out of view" in client.notice(watching=False)
    assert client.prompted("posture") and lab.delivered_m_s2 == []


def test_an_answer_counts_once_and_only_for_its_own_prompt(console, client):
    asked = client.prompted("posture")
    client.reply(asked, "skip")
    client.reply(asked, "skip")
    following = client.session(lambda s: s["prompt"] not in (None, asked["prompt"]))
    client.reply(asked, "go")
    client.reply(following | {"number": 99}, "go")
    client.reply(following, "launch")
    client.answer("posture", "quit")
    client.session(lambda s: s["stage"] != "running")
    assert [event["choice"] for event in logged(console, "answer")] == ["go", "skip", "quit"]


@pytest.mark.parametrize("route", ["socket", "post"])
def test_any_page_can_stop_and_do_nothing_else(lab, console, client, route):
    with client_of(console, "b") as other:
        assert other.state["control"] == "other"
        other.reply(other.prompted("posture"))
        assert "does not have control" in other.notice()
        if route == "socket":
            other.send("stop")
        else:
            assert post(console, "stop")[0] == 200
        assert other.prompted("reset")["phase"] == "stopped"
    assert lab.true("stop")[0]["cause"] == "host" and lab.delivered_m_s2 == []


def test_control_returns_to_a_reloaded_page_and_passes_only_when_taken(console, client):
    client.socket.close()
    eventually(lambda: console.jobs.run.panel.pause_wanted)
    with client_of(console, "b") as other:
        assert other.state["control"] == "nobody"
        with client_of(console, "a") as reloaded:
            assert reloaded.state["control"] == "mine"
            other.send("take")
            other.until(lambda state: state["control"] == "mine")
            reloaded.until(lambda state: state["control"] == "other")
        with client_of(console, "a") as again:
            assert again.state["control"] == "other"


def test_nothing_else_runs_during_a_session(console, client):
    visit = CHOSEN | {"page": "a", "subject": "S02", "seed": 1, "digest": ""}
    stored = {"name": console.jobs.run.folder.name, "page": "a", "format": "csv"}
    for action in ("doctor", "start", "resume", "export", "report"):
        refusal = (409, {"error": "A session is running. End it first."})
        assert post(console, action, **visit | stored) == refusal


def test_a_start_needs_control_an_idle_console_and_the_plan_that_was_shown(console, tmp_path):
    with client_of(console) as page:
        visit = page.visit()
        assert "control" in post(console, "start", **visit | {"page": "b"})[1]["error"]
        assert "empty" in post(console, "start", **visit | {"subject": " "})[1]["error"]
        with console.jobs.doing("checking the rig"):
            assert "checking the rig" in post(console, "start", **visit)[1]["error"]
        (tmp_path / "lab/protocols/test.yaml").write_text(protocol_text([4]), encoding="utf-8")
        assert "has changed" in post(console, "start", **visit)[1]["error"]
    assert console.jobs.run is None


def test_a_page_that_reads_nothing_holds_up_nothing(console, client):
    with socket_to(console, "slow", max_queue=None) as slow:
        client.answer("posture")
        assert client.session(lambda s: s["stage"] == "ended")["done"] == 3
        assert all(not event["flags"] for event in logged(console, "verdict"))
        received = 0
        with pytest.raises(TimeoutError):
            while slow.recv(timeout=0.05):
                received += 1
    assert 0 < received <= 40


@pytest.mark.parametrize("subject", ["../../up", "CON", "a:b\\c*?", "...", "山田 太郎" * 40])
def test_any_subject_makes_a_safe_folder_name(tmp_path, subject):
    first = SessionFolders(tmp_path).new_folder(subject, simulated=False)
    first.mkdir()
    assert first.parent == tmp_path and first.name[0].isdigit()
    assert not set(first.name) & set('./\\:*?"<>| ')
    assert SessionFolders(tmp_path).new_folder(subject, simulated=False) != first


def test_the_mock_knows_every_choice_on_offer():
    for person in MOCK_CHOICES["person"]:
        check_person(person)
    faults = [parse_fault(text, ["thigh"]) for text in MOCK_CHOICES["fault"] if text]
    assert {fault.after_perturbation for fault in faults} == {2}
