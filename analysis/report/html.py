"""Filling in the templates. Whatever users typed is escaped."""

from pathlib import Path, PurePath

import jinja2

from analysis.balance.results import TrialResult
from daq.store.files import write_whole


def write_page(path: Path, template: str, **values: object) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["fixed"] = _fixed
    environment.filters["trial_name"] = _trial_name
    page = environment.get_template(template).render(**values)
    write_whole(path, page.encode("utf-8", errors="replace"))
    return path


def _fixed(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:.{decimals}f}".replace("-", "−")


def _trial_name(trial: TrialResult) -> str:
    return PurePath(trial.source).name if trial.info.number is None else str(trial.info.number)
