"""What the commands that take FILE... share: the loop over files, and the output.

A command defines ``measure(recording) -> Outcome`` and passes it to `for_each_file`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.cli.output import (
    numbered,
    plain_console,
    print_json,
    save_plot,
    terminal_table,
    warn,
)
from controller.cli.reading import announce, warnings_of
from daq.errors import DataError
from daq.table import Column, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.mobility.inertial import Inertial
    from daq.recording import Recording


Entry = Mapping[str, Any]
"""What was measured in one recording, as it is in the JSON."""


@dataclass(frozen=True)
class Outcome:
    """What a command measured in one recording, and how to draw and save it."""

    entry: Entry
    """The file's JSON. Its ``reason`` and ``warnings``, if any, also go to standard error."""
    figure: Callable[[], Figure]
    """Called only for --plot, so import the plotting code inside it."""
    save: Callable[[int, int], None] = lambda _number, _total: None
    """Writes any further file, which is numbered as the plots are."""


def pick_sensor(
    recording: Recording, site: str | None, wanted: Sequence[str]
) -> tuple[str, Inertial]:
    """Pick the sensor at `site`, or else at the first of the `wanted` sites that the file has.

    Where the legs are named, ``ankle`` and ``thigh`` mean the leg that a verdict would use.
    An unnamed sensor is taken to be there. A file's only sensor is used under its own name,
    unless that is a site which the method cannot use.
    """
    from analysis.mobility.inertial import Inertial, sensors_of, site_of
    from daq.legs import SIDED_SITES
    from daq.recording import SITES

    present = sensors_of(recording)
    if not present:
        raise DataError(
            f"no sensor with three axes of acceleration, such as {wanted[0]}_acc_x_m_s2 and the "
            "same for y and z. perturblab inspect shows how the columns were read."
        )
    if site:
        site = _site_as_the_file_names_it(site, present)
        wanted = [site]
    for candidate in wanted:
        name = site_of(recording, candidate)
        if name in present:
            return name, Inertial.from_recording(recording, name)
    if len(present) == 1:
        only = present[0]
        is_known_elsewhere = only in SITES or (site and only in SIDED_SITES)
        if not is_known_elsewhere:
            return site or only or wanted[0], Inertial.from_recording(recording, only)
    raise DataError(
        f"no sensor at {' or '.join(wanted)}. "
        f"Choose with --site from: {', '.join(name or '(unnamed)' for name in present)}."
    )


def _site_as_the_file_names_it(site: str, present: Sequence[str]) -> str:
    """Match what the user typed with one of the file's sensors, such as WT-A with wt_a."""
    from daq.formats.names import slug
    from daq.legs import parse_leg_site

    if site in present:
        return site
    letters = slug(site).replace("_", "")
    for name in present:
        if name.replace("_", "") == letters:
            site = name
            break
    same_place = [
        name for name in present if parse_leg_site(name) == (parse_leg_site(site) or site)
    ]
    if len(same_place) == 1:
        return same_place[0]
    return site


def count_column(key: str, heading: str) -> Column[Entry]:
    """Declare a column that counts the items in an entry's list."""
    return Column(key, heading, number_format="d", get=lambda entry: len(entry[key]))


def for_each_file(
    files: Sequence[Path],
    read: Callable[[Path], Recording],
    measure: Callable[[Recording], Outcome | list[Outcome]],
    *,
    columns: Sequence[Column[Entry]],
    plot: Path | None,
    as_json: bool,
    one_each: bool = False,
) -> list[Entry]:
    """Measure and plot each file, then print JSON, or a table of the files and `columns`.

    A file of several recordings gets an entry for each, or is refused if `one_each`.
    """
    entries: list[Entry] = []
    remarks = []
    for path in files:
        results = _measure_file(path, read, measure, one_each)
        total = max(len(files), len(results))
        for source, recording, outcome in results:
            simulated = recording.info.simulated
            entry = {"source": source, **outcome.entry, "simulated": simulated}
            entries.append(entry)
            method_warnings = entry.get("warnings", ())
            for remark in (entry.get("reason"), *method_warnings):
                if remark:
                    remarks.append(f"{_entry_name(entry)}: {remark}")
            reader_warnings = warnings_of(recording)
            if reader_warnings:
                entry["warnings"] = [*reader_warnings, *method_warnings]
            outcome.save(len(entries), total)
            if plot:
                figure_path = numbered(plot, len(entries), total)
                save_plot(outcome.figure(), figure_path, simulated=simulated)
    if as_json:
        print_json({"files": entries})
    else:
        plain_console().print(terminal_table(Table([_file_column(columns), *columns], entries)))
    warn(*remarks)
    return entries


def _measure_file(
    path: Path,
    read: Callable[[Path], Recording],
    measure: Callable[[Recording], Outcome | list[Outcome]],
    one_each: bool,
) -> list[tuple[str, Recording, Outcome]]:
    """Measure each recording in a file. Of several, those that fail are left out with a warning."""
    from daq.formats.reader import SeveralRecordings

    def measured(source: str, recording: Recording) -> list[tuple[str, Recording, Outcome]]:
        try:
            outcomes = measure(recording)
        except DataError as error:
            raise DataError(f"{source}: {error}") from None
        if isinstance(outcomes, Outcome):
            outcomes = [outcomes]
        return [(source, recording, outcome) for outcome in outcomes]

    try:
        recording = read(path)
    except SeveralRecordings as several:
        if one_each:
            raise
        loaders = several.each
    else:
        return measured(str(path), recording)
    results, errors = [], []
    for source, load in loaders.items():
        try:
            results += measured(source, announce(load()))
        except DataError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    warn(*(f"Left out: {error}" for error in errors))
    return results


def _entry_name(entry: Entry) -> str:
    """Name an entry by its file, and by its leg or plate where the file has several."""
    if str(entry.get("site")).endswith(("_left", "_right")):
        return f"{entry['source']}, {entry['site']}"
    if entry.get("plate"):
        return f"{entry['source']}, plate {entry['plate']}"
    return str(entry["source"])


def _file_column(other_columns: Sequence[Column[Entry]]) -> Column[Entry]:
    has_site_column = any(column.key == "site" for column in other_columns)

    def label(entry: Entry) -> str:
        text = _entry_name(entry)
        if has_site_column:
            text = entry["source"]
        if entry["simulated"]:
            text += " (simulated)"
        if entry.get("valid") is False:
            text += " (not valid)"
        return text

    return Column("source", "File", get=label, wrap=True)
