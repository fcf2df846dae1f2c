"""What a rig file may say. docs/rigs.md explains each key."""
