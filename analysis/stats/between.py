"""Results between subjects: each group at each visit, and the effect of a trial."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from analysis.bounds import Bounds
from analysis.measures import Measure
from analysis.stats.ancova import AdjustedDifference, Pair, adjusted_differences
from analysis.stats.censored import Description, describe
from analysis.stats.correlation import Correlation, censored_pearson
from analysis.stats.groups import Difference, GroupComparison, compare_groups
from analysis.stats.paired import PairedTest
from analysis.stats.participants import Participants
from analysis.stats.people import People
from analysis.stats.records import BySubject
from analysis.summary import Setup
from daq.short_repr import short_repr

_TRANSITIONS = ("ankle", "middle", "hip")

Interval = TypeVar("Interval", Difference, AdjustedDifference, PairedTest)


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
    """One measure in one set-up, at one visit."""

    setup: Setup
    measure: Measure
    visit: str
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
    """Only at the baseline."""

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
            "weak": self.measure.doubt or None,
            "setup": self.setup.label,
            "visit": self.visit,
            "simulated": self.setup.simulated,
            "censored": list(self.censored),
            "missing": list(self.missing),
            "doubtful": list(self.doubtful),
            "everyone": asdict(self.everyone),
            "groups": [
                {"group": name, **asdict(group)} for name, group in comparison.groups.items()
            ],
            "differences": [asdict(difference) for difference in comparison.differences],
            "anova": asdict(comparison.anova) if comparison.anova else None,
            "correlations": [association.to_json() for association in self.associations],
        }


@short_repr()
@dataclass(frozen=True)
class Effect:
    """Two groups' difference in one measure at a later visit, adjusted for the baseline."""

    setup: Setup
    measure: Measure
    baseline: str
    visit: str
    result: AdjustedDifference
    missing: tuple[str, ...]
    """Subjects of these groups who are left out, as they lack a value at one of the two visits."""
    doubtful: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "outcome": self.measure.key,
            "unit": self.measure.unit,
            "better": self.measure.better,
            "weak": self.measure.doubt or None,
            "setup": self.setup.label,
            "simulated": self.setup.simulated,
            "baseline": self.baseline,
            "visit": self.visit,
            **asdict(self.result),
            "n": self.result.n,
            "missing": list(self.missing),
            "doubtful": list(self.doubtful),
        }


@dataclass(frozen=True)
class Sample:
    """Who some subjects are."""

    subjects: int
    sexes: Mapping[str, int]
    columns: Mapping[str, Description]


@dataclass(frozen=True)
class StudyGroup(Sample):
    group: str | None
    """None for everyone."""
    simulated: bool


@dataclass(frozen=True)
class TransitionGroup(Sample):
    transition_group: str
    """ankle, middle, hip, none or all."""
    threshold: Description
    """Of the measure that its `Transitions` names."""
    doubtful: int


@short_repr()
@dataclass(frozen=True)
class Transitions:
    """A threshold in one set-up at the baseline, by transition group."""

    outcome: Outcome
    groups: tuple[TransitionGroup, ...]
    """The last is everyone."""
    values: Mapping[str, tuple[Bounds, ...]]
    """By group."""

    @property
    def setup(self) -> Setup:
        return self.outcome.setup

    @property
    def measure(self) -> Measure:
        return self.outcome.measure

    def to_json(self) -> dict[str, Any]:
        return {
            "outcome": self.measure.key,
            "setup": self.setup.label,
            "visit": self.outcome.visit,
            "simulated": self.setup.simulated,
            "groups": [asdict(group) for group in self.groups],
        }


def outcome_of(
    setup: Setup,
    measure: Measure,
    visit: str,
    records: BySubject,
    people: People,
    *,
    is_baseline: bool,
) -> Outcome:
    """Describe one measure, compare the groups, and correlate a baseline with the people's data."""
    values, doubtful = {}, []
    for subject, record in records.items():
        if measure in record.readings:
            values[subject] = record.readings[measure].bounds
            if record.readings[measure].doubts:
                doubtful.append(subject)
    by_group = {
        name: tuple(values[subject] for subject in values if people.groups.get(subject) == name)
        for name in people.compared
    }
    columns = people.table.numeric if is_baseline else ()
    return Outcome(
        setup=setup,
        measure=measure,
        visit=visit,
        values=values,
        missing=tuple(subject for subject in records if subject not in values),
        doubtful=tuple(doubtful),
        everyone=_possible(describe(list(values.values())), measure),
        by_group=by_group,
        comparison=_comparison(by_group, measure),
        associations=tuple(
            _association(values, doubtful, people.table, column) for column in columns
        ),
    )


def _possible(values: Description, measure: Measure) -> Description:
    """Keep a mean and its interval among the values that the measure can have."""
    if values.censored and values.mean != measure.clip(values.mean):
        reason = "the limits put the mean outside the values that are possible"
        values = replace(values, mean=None, sd=None, se=None, df=None, reason=reason)
        return replace(values, ci_low=None, ci_high=None)
    return replace(values, ci_low=measure.clip(values.ci_low), ci_high=measure.clip(values.ci_high))


def _comparison(by_group: Mapping[str, Sequence[Bounds]], measure: Measure) -> GroupComparison:
    comparison = compare_groups(by_group)
    groups = {name: _possible(values, measure) for name, values in comparison.groups.items()}
    differences = tuple(possible_difference(pair, measure) for pair in comparison.differences)
    return replace(comparison, groups=groups, differences=differences)


def possible_difference(result: Interval, measure: Measure) -> Interval:
    """Keep the interval of a difference within what two values of the measure can differ by."""
    low, high = measure.clip_difference(result.ci_low), measure.clip_difference(result.ci_high)
    return replace(result, ci_low=low, ci_high=high)


def effects_of(baseline: Outcome, later: Outcome, people: People) -> list[Effect]:
    """Compare each pair of groups at a later visit, in the people who have both values."""
    groups: dict[str, list[Pair]] = {name: [] for name in people.compared}
    missing, doubtful = [], []
    for subject in sorted({*baseline.values, *baseline.missing, *later.values, *later.missing}):
        if people.groups.get(subject) not in groups:
            continue
        if subject not in baseline.values or subject not in later.values:
            missing.append(subject)
            continue
        groups[people.groups[subject]].append((baseline.values[subject], later.values[subject]))
        if subject in baseline.doubtful or subject in later.doubtful:
            doubtful.append(subject)
    effects = []
    for result in adjusted_differences(groups):
        pair = result.first, result.second
        effect = Effect(
            setup=later.setup,
            measure=later.measure,
            baseline=baseline.visit,
            visit=later.visit,
            result=possible_difference(result, later.measure),
            missing=tuple(subject for subject in missing if people.groups[subject] in pair),
            doubtful=tuple(subject for subject in doubtful if people.groups[subject] in pair),
        )
        effects.append(effect)
    return effects


def _association(
    values: Mapping[str, Bounds], doubtful: Sequence[str], table: Participants, column: str
) -> Association:
    numbers = {subject: table.number(subject, column) for subject in values}
    known = {subject: number for subject, number in numbers.items() if number is not None}
    x, y = tuple(known.values()), tuple(values[subject] for subject in known)
    result, centre = censored_pearson(x, y)
    in_doubt = sum(subject in known for subject in doubtful)
    return Association(column, x, y, result, centre, len(values) - len(x), in_doubt)


def by_transition(outcome: Outcome, firsts: BySubject, table: Participants) -> Transitions:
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
        threshold = _possible(describe(values[name]), outcome.measure)
        groups.append(TransitionGroup(*_sample(subjects, table), name, threshold, doubtful))
    return Transitions(outcome, tuple(groups), values)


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
