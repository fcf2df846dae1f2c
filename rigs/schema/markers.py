"""A rig file's ``markers`` section: what other recorders are told. See docs/recorders.md."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from daq.lsl import Scope
from protocols.fields import Name, Number, Problems, Section, Text, Whole, problem, rule

HIGHEST_CODE = 255
_NEXUS_PORT = 30


def udp_address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    if parts.scheme != "udp" or not parts.hostname or parts.port == 0 or parts.path:
        raise ValueError(url)
    return parts.hostname, parts.port or _NEXUS_PORT


def _check_udp_url(url: str) -> str:
    try:
        udp_address(url)
    except ValueError:
        raise problem(f"'{url}' is not such an address. Write udp://HOST:PORT.") from None
    return url


class LslMarkers(Section):
    name: Name = "perturblab"
    scope: Scope = "computer"


class SerialCodes(Section):
    url: Name
    baud: Annotated[Whole, Field(ge=1200, le=4_000_000)] = 115200
    pulse_s: Annotated[Number, Field(ge=0.001, le=0.5)] = 0.02
    codes: dict[str, Annotated[Whole, Field(ge=1, le=HIGHEST_CODE)]] = Field(default_factory=dict)


class Capture(Section):
    url: Annotated[Text, AfterValidator(_check_udp_url)]
    database_path: Annotated[Text, Field(max_length=260)] = ""
    stays_armed: bool = False
    """The lab keeps Arm locked, so the operator needs no reminder after the first capture."""


class Markers(Section):
    lsl: LslMarkers | None = None
    serial: SerialCodes | None = None
    capture: Capture | None = None

    @rule
    def _check(self) -> Problems:
        """A key with nothing under it would switch nothing on, and say nothing."""
        for key in sorted(self.model_fields_set):
            if getattr(self, key) is None:
                example = "name: perturblab" if key == "lsl" else "url"
                yield problem(f"is empty. Put {example} under it, or remove it.", key)
