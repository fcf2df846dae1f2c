"""Trains the fall detector's network, and writes its weights beside the detector.

    python -m tests.analysis.mobility.fall_training FOLDER_OF_PUBLIC_RECORDINGS

Run it after any change to the cues. Everything is seeded. Nobody has marked when each fall
starts, so a stretch of a recording is judged by its highest score: that must be above zero
shortly before an impact, and below zero everywhere else. No fall of the folder `falls` is
trained on.
"""

import json
import sys
from dataclasses import dataclass, replace
from itertools import chain, combinations
from pathlib import Path

import numpy as np
from scipy.special import expit

from analysis.mobility import falls
from analysis.mobility.descent import Cues, Watch
from analysis.mobility.falls import Network
from tests.analysis.mobility import fall_clips as clips

# Made quicker, these come nearest to a fall.
_CHANGES_OF_POSTURE = ("sit", "stand up", "fail", "lie", "turn", "rise", "bend")
_DULL = ("lift", "stand in", "sit in")


def varied(clip, rng):
    """A real recording, and others that it might have been."""
    if clip.impact_s is not None:
        clip = clip.rows(clip.time_s < clip.impact_s + 1.5)
    yield clip
    if clip.kind.startswith(_DULL):
        return
    copies, factors = 2, (0.85, 1.2)
    changes_posture = clip.impact_s is None and clip.kind.startswith(_CHANGES_OF_POSTURE)
    if changes_posture:
        copies, factors = 6, (1.0, 1.6)
    for copy in range(copies):
        other = clips.faster(clip, rng.uniform(*factors))
        if changes_posture and copy % 2:
            other = clips.played_backward(other)
        other = clips.worn_elsewhere(other, rng.normal(0, 0.06, 3))
        yield clips.by_another_sensor(other, rng)


@dataclass(frozen=True)
class Example:
    source: str
    person: str
    kind: str
    impact_s: float | None
    time_s: np.ndarray
    cues: np.ndarray


def example_of(clip):
    if clip.impact_s is not None:
        clip = clip.rows(clip.time_s < clip.impact_s)
    rows = [(now_s, *cues) for now_s, cues in Watch().cues(*clip.samples) if cues]
    table = np.array(rows).reshape(-1, 1 + len(Cues._fields))
    return Example(clip.source, clip.person, clip.kind, clip.impact_s, table[:, 0], table[:, 1:])


# By source: what a missed fall and a false trigger cost.
COSTS = {
    "falls_daily": (4.0, 3.0),
    "falls": (0.0, 2.0),
    "drawn": (1.2, 2.0),
    "idealised": (3.0, 4.0),
    "mock": (3.0, 6.0),
}
OTHER_COSTS = (0.0, 4.0)
# How long before the impact a trigger is wanted, and how much. A last-moment one is of no use.
LEADS_S = {0.03: 0.8, 0.2: 0.2}
MOCK_LEADS_S = {0.18: 0.8, 0.22: 0.2}
_EARLIEST_S, _NO_FALL_YET_S = 1.2, 2.0


MARGIN = 3.0
"""By which a recovery or a plain walk must stay under the threshold: false stops spoil trials."""
_NEARLY_FALLS = ("roll right over", "lie down", "sit on a low seat")


def _needs_margin(example):
    return example.source not in ("falls_daily", "falls") and example.kind not in _NEARLY_FALLS


def _stretches(example):
    """Each one's cues, +1 or -1 for whether it should trigger, an error's cost, and a margin."""
    missed, false = COSTS.get(example.source, OTHER_COSTS)
    if example.kind == "harness":  # nearly a fall, so a trigger is hardly false
        yield example.cues, -1, false / 2, 0.0
        return
    if example.impact_s is None:
        yield example.cues, -1, false, MARGIN * _needs_margin(example)
        return
    lead_s = example.impact_s - example.time_s
    yield example.cues[lead_s > _NO_FALL_YET_S], -1, false / 4, 0.0
    for least_s, share in (MOCK_LEADS_S if example.source == "mock" else LEADS_S).items():
        yield example.cues[(lead_s >= least_s) & (lead_s < _EARLIEST_S)], 1, missed * share, 0.0


MEMBERS, UNITS, DECAY = 8, 24, 1e-3
_ROUNDS, _STEPS, _BEST_ROWS = 18, 30, 6


def train(examples):
    """The mean of several networks from different starts, which is again one network."""
    stretches = [part for example in examples for part in _stretches(example) if len(part[0])]
    cues, signs, costs, margins = zip(*stretches, strict=True)
    scales = 3 * np.sqrt(np.mean([np.mean(rows**2, axis=0) for rows in cues], axis=0))
    inputs = np.tanh(np.concatenate(cues) / scales).astype(np.float32)
    counts = np.array([len(rows) for rows in cues])
    wanted = np.array([signs, costs / np.sum(costs), margins], dtype=np.float32)
    members = [_fit(inputs, counts, wanted, seed) for seed in range(MEMBERS)]
    hidden, biases, outputs, bias = zip(*members, strict=True)
    return Network(
        scales,
        np.hstack(hidden),
        np.hstack(biases),
        np.hstack(outputs) / MEMBERS,
        np.mean(bias),
    )


def _fit(inputs, counts, wanted, seed):
    """Adam on a logistic loss. Each round works on the rows that score highest in each stretch."""
    rng = np.random.default_rng(seed)
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    inputs = (inputs - centre) / spread
    shapes = (inputs.shape[1], UNITS), UNITS, UNITS, 1
    weights = [rng.normal(0, 0.15, shape).astype(np.float32) for shape in shapes]
    means, squares = ([np.zeros_like(part) for part in weights] for _ in range(2))
    stretch_of = np.repeat(np.arange(len(counts)), counts)
    ranks = (np.cumsum(counts) - counts)[:, None] + np.arange(_BEST_ROWS) % counts[:, None]
    for step in range(_ROUNDS * _STEPS):
        if step % _STEPS == 0:
            scores = _forward(weights, inputs)[1] if step else rng.random(len(inputs))
            best = inputs[np.argsort(1e3 * stretch_of - scores)[ranks.ravel()]]
        pace = 0.02 * (1 - step / (_ROUNDS * _STEPS))
        slopes = _slopes(weights, best, *wanted)
        for part, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += max(0.01, 1 / (step + 1)) * (slope**2 - square)
            part -= pace * mean / (np.sqrt(square) + 1e-8)
    hidden, biases, outputs, bias = weights
    return hidden / spread[:, None], biases - (centre / spread) @ hidden, outputs, bias


def _forward(weights, inputs):
    hidden = np.maximum(inputs @ weights[0] + weights[1], 0)
    return hidden, hidden @ weights[2] + weights[3]


def _slopes(weights, best, signs, costs, margins):
    scores = _forward(weights, best)[1].reshape(len(signs), _BEST_ROWS)
    top = best[_BEST_ROWS * np.arange(len(signs)) + scores.argmax(axis=1)]
    hidden, score = _forward(weights, top)
    by_score = -signs * costs * expit(margins - signs * score)
    by_hidden = np.outer(by_score, weights[2]) * (hidden > 0)
    return (
        top.T @ by_hidden + DECAY * weights[0],
        by_hidden.sum(axis=0),
        hidden.T @ by_score + DECAY * weights[2],
        by_score.sum(keepdims=True),
    )


# The whole procedure, and how it does on a person who played no part in it.

QUIET_SHARE = 0.97
"""Of the daily activities of people left out. It sets the threshold, a little above the aim."""
RISERS = ("F1", "M1", "M2")
"""The people of `falls` whose rises from the floor are trained on. The other three test it."""
_STRIDE_BEFORE_S = 8.8  # the source puts each fall at 10 s, so a peak this early is a footfall


def gather(data):
    """All that is trained on, and the unchanged recordings of `falls_daily`."""
    rng, examples, recorded = np.random.default_rng(0), [], []
    for clip in clips.falls_daily(data):
        versions = [example_of(version) for version in varied(clip, rng)]
        recorded.append(versions[0])
        if clip.impact_s is None or clip.impact_s > _STRIDE_BEFORE_S:
            examples += versions
    for clip in clips.real_without_falls(data):
        if clip.source == "steps_3d":
            examples += map(example_of, varied(clip, rng))
        elif clip.source != "translation":  # whose licence is for non-commercial use only
            examples.append(example_of(clip))
    for clip in clips.rises_played_backward(data):
        if clip.person in RISERS:
            examples += map(example_of, varied(clip, rng))
    mock = clips.mock_trials(range(400)), clips.mock_rises(range(5)), clips.mock_gestures(range(3))
    for clip in chain(*mock):
        mirrored = replace(clip, gyr_deg_s=-clip.gyr_deg_s)
        examples += map(example_of, [clip, mirrored, clips.by_another_sensor(clip, rng)])
    examples += map(example_of, [*clips.drawn(range(50)), *clips.idealised(range(10, 16))])
    return examples, recorded


def with_threshold(network, quiet_scores):
    """Shifted so that `QUIET_SHARE` of these scores are below zero."""
    threshold = np.quantile(quiet_scores, QUIET_SHARE)
    return network._replace(output_bias=network.output_bias - threshold)


def cross_validate(examples, recorded):
    """The network to store, and each recording's first trigger by one that never saw its person.

    Each threshold comes from people who were left out in turn, from among the remaining ones.
    """
    people = sorted({example.person for example in recorded})
    networks = {
        frozenset(out): train([example for example in examples if example.person not in out])
        for count in (0, 1, 2)
        for out in combinations(people, count)
    }

    def without(*out):
        scores = [
            networks[frozenset([*out, example.person])].score(example.cues).max(initial=-99)
            for example in recorded
            if example.impact_s is None and example.person not in out
        ]
        return with_threshold(networks[frozenset(out)], scores)

    strangers = {person: without(person) for person in people}
    fired_s = [each.time_s[strangers[each.person].score(each.cues) > 0] for each in recorded]
    return without(), [times_s[0] if len(times_s) else np.nan for times_s in fired_s]


def main(data):
    examples, recorded = gather(data)
    network, triggers_s = cross_validate(examples, recorded)
    print(f"People left out: {clips.tally(recorded, triggers_s)}")
    lines = [
        f'"{name}": {json.dumps(np.float64(part).round(4).tolist())}'
        for name, part in network._asdict().items()
    ]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    Path(falls.__file__).with_name(falls.WEIGHTS_FILE).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
