"""The statistics of a study, and what a reader should know before trusting them.

Each subject gives at most one value, or one pair, to each statistic.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import median_high
from typing import Any

from analysis.assessment import are_equally_long
from analysis.measures import (
    FITTED_MULTI_STEP,
    FITTED_STEP,
    MULTI_STEP,
    ROMBERG,
    STEP_ACC,
    Measure,
    in_table_order,
)
from analysis.stats.between import (
    Effect,
    Outcome,
    StudyGroup,
    Transitions,
    by_transition,
    effects_of,
    outcome_of,
    study_groups,
)
from analysis.stats.participants import Participants, look_alikes
from analysis.stats.people import People, people_of
from analysis.stats.records import ByVisit, Dose, Record, doses_of, records_of, timetables_of
from analysis.stats.visits import NO_LABEL, Timetable
from analysis.stats.within import Comparison, changes_of, contrasts_of
from analysis.summary import MoveSetup, SessionSummary, Setup
from daq.errors import DataError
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
    effects: tuple[Effect, ...]
    paired: tuple[Comparison, ...]
    transitions: tuple[Transitions, ...]
    """Step-Acc and the multiple-step threshold by transition group, where a set-up has those."""
    timetables: Mapping[bool, Timetable]
    """By whether the sessions are simulated."""
    doses: tuple[Dose, ...]
    primary: Measure
    """The outcome that the report leads with."""
    is_primary_chosen: bool

    def baseline_of(self, setup: Setup) -> str:
        """Give the study's baseline or, for a set-up that lacks it, that set-up's first visit."""
        visits = [outcome.visit for outcome in self.outcomes if outcome.setup == setup]
        return _baseline(visits, self.timetables[setup.simulated])

    def course(self, setup: Setup, measure: Measure) -> list[Outcome]:
        """List one outcome at each visit that has it."""
        return [
            outcome
            for outcome in self.outcomes
            if outcome.setup == setup and outcome.measure == measure
        ]

    @property
    def subjects(self) -> list[str]:
        return sorted({session.subject for session in self.sessions})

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
        warnings += _visit_warnings(self)
        if self.participants:
            warnings += participant_warnings(self.participants, self.subjects)
        return [*dict.fromkeys(warnings), *self.people.notes]

    def to_json(self) -> dict[str, Any]:
        timetable = next(iter(self.timetables.values()))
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
            "baseline": timetable.baseline,
            "visits": list(timetable.visits),
            "primary": self.primary.key,
            "effects": [effect.to_json() for effect in self.effects],
            "outcomes": [outcome.to_json() for outcome in self.outcomes],
            "paired": [comparison.to_json() for comparison in self.paired],
            "transition_groups": [result.to_json() for result in self.transitions],
            "warnings": self.warnings,
        }


def summarise(
    sessions: Sequence[SessionSummary],
    participants: Participants | None,
    baseline: str | None = None,
    primary: str | None = None,
) -> StudyStatistics:
    """Describe each group at each visit, and compare the groups and the visits.

    `baseline` is a visit's label, and `primary` an outcome's key. Raises DataError if the study
    has no such thing, or holds only training.
    """
    people = people_of(sessions, participants or Participants())
    records, doses = records_of(sessions, people.affected_sides), doses_of(sessions)
    if not records:
        raise DataError("the sessions hold only training. A study needs its assessments too.")
    timetables = timetables_of(records, baseline)
    by_setup = _by_setup_and_visit(records, timetables)
    outcomes: list[Outcome] = []
    effects: list[Effect] = []
    paired: list[Comparison] = []
    transitions, measures = [], {}
    for setup, visits in by_setup.items():
        timetable = timetables[setup.simulated]
        first = _baseline(list(visits), timetable)
        measures[setup] = _measures(record for at in visits.values() for record in at.values())
        is_fore_aft = all(r.series and r.series.is_fore_aft for r in visits[first].values())
        for measure in measures[setup]:
            course = {
                visit: outcome_of(setup, measure, visit, at, people, is_baseline=visit == first)
                for visit, at in visits.items()
            }
            outcomes += [outcome for outcome in course.values() if outcome.values]
            if is_fore_aft and measure in (STEP_ACC, MULTI_STEP) and course[first].values:
                transitions.append(by_transition(course[first], visits[first], people.table))
            effects += _effects(course, timetable, people)
        paired += changes_of(visits, first, measures[setup], people, doses)
    if not outcomes:
        raise DataError("no session gave a value, or even a limit, of any outcome.")
    groups = []
    for simulated in (False, True):
        subjects = {session.subject for session in sessions if session.simulated == simulated}
        groups += study_groups(sorted(subjects), simulated, people)
    return StudyStatistics(
        sessions=tuple(sessions),
        participants=participants,
        records=tuple(records),
        people=people,
        study_groups=tuple(groups),
        outcomes=tuple(outcomes),
        effects=tuple(effects),
        paired=(*paired, *contrasts_of(by_setup, measures, doses)),
        transitions=tuple(transitions),
        timetables=timetables,
        doses=tuple(doses),
        primary=_primary(outcomes, primary),
        is_primary_chosen=primary is not None,
    )


def _by_setup_and_visit(
    records: Sequence[Record], timetables: Mapping[bool, Timetable]
) -> dict[Setup, ByVisit]:
    by_setup: dict[Setup, dict[str, dict[str, Record]]] = {}
    for record in records:
        if record.visit:
            visits = by_setup.setdefault(record.setup, {})
            visits.setdefault(record.visit, {})[record.subject] = record

    def place(setup: Setup) -> tuple[bool, bool, int]:
        subjects = {subject for at in by_setup[setup].values() for subject in at}
        return setup.simulated, not isinstance(setup, MoveSetup), -len(subjects)

    ordered: dict[Setup, ByVisit] = {}
    for setup in sorted(by_setup, key=place):
        names = [name for name in timetables[setup.simulated].visits if name in by_setup[setup]]
        ordered[setup] = {name: by_setup[setup][name] for name in names}
    return ordered


def _baseline(visits: Sequence[str], timetable: Timetable) -> str:
    if timetable.baseline in visits:
        return timetable.baseline
    return min(visits, key=timetable.visits.index)


def _effects(course: Mapping[str, Outcome], timetable: Timetable, people: People) -> list[Effect]:
    """Adjust only for the study's own baseline: a later value may hold the effect already."""
    effects = []
    if timetable.baseline in course:
        for visit in timetable.after(timetable.baseline):
            if visit in course:
                effects += effects_of(course[timetable.baseline], course[visit], people)
    return effects


_SOUGHT = {"adaptive": FITTED_STEP, "adaptive for several steps": FITTED_MULTI_STEP}


def _primary(outcomes: Sequence[Outcome], key: str | None) -> Measure:
    """Choose the first outcome, or the fitted threshold if a search looked for that."""
    measures = {outcome.measure.key: outcome.measure for outcome in outcomes}
    if key is not None:
        if key.strip().casefold() not in measures:
            raise DataError(
                f"--primary: the study has no outcome {key[:200]!r}. "
                f"Choose from: {', '.join(measures)}."
            )
        return measures[key.strip().casefold()]
    setup = outcomes[0].setup
    sought = _SOUGHT.get(setup.schedule) if isinstance(setup, MoveSetup) else None
    if sought and sought.key in measures:
        return sought
    return outcomes[0].measure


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
    if record.why_unused == "false_start":
        yield "ended with no threshold, and is not counted as a visit."
    elif record.why_unused == "shorter_stand":
        yield f"the shorter stands are only listed, and not used: {record.setup.label}."
    elif record.why_unused == "repeat":
        yield (
            f"{record.subject} has another session with the label {record.session.header.visit}. "
            "Where both did the same test, this one is only listed."
        )
    elif record.why_unused == "no_label":
        yield "it has no visit label, so it is only listed: a date does not say which visit it is."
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


def _visit_warnings(study: StudyStatistics) -> Iterator[str]:
    for timetable in study.timetables.values():
        yield from timetable.notes
    unlabelled = [
        record.session.folder
        for record in study.records
        if record.visit and record.visit.startswith(NO_LABEL)
    ]
    if unlabelled:
        yield (
            "These sessions have no visit label. They are numbered by date, and are not pooled "
            f"with those that have one: {', '.join(dict.fromkeys(unlabelled))}."
        )
    for setup in dict.fromkeys(outcome.setup for outcome in study.outcomes):
        baseline = study.timetables[setup.simulated].baseline
        if study.effects and study.baseline_of(setup) != baseline:
            yield f"{setup.label}: nobody did this at the baseline, so no effect is estimated."
    trained = {dose.session.subject for dose in study.doses}
    if trained and not study.people.compared and trained != set(study.subjects):
        yield (
            f"Only some people had training: {', '.join(sorted(trained))}. Their change is pooled "
            "with the others'. To find the effect, give --participants a table of the groups."
        )


def participant_warnings(table: Participants, subjects: Sequence[str]) -> Iterator[str]:
    yield from table.notes
    no_row, no_session = table.unmatched(subjects)
    if no_row:
        yield f"Not in the participants table: {', '.join(no_row)}."
    if no_session:
        yield f"In the participants table, but with no usable session: {', '.join(no_session)}."
    for ours, theirs in look_alikes(no_row, no_session):
        yield f"Subject {ours} is not matched to {theirs}. If they are one, correct the table."
