"""A session on disk. docs/format.md describes every file."""
