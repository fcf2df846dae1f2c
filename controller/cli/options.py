"""Arguments and output that several commands share."""

import json
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ProtocolName = Annotated[
    str,
    typer.Argument(
        metavar="PROTOCOL",
        help="A YAML file, or a name such as ascending: your own copy, or else the bundled one.",
    ),
]
RigName = Annotated[
    str, typer.Option("--rig", metavar="RIG", help="A rig file, its name, or mock.")
]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=2**32 - 1,
        metavar="N",
        show_default=False,
        help="The same seed gives the same random draws.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Answer every prompt. Simulators only.")]

PERSON_HELP = (
    "The mock's person: young, older, aged-suit, faller or nobody. "
    "young-N, older-N and faller-N vary with the number N."
)
FAULT_HELP = "A fault for the mock to act out, such as estop@p3+0.5. May be repeated."


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
