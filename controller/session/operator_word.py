"""Putting verdicts and losses of balance on record: which trial is meant, and what it can take."""

from typing import Literal

from daq.store import events
from daq.store.ledger import Ledger, TrialRecord
from daq.store.writer import SessionWriter
from daq.verdict import LOSSES, OUTCOMES, STRATEGIES, LossCause

NO_LOSS = "no_loss"
"""The operator's word that the person kept their balance. It withdraws any loss on record."""
LOSS_WORDS = (*LOSSES, NO_LOSS)
"""The verdicts that any trial takes, even one that was interrupted or had no move."""
DOUBTED_LOSSES: dict[str, LossCause] = {"maybe_harness": "harness", "maybe_fall": "fall"}
"""For a key that may have been part of a word. The loss counts, and the operator is asked."""
VERDICTS = (*OUTCOMES, "fall", NO_LOSS, *STRATEGIES)

_WHAT_HAPPENED = {
    ("harness", "rig"): "The harness switch acted",
    ("fall", "rig"): "A fall was detected",
    ("harness", "operator"): "The harness caught the person",
    ("fall", "operator"): "The person fell",
}


# Which trial is meant.


def meant_trial(ledger: Ledger, number: int | None) -> TrialRecord | None:
    """Find the move of this number or, with no number, the last move whose fate is settled."""
    for record in reversed(ledger.trials.values()):
        if not record.may_have_moved:
            continue
        if number is None and (record.delivered or record.spoiled):
            return record
        if record.number == number:
            return record
    return None


def still_trial_since(ledger: Ledger, move: TrialRecord | None) -> TrialRecord | None:
    """Find a catch trial or an activity that has come after this move."""
    for record in reversed(ledger.trials.values()):
        is_later = move is None or record.number > move.number
        if is_later and record.delivered:
            return record
    return None


def why_no_move(ledger: Ledger, number: int) -> str:
    """Tell the operator why `meant_trial` found nothing for this number."""
    if number in ledger.trials:
        return f"Trial {number} has no move, so it takes no verdict. Nothing is changed."
    if ledger.latest is None:
        return f"There is no trial {number}. Nothing is changed."
    return f"There is no trial {number}. The last is {ledger.latest.number}. Nothing is changed."


# Strategies and outcomes.


def why_no_verdict(record: TrialRecord, *, is_recording: bool = False) -> str | None:
    """Say why this move cannot take a strategy or an outcome, or return None."""
    # An operator who sees a step need not wait for the end of the recording.
    if is_recording and not record.spoiled:
        return None
    if not record.why_set_aside:
        return None
    refusal = f"Trial {record.number} does not count, so it takes no verdict"
    return f"{refusal} ({record.why_set_aside}).{_how_to_withdraw(record)}"


def _how_to_withdraw(record: TrialRecord) -> str:
    if not record.loss:
        return ""
    return " Its loss of balance stays on record. To withdraw that, give the verdict 'no loss'."


def enter_verdict(
    writer: SessionWriter, record: TrialRecord, word: str, *, blind: bool = False
) -> str | None:
    """Put a strategy or an outcome in the journal, or else say why not.

    A `blind` verdict is kept beside the sensors', and does not overrule it.
    """
    is_recording = writer.is_recording and record is writer.session.ledger.latest
    refusal = why_no_verdict(record, is_recording=is_recording)
    if refusal:
        return refusal
    number = record.number
    if record.is_sideways and word in STRATEGIES and word != "step":
        word = "in_place"  # ankle, mixed and hip describe a sway forward or backward
    if blind and not record.verdict.is_by_eye:
        message = f"The operator's blind verdict for trial {number} is {word.replace('_', ' ')}."
        writer.log(events.JudgedBlind(number, word, message=message))
        return None
    was_lost = record.loss is not None
    _record_correction(writer, record, word)
    if was_lost and not record.loss:
        message = f"That withdraws the catch by the harness in trial {number}."
        writer.log(events.LossWithdrawn(number, message=message))
    elif was_lost and not record.operator.stepped:
        message = f"Trial {number}:{_how_to_withdraw(record)}"
        writer.log(events.Warned("loss_stays", message=message))
    return None


def _record_correction(writer: SessionWriter, record: TrialRecord, word: str) -> None:
    said = record.operator.corrected_to(word)
    message = f"The operator judged trial {record.number} to be {word.replace('_', ' ')}."
    writer.log(events.Corrected(record.number, said.strategy, said.outcome, message=message))


# Losses of balance. With no `record`, these are for the time before the first trial.


def enter_loss_word(
    writer: SessionWriter, record: TrialRecord | None, word: str, *, is_answer: bool = False
) -> None:
    """Put one of `LOSS_WORDS` or `DOUBTED_LOSSES` in the journal.

    A loss limits later moves even if its trial was set aside. As the answer to a question, it
    does not overrule the verdict of a trial that was recorded to its end.
    """
    if word == NO_LOSS:
        _record_no_loss(writer, record)
        return
    if record is None:
        in_trial = False
    elif is_answer and record.loss:
        in_trial = record.lost_to_move
    elif is_answer or not record.may_have_moved:
        in_trial = record.cut_short
    else:
        in_trial = record.cut_short or record.is_unplanned or not record.why_set_aside
    if word in DOUBTED_LOSSES:
        doubted = DOUBTED_LOSSES[word]
        record_loss(writer, record, doubted, by="operator", in_trial=in_trial, unsure=True)
        return
    cause: LossCause = "harness" if word == "harness" else "fall"
    record_loss(writer, record, cause, by="operator", in_trial=in_trial)
    if record and in_trial and record.verdict.loss == "harness" and not record.why_set_aside:
        _record_correction(writer, record, word)


def record_loss(
    writer: SessionWriter,
    record: TrialRecord | None,
    cause: LossCause,
    *,
    by: Literal["rig", "operator"],
    in_trial: bool,
    unsure: bool = False,
) -> None:
    """Put a loss of balance in the journal.

    `in_trial` makes it the result of that trial's move. An `unsure` loss counts like any other,
    until the operator says that it was none.
    """
    ledger = writer.session.ledger
    trial, after = None, None
    if record and in_trial and record.may_have_moved:
        trial = record.number
    elif record:
        after = record.number
    what = _WHAT_HAPPENED[cause, by]
    if unsure and by == "operator":
        what = f"The key for '{cause}' was pressed"
    message = f"{what} {_when(record, in_trial=in_trial)}. "
    if unsure:
        message += "That is a loss of balance, unless you say that it was none."
    elif trial:
        message += "That is a loss of balance, which stop rules count as a step."
    else:
        message += "That is a loss of balance."
    if record and ledger.last_move(record.number) and not ledger.finished:
        message += " Nothing as strong follows unless you allow it."
    writer.log(events.BalanceLost(trial, after, cause, by, unsure, message=message))


def _record_no_loss(writer: SessionWriter, record: TrialRecord | None) -> None:
    number = record.number if record else None
    when = _when(record, in_trial=True)
    if writer.session.ledger.balance_of(record).losses:
        message = f"The operator withdrew the loss of balance {when}."
        writer.log(events.LossWithdrawn(number, message=message))
    else:
        message = f"The operator says that balance was not lost {when}."
        writer.log(events.BalanceKept(number, message=message))


def _when(record: TrialRecord | None, *, in_trial: bool) -> str:
    if record is None:
        return "before the first trial"
    if in_trial:
        return f"in trial {record.number}"
    return f"after trial {record.number}"
