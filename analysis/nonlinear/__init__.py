"""Measures of nonlinear dynamics, for any evenly sampled signal."""

from analysis.nonlinear.estimate import Estimate, largest_exponent
from analysis.nonlinear.exponent import Exponent
from analysis.nonlinear.rosenstein import rosenstein
from analysis.nonlinear.surrogates import surrogate
from analysis.nonlinear.wolf import wolf

__all__ = ["Estimate", "Exponent", "largest_exponent", "rosenstein", "surrogate", "wolf"]
