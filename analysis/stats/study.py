"""The statistics of a study, and what a reader should know before trusting them.

Each subject gives at most one value, or one pair, to each statistic.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from statistics import median_high
from typing import Any

from analysis.assessment import are_equally_long
from analysis.measures import MULTI_STEP, ROMBERG, STEP_ACC, Measure, in_table_order
from analysis.stats.between import (
    ArmResult,
    Outcome,
    StudyGroup,
    by_transition,
    outcome_of,
    study_groups,
)
from analysis.stats.participants import Participants, look_alikes
from analysis.stats.people import People, people_of
from analysis.stats.records import Record, records_of
from analysis.stats.within import BySubject, Comparison, comparisons_of
from analysis.summary import MoveSetup, SessionSummary, Setup
from daq.short_repr import short_repr


@short_repr()
@dataclass(frozen=True)
class StudyStatistics:
    """Every result of a study, with the sessions and people that it comes from."""

    sessions: tuple[SessionSummary, ...]
    participants: Participants | None
    records: tuple[Record, ...]
    people: People
    study_groups: tuple[StudyGroup, ...]
    outcomes: tuple[Outcome, ...]
    """Real before simulated, perturbations before assessments, and then the largest first."""
    paired: tuple[Comparison, ...]
    transitions: tuple[ArmResult, ...]
    """Step-Acc and the multiple-step threshold by transition group, where an arm has those."""

    @property
    def subjects(self) -> list[str]:
        return sorted({record.subject for record in self.records})

    @property
    def simulated(self) -> bool:
        return any(session.simulated for session in self.sessions)

    @property
    def mixed(self) -> bool:
        return self.simulated and not all(session.simulated for session in self.sessions)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self.mixed:
            folders = ", ".join(session.folder for session in self.sessions if session.simulated)
            warnings.append(
                f"Real and simulated sessions are mixed, and never pooled. Simulated: {folders}"
            )
        for session in self.sessions:
            warnings += [f"{session.folder}: {text}" for text in _session_warnings(session)]
        for record in self.records:
            warnings += [f"{record.session.folder}: {text}" for text in _record_warnings(record)]
        warnings += _pooling_warnings(self.records)
        warnings += _label_warnings(self.records)
        if self.participants:
            warnings += _participant_warnings(self.participants, self.subjects)
        return [*dict.fromkeys(warnings), *self.people.notes]

    def to_json(self) -> dict[str, Any]:
        matching = None
        if self.participants:
            no_row, no_session = self.participants.unmatched(self.subjects)
            matching = {
                "without_row": no_row,
                "without_session": no_session,
                "duplicates": list(self.participants.duplicates),
            }
        return {
            "simulated": self.simulated,
            "mixed": self.mixed,
            "subjects": self.subjects,
            "participants": matching,
            "study_groups": [asdict(group) for group in self.study_groups],
            "outcomes": [outcome.to_json() for outcome in self.outcomes],
            "paired": [comparison.to_json() for comparison in self.paired],
            "transition_groups": [result.to_json() for result in self.transitions],
            "warnings": self.warnings,
        }


def summarise(
    sessions: Sequence[SessionSummary], participants: Participants | None
) -> StudyStatistics:
    """Compare subjects by their first visits, and each subject's visits with each other."""
    people = people_of(sessions, participants or Participants())
    records = records_of(sessions, people.affected_sides)
    visits = _first_two_visits(records)
    outcomes, transitions, measures = [], [], {}
    for setup, (firsts, seconds) in visits.items():
        measures[setup] = _measures([*firsts.values(), *seconds.values()])
        has_groups = all(first.series and first.series.is_fore_aft for first in firsts.values())
        for measure in _measures(firsts.values()):
            outcome = outcome_of(setup, measure, firsts, people)
            outcomes.append(outcome)
            if has_groups and measure in (STEP_ACC, MULTI_STEP):
                transitions.append(by_transition(outcome, firsts, people.table))
    groups = []
    for simulated in (False, True):
        subjects = {record.subject for record in records if record.setup.simulated == simulated}
        groups += study_groups(sorted(subjects), simulated, people)
    return StudyStatistics(
        sessions=tuple(sessions),
        participants=participants,
        records=tuple(records),
        people=people,
        study_groups=tuple(groups),
        outcomes=tuple(outcomes),
        paired=tuple(comparisons_of(visits, measures)),
        transitions=tuple(transitions),
    )


def _first_two_visits(records: Sequence[Record]) -> dict[Setup, tuple[BySubject, BySubject]]:
    visits: dict[Setup, tuple[dict[str, Record], dict[str, Record]]] = {}
    for record in records:
        if record.visit in (1, 2):
            visits.setdefault(record.setup, ({}, {}))[record.visit - 1][record.subject] = record

    def place(setup: Setup) -> tuple[bool, bool, int]:
        return setup.simulated, not isinstance(setup, MoveSetup), -len(visits[setup][0])

    return {setup: visits[setup] for setup in sorted(visits, key=place)}


def _measures(records: Iterable[Record]) -> list[Measure]:
    """List Step-Acc, and each other outcome that somebody reached."""
    reached = set()
    for record in records:
        for measure, reading in record.readings.items():
            if measure == STEP_ACC or math.isfinite(reading.bounds.high):
                reached.add(measure)
    return in_table_order(reached)


def _session_warnings(session: SessionSummary) -> Iterator[str]:
    yield from session.lost_files
    yield from session.damaged_lines
    if not session.ending.finished:
        yield "the session is not finished. Its trials so far are used."
    blocks = {test["number"]: str(test["block"]) for test in session.assessments}
    for average in session.averages:
        names = sorted({blocks[number] for number in average.trials})
        if len(names) > 1 and ROMBERG not in average.readings:
            yield (
                f"the blocks {', '.join(names)} are averaged as: {average.title}. "
                "Only a condition keeps blocks apart."
            )
    every_trial = (*session.trials, *session.assessments)
    invalid = [str(trial["number"]) for trial in every_trial if not trial["valid"]]
    if invalid:
        yield f"these trials are not valid: {', '.join(invalid)}."


def _record_warnings(record: Record) -> Iterator[str]:
    if record.visit is None and record.series:
        yield "ended with no threshold, and is not counted as a visit."
    elif record.visit is None:
        yield f"the shorter stands are only listed, and not used: {record.setup.label}."
    doubted: dict[tuple[str, ...], list[str]] = {}
    for measure, reading in record.readings.items():
        if reading.doubts and not measure.doubt:  # its tables say that, once each
            doubted.setdefault(reading.doubts, []).append(measure.name)
    for doubts, names in doubted.items():
        yield f"doubtful, but used: {', '.join(names)}. {' '.join(doubts)}"


def _pooling_warnings(records: Sequence[Record]) -> Iterator[str]:
    """Leaving out a short stand would drop those who could not stand longer, so it is only said."""
    by_setup: dict[Setup, list[Record]] = {}
    for record in records:
        if ROMBERG not in record.readings:  # its stands are warned of
            by_setup.setdefault(record.setup, []).append(record)
    for setup, pooled in by_setup.items():
        protocols = sorted({record.session.header.protocol_name for record in pooled})
        if len(protocols) > 1:
            yield f"The protocols {', '.join(protocols)} are pooled as: {setup.label}."
        stands = [
            (record.session.folder, record.result.stood_s)
            for record in pooled
            if record.visit and record.result.stood_s
        ]
        if not stands:
            continue
        usual_s = median_high(stood_s for _, stood_s in stands)
        odd = [
            f"{stood_s:.0f} s in {folder}"
            for folder, stood_s in stands
            if not are_equally_long(stood_s, usual_s)
        ]
        if odd:
            yield (
                f"{setup.label}: most stands lasted {usual_s:.0f} s, but {', '.join(odd)}. "
                "They are pooled, although sway area grows with the time stood."
            )


def _label_warnings(records: Sequence[Record]) -> Iterator[str]:
    """Visits are matched by date, so someone who missed the baseline would be compared with it."""
    labelled: dict[tuple[int, Setup], dict[str, list[str]]] = {}
    for record in records:
        label = record.session.header.visit
        if record.visit in (1, 2) and label:
            subjects = labelled.setdefault((record.visit, record.setup), {})
            subjects.setdefault(label.casefold(), []).append(record.subject)
    for (visit, _), subjects in labelled.items():
        usual, *others = sorted(subjects, key=lambda label: -len(subjects[label]))
        if others:
            odd = "; ".join(f"{label} for {', '.join(subjects[label])}" for label in others)
            yield f"Visits are matched by date. Visit {visit} is labelled {usual}, but also {odd}."


def _participant_warnings(table: Participants, subjects: Sequence[str]) -> Iterator[str]:
    yield from table.notes
    no_row, no_session = table.unmatched(subjects)
    if no_row:
        yield f"Not in the participants table: {', '.join(no_row)}."
    if no_session:
        yield f"In the participants table, but with no usable session: {', '.join(no_session)}."
    for ours, theirs in look_alikes(no_row, no_session):
        yield f"Subject {ours} is not matched to {theirs}. If they are one, correct the table."
