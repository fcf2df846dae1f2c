"""The statistics of a study. Each subject gives at most one value, or one pair, to each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from statistics import fmean, stdev
from typing import Any, Literal

from analysis.stats.correlation import Correlation, pearson
from analysis.stats.observations import Arm, Observation, SessionSummary, observations_of
from analysis.stats.paired import PairedTest, Reliability, paired_t, reliability
from analysis.stats.participants import Participants
from analysis.stats.warnings import participant_warnings, session_warnings
from daq.short_repr import short_repr

STEP_ACC = "step_acc_m_s2"
_GROUPS = ("ankle", "middle", "hip")

Kind = Literal["retest", "schedule", "condition"]
_BySubject = Mapping[str, Observation]


@dataclass(frozen=True)
class Description:
    n: int
    mean: float | None
    sd: float | None


@dataclass(frozen=True)
class GroupRow:
    group: str
    """ankle, middle, hip, none or all."""
    subjects: int
    sexes: Mapping[str, int]
    step_acc: Description
    values_m_s2: tuple[float, ...]
    columns: Mapping[str, Description]


@dataclass(frozen=True)
class Association:
    """Step-Acc against one column of the participants table."""

    column: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    result: Correlation
    missing: int
    """Subjects who have a Step-Acc, but no value in the column."""


@short_repr()
@dataclass(frozen=True)
class ArmResult:
    """Between subjects, on each one's first visit."""

    arm: Arm
    groups: tuple[GroupRow, ...]
    associations: tuple[Association, ...]
    bounds: tuple[str, ...]
    """Subjects who are left out, because their Step-Acc is only a bound."""

    def to_json(self) -> dict[str, Any]:
        return {
            "label": self.arm.label,
            **asdict(self.arm),
            "excluded_bounds": list(self.bounds),
            "groups": [
                {"group": row.group, "subjects": row.subjects, "sexes": dict(row.sexes)}
                | {STEP_ACC: asdict(row.step_acc)}
                | {"columns": {name: asdict(found) for name, found in row.columns.items()}}
                for row in self.groups
            ],
            "correlations": [
                {"column": one.column, **asdict(one.result), "excluded_missing": one.missing}
                for one in self.associations
            ],
        }


@short_repr()
@dataclass(frozen=True)
class Comparison:
    kind: Kind
    arms: tuple[Arm, Arm]
    first: tuple[float, ...]
    second: tuple[float, ...]
    test: PairedTest
    reliability: Reliability | None
    bounds: tuple[str, ...]

    @property
    def sides(self) -> tuple[str, str]:
        if self.kind == "retest":
            return "first visit", "second visit"
        first, second = (getattr(arm, self.kind) or "no condition" for arm in self.arms)
        return first, second

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "arms": [arm.label for arm in self.arms],
            "sides": list(self.sides),
            "simulated": self.arms[0].simulated,
            "excluded_bounds": list(self.bounds),
            **asdict(self.test),
            "reliability": asdict(self.reliability) if self.reliability else None,
        }


@short_repr()
@dataclass(frozen=True)
class Study:
    sessions: tuple[SessionSummary, ...]
    participants: Participants | None
    observations: tuple[Observation, ...]
    arms: tuple[ArmResult, ...]
    """Real before simulated, and then the largest first."""
    comparisons: tuple[Comparison, ...]

    @property
    def subjects(self) -> list[str]:
        return sorted({one.subject for one in self.observations})

    @property
    def simulated(self) -> bool:
        return any(session.simulated for session in self.sessions)

    @property
    def mixed(self) -> bool:
        return self.simulated and not all(session.simulated for session in self.sessions)

    @property
    def warnings(self) -> list[str]:
        table = self.participants
        about_table = participant_warnings(table, self.subjects) if table else ()
        return [*session_warnings(self.sessions, self.observations), *about_table]

    def to_json(self) -> dict[str, Any]:
        table = self.participants
        matching = None
        if table:
            no_row, no_session = table.unmatched(self.subjects)
            matching = {"without_row": no_row, "without_session": no_session}
            matching["duplicates"] = list(table.duplicates)
        return {
            "simulated": self.simulated,
            "mixed": self.mixed,
            "subjects": self.subjects,
            "participants": matching,
            "arms": [arm.to_json() for arm in self.arms],
            "comparisons": [comparison.to_json() for comparison in self.comparisons],
            "warnings": self.warnings,
        }


def summarise(sessions: Sequence[SessionSummary], participants: Participants | None) -> Study:
    observations = observations_of(sessions)
    visits: dict[Arm, tuple[dict[str, Observation], dict[str, Observation]]] = {}
    for one in observations:
        if one.visit in (1, 2):
            visits.setdefault(one.arm, ({}, {}))[one.visit - 1][one.subject] = one
    arms = sorted(visits, key=lambda arm: (arm.simulated, -len(visits[arm][0])))

    comparisons = [_compare("retest", (arm, arm), *visits[arm]) for arm in arms]
    for a, b in combinations(arms, 2):
        if replace(a, schedule=b.schedule) == b:
            comparisons.append(_compare("schedule", (a, b), visits[a][0], visits[b][0]))
        elif replace(a, condition=b.condition) == b:
            comparisons.append(_compare("condition", (a, b), visits[a][0], visits[b][0]))
    return Study(
        sessions=tuple(sessions),
        participants=participants,
        observations=tuple(observations),
        arms=tuple(_between(arm, visits[arm][0], participants or Participants()) for arm in arms),
        comparisons=tuple(one for one in comparisons if one.first or one.bounds),
    )


def _between(arm: Arm, firsts: _BySubject, table: Participants) -> ArmResult:
    values = _values(firsts)
    members: dict[str, list[str]] = {name: [] for name in (*_GROUPS, "none")}
    for subject, one in firsts.items():
        members[one.series["group"] or "none"].append(subject)
    if not members["none"]:
        del members["none"]
    members["all"] = list(firsts)

    associations = []
    for column in table.numeric:
        known = {s: x for s in values if (x := table.number(s, column)) is not None}
        xs, ys = tuple(known.values()), tuple(values[subject] for subject in known)
        associations.append(Association(column, xs, ys, pearson(xs, ys), len(values) - len(xs)))
    return ArmResult(
        arm=arm,
        groups=tuple(_group(name, own, values, table) for name, own in members.items()),
        associations=tuple(associations),
        bounds=tuple(subject for subject in firsts if subject not in values),
    )


def _values(observations: _BySubject) -> dict[str, float]:
    return {s: v for s, one in observations.items() if (v := one.step_acc_m_s2) is not None}


def _group(
    name: str, subjects: Sequence[str], values: Mapping[str, float], table: Participants
) -> GroupRow:
    own = tuple(values[subject] for subject in subjects if subject in values)
    sexes = (table.cell(subject, table.sex_column or "") for subject in subjects)
    return GroupRow(
        group=name,
        subjects=len(subjects),
        sexes=dict(sorted(Counter(str(sex).casefold() for sex in sexes if sex).items())),
        step_acc=_describe(own),
        values_m_s2=own,
        columns={c: _describe([table.number(s, c) for s in subjects]) for c in table.numeric},
    )


def _describe(values: Sequence[float | None]) -> Description:
    known = [value for value in values if value is not None]
    n = len(known)
    return Description(n, fmean(known) if n else None, stdev(known) if n > 1 else None)


def _compare(kind: Kind, arms: tuple[Arm, Arm], a: _BySubject, b: _BySubject) -> Comparison:
    values_a, values_b = _values(a), _values(b)
    paired = {s: (value, values_b[s]) for s, value in values_a.items() if s in values_b}
    first, second = (tuple(pair[side] for pair in paired.values()) for side in (0, 1))
    return Comparison(
        kind=kind,
        arms=arms,
        first=first,
        second=second,
        test=paired_t(first, second),
        reliability=reliability(first, second) if kind == "retest" else None,
        bounds=tuple(subject for subject in a if subject in b and subject not in paired),
    )
