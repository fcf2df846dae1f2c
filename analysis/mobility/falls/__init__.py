"""Fall detection before the impact, from a sensor at the waist."""

from analysis.mobility.falls.detector import FallDetector

__all__ = ["FallDetector"]
