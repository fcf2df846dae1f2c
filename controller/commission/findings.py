"""What `doctor` and `commission` find."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Grade = Literal["ok", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    name: str
    status: Grade
    detail: str
    """What was seen and, unless it is ok, what to do."""


def graded(name: str, seen: str, advice: str, *, warn: bool = False, fail: bool = False) -> Finding:
    status: Grade = "fail" if fail else "warn" if warn else "ok"
    return Finding(name, status, seen if status == "ok" else f"{seen} {advice}")


def passed(findings: Iterable[Finding]) -> bool:
    return all(finding.status != "fail" for finding in findings)
