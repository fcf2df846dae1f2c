"""What the console does with a clip, with no browser."""

import json
from contextlib import closing
from http.client import HTTPConnection
from itertools import permutations
from urllib.parse import urlencode

import pytest

from controller.console.errors import Refused
from controller.console.filming import CAMERA_DELAY_S, Filming, console_now_s
from controller.console.messages import FilmedClip
from controller.console.request_guard import STORE_CLIP
from daq.alignment import MAX_DRIFT
from daq.samples import SensorFacts
from daq.store import events
from daq.store.clips import MOST_CLIP_BYTES, clip_path, filmed_trials, read_timing
from daq.store.stored_info import StoredInfo
from protocols.profile import Profile
from tests.controller.console.browser import console_for
from tests.controller.console.client import client_of, post, request
from tests.daq.store.test_clips import WEBM, files_in
from tests.lab import eventually, protocol_text, serving
from tests.stored import trial_info

TIMES = {"began_s": 1000.1, "uncertainty_s": 0.03, "duration_s": 4.0}


def filming_of_trial_1(folder):
    """It starts at 20 s by the rig's clock, which is 1000 s by the console's."""
    filming = Filming(folder)
    filming.hear(events.TrialStarted(1, 0, 20.0, StoredInfo.of(trial_info(1))), 1000.004)
    return filming


def test_a_clip_is_timed_by_its_trials_start_however_late_the_move_comes(tmp_path):
    filming = filming_of_trial_1(tmp_path)
    filming.hear(events.Cued(1, 200.0), 1180.0)
    timing = filming.timing(FilmedClip(name="one", trial=1, **TIMES))
    assert timing.offset_s == pytest.approx(0.1 - CAMERA_DELAY_S)
    drift_s = round(MAX_DRIFT * 4.05, 4)
    assert timing.uncertainty_s == pytest.approx(0.03 + 0.004 + CAMERA_DELAY_S + drift_s)

    filming.hear(events.Pulsed(1, 210.0, 0.0), 1181.0)  # a mock that is faster than real time
    assert filming.timing(FilmedClip(name="one", trial=1, **TIMES)).uncertainty_s > 9
    with pytest.raises(Refused, match="did not run trial 2"):
        filming.timing(FilmedClip(name="one", trial=2, **TIMES))


@pytest.mark.parametrize(
    "end", [events.Recorded(1), *map(events.PhaseEntered, ("paused", "stopped", "fault"))]
)
def test_a_trial_is_filmed_until_it_is_recorded_or_cut_short(tmp_path, end):
    filming = filming_of_trial_1(tmp_path)
    filming.hear(events.PhaseEntered("record"), 1001.0)
    assert [filming.to_json(is_running=runs)["trial"] for runs in (True, False)] == [1, None]
    filming.hear(end, 1002.0)
    assert filming.to_json(is_running=True)["trial"] is None


def clip_of(began_s, duration_s, trial=1):
    return FilmedClip(
        name="one", trial=trial, **TIMES | {"began_s": began_s, "duration_s": duration_s}
    )


def test_a_clips_uncertainty_holds_the_delay_of_sensors_that_share_a_clock(tmp_path):
    filming, clip = Filming(tmp_path), clip_of(1000.1, 4.0)
    sensors = [
        SensorFacts("platform", 1000.0, "shared", 0.002, ()),
        SensorFacts("back", 100.0, "shared", 0.1, ()),
    ]
    filming.hear(events.Connected(sensors, 0), 990.0)
    filming.hear(events.TrialStarted(1, 0, 20.0, StoredInfo.of(trial_info(1))), 1000.004)
    filming.hear(events.Connected([], 0), 1010.0)  # a later connection says nothing of trial 1
    without_s = filming_of_trial_1(tmp_path).timing(clip).uncertainty_s
    assert filming.timing(clip).uncertainty_s == pytest.approx(without_s + 0.1 + 0.01)


def test_an_external_platforms_trial_begins_before_its_event(tmp_path):
    filming, info = Filming(tmp_path), StoredInfo.of(trial_info(1))
    filming.hear(events.TrialStarted(1, 0, 18.0, info, lead_s=2.0), 1000.0)
    filming.hear(events.MoveAwaited(1, 23.0), 1003.0)
    timing = filming.timing(clip_of(1000.1, 4.0))
    assert timing.offset_s == pytest.approx(2.1 - CAMERA_DELAY_S)
    assert timing.uncertainty_s == pytest.approx(0.03 + CAMERA_DELAY_S, abs=0.002)

    # A move that nobody asked for began 0.3 s ago, and the recording 2 s before that.
    filming.hear(events.TrialStarted(2, None, 27.7, info, lead_s=2.3), 1010.0)
    filming.hear(events.MoveSeen(2, 29.7, Profile(1.0, 0.1)), 1010.0)
    assert filming.timing(clip_of(1010.1, 4.0, 2)).offset_s == pytest.approx(2.4 - CAMERA_DELAY_S)
    for event in (events.Recorded(1), events.PhaseEntered("paused")):
        filming.hear(event, 1010.1)
        assert filming.to_json(is_running=True)["trial"] == 2
    filming.hear(events.Recorded(2), 1015.0)
    assert filming.to_json(is_running=True)["trial"] is None


@pytest.mark.parametrize(
    "move", [events.Intent(1, 1, 0, 0, 50.0), events.MoveSeen(1, 50.0, Profile(1.0, 0.1))]
)
def test_of_a_trials_parts_the_one_with_the_move_is_kept_in_any_order(tmp_path, move):
    before, with_move, after = clip_of(1000.0, 25.0), clip_of(1029.0, 2.0), clip_of(1032.0, 9.0)
    for number, parts in enumerate(permutations([before, with_move, after])):
        folder = tmp_path / str(number)
        folder.mkdir()
        filming = filming_of_trial_1(folder)
        filming.hear(move, 1030.2)
        remarks = []
        for part in parts:
            content = WEBM + str(part.began_s).encode()
            remarks.append(filming.store(part, len(content), [content]))
        assert remarks[0] is None and all("filmed in parts" in text for text in remarks[1:])
        assert clip_path(folder, 1).read_bytes() == WEBM + b"1029.0"
        assert read_timing(folder, 1) == filming.timing(with_move)


@pytest.mark.parametrize("deleted", [None, 1])
def test_what_was_filmed_before_a_deletion_is_never_stored(tmp_path, deleted):
    filming, clip = filming_of_trial_1(tmp_path), clip_of(console_now_s() - 10, 4.0)
    filming.store(clip, len(WEBM), [WEBM])
    assert filming.delete(deleted) == [1]
    assert "has been deleted" in filming.store(clip, len(WEBM), [WEBM])
    assert filmed_trials(tmp_path) == filming.to_json(is_running=True)["stored"] == []


def begin_upload(console, name, trial=1):
    """Send all but the last byte."""
    times = TIMES | {"began_s": console_now_s()}
    query = urlencode({"token": console.token, "name": name, "trial": trial, **times})
    connection = HTTPConnection("127.0.0.1", console.port, timeout=90)
    connection.request("POST", f"{STORE_CLIP}?{query}", WEBM[:-1], {"Content-Length": len(WEBM)})
    return connection


def end_upload(connection):
    with closing(connection):
        connection.send(WEBM[-1:])
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def test_an_upload_holds_up_no_stop_and_a_blind_trial_hides_its_clip(tmp_path):
    with (
        serving(tmp_path / "lab") as lab,
        console_for(tmp_path, lab.rig_path, protocol_text([0.6, 0.9], blind=True)) as console,
        client_of(console) as client,
    ):
        client.start()
        client.answer("confirm")
        client.answer("posture")
        name = client.prompted("outcome")["name"]
        video, address = console.jobs.run.folder / "video", f"/sessions/{name}/video/1"
        with closing(begin_upload(console, name)):  # as when the page is closed
            eventually(lambda: files_in(video))
        eventually(lambda: not files_in(video))
        assert end_upload(begin_upload(console, name, 2))[0] == 409
        assert end_upload(begin_upload(console, "../lab"))[0] == 409
        too_large = {"Content-Length": str(MOST_CLIP_BYTES + 1)}
        assert request(console, STORE_CLIP, "POST", headers=too_large)[0] == 413

        assert end_upload(begin_upload(console, name)) == (200, None)
        client.session(lambda session: session["video"]["stored"] == [1])
        status, remark = end_upload(begin_upload(console, name))
        assert status == 200 and "filmed in parts" in remark
        assert request(console, address)[0] == 404
        assert "blind" in post(console, "clip_timing", name=name, trial=1)[1]["error"]
        assert post(console, "replay", name=name, trial=1)[1]["traces"] == {}
        client.answer("outcome", "hip")
        client.prompted("posture")
        assert request(console, address)[::2] == (200, WEBM)
        assert request(console, address, token=False)[0] == 403

        assert post(console, "delete_clips", name=name, trial=1, page="other")[0] == 409
        assert post(console, "delete_clips", name=name, trial=1, page=client.key) == (200, [1])
        upload = begin_upload(console, name)
        eventually(lambda: files_in(video))
        assert post(console, "stop") == (200, None)
        assert eventually(lambda: lab.true("stop"))[0]["cause"] == "host"
        assert end_upload(upload) == (200, None)
        assert files_in(video) == ["001.json", "001.webm"]
