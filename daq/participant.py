"""The id and the measures of the person on the platform."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from daq.legs import Side

# Wide enough for anyone who can stand, and narrow enough to catch centimetres and feet.
HEIGHTS_M = (0.5, 2.5)
MASSES_KG = (5.0, 400.0)
AGES_YEARS = (0.5, 120.0)

Detail = Literal[
    "subject",
    "operator",
    "height_m",
    "mass_kg",
    "age_years",
    "affected_side",
    "group",
    "visit",
    "sensor_side",
]
"""What the operator gives at set-up, and can correct afterwards."""


@dataclass(frozen=True)
class Participant:
    """What the operator gave. The rest is None."""

    height_m: Annotated[float, Field(ge=HEIGHTS_M[0], le=HEIGHTS_M[1])] | None = None
    mass_kg: Annotated[float, Field(ge=MASSES_KG[0], le=MASSES_KG[1])] | None = None
    age_years: Annotated[float, Field(ge=AGES_YEARS[0], le=AGES_YEARS[1])] | None = None
    affected_side: Side | None = None
    """The paretic side, or one that is weak for another reason."""


UNKNOWN = Participant()


def subject_id(text: str) -> str:
    """Give an id's plain form, without spaces around it, wide letters or split accents."""
    plain = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return unicodedata.normalize("NFC", plain).strip()


def without_gaps(visit: str) -> str:
    """Close up a visit's label, as in ``week6`` and ``followup``. "1 2" keeps its gap."""
    letter = r"[^\W\d_]"
    gaps = rf"(?<={letter})[ _]+|[ _]+(?={letter})|(?<={letter})-(?={letter})"
    return re.sub(gaps, "", " ".join(visit.split()))


def visit_key(visit: str) -> str:
    """Give the form in which two spellings of one visit's label are equal."""
    return without_gaps(unicodedata.normalize("NFKC", visit).casefold())
