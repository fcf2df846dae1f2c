"""What the commands that take FILE... share: the loop over files, and the output.

A command defines ``measure(recording) -> Outcome`` and passes it to `for_each_file`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from controller.cli.output import narrow_table, numbered, plain_console, print_json, save_plot, warn
from controller.cli.reading import announce, warnings_of
from daq.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility.inertial import Inertial
    from daq.recording import Recording


@dataclass(frozen=True)
class Outcome:
    entry: Mapping[str, Any]
    """The file's JSON. Its ``reason`` and ``warnings``, if any, also go to standard error."""
    figure: Callable[[], Figure]
    """Called only for --plot, so import the plotting code inside it."""
    save: Callable[[int, int], None] = lambda _number, _total: None
    """Writes any further file, which is numbered as the plots are."""


def pick_sensor(
    recording: Recording, site: str | None, wanted: Sequence[str]
) -> tuple[str, Inertial]:
    """The sensor at `site`, or else at the first of the `wanted` sites that the file has.

    Where the legs are named, ``ankle`` and ``thigh`` mean the leg that a verdict would use.
    An unnamed sensor is taken to be there. A file's only sensor is used under its own name,
    unless that is a site which the method cannot use.
    """
    from analysis.mobility.inertial import Inertial, sensors_of, site_of
    from daq.formats.names import slug
    from daq.legs import SIDED_SITES, parse_leg_site
    from daq.recording import SITES

    present = sensors_of(recording)
    if not present:
        raise DataError(
            f"no sensor with three axes of acceleration, such as {wanted[0]}_acc_x_m_s2 and the "
            "same for y and z. perturblab inspect shows how the columns were read."
        )
    if site and site not in present:
        # As the file spells it, such as WT-A for wt_a.
        plain = slug(site).replace("_", "")
        site = next((name for name in present if name.replace("_", "") == plain), site)
        alike = [name for name in present if parse_leg_site(name) == (parse_leg_site(site) or site)]
        site = alike[0] if len(alike) == 1 else site
    for name in (site_of(recording, asked) for asked in ([site] if site else wanted)):
        if name in present:
            return name, Inertial.from_recording(recording, name)
    only = present[0] if len(present) == 1 else None
    if only is not None and only not in SITES and not (site and only in SIDED_SITES):
        return site or only or wanted[0], Inertial.from_recording(recording, only)
    raise DataError(
        f"no sensor at {site or ' or '.join(wanted)}. "
        f"Choose with --site from: {', '.join(name or '(unnamed)' for name in present)}."
    )


def for_each_file(
    files: Sequence[Path],
    read: Callable[[Path], Recording],
    measure: Callable[[Recording], Outcome | list[Outcome]],
    *,
    columns: Mapping[str, str],
    plot: Path | None,
    as_json: bool,
    one_each: bool = False,
) -> list[dict[str, Any]]:
    """Measure, plot and print. `columns` gives the table's titles by key; a list is counted.

    A file of several recordings gets an entry for each, or is refused if `one_each`.
    """
    entries: list[dict[str, Any]] = []
    remarks = []
    for path in files:
        results = _results(path, read, measure, one_each)
        for source, recording, outcome in results:
            simulated = recording.info.simulated
            entries.append(entry := {"source": source, **outcome.entry, "simulated": simulated})
            own = entry.get("warnings", ())
            remarks += [f"{_name(entry)}: {one}" for one in (entry.get("reason"), *own) if one]
            if shown := warnings_of(recording):
                entry["warnings"] = [*shown, *own]
            place = len(entries), max(len(files), len(results))
            outcome.save(*place)
            if plot:
                save_plot(outcome.figure(), numbered(plot, *place), simulated=simulated)
    if as_json:
        print_json({"files": entries})
    else:
        plain_console().print(_table(entries, columns))
    warn(*remarks)
    return entries


def _results(
    path: Path,
    read: Callable[[Path], Recording],
    measure: Callable[[Recording], Outcome | list[Outcome]],
    one_each: bool,
) -> list[tuple[str, Recording, Outcome]]:
    from daq.formats.reader import SeveralRecordings

    def measured(source: str, recording: Recording) -> list[tuple[str, Recording, Outcome]]:
        try:
            found = measure(recording)
        except DataError as error:
            raise DataError(f"{source}: {error}") from None
        return [(source, recording, one) for one in (found if isinstance(found, list) else [found])]

    try:
        recording = read(path)
    except SeveralRecordings as several:
        if one_each:
            raise
        each = several.each
    else:
        return measured(str(path), recording)
    results, errors = [], []
    for source, load in each.items():
        try:
            results += measured(source, announce(load()))
        except DataError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    warn(*(f"Left out: {error}" for error in errors))
    return results


def _name(entry: Mapping[str, Any]) -> str:
    if str(entry.get("site")).endswith(("_left", "_right")):
        return f"{entry['source']}, {entry['site']}"
    return (
        f"{entry['source']}, plate {entry['plate']}" if entry.get("plate") else str(entry["source"])
    )


def _table(entries: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> Table:
    table = narrow_table("File")
    for title in columns.values():
        table.add_column(title, justify="right", no_wrap=True)
    for entry in entries:
        name = entry["source"] if "site" in columns else _name(entry)
        name += " (simulated)" * entry["simulated"]
        name += " (not valid)" * (entry.get("valid") is False)
        table.add_row(Text(name), *(Text(_cell(entry[key])) for key in columns))
    return table


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return str(len(value))
    if isinstance(value, float):
        return f"{value:.2f}"
    return "-" if value is None else str(value)
