"""summary.html: this visit beside earlier ones, on one printed page."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.assessment import are_equally_long
from analysis.change import (
    PUBLISHED_ERRORS,
    Change,
    DetectableChange,
    direction_or_activity,
    error_for,
    judge,
)
from analysis.measures import (
    ACTIVITIES,
    CADENCE,
    FITTED_MULTI_STEP,
    FITTED_STEP,
    MULTI_STEP,
    OTHER_DEFINITIONS,
    PARETIC_SHARE,
    STEP_LENGTH,
    STRIDE_LENGTH,
    SWAY_ENVELOPE,
    THRESHOLDS,
    Measure,
    Reading,
)
from analysis.report.html import write_page
from analysis.report.page_tables import NamedTraining, trained_visits, training_table
from analysis.report.session_words import (
    balance_questions,
    lab_time,
    missing_results,
    started_text,
    why_early,
)
from analysis.summary import MoveSetup, SessionSummary, Setup, SetupResult, may_be_one_person
from daq.store.outputs import Output
from daq.table import Table

SUMMARY = "summary.html"

_MOST_EARLIER = 4
_MOST_DOUBTS = 2
_ROOM, _ROOMY = 12.0, 8.5
"""In rows: what fits on a page, and what fits in larger type."""
_HEADING_ROWS, _NOTE_ROWS = 0.47, 0.5
_UNJUDGED_ROWS = 0.6
_LESSER = (
    MULTI_STEP,
    FITTED_MULTI_STEP,
    PARETIC_SHARE,
    FITTED_STEP,
    CADENCE,
    SWAY_ENVELOPE,
    STRIDE_LENGTH,
    STEP_LENGTH,
    *OTHER_DEFINITIONS,
)
"""When the page is full, the last of these goes first."""
_FITTED = (FITTED_STEP, FITTED_MULTI_STEP)
_OWN_RANGE = (
    "From each visit's own trials: the 95% interval of the fitted threshold. For a smallest move, "
    "it also covers the gap to the next smaller move. A change is real if it is larger than "
    "the two ranges allow together. The ranges leave out how much a person varies from day to day."
)
_CHANGES: dict[Change, str] = {
    "higher": "real change: higher",
    "lower": "real change: lower",
    "within_error": "no clear change",
    "no_error": "cannot be judged (error not known)",
    "bound": "cannot be judged (only a limit)",
    "open": "cannot be judged (range is open)",
    "other_order": "cannot be judged (order differed)",
    "doubtful": "cannot be judged (doubtful result)",
}


@dataclass(frozen=True)
class _Test:
    """What visits must share to stand in one row. Their order of sizes may differ."""

    setup: Setup
    stood_s: float | None

    @classmethod
    def of(cls, result: SetupResult) -> "_Test":
        if isinstance(result.setup, MoveSetup):
            return cls(replace(result.setup, schedule=""), None)
        return cls(result.setup, result.stood_s)

    @property
    def title(self) -> str:
        if isinstance(self.setup, MoveSetup) and self.setup.direction in ("left", "right"):
            return f"The floor moves to the {self.setup.direction}"
        if isinstance(self.setup, MoveSetup):
            return f"The floor moves {self.setup.direction}"
        return ACTIVITIES[self.setup.activity].plain_title

    @property
    def detail(self) -> str:
        if isinstance(self.setup, MoveSetup):
            return ", ".join(filter(None, (*self.setup.move_parts, self.setup.basis)))
        return f"for {self.stood_s:g} s" if self.stood_s else ""


@dataclass(frozen=True)
class _Entry:
    """A visit's reading in one row."""

    reading: Reading
    order: str | None
    """The order of the sizes, if the reading depends on it."""


@dataclass(frozen=True)
class _Row:
    measure: Measure
    cells: list[tuple[str, str]]
    """For each visit shown, its value and the range or the remark under it."""
    changes: list[tuple[str, str, bool]]
    """Since when, the verdict, and whether that is a real change."""
    error: str
    source: str | None


_Key = tuple[_Test, Measure]
_Entries = dict[_Key, _Entry]
_Errors = dict[_Key, DetectableChange | None]


def write_summary(
    output: Output,
    path: Path,
    visit: SessionSummary,
    earlier: Sequence[SessionSummary],
    errors: Sequence[DetectableChange] = (),
    unread: int = 0,
) -> Path:
    """Write the page, and return where it went.

    `earlier` are the earlier visits with this id, oldest first. `unread` ones could not be read.
    """
    with_this_id = len(earlier)
    earlier = [other for other in earlier if may_be_one_person(other.header, visit.header)]
    ages = (other.header.participant.age_years for other in (visit, *reversed(earlier)))
    age_years = next(filter(None, ages), None)
    now = _entries_of(visit)
    before = [_in_rows_of(now, _entries_of(other)) for other in earlier]
    stated = {key: error_for(key[0].setup, key[1], errors, age_years) for key in now}

    questions, missing = balance_questions(visit.in_doubt), missing_results(visit)
    doubts = list(dict.fromkeys(text for entry in now.values() for text in entry.reading.doubts))
    notes = len(questions[:_MOST_DOUBTS]) + len(missing) + len(doubts[:_MOST_DOUBTS])
    training = _training_table(visit, earlier)
    notes += len(training.rows) + 2 * bool(training.rows)
    keys = _what_fits(stated, _ROOM - _NOTE_ROWS * notes)
    shown = _earlier_columns(keys, before)
    visits = [*(earlier[index] for index in shown), visit]
    columns = [*(before[index] for index in shown), now]
    times = [lab_time(other.header.started_utc, other.header) for other in visits]
    days = [other.header.day for other in visits]
    labels = [_clip(other.header.visit or "", 16) for other in visits]
    names = times
    for choice in (days, labels):
        if all(choice) and len(set(choice)) == len(choice):
            names = choice

    tests: dict[_Test, list[_Row]] = {}
    for key in keys:
        entries = [column.get(key) for column in columns]
        tests.setdefault(key[0], []).append(_row(key[1], entries, names, stated[key]))
    sources = [row.source for rows in tests.values() for row in rows if row.source]
    unlike = sum(not entries.keys() & now.keys() for entries in before)
    return write_page(
        output,
        path,
        SUMMARY,
        visit=visit,
        started=started_text(visit.header),
        why_early=why_early(visit.ending),
        questions=questions[:_MOST_DOUBTS],
        missing=missing,
        doubts=doubts[:_MOST_DOUBTS],
        more_doubts=len(doubts[_MOST_DOUBTS:]),
        visits=list(zip(visits, times, strict=True)),
        tests=tests,
        training=training,
        sources=list(dict.fromkeys(sources)),
        roomy=_height(keys, stated) + _NOTE_ROWS * notes <= _ROOMY
        or (len(shown) < 2 and not notes),
        lacks_published=any(key[1] in PUBLISHED_ERRORS and not stated[key] for key in keys),
        more_measures=len(now) - len(keys),
        more_visits=len(earlier) - len(shown) - unlike,
        unlike=unlike,
        strangers=with_this_id - len(earlier),
        unread=unread,
        earlier_withheld=sum(bool(other.withheld) for other in earlier),
        clip=_clip,
    )


def _training_table(
    visit: SessionSummary, earlier: Sequence[SessionSummary]
) -> Table[NamedTraining]:
    """Tabulate the first visit of training and the latest ones, if this visit had any."""
    rows = trained_visits([*earlier, visit]) if visit.training else []
    rows = rows[:1] + rows[1:][-_MOST_EARLIER:]
    return training_table("Visit", [(_clip(name, 30), training) for name, training in rows])


def _entries_of(visit: SessionSummary) -> _Entries:
    """Choose the readings that the page shows."""
    entries = {}
    for result in visit.results():
        series = result.series
        for measure, reading in result.readings.items():
            if not measure.plain_name:
                continue
            if measure in _FITTED and reading.bounds.censored:
                continue  # its limit would only repeat that of the smallest move
            if measure == MULTI_STEP and series and not series.multi_step.is_stated:
                continue
            order = series.order if series and measure not in _FITTED else None
            entries[_Test.of(result), measure] = _Entry(reading, order)
    return entries


def _in_rows_of(now: _Entries, earlier: _Entries) -> _Entries:
    """Let an earlier stand share a row with one of today's that was about as long."""
    placed = dict(earlier)
    for test, measure in now:
        for (other, other_measure), entry in earlier.items():
            is_alike = (other.setup, other_measure) == (test.setup, measure)
            if is_alike and are_equally_long(other.stood_s, test.stood_s):
                placed.setdefault((test, measure), entry)
    return placed


def _what_fits(stated: _Errors, room: float) -> list[_Key]:
    """Drop lesser measures first, and then the last tests of whichever kind has the most."""
    keys = list(stated)

    def kind(key: _Key) -> tuple[str | None, Measure]:
        return direction_or_activity(key[0].setup), key[1]

    def dispensability(key: _Key) -> tuple[int, int]:
        rank = _LESSER.index(key[1]) if key[1] in _LESSER else -1
        return rank, sum(kind(other) == kind(key) for other in keys)

    while _height(keys, stated) > room:
        keys.remove(max(reversed(keys), key=dispensability))
    return keys


def _height(keys: Sequence[_Key], stated: _Errors) -> float:
    rows = _HEADING_ROWS * len({test for test, _ in keys})
    sources = set()
    for key in keys:
        error = stated[key]
        if error:
            sources.add(error.source)
        rows += 1 if error or key[1] in THRESHOLDS else _UNJUDGED_ROWS
    return rows + _NOTE_ROWS * len(sources)


def _earlier_columns(keys: Sequence[_Key], before: Sequence[_Entries]) -> list[int]:
    """Choose the latest visit for each row, then the first, then the most recent of the rest."""
    having = [[index for index, entries in enumerate(before) if key in entries] for key in keys]
    alike = sorted({index for indices in having for index in indices})
    wanted = [*(indices[-1] for indices in having if indices), *alike[:1], *reversed(alike)]
    return sorted(list(dict.fromkeys(wanted))[:_MOST_EARLIER])


def _row(
    measure: Measure,
    entries: Sequence[_Entry | None],
    dates: Sequence[str],
    stated: DetectableChange | None,
) -> _Row:
    *earlier, (_, now) = [(day, entry) for day, entry in zip(dates, entries, strict=True) if entry]
    mdc = stated.mdc if stated else None
    latest_and_first = earlier[-1:] + earlier[:-1][:1]
    changes = []
    for date, then in latest_and_first:
        change = judge(then.reading, now.reading, mdc, same_order=then.order == now.order)
        text, is_real = _CHANGES[change], change in ("higher", "lower")
        if is_real and measure.better:
            worth = "better" if change == measure.better else "worse"
            text = f"real change: {worth} ({change})"
        changes.append((date, text, is_real))
    if changes and not (stated or measure in THRESHOLDS):
        changes = [("", _CHANGES["no_error"].capitalize(), False)]

    readings = [entry.reading for entry in entries if entry]
    error, source = "Not known", None
    if stated:
        error, source = f"{stated.mdc:g} {measure.unit}", stated.source
        spacing = max(reading.spacing for reading in readings)
        if spacing > stated.mdc:
            error += f", or the gap in size ({spacing:.2f})"
    elif any(reading.within for reading in readings):
        error, source = "The range under each value", _OWN_RANGE
    cells = [_cell(entry, measure.decimals, with_range=not stated) for entry in entries]
    return _Row(measure, cells, changes, error, source)


def _cell(entry: _Entry | None, decimals: int, *, with_range: bool) -> tuple[str, str]:
    if entry is None:
        return "–", ""
    reading, remark = entry.reading, ""
    if reading.doubts:
        remark = "doubtful"
    elif with_range and reading.within:
        remark = _range_text(*reading.within, decimals)
    return reading.bounds.text(decimals=decimals), remark


def _range_text(low: float, high: float, decimals: int) -> str:
    if low > 0 and high < math.inf:
        return f"{low:.{decimals}f}–{high:.{decimals}f}"
    if low > 0:
        return f"from {low:.{decimals}f}"
    if high < math.inf:
        return f"up to {high:.{decimals}f}"
    return "range unknown"


def _clip(text: str, width: int) -> str:
    """Shorten a text to about `width` Latin letters, so that no name can push the page over."""
    used = 0.0
    for index, letter in enumerate(text):
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@":
            used += 2
        elif letter.isupper():
            used += 1.3
        else:
            used += 1
        if used > width:
            return text[:index] + "…"
    return text
