"""What is known of each subject, from the participants table and from the sessions' headers.

Where the two differ, the table wins and a note says so.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from analysis.stats.observations import SessionSummary, in_order
from analysis.stats.participants import Participants
from analysis.visit import instant, may_be_one_person
from daq.participant import Participant, subject_id

MAX_GROUPS = 12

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
    """The groups to compare, in the table's order."""
    notes: tuple[str, ...]


def people_of(sessions: Sequence[SessionSummary], table: Participants) -> People:
    own: dict[str, list[SessionSummary]] = {}
    # A rehearsal on the mock must not speak for a real person.
    for session in sorted(in_order(sessions), key=lambda one: one.simulated):
        own.setdefault(subject_id(session.subject), []).append(session)
    notes = [
        f"{subject}: the sessions give ages or heights that do not fit one person. They count "
        "as one person's visits. Check that the id was not used twice."
        for subject, visits in own.items()
        if any(_are_two_people(*pair) for pair in combinations(visits, 2))
    ]
    groups = _one_spelling(_groups(own, table, notes), notes)
    for detail in _DETAILS:
        table = _with_detail(table, detail, own, notes)
    names = tuple(dict.fromkeys(groups.values()))
    if names and (without := sorted(set(own) - set(groups))):
        notes.append(f"These have no group, and count only in 'everyone': {', '.join(without)}.")
    if len(names) == 1:
        notes.append(f"There is only one group, {names[0]}, so no groups are compared.")
    if len(names) > MAX_GROUPS:
        notes.append(f"There are {len(names)} groups. More than {MAX_GROUPS} are not compared.")
    return People(table, groups, names if 1 < len(names) <= MAX_GROUPS else (), tuple(notes))


def _are_two_people(then: SessionSummary, now: SessionSummary) -> bool:
    try:
        between = instant(now.started_utc) - instant(then.started_utc)
    except ValueError:
        return False
    people = Participant(**then.participant), Participant(**now.participant)
    return then.simulated == now.simulated and not may_be_one_person(*people, between)


def _groups(own: _Sessions, table: Participants, notes: list[str]) -> dict[str, str]:
    found = {}
    for subject in dict.fromkeys((*(one for one in table.rows if one in own), *own)):
        listed = _tidy(str(table.cell(subject, table.group_column or "") or ""))
        typed = [_tidy(one.group or "") for one in own[subject] if table.uses_header_groups]
        named = [name for name in (listed, *typed) if name]
        if not named:
            continue
        found[subject] = used = named[0]
        if others := ", ".join(sorted({one for one in named if one.casefold() != used.casefold()})):
            source = "the participants table" if listed else "the first session"
            notes.append(
                f"{subject}: the group is {used} in {source}, but {others} in "
                f"{'a' if listed else 'a later'} session. {used} is used."
            )
    return found


def _tidy(name: str) -> str:
    return " ".join(subject_id(name).split())


def _one_spelling(groups: Mapping[str, str], notes: list[str]) -> dict[str, str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(groups.values()):
        if (used := first.setdefault(name.casefold(), name)) != name:
            notes.append(f"The groups {used} and {name} are taken as one.")
    return {subject: first[name.casefold()] for subject, name in groups.items()}


def _with_detail(
    table: Participants, detail: str, own: _Sessions, notes: list[str]
) -> Participants:
    """Each subject's first session that has the detail gives it."""
    names, gap = _DETAILS[detail]
    typed = {
        subject: value
        for subject, sessions in own.items()
        for session in reversed(sessions)
        if (value := session.participant.get(detail)) is not None
    }
    if not typed:
        return table
    plain = {"".join(filter(str.isalnum, name.casefold())): name for name in table.numeric}
    column = next((plain[name] for name in names if name in plain), None)
    if column is None:
        column = f"session_{detail}" if detail in table.columns else detail
        table = replace(table, columns=(*table.columns, column), numeric=(*table.numeric, column))
    rows = dict(table.rows)
    for subject, value in typed.items():
        if (listed := table.number(subject, column)) is None:
            rows[subject] = {**rows.get(subject, {}), column: float(value)}
        elif abs(listed - value) > gap:
            notes.append(
                f"{subject}: {column} is {listed:g} in the participants table, but {value:g} in "
                f"a session. {listed:g} is used."
            )
    return replace(table, rows=rows)
