"""Stored recordings in place of sensors."""
