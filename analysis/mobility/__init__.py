"""Walking, rising and falling, from worn sensors. docs/mobility.md describes each method."""

from analysis.mobility.inertial import Inertial

__all__ = ["Inertial"]
