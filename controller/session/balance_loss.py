"""A harness catch or a fall: putting it on record, taking it back, and what it rules out."""

from daq.store.ledger import Ledger, TrialRecord
from daq.store.writer import SessionWriter
from protocols.profile import Profile

LOSSES = ("harness", "fall")
NO_LOSS = "no_loss"
"""The operator's word that the person kept their balance. It withdraws any loss on record."""

_WHAT_HAPPENED = {
    ("harness", "rig"): "The harness switch acted",
    ("fall", "rig"): "A fall was detected",
    ("harness", "operator"): "The harness caught the person",
    ("fall", "operator"): "The person fell",
}


def record_loss(
    writer: SessionWriter,
    record: TrialRecord | None,
    cause: str,
    *,
    by: str,
    in_trial: bool,
    unsure: bool = False,
) -> None:
    """Put a loss of balance in the journal. With no `record`, it came before the first trial.

    `in_trial` makes it the result of that trial's move. An `unsure` loss counts like any other,
    until the operator says that it was none.
    """
    ledger = writer.session.ledger
    is_result = in_trial and record is not None and record.may_have_moved
    message = f"{_WHAT_HAPPENED[cause, by]} {_when(record, in_trial=in_trial)}. "
    if unsure:
        message += "That is a loss of balance, unless you say that it was none."
    elif is_result:
        message += "That is a loss of balance, which stop rules count as a step."
    else:
        message += "That is a loss of balance."
    if record and last_move(ledger, record.number) and not ledger.finished:
        message += " Nothing as strong follows unless you allow it."
    number = record.number if record else None
    writer.log(
        "balance_lost",
        trial=number if is_result else None,
        after=None if is_result else number,
        cause=cause,
        by=by,
        unsure=unsure,
        message=message,
    )


def record_no_loss(writer: SessionWriter, record: TrialRecord | None) -> None:
    """Put the operator's word that balance was kept in the journal."""
    number = record.number if record else None
    when = _when(record, in_trial=True)
    if writer.session.ledger.balance_of(record).losses:
        message = f"The operator withdrew the loss of balance {when}."
        writer.log("loss_withdrawn", trial=number, message=message)
    else:
        message = f"The operator says that balance was not lost {when}."
        writer.log("no_loss", trial=number, message=message)


def _when(record: TrialRecord | None, *, in_trial: bool) -> str:
    if record is None:
        return "before the first trial"
    if in_trial:
        return f"in trial {record.number}"
    return f"after trial {record.number}"


def loss_at_or_below(profile: Profile, ledger: Ledger) -> TrialRecord | None:
    """Find a move after which balance was lost, and that this one is at least as strong as."""
    for record in ledger.trials.values():
        if not record.loss:
            continue
        move = last_move(ledger, record.number)
        if move and profile.is_as_strong_as(profile_of(move)):
            return move
    return None


def last_move(ledger: Ledger, up_to: int) -> TrialRecord | None:
    """Find the last trial, up to this number, that may have moved the platform."""
    for record in reversed(ledger.trials.values()):
        if record.number <= up_to and record.may_have_moved:
            return record
    return None


def profile_of(record: TrialRecord) -> Profile:
    move = record.planned
    assert move.accel_set_m_s2 and move.accel_time_s and move.decel_m_s2 and move.direction
    cruise_time_s = move.cruise_time_s or 0.0
    return Profile(
        move.accel_set_m_s2, move.accel_time_s, cruise_time_s, move.decel_m_s2, move.direction
    )
