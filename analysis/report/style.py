"""The look that all figures share, and how they leave the program."""

import base64
import io
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.errors import DataError
from daq.store.outputs import Output, save_output

# Okabe and Ito's colours. Shape or position always carries the same meaning as colour.
BLUE, GREEN, VERMILION, ORANGE, PURPLE = "#0072B2", "#009E73", "#D55E00", "#E69F00", "#CC79A7"
INK, FAINT = "#1F2933", "#9AA5B1"

# Without dates, the same figure always gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
FIGURE_FORMATS = tuple(_METADATA)


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=8, length=3)


def mark_simulated(figure: Figure, simulated: bool) -> None:
    """Inside the figure, so that the mark survives being copied out of the report."""
    if simulated:
        figure.text(0.98, 0.012, "SIMULATED", ha="right", fontsize=8, color="#8A4B00")


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # Journals ask for TrueType fonts in a PDF.
    with matplotlib.rc_context({"svg.hashsalt": "perturblab", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=200, metadata=_METADATA[kind])
    return buffer.getvalue()


def data_url(figure: Figure) -> str:
    """For an img element in a page that must stand alone."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode("ascii")


def save_figure(figure: Figure, path: Path, output: Output | None = None) -> Path:
    """As SVG, PDF or PNG, by the name's ending. Returns where it went.

    With no `output` to take the note that `path` had to be kept, it goes to standard error.
    """
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FIGURE_FORMATS:
        raise DataError(f"{path}: a figure's name must end in .svg, .pdf or .png")
    if output is None:
        return save_output(path, render(figure, kind))
    try:
        return output.write(path, render(figure, kind))
    except OSError as error:
        raise DataError(f"{path}: cannot be written: {error.strerror}") from None
