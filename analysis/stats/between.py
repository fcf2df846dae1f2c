"""Results between subjects, on each one's first visit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from analysis.bounds import Bounds
from analysis.measures import Measure
from analysis.stats.censored import Description, describe
from analysis.stats.correlation import Correlation, censored_pearson
from analysis.stats.groups import GroupComparison, compare_groups
from analysis.stats.participants import Participants
from analysis.stats.people import People
from analysis.stats.records import Record
from analysis.summary import Setup
from daq.short_repr import short_repr

_TRANSITIONS = ("ankle", "middle", "hip")


@dataclass(frozen=True)
class Association:
    """An outcome against one column of the participants table."""

    column: str
    x: tuple[float, ...]
    y: tuple[Bounds, ...]
    result: Correlation
    centre: tuple[float, float] | None
    """A point on the fitted line."""
    missing: int
    """Subjects who have the outcome, but no value in the column."""
    doubtful: int
    """How many of `y` are in doubt."""

    def to_json(self) -> dict[str, Any]:
        counts = {"excluded_missing": self.missing, "doubtful": self.doubtful}
        return {"column": self.column, **asdict(self.result), **counts}


@short_repr()
@dataclass(frozen=True)
class Outcome:
    """One measure in one set-up, over the first visits of all subjects."""

    setup: Setup
    measure: Measure
    values: Mapping[str, Bounds]
    """By subject."""
    missing: tuple[str, ...]
    """Subjects who did the test, but of whose outcome nothing is known."""
    doubtful: tuple[str, ...]
    """Subjects whose value is used, although it is in doubt."""
    everyone: Description
    by_group: Mapping[str, tuple[Bounds, ...]]
    comparison: GroupComparison
    associations: tuple[Association, ...]

    @property
    def censored(self) -> tuple[str, ...]:
        return tuple(subject for subject, value in self.values.items() if value.censored)

    def to_json(self) -> dict[str, Any]:
        comparison = self.comparison
        return {
            "outcome": self.measure.key,
            "name": self.measure.name,
            "unit": self.measure.unit,
            "better": self.measure.better,
            "arm": self.setup.label,
            "simulated": self.setup.simulated,
            "censored": list(self.censored),
            "missing": list(self.missing),
            "doubtful": list(self.doubtful),
            "everyone": asdict(self.everyone),
            "study_groups": [
                {"study_group": name, **asdict(group)} for name, group in comparison.groups.items()
            ],
            "differences": [asdict(difference) for difference in comparison.differences],
            "anova": asdict(comparison.anova) if comparison.anova else None,
            "correlations": [association.to_json() for association in self.associations],
        }


@dataclass(frozen=True)
class Sample:
    """Who some subjects are."""

    subjects: int
    sexes: Mapping[str, int]
    columns: Mapping[str, Description]


@dataclass(frozen=True)
class StudyGroup(Sample):
    study_group: str | None
    """None for everyone."""
    simulated: bool


@dataclass(frozen=True)
class TransitionGroup(Sample):
    group: str
    """ankle, middle, hip, none or all."""
    threshold: Description
    """Of the measure that its `ArmResult` names."""
    doubtful: int


@short_repr()
@dataclass(frozen=True)
class ArmResult:
    """A threshold in one arm, by transition group."""

    outcome: Outcome
    groups: tuple[TransitionGroup, ...]
    """The last is everyone."""
    values: Mapping[str, tuple[Bounds, ...]]
    """By group."""

    @property
    def arm(self) -> Setup:
        return self.outcome.setup

    @property
    def measure(self) -> Measure:
        return self.outcome.measure

    def to_json(self) -> dict[str, Any]:
        return {
            "outcome": self.measure.key,
            "arm": self.arm.label,
            "simulated": self.arm.simulated,
            "groups": [asdict(group) for group in self.groups],
        }


def outcome_of(
    setup: Setup, measure: Measure, firsts: Mapping[str, Record], people: People
) -> Outcome:
    """Describe one measure, compare the study groups, and correlate it with the people's data."""
    values, doubtful = {}, []
    for subject, record in firsts.items():
        if measure in record.readings:
            values[subject] = record.readings[measure].bounds
            if record.readings[measure].doubts:
                doubtful.append(subject)
    by_group = {
        name: tuple(values[subject] for subject in values if people.groups.get(subject) == name)
        for name in people.compared
    }
    return Outcome(
        setup=setup,
        measure=measure,
        values=values,
        missing=tuple(subject for subject in firsts if subject not in values),
        doubtful=tuple(doubtful),
        everyone=describe(list(values.values())),
        by_group=by_group,
        comparison=compare_groups(by_group),
        associations=tuple(
            _association(values, doubtful, people.table, column) for column in people.table.numeric
        ),
    )


def _association(
    values: Mapping[str, Bounds], doubtful: Sequence[str], table: Participants, column: str
) -> Association:
    numbers = {subject: table.number(subject, column) for subject in values}
    known = {subject: number for subject, number in numbers.items() if number is not None}
    x, y = tuple(known.values()), tuple(values[subject] for subject in known)
    result, centre = censored_pearson(x, y)
    in_doubt = sum(subject in known for subject in doubtful)
    return Association(column, x, y, result, centre, len(values) - len(x), in_doubt)


def by_transition(outcome: Outcome, firsts: Mapping[str, Record], table: Participants) -> ArmResult:
    """Describe a threshold, and the people, of each transition group."""
    members: dict[str, list[str]] = {name: [] for name in _TRANSITIONS}
    for subject, record in firsts.items():
        assert record.series is not None
        members.setdefault(record.series.group or "none", []).append(subject)
    members["all"] = list(firsts)
    groups, values = [], {}
    for name, subjects in members.items():
        measured = [subject for subject in subjects if subject in outcome.values]
        values[name] = tuple(outcome.values[subject] for subject in measured)
        doubtful = sum(subject in outcome.doubtful for subject in subjects)
        threshold = describe(values[name])
        groups.append(TransitionGroup(*_sample(subjects, table), name, threshold, doubtful))
    return ArmResult(outcome, tuple(groups), values)


def study_groups(subjects: Sequence[str], simulated: bool, people: People) -> list[StudyGroup]:
    """Describe each study group, and then everyone."""
    members: dict[str | None, Sequence[str]] = {
        name: [subject for subject in subjects if people.groups.get(subject) == name]
        for name in people.compared
    }
    members[None] = subjects
    return [
        StudyGroup(*_sample(members[name], people.table), name, simulated)
        for name in members
        if members[name]
    ]


def _sample(
    subjects: Sequence[str], table: Participants
) -> tuple[int, dict[str, int], dict[str, Description]]:
    sexes = (table.cell(subject, table.sex_column or "") for subject in subjects)
    columns = {}
    for column in table.numeric:
        numbers = (table.number(subject, column) for subject in subjects)
        known = [Bounds.exactly(number) for number in numbers if number is not None]
        columns[column] = describe(known)
    counts = Counter(str(sex).casefold() for sex in sexes if sex)
    return len(subjects), dict(sorted(counts.items())), columns
