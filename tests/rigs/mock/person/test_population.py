from dataclasses import replace

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import named_person
from rigs.mock.person.population import PERSON_NAMES, varied_person
from tests.rigs.mock.person.population import (
    WAVEFORMS,
    ascend,
    group,
    long_pulse_steps,
    several_steps,
    step_acc,
)

PERSONS = [varied_person("young", seed) for seed in range(16)]


def test_names():
    assert tuple(named_person(name).name for name in PERSON_NAMES) == PERSON_NAMES
    assert named_person("older-12") == varied_person("older", 12) != varied_person("older", 13)
    assert named_person("young--3") == varied_person("young", -3)


@pytest.mark.parametrize("name", ["", "yung", "young-", "young-1.5", "aged-suit-1"])
def test_an_unknown_name_lists_the_known_ones(name):
    with pytest.raises(ValueError, match="young, older, aged-suit"):
        named_person(name)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="young or older"):
        varied_person("child", 0)


def test_young_persons_step_near_the_published_mean_and_form_three_groups():
    series = [ascend(person, seed) for seed, person in enumerate(PERSONS)]
    assert 2.8 <= np.mean([step_acc(one) for one in series]) <= 3.4
    assert {group(one) for one in series} == {"ankle", "middle", "hip"}


def test_steps_grow_with_a_300_ms_pulse():
    gentle, medium, hard = (long_pulse_steps(PERSONS, accel) for accel in (1.0, 2.0, 3.0))
    assert gentle <= 1 < medium < 15 <= hard


def test_age_and_forward_translations_bring_the_step_earlier():
    young = step_acc(ascend(named_person("young")))
    assert 2.8 <= young <= 3.4
    assert step_acc(ascend(named_person("older"))) < young - 0.4
    assert step_acc(ascend(named_person("young"), direction="forward")) < young - 0.1


@pytest.mark.parametrize("direction", ["backward", "forward", "left"])
@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_a_harder_move_is_never_easier(waveform, direction):
    persons = [named_person(f"older-{seed}") for seed in (3, 4, 5)]
    profiles = [WAVEFORMS[waveform](size, direction) for size in (1.5, 2.0, 2.5, 3.25)]
    counts = [several_steps(persons, profile) for profile in profiles]
    assert counts == sorted(counts) and counts[-1] > counts[0]


def test_training_leaves_fewer_recoveries_with_several_steps():
    move = Profile(1.9, 0.3, 0.5, 1.9)
    before, after = (
        several_steps([named_person(f"older-{seed}+{visits}") for seed in range(4)], move)
        for visits in (0, 10)
    )
    assert after < before
    assert replace(named_person("older-1+0"), name="older-1") == named_person("older-1")
