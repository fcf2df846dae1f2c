"""What is known of a person before their next session, in words for the operator."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from analysis.assessment import TITLES, measures_text
from analysis.stats.participants import look_alikes
from analysis.visit import VisitSummary
from controller.planning.earlier_sessions import headers_near
from controller.study.visits import read_visits
from daq.participant import subject_id

_MOST_NAMED = 3


@dataclass(frozen=True)
class History:
    visits: tuple[VisitSummary, ...]
    """Newest first. All are simulated, or all are real."""
    similar_ids: list[str]
    remarks: list[str]

    @property
    def last_details(self) -> dict[str, Any]:
        """Each as it was last given. A visit's label is its own, so it is not among them."""
        known: dict[str, Any] = {}
        for header in (visit.header for visit in reversed(self.visits)):
            given = asdict(header.participant)
            given |= {"group": header.group, "sensor_side": header.sensor_side}
            known |= {name: value for name, value in given.items() if value is not None}
        return known


def history_in(folder: Path, subject: str, *, simulated: bool) -> History:
    """From the sessions near `folder`. Damage is remarked on, and stops nothing."""
    headers, nameless = headers_near(folder)
    own_id = subject_id(subject)
    own = {path: one for path, one in headers.items() if subject_id(one.subject) == own_id}
    alike = [path for path, one in own.items() if one.simulated == simulated]
    read = read_visits(alike)
    others = {subject_id(one.subject) for one in headers.values() if one.simulated == simulated}
    similar = [one for one, _ in look_alikes(sorted(others - {own_id}), [own_id])]
    remarks = [
        f"'{one}' has earlier sessions, and differs only a little from '{own_id}'. "
        "If it is the same person, use that id."
        for one in similar[:_MOST_NAMED]
    ]
    if count := len(own) - len(alike):
        theirs, ours = ("Real", "simulated") if simulated else ("Simulated", "real")
        remarks.append(f"{theirs} sessions of this id are left out ({count}): this one is {ours}.")
    remarks += map(str, read.left_out)
    if nameless:
        names = ", ".join(path.name for path in nameless[:_MOST_NAMED])
        if len(nameless) > _MOST_NAMED:
            names += ", ..."
        remarks.append(f"Damaged sessions, whose subject is not known: {names}.")
    return History(read.visits[::-1], similar[:_MOST_NAMED], remarks)


def visit_title(visit: VisitSummary) -> str:
    header = visit.header
    unfinished = None if visit.ending.finished else "unfinished"
    return " · ".join(filter(None, (header.day, header.visit, header.protocol_name, unfinished)))


def result_lines(visit: VisitSummary) -> list[str]:
    lines = [*_loss_lines(visit), *_series_lines(visit), *_assessment_lines(visit)]
    return lines or ["No results"]


def _loss_lines(visit: VisitSummary) -> Iterator[str]:
    for loss in visit.losses:
        move = f", after {loss.accel_set_m_s2:g} m/s² {loss.direction}" if loss.direction else ""
        yield f"Balance lost ({loss.cause}){move}"


def _series_lines(visit: VisitSummary) -> Iterator[str]:
    names = [_joined((one.condition, one.direction)) for one in visit.series]
    for name, series in zip(names, visit.series, strict=True):
        found, several = series.step_acc, series.multi_step
        text = f"Step-Acc {found.text}"
        if found.kind == "above":
            text = f"No step up to {found.m_s2:.2f} m/s²"
        elif several and several.kind != "above":
            text += f", several steps {several.text}"
        yield f"{text} ({series.label if names.count(name) > 1 else name})"


def _assessment_lines(visit: VisitSummary) -> Iterator[str]:
    for one in visit.assessments:
        title = _joined((TITLES.get(one.activity, one.activity), one.condition))
        yield f"{title}: {measures_text(one.measures)}"


def _joined(parts: Iterable[str | None]) -> str:
    return ", ".join(filter(None, parts))
