"""From a file's columns to channels in our names, units, axes and time."""
