"""One request in, one checked plan out, with its notes and cautions."""
