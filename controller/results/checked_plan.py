"""A dry run: what a protocol would do on a rig."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.results.data_frames import data_frame
from controller.session.planning import (
    checked_plan,
    load_plan_files,
    new_seed,
    plan_warnings,
    session_duration_s,
    strongest_m_s2,
)
from daq.short_repr import short_repr
from protocols.plan import Plan, PlannedTrial
from protocols.schedule import without_steps
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile
from protocols.yaml_tree import SettingsError
from rigs.schema import RigFile

if TYPE_CHECKING:
    from pandas import DataFrame


@short_repr("protocol", "rig", "seed", "trials", "max_accel_m_s2", "session_duration_s", "warnings")
@dataclass(frozen=True)
class CheckedPlan:
    """A plan that the rig can do. Its attributes are the keys of ``perturblab check --json``."""

    protocol: str
    rig: str
    seed: int
    protocol_file: str
    rig_file: str
    max_travel_m: float
    session_duration_s: float
    max_accel_m_s2: float
    max_trials: int
    warnings: list[str]
    trials: Plan
    """An adaptive block shows its path if the person never steps."""

    def to_json(self) -> dict[str, Any]:
        trials = [_describe(number, trial) for number, trial in enumerate(self.trials, 1)]
        return vars(self) | {"trials": trials}

    def to_frame(self) -> DataFrame:
        """One row for each trial. It needs pandas."""
        rows = self.to_json()["trials"]
        return data_frame([list(rows[0]), *(list(row.values()) for row in rows)])


def check(
    protocol: str | Path, *, rig: str | Path = "mock", seed: int | None = None
) -> CheckedPlan:
    """Plan a protocol, given by file or name, and connect to nothing.

    Raises SettingsError for a faulty file, and for a move that the rig cannot do.
    """
    return check_files(*load_plan_files(protocol, rig), seed_or_new(seed))


def check_files(protocol: SettingsFile[Protocol], rig: RigFile, seed: int) -> CheckedPlan:
    plan = checked_plan(protocol, rig.settings, seed)
    return CheckedPlan(
        protocol=protocol.settings.name,
        rig=rig.settings.name,
        seed=seed,
        protocol_file=protocol.source,
        rig_file=rig.source,
        max_travel_m=round(max(trial.profile.travel_m for trial in plan), 9),
        session_duration_s=round(session_duration_s(plan, rig.settings), 1),
        max_accel_m_s2=strongest_m_s2(plan),
        max_trials=len(plan),
        warnings=plan_warnings(protocol),
        trials=Plan(without_steps(plan)),
    )


def seed_or_new(seed: object) -> int:
    if seed is None:
        return new_seed()
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise SettingsError(f"seed: {seed!r} is not a whole number from 0 to {2**32 - 1}.")
    return int(seed)


def _describe(number: int, trial: PlannedTrial) -> dict[str, Any]:
    profile = trial.profile
    return {
        "number": number,
        "block": trial.block_name,
        "condition": trial.block.condition,
        "practice": trial.block.practice,
        "catch": trial.catch,
        "activity": trial.block.activity,
        "adaptive": trial.block.order == "adaptive",
        **vars(profile),
        "foreperiod_s": trial.foreperiod_s,
        "peak_speed_m_s": round(profile.peak_speed_m_s, 9),
        "travel_m": round(profile.travel_m, 9),
        "duration_s": trial.block.duration_s
        if trial.block.activity
        else round(profile.duration_s, 9),
    }
