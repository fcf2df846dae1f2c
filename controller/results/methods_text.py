"""A paragraph of methods for a paper. It says only what the session knows."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from analysis import SeriesResult
from analysis.assessment import TITLES
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.series import Series
from analysis.balance.wording import derivation_text
from analysis.report.session_words import ToAdd, why_early
from analysis.signals import sample_rate_hz
from analysis.visit import VisitSummary
from controller.planning.progress import slots_of
from daq.channels import imu_sites
from daq.recording import Recording
from daq.store import StoredSession
from protocols.plan import PlannedTrial
from protocols.schema import Block

Parts = Iterator[str | ToAdd]

_ORDERS = {
    "ascending": "in ascending order of size",
    "random": "in random order",
    "listed": "in a fixed order",
    "adaptive": "with sizes chosen by an adaptive search for the stepping threshold",
    "adaptive for several steps": "with sizes chosen by an adaptive search for several steps",
}
_RULES = {
    "steps_in_a_row": "a step in {} consecutive trial{}",
    "steps": "a step in {} trial{}",
    "several_steps_in_a_row": "several steps in {} consecutive trial{}",
    "several_steps": "several steps in {} trial{}",
}


def methods_text(
    session: StoredSession,
    plan: Sequence[PlannedTrial],
    visit: VisitSummary,
    result: SeriesResult,
    recordings: Sequence[Recording],
) -> tuple[str | ToAdd, ...]:
    """Empty if no trial gave a result."""
    if not (result.series or visit.assessments):
        return ()
    slots = slots_of(plan, session.ledger)
    given = [slots.get(one.info.number or 0, len(plan)) for one in result.trials]
    blocks = [plan[slot].block for slot in given if slot < len(plan)]
    parts = [*_participant(visit), *_sensors(recordings, visit.header.sensor_side)]
    if result.series:
        parts.append(ToAdd("the make of the platform, the harness, and the footwear"))
        for series, summary in zip(result.series, visit.series, strict=True):
            parts += _waveform(series, summary.order, result)
        parts += [*_procedure(result, blocks), *_analysis(result)]
    parts += [*_assessments(visit), *_questions(result), *_course(visit, result)]
    recorded = visit.header.versions.get("perturblab", "(version unknown)")
    settings = result.settings.changes_text or "the default settings"
    parts.append(
        f"Data were recorded with perturblab {recorded}, and analysed with perturblab "
        f"{version('perturblab')} using {settings}."
    )
    return tuple(parts)


def _participant(visit: VisitSummary) -> Parts:
    if visit.simulated:
        yield "These data are simulated: no person was measured."
    person = visit.header.participant
    facts = (("age", person.age_years, "years"), ("height", person.height_m, "m"))
    every = (*facts, ("mass", person.mass_kg, "kg"))
    known = ", ".join(f"{name} {value:g} {unit}" for name, value, unit in every if value)
    yield (
        f"The participant{f' ({known})' * bool(known)} was tested with the protocol "
        f"“{visit.header.protocol_name}”."
    )
    missing = [name for name, value, _ in every if not value]
    yield ToAdd(_listed([*missing, "sex", "health", "ethics approval", "consent"]))


def _sensors(recordings: Sequence[Recording], side: str | None) -> Parts:
    rates_hz: dict[str, float] = {}
    for stream in (stream for one in recordings for stream in one.streams):
        new = [site for site in imu_sites(list(stream.channels)) if site not in rates_hz]
        if new and len(stream.time_s) > 1:
            rates_hz |= dict.fromkeys(new, sample_rate_hz(stream.time_s))
    if rates_hz:
        sites = _listed([site.replace("_", " ") for site in rates_hz])
        yield f"Inertial sensors ({sites}) were sampled at {_span(rates_hz.values(), 0)} Hz."
        legs = [recording.legs[0] for recording in recordings]
        if side and any(leg.has_pitch_rate and not leg.side_is_named for leg in legs):
            yield f"The leg with the sensors was the {side} one."
        yield ToAdd("the make of the sensors, and exactly where they were fixed")


def _waveform(series: Series, order: str, result: SeriesResult) -> Parts:
    trials = [result.trials[index] for index in series.trial_indices]
    lead = f"In the condition “{series.condition}”, the" if series.condition else "The"
    how = " and ".join(_ORDERS[one] for one in order.split(" and ") if one in _ORDERS)
    sizes = _span((one.info.accel_set_m_s2 for one in trials), 2)
    yield (
        f"{lead} platform moved {series.direction} in {_count(len(trials), 'analysed trial')}"
        f"{f', {how}' * bool(how)} (set to {f'{sizes} m/s², ' * bool(sizes)}"
        f"{', '.join(series.move_parts)})."
    )
    moves = [one.perturbation for one in trials if one.perturbation and one.accel_measured_m_s2]
    if moves:
        yield _measured(moves, len(trials))
        return
    if profiles := [one.info.move for one in trials if one.info.move]:
        yield (
            f"By these settings, peak speed was {_span((p.peak_speed_m_s for p in profiles), 2)} "
            f"m/s and travel {_span((100 * p.travel_m for p in profiles), 1)} cm."
        )
    yield "The platform's motion was not measured."
    yield ToAdd("the measured waveform")


def _measured(moves: Sequence[Perturbation], trials: int) -> str:
    brakings = [move.braking for move in moves if move.braking]
    travels_cm = (
        100 * move.speed_m_s * ((move.pulse_s + braking.time_s) / 2 + braking.cruise_s)
        for move in moves
        if (braking := move.braking) and braking.time_s
    )
    spans = (
        ("peak acceleration was {} m/s²", _span((move.accel_m_s2 for move in moves), 2)),
        ("the pulse lasted {} ms at half height", _span((1e3 * m.pulse_s for m in moves), 0)),
        ("peak speed was {} m/s", _span((move.speed_m_s for move in moves), 2)),
        ("the speed was held for {} s", _span((max(one.cruise_s, 0) for one in brakings), 2)),
        ("mean braking was {} m/s²", _span((one.decel_m_s2 for one in brakings), 2)),
        ("braking lasted {} ms", _span((one.time_s and 1e3 * one.time_s for one in brakings), 0)),
        ("travel, calculated from these, was {} cm", _span(travels_cm, 1)),
    )
    some = f" in {len(moves)} of them" * (len(moves) < trials)
    unseen = len(moves) - len(brakings)
    return f"As measured{some}, {_listed([form.format(s) for form, s in spans if s])}." + (
        f" The braking could not be measured in {_count(unseen, 'trial')}." * bool(unseen)
    )


def _procedure(result: SeriesResult, blocks: Sequence[Block]) -> Parts:
    infos = [one.info for one in result.trials]
    practice = sum(info.practice for info in infos)
    catch = sum(info.catch and not info.practice for info in infos)
    if practice:
        yield f"The session had {_count(practice, 'practice trial')}, left out of the analysis."
    if catch:
        yield f"In {_count(catch, 'catch trial')}, the platform did not move."
    if wait := _span((i.foreperiod_s for i in infos if i.perturbs and not i.practice), 1):
        yield f"Each move was commanded {wait} s after a cue."
    yield ToAdd("how the cue was given, and whether the participant knew the direction and size")
    if postures := _quoted(block.posture for block in blocks):
        yield f"The protocol's posture was: {postures}"
    else:
        yield ToAdd("the stance, and the position of the arms")
    if instructions := _quoted(block.instructions for block in blocks):
        yield f"Its instructions were: {instructions}"
    else:
        yield ToAdd("the instructions, and whether stepping was allowed")
    rules = {
        form.format(count, "s" * (count > 1)): None
        for block in blocks
        for name, form in _RULES.items()
        if (count := getattr(block.stop_after, name))
    }
    if rules:
        yield f"The rule for ending a block early was {', or '.join(rules)}."


def _analysis(result: SeriesResult) -> Parts:
    counted = [result.trials[index] for one in result.series for index in one.trial_indices]
    if derived := derivation_text(counted):
        yield derived
    if any(one.accel_measured_m_s2 for one in counted):
        yield (
            f"Signals were low-pass filtered at {result.settings.cutoff_hz:g} Hz. Onset was when "
            "the platform's unfiltered acceleration last rose through 10% of the pulse, or "
            "through the noise if that was higher."
        )
    if all(one.basis for one in counted):
        yield "The operator judged each response by eye."
    else:
        changed = sum(one.verdict.is_overruled for one in counted)
        yield "Responses were classified by rule from the body sensors' angular rates" + (
            f", and the operator changed {changed} of these verdicts." if changed else "."
        )
    yield "The stepping threshold (Step-Acc) was the smallest acceleration that caused a step."
    if any(one.multi_step.acc_m_s2 for one in result.series):
        yield (
            "The multiple-step threshold was the smallest that caused several steps, a grab or a "
            "loss of balance."
        )
    if any(one.fit.threshold_m_s2 for one in result.series):
        yield (
            "The 50% threshold and its 95% credible interval came from a Bayesian logistic fit "
            "of stepping against log acceleration."
        )


def _assessments(visit: VisitSummary) -> Parts:
    done = [one.activity for one in visit.assessments]
    if done:
        titles = [f"{TITLES.get(one, one)} ({done.count(one)})" for one in dict.fromkeys(done)]
        yield f"Tests without a perturbation, with the number analysed: {'; '.join(titles)}."
        if stands := [one.duration_s for one in visit.assessments if "stand" in one.activity]:
            lasted = f" for {_span(stands, 0)} s" * any(stands)
            yield f"Sway was the tilt of the trunk, recorded{lasted}, and not centre of pressure."
        yield ToAdd("how these tests were set up: distance, pace, chair, stance and walking aids")


def _questions(result: SeriesResult) -> Parts:
    judged = (one for one in result.trials if one.verdict.blind_word and not one.info.practice)
    if blind := sum(not one.basis for one in judged):
        yield (
            f"In {_count(blind, 'trial')}, the operator also judged the response by eye before "
            "the automatic verdict was shown."
        )
    for one in (one for one in result.ratings if one.answers):
        yield (
            f"After {_count(len(one.answers), 'trial')}, the participant answered "
            f"“{one.question}”{f' ({one.scale})' * bool(one.scale)}."
        )


def _course(visit: VisitSummary, result: SeriesResult) -> Parts:
    if invalid := sum(not (one.valid or one.info.practice) for one in result.trials):
        yield f"The analysis left out {_count(invalid, 'invalid trial')}."
    by_operator = (one for one in visit.ending.not_given if one.why in ("skipped", "left_out"))
    if skipped := sum(one.count for one in by_operator):
        yield f"The operator skipped {_count(skipped, 'trial')}."
    if visit.losses:
        yield f"Balance was lost in or after {_count(len(visit.losses), 'trial')}."
    if visit.ending.cause == "no_end":
        yield "The session was not completed."
        yield ToAdd("why")
    elif not visit.ending.finished:
        yield f"The session ended early. {why_early(visit.ending)}"


def _span(values: Iterable[float | None], decimals: int) -> str:
    """The range of those that are known. Empty if none is."""
    known = sorted(value for value in values if value is not None)
    return " to ".join(dict.fromkeys(f"{value:.{decimals}f}" for value in known[:1] + known[-1:]))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _quoted(texts: Iterable[str]) -> str:
    return " ".join(f"“{text.strip()}”" for text in dict.fromkeys(texts) if text.strip())
