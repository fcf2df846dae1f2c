"""The layouts of makers' own programs."""
