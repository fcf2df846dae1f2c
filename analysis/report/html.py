"""Filling in the templates. Whatever users typed is escaped."""

from dataclasses import asdict
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import jinja2

from analysis.balance.results import TrialResult
from daq.store.outputs import Output


def write_page(output: Output, path: Path, template: str, **values: object) -> Path:
    """Write a page that names each of `output`'s files that is out of date. Return its path."""

    def page() -> bytes:
        text = _environment().get_template(template).render(**values, out_of_date=output.notes)
        return text.encode("utf-8", errors="replace")

    known = len(output.notes)
    written = output.write(path, page())
    if len(output.notes) > known:  # it has to speak of its own earlier version too
        written = output.write(path, page())
    return written


def macros_of(template: str) -> Any:
    """Give an object whose attributes are a template's macros. Each returns safe markup."""
    return _environment().get_template(template).module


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
