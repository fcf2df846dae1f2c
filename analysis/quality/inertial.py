"""Whether a worn sensor's accelerometer and gyroscope can be trusted.

`check_inertial` asks everything. The other functions each ask one thing.
"""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.quality.flags import Flag, Span
from analysis.quality.samples import (
    Mask,
    bridged,
    clipped,
    clipped_after_turning,
    clipped_and_blurred,
    held,
    is_noisy,
    missing_codes,
)
from analysis.signals import median, runs
from daq.recording import GRAVITY_M_S2, FloatArray

UNUSUAL_M_S2, UNUSUAL_DEG_S = 400.0, 2500.0
"""A lone value beyond these is a code for a missing one."""
LEAST_RANGE_M_S2, LEAST_RANGE_DEG_S = 1.25 * GRAVITY_M_S2, 50.0
"""A flat top below these is not the end of a range."""
LEAST_OFFSET_DEG_S = 3.5
"""Every gyroscope has a small offset, which the methods allow for."""

_RADIAN = math.degrees(1)
_BLOCK_S = 0.05
_WINDOW_S = 4.0
_MOST_WINDOWS = 12
_STILL_BLOCKS = 16
_STILL_M_S2 = 0.12
"""The acceleration of a sensor at rest varies by less than this (RMS of its three axes)."""
_LEAST_MISFIT_M_S2 = 1.0
"""Gravity that wanders by less than this, or 6°, shows nothing."""
_LEAST_WRONG_M_S2 = 1.8
"""A person who speeds up or slows down can make it wander by this much."""
_CLEAR_RATIO = 2.5
"""One reading of the gyroscope is clearly better than another if it has this much less misfit."""
_ASLEEP_S = 5.0
_ONE_AXIS_S = 0.25
_DEAD_BAND_DEG_S = 5.0
_FAR_TURN_G, _SILENT_DEG_S = 0.6, 5.0
"""Gravity turns by 35° within three seconds, which no rate below this could do."""

# The readings that are tried, as a factor for each axis. Of two that fit alike, the first counts.
_GAINS = np.array(
    [
        *([gain] * 3 for gain in (1, 0, -1, _RADIAN, -_RADIAN, 1 / _RADIAN, -1 / _RADIAN)),
        *(1 - 2 * np.eye(3)),
        *(2 * np.eye(3) - 1),
        *([gain] * 3 for gain in (2, 4, 1 / 2, 1 / 4)),
    ]
)
_AS_STATED, _NO_TURNING, _REVERSED = 0, 1, 2
_SIMPLE = [_AS_STATED, _REVERSED, 3, 4]
"""As stated or in rad/s, either way round."""

Finding = Literal["agrees", "cannot_tell", "wrong_unit", "left_handed", "reversed_axis", "no_match"]


@dataclass(frozen=True, eq=False)
class Gyroscope:
    """How a gyroscope compares with the turning of gravity."""

    finding: Finding
    """``cannot_tell`` if the sensor tilted too little. ``no_match`` cannot be corrected."""
    gain: FloatArray
    """For each axis, the factor that makes the rate agree with the accelerometer."""
    offset_deg_s: FloatArray
    """What it reads at rest, before the gain. Zero if that is small or unknown."""

    @property
    def unit(self) -> str | None:
        """The unit that the numbers are really in, if the movement shows it."""
        if self.finding in ("cannot_tell", "no_match"):
            return None
        size = abs(float(self.gain[0]))
        if size < 1:
            return "deg/s, converted as if it were rad/s"
        return "rad/s" if size > 1 else "deg/s"

    def corrected(self, gyr_deg_s: FloatArray) -> FloatArray:
        return np.asarray((gyr_deg_s - self.offset_deg_s) * self.gain)

    def flags(self, name: str = "the gyroscope") -> list[Flag]:
        """Say what `corrected` changes, or why the rate cannot be used."""
        if self.finding == "no_match":
            message = (
                f"{name} does not show the turns that the accelerometer shows. "
                "Check that it works, and its unit, range, offset and order of axes"
            )
            return [Flag("gyroscope_mismatch", message, invalidates=True)]
        flags = []
        if self.unit not in (None, "deg/s"):
            message = f"the unit of {name} looks like {self.unit}, and its rate was read so"
            flags.append(Flag("gyroscope_unit", message))
        reversed_axes = [axis for axis, gain in zip("xyz", self.gain, strict=True) if gain < 0]
        if len(reversed_axes) == 3:
            message = f"{name} has left-handed axes, so its rate was reversed"
            flags.append(Flag("left_handed", message))
        elif reversed_axes:
            axes = " and ".join(reversed_axes)
            message = f"{name} turns against the accelerometer about {axes}, which was reversed"
            flags.append(Flag("reversed_axis", message))
        if self.offset_deg_s.any():
            size = float(np.linalg.norm(self.offset_deg_s * self.gain))
            message = f"{name} reads {size:.0f} °/s at rest, which was subtracted"
            flags.append(Flag("gyroscope_offset", message))
        return flags


@dataclass(frozen=True, eq=False)
class InertialCheck:
    """What `check_inertial` found. The arrays have a row for each sample that it was given."""

    missing: Mask
    """True for a row with NaN or filler. Treat it as absent."""
    acc_clipped_s: tuple[Span, ...]
    gyr_clipped_s: tuple[Span, ...]
    """The first and last time of each stretch at the end of the range."""
    gyroscope: Gyroscope | None
    gyr_deg_s: FloatArray | None
    """Corrected for unit, offset and handedness."""
    flags: tuple[Flag, ...]
    """Filler, corrections, and what cannot be corrected. Each method weighs clipping itself."""


def check_inertial(
    time_s: FloatArray,
    acc_m_s2: FloatArray,
    gyr_deg_s: FloatArray | None = None,
    *,
    acc_range_m_s2: float | None = None,
    gyr_range_deg_s: float | None = None,
    name: str = "the sensor",
) -> InertialCheck:
    """Find a sensor's filler and clipping, and hold its gyroscope against gravity.

    Times rise, and may be uneven. The other arrays have a row of x, y and z for each time, and may
    hold NaN. Nothing is raised: a fault that cannot be corrected is a flag that invalidates.
    """
    filler = filler_rows(time_s, acc_m_s2, gyr_deg_s)
    flags = []
    missing = filler | ~np.isfinite(acc_m_s2.sum(axis=1))
    if filler.any():
        message = (
            f"{name} has filler (zeros, held values or a code such as -9999) in "
            f"{filler.sum()} samples from {time_s[filler][0]:.2f} s, which count as missing"
        )
        flags.append(Flag("filler", message))
    if gyr_deg_s is not None:
        missing |= ~np.isfinite(gyr_deg_s.sum(axis=1))
    kept = ~missing if missing.any() else slice(None)
    time_s, acc = time_s[kept], acc_m_s2[kept]
    no_gravity = gravity_flag(time_s, acc)
    if no_gravity:
        flags.append(no_gravity)
    acc_clipped = _spans(time_s, clipped_rows(acc, acc_range_m_s2, LEAST_RANGE_M_S2))
    if gyr_deg_s is None:
        return InertialCheck(missing, acc_clipped, (), None, None, tuple(flags))

    gyr = gyr_deg_s[kept]
    at_limit = clipped_rows(gyr, gyr_range_deg_s, LEAST_RANGE_DEG_S)
    gyroscope = judge_gyroscope(time_s[~at_limit], acc[~at_limit], gyr[~at_limit])
    if gyroscope.unit == "rad/s":
        at_limit = clipped_rows(gyr, gyr_range_deg_s, LEAST_RANGE_DEG_S / _RADIAN)
    flags += gyroscope.flags(f"{name}'s gyroscope")
    gyr_clipped = _spans(time_s, at_limit)
    corrected = gyroscope.corrected(gyr_deg_s)
    return InertialCheck(missing, acc_clipped, gyr_clipped, gyroscope, corrected, tuple(flags))


def filler_rows(
    time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray | None = None
) -> Mask:
    """Mark the rows that a recorder made up: zeros, held values and codes. NaN is not marked."""
    filler = np.zeros(len(time_s), dtype=np.bool_)
    if len(time_s) < 2:
        return filler
    rate_hz = _rate_hz(time_s)
    for rows, unusual in ((acc_m_s2, UNUSUAL_M_S2), (gyr_deg_s, UNUSUAL_DEG_S)):
        if rows is not None and not np.abs(rows).max() < 99:
            for column in rows.T:
                filler |= missing_codes(column, unusual) & ~np.isnan(column)
    filler |= _zero_rows(acc_m_s2, gyr_deg_s, rate_hz)
    on_a_line = bridged(acc_m_s2, rate_hz)
    if on_a_line.any() and is_noisy(acc_m_s2[~on_a_line, 0]):
        filler |= on_a_line
    for start, stop in runs(held(acc_m_s2, rate_hz)):
        # A logger that sleeps to save power repeats its last value, which is then still true.
        before = acc_m_s2[max(0, start - round(rate_hz)) : start + 1]
        is_asleep = stop - start > _ASLEEP_S * rate_hz and gyr_deg_s is None and start > 1
        if not (is_asleep and _is_at_rest(before)):
            filler[start:stop] = True
    if gyr_deg_s is not None:
        for start, stop in runs(held(gyr_deg_s, rate_hz)):
            # Some gyroscopes give exactly zero at rest.
            if gyr_deg_s[start].any() or not _is_at_rest(acc_m_s2[start:stop]):
                filler[start:stop] = True
        filler |= _one_axis_held(gyr_deg_s, rate_hz, _DEAD_BAND_DEG_S)
    return filler | _one_axis_held(acc_m_s2, rate_hz, 0.0)


def _one_axis_held(rows: FloatArray, rate_hz: float, dead_band: float) -> Mask:
    """Mark where one axis stands still while another goes on, unless it is clipped."""
    mask = np.zeros(len(rows), dtype=np.bool_)
    for column in rows.T:
        for start, stop in runs(held(column, rate_hz)):
            value, beside = column[start], column[max(0, start - 1) : stop + 1]
            is_clipped = value != 0 and value in (np.nanmin(column), np.nanmax(column))
            is_dead_band = np.abs(beside).max() < dead_band and value == 0
            is_alone = np.ptp(rows[start:stop], axis=0).any()
            if stop - start > _ONE_AXIS_S * rate_hz and is_alone:
                mask[start:stop] |= not (is_clipped or is_dead_band)
    return mask


def _zero_rows(acc_m_s2: FloatArray, gyr_deg_s: FloatArray | None, rate_hz: float) -> Mask:
    """Mark where all three axes jump to one number, such as 0 or -1. Free fall sets in slowly."""
    alike = (acc_m_s2[:, 0] == acc_m_s2[:, 1]) & (acc_m_s2[:, 1] == acc_m_s2[:, 2])
    if not alike.any() or alike.all():
        return np.zeros(len(alike), dtype=np.bool_)
    for start, stop in runs(alike):
        row = acc_m_s2[start]
        beside = acc_m_s2[[index for index in (start - 1, stop) if 0 <= index < len(alike)]]
        jumps = np.linalg.norm(beside - row, axis=1).min() > 0.4 * GRAVITY_M_S2
        is_zero = not row.any()
        is_long = stop - start > rate_hz
        if gyr_deg_s is None:
            is_filler = (jumps and (is_zero or stop - start > 2)) or (is_zero and is_long)
        else:
            gyr_is_alike = np.ptp(gyr_deg_s[start:stop]) == 0
            is_filler = (gyr_is_alike and (jumps or is_zero)) or (is_zero and is_long)
        alike[start:stop] = is_filler
    return np.asarray(alike)


def _is_at_rest(acc_m_s2: FloatArray) -> bool:
    return math.sqrt(float(acc_m_s2.var(axis=0).sum())) < 2 * _STILL_M_S2


def clipped_rows(rows: FloatArray, full_scale: float | None, least: float) -> Mask:
    """Mark the rows in which an axis is clipped, even if the axes were rotated afterwards."""
    mask = np.zeros(len(rows), dtype=np.bool_)
    if np.abs(rows).max(initial=0.0) * math.sqrt(3) < min(least, full_scale or least):
        return mask
    for column in rows.T:
        mask |= clipped(column, full_scale, least)
    if not mask.any():
        for column in rows.T:
            mask |= clipped_and_blurred(column, 1.2 * least)
    if not mask.any():
        mask = clipped_after_turning(rows, 1.2 * least)
    return mask


def _spans(time_s: FloatArray, mask: Mask) -> tuple[Span, ...]:
    return tuple((float(time_s[start]), float(time_s[stop - 1])) for start, stop in runs(mask))


def gravity_size(time_s: FloatArray, acc: FloatArray) -> float | None:
    """Give the usual size of the acceleration, in its own unit. Idle zeros are left out."""
    sizes = np.sqrt(np.einsum("ij,ij->i", acc, acc))
    is_absent = np.isnan(sizes)
    if is_absent.all():
        return None
    rate_hz = _rate_hz(time_s)
    for start, stop in runs(sizes == 0):
        is_absent[start:stop] = stop - start > rate_hz
    sizes = sizes[~is_absent]
    if len(sizes) == 0:
        return 0.0
    # A runner is in the air for half of the time, so only the mean over a step shows gravity.
    length = min(len(sizes), max(1, round(rate_hz)))
    return median(sizes[: len(sizes) // length * length].reshape(-1, length).mean(axis=1))


def gravity_flag(time_s: FloatArray, acc_m_s2: FloatArray) -> Flag | None:
    """Flag an acceleration that is in another unit, or from which gravity was removed."""
    size = gravity_size(time_s, acc_m_s2)
    if size is None or 0.5 < size / GRAVITY_M_S2 < 2.5:
        return None
    message = (
        f"acceleration is typically {size:.3g} m/s², where gravity alone gives 9.8. "
        "Check its unit, and that gravity has not been removed"
    )
    return Flag("wrong_gravity", message, invalidates=True)


def judge_gyroscope(time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray) -> Gyroscope:
    """Find a gyroscope's offset, and the unit and signs with which it explains gravity's turning.

    With the right reading, the acceleration can be turned back into a frame that stands still.
    There its mean over two seconds is always gravity, however the sensor moves. Each likely
    reading is tried on the parts with the most movement. The rows must hold no NaN.
    """
    as_stated = _GAINS[_AS_STATED]
    if len(time_s) < 2 or time_s[-1] - time_s[0] < _STILL_BLOCKS * _BLOCK_S:
        return Gyroscope("cannot_tell", as_stated, np.zeros(3))
    block_s = max(_BLOCK_S, 1 / _rate_hz(time_s))
    blocks = _block_means(time_s, np.hstack([acc_m_s2, gyr_deg_s]), block_s)
    at_rest = _rate_at_rest(blocks)
    offset = np.zeros(3) if at_rest is None else at_rest
    finding: Finding = "cannot_tell"
    gain = as_stated
    windows = _liveliest_windows(blocks, block_s)
    if len(windows):
        acc, block_rad = windows[..., :3], math.radians(block_s)
        if at_rest is None:
            offset = _fitted_offset_deg_s(acc, windows[..., 3:], block_rad)
        turns_rad = (windows[..., 3:] - offset) * block_rad
        finding, gain = _best_reading(acc, turns_rad)
        if finding in ("agrees", "cannot_tell") and _fits_in_another_order(acc, turns_rad):
            finding = "no_match"
    if finding == "cannot_tell" and _misses_a_turn(blocks, block_s):
        finding = "no_match"
    if np.linalg.norm(offset * gain) < LEAST_OFFSET_DEG_S:
        offset = np.zeros(3)
    return Gyroscope(finding, gain, offset)


def handedness_misfits_m_s2(
    time_s: FloatArray, acc_m_s2: FloatArray, gyr_deg_s: FloatArray
) -> tuple[float, float]:
    """Measure how far gravity wanders with the rate as it is, and with the rate reversed.

    Both are zero if the sensor hardly moved. The rate must have no offset. Misfits of sensors of
    one make can be added up, to judge their handedness together.
    """
    if len(time_s) < 2 or time_s[-1] - time_s[0] < _STILL_BLOCKS * _BLOCK_S:
        return 0.0, 0.0
    block_s = max(_BLOCK_S, 1 / _rate_hz(time_s))
    blocks = _block_means(time_s, np.hstack([acc_m_s2, gyr_deg_s]), block_s)
    windows = _liveliest_windows(blocks, block_s)
    if len(windows) == 0:
        return 0.0, 0.0
    turns_rad = np.radians(windows[..., 3:]) * block_s
    stated, mirrored = _misfits_m_s2(windows[..., :3], turns_rad, _GAINS[[_AS_STATED, _REVERSED]])
    return float(stated), float(mirrored)


def _rate_hz(time_s: FloatArray) -> float:
    """Estimate the rate from the first samples. Their times may come in bursts."""
    stride = max(1, min(8, len(time_s) // 4))
    steps_s = np.diff(time_s[:2000:stride]) / stride
    step_s = median(steps_s[np.isfinite(steps_s)])
    return 1 / step_s if step_s > 0 else 1.0


def _block_means(time_s: FloatArray, rows: FloatArray, block_s: float) -> FloatArray:
    """Average over even blocks of time. A gap, however long, becomes one block of NaN."""
    steps_s = np.diff(time_s)
    is_gap = steps_s > 2.5 * block_s
    steps_s = np.minimum(steps_s, 2.5 * block_s)
    elapsed_s = np.concatenate([[0.0], np.cumsum(steps_s)])
    edges_s = np.arange(0, elapsed_s[-1], block_s)
    areas = np.zeros(rows.shape)
    np.cumsum((rows[1:] + rows[:-1]) * (steps_s[:, None] / 2), axis=0, out=areas[1:])
    at_edges = np.column_stack([np.interp(edges_s, elapsed_s, area) for area in areas.T])
    means = np.diff(at_edges, axis=0) / block_s
    broken = (elapsed_s[:-1][is_gap] / block_s).astype(np.intp) + 1
    means[broken[broken < len(means)]] = np.nan
    return np.asarray(means)


def _rate_at_rest(blocks: FloatArray) -> FloatArray | None:
    """Give what the gyroscope reads while gravity stands still, or None if it never does."""
    count = len(blocks) // _STILL_BLOCKS
    parts = blocks[: count * _STILL_BLOCKS].reshape(count, _STILL_BLOCKS, 6)
    variances = parts.var(axis=1)
    shaking, wavering = np.sqrt(variances[:, :3].sum(axis=1)), np.sqrt(variances[:, 3:].sum(axis=1))
    is_still = shaking < _STILL_M_S2
    if not is_still.any():
        return None
    is_still &= wavering <= 2 * wavering[is_still].min() + 0.5
    offset = np.median(parts[is_still, :, 3:].mean(axis=1), axis=0)
    # A slow turn about the vertical leaves gravity still too, but it is never so steady.
    if np.linalg.norm(offset) > 2 * median(wavering[is_still]):
        return np.asarray(offset)
    return np.zeros(3)


def _misses_a_turn(blocks: FloatArray, block_s: float) -> bool:
    """Tell whether gravity turns far and for good while the gyroscope reads next to nothing."""
    length = round(1 / block_s)
    seconds = blocks[: len(blocks) // length * length].reshape(-1, length, 6)
    if len(seconds) < 3:
        return False
    gravity = seconds[..., :3].mean(axis=1) / GRAVITY_M_S2
    is_plain = np.abs(np.linalg.norm(gravity, axis=1) - 1) < 0.15
    has_turned = np.linalg.norm(gravity[2:] - gravity[:-2], axis=1) > _FAR_TURN_G
    rates = np.concatenate([seconds[:-2, :, 3:], seconds[1:-1, :, 3:], seconds[2:, :, 3:]], axis=1)
    is_silent = np.abs(rates).max(axis=(1, 2)) < _SILENT_DEG_S
    return bool((is_plain[2:] & is_plain[:-2] & has_turned & is_silent).any())


def _fitted_offset_deg_s(
    acc_m_s2: FloatArray, gyr_deg_s: FloatArray, block_rad: float
) -> FloatArray:
    """Find the offset that stops gravity's wandering, by Gauss-Newton steps. Zero if none does."""
    offset = np.zeros(3)
    # An offset can stand in for a wrong unit or sign, so those are tried first.
    plain = _misfits_m_s2(acc_m_s2, gyr_deg_s * block_rad, _GAINS[_SIMPLE])
    if plain[0] < _LEAST_WRONG_M_S2 or _CLEAR_RATIO * plain[1:].min() < plain[0]:
        return offset
    nudges = np.vstack([np.zeros(3), np.eye(3)])[:, None, None, :]
    misfits = []
    for _ in range(5):
        errors = _errors_m_s2(acc_m_s2, (gyr_deg_s - offset - nudges) * block_rad)
        misfits.append(float(np.linalg.norm(errors[0], axis=-1).mean()))
        slopes = (errors[1:] - errors[0]).reshape(3, -1).T
        # An offset about an axis that stays vertical does not show, and is left at zero.
        offset = offset - np.linalg.lstsq(slopes, errors[0].ravel(), rcond=0.04)[0]
    if 1.5 * _CLEAR_RATIO * misfits[-1] > misfits[0] or len(acc_m_s2) < 3:
        return np.zeros(3)
    return offset


def _liveliest_windows(blocks: FloatArray, block_s: float) -> FloatArray:
    """Choose the whole windows in which the acceleration varies most, if it varies enough."""
    length = min(round(_WINDOW_S / block_s), len(blocks))
    if length < 2 * _STILL_BLOCKS:
        return np.empty((0, length, 6))
    count = math.ceil(2 * (len(blocks) - length) / length) + 1
    starts = np.linspace(0, len(blocks) - length, count).astype(np.intp)
    windows = blocks[starts[:, None] + np.arange(length)]
    spread = np.sqrt(windows[..., :3].var(axis=1).sum(axis=1))
    size = np.linalg.norm(windows[..., :3], axis=2).mean(axis=1) / GRAVITY_M_S2
    usable = np.flatnonzero((spread > _LEAST_MISFIT_M_S2) & (size > 0.7) & (size < 2))
    return np.asarray(windows[usable[np.argsort(spread[usable])[-_MOST_WINDOWS:]]])


def _best_reading(acc_m_s2: FloatArray, turns_rad: FloatArray) -> tuple[Finding, FloatArray]:
    as_stated = _GAINS[_AS_STATED]
    stated, unturned, mirrored = _misfits_m_s2(acc_m_s2, turns_rad, _GAINS[: _REVERSED + 1])
    if stated < _LEAST_MISFIT_M_S2 or _CLEAR_RATIO * stated < unturned:
        if mirrored > max(_LEAST_MISFIT_M_S2, _CLEAR_RATIO * stated):
            return "agrees", as_stated
        if stated < _LEAST_MISFIT_M_S2 / 2:
            return "cannot_tell", as_stated
    misfits = _misfits_m_s2(acc_m_s2, turns_rad, _GAINS)
    best = int(np.flatnonzero(misfits <= 1.3 * misfits.min())[0])
    gain = _GAINS[best]
    if _CLEAR_RATIO * misfits[best] > stated or best == _NO_TURNING:
        if stated > 4 * _LEAST_MISFIT_M_S2 and stated > 0.8 * unturned:
            return "no_match", as_stated
        return "cannot_tell", as_stated
    if 1.5 * misfits[best] > unturned or stated < _LEAST_WRONG_M_S2:
        return "cannot_tell", as_stated
    if 1 < abs(math.log2(abs(gain[0]))) + 0.5 < 3:  # a wrong range, whose size is only a guess
        return "no_match", as_stated
    if abs(gain[0]) != 1:
        return "wrong_unit", gain
    return ("left_handed" if best == _REVERSED else "reversed_axis"), gain


def _fits_in_another_order(acc_m_s2: FloatArray, turns_rad: FloatArray) -> bool:
    """Tell whether the gyroscope fits clearly better with its axes in another order."""
    as_ordered = _misfits_m_s2(acc_m_s2, turns_rad, _GAINS[[_AS_STATED, _REVERSED]]).min()
    if as_ordered < _LEAST_MISFIT_M_S2:
        return False
    orders = list(permutations(range(3)))[1:]
    errors = _errors_m_s2(acc_m_s2, np.stack([turns_rad[..., order] for order in orders]))
    return bool(_CLEAR_RATIO * np.linalg.norm(errors, axis=-1).mean(axis=-1).min() < as_ordered)


def _misfits_m_s2(acc_m_s2: FloatArray, turns_rad: FloatArray, gains: FloatArray) -> FloatArray:
    """For each gain, measure how far gravity wanders in the frame that should stand still."""
    errors = _errors_m_s2(acc_m_s2, turns_rad * gains[:, None, None, :])
    return np.asarray(np.linalg.norm(errors, axis=-1).mean(axis=-1))


def _errors_m_s2(acc_m_s2: FloatArray, turns_rad: FloatArray) -> FloatArray:
    """Give gravity's change from each window's start to its end, and its error of size in both."""
    fixed = _turned_back(acc_m_s2, turns_rad)
    length = acc_m_s2.shape[1]
    width = round(0.6 * length)
    weights = np.zeros((2, length))
    weights[0, :width] = weights[1, -width:] = np.hanning(width + 2)[1:-1]
    means = (weights / weights[0].sum()) @ fixed
    wrong_size = math.sqrt(2) * (np.linalg.norm(means, axis=-1) - GRAVITY_M_S2)
    return np.concatenate([means[..., 0, :] - means[..., 1, :], wrong_size], axis=-1)


def _turned_back(acc_m_s2: FloatArray, turns_rad: FloatArray) -> FloatArray:
    """Give each block's acceleration in the axes that the sensor had as its window began."""
    middles = turns_rad / 2
    middles[..., 1:, :] += turns_rad[..., :-1, :] / 2
    angles = np.sqrt(np.einsum("...i,...i", middles, middles))
    vectors = middles * (np.sin(angles / 2) / np.maximum(angles, 1e-12))[..., None]
    # A quaternion as two complex numbers. Doubling the reach multiplies them all up in few steps.
    first: NDArray[np.complex128] = np.cos(angles / 2) + 1j * vectors[..., 0]
    second: NDArray[np.complex128] = vectors[..., 1] + 1j * vectors[..., 2]
    reach = 1
    while reach < first.shape[-1]:
        a, b = first[..., :-reach], second[..., :-reach]
        c, d = first[..., reach:], second[..., reach:]
        first[..., reach:], second[..., reach:] = a * c - b * d.conj(), a * d + b * c.conj()
        reach *= 2
    along, across = 1j * acc_m_s2[..., 0], acc_m_s2[..., 1] + 1j * acc_m_s2[..., 2]
    a, b = first * along - second * across.conj(), first * across + second * along.conj()
    along, across = a * first.conj() + b * second.conj(), b * first - a * second
    return np.stack([along.imag, across.real, across.imag], axis=-1)
