"""What is known of each subject, from the participants table and from the sessions' headers.

Where the two differ, the table wins and a note says so.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from analysis.stats.participants import Participants
from analysis.stats.records import in_order
from analysis.summary import SessionSummary, may_be_one_person
from daq.legs import Side
from daq.participant import Participant, subject_id

MAX_GROUPS = 12
_CONTROL = re.compile(r"(controls?|ctrl|sham|placebo|usual.care|wait(ing)?.?list)( group)?", re.I)

# For each detail of a header: the table's names for it in the same unit, and the gap that matters.
_DETAILS = {
    "age_years": (("ageyears", "age"), 1.0),
    "height_m": (("heightm",), 0.02),
    "mass_kg": (("masskg", "weightkg"), 2.0),
}
_Sessions = Mapping[str, Sequence[SessionSummary]]


@dataclass(frozen=True)
class People:
    table: Participants
    """With the headers' age, height and mass filled in."""
    groups: Mapping[str, str]
    """The study group of each subject who has one."""
    compared: tuple[str, ...]
    """The groups to compare, in the table's order. A control group is first."""
    notes: tuple[str, ...]
    affected_sides: Mapping[str, Side] = field(default_factory=dict)

    def participant(self, subject: str) -> Participant:
        """Give a subject's details, from the table or else from their first session."""
        age_years, height_m, mass_kg = (
            self.table.number(subject, _column_of(self.table, detail) or "") for detail in _DETAILS
        )
        return Participant(height_m, mass_kg, age_years, self.affected_sides.get(subject))


def people_of(sessions: Sequence[SessionSummary], table: Participants) -> People:
    """Give each subject a study group, an age, a height and a mass, as far as they are known."""
    visits: dict[str, list[SessionSummary]] = {}
    # A rehearsal on the mock must not speak for a real person.
    for session in sorted(in_order(sessions), key=lambda session: session.simulated):
        visits.setdefault(session.subject, []).append(session)
    notes = [
        f"{subject}: the sessions give ages or heights that do not fit one person. They count "
        "as one person's visits. Check that the id was not used twice."
        for subject in visits
        if any(_are_two_people(*pair) for pair in combinations(visits[subject], 2))
    ]
    groups = _one_spelling(_groups(visits, table, notes), notes)
    for detail in _DETAILS:
        table = _with_detail(table, detail, visits, notes)
    names = tuple(
        sorted(dict.fromkeys(groups.values()), key=lambda name: not _CONTROL.fullmatch(name))
    )
    without = sorted(set(visits) - set(groups))
    if names and without:
        notes.append(f"These have no group, and count only in 'everyone': {', '.join(without)}.")
    if len(names) == 1:
        notes.append(f"There is only one group, {names[0]}, so no groups are compared.")
    if len(names) > MAX_GROUPS:
        notes.append(f"There are {len(names)} groups. More than {MAX_GROUPS} are not compared.")
    affected_sides = _affected_sides(visits, table, notes)
    compared = names if 1 < len(names) <= MAX_GROUPS else ()
    return People(table, groups, compared, tuple(notes), affected_sides)


def _affected_sides(visits: _Sessions, table: Participants, notes: list[str]) -> dict[str, Side]:
    """The table gives a subject's side, or else the first session that has one."""
    sides = {}
    for subject, sessions in visits.items():
        given = [table.affected_side(subject)]
        given += [session.header.participant.affected_side for session in sessions]
        known = [side for side in given if side]
        if known:
            sides[subject] = known[0]
        if len(set(known)) > 1:
            source = "the participants table" if given[0] else "the first session"
            notes.append(
                f"{subject}: the affected side is given as both left and right. "
                f"{known[0].capitalize()} is used, as in {source}."
            )
    return sides


def _are_two_people(then: SessionSummary, now: SessionSummary) -> bool:
    try:
        return then.simulated == now.simulated and not may_be_one_person(then.header, now.header)
    except ValueError:
        return False


def _groups(visits: _Sessions, table: Participants, notes: list[str]) -> dict[str, str]:
    groups = {}
    for subject in dict.fromkeys((*(name for name in table.rows if name in visits), *visits)):
        listed = _tidy(str(table.cell(subject, table.group_column or "") or ""))
        names = [listed]
        if table.uses_header_groups:
            names += [_tidy(session.header.group or "") for session in visits[subject]]
        names = [name for name in names if name]
        if not names:
            continue
        groups[subject] = used = names[0]
        others = ", ".join(sorted({name for name in names if name.casefold() != used.casefold()}))
        if others and listed:
            conflict = f"in the participants table, but {others} in a session"
        elif others:
            conflict = f"in the first session, but {others} in a later session"
        else:
            continue
        notes.append(f"{subject}: the group is {used} {conflict}. {used} is used.")
    return groups


def _tidy(name: str) -> str:
    return " ".join(subject_id(name).split())


def _one_spelling(groups: Mapping[str, str], notes: list[str]) -> dict[str, str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(groups.values()):
        used = first.setdefault(name.casefold(), name)
        if used != name:
            notes.append(f"The groups {used} and {name} are taken as one.")
    return {subject: first[name.casefold()] for subject, name in groups.items()}


def _column_of(table: Participants, detail: str) -> str | None:
    plain = {"".join(filter(str.isalnum, name.casefold())): name for name in table.numeric}
    names = (*_DETAILS[detail][0], f"session{detail.replace('_', '')}")
    return next((plain[name] for name in names if name in plain), None)


def _with_detail(
    table: Participants, detail: str, visits: _Sessions, notes: list[str]
) -> Participants:
    """Each subject's first session that has the detail gives it."""
    gap = _DETAILS[detail][1]
    typed: dict[str, float] = {}
    for subject, sessions in visits.items():
        for session in sessions:
            value = getattr(session.header.participant, detail)
            if value is not None:
                typed.setdefault(subject, value)
    if not typed:
        return table
    column = _column_of(table, detail)
    if column is None:
        column = f"session_{detail}" if detail in table.columns else detail
        table = replace(table, columns=(*table.columns, column), numeric=(*table.numeric, column))
    rows = dict(table.rows)
    for subject, value in typed.items():
        listed = table.number(subject, column)
        if listed is None:
            rows[subject] = {**rows.get(subject, {}), column: float(value)}
        elif abs(listed - value) > gap:
            notes.append(
                f"{subject}: {column} is {listed:g} in the participants table, but {value:g} in "
                f"a session. {listed:g} is used."
            )
    return replace(table, rows=rows)
