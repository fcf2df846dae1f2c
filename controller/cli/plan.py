"""``init`` and ``check``: getting a protocol ready."""

from collections.abc import Sequence
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from controller.cli.options import Age, AsJson, Height, Mass, OrderRow, ProtocolName, RigName, Seed
from controller.cli.output import plain_console, print_json, warn
from controller.planning.moves import load_plan_files, strongest_in_words
from controller.planning.plan import CheckedPlan, check_request, seed_or_new
from controller.planning.request import Request, read_participant
from daq.errors import DataError
from protocols.plan import PlannedTrial, depends_on_chance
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
    protocol: ProtocolName,
    rig: RigName = "mock",
    seed: Seed = None,
    as_json: AsJson = False,
    subject: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Whose order of counterbalanced blocks to show."),
    ] = None,
    height: Height = None,
    mass: Mass = None,
    age: Age = None,
    order_row: OrderRow = None,
) -> None:
    """Show a protocol's plan, and refuse what the rig cannot do. Connects to nothing."""
    participant = read_participant(height, mass, age)
    loaded, rig_file = load_plan_files(protocol, rig)
    request = Request(loaded, rig_file, seed_or_new(seed), participant, subject, order_row)
    checked = check_request(request)
    if as_json:
        print_json(checked.to_json())
    else:
        console = plain_console()
        show_plan(checked, loaded.settings.description, console)
        if depends_on_chance(loaded.settings):
            console.print(
                f"The plan depends on chance. To run this very one, give --seed {checked.seed}."
            )
    # Last, so that a long table does not push them out of sight.
    warn(*(f"Warning: {warning}" for warning in checked.warnings), style="bold yellow")


# A checked plan, for people.


def show_plan(plan: CheckedPlan, description: str, console: Console) -> None:
    trials = plan.trials
    found = dict.fromkeys(filter(None, map(_shape, trials)))
    shapes = {shape: str(number) for number, shape in enumerate(found, 1)}
    console.print(plan.protocol, style="bold")
    console.print(description, "\n" if description else "", sep="")
    console.print(_table(plan, shapes if len(shapes) > 1 else {}))
    console.print()
    for shape, number in shapes.items():
        console.print(f"Shape {number}: {shape}" if len(shapes) > 1 else f"Each move: {shape}")
    for note in plan.notes:
        console.print(note)
    for row, names in enumerate(plan.order_rows, 1):
        console.print(f"{'>' if row == plan.order_row else ' '} Row {row}: {'; '.join(names)}")
    console.print(f"Protocol file: {plan.protocol_file}\nRig file: {plan.rig_file}", soft_wrap=True)
    searches = any(trial.block.order == "adaptive" for trial in trials)
    count, time = ("At most ", "At most") if searches else ("", "About")
    moves = "The platform does not move."
    if plan.max_travel_m:
        moves = f"The strongest move is {strongest_in_words(trials)}. "
        moves += f"The longest move is {plan.max_travel_m:.3f} m."
    console.print(
        f"{count}{plan.max_trials} trial{'s' if plan.max_trials > 1 else ''}, "
        f"which the rig '{plan.rig}' can do.\n{moves}\n"
        f"{time} {plan.session_duration_s / 60:.1f} min, plus the operator's time."
    )


def _shape(trial: PlannedTrial) -> str:
    """It is the same for every size of a move."""
    if not trial.moves:
        return ""
    profile, braking_s = trial.profile, trial.profile.fixed_decel_time_s
    braking = f"{braking_s:g} s" if braking_s else f"at {profile.decel_m_s2:g} m/s²"
    cruise = f"cruise {profile.cruise_time_s:g} s" if profile.cruise_time_s else "no cruise"
    return f"push {profile.accel_time_s:g} s, {cruise}, brake {braking}"


def _table(plan: CheckedPlan, shapes: dict[str, str]) -> Table:
    by_travel = any(trial.block.travel_m for trial in plan.trials)
    numbers = {
        "accel_m_s2": ("Accel.\nm/s²", ".2f"),
        "foreperiod_s": ("Delay\ns", ".1f"),
        "peak_speed_m_s": ("Speed\nm/s", ".2f"),
        "travel_m": ("Travel\nm", ".4f" if by_travel else ".3f"),
        "duration_s": ("Lasts\ns", ".2f"),
    }
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("Trial", no_wrap=True)
    table.add_column("Block,\ncondition", overflow="fold")
    table.add_column("Direction", overflow="fold")
    for heading in (*["Shape"] * bool(shapes), *(heading for heading, _ in numbers.values())):
        table.add_column(heading, justify="right", no_wrap=True)
    rows = zip(plan.trials, _labels(plan.trials), plan.to_json()["trials"], strict=True)
    for trial, label, row in rows:
        table.add_row(
            f"{row['number']}{'*' if row['adaptive'] else ''}",
            label,
            row["activity"] or ("none (catch)" if row["catch"] else row["direction"]),
            *[shapes.get(_shape(trial), "")] * bool(shapes),
            *(
                format(row[key], spec) if row[key] or not row["activity"] else ""
                for key, (_, spec) in numbers.items()
            ),
            style="dim" if row["practice"] else None,
        )
    return table


def _labels(trials: Sequence[PlannedTrial]) -> list[str]:
    """A block is named once, and so is a condition that all of its trials share."""
    labels = []
    for _, group in groupby(trials, lambda trial: trial.block_index):
        first, *rest = group
        varies = any(trial.block.condition != first.block.condition for trial in rest)
        labels.append(
            ", ".join(dict.fromkeys(filter(None, (first.block_name, first.block.condition))))
        )
        labels += [(varies and trial.block.condition) or "" for trial in rest]
    return labels
