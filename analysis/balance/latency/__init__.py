"""The active response: the onsets of muscles, and the force under each foot."""
