"""What "Check the rig" has found, and whether a session may begin after it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.commission.doctor import examine
from controller.commission.findings import Finding, passed
from controller.commission.sensor_health import PLATES_GAIN, PLATES_LOAD
from controller.console.errors import Refused
from controller.session.launch import FASTEST, own_mock
from rigs.schema.rig import MOCKS, RigFile, Simulation


@dataclass(frozen=True)
class _Check:
    rig: str
    rig_text: str
    findings: list[Finding]


class RigChecks:
    """A pass holds for one text of one rig file, and for one visit.

    A failure holds until that rig passes, whatever is edited or chosen meanwhile.
    Each method takes the rig file with its `source`: its path, or the name of a mock.
    """

    def __init__(self) -> None:
        self._failures: dict[str, list[Finding]] = {}
        self._pass: _Check | None = None
        self._is_outdated = False

    def check(self, rig: RigFile, source: str, mass_kg: float | None = None) -> None:
        """Examine the rig, which takes some seconds and moves nothing."""
        if source in MOCKS:
            with own_mock(Simulation(person="young", seed=1, speed=FASTEST), name=source) as served:
                findings = examine(served.settings)
        else:
            findings = examine(rig.settings, mass_kg)
        if any(finding.name == PLATES_LOAD for finding in findings):
            # To step off the plates does not mend their gain.
            before = self._failures.get(_key(source), [])
            findings += [finding for finding in before if finding.name == PLATES_GAIN]
        self.forget_pass()
        if passed(findings):
            self._failures.pop(_key(source), None)
            self._pass = _Check(_key(source), rig.text, findings)
        else:
            self._failures[_key(source)] = findings

    def require_sound(self, rig: RigFile, source: str, mass_kg: float | None) -> None:
        """Repeat a check that failed or no longer holds, and refuse a session if it fails."""
        self._outdate_pass_unless_for(rig, source)
        if self._is_outdated or _key(source) in self._failures:
            self.check(rig, source, mass_kg)
        findings = self._failures.get(_key(source), [])
        failed = [finding for finding in findings if finding.status == "fail"]
        if not failed:
            return
        message = f"The rig failed its check ({failed[0].name}). {failed[0].detail}"
        if len(failed) > 1:
            message += f" {len(failed)} checks failed in all."
        raise Refused(f"{message} Mend the cause, then try again.")

    def forget_pass(self) -> None:
        self._pass = None
        self._is_outdated = False

    def to_json(self, rig: RigFile, source: str) -> dict[str, Any]:
        """What holds for the rig that is now chosen, as its file now reads."""
        self._outdate_pass_unless_for(rig, source)
        last_pass = self._pass
        if _key(source) in self._failures:
            state, findings = "failed", self._failures[_key(source)]
        elif last_pass:
            state, findings = "passed", last_pass.findings
        elif self._is_outdated:
            state, findings = "outdated", []
        else:
            state, findings = "unchecked", []
        return {
            "state": state,
            "findings": [asdict(finding) for finding in findings],
            "stopped_by": rig.settings.stopped_by,
        }

    def _outdate_pass_unless_for(self, rig: RigFile, source: str) -> None:
        last_pass = self._pass
        if last_pass and (last_pass.rig, last_pass.rig_text) != (_key(source), rig.text):
            self._pass = None
            self._is_outdated = True


def _key(source: str) -> str:
    """The same for every path to one file."""
    if source in MOCKS:
        return source
    return str(Path(source).resolve())
