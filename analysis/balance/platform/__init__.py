"""What the platform did, from its own signal."""
