"""What a session needs of its platform, whichever controller moves it.

`PlcPlatform` commands a PLC. `ExternalPlatform` asks the operator, and watches a sensor.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

from controller.session.loop import PlatformLink
from daq.samples import Rows
from protocols.plan import PlannedTrial

if TYPE_CHECKING:
    from controller.session.trial import Trial


class Platform(PlatformLink, Protocol):
    """The methods are in the order in which a session needs them."""

    @property
    def hold(self) -> str:
        """What holds while the session waits, as the start of a sentence that ends "until"."""

    @property
    def is_on(self) -> bool:
        """Whether the session may give moves: from `enable` until `release` or `halt`."""

    @property
    def has_news(self) -> bool:
        """Whether the operator must hear of a move, before the next trial is offered."""

    def connect(self, plan: Sequence[PlannedTrial]) -> None:
        """Put the connection in the journal, and settle what an interruption left open."""

    def watch_until_go(self) -> None:
        """Wait for rest. From then on, any change is news that the operator must see."""

    def ask_to_begin(self, facts: str, last_word: str) -> str:
        """Get the operator's go-ahead, with these sentences in it. Return the trigger."""

    def enable(self) -> None: ...

    def tell_news(self) -> str:
        """Tell of one such move. Return ``review``, or ``quit``."""

    def new_trial(
        self, planned: PlannedTrial, number: int, reconsider: Callable[[], None]
    ) -> Trial: ...

    def watch(self, rows: Mapping[str, Rows]) -> None:
        """See the samples of every tick, in any phase."""

    def notice_loss(self) -> None:
        """Record a loss of balance that the platform's own switches report."""

    def return_home(self) -> None: ...

    def release(self) -> None:
        """End calmly."""

    def halt(self) -> None:
        """Stop as far as this program can, and wait for nothing."""

    def see_to_rest(self) -> None:
        """After `halt`, go on recording until the platform and the person have come to rest."""
