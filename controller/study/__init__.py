"""The name under which programs import a study. The work is in `controller.results.study`."""

from controller.results.study.runner import StudyRun, run_study

__all__ = ["StudyRun", "run_study"]
