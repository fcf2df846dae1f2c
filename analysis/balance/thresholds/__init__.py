"""Which trials form a series, and the sizes of move at which the person steps."""
