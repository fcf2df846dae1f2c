"""summary.html: this visit beside earlier ones, on one printed page."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.change import DetectableChange, Reading, judge
from analysis.report.html import write_page
from analysis.report.session_words import lab_time, started_text, why_early
from analysis.report.summary_measures import (
    THRESHOLDS,
    Measure,
    Readings,
    Task,
    error_for,
    has_published_error,
    readings_of,
)
from analysis.visit import VisitSummary, instant, may_be_one_person
from daq.store.header import SessionHeader
from daq.store.outputs import Output

SUMMARY = "summary.html"

_MOST_EARLIER = 4
_ROOM, _ROOMY = 12.0, 8.5
"""In rows: what fits on a page, and what fits in larger type."""
_HEADING_ROWS, _SOURCE_ROWS = 0.47, 0.5
_UNJUDGED_ROWS = 0.6
_OWN_RANGE = (
    "From each visit's own trials: the 95% interval of the fitted threshold. For a smallest move, "
    "it also covers the gap to the next smaller move. A change is real if the two ranges do not "
    "overlap. The ranges leave out how much a person varies from day to day."
)
_VERDICTS = {
    "higher": "real change: higher",
    "lower": "real change: lower",
    "within_error": "no clear change",
    "no_error": "cannot be judged (error not known)",
    "bound": "cannot be judged (only a limit)",
    "open": "cannot be judged (range is open)",
    "other_setup": "cannot be judged (order differed)",
}

_Key = tuple[Task, Measure]


@dataclass(frozen=True)
class _Row:
    measure: Measure
    cells: list[tuple[str, str]]
    """For each visit shown, its value and the range under it."""
    changes: list[tuple[str, str, bool]]
    """Since when, the verdict, and whether that is a real change."""
    error: str
    source: str | None


def write_summary(
    output: Output,
    path: Path,
    visit: VisitSummary,
    earlier: Sequence[VisitSummary],
    errors: Sequence[DetectableChange] = (),
    unread: int = 0,
) -> Path:
    """`earlier` are this person's earlier visits, oldest first. `unread` ones could not be read."""
    now, given = readings_of(visit), len(earlier)
    earlier = [one for one in earlier if _is_same_person(one.header, visit.header)]
    ages = (one.header.participant.age_years for one in (visit, *reversed(earlier)))
    age_years = next(filter(None, ages), None)
    stated = {key: error_for(*key, errors, age_years) for key in now}
    keys = _what_fits(stated)
    before = [readings_of(one) for one in earlier]
    shown = _columns(keys, before)
    visits = [*(earlier[index] for index in shown), visit]
    columns = [*(before[index] for index in shown), now]
    times = [lab_time(one.header.started_utc, one.header) for one in visits]
    days = [time[:10] for time in times]
    names = days if len(set(days)) == len(days) else times
    tasks: dict[Task, list[_Row]] = {}
    for key in keys:
        readings = [column.get(key) for column in columns]
        tasks.setdefault(key[0], []).append(_row(key[1], readings, names, stated[key]))
    unlike = sum(not any(key in one for key in now) for one in before)
    return write_page(
        output,
        path,
        SUMMARY,
        visit=visit,
        started=started_text(visit.header),
        why_early=why_early(visit.ending),
        visits=list(zip(visits, times, strict=True)),
        tasks=tasks,
        sources=list(dict.fromkeys(r.source for rows in tasks.values() for r in rows if r.source)),
        roomy=_height(keys, stated) <= _ROOMY or len(shown) < 2,
        has_moves=bool(visit.series),
        lacks_published=any(has_published_error(key[1]) and not stated[key] for key in keys),
        more_measures=len(now) - len(keys),
        more_visits=len(earlier) - len(shown) - unlike,
        unlike=unlike,
        strangers=given - len(earlier),
        unread=unread,
        earlier_withheld=sum(bool(other.withheld) for other in earlier),
        clip=_clip,
    )


def _is_same_person(then: SessionHeader, now: SessionHeader) -> bool:
    between = instant(now.started_utc) - instant(then.started_utc)
    return may_be_one_person(then.participant, now.participant, between)


def _what_fits(stated: dict[_Key, DetectableChange | None]) -> list[_Key]:
    """Lesser measures go first, then the last tasks of whichever kind has the most."""
    keys = list(stated)
    while _height(keys, stated) > _ROOM:
        kinds = [_kind(key) for key in keys]
        keys.remove(max(reversed(keys), key=lambda k: (k[1].rank, kinds.count(_kind(k)))))
    return keys


def _kind(key: _Key) -> tuple[str | None, str]:
    return key[0].what, key[1].name


def _height(keys: Sequence[_Key], stated: dict[_Key, DetectableChange | None]) -> float:
    sources = {error.source for key in keys if (error := stated[key])}
    rows = sum(1 if stated[key] or key[1] in THRESHOLDS else _UNJUDGED_ROWS for key in keys)
    return rows + _HEADING_ROWS * len({key[0] for key in keys}) + _SOURCE_ROWS * len(sources)


def _columns(keys: Sequence[_Key], before: Sequence[Readings]) -> list[int]:
    """The latest visit for each row, then the first visit, then the most recent of the rest."""
    having = [[index for index, one in enumerate(before) if key in one] for key in keys]
    alike = sorted({index for own in having for index in own})
    wanted = [*(own[-1] for own in having if own), *alike[:1], *reversed(alike)]
    return sorted(list(dict.fromkeys(wanted))[:_MOST_EARLIER])


def _row(
    measure: Measure,
    readings: Sequence[Reading | None],
    dates: Sequence[str],
    stated: DetectableChange | None,
) -> _Row:
    *earlier, (_, now) = [(day, one) for day, one in zip(dates, readings, strict=True) if one]
    changes = []
    for date, reading in earlier[-1:] + earlier[:-1][:1]:
        verdict = judge(reading, now, stated.mdc if stated else None)
        changes.append((date, _VERDICTS[verdict], verdict in ("higher", "lower")))
    if changes and not (stated or measure in THRESHOLDS):
        changes = [("", _VERDICTS["no_error"].capitalize(), False)]
    if stated:
        error, source = f"{stated.mdc:g} {measure.unit}", stated.source
        if (spacing := max(one.spacing for one in readings if one)) > stated.mdc:
            error += f", or the gap in size ({spacing:.2f})"
    elif any(one and one.within for one in readings):
        error, source = "The range under each value", _OWN_RANGE
    else:
        error, source = "Not known", None
    cells = [_cell(one, measure.decimals, with_range=not stated) for one in readings]
    return _Row(measure, cells, changes, error, source)


def _cell(reading: Reading | None, decimals: int, *, with_range: bool) -> tuple[str, str]:
    if reading is None:
        return "–", ""
    form = {"value": "{}", "above": "above {}", "at_most": "{} or less"}[reading.kind]
    ends = reading.within if with_range and reading.within else ()
    within = "–".join(f"{end:.{decimals}f}" if 0 < end < math.inf else "?" for end in ends)
    return form.format(f"{reading.value:.{decimals}f}"), within


def _clip(text: str, width: int) -> str:
    """To about `width` Latin letters, so that no name can push the page over."""
    used = 0.0
    for index, letter in enumerate(text):
        is_wide = unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@"
        used += 2 if is_wide else 1.3 if letter.isupper() else 1
        if used > width:
            return text[:index] + "…"
    return text
