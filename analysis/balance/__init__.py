"""Postural responses to a translation of the floor."""
