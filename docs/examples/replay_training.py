"""Rehearse a randomised training trial on the mock rig, from baseline to effect.

    python docs/examples/replay_training.py rehearsal

Everyone is assessed twice. Half of the people train in between, and the mock lets them learn.
Run it again after an interruption, and it goes on where it stopped.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import perturblab

RIG = "mock-two-legs"


def rehearse(folder: Path, people: int, visits: int, assessment: str, training: str) -> None:
    sessions = folder / "sessions"
    for index in range(people):
        subject, person = f"S{index + 1:02d}", f"older-{1000 + index}"
        group, trainings = ("training", visits) if index % 2 else ("control", 0)
        course = [("baseline", assessment, 0)]
        course += [(f"training {done + 1}", training, done) for done in range(trainings)]
        course += [("after", assessment, trainings)]
        for number, (visit, protocol, done) in enumerate(course):
            out = sessions / f"{subject} {visit}"
            print(out, flush=True)
            who = {"subject": subject, "group": group, "visit": visit, "person": f"{person}+{done}"}
            if not (out / "session.json").exists():
                try:
                    perturblab.run(protocol, rig=RIG, seed=100 * index + number, out=out, **who)
                except perturblab.RigError as error:  # the fall detector may end a visit
                    print(error)
            if not perturblab.load(out).finished:
                resume = [sys.executable, "-m", "perturblab", "resume", str(out), "--yes"]
                subprocess.run(resume, check=False, stdout=subprocess.DEVNULL)
    print(perturblab.load_study(sessions).results().write_report(folder / "study"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=8)
    parser.add_argument("--visits", type=int, default=4, help="of training")
    parser.add_argument("--assessment", default="reactive-assessment")
    parser.add_argument("--training", default="reactive-training")
    rehearse(**vars(parser.parse_args()))
