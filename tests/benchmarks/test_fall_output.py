import numpy as np
import pytest

from tests.controller.session.test_fall_guard import lead_time_s


@pytest.mark.benchmark
@pytest.mark.parametrize(("speed", "persons"), [(1000, 10), (1, 2)])
def test_the_output_is_set_100_ms_before_the_impact(tmp_path, speed, persons):
    leads_ms = [
        1000 * lead_time_s(tmp_path / f"{seed}{direction}", f"faller-{seed}", direction, speed)
        for seed in range(3000, 3000 + persons)
        for direction in ("backward", "forward")
    ]
    print(f"\n{len(leads_ms)} falls at speed {speed}: {np.percentile(leads_ms, [0, 50, 100])} ms")
    assert min(leads_ms) >= 100
