"""Runs a session and dies in a given phase with no clean-up at all. Prints when it did."""

import os
import signal
import sys
from pathlib import Path

from rigs.connection import Connection
from tests.controller.campaign.play import start
from tests.lab import Lab, operator


def main(rig_path, target, passes, delay_s):
    answer, sleep, seen = operator(), Connection.sleep, []
    clock = {"now_s": 0.0, "death_s": float("inf")}

    def die_if_due():
        if clock["now_s"] >= clock["death_s"]:
            print(clock["now_s"], flush=True)
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    def sleep_or_die(connection, seconds):
        sleep(connection, seconds)
        clock["now_s"] = connection.clock.now_s()
        die_if_due()

    def listen(event, panel):
        answer(event, panel)
        phase = event.get("phase")
        seen.append(phase)
        if phase == target and seen.count(target) == int(passes) + 1:
            clock["death_s"] = clock["now_s"] + float(delay_s)
            die_if_due()
        elif event["event"] == "released" and clock["death_s"] < float("inf"):
            clock["death_s"] = 0.0  # the session is over sooner than that
            die_if_due()
        elif phase == "delay" and target == "paused":
            panel.pause()
        elif phase == "delay" and target == "stopped":
            panel.stop()
        elif phase == "delay" and target == "fault":
            raise RuntimeError("a fault to die in")

    Connection.sleep = sleep_or_die
    start(Lab(None, Path(rig_path), []), listen)


if __name__ == "__main__":
    main(*sys.argv[1:])
