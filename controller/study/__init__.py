"""Many sessions in, one study out."""

from controller.study.runner import StudyRun, run_study

__all__ = ["StudyRun", "run_study"]
