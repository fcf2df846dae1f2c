"""A session: the state table, the one control loop, a trial, safety and resuming."""
