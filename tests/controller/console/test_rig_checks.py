import pytest

from controller.commission.findings import Finding
from controller.commission.sensor_health import PLATES_GAIN, PLATES_LOAD
from controller.console.errors import Refused
from controller.console.rig_checks import RigChecks
from rigs.schema.rig import bundled_mock


def test_a_wrong_gain_of_the_plates_holds_until_they_weigh_the_person_rightly(monkeypatch):
    found = iter([(PLATES_GAIN, "fail"), (PLATES_LOAD, "warn"), (PLATES_GAIN, "ok")])
    masses_kg = []

    def examine(_, mass_kg):
        masses_kg.append(mass_kg)
        return [Finding(*next(found), "")]

    monkeypatch.setattr("controller.console.rig_checks.examine", examine)
    checks, rig = RigChecks(), bundled_mock()
    checks.check(rig, "lab.yaml", 70)
    with pytest.raises(Refused, match="plates' gain"):
        checks.require_sound(rig, "lab.yaml", 70)
    checks.require_sound(rig, "lab.yaml", 70)
    assert masses_kg == [70] * 3
