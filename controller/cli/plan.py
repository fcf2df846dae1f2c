"""``init`` and ``check``: getting a protocol ready."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from controller.cli.options import (
    AffectedSide,
    Age,
    AsJson,
    Height,
    Mass,
    OrderRow,
    ProtocolName,
    RigName,
    Seed,
    argument,
)
from controller.cli.output import plain_console, print_json, terminal_table, warn
from controller.planning.moves import load_plan_files, strongest_in_words
from controller.planning.plan import CheckedPlan, check_request, seed_or_new
from controller.planning.request import Request, read_participant
from daq.errors import DataError
from daq.table import Column, Table
from protocols.plan import PlannedTrial, depends_on_chance
from protocols.settings_file import bundled_files
from rigs.schema.rig import is_simulated


def init(folder: Annotated[Path, argument("DIR")]) -> None:
    """Copy the bundled protocols, rig files and PLC program into DIR, for editing."""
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
        typer.Option(metavar="ID", help="Whose sizes, and whose order of blocks, to show."),
    ] = None,
    height: Height = None,
    mass: Mass = None,
    age: Age = None,
    affected_side: AffectedSide = None,
    order_row: OrderRow = None,
    sessions: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Where the subject's earlier sessions are."),
    ] = Path(),
) -> None:
    """Show a protocol's plan, and refuse what the rig cannot do. Connects to nothing.

    PROTOCOL is a YAML file, or a name such as ascending: your own copy, or else the bundled one.
    """
    participant = read_participant(height, mass, age, affected_side)
    loaded, rig_file = load_plan_files(protocol, rig)
    request = Request(loaded, rig_file, seed_or_new(seed), participant, subject, order_row)
    if subject:
        from controller.study.bases import check_with_history  # it loads SciPy

        checked = check_with_history(request, sessions, simulated=is_simulated(rig, rig_file))
    else:
        checked = check_request(request)
    if as_json:
        print_json(checked.to_json())
    else:
        console = plain_console()
        _show_plan(checked, loaded.settings.description, console)
        if depends_on_chance(loaded.settings):
            console.print(
                f"The plan depends on chance. To run this very one, give --seed {checked.seed}."
            )
    # Last, so that a long table does not push them out of sight.
    warn(*(f"Warning: {warning}" for warning in checked.warnings), style="bold yellow")


# A checked plan, for people.


_Row = Mapping[str, Any]
"""A planned trial, as it is in the JSON."""


def _show_plan(plan: CheckedPlan, description: str, console: Console) -> None:
    """Print the trials, the shapes of their moves, the notes and the totals."""
    shapes = list(dict.fromkeys(_shape(trial) for trial in plan.trials if trial.moves))
    console.print(plan.protocol, style="bold")
    if description:
        console.print(description)
    console.print()
    console.print(terminal_table(_trial_table(plan, shapes)))
    console.print()
    if len(shapes) == 1:
        console.print(f"Each move: {shapes[0]}")
    else:
        for number, shape in enumerate(shapes, 1):
            console.print(f"Shape {number}: {shape}")
    for note in plan.notes:
        console.print(note)
    for row, names in enumerate(plan.order_rows, 1):
        pointer = ">" if row == plan.order_row else " "
        console.print(f"{pointer} Row {row}: {'; '.join(names)}")
    console.print(f"Protocol file: {plan.protocol_file}\nRig file: {plan.rig_file}", soft_wrap=True)
    console.print(_totals(plan))


def _totals(plan: CheckedPlan) -> str:
    """Say how many trials there are, how strong and long the moves are, and how long it takes."""
    count = f"{plan.max_trials} trial"
    if plan.max_trials > 1:
        count += "s"
    estimate = "About"
    if any(trial.block.order == "adaptive" for trial in plan.trials):
        count = f"At most {count}"
        estimate = "At most"
    moves = "The platform does not move."
    if plan.max_travel_m:
        moves = f"The strongest move is {strongest_in_words(plan.trials)}. "
        if (plan.max_added_accel_m_s2 or 0) > plan.max_accel_m_s2:
            moves += f"If you add trials to a search, it is {plan.max_added_accel_m_s2:g} m/s². "
        moves += f"The longest move is {plan.max_travel_m:.3f} m."
    if any(trial.block.percent_of_threshold for trial in plan.trials) and not plan.size_bases:
        moves = "The strongest move is not known without --subject, nor whether the rig can do it."
        return f"{count}.\n{moves}"
    return (
        f"{count}, which the rig '{plan.rig}' can do.\n{moves}\n"
        f"{estimate} {plan.session_duration_s / 60:.1f} min, plus the operator's time."
    )


def _shape(trial: PlannedTrial) -> str:
    """Describe a move's phases in words that are the same for every size of it."""
    profile = trial.profile
    cruise = "no cruise"
    if profile.cruise_time_s:
        cruise = f"cruise {profile.cruise_time_s:g} s"
    braking = f"at {profile.decel_m_s2:g} m/s²"
    if profile.fixed_decel_time_s:
        braking = f"{profile.fixed_decel_time_s:g} s"
    return f"push {profile.accel_time_s:g} s, {cruise}, brake {braking}"


def _trial_table(plan: CheckedPlan, shapes: list[str]) -> Table[_Row]:
    rows = plan.to_json()["trials"]
    for row, trial, label in zip(rows, plan.trials, _block_labels(plan.trials), strict=True):
        row["label"] = label
        row["shape"] = ""
        if trial.moves:
            row["shape"] = shapes.index(_shape(trial)) + 1
    travel_format = ".3f"
    if any(trial.block.travel_m for trial in plan.trials):
        travel_format = ".4f"
    columns: list[Column[_Row]] = [
        Column("number", "Trial", get=_number_cell),
        Column("label", "Block,\ncondition", wrap=True),
        Column("direction", "Direction", get=_direction_cell, wrap=True),
    ]
    if len(shapes) > 1:
        columns.append(Column("shape", "Shape", number_format="d"))
    columns += [
        _move_column("accel_m_s2", "Accel.", "m/s²", ".2f"),
        _move_column("foreperiod_s", "Delay", "s", ".1f"),
        _move_column("peak_speed_m_s", "Speed", "m/s", ".2f"),
        _move_column("travel_m", "Travel", "m", travel_format),
        _move_column("duration_s", "Lasts", "s", ".2f"),
    ]
    return Table(columns, rows, is_muted=lambda row: row["practice"])


def _move_column(key: str, heading: str, unit: str, number_format: str) -> Column[_Row]:
    """Declare a column that is blank where it does not apply, as to a walk or a stand."""

    def value(row: _Row) -> object:
        if row["activity"] and not row[key]:
            return ""
        return row[key]

    return Column(key, heading, unit, number_format, get=value)


def _number_cell(row: _Row) -> str:
    if row["adaptive"]:
        return f"{row['number']}*"
    return str(row["number"])


def _direction_cell(row: _Row) -> object:
    if row["activity"]:
        return row["activity"]
    if row["catch"]:
        return "none (catch)"
    return row["direction"]


def _block_labels(trials: Sequence[PlannedTrial]) -> list[str]:
    """Label each trial. A block is named once, and so is a condition that all its trials share."""
    labels = []
    for _, block_trials in groupby(trials, lambda trial: trial.block_index):
        first, *rest = block_trials
        label = first.block_name
        if first.block.condition and first.block.condition != label:
            label += f", {first.block.condition}"
        labels.append(label)
        if any(trial.block.condition != first.block.condition for trial in rest):
            labels += [trial.block.condition or "" for trial in rest]
        else:
            labels += ["" for _ in rest]
    return labels
