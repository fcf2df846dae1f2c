"""The protocol that a session stored: its plan, and the order in which a series was given."""

from collections.abc import Sequence
from functools import lru_cache

from analysis import SeriesResult
from analysis.balance.series import Series
from controller.planning.progress import planned_of
from daq.store import SessionHeader, StoredSession
from protocols.plan import PlannedTrial, make_plan
from protocols.schema import Block, Protocol, Rating
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError


def stored_blocks(header: SessionHeader) -> list[Block]:
    """List the protocol's blocks. Empty if it cannot be read, as when a later version wrote it."""
    try:
        return _protocol(header.protocol_text).resolved_blocks()
    except SettingsError:
        return []


def stored_plan(header: SessionHeader) -> Sequence[PlannedTrial]:
    """Make the session's plan again. Empty if the protocol cannot be read."""
    try:
        height_m = header.planned_height_m
        protocol = _protocol(header.protocol_text)
        return make_plan(protocol, header.seed, height_m, header.order_row, header.size_bases)
    except (SettingsError, IndexError):  # the latter for a row that the Latin square lacks
        return []


def stored_ratings(session: StoredSession) -> dict[int, Rating]:
    """Give the question that was due after each trial that counts, by the trial's number."""
    if not any(record.planned.rating_question for record in session.ledger.trials.values()):
        return {}  # the console asks often while a session runs, and a plan takes time to make
    ratings = {}
    for number, planned in planned_of(stored_plan(session.header), session.ledger).items():
        rating = planned.block.rating
        if rating and session.ledger.trials[number].counts:
            ratings[number] = rating
    return ratings


def scales_to_height(header: SessionHeader) -> bool:
    try:
        return bool(_protocol(header.protocol_text).written_for_height_m)
    except SettingsError:
        return False


@lru_cache(maxsize=32)  # the sessions of a study share a few protocols
def _protocol(text: str) -> Protocol:
    return parse_settings(Protocol, text, "its protocol").settings


def order_of(series: Series, result: SeriesResult, blocks: Sequence[Block]) -> str:
    """Name the order of the blocks that made a series. A rising list is an ascending series."""
    trials = [result.trials[index] for index in series.trial_indices]
    names = {trial.info.block for trial in trials}
    given_m_s2 = [trial.info.accel_set_m_s2 or trial.size_m_s2 or 0.0 for trial in trials]
    orders = {
        _block_order(block, given_m_s2)
        for number, block in enumerate(blocks, 1)
        if not (block.practice or block.training or block.activity)
        and any(move.condition == series.condition for move in block.each_move())
        and names & {None, block.name or f"block {number}"}
    }
    if orders:
        return " and ".join(sorted(orders))
    return "ascending" if _rises(given_m_s2) else "unknown order"


def _block_order(block: Block, given_m_s2: list[float]) -> str:
    if block.adaptive.target == "several_steps":  # it tests few sizes near Step-Acc
        return "adaptive for several steps"
    # A block that gives its sizes in another way is judged by what it delivered.
    listed = block.magnitudes_m_s2 if any(block.magnitudes_m_s2) else given_m_s2
    return "ascending" if block.order == "listed" and _rises(listed) else block.order


def _rises(accels_m_s2: list[float]) -> bool:
    return accels_m_s2 == sorted(accels_m_s2)
