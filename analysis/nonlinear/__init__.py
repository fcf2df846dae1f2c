"""Measures of nonlinear dynamics, for any evenly sampled signal."""

from analysis.nonlinear.exponent import Exponent
from analysis.nonlinear.wolf import wolf

__all__ = ["Exponent", "wolf"]
