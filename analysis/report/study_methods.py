"""The paragraph of methods for a study's paper. It says only what this study did."""

from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from statistics import median

from markupsafe import Markup

from analysis.balance.settings import Settings
from analysis.balance.wording import count_text
from analysis.body.routines import listed
from analysis.stats.study import StudyStatistics
from analysis.stats.visits import NO_LABEL, visit_title


def methods_paragraph(study: StudyStatistics, settings: Settings) -> Markup:
    """Write the paragraph. Marks show what only the authors know."""
    sentences = [*_design(study), *_outcomes(study), *_tests(study), *_censoring(study)]
    sentences.append(
        "Tests were two-sided, with 95% confidence intervals, and were not corrected for the "
        "number of outcomes or visits."
    )
    changed = f", with the settings {settings.changes_text}" if settings.changes else ""
    sentences.append(f"The analysis used perturblab {version('perturblab')}{changed}.")
    return Markup(" ").join(sentences)


def _to_add(what: str) -> Markup:
    return Markup("<mark>[{}]</mark>").format(what)


def _design(study: StudyStatistics) -> Iterator[str]:
    simulated, timetable = next(iter(study.timetables.items()))
    subjects = {session.subject for session in study.sessions if session.simulated == simulated}
    if simulated:
        yield "All data were simulated."
    who = count_text(len(subjects), "participant")
    sizes = Counter(study.people.groups.get(subject) for subject in subjects)
    groups = [f"{name} (n = {sizes[name]})" for name in study.people.compared]
    if groups:
        yield f"The study had {who}, in the groups {listed(groups)}."
        yield _to_add("Say how people were allocated to the groups, and who was blinded.")
    else:
        yield f"The study had {who}."
    if len(timetable.visits) > 1:
        visits = listed([visit_title(visit) for visit in timetable.visits])
        by_date = any(visit.startswith(NO_LABEL) for visit in timetable.visits)
        by_date |= not any(session.header.visit for session in study.sessions)
        matching = "numbered by date" if by_date else "matched by their labels"
        yield f"Visits were {matching}: {visits}."
        yield _to_add("Give the time between the visits.")
    moves: Counter[str] = Counter()
    doses = [dose for dose in study.doses if dose.session.simulated == simulated]
    for dose in doses:
        moves[dose.session.subject] += dose.training.dose
    if moves:
        sessions = Counter(dose.session.subject for dose in doses)
        yield (
            f"Perturbation training was given to {len(moves)} of them (median number of sessions "
            f"{median(sessions.values()):g}, and of perturbations {median(moves.values()):g}). "
            "Training trials entered no outcome."
        )


def _outcomes(study: StudyStatistics) -> Iterator[str]:
    setups = [outcome.setup for outcome in study.outcomes if outcome.measure == study.primary]
    tested = "; ".join(dict.fromkeys(setup.label for setup in setups))
    role = "primary outcome" if study.is_primary_chosen else "outcome reported first"
    yield f"The {role} was {study.primary.label} ({tested})."
    yield _to_add("Add the rig and the moves, from the methods in a session's report.")
    yield "Each participant gave one value of each outcome at each visit."


def _tests(study: StudyStatistics) -> Iterator[str]:
    if study.effects:
        baseline = visit_title(study.effects[0].baseline)
        yield (
            "The effect at each later visit was the difference between groups from an analysis of "
            f"covariance, with group as a factor and the outcome at {baseline} as the covariate "
            "(Vickers and Altman 2001). It used the participants who had a value at both visits; "
            "missing values were not imputed."
        )
    elif study.people.compared:
        yield "Groups were compared by Welch's t-test, with Hedges' g, and by a test of ranks."
    if len(study.people.compared) > 2:
        yield "Holm's method corrected p for the pairs of groups."
    if any(comparison.is_over_time for comparison in study.paired):
        within = " within each group" if study.people.compared else ""
        yield f"Change between visits{within} was tested by the paired t-test and the sign test."
    if any(not comparison.is_over_time for comparison in study.paired):
        yield "Conditions or orders were compared by the paired t-test and the sign test."
    if any(comparison.kind == "retest" for comparison in study.paired):
        yield (
            "Retest agreement was described by ICC(2,1), the standard error of measurement and "
            "the minimal detectable change (MDC95)."
        )


def _censoring(study: StudyStatistics) -> Iterator[str]:
    if not any(outcome.censored for outcome in study.outcomes):
        return
    yield (
        "Thresholds outside the sizes that were given were kept as censored values, and fitted by "
        "maximum likelihood under a normal distribution (Tobit model)."
    )
    if any(effect.result.censored for effect in study.effects):
        yield (
            "For the effect, baseline and later values were then modelled jointly, with "
            "likelihood-ratio tests and intervals that were corrected for the sample's size."
        )
