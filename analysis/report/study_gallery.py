"""Which figures a study has, their captions, and the folder that holds them."""

import base64
import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from analysis.measures import Measure
from analysis.report.study_figures import (
    agreement_figure,
    course_figure,
    fonts,
    groups_figure,
    pairs_figure,
    scatter_figure,
)
from analysis.report.study_text import lead_setups, short_labels
from analysis.report.style import render
from analysis.stats.between import Outcome, Transitions
from analysis.stats.study import StudyStatistics
from analysis.stats.within import Comparison
from analysis.summary import Setup
from daq.store.files import write_whole
from daq.store.outputs import Output, newest_copy

_MOST_SCATTERS, _MOST_PANELS = 3, 6
_LEAST_PEOPLE = 6
"""With fewer, a correlation or an agreement has no figure: it would show only chance."""
_CAPTIONS = "captions.txt"
_DRAWN = ".drawn"
_SOURCES = ("study_figures.py", "study_gallery.py", "style.py")
_KINDS = ("pdf", "svg")
_LISTED = re.compile(r"^(\d+-[a-z0-9-]*): ", re.MULTILINE)
_DOTS = "Each mark is one person. Bars are mean ± SD."


class Picture(NamedTuple):
    name: str
    draw: Callable[[], Figure]
    caption: str


class Gallery:
    """Saves each figure for a journal, and gives it to the page.

    Drawing is slow, so an earlier run's files are kept if they are intact and show the same `data`.
    """

    def __init__(self, output: Output, folder: Path, data: bytes) -> None:
        self._output, self._folder = output, folder
        code = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SOURCES)
        drawn_with = ascii((matplotlib.__version__, fonts())).encode()
        self._key = hashlib.sha256(code + drawn_with + data).digest()
        self._earlier, self._checks = _read(folder / _DRAWN).split(), list[bytes]()
        self._captions: dict[str, str] = {}

    def add(self, pictures: Iterable[Picture], about: str) -> list[tuple[str, str]]:
        """The data URL and the caption of each."""
        shown = []
        for name, draw, caption in pictures:
            plain = "-".join(re.findall("[a-z0-9]+", name.lower()))[:60]
            stem = f"{len(self._captions) + 1:02d}-{plain}"
            self._captions[stem] = " ".join(f"{about}. {caption}".split())
            files = self._save(stem, draw)
            url = "data:image/svg+xml;base64," + base64.b64encode(files["svg"]).decode("ascii")
            shown.append((url, caption))
        return shown

    def _save(self, stem: str, draw: Callable[[], Figure]) -> dict[str, bytes]:
        paths = {kind: self._folder / f"{stem}.{kind}" for kind in _KINDS}
        files = {kind: _read(newest_copy(path)) for kind, path in paths.items()}
        if self._check(stem, files) not in self._earlier:
            figure = draw()
            files = {kind: render(figure, kind) for kind in _KINDS}
            for kind, content in files.items():
                self._output.write(paths[kind], content)
        self._checks.append(self._check(stem, files))
        return files

    def _check(self, stem: str, files: dict[str, bytes]) -> bytes:
        caption = self._captions[stem].encode(errors="replace")
        content = b"".join([self._key, stem.encode(), caption, *files.values()])
        return hashlib.sha256(content).hexdigest().encode()

    def finish(self) -> None:
        """Write the captions. An earlier run's other figures go, as they show other data."""
        path = self._folder / _CAPTIONS
        earlier = set(_LISTED.findall(_read(newest_copy(path)).decode(errors="replace")))
        for stem in earlier - set(self._captions):
            for kind in _KINDS:
                self._output.remove(self._folder / f"{stem}.{kind}")
        text = "".join(f"{stem}: {caption}\n" for stem, caption in self._captions.items())
        self._output.write(path, text.encode("utf-8", errors="replace"))
        with suppress(OSError):  # it costs only time
            write_whole(self._folder / _DRAWN, b"\n".join(self._checks), patience_s=0)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def lead_picture(study: StudyStatistics) -> Picture:
    """Show the primary outcome by group and visit, in the largest set-ups that have it."""
    return _course_picture(study, lead_setups(study)[:_MOST_PANELS], study.primary)


def _course_picture(study: StudyStatistics, setups: Sequence[Setup], measure: Measure) -> Picture:
    courses = [study.course(setup, measure) for setup in setups]
    panels = dict(zip(short_labels(setups), courses, strict=True))
    draw = partial(course_figure, panels, study.people.groups, study.people.compared)
    name = f"{measure.name} by {'group and visit' if study.people.compared else 'visit'}"
    caption = f"{name}. Small marks are people. Large marks and bars are mean ± SD."
    outcomes = [outcome for course in courses for outcome in course]
    if any(outcome.censored for outcome in outcomes):
        caption += " An open mark is only a limit, so a mean can lie beyond the marks."
    doubtful = {subject for outcome in outcomes for subject in outcome.doubtful}
    return Picture(name, draw, f"{_caption(caption, len(doubtful))} {measure.doubt}".strip())


def _main_measure(study: StudyStatistics, measures: Sequence[Measure]) -> Measure:
    """Choose the one outcome of a set-up that is drawn."""
    if study.primary in measures:
        return study.primary
    return next((measure for measure in measures if measure.is_drawn), measures[0])


def transitions_figure(result: Transitions) -> Figure:
    groups = {
        row.transition_group: (result.values[row.transition_group], row.threshold)
        for row in result.groups[:-1]
    }
    return groups_figure(groups, result.measure, "Transition group", result.setup.simulated)


def setup_pictures(study: StudyStatistics, setup: Setup) -> Iterator[Picture]:
    """List the figures of one set-up, all of its main outcome. The tables have the others."""
    outcomes = [outcome for outcome in study.outcomes if outcome.setup == setup]
    measure = _main_measure(study, [outcome.measure for outcome in outcomes])
    course = study.course(setup, measure)
    has_contrast = len(course) > 1 or study.people.compared
    if has_contrast and setup not in lead_setups(study)[:_MOST_PANELS]:
        yield _course_picture(study, [setup], measure)
    for retest in study.paired:
        if retest.kind == "retest" and (retest.setups[0], retest.measure) == (setup, measure):
            yield from _agreement(retest)
    if study.effects or setup != lead_setups(study)[0]:
        return  # a trial's baseline is described in tables
    for result in study.transitions:
        if (result.setup, result.measure) == (setup, measure) and len(result.outcome.values) > 1:
            name = f"{measure.name} by transition group"
            caption = _caption(f"{name}. {_DOTS}", len(result.outcome.doubtful))
            yield Picture(name, partial(transitions_figure, result), caption)
    for outcome in course:
        yield from _scatters(outcome)


def _scatters(outcome: Outcome) -> Iterator[Picture]:
    drawn = [
        association
        for association in outcome.associations
        if association.result.r is not None and association.result.n >= _LEAST_PEOPLE
    ]
    for association in drawn[:_MOST_SCATTERS]:
        name = f"{outcome.measure.name} against {association.column}"
        draw = partial(scatter_figure, association, outcome.measure.label, outcome.setup.simulated)
        r = f"{association.result.r:.2f}".replace("-", "−")
        caption = f"{name}: r = {r}, n = {association.result.n}."
        yield Picture(name, draw, _caption(caption, association.doubtful))


def _agreement(retest: Comparison) -> Iterator[Picture]:
    reliability, name = retest.reliability, retest.measure.name
    if reliability and reliability.bias is not None and reliability.n >= _LEAST_PEOPLE:
        caption = f"{name}: the mean difference, and the limits of agreement (dashed)."
        draw = partial(agreement_figure, retest, reliability)
        yield Picture(f"{name} agreement", draw, _caption(caption, len(retest.doubtful)))


def contrast_pictures(
    study: StudyStatistics, comparisons: Sequence[Comparison]
) -> Iterator[Picture]:
    """List the figure of two conditions or schedules, if two people had both."""
    measure = _main_measure(study, [comparison.measure for comparison in comparisons])
    for comparison in comparisons:
        if comparison.measure == measure and len(comparison.pairs) > 1:
            caption = f"{measure.name}. Each line is one person. Squares are means."
            draw = partial(pairs_figure, comparison)
            name = f"{measure.name} {comparison.kind}"
            yield Picture(name, draw, _caption(caption, len(comparison.doubtful)))


def _caption(text: str, doubtful: int) -> str:
    return f"{text} People with a doubtful value: {doubtful}." if doubtful else text
