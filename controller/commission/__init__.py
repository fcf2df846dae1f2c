"""`doctor` and `commission`: checking a rig before anyone stands on it."""
