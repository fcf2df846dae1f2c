"""A paragraph of methods for a paper. It says only what the session knows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from analysis import SeriesResult, TrialResult
from analysis.balance.first_steps import NEAR_THRESHOLD
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.series import Series
from analysis.balance.wording import count_text, derivation_text
from analysis.body.routines import listed
from analysis.measures import ROMBERG, TUG_BY_TIMER, activity_title
from analysis.report.session_words import ToAdd, why_early
from analysis.signals import sample_rate_hz
from analysis.summary import SessionSummary
from analysis.training import Training
from controller.planning.progress import planned_of
from controller.results.stored_protocol import stored_plan
from daq.channels import imu_sites
from daq.recording import Recording, TrialInfo
from daq.store import StoredSession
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
    "steps_in_a_row": ("a step", "consecutive trial"),
    "steps": ("a step", "trial"),
    "several_steps_in_a_row": ("several steps", "consecutive trial"),
    "several_steps": ("several steps", "trial"),
}
_BODY = {
    "trunk_peak_deg": "The peak trunk angle was the back sensor's largest tilt since onset.",
    "step_length_m": (
        "Step length was the ankle's travel over the platform, from the shank sensor's "
        "acceleration, integrated with its drift removed while the foot stood."
    ),
    "leg_angle_deg": (
        "The leg angle was that of the line from mid-pelvis to the stepping ankle at foot "
        "contact, from the vertical."
    ),
    "com_peak_m": (
        "The centre of mass was estimated from the segments' angles, the participant's height and "
        "standard body proportions (Winter 2009)."
    ),
    "margin_of_stability_m": (
        "The margin of stability was estimated at foot contact, from the extrapolated centre of "
        "mass (Hof 2005) to the edge of the stepping foot."
    ),
}


def methods_text(
    session: StoredSession,
    visit: SessionSummary,
    result: SeriesResult,
    recordings: Sequence[Recording],
) -> tuple[str | ToAdd, ...]:
    """Write the paragraph's sentences, and what its author must add. Empty with no result."""
    training = result.training
    if not (result.series or visit.averages or training):
        return ()
    planned = planned_of(stored_plan(session.header), session.ledger)
    numbers = [trial.info.number for trial in result.trials]
    blocks = [trial.block for number, trial in planned.items() if number in numbers]
    parts = [*_participant(visit), *_sensors(recordings, visit.header.sensor_side)]
    if result.series or training:
        parts.append(ToAdd("the make of the platform, the harness, and the footwear"))
        for series in result.series:
            parts += _waveform(series, result)
        if training:
            parts += _training(training, result, blocks)
        parts += _procedure(result, blocks)
    if result.series:
        parts += [*_analysis(result), *_body(result)]
    parts += [*_assessments(visit), *_questions(result), *_course(visit, result)]
    recorded = visit.header.versions.get("perturblab", "(version unknown)")
    settings = result.settings.changes_text or "the default settings"
    parts.append(
        f"Data were recorded with perturblab {recorded}, and analysed with perturblab "
        f"{version('perturblab')} using {settings}."
    )
    return tuple(parts)


def _participant(visit: SessionSummary) -> Parts:
    if visit.simulated:
        yield "These data are simulated: no person was measured."
    person = visit.header.participant
    facts = (("age", person.age_years, "years"), ("height", person.height_m, "m"))
    every = (*facts, ("mass", person.mass_kg, "kg"))
    known = ", ".join(f"{name} {value:g} {unit}" for name, value, unit in every if value)
    who = f"The participant ({known})" if known else "The participant"
    yield f"{who} was tested with the protocol “{visit.header.protocol_name}”."
    if person.affected_side:
        yield f"The affected side was the {person.affected_side}."
    missing = [name for name, value, _ in every if not value]
    yield ToAdd(listed([*missing, "sex", "health", "ethics approval", "consent"]))


def _sensors(recordings: Sequence[Recording], side: str | None) -> Parts:
    rates_hz: dict[str, float] = {}
    for stream in (stream for recording in recordings for stream in recording.streams):
        new = [site for site in imu_sites(list(stream.channels)) if site not in rates_hz]
        if new and len(stream.time_s) > 1:
            rates_hz |= dict.fromkeys(new, sample_rate_hz(stream.time_s))
    if rates_hz:
        sites = listed([site.replace("_", " ") for site in rates_hz])
        yield f"Inertial sensors ({sites}) were sampled at {_span(rates_hz.values(), 0)} Hz."
        legs = [recording.legs[0] for recording in recordings]
        if side and any(leg.has_pitch_rate and not leg.side_is_named for leg in legs):
            yield f"The leg with the sensors was the {side} one."
        if any(recording.info.alignments for recording in recordings):
            yield (
                "Each sensor's orientation on its segment was found by a functional calibration "
                "at the start of the visit."
            )
        yield ToAdd("the make of the sensors, and exactly where they were fixed")


def _waveform(series: Series, result: SeriesResult) -> Parts:
    trials = [result.trials[index] for index in series.trial_indices]
    lead = f"In the condition “{series.condition}”, the" if series.condition else "The"
    given = count_text(len(trials), "analysed trial")
    orders = [_ORDERS[order] for order in series.order.split(" and ") if order in _ORDERS]
    if orders:
        given += f", {' and '.join(orders)}"
    settings = series.move_parts
    sizes = _span((trial.info.accel_set_m_s2 for trial in trials), 2)
    if sizes:
        settings = [f"{sizes} m/s²", *settings]
    direction = series.direction_name
    if direction in ("left", "right"):
        direction = f"to the participant's {direction}"
    yield f"{lead} platform moved {direction} in {given} (set to {', '.join(settings)})."
    moves = _measured_moves(trials)
    if moves:
        yield _measured(moves, len(trials))
        return
    profiles = [trial.info.move for trial in trials if trial.info.move]
    if profiles:
        yield (
            f"By these settings, peak speed was {_span((p.peak_speed_m_s for p in profiles), 2)} "
            f"m/s and travel {_span((100 * p.travel_m for p in profiles), 1)} cm."
        )
    yield "The platform's motion was not measured."
    yield ToAdd("the measured waveform")


def _training(training: Training, result: SeriesResult, blocks: Sequence[Block]) -> Parts:
    counts = [f"{part.dose} {direction}" for direction, part in training.by_direction.items()]
    yield f"Training consisted of {count_text(training.dose, 'move')}: {listed(counts)}."
    trials = [trial for trial in result.trials if trial.info.training]
    moves = _measured_moves(trials)
    if moves:
        yield _measured(moves, training.dose)
    rules = []
    for block in blocks:
        if block.training and block.order == "staircase":
            rules.append(
                "Sizes followed a weighted up-down staircase in each direction (Kaernbach 1991), "
                f"which aimed at {block.staircase.good_percent:g}% good recoveries."
            )
    yield from dict.fromkeys(rules)


def _measured_moves(trials: Sequence[TrialResult]) -> list[Perturbation]:
    return [
        trial.perturbation for trial in trials if trial.perturbation and trial.accel_measured_m_s2
    ]


def _measured(moves: Sequence[Perturbation], trials: int) -> str:
    brakings = [move.braking for move in moves if move.braking]
    travels_cm = (
        100 * move.speed_m_s * ((move.pulse_s + move.braking.time_s) / 2 + move.braking.cruise_s)
        for move in moves
        if move.braking and move.braking.time_s
    )
    brakings_ms = [1e3 * braking.time_s for braking in brakings if braking.time_s is not None]
    spans = (
        ("peak acceleration was {} m/s²", _span((move.accel_m_s2 for move in moves), 2)),
        ("the pulse lasted {} ms at half height", _span((1e3 * m.pulse_s for m in moves), 0)),
        ("peak speed was {} m/s", _span((move.speed_m_s for move in moves), 2)),
        ("the speed was held for {} s", _span((max(b.cruise_s, 0) for b in brakings), 2)),
        ("mean braking was {} m/s²", _span((braking.decel_m_s2 for braking in brakings), 2)),
        ("braking lasted {} ms", _span(brakings_ms, 0)),
        ("travel, calculated from these, was {} cm", _span(travels_cm, 1)),
    )
    lead = "As measured" if len(moves) == trials else f"As measured in {len(moves)} of them"
    text = f"{lead}, {listed([form.format(span) for form, span in spans if span])}."
    unseen = len(moves) - len(brakings)
    if unseen:
        text += f" The braking could not be measured in {count_text(unseen, 'trial')}."
    return text


def _giving_of_moves(infos: Sequence[TrialInfo]) -> Parts:
    is_external = any(info.external_axes for info in infos)
    if is_external:
        yield (
            "An operator started each move on the platform's own controller, and its onset was "
            "detected from the platform's signal."
        )
    deviating = sum(bool(info.deviation) and not info.spoiled for info in infos)
    if deviating:
        yield (
            f"In {count_text(deviating, 'analysed trial')}, the move or its start differed from "
            "the plan, and it was analysed as measured."
        )
    if any(info.move and info.move.is_sideways and info.external_axes != 2 for info in infos):
        yield (
            "Directions are those of the platform. For sideways moves the participant turned to "
            "stand across its one axis, and so knew the plane of the next move."
        )
    wait = _span((info.foreperiod_s for info in infos if info.perturbs and not info.practice), 1)
    if wait and is_external:
        yield f"The operator was asked to start each move {wait} s after a cue."
    elif wait:
        yield f"Each move was commanded {wait} s after a cue."


def _procedure(result: SeriesResult, blocks: Sequence[Block]) -> Parts:
    infos = [trial.info for trial in result.trials]
    practice = sum(info.practice for info in infos)
    catch = sum(info.catch and not info.practice for info in infos)
    if practice:
        yield f"The session had {count_text(practice, 'practice trial')}, left out of the analysis."
    if catch:
        yield f"In {count_text(catch, 'catch trial')}, the platform did not move."
    yield from _giving_of_moves(infos)
    yield ToAdd("how the cue was given, and whether the participant knew the direction and size")
    postures = _quoted(block.posture for block in blocks)
    if postures:
        yield f"The protocol's posture was: {postures}"
    else:
        yield ToAdd("the stance, and the position of the arms")
    instructions = _quoted(block.instructions for block in blocks)
    if instructions:
        yield f"Its instructions were: {instructions}"
    else:
        yield ToAdd("the instructions, and whether stepping was allowed")
    rules = []
    for block in blocks:
        for name, (response, trials) in _RULES.items():
            count = getattr(block.stop_after, name)
            if count:
                rules.append(f"{response} in {count_text(count, trials)}")
    if rules:
        yield f"The rule for ending a block early was {', or '.join(dict.fromkeys(rules))}."


def _analysis(result: SeriesResult) -> Parts:
    counted = [result.trials[index] for series in result.series for index in series.trial_indices]
    derived = derivation_text(counted)
    if derived:
        yield derived
    if any(trial.accel_measured_m_s2 for trial in counted):
        yield (
            f"Signals were low-pass filtered at {result.settings.cutoff_hz:g} Hz. Onset was when "
            "the platform's unfiltered acceleration last rose through 10% of the pulse, or "
            "through the noise if that was higher."
        )
    by_rule = "Responses were classified by rule from the body sensors' signals"
    changed = sum(trial.verdict.is_overruled for trial in counted)
    if all(trial.basis for trial in counted):
        yield "The operator judged each response by eye."
    elif changed:
        yield f"{by_rule}, and the operator changed {changed} of these verdicts."
    else:
        yield f"{by_rule}."
    if not all(trial.is_fore_aft for trial in counted):
        yield "Responses to sideways moves were classified only as feet in place or a step."
    yield "The stepping threshold (Step-Acc) was the smallest acceleration that caused a step."
    if any(trial.verdict.beyond_one_step for trial in counted):
        yield (
            "The multiple-step threshold was the smallest that caused several steps, a grab or a "
            "loss of balance."
        )
    if any(series.fit.threshold_m_s2 for series in result.series):
        yield (
            "The 50% threshold and its 95% credible interval came from a Bayesian logistic fit "
            "of stepping against log acceleration."
        )


def _body(result: SeriesResult) -> Parts:
    """Define each of the body's measures that a series has."""
    groups = [steps for series in result.series for steps in series.first_steps]
    keys = {key for steps in groups for key in steps.medians}
    for key, sentence in _BODY.items():
        if key in keys:
            yield sentence
    if any(steps.medians and steps.count for steps in groups):
        yield (
            "For each series, these measures and the time of lift-off are medians of the steps at "
            f"up to {NEAR_THRESHOLD:g} times the smallest acceleration that caused one."
        )
    if any(trial.step_side for trial in result.trials):
        yield "First steps of the paretic and the non-paretic leg were also summarised apart."


def _assessments(visit: SessionSummary) -> Parts:
    averages = [average for average in visit.averages if ROMBERG not in average.readings]
    if not averages:
        return
    counts = Counter(average.activity for average in averages for _ in average.trials)
    titles = [f"{activity_title(activity)} ({count})" for activity, count in counts.items()]
    yield f"Tests without a perturbation, with the number analysed: {'; '.join(titles)}."
    if any(TUG_BY_TIMER in average.readings for average in averages):
        yield "Where no sensor timed a Timed Up and Go test, the operator timed it by hand."
    lasted = _span((average.stood_s for average in averages), 0)
    if lasted:
        yield f"Sway was the trunk's tilt, recorded for {lasted} s, and not centre of pressure."
    yield ToAdd("how these tests were set up: distance, pace, chair, stance and walking aids")


def _questions(result: SeriesResult) -> Parts:
    judged = [trial for trial in result.trials if trial.verdict.blind_word and not trial.basis]
    blind = sum(not trial.info.practice for trial in judged)
    if blind:
        yield (
            f"In {count_text(blind, 'trial')}, the operator also judged the response by eye before "
            "the automatic verdict was shown."
        )
    for ratings in result.ratings:
        if not ratings.answers:
            continue
        question = f"“{ratings.question}”"
        if ratings.scale:
            question += f" ({ratings.scale})"
        answered = count_text(len(ratings.answers), "trial")
        yield f"After {answered}, the participant answered {question}."


def _course(visit: SessionSummary, result: SeriesResult) -> Parts:
    invalid = sum(not (trial.valid or trial.info.practice) for trial in result.trials)
    if invalid:
        yield f"The analysis left out {count_text(invalid, 'invalid trial')}."
    if visit.ending.skipped:
        yield f"The operator skipped {count_text(visit.ending.skipped, 'trial')}."
    with_trials = [loss for loss in visit.losses if loss.trial is not None]
    if len(with_trials) < len(visit.losses):
        yield "Balance was lost before the first trial."
    if with_trials:
        yield f"Balance was lost in or after {count_text(len(with_trials), 'trial')}."
    if visit.ending.cause == "no_end":
        yield "The session was not completed."
        yield ToAdd("why")
    elif not visit.ending.finished:
        yield f"The session ended early. {why_early(visit.ending)}"


def _span(values: Iterable[float | None], decimals: int) -> str:
    """The range of those that are known. Empty if none is."""
    known = sorted(value for value in values if value is not None)
    return " to ".join(dict.fromkeys(f"{value:.{decimals}f}" for value in known[:1] + known[-1:]))


def _quoted(texts: Iterable[str]) -> str:
    return " ".join(f"“{text.strip()}”" for text in dict.fromkeys(texts) if text.strip())
