"""Replay the 16-person study of Iijima, Sekine and Tamura (2008) on the mock rig.

    python docs/examples/replay_study.py replay

As in the paper, all do the ascending series, 8 repeat it and 6 also do the random schedule.
Run it again after an interruption, and it goes on where it stopped.
"""

import argparse
import csv
import subprocess
import sys
from pathlib import Path

from rigs.mock.person import named_person

# The mock was tuned on persons below this number.
FIRST_PERSON = 1000


def perturblab(*arguments: object, quiet: bool = False) -> None:
    command = [sys.executable, "-m", "perturblab", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL if quiet else None)


def replay(folder: Path, people: int, retests: int, randoms: int, protocol: str) -> None:
    visits = [
        ("test", protocol, people),
        ("retest", protocol, retests),
        ("random", "random", randoms),
    ]
    rows: list[tuple[object, ...]] = [
        ("subject", "sex", "age_years", "height_m", "mass_kg", "sway_mm")
    ]
    for index in range(people):
        subject, person = f"S{index + 1:02d}", named_person(f"young-{FIRST_PERSON + index}")
        sizes = (person.age_years, person.height_m, person.mass_kg, 1000 * person.sway_m)
        rows.append((subject, person.sex, *(round(size, 2) for size in sizes)))
        for number, (visit, schedule, how_many) in enumerate(visits):
            if index >= how_many:
                continue
            session = folder / "sessions" / f"{subject}-{visit}"
            print(session, flush=True)
            if not (session / "session.json").exists():
                who = ("--subject", subject, "--person", person.name, "--seed", 10 * index + number)
                where = ("--rig", "mock", "--out", session)
                perturblab("run", schedule, *where, *who, "--yes", quiet=True)
            elif not (session / "report.html").exists():
                perturblab("resume", session, "--yes", quiet=True)

    table = folder / "participants.csv"
    with table.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    perturblab("study", folder / "sessions", "--participants", table, "--out", folder / "study")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, default=16)
    parser.add_argument("--retests", type=int, default=8)
    parser.add_argument("--randoms", type=int, default=6)
    parser.add_argument("--protocol", default="ascending")
    replay(**vars(parser.parse_args()))
