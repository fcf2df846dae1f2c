"""A dry run: what a protocol would do on a rig."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from numbers import Integral
from typing import TYPE_CHECKING, Any

from controller.planning.limits import tallest_m
from controller.planning.marker_codes import codes_in_words
from controller.planning.moves import (
    blocks_in_words,
    checked_plan,
    new_seed,
    plan_warnings,
    serial_codes,
    session_duration_s,
    strongest_m_s2,
)
from controller.planning.request import Request, require_bases, require_height
from daq.legs import OTHER_SIDE
from daq.participant import HEIGHTS_M, Participant
from daq.short_repr import short_repr
from daq.table import Table
from protocols import staircase
from protocols.basis import Basis
from protocols.moves import EXAMPLE_THRESHOLD_M_S2
from protocols.plan import Plan, PlannedTrial, count_turns, extra_trials, tracks_of
from protocols.schedule import without_steps
from protocols.schema import Protocol
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import RigSettings, cannot_stop

if TYPE_CHECKING:
    from pandas import DataFrame

OLDER_YEARS = 65
"""From this age, sideways moves get a warning. It is our choice, and no clinical limit."""


@short_repr("protocol", "rig", "seed", "trials", "max_accel_m_s2", "session_duration_s", "warnings")
@dataclass(frozen=True)
class CheckedPlan:
    """A plan that the rig can do. Its attributes are the keys of ``perturblab check --json``."""

    protocol: str
    rig: str
    seed: int
    protocol_file: str
    rig_file: str
    max_travel_m: float
    session_duration_s: float
    max_accel_m_s2: float
    max_trials: int
    warnings: list[str]
    trials: Plan
    """A search or a staircase shows its path if the person never steps."""
    participant: Participant
    scaled_to_height_m: float | None
    max_height_m: float | None
    """These two are None unless the protocol is scaled to the person's height."""
    order_row: int | None
    order_rows: list[list[str]]
    """The names of counterbalanced blocks, in each order that subjects get."""
    turns: int
    """How often the person must turn a quarter, between sideways moves and the others."""
    serial_codes: dict[str, int]
    gives_verdicts: bool
    notes: list[str]
    """What the trials alone do not show, in words."""
    size_bases: list[Basis]
    """The sizes that come from the person's earlier visits, each with its source."""
    max_added_accel_m_s2: float | None
    """The strongest of the trials that the operator may add to a search. None if there are none."""
    slots: Plan
    """Every trial that a session may run, unless the operator adds some. It is not in the JSON."""

    def to_json(self) -> dict[str, Any]:
        trials = [_describe(number, trial) for number, trial in enumerate(self.trials, 1)]
        document = vars(self) | {"trials": trials, "participant": asdict(self.participant)}
        document["size_bases"] = [asdict(basis) for basis in self.size_bases]
        del document["slots"]
        return document

    def to_frame(self) -> DataFrame:
        """One row for each trial. It needs pandas."""
        return Table.from_records(self.to_json()["trials"]).to_frame()


def plan_session(request: Request) -> CheckedPlan:
    """As `check_request`, for a session that will really run, and so must know the person."""
    require_height(request.protocol.settings, request.participant.height_m)
    require_bases(request.protocol.settings, request.bases)
    return check_request(request)


def check_request(request: Request) -> CheckedPlan:
    """Make the plan, or raise SettingsError at the line that the rig cannot do.

    With no height, no subject or no bases, it shows the protocol as it is written, and says so.
    """
    protocol, rig, seed = request.protocol, request.rig, request.seed
    participant, order_row = request.participant, request.order_row
    settings, height_m = protocol.settings, participant.height_m
    bases = request.bases
    plan = checked_plan(protocol, rig.settings, seed, height_m, order_row, bases)
    written_m = settings.written_for_height_m
    shown_m = written_m and (height_m or written_m)
    most_m = shown_m and max(shown_m, tallest_m(settings, rig.settings, bases) or 0)
    names = {trial.block_index: trial.block_name for trial in plan}
    rows = [[names[index] for index in row] for row in settings.order_rows]
    codes = serial_codes(settings, rig.settings)
    turns = 0 if rig.settings.moves_sideways else count_turns(plan)
    notes = [
        *external_notes(plan, rig.settings),
        *basis_notes(plan, bases),
        *search_notes(plan),
        *staircase_notes(plan),
        *interleaving_notes(plan),
        *turn_notes(plan, turns),
        *order_notes(settings, plan, order_row),
    ]
    if shown_m and most_m:
        notes.append(height_note(shown_m, most_m, is_given=height_m is not None))
    if codes:
        notes.append(codes_in_words(codes))
    if settings.checklist:
        notes.append(f"Before anything moves, you confirm: {'; '.join(settings.checklist)}")
    if not rig.settings.gives_verdicts:
        notes.append("This rig has no IMUs for the person, so the operator gives each outcome.")
    return CheckedPlan(
        protocol=protocol.settings.name,
        rig=rig.settings.name,
        seed=seed,
        protocol_file=protocol.source,
        rig_file=rig.source,
        max_travel_m=round(max(trial.profile.travel_m for trial in plan), 9),
        session_duration_s=round(session_duration_s(plan, rig.settings), 1),
        max_accel_m_s2=strongest_m_s2(plan),
        max_trials=len(plan),
        warnings=[
            *plan_warnings(protocol, rig, height_m, bases),
            *sideways_warnings(plan, participant),
        ],
        trials=Plan(without_steps(plan)),
        participant=participant,
        scaled_to_height_m=shown_m,
        max_height_m=most_m,
        order_row=(order_row or 1) if rows else None,
        order_rows=rows,
        turns=turns,
        serial_codes=codes,
        gives_verdicts=rig.settings.gives_verdicts,
        notes=notes,
        size_bases=list(bases or ()),
        max_added_accel_m_s2=max(
            (trial.profile.accel_m_s2 for trial in extra_trials(plan)), default=None
        ),
        slots=Plan(plan),
    )


def seed_or_new(seed: object) -> int:
    if seed is None:
        return new_seed()
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise SettingsError(f"seed: {seed!r} is not a whole number from 0 to {2**32 - 1}.")
    return int(seed)


def _describe(number: int, trial: PlannedTrial) -> dict[str, Any]:
    profile = trial.profile
    return {
        "number": number,
        "block": trial.block_name,
        "condition": trial.block.condition,
        "practice": trial.block.practice,
        "training": trial.block.training,
        "catch": trial.catch,
        "activity": trial.block.activity,
        "adaptive": trial.block.follows_verdicts,
        "accel_m_s2": profile.accel_m_s2,
        "accel_time_s": profile.accel_time_s,
        "cruise_time_s": profile.cruise_time_s,
        "decel_m_s2": profile.decel_m_s2,
        "direction": profile.direction,
        "foreperiod_s": trial.foreperiod_s,
        "peak_speed_m_s": round(profile.peak_speed_m_s, 9),
        "travel_m": round(profile.travel_m, 9),
        "duration_s": trial.block.duration_s
        if trial.block.activity
        else round(profile.duration_s, 9),
        "decel_time_s": profile.fixed_decel_time_s or round(profile.decel_time_s, 9),
    }


# What a list of trials does not show, in the words of ``check`` and of the console.


def external_notes(plan: Sequence[PlannedTrial], rig: RigSettings) -> Iterator[str]:
    if not rig.stopped_by:
        return
    yield f"You set and start each move on the platform's own panel. {cannot_stop(rig.stopped_by)}"
    if "limits" not in rig.model_fields_set:
        yield "The rig file gives no limits, so check yourself that the platform can do each move."
    if any(trial.blind for trial in plan):
        yield "No block is blind on this rig, because you must know each move to set it."


def basis_notes(plan: Sequence[PlannedTrial], bases: Sequence[Basis] | None) -> Iterator[str]:
    if bases is not None:
        yield from (basis.source for basis in bases)
        return
    if any(trial.block.percent_of_threshold for trial in plan):
        yield (
            "THESE SIZES ARE ONLY AN EXAMPLE, for a threshold of "
            f"{EXAMPLE_THRESHOLD_M_S2:g} m/s². The real ones follow from the person's own, and "
            "may be several times as strong. Give the subject's id to see them."
        )
    if any(trial.block.order == "staircase" for trial in plan):
        yield (
            "Staircases are shown from their lowest size. In a session they go on from the "
            "person's last visit, and may be stronger."
        )


def _blocks_of(plan: Sequence[PlannedTrial]) -> list[list[PlannedTrial]]:
    return [list(group) for _, group in groupby(plan, lambda trial: trial.block_index)]


def _blocks_in(plan: Sequence[PlannedTrial], order: str) -> list[list[PlannedTrial]]:
    return [trials for trials in _blocks_of(plan) if trials[0].block.order == order]


def search_notes(plan: Sequence[PlannedTrial]) -> Iterator[str]:
    extras = extra_trials(plan)
    for trials in _blocks_in(plan, "adaptive"):
        first, tracks = trials[0], tracks_of(trials)
        rule = first.block.adaptive
        ceiling_m_s2 = max(track[0].block.levels_m_s2[-1] for track in tracks)
        never = "steps" if rule.target == "step" else "takes several steps"
        each = " in each direction" if len(tracks) > 1 else ""
        note = (
            f"* '{first.block_name}' is adaptive: this is its path if the person never {never}. "
            f"Each move depends on the verdicts so far. It runs at most {rule.max_trials} "
            f"trials{each}, rises by at most {rule.max_rise_m_s2:g} m/s², and never passes "
            f"{ceiling_m_s2:g} m/s²."
        )
        if strongest_m_s2(trials) < ceiling_m_s2:
            note += " That is too few trials to reach the ceiling."
        added = [trial for trial in extras if trial.block_index == first.block_index]
        if added:
            note += (
                f" If it ends with no clear threshold, you may add up to {rule.max_extra_trials} "
                f"trials{each}, of at most {strongest_m_s2(added):g} m/s²."
            )
        yield note
    if any(trial.block.needs_step_counts for trial in plan):
        yield (
            "This protocol goes on after a single step. Where sensors cannot count the steps, the "
            "operator is asked after each. Steps that nobody counts are taken as several."
        )


def staircase_notes(plan: Sequence[PlannedTrial]) -> Iterator[str]:
    for trials in _blocks_in(plan, "staircase"):
        rule = trials[0].block.staircase
        good = "at most one step" if rule.good == "one_step" else "no step"
        lines = [
            f"* '{trials[0].block_name}' is a staircase: this is its path if every recovery is "
            f"good, which means {good}. It aims at {rule.good_percent:g}% of good recoveries."
        ]
        for track in tracks_of(trials):
            block = track[0].block
            lines.append(
                f"{track[0].profile.direction.capitalize()}: up {staircase.rise_m_s2(block):.2g}, "
                f"down {staircase.drop_m_s2(block):.2g}, within {block.levels_m_s2[0]:g} to "
                f"{block.levels_m_s2[-1]:g} m/s²."
            )
        yield " ".join(lines)


def interleaving_notes(plan: Sequence[PlannedTrial]) -> Iterator[str]:
    blocks = [track[0].block_index for track in tracks_of(plan)]
    if len(blocks) > len(set(blocks)):
        yield (
            "Where directions are interleaved, each follows its own verdicts. After a step in one "
            "direction, a stronger move may come in another."
        )


def turn_notes(plan: Sequence[PlannedTrial], turns: int) -> Iterator[str]:
    if not turns:
        return
    note = (
        "For left and right moves the person stands a quarter turn to their left, across the "
        f"track. They must turn {'once' if turns == 1 else f'{turns} times'}, and the session "
        "waits for each turn."
    )
    if any(count_turns(trials) > 2 for trials in _blocks_of(plan)):
        note += " For fewer turns, give the sideways moves a block of their own."
    yield note


def sideways_warnings(plan: Sequence[PlannedTrial], participant: Participant) -> Iterator[str]:
    """Warn of sideways moves for an older person, and for one who has a weak side."""
    directions = {trial.profile.direction for trial in plan if trial.moves}
    if directions.isdisjoint(("left", "right")):
        return
    advice = "Use a harness, have a helper stand close, and begin gently."
    age_years, side = participant.age_years, participant.affected_side
    if age_years is not None and age_years >= OLDER_YEARS:
        yield (
            f"The plan has sideways moves, and this person is {age_years:g}. One leg can catch on "
            f"the other in a sideways step, and the fall is then onto the hip. {advice}"
        )
    if side and OTHER_SIDE[side] in directions:
        yield (
            f"Moves to the {OTHER_SIDE[side]} throw this person toward their affected {side} "
            f"side. {advice}"
        )


def order_notes(protocol: Protocol, plan: Sequence[PlannedTrial], row: int | None) -> Iterator[str]:
    if protocol.block_order == "random":
        yield f"The blocks are shuffled. This time: {blocks_in_words(plan)}."
    elif protocol.order_rows:
        count, lead = len(protocol.order_rows), "This is"
        if row is None:
            row, lead = 1, "With no subject, this is"
        yield (
            f"The blocks are counterbalanced. {lead} row {row} of {count}, as for subjects "
            f"{row}, {row + count}, {row + 2 * count} and so on."
        )


def height_note(shown_m: float, most_m: float, *, is_given: bool) -> str:
    shown = f"The moves are scaled to a height of {shown_m:g} m"
    reach = "for any height" if most_m >= HEIGHTS_M[1] else f"up to a height of {most_m:g} m"
    example = "" if is_given else ", as an example: a session needs the person's own"
    return f"{shown}{example}. The rig can do them {reach}."
