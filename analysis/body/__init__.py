"""From sensors to segments: calibration, orientation, and the paths of the feet."""
