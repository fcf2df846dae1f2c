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
    groups = {row.group: (row.values, row.step_acc) for row in result.groups[:-1]}
    return groups_figure(groups, ("Transition group", result.measure.label), result.arm.simulated)


def between_pictures(outcomes: Sequence[Outcome], arms: Sequence[ArmResult]) -> Iterator[Picture]:
    for one in outcomes:
        if one.comparison.differences:
            groups = {
                name: (own, one.comparison.groups[name]) for name, own in one.by_group.items()
            }
            draw = partial(groups_figure, groups, ("", one.measure.label), one.setup.simulated)
            yield Picture(
                f"{one.measure.name} by group", draw, f"{one.measure.name} by group. {_DOTS}"
            )
    for result in arms:
        name = f"{result.measure.name} by transition group"
        yield Picture(name, partial(arm_figure, result), f"{name}. {_DOTS}")
        drawn = [one for one in result.associations if one.result.r is not None]
        for each in drawn[:_MOST_SCATTERS]:
            name = f"{result.measure.name} against {each.column}"
            draw = partial(scatter_figure, each, result.measure.label, result.arm.simulated)
            r = f"{each.result.r:.2f}".replace("-", "−")
            yield Picture(name, draw, f"{name}: r = {r}, n = {each.result.n}.")


def paired_pictures(comparisons: Sequence[Comparison]) -> Iterator[Picture]:
    for one in comparisons:
        name = one.measure.name
        if len(one.pairs) > 1:
            caption = f"{name}. Each line is one person. Squares are means."
            yield Picture(f"{name} {one.kind}", partial(pairs_figure, one), caption)
        if one.reliability and one.reliability.bias is not None:
            caption = f"{name}: the mean difference, and the limits of agreement (dashed)."
            draw = partial(agreement_figure, one, one.reliability)
            yield Picture(f"{name} agreement", draw, caption)
