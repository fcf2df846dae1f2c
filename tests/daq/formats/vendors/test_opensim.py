import numpy as np
import pytest

from daq.formats import read_recording
from tests.daq.formats.layouts import text

TIME_S = np.arange(20) / 100


@pytest.mark.parametrize(
    ("stems", "plates"),
    [
        (("ground_force", "1_ground_force"), ("plate1", "plate2")),
        (("ground_force", "ground_force"), ("plate1", "plate2")),
        (("R_ground_force", "ground_force_l"), ("r", "l")),
    ],
)
def test_two_feet_are_two_plates_with_y_to_the_left(tmp_path, stems, plates):
    names = [f"{stem}_{kind}{axis}" for stem in stems for kind in "vp" for axis in "xyz"]
    feet = (1, 350, 2, 0.3, 0, 0.1, 1, 350, 2, 0.4, 0, -0.1)
    header = "name a.mot\ndatarows 20\nendheader\n" + "\t".join(["time", *names])
    (tmp_path / "a.mot").write_text(text(header, "\t    ", TIME_S, *feet))
    channels = read_recording(tmp_path / "a.mot").streams[0].channels
    found = [channels[f"{plate}_cop_{axis}_cm"][0] for plate in plates for axis in "xy"]
    assert found == pytest.approx([30, -10, 40, 10])


def test_a_cell_may_hold_a_vector(tmp_path):
    header = "DataRate=100\nDataType=Vec3\nversion=3\nendheader\ntime\tpelvis\tfoot"
    (tmp_path / "a.sto").write_text(text(header, "\t", TIME_S, "1,2.5,3", "4,5,6"))
    channels = read_recording(tmp_path / "a.sto").streams[0].channels
    assert (channels["pelvis_y"][0], channels["foot_z"][0]) == (2.5, 6)
