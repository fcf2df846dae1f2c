"""Results within subjects: a retest, or two conditions or schedules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any, Literal

from analysis.bounds import Bounds
from analysis.measures import Measure
from analysis.stats.paired import PairedTest, Reliability, SignTest, censored_pairs, sign_test
from analysis.stats.records import Record
from analysis.summary import Setup
from daq.short_repr import short_repr

Kind = Literal["retest", "schedule", "condition"]
BySubject = Mapping[str, Record]

_KINDS: tuple[Kind, ...] = ("schedule", "condition")
_VISITS = ("first visit", "second visit")


@short_repr()
@dataclass(frozen=True)
class Comparison:
    """One measure, paired by subject."""

    kind: Kind
    arms: tuple[Setup, Setup]
    measure: Measure
    labels: tuple[str, str]
    """The `sides`, or for a retest the labels that the operators gave the visits."""
    pairs: Mapping[str, tuple[Bounds, Bounds]]
    """By subject."""
    test: PairedTest
    signs: SignTest
    reliability: Reliability | None
    missing: tuple[str, ...]
    """Subjects who are left out, because on one side not even a limit is known."""
    doubtful: tuple[str, ...]
    """Subjects whose pair is used, although one of its values is in doubt."""

    @property
    def sides(self) -> tuple[str, str]:
        return _VISITS if self.kind == "retest" else self.labels

    @property
    def censored(self) -> tuple[str, ...]:
        return tuple(name for name, (a, b) in self.pairs.items() if a.censored or b.censored)

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "outcome": self.measure.key,
            "unit": self.measure.unit,
            "arms": [arm.label for arm in self.arms],
            "sides": list(self.sides),
            "labels": list(self.labels),
            "simulated": self.arms[0].simulated,
            "excluded_bounds": list(self.missing),
            "censored": list(self.censored),
            "doubtful": list(self.doubtful),
            **asdict(self.test),
            **asdict(self.signs),
            "reliability": asdict(self.reliability) if self.reliability else None,
        }


def comparisons_of(
    visits: Mapping[Setup, Sequence[BySubject]], measures: Mapping[Setup, Sequence[Measure]]
) -> Iterator[Comparison]:
    """Find every paired comparison. `visits` has the first and the second visits of each set-up."""
    for setup, (firsts, seconds) in visits.items():
        yield from _compare("retest", (setup, setup), firsts, seconds, measures[setup])
    for a, b in combinations(visits, 2):
        differing = {name for name, value in vars(a).items() if value != vars(b).get(name)}
        for kind in _KINDS:
            if type(a) is type(b) and differing == {kind}:
                either = list(dict.fromkeys((*measures[a], *measures[b])))
                yield from _compare(kind, (a, b), visits[a][0], visits[b][0], either)


def _compare(
    kind: Kind, arms: tuple[Setup, Setup], a: BySubject, b: BySubject, measures: Sequence[Measure]
) -> Iterator[Comparison]:
    both = [subject for subject in a if subject in b]
    if kind == "retest":
        labels = _visit_labels([a[name] for name in both], [b[name] for name in both])
    else:
        labels = getattr(arms[0], kind) or "no condition", getattr(arms[1], kind) or "no condition"
    for measure in measures:
        pairs, doubtful = {}, []
        for subject in both:
            before, after = a[subject].readings.get(measure), b[subject].readings.get(measure)
            if before is None or after is None:
                continue
            pairs[subject] = before.bounds, after.bounds
            if before.doubts or after.doubts:
                doubtful.append(subject)
        if not pairs:
            continue
        first, second = zip(*pairs.values(), strict=True)
        test, agreement = censored_pairs(first, second)
        yield Comparison(
            kind=kind,
            arms=arms,
            measure=measure,
            labels=labels,
            pairs=pairs,
            test=test,
            signs=sign_test(first, second),
            reliability=agreement if kind == "retest" else None,
            missing=tuple(subject for subject in both if subject not in pairs),
            doubtful=tuple(doubtful),
        )


def _visit_labels(firsts: Sequence[Record], seconds: Sequence[Record]) -> tuple[str, str]:
    """Use the operators' labels, if each visit has one that all subjects share."""
    first, second = _shared_label(firsts), _shared_label(seconds)
    if first and second and first != second:
        return first, second
    return _VISITS


def _shared_label(records: Sequence[Record]) -> str | None:
    labels = {(record.session.header.visit or "").casefold() for record in records}
    return records[0].session.header.visit if len(labels) == 1 else None
