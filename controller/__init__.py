"""Runs a session. Its public face is the ``perturblab`` command."""

__all__: list[str] = []
