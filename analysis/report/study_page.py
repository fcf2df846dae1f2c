"""A study's report.html, its tables and its figures."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from analysis.balance.settings import Settings
from analysis.report.html import write_page
from analysis.report.study_gallery import Gallery, between_pictures, paired_pictures
from analysis.report.study_tables import study_tables
from analysis.report.study_text import (
    Sheet,
    between_sheets,
    paired_sheets,
    paired_title,
    people_sheet,
    sections,
    series_sheet,
)
from analysis.stats.study import StudyStatistics
from daq.store.outputs import Output


class _Section(NamedTuple):
    title: str
    lines: Sequence[str]
    sheets: Sequence[Sheet]
    images: Sequence[tuple[str, str]] = ()


def write_study(
    output: Output,
    folder: Path,
    study: StudyStatistics,
    left_out: Sequence[str],
    settings: Settings,
) -> Path:
    """Write the tables, the figures and the report, and return the report's path.

    `left_out` has a sentence for each folder that was not used.
    """
    contents = {
        f"{name}.csv": table.to_csv() for name, table in study_tables(study, settings).items()
    }
    tables = [output.write(folder / name, table) for name, table in contents.items()]
    gallery = Gallery(output, folder / "figures", b"".join(contents.values()))
    shown = list(_sections(study, gallery))
    gallery.finish()
    return write_page(
        output,
        folder / "report.html",
        "study.html",
        study=study,
        settings=settings,
        notes=[*left_out, *study.warnings],
        sections=shown,
        series=series_sheet(study),
        tables=[table.name for table in tables],
        version=version("perturblab"),
    )


def _sections(study: StudyStatistics, gallery: Gallery) -> Iterator[_Section]:
    hint = "To compare groups, give --participants a table with a column named group."
    lines = [] if study.people.groups else [hint]
    yield _Section("Participants", lines, [people_sheet(study.study_groups, study.mixed)])
    between, within = sections(study)
    for setup, outcomes in between.items():
        arms = [result for result in study.transitions if result.arm == setup]
        images = gallery.add(between_pictures(outcomes, arms), setup.label)
        title = setup.label[:1].upper() + setup.label[1:]
        yield _Section(title, [], between_sheets(outcomes, arms), images)
    for comparisons in within:
        title = paired_title(comparisons[0])
        lines = list(dict.fromkeys(arm.label for arm in comparisons[0].arms))
        images = gallery.add(paired_pictures(comparisons), f"{title} ({'; '.join(lines)})")
        yield _Section(title, lines, paired_sheets(comparisons), images)
