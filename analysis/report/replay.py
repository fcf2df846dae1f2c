"""A stick figure of one response, as SVG: a replay, and a strip of still poses.

The SVG carries its own animation. templates/replay.js only adds the controls, in the
report and in the console alike. No text of the user's is drawn.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np
from markupsafe import Markup

from analysis.balance.results import TrialResult
from analysis.body.model import Pose
from daq.legs import SIDES
from daq.recording import FloatArray

_Side = Literal["side", "behind"]

# Lengths are in the picture's units, in which every person is equally tall.
_TALL = 340
_FLOOR, _ANKLE_UP = 350, 13
_HEEL, _TOES, _HALF_FOOT, _HALF_HIPS, _THIGH, _HEAD = 11, 40, 8, 18, 83, 18
_MARGIN, _LEAST_VIEW, _LEAST_STILL = 26, 230, 130
_TOLERANCE = 1.0
"""A sample is left out if the straight line between its neighbours passes this near."""

_SHOWN_S, _AFTER_CONTACT_S, _USUAL_SWING_S = 2.0, 0.6, 0.3

_INK, _SOFT, _GHOST = "#1f2933", "#56626f", "#e1e5e9"
# The widths tell the legs apart where there is no colour.
_LEGS = {"left": ("#0072b2", 5), "right": ("#d55e00", 9)}
_UNMEASURED = 'stroke="#9aa5b1" stroke-width="4" stroke-dasharray="2 9"'
_CAPTIONS: dict[_Side, str] = {"side": "from the side", "behind": "from behind"}


@dataclass(frozen=True)
class Replay:
    """One trial's pictures."""

    moving: Markup
    """Its ``data-`` attributes are its start, end, lift-off and contact, in seconds from onset."""
    stills: Markup
    stills_view: str
    """From where the still poses are seen, in words."""


@dataclass(frozen=True)
class _Limb:
    style: str
    points: FloatArray
    """By time, by point along the limb, and then across and down the picture."""


@cache
def player_script() -> str:
    """Give the JavaScript module that adds the controls to a `Replay.moving`."""
    return (files(__package__) / "templates" / "replay.js").read_text("utf-8")


def replay_of(trial: TrialResult) -> Replay | None:
    """Draw a trial's response. None if its sensors gave no figure."""
    pose = trial.pose
    if pose is None:
        return None
    marks: dict[str, float] = {}
    if trial.stepped and trial.step_onset_ms is not None:
        marks["lift-off"] = trial.step_onset_ms / 1000
    if trial.stepped and trial.step_contact_ms is not None:
        marks["contact"] = trial.step_contact_ms / 1000
    shown = pose.time_s <= max(_SHOWN_S, max(marks.values(), default=0) + _AFTER_CONTACT_S)
    time_s = pose.time_s[shown]
    if len(time_s) < 2:
        return None
    joints = {name: _TALL * rows[shown] / pose.height_m for name, rows in pose.joints_m.items()}

    sides: list[_Side] = ["side"]
    if not pose.is_flat:
        sides.append("behind")
    views = {side: _limbs(joints, side, pose) for side in sides}
    telling = sides[0]
    if (trial.step_direction or trial.direction) in ("left", "right"):
        telling = sides[-1]
    moments = _moments(time_s, joints, marks)
    return Replay(
        _moving(time_s, _key_frames(joints), views, marks, pose),
        _stills(time_s, views[telling], moments, _CAPTIONS[telling]),
        _CAPTIONS[telling],
    )


def _limbs(joints: dict[str, FloatArray], side: _Side, pose: Pose) -> list[_Limb]:
    """Project the figure. From the side it faces right, so its left leg is the far one."""

    def at(name: str, ahead: float = 0, left: float = 0, up: float = 0) -> FloatArray:
        x, y, z = (joints[name] + [ahead, left, up]).T
        return np.column_stack([x if side == "side" else -y, _FLOOR - z])

    limbs: list[_Limb] = []
    for leg in SIDES:
        hip, knee, ankle = (f"{joint}_{leg}" for joint in ("hip", "knee", "ankle"))
        if hip not in joints:  # only a stump, since nothing is known of where that foot went
            out = _HALF_HIPS if leg == "left" else -_HALF_HIPS
            stump = [at("pelvis"), at("pelvis", 0, out), at("pelvis", 0, out, -1.5 * _THIGH)]
            limbs.insert(0, _Limb(_UNMEASURED, np.stack(stump, axis=1)))
            continue
        colour, width = _leg_style(leg, pose)
        heel = at(ankle, -_HEEL, _HALF_FOOT, -_ANKLE_UP)
        toes = at(ankle, _TOES, -_HALF_FOOT, -_ANKLE_UP)
        points = np.stack([at("pelvis"), at(hip), at(knee), at(ankle), heel, toes], axis=1)
        limbs.append(_Limb(f'stroke="{colour}" stroke-width="{width}"', points))
    limbs.append(_Limb('stroke-width="9"', np.stack([at("pelvis"), at("head")], axis=1)))
    # A line of no length with round ends is a disc.
    limbs.append(_Limb(f'stroke-width="{2 * _HEAD}"', np.stack([at("head")] * 2, axis=1)))
    return limbs


def _leg_style(leg: str, pose: Pose) -> tuple[str, int]:
    if pose.sides_are_known:
        return _LEGS[leg]
    return _INK, _LEGS["right"][1]


def _key_frames(joints: dict[str, FloatArray]) -> list[int]:
    """Choose the samples that the animation needs, as Douglas and Peucker thin a line."""
    rows = np.hstack(list(joints.values()))
    kept, spans = {0, len(rows) - 1}, [(0, len(rows) - 1)]
    while spans:
        first, last = spans.pop()
        line = np.linspace(rows[first], rows[last], last - first + 1)
        errors = np.abs(rows[first : last + 1] - line).max(axis=1)
        if errors.max() > _TOLERANCE:
            worst = first + int(errors.argmax())
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    return sorted(kept)


def _moments(
    time_s: FloatArray, joints: dict[str, FloatArray], marks: dict[str, float]
) -> list[tuple[str, float]]:
    """Choose the five still poses, and name those that mark something."""
    end_s = float(time_s[-1])
    if "lift-off" in marks:
        lift_s = marks["lift-off"]
        landing = ("", min(lift_s + _USUAL_SWING_S, end_s))
        if "contact" in marks:
            landing = ("contact", marks["contact"])
        middle = [("lift-off", lift_s), ("", (lift_s + landing[1]) / 2), landing]
    else:
        trunk = joints["head"] - joints["pelvis"]
        tilts = np.linalg.norm(trunk - trunk[np.abs(time_s).argmin()], axis=1)
        peak_s = max(float(time_s[tilts.argmax()]), 0.0)
        middle = [("", peak_s / 2), ("most lean", peak_s), ("", (peak_s + end_s) / 2)]
    return [("onset", 0.0), *middle, ("", end_s)]


def _moving(
    time_s: FloatArray,
    frames: list[int],
    views: dict[_Side, list[_Limb]],
    marks: dict[str, float],
    pose: Pose,
) -> Markup:
    start_s, length_s = float(time_s[0]), float(time_s[-1] - time_s[0])
    shares = ";".join(f"{share:.3g}" for share in (time_s[frames] - start_s) / length_s)
    timing = f'dur="{length_s:.2f}s" fill="freeze"'
    spans = [_span([limb.points for limb in limbs], _LEAST_VIEW) for limbs in views.values()]
    width = max(sum(span_width for _, span_width in spans), 2 * _LEAST_VIEW)
    size = round(width / 21)

    parts = []
    left = (width - sum(span_width for _, span_width in spans)) // 2
    for (side, limbs), (low, span_width) in zip(views.items(), spans, strict=True):
        parts.append(_floor(left, span_width))
        parts.append(_ghost([_at(time_s, limb, 0.0) for limb in limbs], left - low))
        for limb in limbs:
            values = ";".join(_outline(points, left - low) for points in limb.points[frames])
            animate = f'<animate attributeName="d" {timing} keyTimes="{shares}" values="{values}"/>'
            parts.append(f"<path {limb.style}>{animate}</path>")
        parts.append(_text(left + span_width // 2, _FLOOR + size + 6, _CAPTIONS[side]))
        left += span_width
    parts.append(_legend(width, _FLOOR + 2 * size + 12, pose))

    times_s = {"start": start_s, "end": start_s + length_s, **marks}
    data = " ".join(f'data-{name}="{moment_s:.2f}"' for name, moment_s in times_s.items())
    height = _FLOOR + 2 * size + 22
    return _svg(parts, width, height, size, f'aria-label="Replay of the response" {data}')


def _stills(
    time_s: FloatArray, limbs: list[_Limb], moments: list[tuple[str, float]], caption: str
) -> Markup:
    start = [_at(time_s, limb, 0.0) for limb in limbs]
    poses = [[_at(time_s, limb, moment_s) for limb in limbs] for _, moment_s in moments]
    spans = [_span([*points, *start], _LEAST_STILL) for points in poses]
    width = sum(span_width for _, span_width in spans)
    size = min(round(width / 27), 32)
    parts, left = [], 0
    for (name, moment_s), pose, (low, span_width) in zip(moments, poses, spans, strict=True):
        parts.append(_floor(left, span_width))
        if moment_s:
            parts.append(_ghost(start, left - low))
        for limb, points in zip(limbs, pose, strict=True):
            parts.append(f'<path {limb.style} d="{_outline(points, left - low)}"/>')
        middle = left + span_width // 2
        parts.append(_text(middle, _FLOOR + size + 8, f"{moment_s:.2f} s"))
        if name:
            parts.append(_text(middle, _FLOOR + 2 * size + 12, name))
        left += span_width
    return _svg(parts, width, _FLOOR + 2 * size + 22, size, f'aria-label="Five poses, {caption}"')


def _at(time_s: FloatArray, limb: _Limb, moment_s: float) -> FloatArray:
    place = float(np.interp(moment_s, time_s, np.arange(len(time_s))))
    before = min(int(place), len(time_s) - 2)
    first, second = limb.points[before], limb.points[before + 1]
    return np.asarray(first + (place - before) * (second - first), dtype=np.float64)


def _span(shapes: Sequence[FloatArray], least: int) -> tuple[int, int]:
    """Give the left edge and the width of a frame around these points."""
    low = min(float(points[..., 0].min()) for points in shapes)
    high = max(float(points[..., 0].max()) for points in shapes)
    width = max(round(high - low) + 2 * _MARGIN, least)
    return round((low + high - width) / 2), width


def _outline(points: FloatArray, shift: int) -> str:
    """Write a path whose later points are steps from the one before, which takes fewer digits."""
    whole = np.rint(points).astype(int)
    steps = " ".join(map(str, (whole[1:] - whole[:-1]).ravel().tolist()))
    return f"M{whole[0, 0] + shift} {whole[0, 1]}l{steps}".replace(" -", "-")


def _ghost(limbs: Sequence[FloatArray], shift: int) -> str:
    """Draw the pose at onset faintly, so that a small sway shows against it."""
    outline = "".join(_outline(points, shift) for points in limbs)
    return f'<path stroke="{_GHOST}" stroke-width="7" d="{outline}"/>'


def _floor(left: int, width: int) -> str:
    return f'<path stroke="#9aa5b1" stroke-width="2" d="M{left + 8} {_FLOOR + 5}h{width - 16}"/>'


def _legend(width: int, y: int, pose: Pose) -> str:
    names = []
    for leg in SIDES:
        if f"hip_{leg}" in pose.joints_m:
            name = f"{leg} leg" if pose.sides_are_known else "leg with sensors"
            weight = ' font-weight="bold"' if leg == "right" else ""
            names.append(f'<tspan fill="{_leg_style(leg, pose)[0]}"{weight}>{name}</tspan>')
    if len(names) == 1:
        names.append("dotted: no sensor")
    return _text(width // 2, y, " · ".join(names))


def _text(x: int, y: int, words: str) -> str:
    return f'<text x="{x}" y="{y}" fill="{_SOFT}" stroke="none">{words}</text>'


def _svg(parts: Sequence[str], width: int, height: int, size: int, attributes: str) -> Markup:
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
        f'{attributes} fill="none" stroke="{_INK}" stroke-linecap="round" stroke-linejoin="round" '
        f'font-size="{size}" text-anchor="middle">{"".join(parts)}</svg>'
    )
