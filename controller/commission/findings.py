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
    """Grade what was seen. The advice is added unless all is well."""
    if fail:
        return Finding(name, "fail", f"{seen} {advice}")
    if warn:
        return Finding(name, "warn", f"{seen} {advice}")
    return Finding(name, "ok", seen)


def passed(findings: Iterable[Finding]) -> bool:
    return all(finding.status != "fail" for finding in findings)
