"""Which code byte stands for which condition."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

from protocols.plan import PlannedTrial
from protocols.yaml_tree import Remark, SettingsError
from rigs.schema.markers import HIGHEST_CODE


def code_names(trial: PlannedTrial) -> list[str]:
    """What a rig file may call this trial, the most exact first."""
    condition = trial.block.condition
    if trial.moves:
        what: str = trial.profile.direction
    else:
        what = trial.block.activity or "catch"
    if not condition:
        return [what]
    if trial.moves:
        return [f"{condition} {what}", condition, what]
    return [f"{condition} {what}", what]  # a catch trial must not pass for a move


def assign_codes(plan: Sequence[PlannedTrial], given: Mapping[str, int]) -> dict[str, int]:
    """Give each exact name a code: the `given` one, or else the lowest that is free."""
    free = [code for code in range(1, HIGHEST_CODE + 1) if code not in given.values()]
    codes = {}
    for names in sorted({tuple(code_names(trial)) for trial in plan}):
        chosen = [given[name] for name in names if name in given]
        if chosen:
            codes[names[0]] = chosen[0]
        elif free:
            codes[names[0]] = free.pop(0)
        else:
            raise SettingsError(
                f"markers.serial: the protocol has more conditions than the {HIGHEST_CODE} codes."
            )
    return codes


def misspelt(plan: Sequence[PlannedTrial], given: Mapping[str, int]) -> Iterator[Remark]:
    """Find given names that are nearly a trial's. Any other may be for another protocol."""
    names = {name for trial in plan for name in code_names(trial)}
    lacking = {name.lower(): name for name in sorted(names - given.keys())}
    for name in given:
        if name in names:
            continue
        for near in get_close_matches(name.lower(), lacking, n=1, cutoff=0.85):
            cause = f"{name}: no trial has this name. Did you mean '{lacking[near]}'?"
            yield ("markers", "serial", "codes", name), cause


def codes_in_words(codes: Mapping[str, int]) -> str:
    return "Serial codes: " + ", ".join(f"{code} for {name}" for name, code in codes.items())
