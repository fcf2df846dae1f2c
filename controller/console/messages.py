"""What a page may send."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from controller.session.operator_word import VERDICTS
from daq.formats.export.session import Format
from daq.participant import Detail

Name = Annotated[str, Field(max_length=300)]
Typed = Name | float | None
"""A number as the operator typed it, so that a slip gets the same advice as in a command."""
Seed = Annotated[int, Field(ge=0, lt=2**32)]


def _known_verdict(word: str) -> str:
    if word not in VERDICTS:
        raise ValueError(f"choose from {', '.join(VERDICTS)}")
    return word


VerdictWord = Annotated[str, AfterValidator(_known_verdict)]


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Plain(Message):
    type: Literal["pause", "take", "dismiss"]


class Stop(Message):
    type: Literal["stop"]
    press: int = 0
    """How often this page's STOP has been pressed."""


class Timed(Message):
    seen_s: float
    """When the operator acted, by the console's own clock as the page last heard it."""


class Beat(Timed):
    type: Literal["beat"]
    watching: bool


class Answer(Timed):
    type: Literal["answer"]
    run: int
    prompt: int
    choice: Name


class Correction(Timed):
    type: Literal["correct"]
    run: int
    trial: int | None
    """None means now, or the last move."""
    verdict: VerdictWord
    press: int = 0
    """A loss of balance that happens now counts as a press of STOP."""
    unsure: bool = False
    """Its key may have been part of a word, so the operator is asked about it."""


Command = Plain | Stop | Beat | Answer | Correction
COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


class RigChoice(Message):
    rig: Name


class RigCheck(RigChoice):
    mass_kg: Typed = None


class RigInView(RigChoice):
    page: Name


class PlanChoice(RigChoice):
    protocol: Name
    subject: Name = ""
    height_m: Typed = None
    order_row: Typed = None
    age_years: Typed = None
    affected_side: Name = ""


class Person(Message):
    """With no protocol or no rig, there is no plan to warn of."""

    subject: Name
    simulated: bool
    protocol: Name = ""
    rig: Name = ""
    seed: Seed = 0
    height_m: Typed = None
    age_years: Typed = None
    order_row: Typed = None


class Start(PlanChoice):
    page: Name
    seed: Seed
    digest: Name
    subject: Name
    operator: Name = ""
    mass_kg: Typed = None
    group: Name = ""
    visit: Name = ""
    sensor_side: Name = ""
    details_confirmed: bool = False
    """The operator says that they are right, though they do not fit an earlier visit."""
    calibrate: bool = False
    person: Name = "young"
    speed: Annotated[float, Field(ge=0.1, le=1000)] = 1.0
    fault: Name = ""


class Search(Message):
    words: Name = ""
    most: Annotated[int, Field(ge=1)] | None = None


class Stored(Message):
    name: Name


class StoredTrial(Stored):
    trial: int


class Resume(Stored):
    page: Name


class LateCorrection(Resume):
    trial: int
    verdict: VerdictWord


class Note(Resume):
    text: Annotated[str, Field(min_length=1, max_length=2000)]


class DetailsCorrection(Resume):
    details: dict[Detail, Name]


class RatingCorrection(Resume):
    trial: int
    rating: Name


class NoteCorrection(Resume):
    number: int
    text: Annotated[str, Field(max_length=2000)]


class FilmedClip(StoredTrial):
    began_s: float
    """When its first picture reached the page, by the console's clock."""
    uncertainty_s: Annotated[float, Field(ge=0)]
    duration_s: Annotated[float, Field(ge=0.001)]


class ClipsToDelete(Resume):
    trial: int | None
    """None means all."""


class Export(Stored):
    format: Format


def complaint(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{first['loc'][-1] if first['loc'] else 'The request'}: {first['msg']}."
