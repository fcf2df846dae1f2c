"""A study's results as tables for people, which the page and the terminal both show."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

from analysis.balance.wording import fitted_text
from analysis.measures import MULTI_STEP, STEP_ACC, Measure
from analysis.report.study_tables import LEAST_RETESTED
from analysis.stats.between import Effect, Outcome, Sample, StudyGroup, Transitions
from analysis.stats.censored import Description
from analysis.stats.study import StudyStatistics
from analysis.stats.visits import visit_title
from analysis.stats.within import Comparison
from analysis.summary import Setup
from daq.table import Column, Table

Row = Mapping[str, str]
"""Cells by key. Numbers are text already, as each outcome has its own decimals."""

_INTERVAL = "95% interval"
_ERROR = (
    "SEM is the measurement error. One person's change is larger than that error if it exceeds "
    "MDC95. Use these only if nothing, such as training, changed people between the two visits. "
    f"Those from {LEAST_RETESTED} people or more are in retest_errors.csv, for the one-page "
    "summary: copy it beside the sessions, as measurement-errors.csv."
)


@dataclass
class Sheet:
    """A table with its title, and the notes that explain its gaps and doubts."""

    title: str
    columns: Sequence[Column[Row]]
    rows: list[Row] = field(default_factory=list)
    folded: bool = False
    """Whether the page hides it until it is opened."""
    remarks: Sequence[str] = ()
    _reasons: dict[str, list[str]] = field(default_factory=dict)

    def explain(self, what: str, reason: str | None, lead: str = "") -> None:
        """Note a reason, if there is one. Rows with one reason share a note."""
        if reason:
            self._reasons.setdefault(lead + reason, []).append(what)

    def explain_doubts(self, measure: Measure, subjects: Sequence[str]) -> None:
        if measure.doubt:
            self.explain(measure.name, measure.doubt.rstrip("."), "doubtful for everyone. ")
        else:
            self.explain(measure.name, ", ".join(subjects), "the value is doubtful for ")

    def leave_out(self, keys: Collection[str]) -> None:
        self.columns = [column for column in self.columns if column.key not in keys]

    @property
    def notes(self) -> list[str]:
        notes = list(self.remarks)
        for reason, names in self._reasons.items():
            notes.append(f"{'; '.join(dict.fromkeys(names))}: {reason}.")
        return notes

    @property
    def table(self) -> Table[Row]:
        """An outcome is named only in the first of its rows."""
        rows: list[Row] = []
        named = None
        for row in self.rows:
            if named is not None and row.get("outcome") == named:
                rows.append({**row, "outcome": ""})
            else:
                rows.append(row)
                named = row.get("outcome")
        return Table(self.columns, rows)


def _words(**headings: str) -> list[Column[Row]]:
    return [Column(key, heading, wrap=True) for key, heading in headings.items()]


def _numbers(**headings: str) -> list[Column[Row]]:
    return [Column(key, heading, align="right", wrap=True) for key, heading in headings.items()]


def lead_setups(study: StudyStatistics) -> list[Setup]:
    """List the set-ups that have the primary outcome. Real ones leave no place for simulated."""
    setups = [outcome.setup for outcome in study.outcomes if outcome.measure == study.primary]
    return [setup for setup in dict.fromkeys(setups) if setup.simulated == setups[0].simulated]


def short_labels(setups: Sequence[Setup]) -> list[str]:
    """Name each set-up by what the others do not share."""
    parts = [setup.label.split(", ") for setup in setups]
    shared = set(parts[0]).intersection(*parts)
    labels = [", ".join(part for part in named if part not in shared) for named in parts]
    if len(set(labels)) < len(labels):
        return [f"{number}. {setup.label}" for number, setup in enumerate(setups, 1)]
    return [label or setup.label for label, setup in zip(labels, setups, strict=True)]


def setups_of(study: StudyStatistics) -> list[Setup]:
    return list(dict.fromkeys(outcome.setup for outcome in study.outcomes))


def contrasts(study: StudyStatistics) -> list[list[Comparison]]:
    """Sort the comparisons of conditions and schedules by the set-ups that they compare."""
    by_setups: dict[object, list[Comparison]] = {}
    for comparison in study.paired:
        if not comparison.is_over_time:
            by_setups.setdefault(comparison.setups, []).append(comparison)
    return list(by_setups.values())


def lead_sheets(study: StudyStatistics) -> list[Sheet]:
    """Tabulate the primary outcome: its effects, and each group at each visit."""
    setups = lead_setups(study)
    names = dict(zip(setups, short_labels(setups), strict=True))
    effects = [e for e in study.effects if e.measure == study.primary and e.setup in names]
    outcomes = [outcome for setup in setups for outcome in study.course(setup, study.primary)]
    sheets = [_effects(effects, study, names), _summaries(outcomes, names)]
    for sheet in sheets:
        sheet.title += f": {study.primary.label}"
        sheet.leave_out(["outcome"])
        if len(setups) > 1:
            sheet.columns = [*_words(outcome="Set-up"), *sheet.columns]
    return [sheet for sheet in sheets if sheet.rows]


def attendance_sheets(study: StudyStatistics) -> list[Sheet]:
    """Count each group's people at each visit, and their training."""
    sheets = []
    for simulated, timetable in study.timetables.items():
        came: dict[str, set[str]] = {visit: set() for visit in timetable.visits}
        for record in study.records:
            if record.visit and record.setup.simulated == simulated:
                came[record.visit].add(record.subject)
        doses = [dose for dose in study.doses if dose.session.simulated == simulated]
        if len(came) < 2 and not doses:
            continue
        sessions = Counter(dose.session.subject for dose in doses)
        moves = Counter(dose.session.subject for dose in doses for _ in dose.training.moves)
        visits = {f"visit {visit}": visit_title(visit) for visit in came}
        title = "People at each visit" + (" (simulated)" if simulated and study.mixed else "")
        sheet = Sheet(title, [*_words(group="Group"), *_numbers(**visits)])
        if doses:
            dose = _numbers(trained="Trained", sessions="Training sessions", moves="Training moves")
            sheet.columns = [*sheet.columns, *dose]
            sheet.remarks = ["Sessions and moves are the median and range of those who trained."]
        everyone = set(sessions).union(*came.values())
        for name in study.people.compared or ["Everyone"]:
            members = everyone
            if study.people.compared:
                members = {person for person in everyone if study.people.groups.get(person) == name}
            trained = members & set(sessions)
            row = {f"visit {visit}": str(len(members & came[visit])) for visit in came}
            row |= {"group": name, "trained": str(len(trained))}
            row["sessions"] = _median_and_range([sessions[subject] for subject in trained])
            row["moves"] = _median_and_range([moves[subject] for subject in trained])
            sheet.rows.append(row)
            for visit in came:
                absent = ", ".join(sorted(members - came[visit]))
                sheet.explain(visit_title(visit), absent, "no result for ")
        sheets.append(sheet)
    return sheets


def _median_and_range(counts: Sequence[int]) -> str:
    if not counts:
        return "–"
    return f"{median(counts):g} ({min(counts)} to {max(counts)})"


def people_sheet(groups: Sequence[StudyGroup], mixed: bool) -> Sheet:
    """Describe each study group. The last of `groups` is everyone."""
    sheet = Sheet("Mean ± SD", _sample_columns(groups))
    for group in groups:
        name = group.group or "Everyone"
        if mixed and group.simulated:
            name += " (simulated)"
        sheet.rows.append(_sample_cells(name, group, groups[-1]))
    return sheet


def series_sheet(study: StudyStatistics) -> Table[Row]:
    """List every series, with its thresholds in the words of its session's own report."""
    rows = []
    for record in study.records:
        series = record.series
        if series is None:
            continue
        fit, interval = series.fit, ""
        if fit.low_m_s2 is not None and fit.high_m_s2 is not None:
            interval = f"{fit.low_m_s2:.2f} to {fit.high_m_s2:.2f}"
        rows.append(
            {
                "subject": record.subject,
                "session": record.session.folder,
                "setup": record.setup.label,
                "group": study.people.groups.get(record.subject, "–"),
                "visit": record.visit or "–",
                "trials": str(len(series.trial_indices)),
                "transition_group": series.group or "–",
                "step_acc": series.threshold.text,
                "fit": fitted_text(series.threshold)[0],
                "interval": interval,
                "multi_step": series.multi_step.text,
            }
        )
    columns: list[Column[Row]] = [
        *_words(subject="Subject", group="Group", visit="Visit", session="Session"),
        *_words(setup="Set-up"),
        *_numbers(trials="Trials"),
        *_words(transition_group="Transition group"),
        *_numbers(step_acc=STEP_ACC.name),
        Column("fit", "Fitted 50%", align="right", note=lambda row: row["interval"]),
        *_numbers(multi_step=MULTI_STEP.name),
    ]
    return Table(columns, rows, is_muted=lambda row: row["visit"] == "–")


def setup_sheets(study: StudyStatistics, setup: Setup, *, brief: bool = False) -> list[Sheet]:
    """Tabulate every outcome of one set-up. `brief` fits a terminal.

    Where there are effects, the other tables are folded, and `brief` leaves them out.
    """
    outcomes = [outcome for outcome in study.outcomes if outcome.setup == setup]
    shown = [effect for effect in study.effects if effect.setup == setup]
    if brief:
        shown = [effect for effect in shown if effect.measure.better and effect.measure.is_drawn]
    effects = _effects(shown, study)
    changes = [pair for pair in study.paired if pair.is_over_time and pair.setups[0] == setup]
    summaries, differences = _summaries(outcomes), _differences(outcomes)
    sheets = [summaries, differences, _anovas(outcomes), *paired_sheets(changes, brief=brief)]
    sheets += [_transitions(result, brief) for result in study.transitions if result.setup == setup]
    main = [outcome for outcome in outcomes if outcome.measure == STEP_ACC]
    sheets.append(_correlations("Correlations of Step-Acc", main))
    if brief:
        effects.leave_out(["n"])
        summaries.leave_out(["interval"])
        differences.leave_out(["t", "df", "p", "g_interval"])
    else:
        others = [outcome for outcome in outcomes if outcome.measure != STEP_ACC]
        sheets.append(_correlations("Other correlations" if main else "Correlations", others))
        sheets[-1].folded = True
    if len({outcome.visit for outcome in outcomes}) == 1:
        for sheet in sheets:
            sheet.leave_out(["visit"])
    if effects.rows:
        for sheet in sheets:
            sheet.folded = True
        sheets = [effects] if brief else [effects, *sheets]
    return [sheet for sheet in sheets if sheet.rows]


def contrast_title(comparison: Comparison) -> str:
    first, second = comparison.sides
    return f"{comparison.kind.capitalize()}: {second} minus {first}"


def paired_sheets(comparisons: Sequence[Comparison], *, brief: bool = False) -> list[Sheet]:
    """Tabulate one set-up's changes, or one contrast. `brief` fits a terminal."""
    if not comparisons:
        return []
    places = {pair.measure: place for place, pair in reversed(list(enumerate(comparisons)))}
    comparisons = sorted(comparisons, key=lambda pair: places[pair.measure])
    change, error = _changes(comparisons), _measurement_errors(comparisons)
    if brief:
        change.leave_out(["first", "second", "t", "df", "higher", "lower"])
        error.leave_out(["agreement"])
    for sheet in (change, error):
        if not comparisons[0].is_over_time:
            sheet.leave_out(["visit"])
        if not comparisons[0].group:
            sheet.leave_out(["group"])
    return [sheet for sheet in (change, error) if sheet.rows]


def _effects(
    effects: Sequence[Effect], study: StudyStatistics, names: Mapping[Setup, str] | None = None
) -> Sheet:
    """With `names`, a row is named for its set-up, and not for its outcome."""
    columns = [
        *_words(outcome="Outcome", visit="Visit", groups="Groups"),
        *_numbers(n="n", difference="Adjusted difference", interval=_INTERVAL, p="p"),
        *_numbers(p_holm="p (Holm)"),
        *_words(better="Better"),
    ]
    sheet = Sheet("Effect, adjusted for baseline (ANCOVA)", columns)
    if len(study.people.compared) < 3:
        sheet.leave_out(["p_holm"])
    for effect in effects:
        result, measure = effect.result, effect.measure
        size = _size(study.course(effect.setup, measure))
        name = names[effect.setup] if names and len(names) > 1 else measure.name
        sheet.rows.append(
            {
                "outcome": names[effect.setup] if names else measure.label,
                "visit": visit_title(effect.visit),
                "groups": f"{result.second} − {result.first}",
                "n": f"{result.second_n} + {result.first_n}",
                "difference": _number(result.difference, size),
                "interval": _span(result.ci_low, result.ci_high, size),
                "p": _p(result.p),
                "p_holm": _p(result.p_holm),
                "better": _better_group(effect),
            }
        )
        at = f"{name} at {visit_title(effect.visit)}"
        sheet.explain(at, result.reason)
        sheet.explain(at, ", ".join(effect.missing), "left out, for want of a value at both: ")
        sheet.explain_doubts(measure, effect.doubtful)
    return sheet


def _better_group(effect: Effect) -> str:
    """Name the group that did better, if that is clear and the measure has a better side."""
    result = effect.result
    if effect.measure.better is None or result.p_holm is None:
        return "–"
    if result.p_holm >= 0.05:
        return "not clear"
    is_higher = result.ci_low is not None and result.ci_low > 0
    name = result.second if is_higher == (effect.measure.better == "higher") else result.first
    return f"{name} (doubtful)" if effect.doubtful else name


def _who(comparison: Comparison) -> dict[str, str]:
    return {
        "outcome": comparison.measure.label,
        "visit": visit_title(comparison.sides[1]),
        "group": comparison.group or "",
    }


def _changes(comparisons: Sequence[Comparison]) -> Sheet:
    first, second = comparisons[0].sides
    title = "Difference"
    if comparisons[0].is_over_time:
        first, second = visit_title(first), "later"
        title = f"Change from {first}" + (", in each group" if comparisons[0].group else "")
    columns = [
        *_words(outcome="Outcome", visit="Visit", group="Group"),
        *_numbers(n="Pairs", censored="Censored", first=f"Mean, {first}", second=f"Mean, {second}"),
        *_numbers(difference="Difference", interval=_INTERVAL, t="t", df="df", p="p"),
        *_numbers(higher="Higher", lower="Lower", sign_p="Sign test p"),
    ]
    sheet = Sheet(f"{title} (paired t-test)", columns)
    for comparison in comparisons:
        test, signs, size = comparison.test, comparison.signs, _paired_size(comparison)
        sheet.rows.append(
            {
                **_who(comparison),
                "n": str(test.n),
                "censored": str(len(comparison.censored)),
                "first": _number(test.first_mean, size),
                "second": _number(test.second_mean, size),
                "difference": _number(test.difference, size),
                "interval": _span(test.ci_low, test.ci_high, size),
                "t": _number(test.t),
                "df": str(test.df or "–"),
                "p": _p(test.p),
                "higher": str(signs.second_higher),
                "lower": str(signs.second_lower),
                "sign_p": _p(signs.sign_p),
            }
        )
        sheet.explain(comparison.measure.name, test.reason, "no t-test, as ")
        sheet.explain_doubts(comparison.measure, comparison.doubtful)
    return sheet


def _measurement_errors(comparisons: Sequence[Comparison]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", visit="Visit", group="Group"),
        *_numbers(icc="ICC(2,1)", interval=_INTERVAL, sem="SEM", mdc="MDC95"),
        *_numbers(agreement="Limits of agreement"),
    ]
    sheet = Sheet("Measurement error, of people with no training", columns, remarks=[_ERROR])
    for comparison in comparisons:
        reliability, size = comparison.reliability, _paired_size(comparison)
        if reliability is None:
            continue
        sheet.explain(comparison.measure.name, reliability.reason)
        if reliability.sem is None:
            continue
        sheet.rows.append(
            {
                **_who(comparison),
                "icc": _number(reliability.icc),
                "interval": _span(reliability.ci_low, reliability.ci_high),
                "sem": _number(reliability.sem, size / 10),
                "mdc": _number(reliability.mdc95, size / 10),
                "agreement": _span(reliability.loa_low, reliability.loa_high, size),
            }
        )
        sheet.explain_doubts(comparison.measure, comparison.doubtful)
    return sheet


def _summaries(outcomes: Sequence[Outcome], names: Mapping[Setup, str] | None = None) -> Sheet:
    """With `names`, a row is named for its set-up, and not for its outcome."""
    columns = [
        *_words(outcome="Outcome", visit="Visit", group="Group"),
        *_numbers(n="n", censored="Censored", mean="Mean ± SD", interval=_INTERVAL),
        *_numbers(median="Median"),
    ]
    sheet = Sheet("Each group at each visit", columns)
    has_visits = len({outcome.visit for outcome in outcomes}) > 1
    for outcome in outcomes:
        name = names[outcome.setup] if names and len(names) > 1 else outcome.measure.name
        if has_visits:
            name += f" at {visit_title(outcome.visit)}"
        size = _size([other for other in outcomes if other.measure == outcome.measure])
        groups = list(outcome.comparison.groups.items())
        if not (has_visits and any(values.n for _, values in groups)):
            groups.append(("Everyone", outcome.everyone))
        for group, values in groups:
            if not values.n:
                continue
            sheet.rows.append(
                {
                    "outcome": names[outcome.setup] if names else outcome.measure.label,
                    "visit": visit_title(outcome.visit),
                    "group": group,
                    "n": str(values.n),
                    "interval": _span(values.ci_low, values.ci_high, size),
                    **_description_cells(values, size),
                }
            )
            if values.censored:
                sheet.explain(f"{name} ({group})", values.reason)
        sheet.explain(name, ", ".join(outcome.censored), "only a limit is known (censored) for ")
        sheet.explain(name, ", ".join(outcome.missing), "no value for ")
        sheet.explain_doubts(outcome.measure, outcome.doubtful)
    return sheet


def _differences(outcomes: Sequence[Outcome]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", visit="Visit", groups="Groups"),
        *_numbers(difference="Difference", interval=_INTERVAL),
        *_numbers(g="Hedges' g", g_interval="95% interval of g", t="t", df="df", p="p"),
        *_numbers(p_holm="p (Holm)", rank_p="Rank test p (Holm)"),
    ]
    sheet = Sheet("Differences between groups, not adjusted (Welch's t-test)", columns)
    for outcome in outcomes:
        size = _size([outcome])
        for pair in outcome.comparison.differences:
            sheet.rows.append(
                {
                    "outcome": outcome.measure.label,
                    "visit": visit_title(outcome.visit),
                    "groups": f"{pair.second} − {pair.first}",
                    "difference": _number(pair.difference, size),
                    "interval": _span(pair.ci_low, pair.ci_high, size),
                    "g": _number(pair.hedges_g),
                    "g_interval": _span(pair.g_ci_low, pair.g_ci_high),
                    "t": _number(pair.t),
                    "df": _number(pair.df, 10),
                    "p": _p(pair.p),
                    "p_holm": _p(pair.p_holm),
                    "rank_p": _p(pair.rank_p_holm),
                }
            )
            sheet.explain(outcome.measure.name, pair.reason, "no t-test, as ")
        sheet.explain_doubts(outcome.measure, outcome.doubtful)
    return sheet


def _anovas(outcomes: Sequence[Outcome]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", visit="Visit"),
        *_numbers(f="F", df="df", p="p", rank_p="Rank test p"),
    ]
    sheet = Sheet("All groups together (Welch's ANOVA)", columns)
    for outcome in outcomes:
        anova, name = outcome.comparison.anova, outcome.measure.name
        if anova is None:
            continue
        df = f"{anova.df_between}, {anova.df_within:.1f}" if anova.df_within else "–"
        row = {"outcome": name, "visit": visit_title(outcome.visit), "f": _number(anova.f)}
        sheet.rows.append(row | {"df": df, "p": _p(anova.p), "rank_p": _p(anova.rank_p)})
        sheet.explain(name, anova.reason, "no ANOVA, as ")
        sheet.explain_doubts(outcome.measure, outcome.doubtful)
    return sheet


def _correlations(title: str, outcomes: Sequence[Outcome]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", column="With"),
        *_numbers(n="n", r="r", interval=_INTERVAL, p="p"),
    ]
    sheet = Sheet(f"{title} at baseline (Pearson's r)", columns)
    for outcome in outcomes:
        if not outcome.associations:
            continue
        for association in outcome.associations:
            if not association.x:
                continue
            result = association.result
            sheet.rows.append(
                {
                    "outcome": outcome.measure.name,
                    "column": association.column,
                    "n": str(result.n),
                    "r": _number(result.r),
                    "interval": _span(result.ci_low, result.ci_high),
                    "p": _p(result.p),
                }
            )
            sheet.explain(association.column, result.reason, "no r, as ")
        sheet.explain_doubts(outcome.measure, outcome.doubtful)
    return sheet


def _transitions(result: Transitions, brief: bool) -> Sheet:
    columns = [*_words(group="Transition group"), *_sample_columns(result.groups)[1:]]
    if brief:
        columns = columns[:2]
    columns += _numbers(censored="Censored", mean=result.measure.label, median="Median")
    sheet = Sheet(f"{result.measure.name} by transition group, at baseline", columns)
    for group in result.groups:
        who = _sample_cells(group.transition_group.capitalize(), group, result.groups[-1])
        sheet.rows.append(who | _description_cells(group.threshold, _size([result.outcome])))
        if group.transition_group == "none":
            sheet.remarks = [
                "None: a transition group needs a step, and two smaller moves without one."
            ]
    sheet.explain_doubts(result.measure, result.outcome.doubtful)
    return sheet


def _sample_columns(samples: Sequence[Sample]) -> list[Column[Row]]:
    columns = [*_words(group="Group"), *_numbers(subjects="Subjects")]
    if any(sample.sexes for sample in samples):
        columns += _numbers(sexes="Sex")
    return columns + _numbers(**{f"column {name}": name for name in samples[-1].columns})


def _sample_cells(name: str, sample: Sample, everyone: Sample) -> dict[str, str]:
    cells = {
        "group": name,
        "subjects": str(sample.subjects),
        "sexes": ", ".join(f"{sex}: {count}" for sex, count in sample.sexes.items()),
    }
    for column, values in sample.columns.items():
        text = _spread(values, abs(everyone.columns[column].mean or 1))
        if 0 < values.n < sample.subjects:
            text += f" (n = {values.n})"
        cells[f"column {column}"] = text
    return cells


def _description_cells(values: Description, size: float) -> dict[str, str]:
    cells = {"mean": _spread(values, size), "median": _median(values, size)}
    return {"censored": str(values.censored), **cells}


def _size(outcomes: Sequence[Outcome]) -> float:
    return _largest(value.place for outcome in outcomes for value in outcome.values.values())


def _paired_size(comparison: Comparison) -> float:
    return _largest(value.place for pair in comparison.pairs.values() for value in pair)


def _largest(values: Iterable[float]) -> float:
    return max(map(abs, values))


def _number(value: float | None, size: float = 1.0) -> str:
    """Write a number with the decimals that give three figures or more to one of `size`."""
    if value is None:
        return "–"
    decimals = min(6, max(1, 2 - math.floor(math.log10(size)))) if size else 2
    return f"{value:z.{decimals}f}".replace("-", "−")


def _span(low: float | None, high: float | None, size: float = 1.0) -> str:
    if low is None:
        return "–" if high is None else f"{_number(high, size)} or less"
    if high is None:
        return f"{_number(low, size)} or more"
    return f"{_number(low, size)} to {_number(high, size)}"


def _spread(values: Description, size: float) -> str:
    if values.sd is None:
        return _number(values.mean, size)
    return f"{_number(values.mean, size)} ± {_number(values.sd, size)}"


def _median(values: Description, size: float) -> str:
    above, at_most = values.median_above, values.median_at_most
    if above is not None and at_most is not None:
        return _span(above, at_most, size)
    if above is not None:
        return f"above {_number(above, size)}"
    if at_most is not None:
        return f"{_number(at_most, size)} or less"
    return _number(values.median, size)


def _p(p: float | None) -> str:
    if p is None:
        return "–"
    return "< 0.001" if p < 0.001 else f"{p:.3f}"
