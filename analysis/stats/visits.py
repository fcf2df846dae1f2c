"""A study's visits: which labels are one visit, their order, and which is the baseline."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations

from daq.errors import DataError
from daq.participant import visit_key

NO_LABEL = "no label"
_ALIKE_RATIO = 0.85

Attendance = Mapping[str, Mapping[str, str]]
"""For each subject, when each of their visits started."""


@dataclass(frozen=True)
class Timetable:
    """The visits of a study, from the first to the last."""

    visits: tuple[str, ...]
    baseline: str
    notes: tuple[str, ...] = ()

    def after(self, visit: str) -> tuple[str, ...]:
        return self.visits[self.visits.index(visit) + 1 :]


def visit_title(visit: str) -> str:
    """Name a visit in a sentence or a figure, where a bare number would say nothing."""
    return f"visit {visit}" if visit.isdecimal() else visit


def one_spelling(labels: Iterable[str | None]) -> dict[str | None, str | None]:
    """Give each typed label the commonest spelling of its visit. A blank one gets None."""
    typed = list(labels)
    spellings: dict[str, Counter[str]] = {}
    for label in typed:
        if label and visit_key(label):
            spellings.setdefault(visit_key(label), Counter())[" ".join(label.split())] += 1
    usual = {key: counts.most_common(1)[0][0] for key, counts in spellings.items()}
    return {label: usual.get(visit_key(label or "")) for label in typed}


def timetable_of(attendance: Attendance, labels: set[str], baseline: str | None) -> Timetable:
    """Put the visits in order, and choose the baseline unless that names one of them.

    `labels` are those visits that operators named. The others were numbered by date.
    """
    people = Counter(visit for visits in attendance.values() for visit in visits)
    visits = _in_order(attendance, people)
    named = [visit for visit in visits if visit_key(visit) == visit_key(baseline or "")]
    chosen = named[0] if named else _earliest(visits, labels, people)
    notes = [*_look_alikes(visits, labels, attendance), *_out_of_order(visits, attendance)]
    fullest = max(visits, key=people.__getitem__)
    if not named and 2 * people[chosen] <= people[fullest]:
        notes.append(
            f"The baseline is {visit_title(chosen)}, as it is the earliest visit. But it has only "
            f"{people[chosen]} of the {len(attendance)} people, and {visit_title(fullest)} has "
            f"{people[fullest]}. --baseline chooses another."
        )
    if named and len(visits) > 1 and chosen == visits[-1]:
        notes.append(f"No visit follows the baseline {chosen}, so none is compared with it.")
    return Timetable(visits, chosen, tuple(notes))


def check_baseline(baseline: str | None, timetables: Iterable[Timetable]) -> None:
    """Raise DataError if `baseline` is given, and names no visit."""
    visits = dict.fromkeys(visit for timetable in timetables for visit in timetable.visits)
    if baseline is not None and visit_key(baseline) not in map(visit_key, visits):
        raise DataError(
            f"--baseline: no visit with a result has the label {baseline[:200]!r}. "
            f"Choose from: {', '.join(list(visits)[:20])}."
        )


def _in_order(attendance: Attendance, people: Mapping[str, int]) -> tuple[str, ...]:
    """Go by the order in which each person had the visits, as people join on different dates."""
    before: Counter[tuple[str, str]] = Counter()
    first_start: dict[str, str] = {}
    for starts in attendance.values():
        before.update(combinations(sorted(starts, key=starts.__getitem__), 2))
        for visit, start in starts.items():
            first_start[visit] = min(start, first_start.get(visit, start))
    earlier: dict[str, set[str]] = {visit: set() for visit in first_start}
    for (first, second), count in before.items():
        if count > before[second, first]:
            earlier[second].add(first)
    ordered: list[str] = []
    while earlier:
        visit = min(
            earlier, key=lambda name: (len(earlier[name]), -people[name], first_start[name], name)
        )
        ordered.append(visit)
        earlier = {name: others - {visit} for name, others in earlier.items() if name != visit}
    return tuple(ordered)


def _earliest(visits: Sequence[str], labels: set[str], people: Mapping[str, int]) -> str:
    """Choose the earliest label, unless the lab labelled only its return visit."""
    labelled = [visit for visit in visits if visit in labels]
    if not labelled or (len(labelled) == 1 and 2 * people[visits[0]] > people[labelled[0]]):
        return visits[0]
    return labelled[0]


def _look_alikes(visits: Sequence[str], labels: set[str], attendance: Attendance) -> Iterator[str]:
    """Name labels that may be one, mistyped: they are nearly the same, and nobody has both."""
    keys = {visit: visit_key(visit) for visit in visits if visit in labels}
    numbers = {visit: [*map(int, re.findall(r"\d+", key))] for visit, key in keys.items()}
    for first, second in combinations(keys, 2):
        if numbers[first] != numbers[second]:
            continue
        if any(first in starts and second in starts for starts in attendance.values()):
            continue
        if SequenceMatcher(None, keys[first], keys[second]).ratio() >= _ALIKE_RATIO:
            yield f"The visits {first} and {second} are kept apart. Check that neither is mistyped."


def _out_of_order(visits: Sequence[str], attendance: Attendance) -> Iterator[str]:
    for subject, starts in attendance.items():
        had = [visit for visit in visits if visit in starts]
        for first, second in combinations(had, 2):
            if starts[second] < starts[first]:
                yield (
                    f"{subject}: {visit_title(second)} is dated before {visit_title(first)}. "
                    "The labels count, and not the dates. Check that they were not swapped."
                )
                break
