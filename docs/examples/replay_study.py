"""Repeat the experiment of Iijima, Sekine and Tamura (2008) on the mock rig.

    python docs/examples/replay_study.py replay

Three simulated people do a short ascending series, and the first repeats it in an ageing suit.
With --full, the study has the paper's size: 16 people do the whole series, 8 of them repeat it,
and 6 also do the random schedule.
Run it again after an interruption, and it goes on where it stopped.
"""

import argparse
import csv
import subprocess
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import perturblab
from rigs.mock.person import named_person


@dataclass(frozen=True)
class Design:
    """The mock persons, their series, and how many of them come back for each further visit."""

    persons: tuple[str, ...]
    series: Path
    retests: int = 0
    randoms: int = 0


# The first person is "young", because "aged-suit" is that same person in the suit.
SHORT = Design(("young", "young-1027", "young-1051"), Path(__file__).with_name("short-series.yaml"))
FULL = Design(
    persons=("young", *(f"young-{number}" for number in range(1001, 1016))),
    series=Path(str(files("protocols") / "ascending.yaml")),
    retests=8,
    randoms=6,
)


def record(
    protocol: Path | str, subject: str, person: str, visit: str, out: Path, *, seed: int
) -> None:
    """Run one session on the mock, or finish it if it was begun."""
    print(out, flush=True)
    if not (out / "session.json").exists():
        perturblab.run(protocol, subject=subject, person=person, visit=visit, seed=seed, out=out)
    elif not perturblab.load(out).finished:
        resume = [sys.executable, "-m", "perturblab", "resume", str(out), "--yes"]
        subprocess.run(resume, check=True, stdout=subprocess.DEVNULL)


def write_participants(persons: dict[str, str], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["subject", "sex", "age_years", "height_m", "mass_kg"])
        for subject, name in persons.items():
            person = named_person(name)
            height_m, mass_kg = round(person.height_m, 2), round(person.mass_kg, 1)
            table.writerow([subject, person.sex, person.age_years, height_m, mass_kg])


def replay(folder: Path, design: Design) -> None:
    sessions = folder / "sessions"
    sessions.mkdir(parents=True, exist_ok=True)
    persons = {f"S{number:02d}": name for number, name in enumerate(design.persons, 1)}
    write_participants(persons, folder / "participants.csv")

    for index, (subject, person) in enumerate(persons.items()):
        record(design.series, subject, person, "test", sessions / subject, seed=1)
        if index < design.retests:
            record(design.series, subject, person, "retest", sessions / f"{subject}-retest", seed=2)
        if index < design.randoms:
            record("random", subject, person, "test", sessions / f"{subject}-random", seed=index)

    in_suit = folder / "in-suit.yaml"
    series_text = design.series.read_text(encoding="utf-8")
    in_suit.write_text(f"condition: suit\n{series_text}", encoding="utf-8")
    record(in_suit, "S01", "aged-suit", "test", sessions / "S01-suit", seed=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--full", action="store_true", help="at the size of the paper's study")
    arguments = parser.parse_args()
    replay(arguments.folder, FULL if arguments.full else SHORT)
