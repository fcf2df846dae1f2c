"""What is known of a person before their next session, in words for the operator."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from analysis.measures import readings_text
from analysis.stats.participants import look_alikes
from analysis.summary import SessionSummary, years_between
from controller.planning.earlier_sessions import headers_near
from controller.results.session_search import detail_doubts, read_visits, started_at
from daq.participant import AGES_YEARS, Participant, subject_id
from daq.store.header import SessionHeader
from daq.store.session import HEADER

_MOST_NAMED = 3


@dataclass(frozen=True)
class History:
    """One person's earlier sessions."""

    visits: tuple[SessionSummary, ...]
    """Newest first. All are simulated, or all are real."""
    similar_ids: list[str]
    remarks: list[str]
    unread: tuple[SessionHeader, ...] = ()
    """This person's sessions that could not be analysed."""
    unknown: tuple[Path, ...] = ()
    """The sessions of which it is not known whose they are."""

    @property
    def last_details(self) -> dict[str, Any]:
        """Each as it was last given, but the age as it is today. A visit's label is its own."""
        known: dict[str, Any] = {}
        for header in (visit.header for visit in reversed(self.visits)):
            given = asdict(header.participant)
            given |= {"group": header.group, "sensor_side": header.sensor_side}
            known |= {name: value for name, value in given.items() if value is not None}
        if "age_years" in known:
            known["age_years"] = self._age_years_at(datetime.now(UTC))
        return known

    def _age_years_at(self, now: datetime) -> float:
        """Bring the last age forward, to a tenth of a year."""
        given, forward = [], []
        for visit in self.visits:
            age_years = visit.header.participant.age_years
            if age_years:
                given.append(age_years)
                forward.append(age_years + years_between(started_at(visit.header), now))
        # Ages are rounded down. By the last one alone, weekly visits would never add a year.
        best = max(age_years for age_years in forward if age_years < forward[0] + 1)
        rounded = math.floor(10 * best) / 10
        return min(max(rounded, given[0]), AGES_YEARS[1])

    def detail_doubts(self, person: Participant) -> list[str]:
        """Say if today's height or age does not fit one of the visits."""
        return detail_doubts(self.visits, person, datetime.now(UTC))


def history_in(folder: Path, subject: str, *, simulated: bool) -> History:
    """Read a person's sessions near `folder`. Damage is remarked on, and stops nothing."""
    headers, damaged = headers_near(folder)
    wanted = subject_id(subject)
    same_kind, other_ids, of_other_kind = [], set(), 0
    for path, header in headers.items():
        is_this_person = subject_id(header.subject) == wanted
        if is_this_person and header.simulated == simulated:
            same_kind.append(path)
        elif is_this_person:
            of_other_kind += 1
        elif header.simulated == simulated:
            other_ids.add(subject_id(header.subject))
    visits, unread = read_visits(same_kind, subject, simulated=simulated)

    similar = [name for name, _ in look_alikes(sorted(other_ids), [wanted])][:_MOST_NAMED]
    remarks = [
        f"'{name}' has earlier sessions, and differs only a little from '{wanted}'. "
        "If it is the same person, use that id."
        for name in similar
    ]
    if of_other_kind:
        theirs, ours = ("Real", "simulated") if simulated else ("Simulated", "real")
        remarks.append(
            f"{theirs} sessions of this id are left out ({of_other_kind}): this one is {ours}."
        )
    remarks += map(str, unread)
    remarks += [
        f"{path / HEADER} is damaged, so it is not known whose session that is. It may be this "
        "person's, and may hold a loss of balance. Check it yourself."
        for path in damaged
    ]
    unread_headers = tuple(headers[Path(session.folder)] for session in unread)
    return History(tuple(reversed(visits)), similar, remarks, unread_headers, tuple(damaged))


def visit_title(visit: SessionSummary) -> str:
    """Name a visit by its date, its label and its protocol."""
    parts = [visit.header.day, visit.header.visit, visit.header.protocol_name]
    if not visit.ending.finished:
        parts.append("unfinished")
    return " · ".join(filter(None, parts))


def result_lines(visit: SessionSummary) -> list[str]:
    """Write a line for each loss of balance, each series and each other test."""
    lines = [*_loss_lines(visit), *_series_lines(visit)]
    if visit.withheld:
        lines.append(visit.withheld)
    if visit.training:
        lines.append(f"Training: {visit.training.text}")
    lines += [f"{mean.title}: {readings_text(mean.readings)}" for mean in visit.averages]
    return lines or ["No results"]


def _loss_lines(visit: SessionSummary) -> Iterator[str]:
    for loss in visit.losses:
        line = f"Balance lost ({loss.cause})"
        if loss.direction:
            line += f", after {loss.accel_set_m_s2:g} m/s² {loss.direction}"
        yield line
    if visit.in_doubt:
        yield "Balance may have been lost: nobody has said what happened"


def _series_lines(visit: SessionSummary) -> Iterator[str]:
    names = [_joined((series.condition, series.direction_name)) for series in visit.series]
    for name, series in zip(names, visit.series, strict=True):
        text = f"Step-Acc {series.threshold.text}"
        if series.multi_step.bounds.kind in ("exact", "at_most"):
            text += f", several steps {series.multi_step.text}"
        yield f"{text} ({series.label if names.count(name) > 1 else name})"


def _joined(parts: Iterable[str | None]) -> str:
    return ", ".join(filter(None, parts))
