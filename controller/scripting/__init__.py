"""Running a session from a script or a notebook."""
