"""Which trial an operator's verdict is for, whether it can count, and how it is put on record."""

from analysis.balance.strategy.rules import STRATEGIES
from controller.session.balance_loss import LOSSES, NO_LOSS, record_loss, record_no_loss
from daq.recording import OUTCOMES
from daq.store.ledger import Ledger, TrialRecord
from daq.store.writer import SessionWriter

LOSS_WORDS = (*LOSSES, NO_LOSS)
"""The verdicts that any trial takes, even one that was interrupted or had no move."""
VERDICTS = (*OUTCOMES, "fall", NO_LOSS, *STRATEGIES)


def moves(ledger: Ledger) -> list[TrialRecord]:
    """The trials that may have moved the platform, oldest first."""
    return [record for record in ledger.trials.values() if record.may_have_moved]


def meant_trial(ledger: Ledger, number: int | None) -> TrialRecord | None:
    """With no number, the last move whose fate is settled."""
    if number is not None:
        return next((record for record in moves(ledger) if record.number == number), None)
    return next((one for one in reversed(moves(ledger)) if one.delivered or one.spoiled), None)


def still_trial_since(ledger: Ledger, record: TrialRecord | None) -> TrialRecord | None:
    """A catch trial or an activity that has come after this move."""
    later = (r for r in reversed(ledger.trials.values()) if not record or r.number > record.number)
    return next((one for one in later if one.delivered), None)


def why_no_move(ledger: Ledger, number: int) -> str:
    if number in ledger.trials:
        return f"Trial {number} has no move, so it takes no verdict. Nothing is changed."
    last = f" The last is {ledger.latest.number}." if ledger.latest else ""
    return f"There is no trial {number}.{last} Nothing is changed."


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


def enter_loss_word(
    writer: SessionWriter, record: TrialRecord | None, word: str, *, is_answer: bool = False
) -> None:
    """Put one of `LOSS_WORDS` in the journal. With no `record`, it is for before the first trial.

    A loss limits later moves even if its trial was set aside. As the answer to a question, it
    does not overrule the verdict of a trial that was recorded to its end.
    """
    if word == NO_LOSS:
        record_no_loss(writer, record)
        return
    if record is None:
        in_trial = False
    elif is_answer and record.loss:
        in_trial = record.lost_to_move
    elif is_answer or not record.may_have_moved:
        in_trial = record.cut_short
    else:
        in_trial = record.cut_short or not record.why_set_aside
    record_loss(writer, record, word, by="operator", in_trial=in_trial)
    if record and in_trial and record.balance_lost == "harness" and not record.why_set_aside:
        writer.log("corrected", **_correction(record, word))


def enter_verdict(
    writer: SessionWriter, record: TrialRecord, verdict: str, *, blind: bool = False
) -> str | None:
    """Put a strategy or an outcome in the journal, or else say why not.

    A `blind` verdict is kept beside the sensors', and does not overrule it.
    """
    is_recording = writer.is_recording and record is writer.session.ledger.latest
    refusal = why_no_verdict(record, is_recording=is_recording)
    if refusal:
        return refusal
    if blind and not record.planned.judge:
        message = f"The operator's blind verdict for trial {record.number} is {verdict}."
        writer.log(
            "judged", trial=record.number, verdict=verdict, message=message.replace("_", " ")
        )
        return None
    was_lost = record.loss is not None
    writer.log("corrected", **_correction(record, verdict))
    if was_lost and not record.loss:
        message = f"That withdraws the catch by the harness in trial {record.number}."
        writer.log("loss_withdrawn", trial=record.number, message=message)
    elif was_lost and not record.stepped:
        writer.log("warning", message=f"Trial {record.number}:{_how_to_withdraw(record)}")
    return None


def _correction(record: TrialRecord, verdict: str) -> dict[str, object]:
    """The journal's fields. A strategy and an outcome that agree leave each other as they are."""
    message = f"The operator judged trial {record.number} to be {verdict.replace('_', ' ')}."
    fields: dict[str, object] = {"trial": record.number, "strategy": verdict, "message": message}
    if verdict == "in_place":
        kept = None if record.stepped else record.corrected_strategy
        return fields | {"strategy": kept, "outcome": verdict}
    if verdict in OUTCOMES:
        return fields | {"strategy": "step", "outcome": verdict}
    agrees = record.outcome and record.stepped == (verdict == "step")
    return fields | {"outcome": record.outcome} if agrees else fields
