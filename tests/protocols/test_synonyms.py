import re

import pytest

from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError


@pytest.mark.parametrize(
    ("top", "block", "advice"),
    [
        ("", "trials: 3", "'repeats'?"),
        ("", "Number of trials: 3", "'repeats'?"),
        ("", "catch: 3", "'catch_trials'?"),
        ("", "pause_s: 3", "'rest_s'?"),
        ("", "delay: 3", "'foreperiod_s'?"),
        ("", "shuffle: yes", "'order'?"),
        ("", "order: bayesian", "'adaptive'?"),
        ("", "direction: posterior", "'backward'?"),
        ("", "order: adaptive, trials: 9", "adaptive: {max_trials: N}"),
        ("", "steps: 2", "stop_after: {steps: N}"),
        ("", "block_order: random", "at the top"),
        ("trials: 3", "", "'repeats'? It belongs in a block"),
        ("blinded: yes", "", "'blind'?"),
    ],
)
def test_a_natural_wrong_word_gets_the_right_one(top, block, advice):
    text = f"name: a\n{top}\nblocks: [{{accel_m_s2: [1, 1.2], {block}}}]"
    with pytest.raises(SettingsError, match=re.escape(advice)):
        parse_settings(Protocol, text, "a.yaml")
