"""Many sessions: finding them, caching their summaries, and running a study."""

from controller.study.runner import run_study

__all__ = ["run_study"]
