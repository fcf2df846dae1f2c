"""A stored session, written out for other programs."""
