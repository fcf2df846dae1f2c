"""Analysed trials, made up directly."""

from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.results import TrialResult
from analysis.balance.strategy.rules import Evidence
from analysis.body.model import BodyMotion, Step
from daq.recording import TrialInfo
from daq.verdict import Judgement, Verdict


def judged(size, direction="backward", leg=None, *, step=False, off_axis_deg=0, blind=None, **info):
    """With a `leg` or `step`, a step whose length in metres is a tenth of the move's size."""
    moved = Perturbation(1, direction, size, size, 0.1, size / 10, 2, 0, off_axis_deg=off_axis_deg)
    sensors, first_step = Judgement("ankle" if moved.is_fore_aft else None, "in_place"), None
    if leg or step:
        sensors, first_step = Judgement("step", "one_step"), Step(600, "forward", None, size / 10)
    return TrialResult(
        "made up",
        TrialInfo(**info),
        valid=True,
        verdict=Verdict(sensors, is_blind=bool(blind), blind_word=blind),
        perturbation=moved,
        evidence=Evidence("", leg, None, 0, 0, 0, 0, 0, 0, 0, 0, False),
        motion=BodyMotion(first_step, trunk_peak_deg=5 * size),
    )
