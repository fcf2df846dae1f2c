"""Filling in the templates. Whatever users typed is escaped."""

from dataclasses import asdict
from functools import cache
from pathlib import Path, PurePath

import jinja2

from analysis.balance.results import TrialResult
from daq.store.outputs import Output


def write_page(output: Output, path: Path, template: str, **values: object) -> Path:
    """Returns where the page went. It names each file of `output` that is out of date."""

    def page() -> bytes:
        text = _environment().get_template(template).render(**values, out_of_date=output.notes)
        return text.encode("utf-8", errors="replace")

    known = len(output.notes)
    written = output.write(path, page())
    if len(output.notes) > known:  # it has to speak of its own earlier version too
        written = output.write(path, page())
    return written


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"asdict": asdict, "fixed": _fixed, "trial_name": trial_name}
    return environment


def _fixed(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}".replace("-", "−")


def trial_name(trial: TrialResult) -> str:
    return PurePath(trial.source).name if trial.info.number is None else str(trial.info.number)
