"""report.html and results.csv. Importing this package loads Matplotlib."""

from analysis.report.page import write_report

__all__ = ["write_report"]
