"""``init`` and ``check``: getting a protocol ready."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from controller.cli.options import AsJson, ProtocolName, RigName, Seed
from controller.cli.output import plain_console, print_json, warn
from controller.session.planning import (
    checked_plan,
    load_plan_files,
    strongest_in_words,
)
from daq.errors import DataError
from protocols.plan import PlannedTrial
from protocols.settings_file import bundled_files


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")]) -> None:
    """Copy the bundled protocols, rig files and PLC program, for editing."""
    texts = {
        folder / package / f"{name}.yaml": text
        for package in ("protocols", "rigs")
        for name, text in bundled_files(package).items()
    }
    program = files("rigs") / "plc" / "perturblab.st"
    texts[folder / "rigs" / "plc" / program.name] = program.read_text(encoding="utf-8")
    for path, text in texts.items():
        if path.exists():
            print(f"Kept   {path}")
            continue
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise DataError(f"{path}: cannot be written: {error.strerror}") from None
        print(f"Wrote  {path}")
    protocol, rig = folder / "protocols" / "ascending.yaml", folder / "rigs" / "lab.yaml"
    print(f'\nEdit them, then: perturblab check "{protocol}" --rig "{rig}"')


def check(
    protocol: ProtocolName, rig: RigName = "mock", seed: Seed = None, as_json: AsJson = False
) -> None:
    """Show a protocol's plan, and refuse what the rig cannot do. Connects to nothing."""
    from controller.results.checked_plan import check_files, seed_or_new

    loaded, rig_file = load_plan_files(protocol, rig)
    checked = check_files(loaded, rig_file, seed_or_new(seed))
    settings, seed, warnings = rig_file.settings, checked.seed, checked.warnings
    if as_json:
        print_json(checked.to_json())
        _warn(warnings)
        return
    plan, travel_m = checked_plan(loaded, settings, seed), checked.max_travel_m
    console = plain_console()
    console.print(loaded.settings.name, style="bold")
    console.print(loaded.settings.description)
    console.print(_table(checked.to_json()["trials"]))
    searches = {trial.block_index: trial for trial in plan if trial.block.order == "adaptive"}
    for trial in searches.values():
        console.print(_search_note(trial))
    count, time = ("At most ", "At most") if searches else ("", "About")
    console.print(f"Protocol file: {loaded.source}\nRig file: {rig_file.source}", soft_wrap=True)
    moves = (
        f"The strongest move is {strongest_in_words(plan)}. The longest move is {travel_m:.3f} m."
        if travel_m
        else "The platform does not move."
    )
    console.print(
        f"{count}{len(plan)} trial{'s' if plan[1:] else ''}, "
        f"which the rig '{settings.name}' can do.\n{moves}\n"
        f"{time} {checked.session_duration_s / 60:.1f} min, plus the operator's time."
    )
    if plan != checked_plan(loaded, settings, seed + 1):
        console.print(f"The plan depends on chance. To run this very one, give --seed {seed}.")
    _warn(warnings)


def _warn(warnings: list[str]) -> None:
    """Last, so that a long table does not push them out of sight."""
    warn(*(f"Warning: {warning}" for warning in warnings), style="bold yellow")


def _search_note(last: PlannedTrial) -> str:
    rule, ceiling_m_s2 = last.block.adaptive, last.block.levels_m_s2[-1]
    note = (
        f"* '{last.block_name}' is adaptive: this is its path if the person never steps. Each "
        f"move depends on the verdicts so far. It runs at most {rule.max_trials} trials, rises by "
        f"at most {rule.max_rise_m_s2:g} m/s², and never passes {ceiling_m_s2:g} m/s²."
    )
    if last.profile.accel_m_s2 < ceiling_m_s2:
        note += " That is too few trials to reach the ceiling."
    return note + "\n"


def _table(trials: list[dict[str, Any]]) -> Table:
    numbers = {
        "accel_m_s2": ("Accel.\nm/s²", ".2f"),
        "foreperiod_s": ("Delay\ns", ".1f"),
        "peak_speed_m_s": ("Speed\nm/s", ".2f"),
        "travel_m": ("Travel\nm", ".3f"),
        "duration_s": ("Lasts\ns", ".2f"),
    }
    table = Table("Trial", "Block", "Direction", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading, _ in numbers.values():
        table.add_column(heading, justify="right")
    for trial in trials:
        table.add_row(
            f"{trial['number']}{'*' if trial['adaptive'] else ''}",
            ", ".join(filter(None, (trial["block"], trial["condition"]))),
            trial["activity"] or ("none (catch)" if trial["catch"] else trial["direction"]),
            *(
                format(trial[key], spec) if trial[key] or not trial["activity"] else ""
                for key, (_, spec) in numbers.items()
            ),
            style="dim" if trial["practice"] else None,
        )
    return table
