"""``doctor`` and ``commission``: getting a rig ready."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

import typer
from rich.text import Text

from controller.cli.options import AsJson, Mass, RigName, Yes
from controller.cli.output import RIG_FAULT, plain_console, print_json, terminal_table
from controller.commission.findings import Finding, Grade, passed
from daq.table import Column, Table
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import MOCKS, RigSettings, Simulation, load_rig

_CONFIRMATION = "EMPTY"
_STYLES: dict[Grade, str] = {"ok": "green", "warn": "yellow", "fail": "bold red"}
_COLUMNS: list[Column[Finding]] = [
    Column("name", "Check"),
    Column("status", "Status", get=lambda finding: Text(finding.status, _STYLES[finding.status])),
    Column("detail", "Detail", wrap=True),
]


def doctor(rig: RigName, mass: Mass = None, as_json: AsJson = False) -> None:
    """Check the PLC, the sensors and their mounting. Moves nothing."""
    from controller.commission.doctor import examine
    from controller.planning.request import read_participant

    mass_kg = read_participant(None, mass).mass_kg
    with (
        _settings(rig, "young", fast=True) as settings,
        plain_console(stderr=True).status("Checking"),
    ):
        findings = examine(settings, mass_kg)
    _report(settings, findings, as_json)


def commission(rig: RigName, yes: Yes = False, as_json: AsJson = False) -> None:
    """Test the PLC's handshake, watchdog and stop. MOVES the platform, which must be empty."""
    from controller.commission import acceptance
    from controller.terminal import terminal_panel

    with _settings(rig, "nobody", fast=yes) as settings:
        if settings.is_external:
            raise SettingsError(
                f"{rig}: another controller moves this platform, so there is no PLC to commission. "
                "Check its sensors with `perturblab doctor`."
            )
        if not yes:
            _confirm(settings, max(acceptance.LEVELS_M_S2))
        with terminal_panel(plain_console(stderr=True), unattended=yes) as panel:
            outcome = acceptance.commission(settings, panel)
    levels = [asdict(level) for level in outcome.levels]
    _report(settings, outcome.findings, as_json, levels=levels)


@contextmanager
def _settings(rig: str, person: str, *, fast: bool) -> Iterator[RigSettings]:
    """Load a rig file, or serve a mock with `person` on it for as long as the block runs."""
    from controller.session.launch import FASTEST, own_mock

    if rig not in MOCKS:
        yield load_rig(rig).settings
        return
    with own_mock(
        Simulation(person=person, seed=1, speed=FASTEST if fast else 1), name=rig
    ) as served:
        yield served.settings


def _confirm(settings: RigSettings, top_m_s2: float) -> None:
    """Have the operator type that the platform is empty, or else exit."""
    from controller.terminal.window import has_keyboard

    if not has_keyboard():
        raise SettingsError(
            "There is no terminal here, so there would be no confirmation and no stop key. "
            "Run this in a terminal, or with --yes on a simulator."
        )
    limits, console = settings.limits, plain_console(stderr=True)
    console.print(f"This MOVES the platform of '{settings.name}'.", style="bold red")
    console.print(
        f"It goes home, then makes test moves between {limits.min_position_m:g} and "
        f"{limits.max_position_m:g} m, at up to {min(top_m_s2, limits.max_accel_m_s2):g} m/s².\n"
        "Nobody may be on it or near the track. Keep a hand on the emergency stop.\n"
        "The space bar and Ctrl-C stop it."
    )
    try:
        answer = console.input(f"Type {_CONFIRMATION} to confirm that it is empty: ")
    except (EOFError, KeyboardInterrupt, UnicodeDecodeError):
        answer = ""
    if answer.strip().upper() != _CONFIRMATION:
        console.print("Not confirmed. Nothing was moved.")
        raise typer.Exit(RIG_FAULT)


def _report(
    settings: RigSettings, findings: Sequence[Finding], as_json: bool, **more: object
) -> None:
    """Print the findings, and exit with the status for a fault if any check failed."""
    simulated = settings.simulation is not None
    if as_json:
        head = {"rig": settings.name, "simulated": simulated, "ok": passed(findings)}
        print_json({**head, "checks": [asdict(finding) for finding in findings], **more})
    else:
        console = plain_console()
        counts = Counter(finding.status for finding in findings)
        if simulated:
            console.print("SIMULATED: this is a mock rig.", style="bold yellow")
        console.print(terminal_table(Table(_COLUMNS, findings)))
        console.print(", ".join(f"{counts[status]} {status}" for status in _STYLES), style="bold")
    if not passed(findings):
        raise typer.Exit(RIG_FAULT)
