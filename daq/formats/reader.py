"""The one way in for every signal file. Formats are told apart by content."""

import mmap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from daq.errors import DataError
from daq.formats import facts
from daq.formats.choosing import chosen, recordings_in, split_choice
from daq.formats.content import check_size, read_content, table_text
from daq.formats.interpret.assign import check_columns
from daq.formats.interpret.streams import Reading, interpret
from daq.formats.joining import join, sensor_files
from daq.formats.mapping import ColumnMapping
from daq.formats.raw import MarkedTrial, RawFile
from daq.formats.readers import bids, bids_run, opal, xdf
from daq.formats.readers.c3d import read_c3d
from daq.formats.readers.c3d_file import is_c3d
from daq.formats.readers.markers import cut_out
from daq.formats.readers.matlab import read_matlab
from daq.formats.readers.tdms import read_tdms
from daq.formats.splitting import split_rows, unsplit_trials
from daq.formats.text.columns import stated_rate_hz, table_group
from daq.formats.text.table import listed
from daq.formats.text.text_file import TextFile
from daq.formats.text.workbook import is_workbook, sheet_names, workbook_text
from daq.formats.vendors import READERS
from daq.recording import MoveToCome, Recording, Stream
from daq.store.session import HEADER, StoredSession
from daq.store.trial_file import read_trial, starts_as_trial

_BINARY = {b"MATLAB ": read_matlab, b"TDSm": read_tdms, opal.SIGNATURE: opal.read_opal}
MAPPING_UNUSED = "It describes itself in full, so the mapping and flags that you gave are not used."


@dataclass(frozen=True)
class Loaded:
    recording: Recording
    warnings: tuple[str, ...] = ()
    """What was left out, overruled or in doubt."""
    session_trials: tuple[int, ...] = ()
    """For a trial of a session, the numbers of all its trials, where those are known."""
    moves_to_come: tuple[MoveToCome, ...] = ()


class SeveralRecordings(DataError):
    """One recording was asked for. A caller that can take them all finds them in `each`."""

    def __init__(self, path: Path, each: dict[str, Callable[[], Loaded]]) -> None:
        names = tuple(source.removeprefix(f"{path}#") for source in each)
        super().__init__(
            f"{path}: holds {len(names)} recordings: {listed(names)}. "
            f'Choose one, as in "{path}#{names[0]}".'
        )
        self.each = each


def read_recording(path: Path | str, mapping: ColumnMapping | None = None) -> Recording:
    """Read a file of signals into streams in seconds, m/s², °/s and cm.

    Args:
        path: A table, a maker's export, a MAT, C3D, TDMS, XDF or Opal file, or a session's
            trial; docs/files.md lists them. The format is found from the content. If it holds
            several recordings, choose one, as in ``data.mat#Trial2`` or ``data.mat#2``.
        mapping: What the file does not say: units, the rate, and where each sensor sat.

    The file needs a time column, or else a rate that it or the mapping states. Known columns get
    our names, such as ``back_acc_x_m_s2``, and `Recording.stream_of` finds each. A column of no
    known kind keeps its values, under its name in lower case.

    A unit is never guessed: if neither the file nor the mapping names it, a DataError says so.
    Whatever is left out or in doubt gives a UserWarning.
    """
    loaded = load(Path(path), mapping or ColumnMapping())
    for warning in loaded.warnings:
        warnings.warn(f"{loaded.recording.source}: {warning}", stacklevel=2)
    return loaded.recording


def load(path: Path, mapping: ColumnMapping) -> Loaded:
    """The file's only recording, or the one that its path names."""
    each = load_each(path, mapping)
    if len(each) > 1:
        raise SeveralRecordings(path, each)
    return each.popitem()[1]()


def load_each(path: Path, mapping: ColumnMapping) -> dict[str, Callable[[], Loaded]]:
    """By source. A fault in one recording is raised only when that one is called for."""
    if is_session_trial(path):
        return {str(path): partial(_session_trial, path, mapping)}
    main = bids_run.main_file(path)
    if main:
        return {str(main): partial(_exported_run, main, mapping)}
    if files := sensor_files(path, mapping):
        return {str(path): partial(_joined, files, mapping)}
    each: dict[str, Callable[[], Loaded]] = {}
    for raw in read_raw(path):
        if not raw.trials:
            each[raw.source] = partial(_interpreted, raw, mapping)
        whole = cache(partial(_with_streams, raw, mapping))
        for trial in raw.trials:
            each[raw.source_of(trial)] = partial(_marked_trial, whole, trial)
    return each


def read_raw(path: Path) -> list[RawFile]:
    """One for each recording, with the columns as the file has them."""
    file, choice = split_choice(path)
    with _enough_memory(str(file)):
        return _read_raw(file, choice)


@contextmanager
def _enough_memory(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise DataError(
            f"{source}: there is not enough memory to read it. Close other programs, or split it."
        ) from None


def _unused(mapping: ColumnMapping) -> tuple[str, ...]:
    return () if mapping == ColumnMapping() else (MAPPING_UNUSED,)


def _joined(files: list[tuple[Path, ColumnMapping]], mapping: ColumnMapping) -> Loaded:
    raws = []
    for file, file_mapping in files:
        first, *others = read_raw(file)
        if others:
            raise DataError(f'{file}: holds several recordings. Give one, as in "{first.source}".')
        raws.append((first, file_mapping))
    check_columns([raw for raw, _ in raws], mapping)
    with _enough_memory(raws[0][0].source):
        readings = [(interpret(raw, file_mapping), file_mapping) for raw, file_mapping in raws]
        said = []
        for reading, _ in readings:
            name = Path(reading.raw.source).name
            said += [f"In {name}: {warning}" for warning in reading.warnings]
        return Loaded(join(readings), tuple(said))


def _interpreted(raw: RawFile, mapping: ColumnMapping) -> Loaded:
    with _enough_memory(raw.source):
        if raw.facts is None:
            reading = interpret(raw, mapping)
            return Loaded(Recording(raw.source, reading.streams()), tuple(reading.warnings))
        streams, rest = facts.take_declared(raw, raw.facts)
        streams += interpret(rest, ColumnMapping()).streams() if rest else ()
        recording = facts.restore(raw.source, raw.facts, streams)
        return Loaded(recording, _unused(mapping), *facts.about_session(raw.source, raw.facts))


def _exported_run(main: Path, mapping: ColumnMapping) -> Loaded:
    source = str(main)
    with _enough_memory(source):
        about, streams = bids_run.read_run(main)
        recording = facts.restore(source, about, streams)
    return Loaded(recording, _unused(mapping), *facts.about_session(source, about))


def _with_streams(raw: RawFile, mapping: ColumnMapping) -> tuple[Reading, tuple[Stream, ...]]:
    with _enough_memory(raw.source):
        reading = interpret(raw, mapping)
        return reading, reading.streams()


def _marked_trial(
    whole: Callable[[], tuple[Reading, tuple[Stream, ...]]], trial: MarkedTrial
) -> Loaded:
    """What is doubtful about the whole file is said once, with its first trial."""
    reading, streams = whole()
    parts = []
    for part, stream in zip(reading.parts, streams, strict=True):
        assert part.timing
        parts.append(cut_out(stream, trial, part.timing.origin_s))
    with_samples = tuple(stream for stream in parts if len(stream.time_s) > 1)
    recording = Recording(reading.raw.source_of(trial), with_samples, trial.info)
    said = reading.warnings if trial is reading.raw.trials[0] else []
    return Loaded(recording, tuple(said))


def is_session_trial(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            if file.read(len(opal.SIGNATURE)) == opal.SIGNATURE and not _is_in_session(path):
                # Our first two formats are plain HDF5 too, but each has this attribute.
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                    return content.find(b"format_version", 0) >= 0
            file.seek(0)
            return starts_as_trial(file)
    except OSError:
        return False


def _is_in_session(path: Path) -> bool:
    return (path.absolute().parent.parent / HEADER).is_file() and path.stem.isdecimal()


def _read_raw(path: Path, choice: str) -> list[RawFile]:
    source, content = str(path), read_content(path)
    for signature, read in _BINARY.items():
        if content.startswith(signature) and b"\0" in content[:1000]:
            return recordings_in(read(source, content), choice)
    if content.startswith(xdf.SIGNATURE) and not content[4:5].decode("latin-1").isprintable():
        return xdf.read_xdf(source, content, choice)
    if content.startswith(b"TDSh"):
        raise DataError(f"{source}: is only the index of a TDMS file. Give the .tdms file.")
    if is_c3d(content):
        return recordings_in(read_c3d(source, content), choice)
    said = []
    if is_workbook(content):
        sheets = sheet_names(source, content)
        wanted = chosen(source, choice, sheets) if choice and len(sheets) > 1 else None
        sheet, text = workbook_text(source, content, wanted)
        if wanted:
            source, choice = f"{source}#{sheet}", ""
        elif others := tuple(name for name in sheets if name != sheet):
            said.append(
                f"Only the sheet {sheet} is read, and not: {listed(others)}. "
                f'For another, give "{path.name}#{others[0]}".'
            )
    else:
        text = table_text(source, content)
    del content
    if bids.is_motion(path):
        return recordings_in(bids.read_motion(path, text), choice)
    raw = _from_text(TextFile(source, text), facts.facts_beside(path))
    return recordings_in(replace(raw, warnings=said + raw.warnings), choice)


def _from_text(file: TextFile, about: str | None) -> RawFile:
    if about:
        return RawFile(file.source, "table", [table_group(file.table)], facts=about)
    for read in READERS:
        if raw := read(file):
            return raw
    table = file.table
    group = replace(table_group(table), rate_hz=stated_rate_hz(table))
    said = table.warnings + unsplit_trials(table, group)
    return RawFile(file.source, "table", split_rows(table, group), warnings=said)


def _session_trial(path: Path, mapping: ColumnMapping) -> Loaded:
    folder, record = path.absolute().parent.parent, None
    numbers: list[int] = []
    if _is_in_session(path):
        session = StoredSession.open(folder)
        record = session.ledger.trials.get(int(path.stem))
        # One that was interrupted has only its spool, and does not count.
        numbers = [n for n in session.trial_numbers() if not session.spool_folder(n).exists()]
    with _enough_memory(str(path)):
        check_size(str(path), path.stat().st_size, path.stat().st_size)
        recording = replace(read_trial(path, record), source=str(path))
    if record:  # the journal may have learnt more since, such as a corrected verdict
        recording = replace(recording, info=record.info)
    return Loaded(recording, _unused(mapping), tuple(numbers))
