"""Statistics for studies. What the data cannot support is None, with a `reason`."""

from analysis.stats.correlation import Correlation, between_subjects, pearson, within_subjects
from analysis.stats.paired import PairedTest, Reliability, paired_t, reliability

__all__ = [
    "Correlation",
    "PairedTest",
    "Reliability",
    "between_subjects",
    "paired_t",
    "pearson",
    "reliability",
    "within_subjects",
]
