"""A session, a study or loose files, analysed and reported."""
