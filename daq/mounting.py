"""From a sensor's own axes to the body's: x forward, y left, z up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from daq.channels import imu_labels
from daq.recording import Alignment, FloatArray, Recording, Stream, Vector

Axes = tuple[str, str, str]
"""A sensor's axes, such as ``-z``, that point forward, left and up."""

BODY_AXES: Axes = ("x", "y", "z")


@dataclass(frozen=True)
class Placement:
    """Where a calibration found one sensor, and how it sat there."""

    recorded_as: str
    """The site in its channels' names. If sensors were swapped, it is not where it was worn."""
    axes: Axes
    """The nearest whole axes. They are a mirror image if the sensor's own are left-handed."""
    alignment: Alignment
    """What remains once the channels are turned by `axes`."""
    gyroscope_gain: Vector = (1.0, 1.0, 1.0)
    """For each of the gyroscope's own axes, the factor that mends a wrong sign or unit."""


def axes_matrix(axes: Axes) -> FloatArray:
    """Give the matrix that takes a vector in the sensor's axes to the body's."""
    matrix = np.zeros((3, 3))
    for row, axis in enumerate(axes):
        matrix[row, "xyz".index(axis[-1])] = -1 if axis.startswith("-") else 1
    return matrix


def mounting_matrix(forward: str, left: str, up: str) -> FloatArray:
    """The rotation for a sensor whose named axes (such as ``-z``) point these three ways."""
    matrix = axes_matrix((forward, left, up))
    if abs(matrix).sum(axis=0).min() == 0:
        raise ValueError("each of the sensor's axes x, y and z must be used once")
    if np.cross(matrix[0], matrix[1]) @ matrix[2] < 0:
        right_left = left[1:] if left.startswith("-") else f"-{left[-1]}"
        raise ValueError(
            f"these axes are a mirror image, so one sign is wrong: with forward {forward} "
            f"and up {up}, left is {right_left}"
        )
    return matrix


def nearest_axis(direction: FloatArray) -> str:
    """Name the axis, such as ``-z``, that lies nearest to a direction."""
    index = int(np.abs(direction).argmax())
    if direction[index] < 0:
        return f"-{'xyz'[index]}"
    return "xyz"[index]


def nearest_axes(matrix: FloatArray) -> Axes:
    """Find the whole axes nearest to a matrix whose rows point forward, left and up.

    They have the same handedness as the matrix.
    """
    candidates = []
    for first, second, third in permutations(np.eye(3)):
        for forward in (first, -first):
            for up in (third, -third):
                left = second * np.sign(np.cross(up, forward) @ second * np.linalg.det(matrix))
                candidates.append(np.array([forward, left, up]))
    forward, left, up = max(candidates, key=lambda candidate: float(np.sum(candidate * matrix)))
    return nearest_axis(forward), nearest_axis(left), nearest_axis(up)


def place_sensors(recording: Recording, placements: Mapping[str, Placement]) -> Recording:
    """Give each calibrated sensor's channels their true site and the nearest whole axes.

    No two channels are mixed, so ranges and clipping keep their meaning.
    """
    renamed: dict[str, tuple[str, float]] = {}
    for site, placement in placements.items():
        old, new = imu_labels(placement.recorded_as), imu_labels(site)
        matrix = np.kron(np.eye(2), axes_matrix(placement.axes)) * [
            1,
            1,
            1,
            *placement.gyroscope_gain,
        ]
        for row, column in zip(*np.nonzero(matrix), strict=True):
            renamed[old[column]] = new[row], float(matrix[row, column])
    true_sites = {placement.recorded_as: site for site, placement in placements.items()}
    streams = tuple(
        _renamed(stream, true_sites.get(stream.name, stream.name), renamed)
        for stream in recording.streams
    )
    alignments = dict(recording.info.alignments)
    alignments |= {site: placement.alignment for site, placement in placements.items()}
    return replace(recording, streams=streams, info=replace(recording.info, alignments=alignments))


def _renamed(stream: Stream, name: str, renamed: Mapping[str, tuple[str, float]]) -> Stream:
    channels, ranges, units = {}, {}, {}
    for old, values in stream.channels.items():
        new, factor = renamed.get(old, (old, 1.0))
        channels[new] = values if factor == 1 else values * factor
        if old in stream.ranges:
            ranges[new] = stream.ranges[old] * abs(factor)
        if old in stream.units:
            units[new] = stream.units[old]
    # The files of a session list a sensor's channels in the order x, y, z.
    order = [new for new, _ in renamed.values() if new in channels]
    channels = {label: channels[label] for label in (*order, *channels)}
    return replace(stream, name=name, channels=channels, ranges=ranges, units=units)
