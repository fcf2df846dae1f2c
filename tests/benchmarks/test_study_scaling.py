import time

import pytest

from controller.study import run_study
from controller.study.workers import core_count
from tests.controller.study.sessions import write_session


@pytest.mark.benchmark
def test_time_grows_linearly_from_20_to_200_sessions(tmp_path, capsys):
    folders = [
        write_session(tmp_path / str(n), f"S{n // 2}", 2 + n % 17 / 10, day=1 + n % 2)
        for n in range(200)
    ]

    def timed(count, out):
        start = time.perf_counter()
        run = run_study(folders[:count], tmp_path / out)
        assert len(run.study.sessions) == count
        return time.perf_counter() - start

    timed(2, "warm-up")
    taken_s = {n: min(timed(n, f"out-{n}-{k}") for k in range(2)) for n in (20, 65, 110, 200)}
    again_s = timed(200, "out-200-0")
    with capsys.disabled():
        times = ", ".join(f"{count} in {seconds:.1f} s" for count, seconds in taken_s.items())
        print(f"\nSessions on {core_count()} cores: {times}; 200 unchanged in {again_s:.1f} s.")
    assert taken_s[200] < 10 * taken_s[20]
    # Starting the workers could hide a square law, which would double the second half's cost.
    assert taken_s[200] - taken_s[110] < 1.7 * (taken_s[110] - taken_s[20])
    assert again_s < taken_s[200] / 3
