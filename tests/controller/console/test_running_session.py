import pytest

from controller.console import running_session as module
from controller.console.page_control import PageControl
from controller.console.running_session import Heading, RunningSession
from daq.store.events import PhaseEntered


@pytest.mark.parametrize("unsaved", [None, "Trial 3 is incomplete."])
@pytest.mark.parametrize("reported", [True, False])
def test_recordings_are_called_safe_only_if_they_are(tmp_path, monkeypatch, unsaved, reported):
    def session(panel):
        panel.listener(PhaseEntered("done"))
        panel.unsaved = unsaved
        return True

    if reported:  # otherwise it fails, since the folder is empty
        monkeypatch.setattr(module, "report_session", lambda folder: (None, None, ["No summary."]))
    run = RunningSession(1, tmp_path, Heading("S01", "p", "r", True), PageControl(90), lambda: None)
    run.start(session)
    run.wait()
    shown, _ = run.digest()
    assert (shown["unsaved"], shown["reported"]) == (unsaved, reported)
    assert ("are safe" in (shown["error"] or "")) == (not unsaved and not reported)
    assert shown["remarks"] == ["No summary."] * reported
