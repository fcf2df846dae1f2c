"""The arguments and options that several commands take. Those for reading are in `reading`."""

import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer


class Method(StrEnum):
    improved = "improved"
    published = "published"

    @property
    def literal(self) -> Literal["improved", "published"]:
        if self is Method.published:
            return "published"
        return "improved"


def argument(name: str) -> object:
    """Declare a positional argument, which the command's docstring must explain.

    Typer's own list of arguments is hidden, since it always shows their Python types.
    """
    return typer.Argument(metavar=name, hidden=True)


def within(low: float, high: float = math.inf) -> Callable[[float | None], float | None]:
    """Make an option's callback that refuses a number outside a range.

    Typer's ``min`` and ``max`` would put a formula in the help, so say the range there in words.
    """

    def check(value: float | None) -> float | None:
        if value is None or low <= value <= high:
            return value
        if high == math.inf:
            raise typer.BadParameter(f"give {low:.10g} or more, not {value}.")
        raise typer.BadParameter(f"give {low:.10g} to {high:.10g}, not {value}.")

    return check


def flag_option(name: str, text: str) -> object:
    """Declare an option that takes no value. The empty metavar keeps ``<bool>`` out of its help."""
    return typer.Option(name, metavar="", help=text)


def method_option(text: str) -> object:
    return typer.Option("--method", help=text)


def out_option(text: str) -> object:
    return typer.Option("--out", metavar="DIR", help=text)


def rig_option(text: str) -> object:
    return typer.Option("--rig", metavar="RIG", help=text)


AsJson = Annotated[bool, flag_option("--json", "Print one JSON document.")]
ProtocolName = Annotated[str, argument("PROTOCOL")]
RigName = Annotated[str, rig_option("A rig file, its name, or mock.")]
SessionFolder = Annotated[Path, argument("DIR")]
Seed = Annotated[
    int | None,
    typer.Option(
        callback=within(0, 2**32 - 1),
        metavar="N",
        show_default=False,
        help="A whole number from 0. The same seed gives the same random draws.",
    ),
]

_PERSON = "The participant"


def _person_option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PERSON)


# As text, so that a slip such as 1,75 gets our own advice.
Height = Annotated[
    str | None,
    _person_option("--height", "M", "In metres, such as 1.75. Some protocols scale to it."),
]
Mass = Annotated[str | None, _person_option("--mass", "KG", "In kilograms.")]
Age = Annotated[str | None, _person_option("--age", "YEARS", "In years.")]
AffectedSide = Annotated[
    str | None,
    _person_option("--affected-side", "SIDE", "Their paretic or weaker side: left or right."),
]
Group = Annotated[str | None, _person_option("--group", "TEXT", "Their group, such as control.")]
VisitLabel = Annotated[str | None, _person_option("--visit", "TEXT", "A label, such as baseline.")]
SensorSide = Annotated[
    str | None,
    _person_option("--sensor-side", "SIDE", "The leg that wears the sensors: left or right."),
]
OrderRow = Annotated[
    int | None,
    _person_option(
        "--order-row",
        "N",
        "The order of counterbalanced blocks. By default it follows from the subject's number.",
    ),
]

Yes = Annotated[bool, flag_option("--yes", "Answer every prompt. Simulators only.")]

Files = Annotated[list[Path], argument("FILE")]
MethodOption = Annotated[
    Method, method_option("Our improved method, or exactly the published one.")
]
Site = Annotated[
    str | None,
    typer.Option(
        "--site",
        metavar="SITE",
        help="The sensor to use, or where a file's only, unnamed sensor sat.",
    ),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="PATH", help="Save a figure: .svg, .pdf or .png.")
]

_MOCK = "For the mock rig"
Person = Annotated[
    str | None,
    typer.Option(
        "--person",
        metavar="NAME",
        help="The mock's person: young (the default), older, aged-suit, faller or nobody. "
        "young-N, older-N and faller-N vary with the number N.",
        rich_help_panel=_MOCK,
    ),
]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed",
        metavar="X",
        callback=within(0.1, 1e6),
        help="Multiple of real time, from 0.1. By default 1, or the fastest for run --yes.",
        rich_help_panel=_MOCK,
    ),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="SPEC",
        help="A fault for the mock to act out, such as estop@p3+0.5. May be repeated.",
        rich_help_panel=_MOCK,
    ),
]
