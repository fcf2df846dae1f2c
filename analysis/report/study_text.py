"""A study's results as tables for people, which the page and the terminal both show."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from analysis.balance.wording import fitted_text
from analysis.measures import MULTI_STEP, STEP_ACC, Measure
from analysis.report.study_tables import LEAST_RETESTED
from analysis.stats.between import ArmResult, Outcome, Sample, StudyGroup
from analysis.stats.censored import Description
from analysis.stats.study import StudyStatistics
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


def sections(study: StudyStatistics) -> tuple[dict[Setup, list[Outcome]], list[list[Comparison]]]:
    """Sort the outcomes by set-up, and the paired comparisons by what they compare."""
    between: dict[Setup, list[Outcome]] = {}
    for outcome in study.outcomes:
        between.setdefault(outcome.setup, []).append(outcome)
    within: dict[object, list[Comparison]] = {}
    for comparison in study.paired:
        within.setdefault((comparison.kind, comparison.arms), []).append(comparison)
    return between, list(within.values())


def people_sheet(groups: Sequence[StudyGroup], mixed: bool) -> Sheet:
    """Describe each study group. The last of `groups` is everyone."""
    sheet = Sheet("Mean ± SD", _sample_columns(groups))
    for group in groups:
        name = group.study_group or "Everyone"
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
                "arm": record.setup.label,
                "visit": str(record.visit or "–"),
                "label": record.session.header.visit or "",
                "trials": str(len(series.trial_indices)),
                "group": series.group or "–",
                "step_acc": series.threshold.text,
                "fit": fitted_text(series.threshold)[0],
                "interval": interval,
                "multi_step": series.multi_step.text,
            }
        )
    columns: list[Column[Row]] = [
        *_words(subject="Subject", session="Session", arm="Series"),
        Column("visit", "Visit", align="right", note=lambda row: row["label"]),
        *_numbers(trials="Trials"),
        *_words(group="Transition group"),
        *_numbers(step_acc=STEP_ACC.name),
        Column("fit", "Fitted 50%", align="right", note=lambda row: row["interval"]),
        *_numbers(multi_step=MULTI_STEP.name),
    ]
    return Table(columns, rows, is_muted=lambda row: row["visit"] == "–")


def between_sheets(
    outcomes: Sequence[Outcome], arms: Sequence[ArmResult], *, brief: bool = False
) -> list[Sheet]:
    """Tabulate the first visits of one set-up. `brief` fits a terminal."""
    summaries, differences = _summaries(outcomes), _differences(outcomes)
    main = [outcome for outcome in outcomes if outcome.measure == STEP_ACC]
    sheets = [summaries, differences, _anovas(outcomes)]
    sheets += [_transitions(result, brief) for result in arms]
    sheets.append(_correlations("Correlations of Step-Acc", main))
    if brief:
        summaries.leave_out(["interval"])
        differences.leave_out(["t", "df", "p", "g_interval"])
    else:
        others = [outcome for outcome in outcomes if outcome.measure != STEP_ACC]
        sheets.append(_correlations("Other correlations" if main else "Correlations", others))
    return [sheet for sheet in sheets if sheet.rows]


def paired_title(comparison: Comparison) -> str:
    first, second = comparison.labels
    return f"{comparison.kind.capitalize()}: {second} minus {first}"


def paired_sheets(comparisons: Sequence[Comparison], *, brief: bool = False) -> list[Sheet]:
    """Tabulate the outcomes of one paired comparison. `brief` fits a terminal."""
    change, error = _changes(comparisons), _measurement_errors(comparisons)
    if brief:
        change.leave_out(["first", "second", "t", "df", "higher", "lower"])
        error.leave_out(["agreement"])
    return [sheet for sheet in (change, error) if sheet.rows]


def _changes(comparisons: Sequence[Comparison]) -> Sheet:
    first, second = comparisons[0].labels
    columns = [
        *_words(outcome="Outcome"),
        *_numbers(n="Pairs", censored="Censored", first=f"Mean, {first}", second=f"Mean, {second}"),
        *_numbers(difference="Difference", interval=_INTERVAL, t="t", df="df", p="p"),
        *_numbers(higher="Higher", lower="Lower", sign_p="Sign test p"),
    ]
    sheet = Sheet("Change (paired t-test)", columns)
    for comparison in comparisons:
        test, signs, size = comparison.test, comparison.signs, _paired_size(comparison)
        sheet.rows.append(
            {
                "outcome": comparison.measure.label,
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
        *_words(outcome="Outcome"),
        *_numbers(icc="ICC(2,1)", interval=_INTERVAL, sem="SEM", mdc="MDC95"),
        *_numbers(agreement="Limits of agreement"),
    ]
    sheet = Sheet("Measurement error", columns, remarks=[_ERROR])
    for comparison in comparisons:
        reliability, size = comparison.reliability, _paired_size(comparison)
        if reliability is None:
            continue
        sheet.explain(comparison.measure.name, reliability.reason)
        if reliability.sem is None:
            continue
        sheet.rows.append(
            {
                "outcome": comparison.measure.label,
                "icc": _number(reliability.icc),
                "interval": _span(reliability.ci_low, reliability.ci_high),
                "sem": _number(reliability.sem, size / 10),
                "mdc": _number(reliability.mdc95, size / 10),
                "agreement": _span(reliability.loa_low, reliability.loa_high, size),
            }
        )
        sheet.explain_doubts(comparison.measure, comparison.doubtful)
    return sheet


def _summaries(outcomes: Sequence[Outcome]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", group="Group"),
        *_numbers(n="n", censored="Censored", mean="Mean ± SD", interval=_INTERVAL),
        *_numbers(median="Median"),
    ]
    sheet = Sheet("First visits", columns)
    for outcome in outcomes:
        name, size = outcome.measure.name, _size(outcome)
        for group, values in (*outcome.comparison.groups.items(), ("Everyone", outcome.everyone)):
            if not values.n:
                continue
            sheet.rows.append(
                {
                    "outcome": outcome.measure.label,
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
        *_words(outcome="Outcome", groups="Groups"),
        *_numbers(difference="Difference", interval=_INTERVAL),
        *_numbers(g="Hedges' g", g_interval="95% interval of g", t="t", df="df", p="p"),
        *_numbers(p_holm="p (Holm)", rank_p="Rank test p (Holm)"),
    ]
    sheet = Sheet("Differences between groups (Welch's t-test)", columns)
    for outcome in outcomes:
        size = _size(outcome)
        for pair in outcome.comparison.differences:
            sheet.rows.append(
                {
                    "outcome": outcome.measure.label,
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
    columns = [*_words(outcome="Outcome"), *_numbers(f="F", df="df", p="p", rank_p="Rank test p")]
    sheet = Sheet("All groups together (Welch's ANOVA)", columns)
    for outcome in outcomes:
        anova, name = outcome.comparison.anova, outcome.measure.name
        if anova is None:
            continue
        df = f"{anova.df_between}, {anova.df_within:.1f}" if anova.df_within else "–"
        tests = {"p": _p(anova.p), "rank_p": _p(anova.rank_p)}
        sheet.rows.append({"outcome": name, "f": _number(anova.f), "df": df, **tests})
        sheet.explain(name, anova.reason, "no ANOVA, as ")
        sheet.explain_doubts(outcome.measure, outcome.doubtful)
    return sheet


def _correlations(title: str, outcomes: Sequence[Outcome]) -> Sheet:
    columns = [
        *_words(outcome="Outcome", column="With"),
        *_numbers(n="n", r="r", interval=_INTERVAL, p="p"),
    ]
    sheet = Sheet(f"{title} (Pearson's r)", columns, folded=len(outcomes) > 1)
    for outcome in outcomes:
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


def _transitions(result: ArmResult, brief: bool) -> Sheet:
    columns = _sample_columns(result.groups)
    if brief:
        columns = columns[:2]
    columns += _numbers(censored="Censored", mean=result.measure.label, median="Median")
    sheet = Sheet(f"{result.measure.name} by transition group", columns)
    for group in result.groups:
        who = _sample_cells(group.group.capitalize(), group, result.groups[-1])
        sheet.rows.append(who | _description_cells(group.threshold, _size(result.outcome)))
        if group.group == "none":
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
    mean, median = _spread(values, size), _median(values, size)
    return {"censored": str(values.censored), "mean": mean, "median": median}


def _size(outcome: Outcome) -> float:
    return _largest(value.place for value in outcome.values.values())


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
    return "–" if low is None else f"{_number(low, size)} to {_number(high, size)}"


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
