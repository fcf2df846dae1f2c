"""Walking, rising and falling, from worn sensors. docs/mobility.md describes each method."""

from analysis.mobility.ddtw import Visit, score_visit
from analysis.mobility.falls import FallDetector, Falls, find_falls
from analysis.mobility.gait import Gait, Stride, measure_gait
from analysis.mobility.inertial import Inertial
from analysis.mobility.posture import Posture, measure_posture
from analysis.mobility.steps import Steps, count_steps
from analysis.mobility.tug import TimedUpAndGo, time_up_and_go

__all__ = [
    "FallDetector",
    "Falls",
    "Gait",
    "Inertial",
    "Posture",
    "Steps",
    "Stride",
    "TimedUpAndGo",
    "Visit",
    "count_steps",
    "find_falls",
    "measure_gait",
    "measure_posture",
    "score_visit",
    "time_up_and_go",
]
