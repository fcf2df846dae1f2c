"""Ankle, mixed, hip or step: how the body answered a move."""
