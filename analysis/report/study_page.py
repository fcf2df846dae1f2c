"""A study's report.html, its tables and its figures."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from analysis.balance.settings import Settings
from analysis.report.html import write_page
from analysis.report.study_gallery import Gallery, contrast_pictures, lead_picture, setup_pictures
from analysis.report.study_methods import methods_paragraph
from analysis.report.study_tables import study_tables
from analysis.report.study_text import (
    Sheet,
    attendance_sheets,
    contrast_title,
    contrasts,
    lead_setups,
    lead_sheets,
    paired_sheets,
    people_sheet,
    series_sheet,
    setup_sheets,
    setups_of,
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
    about = "; ".join(setup.label for setup in lead_setups(study))
    images = gallery.add([lead_picture(study)], about)
    lead = _Section(study.primary.name, [about], lead_sheets(study), images)
    shown = list(_sections(study, gallery))
    gallery.finish()
    return write_page(
        output,
        folder / "report.html",
        "study.html",
        study=study,
        settings=settings,
        notes=[*left_out, *study.warnings],
        lead=lead,
        sections=shown,
        methods=methods_paragraph(study, settings),
        series=series_sheet(study),
        tables=[table.name for table in tables],
        version=version("perturblab"),
    )


def _sections(study: StudyStatistics, gallery: Gallery) -> Iterator[_Section]:
    hint = "To compare groups, give --participants a table with a column named group."
    lines = [] if study.people.groups else [hint]
    people = people_sheet(study.study_groups, study.mixed)
    yield _Section("Participants", lines, [people, *attendance_sheets(study)])
    for setup in setups_of(study):
        images = gallery.add(setup_pictures(study, setup), setup.label)
        title = setup.label[:1].upper() + setup.label[1:]
        yield _Section(title, [], setup_sheets(study, setup), images)
    for comparisons in contrasts(study):
        title = contrast_title(comparisons[0])
        lines = [setup.label for setup in comparisons[0].setups]
        images = gallery.add(contrast_pictures(study, comparisons), f"{title} ({'; '.join(lines)})")
        yield _Section(title, lines, paired_sheets(comparisons), images)
