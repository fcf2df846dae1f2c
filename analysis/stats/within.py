"""Results within subjects: each group's change, a retest, or two conditions or schedules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any, Literal

from analysis.bounds import Bounds
from analysis.measures import Measure
from analysis.stats.between import possible_difference
from analysis.stats.paired import (
    PairedTest,
    Reliability,
    SignTest,
    censored_pairs,
    resolution_of,
    sign_test,
)
from analysis.stats.people import People
from analysis.stats.records import ByVisit, Dose, Record, started
from analysis.summary import Setup
from daq.short_repr import short_repr

Kind = Literal["change", "retest", "schedule", "condition"]
"""A retest is a second visit of people who are in no groups, and had no training in between."""

RecordPairs = Mapping[str, tuple[Record, Record]]

_KINDS: tuple[Kind, ...] = ("schedule", "condition")


@short_repr()
@dataclass(frozen=True)
class Comparison:
    """One measure, paired by subject."""

    kind: Kind
    setups: tuple[Setup, Setup]
    measure: Measure
    group: str | None
    """None for everyone. Two visits are never compared over several groups."""
    visit: str | None
    """That of the second values. None if it differs between the people."""
    sides: tuple[str, str]
    """The two visits, schedules or conditions."""
    pairs: Mapping[str, tuple[Bounds, Bounds]]
    """By subject."""
    test: PairedTest
    signs: SignTest
    reliability: Reliability | None
    """Only for two visits with no training in between."""
    missing: tuple[str, ...]
    """Subjects who are left out, because on one side not even a limit is known."""
    doubtful: tuple[str, ...]
    """Subjects whose pair is used, although one of its values is in doubt."""

    @property
    def is_over_time(self) -> bool:
        return self.kind in ("change", "retest")

    @property
    def censored(self) -> tuple[str, ...]:
        return tuple(name for name, (a, b) in self.pairs.items() if a.censored or b.censored)

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "outcome": self.measure.key,
            "unit": self.measure.unit,
            "weak": self.measure.doubt or None,
            "setups": [setup.label for setup in self.setups],
            "group": self.group,
            "visit": self.visit,
            "sides": list(self.sides),
            "simulated": self.setups[0].simulated,
            "excluded_bounds": list(self.missing),
            "censored": list(self.censored),
            "doubtful": list(self.doubtful),
            **asdict(self.test),
            **asdict(self.signs),
            "reliability": asdict(self.reliability) if self.reliability else None,
        }


def changes_of(
    visits: ByVisit,
    baseline: str,
    measures: Sequence[Measure],
    people: People,
    doses: Sequence[Dose],
) -> Iterator[Comparison]:
    """Compare each later visit of one set-up with its baseline, in each group apart."""
    names = list(visits)
    groups: Sequence[str | None] = people.compared or [None]
    for visit in names[names.index(baseline) + 1 :]:
        for group in groups:
            pairs = {
                subject: (record, visits[visit][subject])
                for subject, record in visits[baseline].items()
                if subject in visits[visit] and group in (None, people.groups.get(subject))
            }
            is_trained = any(_trained_between(*pair, doses) for pair in pairs.values())
            kind: Kind = "change" if people.compared or is_trained else "retest"
            for comparison in _compare(kind, (baseline, visit), pairs, measures):
                agreement = None if is_trained else comparison.reliability
                yield replace(comparison, group=group, reliability=agreement)


def contrasts_of(
    visits: Mapping[Setup, ByVisit],
    measures: Mapping[Setup, Sequence[Measure]],
    doses: Sequence[Dose],
) -> Iterator[Comparison]:
    """Compare the set-ups that differ only in their schedule, or only in their condition."""
    for a, b in combinations(visits, 2):
        differing = {name for name, value in vars(a).items() if value != vars(b).get(name)}
        for kind in _KINDS:
            if type(a) is not type(b) or differing != {kind}:
                continue
            either = list(dict.fromkeys((*measures[a], *measures[b])))
            sides = getattr(a, kind) or "no condition", getattr(b, kind) or "no condition"
            pairs = _earliest_pairs(visits[a], visits[b], doses)
            for comparison in _compare(kind, sides, pairs, either):
                yield replace(comparison, reliability=None)


def _earliest_pairs(a: ByVisit, b: ByVisit, doses: Sequence[Dose]) -> RecordPairs:
    """Pair each subject at their first visit with both set-ups, or else at the first of each."""
    pairs = {}
    for subject in sorted({subject for records in a.values() for subject in records}):
        first = [records[subject] for records in a.values() if subject in records]
        second = [records[subject] for records in b.values() if subject in records]
        together = [(x, y) for x in first for y in second if x.visit == y.visit]
        if together:
            pairs[subject] = together[0]
        elif second and not _trained_between(first[0], second[0], doses):
            pairs[subject] = first[0], second[0]
    return pairs


def _trained_between(first: Record, second: Record, doses: Sequence[Dose]) -> bool:
    """Tell whether the subject trained in either session, or in one between them."""
    start, end = sorted((started(first.session), started(second.session)))
    return any(
        dose.session.subject == first.subject
        and dose.session.simulated == first.session.simulated
        and start <= started(dose.session) <= end
        for dose in doses
    )


def _compare(
    kind: Kind, sides: tuple[str, str], records: RecordPairs, measures: Sequence[Measure]
) -> Iterator[Comparison]:
    for measure in measures:
        readings = {
            subject: (before.readings[measure], after.readings[measure])
            for subject, (before, after) in records.items()
            if measure in before.readings and measure in after.readings
        }
        if not readings:
            continue
        pairs = {subject: (a.bounds, b.bounds) for subject, (a, b) in readings.items()}
        first, second = zip(*pairs.values(), strict=True)
        resolution = resolution_of([reading for pair in readings.values() for reading in pair])
        test, agreement = censored_pairs(first, second, resolution)
        visits = {records[subject][1].visit for subject in pairs}
        before, after = next(iter(records.values()))
        yield Comparison(
            kind=kind,
            setups=(before.setup, after.setup),
            measure=measure,
            group=None,
            visit=visits.pop() if len(visits) == 1 else None,
            sides=sides,
            pairs=pairs,
            test=possible_difference(test, measure),
            signs=sign_test(first, second),
            reliability=replace(
                agreement,
                loa_low=measure.clip_difference(agreement.loa_low),
                loa_high=measure.clip_difference(agreement.loa_high),
            ),
            missing=tuple(subject for subject in records if subject not in pairs),
            doubtful=tuple(name for name, (a, b) in readings.items() if a.doubts or b.doubts),
        )
