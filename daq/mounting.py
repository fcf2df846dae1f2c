"""From a sensor's own axes to the body's: x forward, y left, z up."""

import numpy as np

from daq.recording import FloatArray


def mounting_matrix(forward: str, left: str, up: str) -> FloatArray:
    """The rotation for a sensor whose named axes (such as ``-z``) point these three ways."""
    matrix = np.zeros((3, 3))
    for row, axis in enumerate((forward, left, up)):
        matrix[row, "xyz".index(axis[-1])] = -1 if axis.startswith("-") else 1
    if abs(matrix).sum(axis=0).min() == 0:
        raise ValueError("each of the sensor's axes x, y and z must be used once")
    if np.cross(matrix[0], matrix[1]) @ matrix[2] < 0:
        right_left = left[1:] if left.startswith("-") else f"-{left[-1]}"
        raise ValueError(
            f"these axes are a mirror image, so one sign is wrong: with forward {forward} "
            f"and up {up}, left is {right_left}"
        )
    return matrix
