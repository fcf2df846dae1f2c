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

from analysis.measures import MULTI_STEP, STEP_ACC
from analysis.report.study_figures import (
    agreement_figure,
    fonts,
    groups_figure,
    pairs_figure,
    scatter_figure,
)
from analysis.report.style import render
from analysis.stats.between import ArmResult, Outcome
from analysis.stats.within import Comparison
from daq.store.files import write_whole
from daq.store.outputs import Output, newest_copy

_MOST_SCATTERS = 12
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
        content = b"".join([self._key, stem.encode(), *files.values()])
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


def arm_figure(result: ArmResult) -> Figure:
    groups = {row.group: (result.values[row.group], row.threshold) for row in result.groups[:-1]}
    return groups_figure(groups, ("Transition group", result.measure.label), result.arm.simulated)


def between_pictures(outcomes: Sequence[Outcome], arms: Sequence[ArmResult]) -> Iterator[Picture]:
    """List the figures of one set-up's first visits."""
    for outcome in outcomes:
        if outcome.comparison.differences and outcome.measure.is_drawn:
            described = outcome.comparison.groups
            groups = {name: (outcome.by_group[name], described[name]) for name in described}
            labels = ("", outcome.measure.label)
            draw = partial(groups_figure, groups, labels, outcome.setup.simulated)
            name = f"{outcome.measure.name} by group"
            yield Picture(name, draw, _caption(f"{name}. {_DOTS}", len(outcome.doubtful)))
    for result in arms:
        name = f"{result.measure.name} by transition group"
        caption = _caption(f"{name}. {_DOTS}", len(result.outcome.doubtful))
        yield Picture(name, partial(arm_figure, result), caption)
        yield from _scatters(result.outcome)
    if not arms:  # sideways moves have no transition groups
        for outcome in outcomes:
            if outcome.measure in (STEP_ACC, MULTI_STEP):
                yield from _scatters(outcome)


def _scatters(outcome: Outcome) -> Iterator[Picture]:
    drawn = [pair for pair in outcome.associations if pair.result.r is not None]
    for association in drawn[:_MOST_SCATTERS]:
        name = f"{outcome.measure.name} against {association.column}"
        draw = partial(scatter_figure, association, outcome.measure.label, outcome.setup.simulated)
        r = f"{association.result.r:.2f}".replace("-", "−")
        caption = f"{name}: r = {r}, n = {association.result.n}."
        yield Picture(name, draw, _caption(caption, association.doubtful))


def paired_pictures(comparisons: Sequence[Comparison]) -> Iterator[Picture]:
    """List the figures of one paired comparison."""
    for comparison in comparisons:
        if not comparison.measure.is_drawn:
            continue
        name, doubtful = comparison.measure.name, len(comparison.doubtful)
        if len(comparison.pairs) > 1:
            caption = _caption(f"{name}. Each line is one person. Squares are means.", doubtful)
            yield Picture(f"{name} {comparison.kind}", partial(pairs_figure, comparison), caption)
        if comparison.reliability and comparison.reliability.bias is not None:
            caption = f"{name}: the mean difference, and the limits of agreement (dashed)."
            draw = partial(agreement_figure, comparison, comparison.reliability)
            yield Picture(f"{name} agreement", draw, _caption(caption, doubtful))


def _caption(text: str, doubtful: int) -> str:
    return f"{text} People with a doubtful value: {doubtful}." if doubtful else text
