"""Which code byte stands for which condition."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches

from protocols.plan import PlannedTrial
from protocols.yaml_tree import Remark, SettingsError
from rigs.schema.markers import HIGHEST_CODE


def code_names(trial: PlannedTrial) -> list[str]:
    """What a rig file may call this trial, the most exact first."""
    condition = trial.block.condition
    what = trial.block.activity or (trial.profile.direction if trial.moves else "catch")
    if not condition:
        return [what]
    # A catch trial must not pass for a move.
    return [f"{condition} {what}", *([condition, what] if trial.moves else [what])]


def assign_codes(plan: Sequence[PlannedTrial], given: Mapping[str, int]) -> dict[str, int]:
    """By exact name. Those not `given` get the lowest free codes, whatever the plan's order."""
    free = (code for code in range(1, HIGHEST_CODE + 1) if code not in given.values())
    codes = {}
    for names in sorted({tuple(code_names(trial)) for trial in plan}):
        if not (code := next((given[n] for n in names if n in given), None) or next(free, None)):
            raise SettingsError(
                f"markers.serial: the protocol has more conditions than the {HIGHEST_CODE} codes."
            )
        codes[names[0]] = code
    return codes


def misspelt(plan: Sequence[PlannedTrial], given: Mapping[str, int]) -> Iterator[Remark]:
    """Any other name that is not used may be for another protocol."""
    names = {name for trial in plan for name in code_names(trial)}
    lacking = {name.lower(): name for name in sorted(names - given.keys())}
    for name in (one for one in given if one not in names):
        for near in get_close_matches(name.lower(), lacking, n=1, cutoff=0.85):
            cause = f"{name}: no trial has this name. Did you mean '{lacking[near]}'?"
            yield ("markers", "serial", "codes", name), cause


def codes_in_words(codes: Mapping[str, int]) -> str:
    return "Serial codes: " + ", ".join(f"{code} for {name}" for name, code in codes.items())
