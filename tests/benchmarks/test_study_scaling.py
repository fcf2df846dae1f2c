import os
import time

import pytest

from controller.results.workers import core_count
from controller.study import run_study
from tests.controller.study.sessions import write_session


@pytest.mark.benchmark
def test_time_grows_linearly_from_20_to_200_sessions(tmp_path, capsys):
    folders = [
        write_session(tmp_path / str(n), f"S{n // 2}", 2 + n % 17 / 10, day=1 + n % 2)
        for n in range(200)
    ]

    def timed(count):
        """Processor time, with the workers', which other programs disturb far less."""
        clock = time.perf_counter if os.name == "nt" else lambda: sum(os.times()[:4])
        start = clock()
        assert len(run_study(folders[:count], tmp_path / f"out-{count}").study.sessions) == count
        return clock() - start

    timed(2)
    taken_s = {count: timed(count) for count in (20, 110, 200)}
    again_s = timed(200)
    with capsys.disabled():
        times = ", ".join(f"{count} in {seconds:.1f} s" for count, seconds in taken_s.items())
        print(f"\nSessions, {core_count()} workers: {times}; 200 unchanged in {again_s:.1f} s.")
    assert taken_s[200] < 10 * taken_s[20]
    # Starting the workers could hide a square law, which would double the second half's cost.
    assert taken_s[200] - taken_s[110] < 1.7 * (taken_s[110] - taken_s[20])
    assert again_s < taken_s[200] / 3
