"""How far a muscle's gait pattern lies from a healthy one. See docs/mobility.md."""

from analysis.mobility.ddtw.cycles import Cycles, cut_cycles
from analysis.mobility.ddtw.reference import Reference, load_reference, save_reference
from analysis.mobility.ddtw.score import Visit, build_reference, score_visit, trend_per_visit
from analysis.mobility.ddtw.strikes import heel_strikes

__all__ = [
    "Cycles",
    "Reference",
    "Visit",
    "build_reference",
    "cut_cycles",
    "heel_strikes",
    "load_reference",
    "save_reference",
    "score_visit",
    "trend_per_visit",
]
