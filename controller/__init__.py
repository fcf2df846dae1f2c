"""Runs a session. Its public faces are the ``perturblab`` command and ``import perturblab``."""

__all__: list[str] = []
