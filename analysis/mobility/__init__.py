"""Walking, rising and falling, from worn sensors. docs/mobility.md describes each method."""

from analysis.mobility.gait import Gait, measure_gait
from analysis.mobility.inertial import Inertial
from analysis.mobility.steps import Steps, count_steps
from analysis.mobility.tug import TimedUpAndGo, time_up_and_go

__all__ = [
    "Gait",
    "Inertial",
    "Steps",
    "TimedUpAndGo",
    "count_steps",
    "measure_gait",
    "time_up_and_go",
]
