"""When a session took place, how it ended and what needs attention, in words."""

from collections.abc import Iterable
from dataclasses import dataclass

from analysis.balance.wording import count_text
from analysis.measures import ACTIVITIES, activity_title
from analysis.summary import Ending, Loss, NotGiven, SessionSummary, instant
from daq.store.header import SessionHeader

LOSS_CAUSES = {"harness": "caught by the harness", "fall": "fall"}

_WHY_EARLY = {
    "operator": "The operator ended it.",
    "stop": "It was stopped.",
    "fault": "There was a fault.",
    "harness": "The harness caught the person.",
    "fall": "A fall was detected.",
    "no_end": "No end was recorded: the program or the computer stopped, or it is still running.",
}
_WHY_NOT_GIVEN = {
    "skipped": "Skipped by the operator",
    "left_out": "Left out by the operator after a warning",
    "stop_rule": "Not given: the block's stop rule was met",
    "rule_without_step": (
        "Not given: the stop rule ended the block for safety, after a possible step or a loss of "
        "balance that is no trial's result"
    ),
    "rule_undone": "Not given: the stop rule ended the block, on a verdict that no longer stands",
    "search_over": "Not given: the search had ended",
    "ended": "Not given, or not completed: the session ended first",
}


@dataclass(frozen=True)
class ToAdd:
    """What a paper needs, and only its author knows."""

    what: str


def lab_time(utc: object, header: SessionHeader | None, *, seconds: bool = False) -> str:
    """Write a time by the clock that `SessionHeader.day` uses. A damaged one stays as it is."""
    try:
        time = instant(str(utc))
        if header:
            time = time.astimezone(header.zone)
    except (ValueError, OverflowError, OSError):
        return str(utc)
    return f"{time:%Y-%m-%d %H:%M:%S}" if seconds else f"{time:%Y-%m-%d %H:%M}"


def zone_text(header: SessionHeader | None) -> str:
    """Name the zone of `lab_time`, such as ``UTC+09:00``."""
    if header is None:
        return "UTC"
    try:
        offset = f"{instant(header.started_utc).astimezone(header.zone):%z}"
    except (ValueError, OverflowError, OSError):
        return "UTC"
    return f"UTC{offset[:3]}:{offset[3:5]}"


def started_text(header: SessionHeader) -> str:
    time = lab_time(header.started_utc, header)
    if header.zone is None:
        return f"{time} {zone_text(header)} (the lab's time zone was not stored)"
    return f"{time} local time ({zone_text(header)})"


def why_early(ending: Ending) -> str:
    """Say why a session ended early. Empty if it did not."""
    return _WHY_EARLY.get(ending.cause, "")


def ending_text(ending: Ending) -> tuple[str, str]:
    """Give a headline, and the facts."""
    count = f"Trials completed: {ending.done}."
    if ending.planned:  # a stop rule or a search may need fewer
        count = f"Trials completed: {ending.done} of at most {ending.planned}."
    if ending.resumed:
        times = "once" if ending.resumed == 1 else f"{ending.resumed} times"
        count += f" It was interrupted and resumed {times}."
    if any(trials.why == "rule_undone" for trials in ending.not_given):
        return "A stop rule ended a block early, on a verdict that no longer stands.", count
    if ending.cause == "stop_rule":
        return "A stop rule ended a block early, as the protocol allows.", count
    if ending.finished and ending.skipped:
        return (
            f"The session ran to its end, with {count_text(ending.skipped, 'trial')} skipped.",
            count,
        )
    if ending.finished:
        return "The session ran to its end.", count
    facts = [why_early(ending)]
    if ending.message:
        facts.append(f"The last alarm said: “{ending.message}”")
    if ending.last_trial is None:
        facts.append("No trial was started.")
    else:
        facts.append(f"The last trial started was trial {ending.last_trial}.")
    return "The session ended early.", " ".join([*facts, count])


def not_given_text(trials: NotGiven) -> str:
    return _WHY_NOT_GIVEN[trials.why]


def loss_text(loss: Loss) -> str:
    """Say when and how balance was lost."""
    if loss.trial is None:
        when = "Before the first trial"
    elif loss.is_result:
        when = f"Trial {loss.trial}"
    else:
        when = f"Outside a perturbation, in or after trial {loss.trial}"
    return f"{when}: {LOSS_CAUSES[loss.cause]}."


def balance_questions(in_doubt: Iterable[int | None], folder: str = "FOLDER") -> list[str]:
    """Say where balance may have been lost, and how to answer. A page does not know its folder."""
    questions = []
    for number in in_doubt:
        if number is None:
            when = "before the first trial"
            answer = f"perturblab resume {folder}"
        else:
            when = f"in or after trial {number}"
            answer = f"perturblab correct {folder} {number} no_loss (or harness, or fall)"
        questions.append(
            f"Balance may have been lost {when}, and nobody has said what happened. "
            f"To answer, run: {answer}"
        )
    return questions


def missing_results(session: SessionSummary) -> list[str]:
    """Name what the operator skipped, and the tests that were done without giving a result."""
    skipped, moves = [], 0
    for trials in session.ending.not_given:
        if trials.is_by_operator and trials.trials in ACTIVITIES:
            skipped.append(f"{activity_title(trials.trials)} ({trials.count})")
        elif trials.is_by_operator:
            moves += trials.count
    if moves:
        skipped.append(f"moves of the floor ({moves})")

    averaged = {(average.activity, average.condition) for average in session.averages}
    failed = [
        activity_title(test["activity"])
        for test in session.assessments
        if not test["practice"] and (test["activity"], test["condition"]) not in averaged
    ]
    sentences = []
    if skipped:
        sentences.append(f"Skipped: {'; '.join(dict.fromkeys(skipped))}.")
    if failed:
        sentences.append(f"Gave no result: {'; '.join(dict.fromkeys(failed))}.")
    return sentences
